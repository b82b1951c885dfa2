"""What was found in a run, as data frames with the user's names."""

import itertools

import numpy as np
import pandas as pd

from ppdna._samples import Array, Names
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._records.run import FinishedRun, Run
from ppdna_sweeps._records.uncertainty import Signs
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.variables import Variable, variables


def names_of(results: Results, shape: tuple[int, ...], p: int) -> Names:
    """A study's names, or else positions from 1."""
    if results.names:
        return results.names
    rows, columns = ([str(i + 1) for i in range(size)] for size in shape)
    return Names(rows, columns, [f"z{i + 1}" for i in range(p)])


def model_of(stored: FinishedRun) -> LinearModel:
    """The coefficients to show."""
    if stored.model is None:
        raise InputError("this model has no coefficients")
    return stored.model


def shown(results: Results, run: Run) -> FinishedRun:
    """A run with its arrays, and with each category's effects against its first level.

    Every level is fitted, so that the penalty treats all alike. The intercept takes up the first one's
    effect.
    """
    stored, names = results.with_arrays(run), results.names
    model = stored.model
    if not (names and names.levels and model and results.model_identity(run)["intercept"]):
        return stored
    owners, gamma, intercept = np.array(names.owners), model.gamma.copy(), model.intercept
    for name in names.levels:
        reference = gamma[np.argmax(owners == name)]
        gamma[owners == name] -= reference
        intercept += float(reference)
    effects = stored.effects
    if effects and model.fill_Z is not None:
        shares = np.clip(model.fill_Z, 0, 1)
        of_levels = gamma * np.sqrt(shares * (1 - shares))
        effects = effects._replace(
            gamma=np.where(np.isin(owners, list(names.levels)), of_levels, effects.gamma)
        )
    return stored._replace(refitted=model._replace(gamma=gamma, intercept=intercept), effects=effects)


def has_sign_as_shown(names: Names) -> Array:
    """The covariates whose fitted coefficients have the signs of the shown ones: all but some levels."""
    return np.array(
        [
            level is None or (position == 1 and len(names.levels[name]) == 2)
            for name in names.variables
            for position, level in enumerate(names.levels.get(name) or [None])
        ],
        bool,
    )


def signs_of(results: Results, run: Run) -> Signs:
    """A run's refits on halves."""
    signs = results.signs(run)
    if signs is None:
        raise InputError(
            f"{results.store} has no refits of {run.model}. For a model that selects coefficients, run "
            "the sweep again with --set uncertainty.resamples=100; finished work is kept"
        )
    return signs


def effects(results: Results, run: Run) -> pd.DataFrame:
    """A line for the intercept, each entry of B and each covariate."""
    stored = shown(results, run)
    model, signs = model_of(stored), results.signs(run)
    names = names_of(results, model.B.shape, model.gamma.size)
    entries = itertools.product(names.rows, names.columns) if model.B.size else ()
    labels = [("intercept", "", ""), *(("matrix", *entry) for entry in entries)]
    labels += [("covariate", "", name) for name in names.covariates]
    frame = pd.DataFrame(labels, columns=["part", "row", "column"])
    frame["coefficient"] = np.r_[model.intercept, model.B.ravel(), model.gamma]
    if stored.effects:
        frame["effect_of_one_sd"] = np.r_[np.nan, stored.effects.B.ravel(), stored.effects.gamma]
    if results.manifest.names and results.manifest.names.splines:
        frame[["at", "against"]] = np.vstack(
            [
                np.full((1, 2), np.nan),
                np.tile(_knots(variables(results, stored, "matrix")), (len(model.B), 1)),
                _knots(variables(results, stored, "vector")),
            ]
        )
    if signs:
        for i, column in enumerate(("share_positive", "share_negative")):
            of_covariates = np.where(has_sign_as_shown(names), signs.gamma[i], np.nan)
            frame[column] = np.r_[np.nan, signs.B[i].ravel(), of_covariates] / signs.refits
    return frame


def _knots(of_block: list[Variable]) -> Array:
    """For each coefficient of a spline, the two values between which it is the change."""
    pairs = np.full((sum(each.places.size for each in of_block), 2), np.nan)
    for each in of_block:
        if each.knots.size:
            pairs[each.places, 0], pairs[each.places, 1] = each.other_knots, each.reference
    return pairs


def stability(results: Results, run: Run) -> pd.DataFrame:
    """A line for each covariate."""
    signs = signs_of(results, run)
    names = names_of(results, signs.B.shape[1:], signs.gamma.shape[1])
    return pd.DataFrame({"covariate": names.covariates, "frequency": signs.frequencies})


def predictions(results: Results, run: Run) -> pd.DataFrame:
    """A line for each held-out sample."""
    found = results.with_arrays(run).predictions
    if found is None or results.names is None:
        raise InputError(
            f"{results.store} has no held-out predictions of {run.model}. They are stored for your own "
            "data, but not in runs that version 0.1 made"
        )
    response, classes = results.response(run), results.names.classes
    columns = {"sample": found.samples, "observed": response.observed(found.y, classes)}
    columns |= response.prediction_columns(found.predictor, classes)
    if found.weights is not None:
        columns["weight"] = found.weights
    if run.by_fold:
        columns["outer_fold"] = found.folds
    return pd.DataFrame(columns)
