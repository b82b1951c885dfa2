"""Every model reaches cvxpy's optimum, with a gap that is true and tight."""

import numpy as np
import pytest

import ppdna
from problems import LOSSES, PENALTIES, Reference, nuclear, penalty, small, strength
from shared import ROOT, blocks


def compare(data, matrix, vector, loss="squared", intercept=True, solvers=("ppdna",)):
    reference = Reference(*data, matrix[1], vector[1], loss, intercept)
    for solver in solvers:
        fit = ppdna.solve(
            *data, matrix[0], vector[0], loss=loss, fit_intercept=intercept, tol=1e-8, solver=solver
        )
        reference.check(fit, 1e-8)
    return reference


@pytest.mark.parametrize("shape", [(3, 6), (6, 3)])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("model", ["VML", "lasso", "fused", "sparse_group"])
def test_the_papers_models(model, intercept, shape):
    matrix = penalty("lasso", 18, 3.0) if model == "VML" else nuclear(6.0, shape)
    compare(
        small(m=shape[0], q=shape[1]),
        matrix,
        penalty(model.replace("VML", "lasso"), 9, 2.0),
        intercept=intercept,
    )


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("loss", LOSSES)
def test_every_loss_and_penalty_by_every_solver(loss, name):
    data, lam = small(loss), strength(loss)
    matrix, vector = nuclear(2 * lam, (4, 5)), penalty(name, 9, lam)
    solvers = ["ppdna", "admm"] + ["nesterov"] * (loss not in ("sqrt", "absolute"))
    reference = compare(data, matrix, vector, loss, solvers=solvers)
    for steps in (1, 2, 4):
        with pytest.warns(ppdna.ConvergenceWarning):
            early = ppdna.solve(
                *data, matrix[0], vector[0], loss=loss, fit_intercept=True, tol=1e-12, max_iter=steps
            )
        assert early.gap >= reference.at(early) - reference.optimum - 1e-11


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("loss", ["squared", "logistic", "absolute"])
def test_vector_penalties_on_the_matrix(loss, name):
    lam = strength(loss)
    compare(small(loss), penalty(name, 20, lam), penalty("lasso", 9, lam), loss, solvers=("ppdna", "admm"))


@pytest.mark.parametrize("groups", ["rows", "columns", "labels"])
def test_groups_of_the_matrix(groups):
    labels = {
        "rows": np.indices((4, 5))[0],
        "columns": np.indices((4, 5))[1],
        "labels": np.arange(20).reshape(4, 5) % 6,
    }[groups]
    ours = ppdna.SparseGroupLasso(2.0, 1.0, labels if groups == "labels" else groups)
    compare(small(), (ours, penalty("sparse_group", 20, 2.0, labels)[1]), penalty("lasso", 9, 2.0))


@pytest.mark.parametrize("name", ["lasso", "fused", "slope"])
@pytest.mark.parametrize("loss", LOSSES)
def test_unpenalised_covariates(loss, name):
    data, lam, kept = small(loss, n=50), strength(loss), [0, 2, 3, 5, 6, 7, 8]
    matrix, vector = nuclear(2 * lam, (4, 5)), penalty(name, 7, lam)
    options = {"loss": loss, "fit_intercept": True, "unpenalised": [1, 4]}
    reference = Reference(*data, matrix[1], lambda x: vector[1](x[kept]), loss, True)
    reference.check(ppdna.solve(*data, matrix[0], vector[0], tol=1e-8, **options), 1e-8)
    with pytest.warns(ppdna.ConvergenceWarning):
        early = ppdna.solve(*data, matrix[0], vector[0], tol=1e-12, max_iter=2, **options)
    assert early.gap >= reference.at(early) - reference.optimum - 1e-11


@pytest.mark.parametrize("loss", LOSSES)
def test_many_more_samples_than_coefficients(loss):
    lam = 3 * strength(loss) if loss != "sqrt" else 0.02
    compare(small(loss, n=300), nuclear(2 * lam, (4, 5)), penalty("fused", 9, lam), loss)


def test_conjugate_gradients_give_the_same_answer(monkeypatch):
    monkeypatch.setattr("ppdna.solvers._linear._LARGEST_FACTOR", 5)
    monkeypatch.setattr("ppdna.solvers._linear._DESIGN_TO_FACTOR", np.inf)
    compare(small(), nuclear(4.0, (4, 5)), penalty("fused", 9, 2.0))


def test_a_design_large_enough_for_single_precision_is_solved_in_double():
    X, Z, y = small(n=60, m=30, q=30, p=900)
    fit = ppdna.solve(X, Z, y, ppdna.Nuclear(20.0), ppdna.Lasso(5.0), tol=1e-11)
    residual = y - fit.linear_predictor(X, Z)
    negative_gradient, active = np.tensordot(residual, X, 1), fit.gamma != 0
    assert np.linalg.norm(negative_gradient, 2) == pytest.approx(20.0, rel=1e-8)
    assert np.vdot(negative_gradient, fit.B) == pytest.approx(20.0 * np.linalg.norm(fit.B, "nuc"), rel=1e-8)
    assert active.any() and residual @ Z[:, active] == pytest.approx(
        5.0 * np.sign(fit.gamma[active]), rel=1e-8
    )


def test_agrees_with_other_libraries_when_there_is_no_matrix():
    from sklearn.linear_model import Lasso, LogisticRegression
    from sortedl1 import Slope

    _, Z, y = small(n=60)
    options = {"fit_intercept": True, "tol": 1e-10}
    ours, theirs = (
        ppdna.solve(None, Z, y, None, ppdna.Lasso(12.0), **options),
        Lasso(12.0 / 60, tol=1e-12).fit(Z, y),
    )
    assert np.append(ours.gamma, ours.intercept) == pytest.approx(
        np.append(theirs.coef_, theirs.intercept_), abs=1e-7
    )

    weights = np.linspace(25, 5, 9)
    theirs = Slope(lam=weights, alpha=1 / 60, tol=1e-12, centering="none", scaling="none").fit(Z, y)
    assert ppdna.solve(None, Z, y, None, ppdna.Slope(weights), **options).gamma == pytest.approx(
        np.ravel(theirs.coef_), abs=1e-5
    )

    _, Z, y = small("logistic", n=60)
    l1 = {"l1_ratio": 1} | (
        {"penalty": "elasticnet"} if LogisticRegression().get_params().get("penalty") == "l2" else {}
    )
    theirs = LogisticRegression(C=1 / 2.0, solver="saga", tol=1e-12, max_iter=10**5, **l1).fit(Z, y)
    assert ppdna.solve(None, Z, y, None, ppdna.Lasso(2.0), loss="logistic", **options).gamma == pytest.approx(
        theirs.coef_[0], abs=1e-6
    )


def test_the_manuals_own_penalty():
    import cvxpy as cp

    names = {}
    exec(blocks(ROOT / "docs/extending.md", "python")[0], names)
    compare(
        small(),
        nuclear(4.0, (4, 5)),
        (names["NonNegativeLasso"](2.0), lambda x: 2 * cp.sum(x) + cp.transforms.indicator([x >= 0])),
    )


@pytest.mark.parametrize("loss", ["absolute", "sqrt"])
def test_a_loss_with_kinks_on_collinear_data(loss):
    X, Z, y = small(n=200, seed=35)
    common = np.random.default_rng(35).normal(size=(200, 1))
    data = np.cumsum(X, 1) + 10 * common[:, None], Z + 30 * common[::-1], y
    compare(data, nuclear(0.01, (4, 5)), penalty("lasso", 9, 0.01), loss)
