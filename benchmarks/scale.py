"""The report and the table reader at full size. Copies of a few runs stand in for the rest."""

import tempfile
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

import ppdna_sweeps
from benchmarks import problems
from benchmarks.common import alone, header, peak_bytes, row, timed
from benchmarks.stand_ins import Cluster, record, run_on
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._reading.files import read_files
from ppdna_sweeps._reading.query import Query


def _report(folder: Path) -> tuple[float, int, int]:
    seconds, path = timed(lambda: ppdna_sweeps.load(folder).write_report())
    return seconds, peak_bytes(), path.stat().st_size


def _read(path: Path) -> tuple[float, int, tuple[int, ...]]:
    spec = {
        "path": str(path),
        "sample": "id",
        "matrix": {"rows": "t", "columns": ["a", "b"]},
        "response": {"column": "y", "aggregate": "sum"},
    }
    before = psutil.Process().memory_info().rss
    seconds, data = timed(lambda: read_files(Query(path, Data.model_validate(spec))).samples)
    return seconds, peak_bytes() - before, data.X.shape


def main(quick: bool) -> None:
    header("Sweep", "Runs", "Report, s", "Peak, MB", "report.html, MB")
    design = {"simulate.noise": list(range(1, 11)), "simulate.correlation": [0.0, 0.1, 0.2, 0.3, 0.4]}
    design |= {"simulate.samples.train": list(range(100, 120 if quick else 300, 10))}
    models = {"models": ["VML", "NL", "NFL", "NSGL"], "grid.points": 8}
    for title, changes, larger in (
        ("One scenario", {}, {"replications": 100 if quick else 1000}),
        ("A design", models, design | {"replications": 3}),
    ):
        plan, sample = problems.plan(**changes, **larger), problems.plan(**changes)
        with tempfile.TemporaryDirectory() as name:
            run_on(Cluster(plan, record(sample), 2, 0.0, 0.0), plan, Path(name))
            seconds, peak, size = alone(_report, Path(name))
            sizes = (
                f"{title}: {len(plan.sources):,} × {len(plan.methods)}",
                f"{plan.request.amounts(plan.request.replications * len(plan.sources)).runs:,}",
            )
            row(*sizes, seconds, peak / 1e6, size / 1e6)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        header("Lines of a long table", "Seconds", "Peak, MB")
        for lines in (10**5, 10**6) if quick else (10**6, 3 * 10**6, 10**7):
            rng = np.random.default_rng(0)
            order = rng.permutation(lines)
            table = pa.table(
                {"id": order // 500, "t": order % 500}
                | {key: rng.normal(size=lines).round(4) for key in "aby"}
            )
            pyarrow.csv.write_csv(table, folder / "long.csv")
            seconds, peak, shape = alone(_read, folder / "long.csv")
            assert shape == (lines // 500, 500, 2)
            row(f"{lines:,}", seconds, peak / 1e6)
