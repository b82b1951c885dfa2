"""Accuracy on real data beside scikit-learn, on the same splits."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import load_digits
from sklearn.linear_model import LassoCV, LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import ppdna
import ppdna_sweeps
from benchmarks import problems
from benchmarks.common import header, row
from ppdna_sweeps._api.running import prepare


def _bike(replications: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "bike.npz"), **dict(zip("XZy", problems.bike_arrays(), strict=True)))
        config = {
            "data": {"path": path},
            "models": ["NL", "NL-MCP", "VML"],
            "replications": replications,
            "tracking": {"enabled": False},
        }
        runs = ppdna_sweeps.run(config, Path(folder, "out"), workers=0).runs
        source = prepare(config, folder, {})[0].sources["data"]
    errors = {model: group["rmse_y"].tolist() for model, group in runs.groupby("model")}
    errors |= {"scikit-learn's LassoCV": [], "the mean": runs["baseline_rmse_y"][:replications].tolist()}
    for replication in range(replications):
        split = source.split(replication, None)
        (train, y), (test, truth) = (
            (np.hstack((X.reshape(len(X), -1), Z)), y) for X, Z, y, *_ in (split.training, split.held_out)
        )
        model = LassoCV(cv=KFold(5, shuffle=True, random_state=0), max_iter=10_000).fit(train, y)
        errors["scikit-learn's LassoCV"].append(float(np.sqrt(np.mean((model.predict(test) - truth) ** 2))))
    header("Bike data", "Test RMSE-y of each split", "Mean")
    for name, values in errors.items():
        row(name, ", ".join(f"{value:.0f}" for value in values), float(np.mean(values)))


def _classify(name: str, X: Any, y: Any) -> None:
    outer, flat = StratifiedKFold(5, shuffle=True, random_state=0), X.reshape(len(X), -1)
    ours = ppdna.PPDNAClassifierCV(matrix_shape=X.shape[1:])
    l1 = GridSearchCV(
        LogisticRegression(l1_ratio=1, solver="liblinear", random_state=0),
        {"C": np.logspace(-2, 2, 20)},
        scoring="neg_log_loss",
    )
    scores = (
        cross_val_score(make_pipeline(StandardScaler(), model), flat, y, cv=outer, scoring="accuracy")
        for model in (ours, l1)
    )
    row(name, len(y), *(f"{s.mean():.1%} ({100 * s.std(ddof=1):.1f})" for s in scores))


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    warnings.filterwarnings("ignore", module="sklearn")
    header("Nested 5-fold accuracy (sd)", "Samples", "PPDNAClassifierCV", "ℓ1 logistic regression")
    digits = load_digits()
    pair = np.isin(digits.target, (3, 8))
    _classify("Digits, 3 against 8", digits.images[pair], digits.target[pair])
    if problems.SHARED.exists():
        _classify("EEG", *problems.eeg_arrays())
        _bike(1 if quick else 2)
