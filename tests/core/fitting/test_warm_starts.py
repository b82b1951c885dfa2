"""A fit that starts from another, with stronger penalties."""

import numpy as np
import pytest

import ppdna


@pytest.mark.parametrize(
    "penalty",
    [lambda alpha: ppdna.Lasso(200 * alpha), lambda alpha: ppdna.TotalVariation(40 * alpha, 160 * alpha)],
    ids=["lasso", "total variation"],
)
def test_a_path_of_starts_halves_the_work_and_keeps_the_optimum(penalty):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 24, 24))
    y = X[:, 6:16, 6:16].sum(axis=(1, 2)) + rng.normal(size=120)
    warm, warm_steps, cold_steps = None, 0, 0
    for alpha in 0.6 ** np.arange(8):
        warm = ppdna.solve(X, None, y, penalty(alpha), None, start=warm)
        cold = ppdna.solve(X, None, y, penalty(alpha), None)
        assert warm.objective == pytest.approx(cold.objective, rel=1e-5)
        warm_steps, cold_steps = warm_steps + warm.iterations, cold_steps + cold.iterations
    assert warm_steps < cold_steps / 2
