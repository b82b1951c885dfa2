"""A study with many large matrices, tuned in one process: time and memory beside the released code."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import ROOT, header, row

RELEASED = "8f98b46"

# A small study goes first, so that compiling is not timed. VmHWM is the process's peak resident size.
SCRIPT = """
import json, re, sys, time
from pathlib import Path
import ppdna, ppdna_sweeps

code, folder, out = map(Path, sys.argv[1:])
assert all(Path(package.__file__).is_relative_to(code) for package in (ppdna, ppdna_sweeps))
for name in ("small", "tall"):
    sweep = {
        "data": {"path": str(folder / f"{name}.npz")},
        "validation": {"folds": 2},
        "tracking": {"enabled": False},
    }
    began, used = time.perf_counter(), time.process_time()
    runs = ppdna_sweeps.run(sweep, out / name, workers=0).runs
facts = {
    "seconds": time.perf_counter() - began,
    "cpu": time.process_time() - used,
    "peak": 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]),
    "unconverged": int(runs["unconverged"].sum()),
    "error": float(runs.loc[runs["model"] == "NL", "validation_error"].item()),
}
(out / "facts.json").write_text(json.dumps(facts))
"""


def write_study(path: Path, n: int, side: int) -> None:
    """Standard normal float32 matrices and 20 covariates; y sums a 15 × 15 block and 5 times the first."""
    rng = np.random.default_rng(0)
    X, Z = rng.standard_normal((n, side, side), np.float32), rng.standard_normal((n, 20))
    np.savez(path, X=X, Z=Z, y=X[:, 10:25, 10:25].sum(axis=(1, 2)) + 5 * Z[:, 0] + rng.standard_normal(n))


def released_code(folder: Path) -> Path:
    """The released packages, taken from this repository's history."""
    command = ["git", "-C", str(ROOT), "archive", RELEASED, "core", "sweeps"]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"this benchmark needs a clone with commit {RELEASED}: {archive.stderr.decode()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def measure(code: Path, studies: Path, out: Path) -> dict[str, Any]:
    """Run the sweep in a new process, with the packages under ``code``."""
    path = os.pathsep.join(str(code / part) for part in ("core", "sweeps"))
    command = [sys.executable, "-c", SCRIPT, str(code), str(studies), str(out)]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, stdout=sys.stderr, check=True)
    return json.loads((out / "facts.json").read_text())


def main(quick: bool) -> None:
    n, side = (300, 48) if quick else (2500, 128)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_study(folder / "small.npz", 150, 32)
        write_study(folder / "tall.npz", n, side)
        size = (folder / "tall.npz").stat().st_size
        released = measure(released_code(folder / "released"), folder, folder / "before")
        current = measure(ROOT, folder, folder / "after")
    title = f"{n:,} matrices of {side} × {side}, {size / 1e6:.0f} MB"
    header(
        title, "Seconds", "CPU seconds", "Share of the time", "Peak, GB", "Validation error", "Unconverged"
    )
    for label, facts in ((f"Released ({RELEASED})", released), ("This code", current)):
        share, peak = facts["seconds"] / released["seconds"], facts["peak"] / 1e9
        row(label, facts["seconds"], facts["cpu"], share, peak, f"{facts['error']:.6g}", facts["unconverged"])
    if not quick:
        row("Target", "", "", 0.5, 1.0, "", 0)
