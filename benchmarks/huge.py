"""A float32 study of 6 GB, from ``init`` through ``run`` to ``predict``."""

import tempfile
from pathlib import Path

import yaml

from benchmarks.common import header, row
from benchmarks.memory import stated_bytes, watched, write_study


def main(quick: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        study, file, out = (Path(name, each) for each in ("study.npz", "sweep.yaml", "out"))
        size = write_study(study, *((400, 128) if quick else (5800, 512)))
        header(f"A study of {size / 1e9:.2f} GB", "Seconds", "Peak, GB")

        def measure(*arguments: object) -> None:
            seconds, peak, _ = watched(*arguments)
            row(f"`{arguments[0]}`", seconds, peak / 1e9)

        measure("init", study, "--response", "y", "--out", file)
        changes = {"models": ["NL"], "validation": {"folds": 2}}
        file.write_text(yaml.safe_dump(yaml.safe_load(file.read_text()) | changes))
        row("`run --dry-run` states", "", stated_bytes(file) / 1e9)
        measure("run", file, "--workers", 0, "--out", out)
        measure("predict", out, study, "--out", Path(name, "predictions.csv"))
