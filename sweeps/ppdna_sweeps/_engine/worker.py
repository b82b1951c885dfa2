"""What a task computes. It is a pure function of the task and the source."""

import math
import pickle
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg  # noqa: F401 - its own BLAS must be loaded before threads can be limited
from threadpoolctl import threadpool_limits

import ppdna
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._engine.plan import CommonTask, FinalTask, GridTask, Task
from ppdna_sweeps._methods.grid import ModelSpec
from ppdna_sweeps._sources.base import Samples, Source, Training


class Outcome(NamedTuple):
    """Named arrays, and plain facts about them."""

    arrays: dict[str, Array]
    facts: dict[str, Any]


class _Fold:
    """One fold's samples, with the time that it took to get them."""

    def __init__(self, source: Source, replication: int, fold: int | None) -> None:
        began = time.perf_counter()
        self.training = source.training(replication, fold)
        self.held_out = source.held_out(replication, fold, self.training)
        self.seconds = time.perf_counter() - began
        self._grid: tuple[str, ppdna.Grid] | None = None

    def grid(self, spec: ModelSpec) -> ppdna.Grid:
        if self._grid is None or self._grid[0] != spec.name:
            self._grid = spec.name, spec.grid(self.training)
        return self._grid[1]


class Worker:
    """Runs the tasks of one sweep. Neighbouring tasks share samples, so it keeps the last ones."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, int, int], _Fold] = {}
        self._data_seconds = 0.0

    def run(self, task: Task, source: Source, common: bytes | None = None) -> Outcome:
        """The task's results. It holds one CPU, whatever the environment says."""
        fits, spent = pickle.loads(common) if common else (None, 0.0)
        with threadpool_limits(1):
            began, self._data_seconds = time.perf_counter(), 0.0
            outcome = (
                self._cells(task, source, fits) if isinstance(task, GridTask) else self._final(task, source)
            )
            seconds = time.perf_counter() - began - self._data_seconds + spent
        outcome.facts.update(seconds=seconds, data_seconds=self._data_seconds)
        return outcome

    def _fold(self, source: Source, replication: int, fold: int) -> _Fold:
        key = source.name, replication, fold
        if key not in self._kept:
            self._kept.clear()
            self._kept[key] = _Fold(source, replication, fold)
            self._data_seconds += self._kept[key].seconds
        return self._kept[key]

    def _cells(self, task: GridTask, source: Source, common: object) -> Outcome:
        spec, fold = task.spec, self._fold(source, task.replication, task.fold)
        grid = fold.grid(spec)
        rows = [
            _penalties(grid, [spec.alphas[i] for i in index])
            | {"validation_error": error}
            | _measures(fit)
            | {"iterations": fit.iterations, "reused": fit.reused, "seconds": fit.seconds}
            for index, fit, error in ppdna.score_cells(
                grid.cells(spec.parts()[task.part], common), *fold.held_out
            )
        ]
        return Outcome({name: np.array([row[name] for row in rows]) for name in rows[0]}, {})

    def _grids(self, task: FinalTask, source: Source) -> Iterator[tuple[ppdna.Grid, Samples]]:
        for number in range(source.folds):
            fold = self._fold(source, task.replication, number)
            yield fold.grid(task.spec), fold.held_out

    def _final(self, task: FinalTask, source: Source) -> Outcome:
        spec, facts, boost, concavity = task.spec, dict[str, Any](), 1.0, 0.0
        if task.concave:
            boost, concavity, error = ppdna.choose_refinement(lambda: self._grids(task, source), task.cell)
            facts = {"concavity": concavity} | ({"validation_error": error} if concavity else {})

        def fit_on(grid: ppdna.Grid) -> ppdna.Solution:
            return (
                ppdna.Refinement(grid, task.cell).fit(boost, concavity) if concavity else grid.fit(task.cell)
            )

        fold = _Fold(source, task.replication, None)
        self._data_seconds += fold.seconds
        fit = fit_on(fold.grid(spec))
        facts |= _penalties(fold.grid(spec), [boost * alpha for alpha in task.cell]) | _measures(fit)
        facts |= _test(spec.loss, fit, fold.training, fold.held_out)
        facts["unconverged"] = int(not facts.pop("converged"))
        arrays = _coefficients(fit, fold.training, "")
        if truth := fold.training.truth:
            arrays |= {"true_B": truth[0], "true_gamma": truth[1]}
        del fold
        if whole := source.everything():
            refit = fit_on(spec.grid(whole))
            facts["unconverged"] += not refit.converged
            arrays |= _coefficients(refit, whole, "refit_")
        return Outcome(arrays, facts)


def solve_common(task: CommonTask, source: Source) -> bytes:
    """The fits, with each part's share of the time that they took."""
    with threadpool_limits(1):
        training, began = source.training(task.replication, task.fold), time.perf_counter()
        fits = task.spec.grid(training).common()
    return pickle.dumps((fits, (time.perf_counter() - began) / len(task.spec.parts())))


def _penalties(grid: ppdna.Grid, alphas: Sequence[float]) -> dict[str, float]:
    matrix, vector = grid.strengths(alphas)
    second = len(vector) == 2
    return {
        "alpha1": alphas[0],
        "alpha2": alphas[1],
        "alpha2_prime": alphas[-1] if second else math.nan,
        "rho": matrix[0],
        "lambda": vector[0],
        "lambda_prime": vector[-1] if second else math.nan,
    }


def _measures(fit: ppdna.Solution) -> dict[str, Any]:
    return {
        "rank": fit.rank,
        "nonzeros": int(np.count_nonzero(fit.gamma)),
        "objective": fit.objective,
        "kkt": fit.kkt,
        "gap": fit.gap,
        "converged": fit.converged,
    }


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2))


def _test(loss: ppdna.Loss, fit: ppdna.Solution, training: Training, test: Samples) -> dict[str, float]:
    s, truth = fit.linear_predictor(test.X, test.Z), training.truth
    return {
        "rmse_y": _rms(loss.mean(s) - test.y),
        "error_b": _rms(fit.B - truth[0]) if truth else math.nan,
        "error_gamma": _rms(fit.gamma - truth[1]) if truth else math.nan,
        "baseline_rmse_y": _rms(training.samples.y.mean() - test.y),
        "test_error": float(loss.score(s, test.y)),
    } | loss.metrics(s, test.y)


def _coefficients(fit: ppdna.Solution, training: Training, prefix: str) -> dict[str, Array]:
    values: tuple[Any, ...] = fit.B, fit.gamma, fit.intercept
    if how := training.preparation:
        values = *how.restore(*values), *how.fills
    names = "B", "gamma", "intercept", "fill_X", "fill_Z"
    return {prefix + name: np.asarray(value) for name, value in zip(names, values, strict=False)}
