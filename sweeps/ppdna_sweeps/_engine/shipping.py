"""Getting the user's own code to workers, whose machines may not have it.

Classes and functions that a sweep names are pickled with their code, as are those of a notebook.
What they import is found by name on the worker, so the source of those modules is sent as well.
"""

import dis
import importlib.machinery
import importlib.util
import inspect
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

_NEVER_SENT = ("ppdna", "ppdna_sweeps", "__main__", "__mp_main__")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


class Parcel(NamedTuple):
    """A top-level module or package: the folder that holds it, and its files by their paths in there."""

    name: str
    folder: str
    files: dict[str, bytes]


def pack(code: Iterable[Any], pickler: Any) -> list[Parcel]:
    """The user's modules that ``code`` may import. ``pickler`` is told to send ``code`` itself whole."""
    waiting = set()
    for item in code:
        module = sys.modules.get(item.__module__)
        if module and _location(module.__name__.partition(".")[0]):
            pickler.register_pickle_by_value(module)
        for compiled in _code_of(item):
            waiting.update(_imports(compiled))
    # What a notebook or a script has imported may be reached from any of its objects.
    waiting.update(name.partition(".")[0] for name in list(sys.modules))
    parcels, seen = [], set()
    while waiting:
        name = waiting.pop()
        seen.add(name)
        if parcel := _parcel(name):
            parcels.append(parcel)
            for path, source in parcel.files.items():
                waiting.update(_imports_of_source(source, path) - seen)
    return parcels


def _location(name: str) -> Path | None:
    """The file or folder of a top-level module, if it is the user's own and not an installed one."""
    if name in _NEVER_SENT or name in sys.stdlib_module_names:
        return None
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):  # it was made in memory
        return None
    if spec is None:
        return None
    places = list(spec.submodule_search_locations or ([spec.origin] if spec.has_location else []))
    if not places:
        return None
    path = Path(str(places[0])).absolute()
    is_installed = _LIBRARY_FOLDERS & set(path.parts) or path.is_relative_to(sysconfig.get_path("stdlib"))
    return None if is_installed or path.stem != name else path


def _parcel(name: str) -> Parcel | None:
    path = _location(name)
    if path is None:
        return None
    files = list(path.rglob("*")) if path.is_dir() else [path]
    if any(file.name.endswith(tuple(importlib.machinery.EXTENSION_SUFFIXES)) for file in files):
        return None  # a package with compiled parts has to be installed on every node
    sources = {
        file.relative_to(path.parent).as_posix(): file.read_bytes()
        for file in files
        if file.suffix == ".py" and file.is_file()
    }
    return Parcel(name, str(path.parent), sources) if sources else None


def _code_of(item: Any) -> Iterator[CodeType]:
    """The code of a function or of a class's methods, for those that have no file to read."""
    classes = item.__mro__ if inspect.isclass(item) else ()
    for member in (item, *(value for each in classes for value in vars(each).values())):
        if inspect.isfunction(member) and member.__module__ == "__main__":
            yield member.__code__


def _imports(code: CodeType) -> Iterator[str]:
    """The top-level modules that some code imports, even inside a function that has not yet run."""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME" and instruction.argval:
            yield instruction.argval.partition(".")[0]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant)


def _imports_of_source(source: bytes, path: str) -> set[str]:
    try:
        return set(_imports(compile(source, path, "exec")))
    except (SyntaxError, ValueError):  # whoever imports that file is told
        return set()


class Unpacked:
    """On a worker, makes the parcels importable until it is closed.

    A module is imported from its own folder if this machine has the same files there, so that it
    finds any data beside it. Otherwise it is imported from a temporary copy.
    """

    def __init__(self, parcels: Sequence[Parcel]) -> None:
        self._parcels = {parcel.name: parcel for parcel in parcels}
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
