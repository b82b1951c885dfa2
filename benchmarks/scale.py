"""The driver, the report and the table reader at full size, with made-up numbers in place of fits."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

import ppdna_sweeps
from benchmarks import problems
from benchmarks.common import alone, header, peak_bytes, row, timed
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._data.reading import read_study
from ppdna_sweeps._engine.executor import Finished, work_through
from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._engine.worker import Assignment, Worker
from ppdna_sweeps._records.cells import Cells
from ppdna_sweeps._records.run import Surface
from ppdna_sweeps._storage.growth import merged_manifest
from ppdna_sweeps._storage.store import Store


class _Instant:
    """An executor that answers at once, with records of the real sizes and columns."""

    def __init__(self) -> None:
        small = problems.plan(**{"grid.points": 2})
        (scoring, final), source = next(small.batches()), small.sources["square-S2"]
        self._cells = Worker().run(Assignment(scoring), source)
        self._final = Worker().run(Assignment(final, [self._cells]), source)
        self._task: Any = None
        self._rng = np.random.default_rng(0)
        self.log: list[tuple[float, int]] = []

    def has_room(self) -> bool:
        return self._task is None

    def submit(self, assignment: Assignment) -> None:
        self._task = assignment.task

    def collect(self) -> list[Finished] | None:
        task, self._task = self._task, None
        if task is None:
            return None
        if task.cells:
            return [Finished(task.key, self._made_up_cells(task.cells))]
        self.log.append((time.perf_counter(), psutil.Process().memory_info().rss))
        tuning = replace(self._final.run.tuning, index=self._rng.integers(20, size=3).tolist())
        run = replace(self._final.run, replication=task.key.replication, tuning=tuning)
        surface = Surface(1 + self._rng.random((20, 20, 20)))
        return [Finished(task.key, self._final._replace(run=run, surface=surface))]

    def _made_up_cells(self, count: int) -> Cells:
        table = self._cells.table.take(np.arange(count) % len(self._cells.table))
        columns = [
            1 + self._rng.random(count) if column.type == pa.float64() and "alpha" not in name else column
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]
        return Cells(pa.table(columns, table.schema), self._cells.cost)


def _fill(folder: Path, replications: int) -> tuple[list[tuple[float, int]], int]:
    plan = problems.plan(replications=replications, **{"grid.independent": True})
    store, executor = Store(folder), _Instant()
    with store.held():
        store.write_manifest(merged_manifest(store, plan.manifest()))
        schedule = Schedule(plan, store, print)
        for _ in work_through(schedule, executor):
            pass
    assert not schedule.left
    return executor.log, peak_bytes()


def _report(folder: Path) -> tuple[float, int, int]:
    seconds, path = timed(lambda: ppdna_sweeps.load(folder).write_report())
    return seconds, peak_bytes(), path.stat().st_size


def _status(folder: Path) -> float:
    return timed(lambda: ppdna_sweeps.load(folder).status())[0]


def _read(path: Path) -> tuple[float, int, tuple[int, ...]]:
    spec = {
        "path": str(path),
        "sample": "id",
        "matrix": {"rows": "t", "columns": ["a", "b"]},
        "response": {"column": "y", "aggregate": "sum"},
    }
    before = psutil.Process().memory_info().rss
    seconds, data = timed(lambda: read_study(path, Data.model_validate(spec), print))
    return seconds, peak_bytes() - before, data.X.shape


def main(quick: bool) -> None:
    first = 10 if quick else 100
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        logs = [alone(_fill, folder, first)]
        seconds, peak, size = alone(_report, folder)
        header("Cells", "Report, s", "Peak, MB", "report.html, MB", "Loading and `status`, s")
        row(f"{8000 * first:,}", seconds, peak / 1e6, size / 1e6, alone(_status, folder))
        logs.append(alone(_fill, folder, 10 * first))
        header("Cells stored", "Driver, MB", "Its peak, MB", "A checkpoint, ms")
        marks = (
            (first // 5, logs[0][0][: first // 5], 0),
            (first, logs[0][0][-first // 5 :], 0),
            (10 * first, logs[1][0][-first // 5 :], 1),
        )
        for done, log, which in marks:
            row(
                f"{8000 * done:,}",
                log[-1][1] / 1e6,
                logs[which][1] / 1e6,
                float(np.median(np.diff([t for t, _ in log]))) * 1000 / 21,
            )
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
