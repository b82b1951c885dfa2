"""Wrote the half-finished sweep, the logged model and the pickles here. It runs on commit 8f98b46 only."""

import json
import pickle
import shutil
import tempfile
from pathlib import Path

import numpy as np

import ppdna
import ppdna_sweeps

HERE = Path(__file__).parent


def write_unfinished_sweep():
    """The second replication has one fold of three. Beside it is what the whole sweep gave."""
    folder = ppdna_sweeps.run(HERE / "unfinished.yaml", HERE / "unfinished", workers=0).folder
    shutil.move(folder / "runs.csv", HERE / "unfinished-runs.csv")
    for pattern in ("runs/*.1.npz", "cells/*.1.[12].0.parquet", "summary.csv", "report.html", ".lock"):
        for path in folder.glob(pattern):
            path.unlink()
    for name in ("tables", "failures"):
        shutil.rmtree(folder / name)


def write_logged_model():
    with tempfile.TemporaryDirectory() as scratch:
        sweep = ppdna_sweeps.run(
            HERE / "study.yaml", scratch, workers=0, overrides={"tracking.enabled": True}
        )
        model = next(Path(scratch).glob("artifacts/**/MLmodel")).parent
        shutil.copytree(model / "data", HERE / "logged-model/data")
        shutil.copy(model / "MLmodel", HERE / "logged-model")
        sweep.predict(HERE / "study.csv").to_csv(HERE / "logged-model-predictions.csv", index=False)


def write_pickles():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 3, 4))
    y = X[:, 0].sum(axis=1) + rng.normal(size=40)
    labels = np.where(y > 0, "high", "low")
    tuned = {"alphas": [1, 0.3, 0.1], "cv": 2}
    estimators = [
        ppdna.PPDNARegressor(loss=ppdna.Huber(2.0)).fit(X, y),
        ppdna.PPDNARegressorCV(model="NL-MCP", **tuned).fit(X, y),
        ppdna.PPDNAClassifier(model=ppdna.Model("lasso", "lasso")).fit(X, labels),
        ppdna.PPDNAClassifierCV(**tuned).fit(X, labels),
    ]
    groups = np.arange(12) % 3
    objects = {type(estimator).__name__: estimator for estimator in estimators}
    objects["Solution"] = ppdna.solve(X, None, y, ppdna.Nuclear(5.0), fit_intercept=True)
    objects["Model"] = ppdna.Model("sparse_group", "fused", matrix_groups="rows", concave=True)
    objects["penalties"] = [
        ppdna.Nuclear(5.0),
        ppdna.Lasso(2.0),
        ppdna.FusedLasso(2.0, 1.0),
        ppdna.SparseGroupLasso(2.0, 1.0, groups),
        ppdna.ClusteredLasso(2.0, 0.1),
        ppdna.ExclusiveLasso(2.0, groups),
        ppdna.Slope(np.linspace(3, 1, 12)),
        ppdna.Oscar(2.0, 0.1),
    ]
    folder = HERE / "pickles"
    folder.mkdir()
    for name, value in objects.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
    expected = {type(estimator).__name__: estimator.predict(X).tolist() for estimator in estimators}
    expected["Solution"] = objects["Solution"].linear_predictor(X, None).tolist()
    expected["Model"] = ppdna.Grid(X, None, y, objects["Model"]).fit((0.1, 0.1)).objective
    expected["penalties"] = [ppdna.solve(X, None, y, penalty).objective for penalty in objects["penalties"]]
    (folder / "expected.json").write_text(json.dumps({"X": X.tolist(), "y": y.tolist()} | expected))


if __name__ == "__main__":
    write_unfinished_sweep()
    write_logged_model()
    write_pickles()
