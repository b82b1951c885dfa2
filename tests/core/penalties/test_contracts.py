"""Properties that every penalty and every loss must have."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppdna
from ppdna import _registry
from problems import LOSSES, PENALTIES, penalty, small

CASES = [(name, (12,)) for name in PENALTIES] + [(name, (3, 4)) for name in PENALTIES]
CASES += [("nuclear", shape) for shape in ((3, 5), (5, 3), (4, 4), (1, 4))]
#: Penalties on B's own grid, and sums with and without a closed proximal map.
ON_THE_MATRIX = {
    "flat": ppdna.TotalVariation(0.2, 0.3),
    "flat columns": ppdna.TotalVariation(0.0, 0.3, "rows"),
    "smooth grid": ppdna.Smooth(0.7),
    "smooth rows": ppdna.Smooth(0.7, "columns"),
    "elastic net": ppdna.Lasso(0.4) + ppdna.Ridge(0.6),
    "weighted elastic net": ppdna.Lasso(0.4) + ppdna.Ridge(0.6, np.arange(1.0, 13.0)),
    "nuclear + ridge": ppdna.Nuclear(0.8) + ppdna.Ridge(0.6),
    "lasso + flat": ppdna.Lasso(0.2) + ppdna.TotalVariation(0.0, 0.3),
}
#: These iterate, so they are tried on fewer draws.
SPLIT = {
    "nuclear + lasso": ppdna.Nuclear(0.4) + ppdna.Lasso(0.2),
    "nuclear + flat columns": ppdna.Nuclear(0.4) + ppdna.TotalVariation(0.0, 0.2, "rows"),
    "lasso + smooth": ppdna.Lasso(0.4) + ppdna.Smooth(0.7),
}
CASES += [(name, (3, 4)) for name in ON_THE_MATRIX]
draws = given(seed=st.integers(0, 10**6), step=st.sampled_from([0.01, 0.3, 1.0, 5.0]))


def make(name, shape):
    if name in ON_THE_MATRIX | SPLIT:
        return (ON_THE_MATRIX | SPLIT)[name].bind(shape)
    return (ppdna.Nuclear(0.8) if name == "nuclear" else penalty(name, int(np.prod(shape)), 0.4)[0]).bind(
        shape
    )


def assert_minimal(function, x, rng):
    for size in (1e-5, 1e-2, 1.0):
        for direction in (*rng.normal(size=(6, *x.shape)), x, -x):
            assert function(x + size * direction) >= function(x) - 1e-12 * (1 + abs(function(x)))


def test_the_lists_cover_everything():
    assert {name for name, _ in CASES} >= set(_registry.PENALTIES)
    assert set(LOSSES) == set(_registry.LOSSES)


@pytest.mark.parametrize(("name", "shape"), CASES)
@draws
def test_penalty_prox_is_optimal(name, shape, seed, step):
    check_prox(name, shape, seed, step)


def check_prox(name, shape, seed, step):
    rng, term = np.random.default_rng(seed), make(name, shape)
    v = rng.normal(size=shape).round(seed % 3 * 4)  # whole numbers make ties
    x = term.prox(v, step).point
    assert_minimal(lambda z: step * term.value(z) + np.sum((z - v) ** 2) / 2, x, rng)
    # Fenchel and Young: equality holds for a subgradient and for nothing else.
    slope = (v - x) / step
    assert term.feasible_scale(slope) == pytest.approx(1, abs=1e-9)
    assert term.value(x) + term.conjugate(slope) == pytest.approx(np.vdot(slope, x), abs=1e-9)


@pytest.mark.parametrize(("name", "shape"), CASES)
@draws
def test_penalty_jacobian_matches_finite_differences(name, shape, seed, step):
    check_jacobian(name, shape, seed, step)


def check_jacobian(name, shape, seed, step):
    rng, term = np.random.default_rng(seed), make(name, shape)
    v, h = 2 * rng.normal(size=shape), rng.normal(size=shape)
    change = (term.prox(v + 1e-7 * h, step).point - term.prox(v - 1e-7 * h, step).point) / 2e-7
    jacobian = term.prox(v, step).jacobian()
    assert jacobian @ h.ravel() == pytest.approx(change.ravel(), abs=1e-6)
    rows = rng.normal(size=(v.size, 3))
    assert jacobian.project(rows)[:, 1] == pytest.approx(jacobian.project(rows[:, 1:2].copy())[:, 0])


@pytest.mark.parametrize("step", [0.01, 0.3, 1.0, 5.0])
@pytest.mark.parametrize("name", SPLIT)
def test_sums_with_no_closed_map_keep_both_contracts(name, step):
    for seed in (1, 2, 4, 5):
        check_prox(name, (3, 4), seed, step)
        check_jacobian(name, (3, 4), seed, step)


@pytest.mark.parametrize("name", LOSSES)
@draws
def test_loss_prox_is_optimal_and_its_jacobian_matches(name, seed, step):
    rng, loss, y = np.random.default_rng(seed), ppdna.get_loss(name), small(name, n=8, seed=seed)[2]
    v, h = 3 * rng.normal(size=8), rng.normal(size=8)
    s, slopes, radial = loss.prox(v, step, y)
    assert_minimal(lambda z: step * loss.value(z, y) + np.sum((z - v) ** 2) / 2, s, rng)
    xi = loss.clip((v - s) / step, y)
    assert loss.value(s, y) + loss.conjugate(xi, y) == pytest.approx(xi @ s, abs=1e-8)
    change = (loss.prox(v + 1e-7 * h, step, y).point - loss.prox(v - 1e-7 * h, step, y).point) / 2e-7
    expected = slopes * h + (0 if radial is None else (1 - slopes) * radial * (radial @ h))
    assert expected == pytest.approx(change, abs=1e-6)


@pytest.mark.filterwarnings("ignore::ppdna.ConvergenceWarning")
@pytest.mark.parametrize("loss", LOSSES)
@given(
    name=st.sampled_from(PENALTIES),
    seed=st.integers(0, 999),
    steps=st.integers(1, 8),
    lam=st.sampled_from([0.02, 0.3, 3]),
)
def test_gap_is_never_below_the_true_excess(loss, name, seed, steps, lam):
    problem = *small(loss, seed=seed), ppdna.Nuclear(lam), penalty(name, 9, lam)[0]
    options = {"loss": loss, "fit_intercept": bool(seed % 2)}
    best, early = ppdna.solve(*problem, tol=1e-9, **options), ppdna.solve(*problem, max_iter=steps, **options)
    assert best.converged
    assert early.gap >= early.objective - best.objective - 1e-12 * (1 + abs(best.objective))


def test_scores_agree_with_scikit_learn():
    from sklearn import metrics

    s = np.random.default_rng(0).normal(size=30).round(1)
    y, logistic = small("logistic")[2], ppdna.get_loss("logistic")
    assert logistic.score(s, y) == pytest.approx(2 * metrics.log_loss(y, logistic.mean(s)))
    assert logistic.metrics(s, y) == pytest.approx(
        {"auc": metrics.roc_auc_score(y, s), "accuracy": metrics.accuracy_score(y, s > 0)}
    )
    y = small("poisson")[2]
    assert ppdna.get_loss("poisson").score(s, y) == pytest.approx(metrics.mean_poisson_deviance(y, np.exp(s)))
