import itertools

import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import ppdna
from problems import small
from shared import shared

TIGHT = {"tol": 1e-11}  # the checks compare weighted fits with repeated ones to 1e-7
FEW = {"alphas": [0.5, 0.05], "cv": 2, **TIGHT}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning", "ignore:.*grid's edge")
@pytest.mark.parametrize(
    "estimator",
    [
        ppdna.PPDNARegressor(**TIGHT),
        ppdna.PPDNAClassifier(standardise=True, **TIGHT),
        ppdna.PPDNARegressorCV(**FEW),
        ppdna.PPDNAClassifierCV(**FEW),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_scikit_learns_own_checks(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert "check_sample_weight_equivalence_on_dense_data" in {r["check_name"] for r in results}
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


def flat(loss="squared", n=60):
    X, Z, y = small(loss, n=n)
    return np.hstack((X.reshape(n, -1), Z)), y


def test_both_layouts_give_the_fit_of_solve():
    X, _, y = small()
    rho = 0.2 * np.linalg.norm(np.tensordot(y - y.mean(), X, 1), 2)
    expected = ppdna.solve(X, None, y, ppdna.Nuclear(rho), fit_intercept=True).linear_predictor(X, None)
    assert ppdna.PPDNARegressor(alpha1=0.2, standardise=False).fit(X, y).predict(X) == pytest.approx(
        expected, abs=1e-4
    )
    rows = X.reshape(30, 20)
    assert ppdna.PPDNARegressor(alpha1=0.2, matrix_shape=(4, 5), standardise=False).fit(rows, y).predict(
        rows
    ) == pytest.approx(expected, abs=1e-4)


def test_the_warm_grid_gives_the_errors_of_single_fits_on_one_scale():
    alphas, folds, (data, y) = [0.5, 0.1, 0.01], KFold(3), flat()
    X, Z, _ = small(n=60)
    tuned = ppdna.PPDNARegressorCV(matrix_shape=(4, 5), alphas=alphas, cv=folds, standardise=False).fit(
        data, y
    )
    centred = y - y.mean()
    rho, lam = np.linalg.norm(np.tensordot(centred, X, 1), 2), np.abs(centred @ Z).max()
    residuals = np.zeros((3, 3, 60))
    for (train, test), i, j in itertools.product(folds.split(y), range(3), range(3)):
        penalties = ppdna.Nuclear(alphas[i] * rho * 2 / 3), ppdna.Lasso(alphas[j] * lam * 2 / 3)
        fit = ppdna.solve(X[train], Z[train], y[train], *penalties, fit_intercept=True)
        residuals[i, j, test] = fit.linear_predictor(X[test], Z[test]) - y[test]
    squares = (residuals**2).reshape(3, 3, 3, 20)
    assert tuned.cv_errors_ == pytest.approx(np.sqrt(squares.mean(axis=-1)), rel=1e-4)
    i, j = np.unravel_index(squares.sum(axis=(2, 3)).argmin(), (3, 3))
    assert (tuned.alpha1_, tuned.alpha2_) == (alphas[i], alphas[j])


@pytest.mark.parametrize("labels", [("no", "yes"), (-1, 1)])
def test_labels_come_back_as_given_from_a_pipeline(labels):
    data, y = flat("logistic")
    named = np.array(labels)[y.astype(int)]
    model = make_pipeline(StandardScaler(), ppdna.PPDNAClassifier(matrix_shape=(4, 5))).fit(data, named)
    assert tuple(model.classes_) == labels and np.mean(model.predict(data) == named) > 0.8


def test_concave_models():
    data, y = flat(n=100)
    tuned = ppdna.PPDNARegressorCV(matrix_shape=(4, 5), model="NL-MCP", alphas=[0.3, 0.1], cv=3).fit(data, y)
    assert tuned.concavity_ > 0 and tuned.solution_.converged
    chosen = {name: getattr(tuned, f"{name}_") for name in ("alpha1", "alpha2", "concavity", "boost")}
    again = ppdna.PPDNARegressor(matrix_shape=(4, 5), model="NL-MCP", **chosen).fit(data, y)
    assert again.solution_.objective == pytest.approx(tuned.solution_.objective, rel=1e-5)
    convex, concave = (
        ppdna.PPDNARegressor(matrix_shape=(4, 5), model=m, alpha1=0.3, alpha2=0.3) for m in ("NL", "NL-MCP")
    )
    assert concave.fit(data, y).score(data, y) > convex.fit(data, y).score(data, y) + 0.03


def test_digits():
    digits = load_digits()
    pair = np.isin(digits.target, (3, 8))
    model = ppdna.PPDNAClassifierCV(alphas=[0.3, 0.03], cv=3)
    assert cross_val_score(model, digits.images[pair], digits.target[pair], cv=3).mean() > 0.93


@pytest.mark.filterwarnings("ignore::UserWarning:rdata")
def test_eeg():
    import rdata

    study = rdata.read_rda(shared("eeg/EEG.rda"))["EEG"]
    X, y = np.moveaxis(study["y"].data, -1, 0), np.ravel(study["x"])
    assert cross_val_score(ppdna.PPDNAClassifier(alpha1=0.1), X, y, cv=5).mean() > max(y.mean(), 1 - y.mean())
