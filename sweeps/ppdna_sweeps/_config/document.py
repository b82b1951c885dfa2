"""YAML as plain dictionaries, lists and text, with the line that each key is on.

Scalars stay text, and the schema says what they mean. So ``1e-3`` is a number where one is
wanted, and a column may be called ``no`` or ``2020``. Only the arguments for the user's own code,
which have no schema, get their types here.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ppdna_sweeps._config.arguments import holds_arguments, typed
from ppdna_sweeps._machine.text import encoding_of
from ppdna_sweeps._messages.errors import InputError

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 2**20, 20, 300_000
Place = tuple[str | int, ...]

# What word processors and web pages put in place of plain characters.
_PLAIN = str.maketrans("\u00a0\u202f\u201c\u201d\u201e\u2018\u2019\u2212", '  """\'\'-', "\u200b\ufeff\x1a")


@dataclass
class Document:
    """A sweep's settings before validation."""

    name: str
    values: dict[str, Any]
    places: dict[Place, str] = field(default_factory=dict)

    def where(self, place: Place) -> str:
        """The file and line nearest to a key."""
        known: Place = ()
        for step in place:
            if (*known, step) in self.places:
                known = (*known, step)
        return self.places.get(known, self.name)

    def set(self, dotted: str, value: Any) -> None:
        """Override one key. A number in ``dotted`` is a position in a list."""
        keys, origin = _keys(dotted), f"--set {dotted}"
        here: Any = self.values
        place: Place = ()
        for depth, name in enumerate(keys):
            key: str | int = name
            if isinstance(here, list) and name.isdecimal() and int(name) < len(here):
                key = int(name)
            elif not isinstance(here, dict):
                raise InputError(f"{origin}: {'.'.join(keys[:depth])} has no part '{name}'")
            place = (*place, key)
            self.places.setdefault(place, origin)
            if depth == len(keys) - 1:
                here[key] = value
            elif isinstance(here, dict) and here.get(key) is None:
                here[key] = {}
            here = here[key]
        self.places = {k: v for k, v in self.places.items() if k[: len(place)] != place}
        self.places[place] = origin


def read_document(path: Path) -> Document:
    """The sweep file at ``path``."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES:,} bytes, the limit for a sweep file")
    text = path.read_text(encoding_of(path))
    builder = _Builder(str(path))
    values = builder.parse(text)
    if not isinstance(values, dict):
        raise InputError(f"{path} is not a sweep file: it needs 'key: value' lines. Try: ppdna init")
    return Document(str(path), values, builder.places)


def parse_setting(setting: str) -> tuple[str, Any]:
    """The key and value of ``key=value``."""
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {setting}: write key=value, as in --set grid.points=10")
    return key.strip(), _Builder(f"--set {key}").parse(text, tuple(_keys(key)))


def _key(text: str, parent: Place) -> str:
    if holds_arguments(parent) or parent[-1:] in (("splines",), ("precision",)):
        return text.strip()
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def _keys(dotted: str) -> list[str]:
    keys: list[str] = []
    for part in dotted.split("."):
        keys.append(_key(part, tuple(keys)))
    return keys


class _Builder:
    def __init__(self, name: str) -> None:
        self._name, self._count = name, 0
        self.places: dict[Place, str] = {}

    def parse(self, text: str, place: Place = ()) -> Any:
        lines = text.translate(_PLAIN).splitlines()
        text = "\n".join(line.expandtabs(4).rstrip() for line in lines)
        try:
            depth = 0
            for event in yaml.parse(text, yaml.SafeLoader):
                depth += isinstance(event, yaml.CollectionStartEvent)
                depth -= isinstance(event, yaml.CollectionEndEvent)
                if depth > MAX_DEPTH:
                    raise InputError(f"{self._at(event)}: nested more than {MAX_DEPTH} deep")
            node = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark
            where = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
            tabbed = next((number for number, line in enumerate(lines, 1) if re.match(r" *\t", line)), None)
            advice = (
                f". Line {tabbed} is indented with a tab; use spaces, as on the other lines" if tabbed else ""
            )
            raise InputError(f"{self._name}{where}: not valid YAML: {error.problem}{advice}") from None
        except yaml.YAMLError as error:
            raise InputError(f"{self._name}: not valid YAML: {str(error).splitlines()[0]}") from None
        return node and self._build(node, place)

    def _at(self, node: Any) -> str:
        return f"{self._name}, line {node.start_mark.line + 1}"

    def _build(self, node: yaml.Node, place: Place) -> Any:
        self._count += 1
        if self._count > MAX_VALUES or len(place) > MAX_DEPTH:
            raise InputError(f"{self._at(node)}: over {MAX_VALUES:,} values, or {MAX_DEPTH} deep")
        if isinstance(node, yaml.ScalarNode):
            if node.tag.endswith(":null"):
                return None
            if holds_arguments(place):
                return node.value if node.style else typed(node.value)
            return node.value.strip()
        if isinstance(node, yaml.SequenceNode):
            self.places.update({(*place, i): self._at(item) for i, item in enumerate(node.value)})
            return [self._build(item, (*place, i)) for i, item in enumerate(node.value)]
        values: dict[Any, Any] = {}
        for name, item in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise InputError(f"{self._at(name)}: a key must be a word")
            # Within an argument a key may be a number, as in class_weight: {0: 1, 1: 5}.
            key = self._build(name, place) if holds_arguments(place[:-1]) else _key(name.value, place)
            if key in values:
                first = self.places[(*place, key)].rpartition(", ")[2]
                raise InputError(f"{self._at(name)}: the key '{key}' is repeated from {first}")
            self.places[(*place, key)] = self._at(name)
            values[key] = self._build(item, (*place, key))
        return values.pop("<<") | values if isinstance(values.get("<<"), dict) else values
