"""The adaptive search beside the full grid, and beside Optuna's default sampler at equal time."""

import time
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems
from benchmarks.common import header, row, timed, unit
from ppdna._tuning.grid import scaled_model
from ppdna._tuning.held_out import HeldOutScorer
from ppdna._tuning.walk import Walk
from ppdna_sweeps._reading.formats.catalogue import read_variables

_SHAPES = ("square", "triangle", "circle", "heart")
_LOW_RANK = [(1, 0.1), (1, 0.2), (1, 0.4), (2, 0.1), (2, 0.4), (4, 0.1), (4, 0.2), (4, 0.4)]
_SCHEMES = ("S1", "S2", "S3")
#: Twelve shape scenarios, and eight low-rank ones that take the schemes in turn.
_SCENARIOS = [
    *((shape, scheme) for shape in _SHAPES for scheme in _SCHEMES),
    *(({"rank": r, "density": d}, _SCHEMES[k % 3]) for k, (r, d) in enumerate(_LOW_RANK)),
]


class _Outcome(NamedTuple):
    error: float
    fits: int
    seconds: float


class _Simulation(NamedTuple):
    name: str
    training: problems.Data
    held_out: problems.Data

    @classmethod
    def draw(cls, matrix: Any, vector: str, seed: int) -> "_Simulation":
        ((name, source),) = problems.plan(simulate={"matrix": matrix, "vector": vector}).sources.items()
        return cls(name, source.drawn(seed, "train")[:3], source.drawn(seed, "validation")[:3])

    def tuning(self) -> ppdna.Tuning:
        return ppdna.Tuning(lambda _: (ppdna.Grid(*self.training, "NFL", independent=True), self.held_out), 1)


def _search(tuning: ppdna.Tuning) -> _Outcome:
    seconds, trials = timed(tuning.search)
    assert all(trial.fit.converged for trial in trials)
    return _Outcome(tuning.scores_of(trials).choose().error, len(trials), seconds)


def _grid(tuning: ppdna.Tuning) -> _Outcome:
    began, grid = time.perf_counter(), tuning.grid(0)
    scores = tuning.scores([grid.alphas] * (3 if grid.independent else 2))
    for fold in range(tuning.folds):
        for index, _, score in tuning.cells(fold):
            scores.add(fold, index, score)
    return _Outcome(scores.choose().error, scores.errors.size, time.perf_counter() - began)


def _optuna(problem: _Simulation, seconds: float, seed: int) -> _Outcome:
    """It draws from the grid's ranges. Each fit starts from the nearest earlier one, as the search's do."""
    import optuna

    began = time.perf_counter()
    grid = problem.tuning().grid(0)
    walk, judge = (
        Walk(scaled_model(grid)),
        HeldOutScorer(
            ppdna.HeldOut(*problem.held_out), ppdna.get_loss("squared"), scaled_model(grid).fitter.design
        ),
    )

    def error(trial: optuna.Trial) -> float:
        alphas = [trial.suggest_float(name, 1e-3, 1, log=True) for name in ("rho", "lam", "lam2")]
        return float(judge.scores([walk.fit(alphas)])[0].error)

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(error, timeout=seconds - (time.perf_counter() - began))
    return _Outcome(study.best_value, len(study.trials), time.perf_counter() - began)


def _standard(seeds: int) -> None:
    header("Standard NFL", "Units", "Fits", "Error", "Optuna's seconds / ours", "Its fits", "Its error")
    costs = []
    for seed in range(seeds):
        problem, before = _Simulation.draw("square", "S2", seed), unit()
        ours = _search(problem.tuning())
        costs.append(ours.seconds / median([before, unit(), unit()]))
        peer = _optuna(problem, ours.seconds, seed)
        row(
            f"seed {seed}",
            costs[-1],
            ours.fits,
            ours.error,
            peer.seconds / ours.seconds,
            peer.fits,
            peer.error,
        )
    print(f"\nThe median is {median(costs):.1f} units.")


def _compare(name: str, tuning: ppdna.Tuning) -> float:
    """The search's excess over the grid's least validation error."""
    ours, full = _search(tuning), _grid(tuning)
    excess = ours.error / full.error - 1
    row(name, ours.fits, full.fits, ours.error, full.error, f"{excess:+.2%}", full.seconds / ours.seconds)
    return excess


def _in_folds(data: problems.Data, loss: str, alphas: Any = None) -> ppdna.Tuning:
    splits = list(KFold(5, shuffle=True, random_state=0).split(data[2]))

    def part(rows: Any) -> list[Any]:
        return [None if array is None else array[rows] for array in data]

    def grid(rows: Any) -> ppdna.Grid:
        return ppdna.Grid(*part(rows), "NL", alphas, loss=loss, fit_intercept=True)

    return ppdna.Tuning(
        lambda fold: (grid(splits[fold][0]), part(splits[fold][1])),
        len(splits),
        loss,
        whole=lambda: grid(slice(None)).alpha_scale,
    )


def _smooth_curves() -> dict[str, problems.Data]:
    """Standardised curves whose signal may lie in a direction of tiny variance."""
    fuel = read_variables(problems.SHARED / "fuel/fuelSubset.RData")
    rng = np.random.default_rng(0)
    X, hidden = rng.normal(size=(100, 30)), rng.normal(size=100)
    X[:, 1] = X[:, 0] + 1e-3 * hidden
    curves = {"A signal behind a dip": (X, X[:, 2:6].sum(axis=1) / 2 + hidden + 0.1 * rng.normal(size=100))}
    for name in ("NIR", "UVVIS"):
        curves[f"Fuel, {name}"] = fuel[f"fuelSubset.{name}"].values, fuel["fuelSubset.heatan"].values.ravel()
    return {name: (X.reshape(len(X), -1, 1) / X.std(), None, y) for name, (X, y) in curves.items()}


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    problems.warm_up()
    ppdna.compile_kernels("NFL")
    _standard(1 if quick else 5)
    columns = "Fits", "The grid's cells", "Error", "The grid's", "Excess", "Times as fast"
    if problems.SHARED.exists():
        header("NL, five folds", *columns)
        _compare("Bike", _in_folds(problems.bike(), "squared"))
        _compare("EEG", _in_folds(problems.eeg(), "logistic"))
        _compare("Oxford", _in_folds(problems.oxford(), "squared"))
        header("NL, five folds, a grid down to α = 1e-8", *columns)
        for name, data in _smooth_curves().items():
            _compare(name, _in_folds(data, "squared", np.logspace(0, -8, 51)))
    header("NFL, three strengths", *columns)
    drawn = (_Simulation.draw(matrix, vector, 0) for matrix, vector in _SCENARIOS[: 1 if quick else None])
    excesses = np.array([_compare(problem.name, problem.tuning()) for problem in drawn])
    print(f"\n{np.sum(excesses <= 0.005)} of {excesses.size} are within 0.5%, and the target is 19 of 20.")
