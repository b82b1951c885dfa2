"""Tuned fits on stray values and on columns in their own units."""

import warnings

import numpy as np
import pytest

import ppdna

pytestmark = pytest.mark.filterwarnings("error")
SEARCHES = pytest.mark.parametrize("search", ["grid", "adaptive"])


def study(loss="squared", n=120):
    """Training samples, and a function that gives a model's error in the linear predictor on others."""
    rng = np.random.default_rng(3)
    data = rng.normal(size=(n + 300, 10))
    s = 0.5 * data[:, :4].sum(axis=1) + 0.6 * data[:, 6:8].sum(axis=1)
    y = rng.poisson(np.exp(s)) if loss == "poisson" else s + 0.3 * rng.normal(size=s.size)

    def error(model, units=1):
        return np.std(data[n:] * units @ model.coef_ - s[n:])

    return data[:n].copy(), y[:n], error


def tidy_error(loss):
    """The error of a tuned fit to the same study with nothing untidy in it."""
    data, y, error = study(loss)
    return error(tuned(loss=loss, search="adaptive").fit(data, y))


def tuned(**settings):
    return ppdna.PPDNARegressorCV(matrix_shape=(3, 2), cv=3, **settings)


@pytest.mark.parametrize(
    ("loss", "search"), [("sqrt", "grid"), ("poisson", "adaptive"), ("huber", "adaptive")]
)
def test_a_stray_value_in_an_irrelevant_column_does_no_harm(loss, search):
    data, y, error = study(loss)
    data[5, 9] = 9999
    warnings.filterwarnings("ignore", r"One sample decided the tuning: X\[5\]")  # naming it is right too
    assert error(tuned(loss=loss, search=search).fit(data, y)) < 1.5 * tidy_error(loss)


@pytest.mark.parametrize(
    ("loss", "search", "spread"),
    [
        ("squared", "grid", 1e10),
        ("poisson", "adaptive", 1e4),
        ("squared", "adaptive", 1e10),
        ("huber", "adaptive", 1e6),
    ],
)
def test_tuning_crosses_the_plateau_behind_a_long_column(loss, search, spread):
    data, y, error = study(loss)
    units = np.where(np.arange(10) == 6, spread, 1)
    model = tuned(loss=loss, search=search, standardise=False).fit(data * units, y)
    assert error(model, units) < 1.2 * tidy_error(loss) and model.alpha2_ < 1 / spread
    if search == "grid":
        assert model.cv_errors_.shape == (model.alphas_.size, model.alphas_.size, 3)
        assert (
            np.isfinite(model.cv_errors_[:20]).all()
            and np.isinf(model.cv_errors_[-1]).all()
            and (np.diff(model.alphas_) < 0).all()
        )


@pytest.mark.parametrize("spread", [1e3, 1e10])
def test_the_users_own_alphas_are_kept_with_a_warning(spread):
    data, y, _ = study()
    data[:, 6] *= spread
    with pytest.warns(UserWarning, match="Weaker penalties|grid's lower edge"):
        assert tuned(alphas=np.geomspace(1, 1e-3, 6), standardise=False).fit(data, y).alphas_.size == 6


@SEARCHES
@pytest.mark.parametrize("width", [0.2, 0.5])
def test_tuning_crosses_the_plateaus_of_smooth_spectra(search, width):
    rng = np.random.default_rng(0)
    peaks = np.exp(-((np.linspace(0, 1, 24) - np.linspace(0.3, 0.7, 5)[:, None]) ** 2) / width)
    amounts = rng.normal(size=(80, 5))
    X, y = (amounts @ peaks).reshape(80, 12, 2), amounts[:, 2] + 0.05 * rng.normal(size=80)
    model = ppdna.PPDNARegressorCV(cv=3, search=search).fit(X, y)
    assert model.alpha1_ < 1e-3 and model.score(X, y) > 0.99


def test_the_grid_stays_as_it_is_for_tidy_data():
    assert tuned().fit(*study()[:2]).alphas_.size == 20


@SEARCHES
@pytest.mark.parametrize("hot", [1e3, 1e7])
def test_a_hot_pixel_is_harmless_or_named(search, hot):
    data, y, _ = study()
    data[17, 0] = hot
    with pytest.warns(UserWarning, match=r"One sample decided the tuning: X\[17\]"):
        tuned(search=search).fit(data, y)


@SEARCHES
def test_an_exact_fit_and_a_constant_response_give_no_warning(search):
    data, _, _ = study()
    assert tuned(search=search).fit(data, data[:, 7]).score(data, data[:, 7]) > 1 - 1e-6
    assert not tuned(search=search).fit(data, np.ones(120)).coef_.any()
