"""The shared tuning routine, as a sweep calls it."""

import numpy as np
import pytest

import ppdna
from problems import LOSSES, small

ALPHAS = np.logspace(0, -3, 8)


def tuning_of(X, Z, y, loss="squared", *, model="NL", parts=None, **given):
    """``given`` holds the weights and offsets."""
    parts = np.arange(y.size) % 4 if parts is None else parts

    def grid(rows):
        extra = {name: values[rows] for name, values in given.items()}
        return ppdna.Grid(X[rows], Z[rows], y[rows], model, ALPHAS, loss=loss, fit_intercept=True, **extra)

    def fold(number):
        rows = np.flatnonzero(parts == number)
        extra = {name: values[rows] for name, values in given.items()}
        return grid(parts != number), ppdna.HeldOut(X[rows], Z[rows], y[rows], samples=rows, **extra)

    whole = grid(slice(None))
    return ppdna.Tuning(fold, parts.max() + 1, loss, whole=lambda: whole.alpha_scale), whole


def scores_of(tuning):
    scores = tuning.scores([ALPHAS, ALPHAS])
    for fold in range(tuning.folds):
        for index, fit, score in tuning.cells(fold):
            scores.add(fold, index, score, fit.rank, np.count_nonzero(fit.gamma))
    return scores


@pytest.mark.parametrize("loss", LOSSES)
def test_an_alpha_is_the_same_penalty_per_sample_in_every_fold(loss):
    X, Z, y = small(loss, n=60)
    Z[5, 8] = X[6, 3, 3] = 9999
    weights = np.random.default_rng(0).uniform(0.5, 2, 60)
    tuning, whole = tuning_of(X, Z, y, loss, sample_weight=weights)
    for fold in range(4):
        share = 1 if loss == "sqrt" else weights[np.arange(60) % 4 != fold].sum() / weights.sum()
        assert np.ravel(tuning.grid(fold).scales) == pytest.approx(share * np.ravel(whole.scales))


@pytest.mark.parametrize("loss", ["squared", "sqrt", "poisson", "absolute"])
def test_a_cells_error_is_that_of_all_held_out_samples_together(loss):
    X, Z, y = small(loss, n=60)
    rng, parts = np.random.default_rng(0), np.repeat([0, 1, 2], [1, 24, 35])
    weights, offset = rng.uniform(0.5, 2, 60), rng.normal(size=60) / 3
    tuning, _ = tuning_of(X, Z, y, loss, parts=parts, sample_weight=weights, offset=offset)
    choice, s = scores_of(tuning).choose(), np.zeros(60)
    for fold in range(3):
        rows = parts == fold
        s[rows] = choice.fit(tuning.grid(fold)).linear_predictor(X[rows], Z[rows], offset=offset[rows])
    assert choice.error == pytest.approx(ppdna.get_loss(loss).weighted_score(s, y, weights), rel=1e-4)


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_whole_weights_are_repeated_samples_in_the_choice_and_its_refinement(loss):
    X, Z, y = small(loss, n=80)
    weights = np.random.default_rng(0).integers(0, 4, 80)
    rows = np.repeat(np.arange(80), weights)
    weighted, _ = tuning_of(X, Z, y, loss, model="NL-MCP", sample_weight=weights)
    repeated, _ = tuning_of(X[rows], Z[rows], y[rows], loss, model="NL-MCP", parts=rows % 4)
    first, second = (tuning.refine(scores_of(tuning).choose("1se")) for tuning in (weighted, repeated))
    assert (first.index, first.concavity) == (second.index, second.concavity)
    assert first.error == pytest.approx(second.error, rel=1e-3)


@pytest.mark.parametrize(("loss", "rule", "fill"), [("huber", "1se", 1e12), ("absolute", "min", -1e30)])
def test_a_fill_value_does_not_empty_a_robust_model(loss, rule, fill):
    X, Z, y = small(n=100)
    errors = []
    for shift in (0, fill):
        stray = y + shift * (np.arange(100) == 7)
        tuning, whole = tuning_of(X, Z, stray, loss)
        errors.append(np.std(scores_of(tuning).choose(rule).fit(whole).linear_predictor(X, Z) - y))
    assert errors[1] < 1.3 * errors[0] < 0.7 * y.std()


@pytest.mark.parametrize("loss", ["squared", "huber", "logistic"])
def test_a_hot_pixel_that_decides_the_tuning_is_named(loss):
    X, Z, y = small(loss, n=160)
    if loss == "logistic":
        y = 1.0 * (X[:, :2, :2].sum(axis=(1, 2)) > 0.8)
    assert scores_of(tuning_of(X, Z, y, loss)[0]).deciding_sample() is None
    X[37, 0, 0] = 9999 * (1 - 2 * (y[37] > 0))
    found = scores_of(tuning_of(X, Z, y, loss)[0]).deciding_sample()
    assert (found.sample, found.fold) == (37, 1) and "tuning: image 38." in found.message("image 38")


def test_an_error_in_one_fold_names_it():
    X, Z, _ = small(n=40)
    tuning, _ = tuning_of(X, Z, 1.0 * (np.arange(40) % 8 == 2), "logistic")
    assert len(list(tuning.cells(0))) == 64
    with pytest.raises(ValueError, match="training samples of fold 3 of 4, y has one class"):
        list(tuning.cells(2))
