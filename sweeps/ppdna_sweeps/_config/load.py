"""From a file, a preset's name or a dictionary to validated settings."""

import dataclasses
import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from ppdna_sweeps._config.document import Document, Place, read_document
from ppdna_sweeps._config.past import Past
from ppdna_sweeps._config.schema import SweepFile
from ppdna_sweeps._config.section import Section
from ppdna_sweeps._messages.errors import InputError, redact, suggestion
from ppdna_sweeps._user_code.loading import UserCode

Checked = TypeVar("Checked", bound=Section)
SweepSpec = str | os.PathLike[str] | Mapping[str, Any]
#: Values for dotted keys. As pairs they may name a key twice, and the last wins.
Overrides = Mapping[str, Any] | Sequence[tuple[str, Any]]
_TYPED_PATHS = ("data.path", "validation.path", "validation.test_path")


@dataclass(frozen=True)
class Config:
    """Validated settings, the folder that their paths start from, and where each was written."""

    file: SweepFile
    directory: Path
    stem: str
    document: Document
    code: UserCode
    #: A study's samples, if they were given in memory.
    arrays: Mapping[str, Any] | None = None
    #: What the sweep's folder has settled.
    past: Past = field(default_factory=Past)
    #: The small files that the settings name and that a folder keeps, by those names.
    inputs: dict[str, Path] = field(default_factory=dict)

    def path(self, name: str) -> Path:
        """The file or folder that a path in the settings means."""
        return self.directory / Path(name).expanduser()

    def input_path(self, name: str) -> Path:
        """The same for a file that the sweep's folder keeps a copy of. A run from there gets that copy."""
        return self.inputs.setdefault(name, self.path(name))

    def in_folder(self, past: Past) -> "Config":
        """The settings for a folder that has this past, with the defaults that it keeps."""
        file = self.file
        for dotted, value in past.defaults.items():
            file = _with_default(file, dotted.split("."), value)
        return dataclasses.replace(self, file=file, past=past)

    def error(self, place: Place, message: str) -> InputError:
        """An error about one key."""
        return InputError(_describe(self.document, place, message))


def presets() -> dict[str, Path]:
    """The sweep files that come with the package."""
    return {path.stem: path for path in sorted((Path(__file__).parents[1] / "presets").glob("*.yaml"))}


def load_config(
    sweep: SweepSpec,
    overrides: Overrides,
    directory: Path | None = None,
    arrays: Mapping[str, Any] | None = None,
) -> Config:
    """Read and validate. Paths in a file start from its folder, and all others from here."""
    code, stem = UserCode(directory or Path.cwd()), "sweep"
    if isinstance(sweep, Mapping):
        document = Document("the sweep", _plain(sweep, code))
    else:
        path = Path(sweep)
        if path.is_file():
            code.directory = path.absolute().parent
        elif str(sweep) in presets():
            path = presets()[str(sweep)]
        else:
            raise InputError(
                f"{sweep} is neither a file, a sweep folder nor a preset. {suggestion(str(sweep), presets())}"
            )
        document, stem = read_document(path), path.stem
    for key, value in overrides.items() if isinstance(overrides, Mapping) else overrides:
        value = _plain(value, code)
        if key in _TYPED_PATHS and isinstance(value, str):
            value = str(Path(value).expanduser().absolute())
        _spell_out(document.values, SweepFile, key.lower().split("."))
        document.set(key, value)
    if arrays is not None:
        _make_room_for_arrays(document)
    file = validated(SweepFile, document.values, document)
    return Config(file, code.directory, stem, document, code, arrays)


def validated(kind: type[Checked], values: Any, document: Document, place: Place = ()) -> Checked:
    """The section that these values make. They stand at ``place`` in the document."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        lines = dict.fromkeys(_explain(document, place, found) for found in error.errors()[:8])
        raise InputError("\n".join(lines)) from None


def _make_room_for_arrays(document: Document) -> None:
    """Samples in memory need no ``data`` section, and take the place of its ``path``."""
    if document.values.get("simulate") is not None:
        raise InputError(_describe(document, ("simulate",), "leave this section out when you pass data"))
    section = document.values.get("data")
    document.values["data"] = section | {"path": None} if isinstance(section, dict) else {}


def _spell_out(values: Any, section: type[Section], keys: list[str]) -> None:
    """Turn ``loss: huber`` into ``loss: {name: huber}``, so that ``loss.delta`` can be set."""
    field = section.model_fields.get(keys[0])
    if not (field and isinstance(values, dict) and (kind := _section_in(field.annotation))):
        return
    holder: Any = values
    key: str | int = keys[0]
    item, rest = values.get(key), keys[1:]
    if isinstance(item, list) and rest and rest[0].isdecimal() and int(rest[0]) < len(item):
        holder, key, item, rest = item, int(rest[0]), item[int(rest[0])], rest[1:]
    if rest:
        if kind.shorthand and isinstance(item, str):
            item = holder[key] = {kind.shorthand: item}
        _spell_out(item, kind, rest)


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _plain(value: Any, code: UserCode) -> Any:
    """A copy of settings that were given in Python, as a sweep file would have them."""
    if isinstance(value, Mapping):
        return {key: _plain(item, code) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, code) for item in value]
    if inspect.isclass(value) or inspect.isfunction(value):
        return code.refer_to(value)
    if hasattr(value, "tolist"):  # a NumPy array or number
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _explain(document: Document, within: Place, found: Any) -> str:
    place, message = (*within, *found["loc"]), found["msg"].removeprefix("Value error, ")
    if found["type"] == "key":
        place = (*place, found["ctx"]["key"])
    elif found["type"] == "missing":
        message = "is required"
    elif found["type"] == "model_type":
        message = "must be a section of 'key: value' lines"
    elif found["type"] != "value_error":
        message = f"{message.replace('Input should', 'must')}, but is {found['input']!r:.80}"
    return _describe(document, place, message)


def _describe(document: Document, place: Place, message: str) -> str:
    key = ".".join(step for step in place if isinstance(step, str))
    return redact(f"{document.where(place)}: {key + ': ' if key else ''}{message}")


def _with_default(section: Checked, keys: list[str], value: object) -> Checked:
    """The section with a value for this key, unless it has one."""
    key, *inner_keys = keys
    given = getattr(section, key)
    if inner_keys:
        kind = _section_in(type(section).model_fields[key].annotation)
        assert kind is not None
        return section.model_copy(update={key: _with_default(given or kind(), inner_keys, value)})
    return section.model_copy(update={key: value}) if given is None else section
