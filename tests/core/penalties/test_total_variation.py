"""Total variation, on B's grid and on any graph."""

import numpy as np
import pytest

import ppdna
from problems import LOSSES, Reference, differences, islands, penalty, small, strength


@pytest.mark.parametrize("edges", [None, "rows", "columns", islands(20)], ids=str)
@pytest.mark.parametrize("loss", LOSSES)
def test_the_optimum_is_reached_and_the_gap_bounds_the_error(loss, edges):
    import cvxpy as cp

    data, lam, options = small(loss), strength(loss), {"loss": loss, "fit_intercept": True}
    on_entries = 0.0 if isinstance(edges, str) else lam / 4
    ours, vector = ppdna.TotalVariation(on_entries, lam / 2, edges), penalty("lasso", 9, lam)

    def theirs(x):
        return on_entries * cp.norm1(x) + lam / 2 * cp.norm1(differences(x, (4, 5), edges))

    reference = Reference(*data, theirs, vector[1], loss, True)
    reference.check(ppdna.solve(*data, ours, vector[0], tol=1e-8, **options), 1e-8)
    with pytest.warns(ppdna.ConvergenceWarning):
        early = ppdna.solve(*data, ours, vector[0], tol=1e-12, max_iter=2, **options)
    assert early.gap >= reference.at(early) - reference.optimum - 1e-11


@pytest.mark.parametrize("lam", [0.0, 0.1])
def test_denoising_a_picture_is_exact_whatever_was_denoised_before(lam):
    import cvxpy as cp

    rng = np.random.default_rng(0)
    v = rng.normal(size=(24, 20)) + 2 * (np.hypot(*np.ogrid[-12:12, -10:10]) < 6)
    term, x = ppdna.TotalVariation(lam, 0.6), cp.Variable(v.size)
    size = lam * cp.norm1(x) + 0.6 * cp.norm1(differences(x, v.shape, None))
    cp.Problem(cp.Minimize(size + cp.sum_squares(x - v.ravel()) / 2)).solve(
        "CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12
    )
    cold, working = term.prox(v, 1.0).point, term.for_one_fit()
    assert cold.ravel() == pytest.approx(x.value, abs=1e-5)
    for noise, step in ((1e-6, 1.0), (1e-2, 1.0), (0.3, 0.5), (3.0, 7.0)):
        working.prox(v + noise * rng.normal(size=v.shape), step)
        assert working.prox(v, 1.0).point == pytest.approx(cold, abs=1e-12)


def test_on_the_vector_it_is_the_fused_lasso_even_past_unpenalised_covariates():
    _, Z, y = small()
    ours, fused = (
        ppdna.solve(None, Z, y, None, kind(1.0, 2.0), unpenalised=[4], tol=1e-10)
        for kind in (ppdna.TotalVariation, ppdna.FusedLasso)
    )
    assert ours.gamma == pytest.approx(fused.gamma, abs=1e-7)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ("diagonal", "'rows', 'columns'"),
        ([0, 1, 2], r"has shape \(3,\)"),
        ([[0, 1], [2]], "differ in length"),
        ([[0, 1], [1, -2]], r"edges\[1\] is \[1, -2\]"),
        ([[0, 1.5]], "whole numbers"),
        ([[0, 1], [3, 20]], r"edges\[1\] is \[3, 20\].* 0 to 19"),
    ],
)
def test_bad_edges_are_named(edges, message):
    with pytest.raises(ValueError, match=message):
        ppdna.solve(*small(), ppdna.TotalVariation(1.0, 1.0, edges), ppdna.Lasso(1.0))


def test_the_block_is_just_empty_at_an_alpha_of_one():
    grid = ppdna.Grid(*small(), "TVL")
    assert not grid.fit((1.0, 1.0)).B.any()
    assert grid.fit((0.99, 1.0)).B.any()


def test_a_flat_shape_is_recovered_better_than_by_the_nuclear_norm_and_better_still_when_refined():
    rng = np.random.default_rng(0)
    B, X = 1.0 * (np.hypot(*np.ogrid[-8:8, -8:8]) < 4.5), rng.normal(size=(160, 16, 16))
    y = np.tensordot(X, B) + rng.normal(size=160)
    errors = {}
    for model in ("NL", "TVL", "TVL-MCP"):
        fitted = ppdna.PPDNARegressorCV(model=model, cv=[(np.arange(100), np.arange(100, 160))]).fit(X, y)
        errors[model] = np.linalg.norm(fitted.B_ - B)
    assert errors["TVL"] < 0.5 * errors["NL"]
    assert errors["TVL-MCP"] < 0.6 * errors["TVL"]
