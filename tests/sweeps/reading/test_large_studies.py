"""A large study is viewed, and not copied. That changes no result."""

import numpy as np
import pytest

from ppdna._problem import block
from ppdna._samples import view
from sweeping import FEW, quick


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("shape", [(4, 5), (9, 12)])
def test_views_give_the_results_of_copies(tmp_path, monkeypatch, loss, shape):
    rng = np.random.default_rng(0)
    X, Z = 5 + rng.standard_normal((90, *shape), np.float32), rng.normal(size=(90, 3))
    s = X[:, :2, :2].sum(axis=(1, 2)) - 20 + Z[:, 0] + 0.5 * rng.normal(size=90)
    X[rng.random(X.shape) < 0.02] = np.nan
    np.savez(tmp_path / "d.npz", X=X, Z=Z, y=s > 0 if loss == "logistic" else s, w=rng.uniform(1, 2, 90))
    data = {"path": tmp_path / "d.npz", "missing": "mean", "weights": "w"}
    config = FEW | {"data": data, "models": ["NL", "ridge"], "loss": loss, "tol": 1e-9}
    copied, viewed_blocks, original = quick(config, tmp_path / "copied"), [], block.ViewedBlock._measure
    monkeypatch.setattr(view, "LARGE", 300)
    monkeypatch.setattr(block.ViewedBlock, "_measure", lambda self: viewed_blocks.append(1) or original(self))
    viewed = quick(config, tmp_path / "viewed")
    assert viewed_blocks
    for column in ("validation_error", "test_error"):
        assert viewed.runs[column].tolist() == pytest.approx(copied.runs[column].tolist(), rel=1e-6)
    for model in ("NL", "ridge"):
        expected, found = (sweep.predict({"X": X, "Z": Z}, model).iloc[:, -1] for sweep in (copied, viewed))
        assert found.tolist() == pytest.approx(expected.tolist(), abs=1e-5)
