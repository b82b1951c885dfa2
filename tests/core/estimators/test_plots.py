"""The figures of the tuned estimators, against fits at single cells."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold

import ppdna
from problems import small

pytestmark = pytest.mark.filterwarnings("ignore:.*grid's edge", "ignore:The validation error still falls")
X, Z, Y = small("squared", n=60)
FLAT = np.hstack((X.reshape(60, -1), Z))
OPTIONS = {"matrix_shape": (4, 5), "alphas": 4, "cv": KFold(2), "tol": 1e-8}


def test_the_map_circles_its_least_error_and_the_path_goes_through_the_fit():
    names = [f"f{column}" for column in range(FLAT.shape[1])]
    fitted = ppdna.PPDNARegressorCV(standardise=False, **OPTIONS).fit(pd.DataFrame(FLAT, columns=names), Y)
    panel = fitted.plot_validation().axes[0]
    errors, ((across, down),) = panel.images[0].get_array(), panel.collections[0].get_offsets().astype(int)
    assert errors.shape == (4, 4) and errors[down, across] == errors.min()
    of_matrix, of_vector = fitted.plot_path().axes
    B, gamma = fitted.coef_[:20].reshape(4, 5), fitted.coef_[20:]
    expected = {f"component {i + 1}": value for i, value in enumerate(np.linalg.svd(B, compute_uv=False))}
    expected |= dict(zip(names[20:], gamma, strict=True))
    for path, label in (
        (of_matrix, panel.get_yticklabels()[down]),
        (of_vector, panel.get_xticklabels()[across]),
    ):
        *lines, choice = path.lines
        alpha, named = choice.get_xdata()[0], [line for line in lines if line.get_label() in expected]
        assert named and alpha == pytest.approx(float(label.get_text()), rel=0.05)
        for line in named:
            (value,) = line.get_ydata()[line.get_xdata() == alpha]
            assert value == pytest.approx(expected[line.get_label()], abs=1e-5)


def test_each_of_several_classes_has_the_figures_of_its_own_fit_against_the_rest():
    classes, samples = np.array(list("abc"))[np.argsort(np.argsort(Y)) // 20], FLAT.copy()
    fitted = ppdna.PPDNAClassifierCV(**OPTIONS).fit(samples, classes)
    alone = ppdna.PPDNAClassifierCV(**OPTIONS).fit(samples, classes == "c")
    own, expected = (
        each.axes[0].images[0].get_array()
        for each in (fitted.plot_validation(label="c"), alone.plot_validation())
    )
    np.testing.assert_allclose(own, expected, rtol=1e-5)
    with pytest.raises(ValueError, match="label"):
        fitted.plot_path()
    samples *= 2
    with pytest.raises(ValueError, match="X has been changed"):
        fitted.plot_path(label="c")
