"""Who made a result, and with which settings."""

import contextlib
import platform
import socket
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import ppdna


class Maker(NamedTuple):
    """The version of ppdna, the driver's host, and the commit of the user's git repository, if any."""

    version: str = ""
    host: str = ""
    commit: str = ""


def this_maker(directory: Path) -> Maker:
    """This process, for a sweep file in ``directory``."""
    return Maker(ppdna.__version__, socket.gethostname(), _commit(directory))


def _commit(directory: Path) -> str:
    """It ends in -dirty if a tracked file has been edited since."""
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        done = subprocess.run(command, cwd=directory, capture_output=True, text=True, timeout=10, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.strip()


#: The libraries whose versions can change a number.
NUMERICAL = ("numpy", "scipy", "numba", "scikit-learn")


@cache
def library_versions() -> dict[str, str]:
    """Those of everything that may change a number."""
    found = {"ppdna": ppdna.__version__, "python": platform.python_version(), "machine": platform.machine()}
    for name in (*NUMERICAL, "ray", "mlflow"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
