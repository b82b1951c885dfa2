"""What was found in a run, as data frames with the user's names."""

import itertools

import numpy as np
import pandas as pd

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._data.dataset import Names
from ppdna_sweeps._records.run import FinishedRun, LinearModel, Run
from ppdna_sweeps._records.uncertainty import Signs
from ppdna_sweeps._results.results import Results


def names_of(results: Results, shape: tuple[int, ...], p: int) -> Names:
    """A study's names, or else positions from 1."""
    if results.names:
        return results.names
    rows, columns = ([str(i + 1) for i in range(size)] for size in shape)
    return Names(rows, columns, [f"z{i + 1}" for i in range(p)])


def model_of(stored: FinishedRun) -> LinearModel:
    """The coefficients to show."""
    if stored.model is None:
        raise InputError(f"{stored.run.model} has no coefficients")
    return stored.model


def signs_of(results: Results, run: Run) -> Signs:
    """A run's refits on halves."""
    signs = results.signs(run)
    if signs is None:
        raise InputError(
            f"{results.store.root} has no refits of {run.model}. For a model that selects coefficients, run "
            "the sweep again with --set uncertainty.resamples=100; finished work is kept"
        )
    return signs


def effects(results: Results, run: Run) -> pd.DataFrame:
    """A line for the intercept, each entry of B and each covariate."""
    stored = results.with_arrays(run)
    model, signs = model_of(stored), results.signs(run)
    names = names_of(results, model.B.shape, model.gamma.size)
    entries = itertools.product(names.rows, names.columns) if model.B.size else ()
    labels = [("intercept", "", ""), *(("matrix", *entry) for entry in entries)]
    labels += [("covariate", "", name) for name in names.covariates]
    frame = pd.DataFrame(labels, columns=["part", "row", "column"])
    frame["coefficient"] = np.r_[model.intercept, model.B.ravel(), model.gamma]
    if stored.effects:
        frame["effect_of_one_sd"] = np.r_[np.nan, stored.effects.B.ravel(), stored.effects.gamma]
    if signs:
        for i, column in enumerate(("share_positive", "share_negative")):
            frame[column] = np.r_[np.nan, signs.B[i].ravel(), signs.gamma[i]] / signs.refits
    return frame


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
            f"{results.store.root} has no held-out predictions of {run.model}. They are stored for your own "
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
