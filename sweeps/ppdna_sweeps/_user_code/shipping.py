"""Getting the user's own code to workers, whose machines may not have it.

A module is sent as its source, with the values that it has in the driver. What no module's file settles, as
in a notebook, is sent by ``cloudpickle``.
"""

import contextlib
import enum
import functools
import importlib
import pickle
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._messages.errors import InputError

_LARGE = 2**20  # bytes, from which an array is shared among a node's workers instead of copied


class Parcel(NamedTuple):
    """A top-level module or package: the folder that holds it, and its files by their paths in there."""

    folder: str
    files: dict[str, bytes]


def parcels_of(modules: Mapping[str, Path]) -> dict[str, Parcel]:
    """The files of some modules, by their top-level names."""
    parcels: dict[str, Parcel] = {}
    for name, path in modules.items():
        parts = name.split(".") + (["__init__"] if path.name == "__init__.py" else [])
        relative = "/".join(parts) + ".py"
        if path.match(relative):  # a module may have been loaded from a file of another name
            folder = path.absolute().parents[len(parts) - 1]
            parcels.setdefault(parts[0], Parcel(str(folder), {})).files[relative] = path.read_bytes()
    # A package with compiled parts is of no use without them, so every node must have it installed.
    return {name: parcel for name, parcel in parcels.items() if not _is_compiled(Path(parcel.folder, name))}


def _is_compiled(package: Path) -> bool:
    return any(any(package.rglob(f"*{suffix}")) for suffix in importlib.machinery.EXTENSION_SUFFIXES)


class Shipment(NamedTuple):
    """Some objects with all the code that they need. Their large ``arrays`` are kept out of the pickle."""

    parcels: dict[str, Parcel]
    values: dict[str, dict[str, bytes]]
    pickled: bytes
    arrays: Any

    @classmethod
    def of(cls, contents: Any, code: Sequence[Any], modules: Mapping[str, Path]) -> "Shipment":
        """``code`` has the user's classes and functions among the contents, and ``modules`` their files."""
        parcels = parcels_of(modules)
        loaded = {name: sys.modules[name] for name in modules if name in sys.modules}
        # To import a module that is still running would start its sweep again.
        by_value = [
            module
            for name, module in loaded.items()
            if getattr(module.__spec__, "_initializing", False)
            or not (name.partition(".")[0] in parcels or _is_compiled(modules[name].parent))
        ]
        arrays: list[Array] = []

        def is_small(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes >= _LARGE:
                arrays.append(np.frombuffer(buffer.raw(), np.uint8))
            return buffer.raw().nbytes < _LARGE

        with contextlib.ExitStack() as registered:
            for module in by_value:
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
            for item in code:
                _require_picklable(item)
            values = {
                name: dict(_values_in(module)) for name, module in loaded.items() if module not in by_value
            }
            return cls(parcels, values, cloudpickle.dumps(contents, 5, is_small), arrays)

    def unpacked(self) -> Any:
        """On a worker: the contents, with the user's modules as they are in the driver."""
        sys.meta_path.insert(0, _Finder(self.parcels))
        for name, values in self.values.items():
            module = importlib.import_module(name)
            for path, pickled in values.items():
                *owners, attribute = path.split(".")
                owner = functools.reduce(getattr, owners, module)
                if pickled:
                    setattr(owner, attribute, pickle.loads(pickled))
                elif getattr(owner, attribute, None) is None:
                    raise InputError(
                        f"{name}.{path} was given its value after the import, and that cannot be sent to the "
                        "workers. Create it inside the function that needs it, or run with 0 workers"
                    )
        return pickle.loads(self.pickled, buffers=self.arrays)


def _require_picklable(item: Any) -> None:
    try:
        cloudpickle.dumps(item)
    except Exception as error:  # pickling runs the user's code, which may raise anything
        raise InputError(
            f"{getattr(item, '__qualname__', item)} cannot be sent to the workers, because of something "
            f"that it uses: {error}. Create that inside the function that needs it, or run with 0 workers"
        ) from None


def _values_in(owner: Any, prefix: str = "") -> Iterator[tuple[str, bytes]]:
    """The pickled values in a module and in its classes. One that has no pickle is empty.

    A path is left out, since it is for the module to say where its files are on each machine.
    """
    module = owner.__module__ if isinstance(owner, type) else owner.__name__
    for name, value in list(owner.__dict__.items()):
        is_defined_here = (
            getattr(value, "__module__", None) == module
            and getattr(value, "__qualname__", None) == prefix + name
        )
        if name.startswith(("__", "_abc_")) or isinstance(value, ModuleType | PurePath):
            continue
        if is_defined_here and isinstance(value, type) and not isinstance(value, enum.EnumType):
            yield from _values_in(value, f"{prefix}{name}.")
        elif not (is_defined_here or (prefix and hasattr(type(value), "__get__"))):
            try:
                yield prefix + name, cloudpickle.dumps(value)
            except Exception:  # pickling runs the user's code, which may raise anything
                yield prefix + name, b""


class _Finder:
    """Imports a module from its own folder if this machine has the same files there, so that it finds any
    data beside it. Otherwise it is imported from a temporary copy.
    """

    def __init__(self, parcels: dict[str, Parcel]) -> None:
        self._parcels = parcels
        self._copies: tempfile.TemporaryDirectory[str] | None = None

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        if name not in self._parcels:
            return None
        return importlib.machinery.PathFinder.find_spec(name, [self._folder(self._parcels[name])])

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
        importlib.machinery.PathFinder.invalidate_caches()
        return self._copies.name
