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

from ppdna_sweeps._user_code.fingerprints import Fingerprint
from ppdna_sweeps._user_code.source_files import code_digest, constants, is_library, user_files

#: How the name of a piece of code ends that is read from its objects, and not from a file.
IN_MEMORY = ", as it is in memory,"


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

    def modules(self, items: Iterable[Any]) -> dict[str, Path]:
        """The files of the user's modules that these classes and functions come from, use or import."""
        roots = set()
        for item in items:
            roots |= {
                reference.partition(":")[0] for reference, loaded in self._loaded.items() if loaded is item
            }
            roots |= {getattr(item, "__module__", None) or type(item).__module__, *Fingerprint(item).modules}
        # A script holds the settings too, so only the fingerprints of its functions count.
        return {
            name: path for root in sorted(roots - {"__main__"}) for name, path in user_files(root).items()
        }

    def digests(self, items: Sequence[Any]) -> dict[str, str]:
        """A hash of each piece of the user's code behind these items, by what a message calls it."""
        modules = self.modules(items)
        found = {name: code_digest(path) for name, path in sorted(modules.items())}
        for name in sorted(modules.keys() & sys.modules.keys()):
            if values := [getattr(sys.modules[name], each, None) for each in constants(modules[name])]:
                found[f"{name}{IN_MEMORY}"] = Fingerprint(values).digest
        for item in items:
            if not is_library(getattr(item, "__module__", None) or type(item).__module__):
                found[f"{getattr(item, '__name__', type(item).__name__)}(){IN_MEMORY}"] = Fingerprint(
                    item
                ).digest
        return found


def failure_in(error: BaseException, how_it_was_called: str) -> str:
    """Where the user's code raised an exception, and what that says."""
    own = str(Path(__file__).parents[1])
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(own)
    ]
    place = f"at {frames[0].filename}, line {frames[0].lineno}" if frames else how_it_was_called
    return f"{place}: {type(error).__name__}: {error}"
