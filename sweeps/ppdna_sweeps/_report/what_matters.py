"""What a study's report says of its samples, and of the rows, columns and covariates that matter most."""

import re
from collections.abc import Iterator

import numpy as np

from ppdna._samples import Array, Names
from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._records.run import FinishedRun, Run
from ppdna_sweeps._records.uncertainty import Signs
from ppdna_sweeps._report.text_tables import figure
from ppdna_sweeps._results import frames
from ppdna_sweeps._results.results import Results

_MOST_NAMED = 3


def about_the_samples(results: Results) -> str:
    """The response, the predictors, and how many samples were used, left out and filled in."""
    names, about, spec = results.manifest.names, results.manifest.about, results.manifest.sweep["data"]
    assert names is not None
    response = spec.get("response") or {}
    name = about.get("response") or response.get("column") or "y"
    if response.get("aggregate"):
        name = f"the {response['aggregate']} of {name}"
    if response.get("transform"):
        name = f"{response['transform']}({name})"
    if names.classes:
        name += f" ({listing(names.classes) if names.classes[2:] else ' or '.join(names.classes)})"
    parts = (
        [f"a {'symmetric ' * names.symmetric}matrix of {len(names.rows):,} × {len(names.columns):,}"]
        if names.rows
        else []
    )
    if names.step:
        parts = [f"lags {names.rows[0]} to {names.rows[-1]} of {listing(names.columns, 6)}"]
    if count := len(names.variables):
        parts.append(f"{count:,} covariate{'s' if count > 1 else ''}")
    text = (
        f"The response is {name}, predicted from {' and '.join(parts)}. {sum(results.study['samples']):,} "
        "samples were used"
    )
    if not about:
        return f"{text}."
    text += f", and {about['left_out']:,} left out. " if about["left_out"] else ", and none was left out. "
    if not about["filled_in"]:
        return f"{text}No value was filled in."
    return f"{text}{about['filled_in']:,} values ({about['filled_in'] / about['values']:.1%}) were filled in."


def largest_effects(results: Results, run: Run) -> Iterator[str]:
    """Sentences on a run's last fit, to all the samples."""
    names, stored = results.names, frames.shown(results, run)
    effects = stored.effects
    if names is None or effects is None:
        return
    signs, source = _refits(results, run)
    squares = effects.B**2
    if squares.any():
        axes = [(0, names.columns, "columns"), (1, names.rows, "lags" if names.step else "rows")]
        for axis, labels, noun in [(0, names.rows, "nodes")] if names.symmetric else axes:
            if len(labels) > 1:
                shares = squares.sum(axis=axis) / squares.sum()
                # The basis functions of one column count together.
                owners, places = np.unique(
                    [re.sub(r"\[\d+\]$", "", name) for name in labels], return_inverse=True
                )
                shares = np.bincount(places, shares)
                shares[shares < min(0.005, shares.max())] = 0  # these would read as 0%
                top = listing(f"{owners[i]} ({shares[i]:.0%})" for i in _largest(shares))
                yield f"The {noun} with the largest shares of {run.model}'s squared effects are {top}."
        row, column = np.unravel_index(squares.argmax(), squares.shape)
        place = f"row {names.rows[row]}" + (
            f" of column {names.columns[column]}" if len(names.columns) > 1 else ""
        )
        text = f"The largest single effect in B is {figure(effects.B[row, column], 2)}, in {place}"
        if signs:
            agreeing = np.where(effects.B > 0, signs.B[0], signs.B[1]) / signs.refits
            text += f". It has that sign in {agreeing[row, column]:.0%} of {source}"
            text += (
                ", and weighted by their squares all of B's effects do in "
                f"{np.average(agreeing, weights=squares):.0%}"
            )
        yield f"{text}."
    if effects.gamma.any():
        top = listing(_covariate(names, stored, signs, i) for i in _largest(np.abs(effects.gamma)))
        yield f"The covariates with the largest effects in {run.model} are {top}." + (
            f" Those shares are of {source}." if signs else ""
        )
    elif effects.gamma.size:
        yield f"{run.model} uses none of the covariates."
    if not signs and (squares.any() or effects.gamma.any()) and "baseline" not in results.model_identity(run):
        yield "To see how stable these are, run again with --set uncertainty.resamples=100."


def _largest(sizes: Array) -> list[int]:
    return [int(i) for i in np.argsort(-sizes, kind="stable")[:_MOST_NAMED] if sizes[i] > 0]


def _covariate(names: Names, stored: FinishedRun, signs: Signs | None, i: int) -> str:
    """A number has the effect of one standard deviation, and a level its whole difference from the first."""
    assert stored.effects and stored.model
    effect, levels = stored.effects.gamma[i], names.levels.get(names.owners[i])
    size = f"{figure(stored.model.gamma[i], 2)} against {levels[0]}" if levels else figure(effect, 2)
    if signs and frames.has_sign_as_shown(names)[i]:
        size += f", that sign in {signs.gamma[int(effect < 0), i] / signs.refits:.0%}"
    return f"{names.covariates[i]} ({size})"


def _refits(results: Results, run: Run) -> tuple[Signs | None, str]:
    """The signs in refits on halves; or else in the outer folds' fits, which overlap more."""
    if signs := results.signs(run):
        return signs, f"{signs.refits} refits on halves of the samples"
    models = [outer.tested for outer in results.outer_runs(run) if outer.tested]
    if not models:
        return None, ""
    B = np.sum([(model.B > 0, model.B < 0) for model in models], axis=0)
    gamma = np.sum([(model.gamma > 0, model.gamma < 0) for model in models], axis=0)
    return Signs(
        0, len(models), B, gamma
    ), f"the {len(models)} outer folds' fits, which share most of their samples"
