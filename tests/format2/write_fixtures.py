"""Wrote the half-finished sweep, the logged model and the pickles here, with version 0.2."""

import pickle
import shutil
import tempfile
from pathlib import Path

import numpy as np

import ppdna
import ppdna_sweeps

HERE = Path(__file__).parent
STUDY = HERE.parent / "format1/study.csv"


def write_sweep_and_model():
    """The folder has one replication of two. Beside it is what the whole sweep gave."""
    folder = HERE / "study"
    ppdna_sweeps.run(HERE / "study.yaml", folder, workers=0, overrides={"replications": 1})
    for name in ("runs.csv", "summary.csv", "report.html", ".lock"):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / "tables")
    with tempfile.TemporaryDirectory() as scratch:
        whole = ppdna_sweeps.run(HERE / "study.yaml", Path(scratch, "whole"), workers=0)
        whole.runs.to_csv(HERE / "runs.csv", index=False)
        whole.predict(STUDY, "TVL", interval=0.8).to_csv(HERE / "predictions.csv", index=False)
        one = {"replications": 1, "models": ["TVL"], "tracking.enabled": True}
        ppdna_sweeps.run(HERE / "study.yaml", Path(scratch, "tracked"), workers=0, overrides=one)
        model = next(Path(scratch).glob("tracked/artifacts/**/MLmodel")).parent
        shutil.copytree(model / "data", HERE / "logged-model/data")
        shutil.copy(model / "MLmodel", HERE / "logged-model")


def write_pickles():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(45, 3, 4))
    y = X[:, 0].sum(axis=1) + rng.normal(size=45)
    model = ppdna.Model(["nuclear", "total_variation"], edges="rows", ratio=0.5)
    estimators = [
        ppdna.PPDNARegressorCV(model="TVL", search="adaptive", standardise=True, cv=2).fit(X, y),
        ppdna.PPDNAClassifier(model=model, class_weight="balanced").fit(X, np.digitize(y, [-1, 1])),
    ]
    penalties = [
        ppdna.TotalVariation(1.0, 2.0, [(0, 1), (4, 9)]),
        ppdna.Smooth(2.0, "rows"),
        ppdna.Nuclear(5.0) + ppdna.Lasso(1.0) + ppdna.Ridge(1.0),
    ]
    fits = [ppdna.solve(X, None, y, penalty) for penalty in penalties]
    stored = {
        "X": X,
        "y": y,
        "estimators": [(estimator, estimator.predict(X)) for estimator in estimators],
        "fits": [(penalty, fit, fit.df) for penalty, fit in zip(penalties, fits, strict=True)],
    }
    (HERE / "objects.pickle").write_bytes(pickle.dumps(stored))


if __name__ == "__main__":
    write_sweep_and_model()
    write_pickles()
