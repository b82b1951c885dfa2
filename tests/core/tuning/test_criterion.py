import numpy as np
import pytest
from scipy.special import xlogy

import ppdna
from problems import small

ALPHAS = np.logspace(0, -3, 8)


def scored(grid, rule, loss="squared"):
    criterion = ppdna.Criterion(lambda: grid, rule, loss)
    scores, fits = criterion.scores([ALPHAS, ALPHAS]), {}
    for index, fits[index], score in criterion.cells(0):
        scores.add(0, index, score)
    return criterion, scores, fits


@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson"])
@pytest.mark.parametrize("rule", ["aic", "bic"])
def test_the_criterion_is_the_deviance_and_a_price_for_each_degree_of_freedom(rule, loss):
    X, Z, y = small(loss, n=200)
    w, offset = np.arange(200) % 3, np.linspace(-0.3, 0.3, 200)
    grid = ppdna.Grid(X, Z, y, "NL", ALPHAS, loss=loss, fit_intercept=True, sample_weight=w, offset=offset)
    criterion, scores, fits = scored(grid, rule, loss)
    n = w.sum()
    for index, fit in fits.items():
        mean = ppdna.get_loss(loss).mean(fit.linear_predictor(X, Z, offset=offset))
        if loss == "squared":
            deviance = n * np.log(w @ (y - mean) ** 2 / n)
        elif loss == "logistic":
            deviance = -2 * w @ np.log(np.where(y, mean, 1 - mean))
        else:
            deviance = 2 * w @ (xlogy(y, y / mean) - y + mean)
        price = 2 if rule == "aic" else np.log(n)
        assert scores.surface[index] == pytest.approx(deviance + price * fit.df)
    assert criterion.warning(scores) is None and scores.choose().index != (0, 0)


def test_fits_near_interpolation_are_left_out_with_a_warning():
    criterion, scores, fits = scored(ppdna.Grid(*small(n=40, p=80), "NL", ALPHAS), "aic")
    assert fits[7, 7].df > 35 and fits[scores.choose().index].df <= 20
    assert "near interpolating" in criterion.warning(scores)


def test_what_has_no_degrees_of_freedom_is_refused():
    with pytest.raises(ValueError, match="bic needs the squared, logistic or poisson loss, not huber"):
        ppdna.Criterion(lambda: None, "bic", "huber")
    with pytest.raises(ValueError, match="needs a convex model"):
        ppdna.Criterion(lambda: None, "aic", concave=True)
