"""The user's own classes and functions: loading them, and saying which modules they come from."""

import contextlib
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ppdna_sweeps._user_code.source_files import (
    code_digest,
    digests_of_use,
    is_library,
    source_file,
    user_files,
)


class _Importer:
    """Imports modules as their files are now.

    Python keeps a module once it is imported. But a notebook may run a sweep again after an edit, or run
    another whose folder has a module of the same name, and the old code would give the new code's results.
    """

    def __init__(self) -> None:
        self._directory: str | None = None
        self._imported: dict[str, tuple[Path, str]] = {}

    def module(self, name: str, directory: Path) -> Any:
        self._look_in(str(directory))
        if any(not path.is_file() or code_digest(path) != digest for path, digest in self._imported.values()):
            self._forget(list(self._imported))
        importlib.invalidate_caches()
        module = importlib.import_module(name)
        if name != "__main__":
            self._imported |= {found: (path, code_digest(path)) for found, path in user_files(name).items()}
        return module

    def _look_in(self, directory: str) -> None:
        before = self._directory
        if before is not None and before != directory:
            self._forget([name for name, (path, _) in self._imported.items() if path.is_relative_to(before)])
            if before in sys.path:
                sys.path.remove(before)
            self._directory = None
        if directory not in sys.path:
            sys.path.append(directory)
            self._directory = directory

    def _forget(self, names: list[str]) -> None:
        for name in names:
            path, _ = self._imported.pop(name)
            sys.modules.pop(name, None)
            sys.modules.pop(name.partition(".")[0], None)  # a folder without __init__.py has no file
            # Python trusts this file if the source has the same size and was saved in the same second.
            compiled = Path(importlib.util.cache_from_source(str(path)))
            with contextlib.suppress(OSError):
                compiled.unlink()


_importer = _Importer()


@dataclass
class UserCode:
    """Finds what ``module:name`` means. ``directory`` is the sweep file's."""

    directory: Path
    #: What a dictionary of settings held as objects, by the references that stand in for them.
    objects: dict[str, Any] = field(default_factory=dict)
    _loaded: dict[str, Any] = field(default_factory=dict)

    def refer_to(self, item: Any) -> str:
        """The reference under which ``load`` gives back this class or function."""
        first = reference = f"{item.__module__}:{item.__name__}"
        number = 1
        while self.objects.setdefault(reference, item) is not item:
            number += 1
            reference = f"{first}{number}"
        return reference

    def load(self, reference: str, what: str) -> Any:
        """The class or function. Raises ``ValueError`` if it cannot be loaded."""
        if reference in self.objects:
            return self.objects[reference]
        module, colon, name = reference.partition(":")
        if not (module and colon and name):
            raise ValueError(f"write the {what} as module:name, not as {reference!r}")
        try:
            self._loaded[reference] = getattr(_importer.module(module, self.directory), name)
        except Exception as error:  # importing runs the user's code, which may raise anything
            raise ValueError(f"cannot load the {what} {reference!r}: {error}") from None
        return self._loaded[reference]

    def modules(self, items: Iterable[Any]) -> set[str]:
        """The user's modules that these classes and functions were defined in, or were loaded from."""
        return set(self._names(items))

    def _names(self, items: Iterable[Any]) -> dict[str, set[str]]:
        """What the items are called in each of those modules."""
        names: dict[str, set[str]] = {}
        for item in items:
            module = getattr(item, "__module__", None) or type(item).__module__
            own = getattr(item, "__qualname__", type(item).__qualname__).partition(".")[0]
            references = [key for key, loaded in self._loaded.items() if loaded is item]
            for reference in (f"{module}:{own}", *references):
                module, _, name = reference.partition(":")
                names.setdefault(module, set()).add(name)
        return {module: own for module, own in names.items() if not is_library(module)}

    def files(self, items: Iterable[Any]) -> dict[str, Path]:
        """The files of those modules, and of the user's other modules that they import."""
        return {name: path for module in self.modules(items) for name, path in user_files(module).items()}

    def digests(self, items: Sequence[Any]) -> dict[str, str]:
        """For each of those files, by its module's name: a hash of its code, and one of the part in use."""
        in_use = digests_of_use(self._names(items))
        files = sorted(self.files(items).items())
        return {name: f"{code_digest(path)} {in_use.get(name, 'unused')}" for name, path in files}

    def without_source(self, items: Iterable[Any]) -> list[str]:
        """The names of those items whose code is in no file, as in a notebook."""
        return [
            getattr(item, "__name__", type(item).__name__)
            for item in items
            if any(source_file(module) is None for module in self.modules([item]))
        ]


def failure_in(error: BaseException, how_it_was_called: str) -> str:
    """Where the user's code raised an exception, and what that says."""
    own = str(Path(__file__).parents[1])
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(own)
    ]
    place = f"at {frames[0].filename}, line {frames[0].lineno}" if frames else how_it_was_called
    return f"{place}: {type(error).__name__}: {error}"
