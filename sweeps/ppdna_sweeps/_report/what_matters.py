"""What a study's report says of its samples, and of the variables that matter most."""

import itertools
from collections.abc import Iterator

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.labels import Rows, value_text
from ppdna_sweeps._report.text_tables import figure
from ppdna_sweeps._results import frames
from ppdna_sweeps._results.claims import Picked
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.variables import Variable, has_matrix, variables

#: The report describes and draws the fits of so many.
MOST_CLASSES = 12
_MOST_NAMED, _MOST_VALUES = 3, 4
_LEAST_SHARE = 0.005  # a smaller one would read as 0%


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
        # After a list of lagged columns, the covariates would seem to have lags too.
        parts.insert(0 if names.step else 1, f"{count:,} covariate{'s' if count > 1 else ''}")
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


def largest_effects(results: Results) -> list[str]:
    """A sentence that says how to read the others, and those on the picked model's last fit."""
    if not (results.names and results.runs):
        return []
    run = results.group(None, Picked(results, results.comparable("data")).counts.most_common(1)[0][0])[0]
    if results.several_classes:
        scale, sentences = "the log odds of a class against the rest", []
        for label in results.several_classes[:MOST_CLASSES]:
            fit = _LastFit(results.of_class(label), run)
            if first := [*itertools.islice(fit.of_matrix(), 1), *itertools.islice(fit.of_covariates(), 1)]:
                sentences.append(f"For '{label}': {' '.join(first)}")
    else:
        fit, scale = _LastFit(results, run), results.response(run).predictor_words(results.names.classes)
        sentences = [*fit.of_matrix(), *fit.of_covariates(), *fit.of_stability()]
    lead = (
        f"What matters most in the last fit of {run.model}, to all the samples, and what it adds to {scale}. "
        "Correlated predictors can stand in for each other."
    )
    return [lead, *sentences] if sentences else []


def _largest(sizes: Array) -> list[int]:
    return [int(i) for i in np.argsort(-sizes, kind="stable")[:_MOST_NAMED] if sizes[i] > 0]


def _shares(squares: Array) -> list[tuple[int, str]]:
    """The positions of the largest, each with its share of the sum."""
    shares = squares / squares.sum()
    return [(i, f"{shares[i]:.0%}") for i in _largest(shares) if shares[i] >= min(_LEAST_SHARE, shares.max())]


def _change(effect: float) -> str:
    return f"{'+' * bool(effect > 0)}{figure(effect, 2)}"


def _by_value(reference: str, values: list[str], effects: Array, word: str = "at") -> str:
    """A category's or a spline's effects. Of many, only the least and the greatest are given."""
    parts = [f"{_change(effect)} {word} {value}" for effect, value in zip(effects, values, strict=True)]
    if len(parts) > _MOST_VALUES:
        return f"against {reference}, from {parts[effects.argmin()]} to {parts[effects.argmax()]}"
    return f"against {reference}, {', '.join(parts)}"


def _at_knots(spline: Variable, effects: Array) -> str:
    return _by_value(value_text(spline.reference), list(map(value_text, spline.other_knots)), effects)


class _LastFit:
    """Sentences on a run's fit to all the samples. A run that stored no effects gets none."""

    def __init__(self, results: Results, run: Run) -> None:
        self._results, self._run, self._signs = results, run, results.signs(run)
        self._stored = frames.shown(results, run)
        self._model, self._effects = self._stored.model, self._stored.effects

    def of_matrix(self) -> Iterator[str]:
        """The columns that matter most and which way they act, and then the rows."""
        if not (self._effects and self._effects.B.size and has_matrix(self._results, self._run)):
            return
        if not self._effects.B.any():
            yield "B is all zero."
            return
        B, rows = self._effects.B, Rows.of(self._results)
        columns = variables(self._results, self._stored, "matrix")
        squares = np.column_stack([each.sizes for each in columns]) ** 2
        if rows.noun == "node":
            one, other = map(int, np.unravel_index(np.abs(B).argmax(), B.shape))
            # A pair of nodes has two entries, which move together.
            effect = _change(B[one, other] * (1 if one == other else 2))
            yield (
                f"The largest effect is that between {rows.labels[one]} and {rows.labels[other]}: {effect} "
                f"for one standard deviation more{self._agreement(one, other)}."
                + " Half of that is in each of the pair's two entries."
                * (one != other)
            )
        else:
            for position, share in _shares(squares.sum(axis=0)):
                name = columns[position].name
                name = f"Column {name}" if name.isdecimal() else name
                subject = f"{name} ({share} of B's squared effects)" if len(columns) > 1 else "The matrix"
                yield f"{subject}: {self._of_column(columns[position], rows)}."
        if len(B) > 1:
            label = rows.labels.__getitem__ if rows.title in ("row", "node") else rows.name
            top = listing(f"{label(i)} ({share})" for i, share in _shares(squares.sum(axis=1)))
            yield f"The {rows.noun}s with the largest shares of B's squared effects are {top}."

    def _of_column(self, column: Variable, rows: Rows) -> str:
        assert self._model and self._effects
        peak, everywhere = column.strongest_row, f" at every {rows.noun}" * (len(rows.labels) > 1)
        if not column.knots.size:
            effects = self._effects.B[:, column.places[0]]
            text = f"{_change(effects.sum())} for one standard deviation more{everywhere}"
            if everywhere:
                text += f". Its largest single effect is {_change(effects[peak])}, at {rows.name(peak)}"
            return text + self._agreement(peak, column.places[0])
        if rows.are_alike:
            text = _at_knots(column, self._model.B[:, column.places].sum(axis=0))
            return text + f", if it has that value{everywhere}. It acts most at {rows.name(peak)}" * bool(
                everywhere
            )
        low, middle, high = values = np.linspace(column.ranges[0, peak], column.ranges[1, peak], 3)
        effects = column.effects_at(values, self._model.B[peak])
        text = _by_value(value_text(middle), [value_text(low), value_text(high)], effects[::2] - effects[1])
        return f"it acts most at {rows.name(peak)}. Over its range there: {text}"

    def of_covariates(self) -> Iterator[str]:
        """Those that matter most, and which way they act."""
        if not (self._model and self._effects and self._effects.gamma.size):
            return
        gamma, covariates = self._effects.gamma, variables(self._results, self._stored, "vector")
        # Levels that all have one coefficient vary by no more than rounding.
        for position in _largest(np.array([each.sizes * gamma[each.places].any() for each in covariates])):
            each = covariates[position]
            own = self._model.gamma[each.places]
            if each.levels:
                text = _by_value(each.levels[0], each.levels[1:], own[1:] - own[0], "for")
            elif each.knots.size:
                text = _at_knots(each, own)
            else:
                text = f"{_change(gamma[each.places[0]])} for one standard deviation more"
            has_one_effect = each.places.size == 1 + bool(each.levels)
            yield f"The covariate {each.name}: {text}{self._agreement(each.places[-1]) * has_one_effect}."
        if not gamma.any():
            yield "It uses none of the covariates."

    def of_stability(self) -> Iterator[str]:
        """How far refits agree with all of B; or how to get refits."""
        effects, signs = self._effects, self._signs
        if effects and signs and effects.B.any():
            agreeing = np.where(effects.B > 0, signs.B[0], signs.B[1]) / signs.refits
            share = np.average(agreeing, weights=effects.B**2)
            yield (
                f"Weighted by their squares, B's effects keep their signs in {share:.0%} of {signs.refits} "
                "refits on halves of the samples."
            )
        is_baseline = "baseline" in self._results.model_identity(self._run)
        if effects and not (signs or is_baseline) and (effects.B.any() or effects.gamma.any()):
            yield "To see how stable these are, run again with --set uncertainty.resamples=100."

    def _agreement(self, *place: int) -> str:
        """A clause on the refits' signs at an entry of B, or at a position in γ."""
        if not (self._signs and self._effects):
            return ""
        effects, counts = (
            (self._effects.B, self._signs.B) if place[1:] else (self._effects.gamma, self._signs.gamma)
        )
        share = counts[int(effects[place] < 0)][place] / self._signs.refits
        return f" (that sign in {share:.0%} of {self._signs.refits} refits)"
