"""Tuning sweeps of ``ppdna`` models: run on Ray, stored in a folder, recorded in MLflow."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_EXPORTS = {
    "run": "_driver",
    "read": "_driver",
    "load": "_sweep",
    "Sweep": "_sweep",
    "InputError": "_common.errors",
    "TasksFailed": "_common.errors",
}
__all__ = list(_EXPORTS)

if TYPE_CHECKING:
    from ppdna_sweeps._common.errors import InputError as InputError
    from ppdna_sweeps._common.errors import TasksFailed as TasksFailed
    from ppdna_sweeps._driver import read as read
    from ppdna_sweeps._driver import run as run
    from ppdna_sweeps._sweep import Sweep as Sweep
    from ppdna_sweeps._sweep import load as load
else:

    def __getattr__(name: str) -> Any:
        if name not in _EXPORTS:
            raise AttributeError(f"module 'ppdna_sweeps' has no attribute {name!r}")
        return getattr(import_module(f"ppdna_sweeps.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return __all__
