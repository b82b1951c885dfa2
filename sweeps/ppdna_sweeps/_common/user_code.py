"""The user's own classes and functions: loading them, and finding the files that they are made of."""

import importlib
import importlib.util
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_OWN_PACKAGES = ("ppdna", "ppdna_sweeps")
_LIBRARY_FOLDERS = ("site-packages", "dist-packages")


@dataclass
class UserCode:
    """Finds what ``module:name`` means. ``directory`` is the sweep file's."""

    directory: Path
    #: What a dictionary of settings held as objects, by the references that stand in for them.
    objects: dict[str, Any] = field(default_factory=dict)

    def load(self, reference: str, what: str) -> Any:
        """The class or function. Raises ``ValueError`` if it cannot be loaded."""
        if reference in self.objects:
            return self.objects[reference]
        module, colon, name = reference.partition(":")
        if not (module and colon and name):
            raise ValueError(f"write the {what} as module:name, not as {reference!r}")
        if str(self.directory) not in sys.path:
            sys.path.append(str(self.directory))
        try:
            return getattr(importlib.import_module(module), name)
        except Exception as error:  # importing runs the user's code, which may raise anything
            raise ValueError(f"cannot load the {what} {reference!r}: {error}") from None
