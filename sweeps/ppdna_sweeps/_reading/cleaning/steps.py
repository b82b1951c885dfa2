"""The checks and changes that follow any layout, in their order."""

import math
from dataclasses import replace

import numpy as np

from ppdna._samples import Array, Ranges, plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError, listing, suggestion
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.cleaning.gaps import (
    fill_matrices,
    fill_with_zeros,
    gap_counts,
    has_gaps,
    in_no_sample,
    row_positions,
)
from ppdna_sweeps._reading.cleaning.symmetry import with_symmetry, with_whole_matrices
from ppdna_sweeps._reading.cleaning.transforms import with_options, with_transformed_response, with_transforms
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.query import Query, Reading
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.labels import class_texts
from ppdna_sweeps._reading.tally import current_tally, read_differently
from ppdna_sweeps._reading.windows import Windows, underlying


def cleaned(reading: Reading, query: Query, keep_all: bool = False) -> Reading:
    """The samples as they are fitted or predicted from.

    With ``keep_all`` none may be left out, since the caller may take the predictions by their positions.
    """
    place, spec, like = str(query.path), query.spec, query.like
    response = spec.response if query.response else None
    _check_weights_and_offset(place, reading, spec)
    if query.response or not (
        like and like.ranges
    ):  # the study's ranges tell more than a few new samples can
        reading.tally.suspects.refuse(place, spec.missing_values)
    if response and response.classes:
        reading = _of_some_classes(place, reading, response.classes)
    if spec.unmatched != "keep":
        reading = _without_empty_samples(place, reading, keep_all)
    if like is None:
        reading = _with_structure(place, reading, spec)
    elif like.symmetric:
        reading = with_whole_matrices(place, reading)
    reading = with_transforms(place, reading)
    ranges = Ranges.of(underlying(reading.samples.X), reading.samples.Z)
    if like is None:
        reading = reading.with_names(ranges=ranges)
    elif like.ranges and not query.response:
        _require_within_ranges(place, ranges, like, may_have_codes=spec.missing_values != [])
    reading = _filled(place, reading, spec.missing, row_positions(reading.names, is_new=like is not None))
    if response and response.transform:
        reading = with_transformed_response(place, reading, response.transform)
    if like:
        _require_same_rules(place, reading.tally.changes, like)
    return reading


def _check_weights_and_offset(place: str, reading: Reading, spec: Data) -> None:
    weights, offset = reading.samples.sample_weight, reading.samples.offset
    for key, name, values in (("weights", spec.weights, weights), ("offset", spec.offset, offset)):
        if values is not None and has_gaps(values):
            sample = reading.keys[np.isnan(values).argmax()]
            raise InputError(f"{place}: sample {sample} has no '{name}', which data.{key} needs")
    if weights is None:
        return
    if (least := weights.min()) < 0:
        raise InputError(
            f"{place}: weights must not be negative, but '{spec.weights}' is {least:g} "
            f"for sample {reading.keys[weights.argmin()]}"
        )
    if not weights.any():
        raise InputError(f"{place}: the weights in '{spec.weights}' are all zero")


def _of_some_classes(place: str, reading: Reading, wanted: list[str]) -> Reading:
    texts = class_texts(reading.samples.y)
    spelled = np.array([plain_name(reading.value_labels.get(text, text)) for text in texts])
    is_wanted = np.zeros(len(texts), bool)
    for name in wanted:
        members = (spelled == plain_name(name)) | (np.array(texts) == name)
        if not members.any():
            raise InputError(
                f"{place}: no sample has the class '{name}'. {suggestion(name, sorted(set(texts)))}"
            )
        is_wanted |= members
    if not is_wanted.all():
        log.info(f"{np.sum(~is_wanted):,} samples of other classes are left out")
    return reading.take(np.flatnonzero(is_wanted))


def _without_empty_samples(place: str, reading: Reading, keep_all: bool) -> Reading:
    """A rule for gaps would make up all of such a sample."""
    X, Z = reading.samples.X, reading.samples.Z
    what, values = ("matrix", X) if X.size else ("covariates", Z)
    if not has_gaps(underlying(values)):
        return reading
    is_empty = gap_counts(values) == math.prod(values.shape[1:])
    if not is_empty.any():
        return reading
    problem = f"{is_empty.sum():,} samples have no value at all in their {what}"
    empty = listing(reading.keys[is_empty], 5)
    if keep_all or is_empty.all():
        raise InputError(f"{place}: {problem}, so nothing can be predicted from them: {empty}")
    read_differently(4, f"a sample with no value in its {what} is left out")
    log.info(f"{problem}, and are left out: {empty}")
    reading.tally.empty = int(is_empty.sum())
    return reading.take(np.flatnonzero(~is_empty))


def _with_structure(place: str, reading: Reading, spec: Data) -> Reading:
    """The study, with names that say what new samples must be read to match."""
    if not any(part.splines for part in spec.matrix or ()):
        reading = with_symmetry(place, reading, spec.symmetric)
    names, X = with_options(reading.names, spec), reading.samples.X
    if isinstance(X, np.ndarray) and len(X) > 1 and has_gaps(X) and (absent := in_no_sample(X)).any():
        read_differently(3, "entries that no sample has are held at zero")
        names = replace(names, absent=np.flatnonzero(absent).tolist())
    if names.absent:
        row, column = divmod(names.absent[0], len(names.columns))
        why = "are the response itself" if names.step else "have no value in any sample"
        log.info(
            f"{len(names.absent):,} entries of the matrix {why}, and are held at zero in B; the first is in "
            f"row {names.rows[row]} of column {names.columns[column]}"
        )
    return reading.with_samples(names=names)


def _require_within_ranges(place: str, new: Ranges, names: Layout, may_have_codes: bool) -> None:
    titles = [*(f"the matrix column '{name}'" for name in names.columns), *map(repr, names.covariates)]
    try:
        Ranges(*names.ranges or ()).require_within(new, titles.__getitem__, may_have_codes)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _filled(place: str, reading: Reading, rule: str, positions: Array) -> Reading:
    """The samples after the rule for gaps. What stays missing later takes the training samples' mean."""
    X, Z, names = reading.samples.X, reading.samples.Z, reading.names
    if rule == "interpolate" and not names.has_row_order and gap_counts(X).max() > len(names.absent):
        raise InputError(
            f"{place}: 'missing: interpolate' goes by the order of the rows, and "
            f"{labels.unknown_order(names.rows)}"
        )
    Z = _with_gaps_counted("covariate", Z, 0, rule)
    X = _with_gaps_counted("matrix", X, len(names.absent), rule)
    if rule == "zero":
        fill_with_zeros(Z)
    if isinstance(X, Windows):
        return reading.with_samples(X=replace(X, missing=rule), Z=Z)
    fill_matrices(X, positions, rule, names.is_absent)
    return reading.with_samples(X=X, Z=Z)


def _with_gaps_counted(what: str, values: Array, absent: int, rule: str) -> Array:
    """Tell the user of any gaps beside so many ``absent`` entries, and return values that can be filled."""
    is_array = isinstance(values, np.ndarray)
    if is_array and not (absent or has_gaps(values)):
        return values
    counts = np.maximum(gap_counts(values) - absent, 0)
    if counts.any():
        current_tally().filled_in += int(counts.sum())
        log.info(
            f"{counts.sum():,} of {values.size:,} {what} values are absent or empty, in "
            f"{np.count_nonzero(counts):,} samples (missing: {rule})"
        )
    return values.copy() if is_array and not values.flags.writeable else values


def _require_same_rules(place: str, changes: dict[str, int], like: Layout) -> None:
    if corrections := [how for how, since in changes.items() if since > like.format]:
        raise InputError(
            f"{place} is no longer read as it was when an earlier version fitted this model: now "
            f"{'; '.join(corrections)}. Run the sweep again in a new folder"
        )
