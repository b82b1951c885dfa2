"""Do the p-values, intervals, frequencies and comparisons keep their promises? Nothing is timed."""

import contextlib
from typing import Any

import numpy as np
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import ppdna_sweeps
from benchmarks.common import header, quiet_folder, row

_SMALL = {"grid": {"points": 3, "min": 0.01, "max": 0.5}, "tracking": {"enabled": False}}
_ONE_TEST_SET, _OUTER = {"folds": 2}, {"folds": 2, "outer": 5}
_BY_SUBJECT = {"split": "grouped", "by": "subject"}


@contextlib.contextmanager
def _sweep(data: dict[str, Any], seed: int, **settings: Any) -> Any:
    """A finished sweep of these samples, without its report and its notices."""
    with quiet_folder() as folder:
        yield ppdna_sweeps.run(_SMALL | {"seed": seed} | settings, folder, workers=0, data=data)


def _study(rng: np.random.Generator, n: int, signal: float, tails: float | None = None) -> dict[str, Any]:
    """The matrix and each of the first two covariates add a variance of ``signal`` squared."""
    X, Z = rng.normal(size=(n, 4, 3)), rng.normal(size=(n, 4))
    noise = rng.normal(size=n) if tails is None else rng.standard_t(tails, n)
    return {"X": X, "Z": Z, "y": signal * (X[:, :, 0].sum(axis=1) / 2 + Z[:, 0] + Z[:, 1]) + noise}


def _repeated(rng: np.random.Generator, signal: float) -> dict[str, Any]:
    """Sixty subjects with one to five samples each, which are much alike."""
    subject = np.repeat(np.arange(60), rng.integers(1, 6, 60))
    own, shared = _study(rng, subject.size, signal), _study(rng, 60, signal)
    return {name: shared[name][subject] + 0.3 * own[name] for name in own} | {"subject": subject}


def _p_values(studies: int) -> None:
    header("Studies with p ≤ 0.05", "No signal", "Strong signal")
    designs = {
        "100 samples, one test set": (lambda rng, signal: _study(rng, 100, signal), _ONE_TEST_SET),
        "repeated samples of 60 subjects": (_repeated, _ONE_TEST_SET | _BY_SUBJECT),
        "the same, with 5 outer folds": (_repeated, _OUTER | _BY_SUBJECT),
    }
    for name, (draw, validation) in designs.items():
        cells = []
        for signal, count in ((0, studies), (1, studies // 8)):
            found = 0
            for seed in range(count):
                data = draw(np.random.default_rng([1, seed]), signal)
                with _sweep(data, seed, validation=validation, uncertainty={"permutations": 199}) as sweep:
                    found += sweep.runs["p_value"][0] <= 0.05
            cells.append(f"{found / count:.1%} of {count}")
        row(name, *cells)


def _coverage(studies: int) -> None:
    header("Coverage of 90% intervals, 100 samples", "Normal noise", "Student's t, 2 degrees of freedom")
    for name, validation, count in (
        ("split conformal", _ONE_TEST_SET, studies // 4),
        ("CV+", _OUTER, studies // 10),
    ):
        cells = []
        for tails in (None, 2):
            covered = []
            for seed in range(count):
                rng = np.random.default_rng([2, seed])
                data, new = _study(rng, 100, 1, tails), _study(rng, 300, 1, tails)
                with _sweep(data, seed, validation=validation) as sweep:
                    found = sweep.predict({"X": new["X"], "Z": new["Z"]}, interval=0.9)
                covered.append(np.mean((found["lower"] <= new["y"]) & (new["y"] <= found["upper"])))
            cells.append(f"{np.mean(covered):.1%} over {count} studies")
        row(name, *cells)


def _stability(studies: int) -> None:
    least_strong, most_other, medians = [], [], []
    for seed in range(studies):
        rng = np.random.default_rng([3, seed])
        data = _study(rng, 300, 0)
        data["Z"] = rng.normal(size=(300, 100))
        data["y"] += data["Z"][:, :5].sum(axis=1) + data["X"][:, :, 0].sum(axis=1) / 2
        with _sweep(data, seed, grid={}, search="adaptive", uncertainty={"resamples": 100}) as sweep:
            frequencies = sweep.stability()["frequency"].to_numpy()
        least_strong.append(frequencies[:5].min())
        most_other.append(frequencies[5:].max())
        medians.append(np.median(frequencies[5:]))
    header(
        "5 strong covariates of 100, 300 samples", "Least of the strong", "Most of the rest", "Their median"
    )
    row(f"worst of {studies} studies", min(least_strong), max(most_other), max(medians))


def on_one_covariate(position: int) -> Any:
    """A model of the matrix and one covariate. The first two covariates are equally useful."""
    return make_pipeline(make_column_transformer(("passthrough", [*range(12), 12 + position])), Ridge())


def _comparisons(studies: int) -> None:
    header("Studies that call two models different, 100 samples", "Equally good", "One clearly better")
    equal = [{"name": f"z{i + 1}", "estimator": on_one_covariate, "params": {"position": i}} for i in (0, 1)]
    designs = {"5 outer folds": (_OUTER, 1), "10 random splits": (_ONE_TEST_SET, 10)}
    for name, (validation, replications) in designs.items():
        cells = []
        for models, count in ((equal, studies // 2), (["NL", "covariates"], studies // 10)):
            found = 0
            for seed in range(count):
                data = _study(np.random.default_rng([4, seed]), 100, 1)
                if models is not equal:
                    data["y"] += data["X"][:, :, 0].sum(axis=1) / 2
                with _sweep(
                    data, seed, models=models, validation=validation, replications=replications
                ) as sweep:
                    found += (sweep.differences()["low"] > 0).any()
            cells.append(f"{found / count:.1%} of {count}")
        row(name, *cells)


def main(quick: bool) -> None:
    studies = 20 if quick else 400
    _stability(1 if quick else 5)
    _coverage(studies)
    _comparisons(studies)
    _p_values(studies)
