"""Getting the user's own code to workers, whose machines may not have it.

Classes and functions that a sweep names are pickled with their code, as are those of a notebook.
What they import is found by name on the worker, so the source of those modules is sent as well.
"""

import dis
import importlib.machinery
import inspect
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from ppdna_sweeps._user_code.source_files import is_library, user_files


class Parcel(NamedTuple):
    """A top-level module or package: the folder that holds it, and its files by their paths in there."""

    folder: str
    files: dict[str, bytes]


def pack(code: Iterable[Any], modules: set[str], pickler: Any) -> dict[str, Parcel]:
    """What ``code``, which comes from the user's ``modules``, may import, by top-level name.

    ``pickler`` is told to send what those modules define with its code.
    """
    roots = set(modules)
    for name in modules & sys.modules.keys():
        pickler.register_pickle_by_value(sys.modules[name])
    if "__main__" in modules:  # a notebook has no file in which to look for its imports
        roots.update(name for name in list(sys.modules) if not is_library(name))
        roots.update(name for item in code for compiled in _code_of(item) for name in _imports(compiled))
    parcels: dict[str, Parcel] = {}
    for root in roots:
        for name, path in user_files(root).items():
            parts = name.split(".") + (["__init__"] if path.name == "__init__.py" else [])
            relative = "/".join(parts) + ".py"
            if path.match(relative):  # the file of a script has another name than its module
                folder = path.absolute().parents[len(parts) - 1]
                parcels.setdefault(parts[0], Parcel(str(folder), {})).files[relative] = path.read_bytes()
    # A package with compiled parts is of no use without them, so every node must have it installed.
    return {name: parcel for name, parcel in parcels.items() if not _is_compiled(Path(parcel.folder, name))}


def _is_compiled(package: Path) -> bool:
    return any(any(package.rglob(f"*{suffix}")) for suffix in importlib.machinery.EXTENSION_SUFFIXES)


def _code_of(item: Any) -> Iterator[CodeType]:
    """The code of a function, or of a class's methods, that a notebook has defined."""
    classes = item.__mro__ if inspect.isclass(item) else ()
    for member in (item, *(value for each in classes for value in vars(each).values())):
        if inspect.isfunction(member) and member.__module__ == "__main__":
            yield member.__code__


def _imports(code: CodeType) -> Iterator[str]:
    """The modules that some code imports, even inside a function that has not yet run."""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME" and instruction.argval:
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant)


class Unpacked:
    """On a worker, makes the parcels importable until it is closed.

    A module is imported from its own folder if this machine has the same files there, so that it
    finds any data beside it. Otherwise it is imported from a temporary copy.
    """

    def __init__(self, parcels: dict[str, Parcel]) -> None:
        self._parcels = parcels
        self._imported: set[str] = set()
        self._copies: tempfile.TemporaryDirectory[str] | None = None
        sys.meta_path.insert(0, self)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        """Python's import system calls this."""
        if name not in self._parcels:
            return None
        self._imported.add(name)
        folder = self._folder(self._parcels[name])
        importlib.machinery.PathFinder.invalidate_caches()
        return importlib.machinery.PathFinder.find_spec(name, [folder])

    def _folder(self, parcel: Parcel) -> str:
        try:
            if all(Path(parcel.folder, path).read_bytes() == text for path, text in parcel.files.items()):
                return parcel.folder
        except OSError:
            pass
        self._copies = self._copies or tempfile.TemporaryDirectory(prefix="ppdna-code-")
        for path, text in parcel.files.items():
            copy = Path(self._copies.name, path)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(text)
        return self._copies.name

    def close(self) -> None:
        """Forget the modules, since the next sweep may bring other versions of them."""
        sys.meta_path.remove(self)
        for name in list(sys.modules):
            if name.partition(".")[0] in self._imported:
                del sys.modules[name]
        if self._copies:
            self._copies.cleanup()
