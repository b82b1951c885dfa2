import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from sklearn import exceptions
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ppdna
from problems import small

pytestmark = pytest.mark.filterwarnings("ignore:.*grid's edge")
SHAPE = {"matrix_shape": (4, 5)}


def flat(loss="squared", n=60):
    X, Z, y = small(loss, n=n)
    return np.hstack((X.reshape(n, -1), Z)), y


def test_counts_with_an_exposure_equal_statsmodels():
    rng = np.random.default_rng(0)
    Z, exposure, weights = rng.normal(size=(200, 4)), rng.uniform(1, 50, 200), rng.integers(1, 4, 200)
    y = rng.poisson(exposure * np.exp(Z[:, 0] / 2 - 2))
    model = ppdna.PPDNARegressor(loss="poisson", alpha2=0, tol=1e-10)
    model.fit(Z, y, weights, offset=np.log(exposure))
    glm = sm.GLM(y, sm.add_constant(Z), sm.families.Poisson(), exposure=exposure, freq_weights=weights).fit()
    assert [model.intercept_, *model.coef_] == pytest.approx(glm.params, abs=1e-8)
    assert model.predict(Z, offset=np.log(exposure)) == pytest.approx(glm.fittedvalues)
    assert model.score(Z, y, offset=np.log(exposure)) > 0.5
    with pytest.raises(ValueError, match="fitted with an offset"):
        model.score(Z, y)


@pytest.mark.parametrize("settings", [{"alphas": 4}, {"search": "adaptive"}])
def test_an_offset_and_absent_samples_go_through_the_folds(settings):
    data, y = flat()
    offset, weights = 9 * np.sin(np.arange(60)), np.arange(60) % 7 > 0
    model = ppdna.PPDNARegressorCV(**SHAPE, cv=3, standardise=True, **settings)
    expected = sklearn.clone(model).fit(data[weights], y[weights])
    data[~weights] = 1e6
    model.fit(data, y + offset, sample_weight=weights, offset=offset)
    assert model.cv_errors_ == pytest.approx(expected.cv_errors_, rel=1e-4)
    assert model.coef_ == pytest.approx(expected.coef_, abs=1e-4)


@pytest.mark.parametrize("how", [True, "entries"])
def test_standardised_fits_do_not_depend_on_units_and_come_back_in_them(how):
    data, y = flat()
    units = np.r_[np.tile(10.0 ** np.arange(5), 4), 10.0 ** np.arange(-4, 5)]
    data[:, -1] = 3
    plain, scaled = (
        ppdna.PPDNARegressor(**SHAPE, standardise=how, alpha1=0.3).fit(d, y)
        for d in (data, units * (data + 5))
    )
    assert scaled.coef_ * units == pytest.approx(plain.coef_, abs=1e-5) and scaled.coef_[-1] == 0
    assert scaled.predict(units * (data + 5)) == pytest.approx(plain.predict(data), abs=1e-4)
    X, Z = data[:, :20].reshape(-1, 4, 5), data[:, 20:]
    assert plain.solution_.linear_predictor(X, Z) == pytest.approx(plain.predict(data))
    assert (np.linalg.matrix_rank(plain.B_, 1e-9) < 4) == (how is True)


def test_scaling_each_entry_is_scikit_learns_scaler():
    data, y = flat()
    expected = make_pipeline(StandardScaler(), ppdna.PPDNARegressor(**SHAPE)).fit(data, y).predict(data)
    model = ppdna.PPDNARegressor(**SHAPE, standardise="entries").fit(data, y)
    assert model.predict(data) == pytest.approx(expected, abs=1e-5)


def test_covariates_are_freed_and_weighted_by_name():
    data, y = flat()
    frame = pd.DataFrame(data, columns=[*(f"x{i}" for i in range(20)), *"abcdefghi"])
    named = ppdna.PPDNARegressor(**SHAPE, unpenalised="h", penalty_factors={"a": 500}).fit(frame, y)
    placed = ppdna.PPDNARegressor(**SHAPE, unpenalised=[7], penalty_factors=[500] + [1] * 8).fit(data, y)
    assert named.coef_ == pytest.approx(placed.coef_) and named.gamma_[7] and not named.gamma_[0]
    for given, X, message in [
        ("z", frame, "are a, b"),
        ("x3", frame, "of the matrix"),
        ("a", data, "no column"),
    ]:
        with pytest.raises(ValueError, match=message):
            ppdna.PPDNARegressor(**SHAPE, unpenalised=[given]).fit(X, y)


def test_parallel_folds_give_the_same_errors():
    one, two = (ppdna.PPDNARegressorCV(**SHAPE, alphas=5, cv=2, n_jobs=n).fit(*flat()) for n in (None, 2))
    assert one.alphas_ == pytest.approx(np.logspace(0, -3, 5))
    assert two.cv_errors_ == pytest.approx(one.cv_errors_, rel=1e-9)


@pytest.mark.parametrize("settings", [{"alphas": 4}, {"search": "adaptive"}])
def test_each_of_several_classes_is_fitted_against_the_rest(settings):
    X = np.random.default_rng(0).normal(size=(90, 3, 4))
    y = np.array(["ant", "bee", "cat"])[X.sum(axis=2).argmax(axis=1)]
    model = ppdna.PPDNAClassifierCV(cv=3, **settings).fit(X, y)
    alone = ppdna.PPDNAClassifierCV(
        cv=list(sklearn.model_selection.StratifiedKFold(3).split(X, y)), **settings
    )
    assert model.B_.shape == (3, 3, 4) and model.B_[1] == pytest.approx(alone.fit(X, y == "bee").B_)
    assert model.predict_proba(X).sum(axis=1) == pytest.approx(1) and model.score(X, y) > 0.9
    assert set(model.predict(X, offset=np.tile([0, 0, 1e3], (90, 1)))) == {"cat"}


def test_balanced_classes_have_the_same_total_weight():
    data, y = flat()
    rare, weights = y > np.quantile(y, 0.85), 1 + np.arange(60) % 2
    model = ppdna.PPDNAClassifier(alpha2=1, class_weight="balanced").fit(data, rare, weights)
    assert model.predict_proba(data) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="names 'yes', but the classes are"):
        ppdna.PPDNAClassifier(class_weight={"yes": 3}).fit(data, rare)


def test_scikit_learns_filter_catches_the_convergence_warning():
    with pytest.warns(ppdna.ConvergenceWarning):
        ppdna.PPDNARegressor(max_iter=1).fit(*flat())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", exceptions.ConvergenceWarning)
        assert not ppdna.PPDNARegressor(max_iter=1).fit(*flat()).solution_.converged


def test_routed_groups_reach_the_splitter():
    (data, y), subjects = flat("logistic"), np.arange(60) // 6
    model = ppdna.PPDNAClassifierCV(**SHAPE, alphas=[1, 0.3], cv=GroupKFold(2))
    with sklearn.config_context(enable_metadata_routing=True):
        found = cross_validate(
            model, data, y, cv=GroupKFold(2), params={"groups": subjects}, error_score="raise"
        )
    assert np.isfinite(found["test_score"]).all()


def test_groups_of_covariates_need_a_grouped_model():
    with pytest.warns(UserWarning, match="NSGL"):
        ppdna.PPDNAClassifier(**SHAPE, model="NFL", groups=np.arange(9) // 3).fit(*flat("logistic"))


@pytest.mark.parametrize("search", ["grid", "adaptive"])
def test_bic_needs_no_folds_and_finds_the_true_covariates(search):
    rng = np.random.default_rng(1)
    Z = rng.normal(size=(300, 12))
    model = ppdna.PPDNARegressorCV(rule="bic", search=search, cv="unused")
    model.fit(Z, Z[:, :3].sum(axis=1) + rng.normal(size=300))
    assert model.coef_[:3].min() > 0.7 and np.abs(model.coef_[3:]).max() < 0.08
    assert model.cv_errors_.shape[-1] == 1


def test_an_error_in_a_fold_names_it_and_the_class():
    data, _ = flat()
    y = np.r_[np.arange(59) % 2, 2]
    with pytest.raises(ValueError, match="fold 3 of 3 for the class 2 against the rest, y has one class"):
        ppdna.PPDNAClassifierCV(alphas=[1], cv=sklearn.model_selection.KFold(3)).fit(data, y)
