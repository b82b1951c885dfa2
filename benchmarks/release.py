"""Running the same Python with the last release and with this code, each in a new process."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.common import OUT, ROOT, timed

RELEASED = "9144bc7"


def released_code() -> Path:
    """The released packages, taken from this repository's history."""
    folder = OUT / RELEASED
    if not folder.exists():
        command = ["git", "-C", str(ROOT), "archive", RELEASED, "core", "sweeps"]
        archive = subprocess.run(command, capture_output=True, check=False)
        if archive.returncode:
            sys.exit(f"this benchmark needs a clone with commit {RELEASED}: {archive.stderr.decode()}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def python(code: Path, *arguments: object, **environment: str) -> str:
    """What Python prints, with the packages under ``code``."""
    path = os.pathsep.join(map(str, (code / "core", code / "sweeps", ROOT)))
    command, everything = [sys.executable, *map(str, arguments)], os.environ | environment
    return subprocess.check_output(command, env=everything | {"PYTHONPATH": path}, text=True)


def call(code: Path, module: str, function: str, *arguments: object) -> Any:
    """What a function returns there. Its arguments and its result are JSON."""
    script = (
        f"import json, sys, ppdna; from {module} import {function} as function\n"
        "assert ppdna.__file__.startswith(sys.argv[1])\n"
        "print(json.dumps(function(*json.loads(sys.argv[2]))))"
    )
    return json.loads(python(code, "-c", script, code, json.dumps(arguments, default=str)).splitlines()[-1])


def command_seconds(code: Path, *arguments: object, is_cold: bool = False) -> float:
    """Those of ``ppdna run`` into a new folder. If it is cold, Numba's cache is empty."""
    with tempfile.TemporaryDirectory() as folder:
        cache = {"NUMBA_CACHE_DIR": f"{folder}/cache"} if is_cold else {}
        return timed(
            lambda: python(code, "-m", "ppdna_sweeps", "run", *arguments, "--out", f"{folder}/out", **cache)
        )[0]
