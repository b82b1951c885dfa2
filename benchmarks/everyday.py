"""The small and real studies that people bring, beside the release and the peers that they would pick.

Everything has five shuffled folds and standardised columns.
"""

import pickle
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks.common import ROOT, header, row, timed
from benchmarks.release import call, released_code

FOLDS = KFold(5, shuffle=True, random_state=0)
_STUDIES = ("air_quality", "bike", "eeg", "oxford", "dti", "fuel", "soil")


def least_seconds(work: Callable[[], Any], turns: int = 3) -> tuple[float, Any]:
    """The quickest of a few turns, and the result. Long work gets one turn."""
    seconds, result = timed(work)
    return min([seconds, *(timed(work)[0] for _ in range(turns - 1) if seconds < 15)]), result


def estimator(loss: str, **options: Any) -> Any:
    """The CV estimator for a loss."""
    if loss == "logistic":
        return ppdna.PPDNAClassifierCV(cv=FOLDS, standardise=False, **options)
    return ppdna.PPDNARegressorCV(loss=loss, cv=FOLDS, standardise=False, **options)


def by_adelie(Z: Any, y: Any, loss: str, points: int = 100, least: float = 0.01) -> Any:
    """Its cross-validated lasso."""
    import adelie

    family = {"squared": adelie.glm.gaussian, "logistic": adelie.glm.binomial, "poisson": adelie.glm.poisson}
    options = {"min_ratio": least, "lmda_path_size": points, "n_folds": 5, "seed": 0, "progress_bar": False}
    return adelie.cv_grpnet(np.asfortranarray(Z), family[loss](y), **options)


def by_pls(features: Any, y: Any) -> Any:
    """Partial least squares, with 1 to 20 components."""
    return GridSearchCV(PLSRegression(), {"n_components": range(1, 21)}, cv=FOLDS).fit(features, y)


def _lassos(turns: int) -> None:
    rng = np.random.default_rng(0)
    problems = {"scikit-learn's diabetes data": (*load_diabetes(return_X_y=True), "squared")}
    for n, p in ((200, 100), (100, 1000)):
        Z = rng.normal(size=(n, p))
        problems[f"{n} × {p:,}"] = Z, Z[:, :8].sum(axis=1) + rng.normal(size=n), "squared"
    problems["Its breast cancer data, logistic"] = *load_breast_cancer(return_X_y=True), "logistic"
    header("Lasso at 100 values", "Ours, s", "adelie, s", "Ratio (target 1)", "`LassoCV`, s")
    for name, (raw, labels, loss) in problems.items():
        Z, y = scale(raw), labels.astype(float)
        ours, theirs, plain = (
            least_seconds(work, turns)[0]
            for work in (
                partial(estimator(loss, alphas=np.geomspace(1, 0.01, 100)).fit, Z, y),
                partial(by_adelie, Z, y, loss),
                partial(LassoCV(eps=0.01, cv=FOLDS).fit, Z, y),
            )
        )
        row(name, ours, theirs, ours / theirs, plain if loss == "squared" else "")


@threadpool_limits.wrap(1)
def small_grids(seeds: int) -> float:
    """The mean seconds of NFL's 20 × 20 grid on 100 samples of 12 × 12, with 40 covariates."""
    seconds = []
    for rng in map(np.random.default_rng, range(seeds)):
        X, Z = rng.normal(size=(100, 12, 12)), rng.normal(size=(100, 40))
        y = X[:, 3:9, 3:9].sum(axis=(1, 2)) + Z[:, :5].sum(axis=1) + rng.normal(size=100)
        seconds.append(least_seconds(lambda: list(ppdna.solve_grid(X, Z, y, "NFL")))[0])  # noqa: B023
    return float(np.mean(seconds))


@threadpool_limits.wrap(1)
def searches(file: str, turns: int) -> dict[str, tuple[float, float]]:
    """For each study and model, the seconds of the search and its least validation error."""
    warnings.simplefilter("ignore")
    for model in ("NL", "TVL"):  # long work gets one turn, which must not load them
        ppdna.compile_kernels(model)
    found = {}
    for name, (X, Z, y, loss) in pickle.loads(Path(file).read_bytes()).items():
        for model in ("NL", "TVL"):
            search = estimator(loss, model=model, matrix_shape=X.shape[1:], search="adaptive")
            seconds = least_seconds(partial(search.fit, np.hstack((X.reshape(len(X), -1), Z)), y), turns)[0]
            errors = search.cv_errors_
            pooled = np.sqrt(np.mean(errors**2, axis=1)) if loss == "squared" else errors.mean(axis=1)
            found[f"{name}, {model}"] = seconds, float(pooled.min())
    return found


def _real_studies(names: tuple[str, ...], turns: int) -> None:
    from benchmarks.problems import public_study

    before, now = {}, {}
    header("The search", "Seconds", "The release", "Ratio", "Excess error", "PLS, s", "Ratio", "`RidgeCV`, s")
    for name in names:  # both versions in turn, since a machine's speed drifts
        X, Z, y, _ = study = public_study(name)
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "study")).write_bytes(pickle.dumps({name: study}))
            for found, code in ((before, released_code()), (now, ROOT)):
                found |= call(code, __name__, "searches", file, turns)
        features = np.hstack((X.reshape(len(X), -1), Z))
        pls, ridge = (
            least_seconds(partial(fit, features, y), turns)[0]
            for fit in (by_pls, RidgeCV(np.logspace(-6, 6, 50)).fit)
        )
        for key in (f"{name}, NL", f"{name}, TVL"):
            (seconds, error), (earlier, earlier_error) = now[key], before[key]
            excess = f"{error / earlier_error - 1:+.2%}"
            row(key, seconds, earlier, seconds / earlier, excess, pls, seconds / pls, ridge)
    mean = geometric_mean(now[key][0] / before[key][0] for key in now)
    print(f"\nThe geometric mean is {mean:.2f} of the release's time, and the target is 0.35.")
    print("On soil, the targets are 0.5 of the time of PLS for NL, and 8 for TVL.")


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    from benchmarks.problems import SHARED

    warnings.simplefilter("ignore")
    _lassos(2 if quick else 5)
    before, now = (call(code, __name__, "small_grids", 1 if quick else 5) for code in (released_code(), ROOT))
    header("The small grid, s", "The release", "Ratio", "Target")
    row(now, before, now / before, 0.5)
    if SHARED.exists():
        _real_studies(("dti",) if quick else _STUDIES, 1 if quick else 4)
