"""The memory of sweeps on a large float32 study, in one process and on Ray."""

import contextlib
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import yaml

from benchmarks.common import header, row

COMMAND = [sys.executable, "-m", "ppdna_sweeps"]


def write_study(path: Path, n: int, side: int) -> int:
    """Standard normal matrices, of which y sums a block. The result is their bytes."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, side, side), np.float32)
    np.savez(path, X=X, y=X[:, 10:25, 10:25].sum(axis=(1, 2)) + rng.standard_normal(n))
    return X.nbytes


def watched(*arguments: object) -> tuple[float, int, int]:
    """A command's seconds, the peak of all its processes, and that of a Ray worker's own memory."""
    began, whole, worker = time.perf_counter(), 0, 0
    process = psutil.Popen([*COMMAND, *map(str, arguments)], stdout=sys.stderr)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = {each: each.memory_full_info() for each in (process, *process.children(recursive=True))}
            whole = max(whole, sum(sizes.pss for sizes in family.values()))
            # Of its resident memory, what is ``shared`` is the one copy of the study, and the libraries.
            own = [
                sizes.rss - sizes.shared for each, sizes in family.items() if each.name().startswith("ray::")
            ]
            worker = max([worker, *own])
        time.sleep(0.1)
    assert process.returncode == 0
    return time.perf_counter() - began, whole, worker


def stated_bytes(file: Path) -> float:
    """What ``--dry-run`` says that a worker needs."""
    text = subprocess.check_output([*COMMAND, "run", str(file), "--dry-run"], text=True)
    return 1e9 * float(re.findall(r"memory: ([\d.]+)", text)[0])


def main(quick: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        size = write_study(folder / "study.npz", *((400, 128) if quick else (2000, 256)))
        sweep = {"data": {"path": "study.npz"}, "validation": {"folds": 3}, "tracking": {"enabled": False}}
        header(f"A study of {size / 1e9:.2f} GB", "Seconds", "GB", "Target", "`--dry-run`")
        for number, (title, search, workers) in enumerate(
            (("Search", "adaptive", 0), ("Grid", "grid", 0), ("Each worker of Ray", "adaptive", 2))
        ):
            (file := folder / "sweep.yaml").write_text(yaml.safe_dump(sweep | {"search": search}))
            seconds, whole, worker = watched("run", file, "--workers", workers, "--out", folder / str(number))
            peak, target = (worker, 1.2 * size + 0.4e9) if workers else (whole, 2.5 * size + 0.6e9)
            row(title, seconds, peak / 1e9, target / 1e9, stated_bytes(file) / 1e9)
