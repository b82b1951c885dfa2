"""Which penalty suits which data: sparse low-rank matrices, and the bike and EEG studies."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, ShuffleSplit, StratifiedKFold
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems
from benchmarks.common import header, row

#: Half the usual number of α values, and a tolerance that is ample for predicting.
_GRID: dict[str, Any] = {"alphas": np.logspace(0, -3, 10), "tol": 1e-4}
_NAMED = ("VML", "NL", "TVL", "TVL-MCP", "TVFL", "TVFL-MCP", "TVSGL", "TVSGL-MCP")
_MODELS = {name: ppdna.Model.named(name) for name in _NAMED} | {
    "nuclear + lasso": ppdna.Model(["nuclear", "lasso"]),
    "double fused lasso": ppdna.Model(["nuclear", "total_variation"], "fused", edges="rows"),
    "nuclear + ridge": ppdna.Model(["nuclear", "ridge"]),
    "nuclear + smooth": ppdna.Model(["nuclear", "smooth"], edges="rows"),
    "elastic net": ppdna.Model(["lasso", "ridge"]),
    "ridge": ppdna.Model("ridge"),
    "smooth": ppdna.Model("smooth", edges="rows"),
}
_BIKE_GROUPS = np.repeat(np.arange(6), [4, 12, 7, 1, 1, 1])


def _on_grid(source: Any, replication: int, model: ppdna.Model) -> float:
    return problems.tuned(source, replication, model, **_GRID)[1]


def _by_search(source: Any, replication: int, model: ppdna.Model) -> float:
    training, validation, (X, Z, y) = (
        source.drawn(replication, part)[:3] for part in ("train", "validation", "test")
    )
    grid = ppdna.Grid(*training, model, tol=_GRID["tol"])
    tuning = ppdna.Tuning(lambda _: (grid, validation), 1)
    fit = tuning.scores_of(tuning.search()).choose().fit(grid)
    return float(np.sqrt(np.mean((fit.linear_predictor(X, Z) - y) ** 2)))


def low_rank(ranks: tuple[int, ...], replications: int, error: Callable[..., float]) -> None:
    """Mean test RMSE-y on the paper's 50 × 50 matrices, with S1."""
    names = ("NL", "nuclear + lasso")
    header("Rank", "Density", "Runs", *names, "Runs in which the sum beats NL")
    for rank in ranks:
        for density in (0.1, 0.2, 0.4):
            truth = {"simulate.matrix": {"rank": rank, "density": density}, "simulate.vector": "S1"}
            (source,) = problems.plan(**truth).sources.values()
            errors = np.array(
                [[error(source, number, _MODELS[name]) for name in names] for number in range(replications)]
            )
            row(rank, density, replications, *errors.mean(axis=0), int(np.sum(errors[:, 1] < errors[:, 0])))


def _held_out(estimator: Any, flat: Any, y: Any, outer: Any, method: str) -> Any:
    """Each sample's prediction by the fit that left it out, with the features standardised on the rest."""
    predictions = np.empty(y.size)
    for train, test in outer.split(flat, y):
        scaler = StandardScaler().fit(flat[train])
        found = getattr(estimator.fit(scaler.transform(flat[train]), y[train]), method)
        values = found(scaler.transform(flat[test]))
        predictions[test] = values if values.ndim == 1 else values[:, 1]
    return predictions


def _bike(model: ppdna.Model) -> float:
    X, Z, y = problems.bike_arrays()
    inner, outer = ShuffleSplit(1, test_size=0.25, random_state=0), KFold(5, shuffle=True, random_state=0)
    groups = _BIKE_GROUPS if model.vector.grouped else None
    estimator = ppdna.PPDNARegressorCV(model=model, matrix_shape=(24, 5), groups=groups, cv=inner, **_GRID)
    predictions = _held_out(estimator, np.hstack((X.reshape(len(X), -1), Z)), y, outer, "predict")
    return float(np.sqrt(np.mean((predictions - y) ** 2)))


def _eeg(model: ppdna.Model) -> tuple[str, str]:
    if model.vector is not ppdna.Lasso and model.matrix is ppdna.TotalVariation:
        return "", ""  # there are no covariates, so these are TVL
    X, y = problems.eeg_arrays()
    inner, outer = (StratifiedKFold(folds, shuffle=True, random_state=0) for folds in (3, 5))
    estimator = ppdna.PPDNAClassifierCV(model=model, matrix_shape=(64, 64), cv=inner, **_GRID)
    try:
        chances = _held_out(estimator, X.reshape(len(X), -1), y, outer, "predict_proba")
    except ValueError as error:  # what `smooth` leaves unpenalised separates so few samples
        if "no finite fit" not in str(error):
            raise
        return "no finite fit", ""
    return f"{2 * log_loss(y, chances):.2f}", f"{np.mean((chances > 0.5) == (y == y.max())):.0%}"


def real_data(names: Any) -> None:
    """Five outer folds, tuned on a quarter of the rest (bike) or three folds (EEG)."""
    header("Model", "Bike RMSE", "EEG deviance", "EEG accuracy")
    for name in names:
        row(name, _bike(_MODELS[name]), *_eeg(_MODELS[name]))


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    for title, error in (("On a grid, with a ratio of 1", _on_grid), ("By the adaptive search", _by_search)):
        print(f"\n{title}:")
        low_rank((1,) if quick else (1, 2, 4), 1 if quick else 3, error)
    if problems.SHARED.exists():
        real_data(("NL", "TVL") if quick else _MODELS)
    else:
        print(f"The real data is skipped: {problems.SHARED} is absent")
