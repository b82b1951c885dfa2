"""A hash of code that no module's file settles: a closure, a notebook's cell, or a script's function.

``cloudpickle`` carries such code, but its bytes have file names, line numbers and random ids, so that they
differ from one process to the next.
"""

import dis
import hashlib
import inspect
import sys
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import joblib

from ppdna_sweeps._user_code.source_files import is_library, source_file


class Fingerprint:
    """It follows all that an item uses, as far as a library or a name in one of the user's modules.

    Attributes:
        digest: the hash.
        modules: the user's modules that it has reached, whose files count too.
    """

    def __init__(self, item: Any) -> None:
        self.modules: set[str] = set()
        #: The objects that it is within, so that one which holds itself comes to an end.
        self._within: list[int] = []
        self.digest = hashlib.sha256(repr(self._plain(item)).encode()).hexdigest()[:16]

    def _plain(self, value: Any) -> Any:
        if value is None or isinstance(value, str | bytes | int | float | complex):
            return value
        if id(value) in self._within:
            return "itself"
        self._within.append(id(value))
        try:
            return self._parts(value)
        finally:
            self._within.pop()

    def _parts(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            return self._reached(value.__name__)
        if is_importable(value):
            return self._reached(value.__module__), value.__qualname__
        if isinstance(value, FunctionType):
            names = sorted(set(_names(value.__code__)) & value.__globals__.keys() - {"__name__", "__file__"})
            used = [
                inspect.getclosurevars(value).nonlocals,
                {name: value.__globals__[name] for name in names},
            ]
            return self._plain([value.__code__, value.__defaults__, value.__kwdefaults__, *used])
        if isinstance(value, CodeType):
            imports = [
                self._reached(each.argval)
                for each in dis.get_instructions(value)
                if each.opname == "IMPORT_NAME"
            ]
            return value.co_code, value.co_names, imports, self._plain(value.co_consts)
        if isinstance(value, type):
            members = {name: each for name, each in value.__dict__.items() if name not in _BOOKKEEPING}
            return self._plain([value.__bases__, members])
        if isinstance(value, staticmethod | classmethod | property):
            return self._plain(value.fget if isinstance(value, property) else value.__func__)
        if isinstance(value, dict):
            return [self._plain(pair) for pair in value.items()]
        if isinstance(value, list | tuple | set | frozenset):
            parts = list(map(self._plain, value))
            return parts if isinstance(value, list | tuple) else sorted(parts, key=repr)
        if isinstance(value, partial):
            return self._plain([value.func, value.args, value.keywords])
        if hasattr(value, "__dict__") and not is_library(type(value).__module__):
            return self._plain([type(value), value.__dict__])
        if hasattr(value, "__wrapped__"):  # as by functools.cache or numba.njit
            return self._plain(value.__wrapped__)
        try:
            return joblib.hash(value)
        except Exception:  # such as a lock or an open file, whose pickling may raise anything
            return type(value).__name__

    def _reached(self, module: str) -> str:
        if module and module != "__main__" and not is_library(module):
            self.modules.add(module)
        return module


_BOOKKEEPING = ("__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl")


def is_importable(item: Any) -> bool:
    """Whether it is a class or a function that another process gets by importing its module."""
    module, name = getattr(item, "__module__", None), getattr(item, "__qualname__", None)
    if not isinstance(name, str) or module == "__main__" or module not in sys.modules:
        return False
    found: Any = sys.modules[module]
    for part in name.split("."):
        found = getattr(found, part, None)
    return is_library(module) or (found is item and source_file(module) is not None)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
