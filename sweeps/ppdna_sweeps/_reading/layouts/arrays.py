"""A study from a file of arrays."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ppdna._samples import KEY_SEPARATOR, Array, Penalisation, Samples, plain_name
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._reading.cleaning.gaps import SET_MISSING, has_gaps
from ppdna_sweeps._reading.formats.array_file import ArrayFile
from ppdna_sweeps._reading.formats.variable import Variable
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.layouts.array_blocks import ArrayBlocks
from ppdna_sweeps._reading.layouts.array_response import (
    answered,
    read_response,
    report_unanswered,
    response_name,
)
from ppdna_sweeps._reading.layouts.categories import categories, indicators, require_covariates
from ppdna_sweeps._reading.layouts.sample_axis import SampleAxis, aligned, aligned_matrices
from ppdna_sweeps._reading.limits import check_size
from ppdna_sweeps._reading.query import Query, Reading
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.codes import MissingCodes
from ppdna_sweeps._reading.tally import look_for_codes, look_for_codes_in_columns


class ArrayReader:
    """Reads the variables that a query names.

    Covariates that are among ``categorical`` are read as if the sweep file listed them as such. ``levels``
    has the categories that Z holds as columns already, if ``read`` gave it.
    """

    def __init__(
        self, file: ArrayFile, query: Query, categorical: Sequence[str] = (), levels: Any = None
    ) -> None:
        self._listed, self._levels = query.spec.categorical, levels if isinstance(levels, dict) else {}
        self._query = query.with_spec(categorical=[*self._listed, *categorical])
        self._file, self._spec = file, self._query.spec
        #: The samples' names, from each array that has them.
        self._sample_names: list[list[str] | None] = []

    def read(self) -> Reading:
        """The samples, in the order of the file."""
        file, query, spec = self._file, self._query, self._spec
        target = read_response(file, spec) if query.response else None
        kept = answered(target.values) if target else None
        axis = SampleAxis(file, query, kept)
        blocks = ArrayBlocks(file, query, axis, self._roles())
        X, Z = blocks.matrices(), blocks.covariates()
        if not (first := X or Z):
            raise file.error("there is no array X or Z; name yours with data.matrix and data.vector")

        n = len(first.values)
        own_keys = self._keys(n, required=query.response)
        named = next((one for one in (X, Z, target) if one and one.names_along(0)), first)
        keys = np.array(own_keys or named.names_along(0) or first.labels(0), object)
        by = None
        if query.plan.by:
            by = file.vector(query.plan.by, "validation.by", n, True if kept is None else kept).values
        weights = self._numbers(spec.weights, "data.weights", n) if query.response else None
        offset = self._numbers(spec.offset, "data.offset", n)
        self._sample_names += [own_keys, *blocks.sample_names, target.names_along(0) if target else None]
        _require_one_order(file.place, self._sample_names)

        used: Array | slice = slice(None)
        if kept is not None and not kept.all():
            report_unanswered(file.place, keys, kept, spec)
            used = kept
        X, Z = X or Variable(np.zeros((n, 0, 0))), Z or Variable(np.zeros((n, 0)))
        if names := query.like:
            X = aligned_matrices(file.place, X, names)
            Z = aligned(file.place, Z, 1, names.covariates if self._levels else names.variables, "z")
        else:
            names = Layout(X.labels(1), X.labels(2), Z.labels(1, "z"), axes=axis.axes)
            names = _with_levels(names, self._levels) if self._levels else names
        texts = {name: values[used] for name, values in blocks.texts.items()}
        order, ranks = self._ranked(None if by is None else by[used])
        covariates, names = self._encoded(Z.values[used], texts, names, keys[used])

        samples = Samples(
            X=X.values[used],
            Z=covariates,
            y=(target.values if target else np.full(n, np.nan))[used],
            sample_weight=None if weights is None else weights[used],
            offset=None if offset is None else offset[used],
            keys=keys[used],
            names=names,
            penalisation=Penalisation(groups=self._groups(names)),
        )
        look_for_codes_in_columns([f"matrix column {name}" for name in names.columns], samples.X)
        look_for_codes_in_columns(names.covariates, samples.Z)
        if samples.y.dtype.kind != "U":
            look_for_codes("the response", samples.y)
        return Reading(samples, n, ranks, order)

    def _roles(self) -> list[str]:
        """The variables that are no covariates."""
        spec = self._spec
        others = (self._query.plan.not_a_covariate, spec.weights, spec.offset)
        return [response_name(self._file, spec), *(spec.sample or ()), *filter(None, others)]

    def _keys(self, n: int, required: bool) -> list[str] | None:
        file, names = self._file, self._spec.sample
        if not names or not (required or all(map(file.find, names))):
            return None
        parts = [_as_texts(file.vector(name, "data.sample", n).values) for name in names]
        keys = [KEY_SEPARATOR.join(key) for key in zip(*parts, strict=True)]
        if repeated := [key for key, count in Counter(keys).items() if count > 1]:
            raise InputError(
                f"{file.place}: '{', '.join(names)}' has duplicate keys: {listing(repeated, 5)}. "
                "To keep samples together, name it in validation.by instead, with split: grouped"
            )
        return keys

    def _numbers(self, name: str | None, key: str, n: int) -> Array | None:
        """A number for each sample, if the sweep file names a variable under ``key``."""
        if name is None:
            return None
        self._file.get(name, key)  # which refuses text
        variable = self._file.vector(name, key, n, needed=False)
        self._sample_names.append(variable.names_along(0))
        return MissingCodes(self._spec.missing_values).blanked(variable.values.astype(float))

    def _encoded(self, Z: Array, texts: dict[str, Array], names: Layout, keys: Array) -> tuple[Array, Layout]:
        """Z with a column for each category, and the names with the categories that they lacked."""
        require_covariates(self._listed, names.variables)
        categorical = {plain_name(name) for name in self._spec.categorical}
        if not categorical & set(map(plain_name, names.variables)):
            return Z, names
        columns = []
        for name, values in zip(names.variables, Z.T, strict=True):
            if plain_name(name) not in categorical:
                columns.append(values[:, None])
                continue
            distinct, codes = np.unique(_as_texts(texts.get(plain_name(name), values)), return_inverse=True)
            own, places = categories(distinct.tolist(), "point", self._spec, names.levels.get(name, ()))
            if name not in names.levels:
                names = dataclasses.replace(names, levels=names.levels | {name: own})
            if self._spec.missing == "error" and has_gaps(places):
                sample = keys[np.isnan(places[codes]).argmax()]
                raise InputError(f"{self._file.place}: sample {sample} has no '{name}'. {SET_MISSING}")
            check_size("the covariates", keys.size, len(names.levels[name]))
            columns.append(indicators(name, places[codes], own, names.levels[name], self._query.response))
        return np.hstack(columns), names

    def _groups(self, names: Layout) -> Array | None:
        """A label for each column of Z, from the variable that ``data.groups`` names or from "groups"."""
        file, given, plan = self._file, self._spec.groups, self._query.plan
        if self._query.like or not names.variables or (given and len(given) > 1):
            return None
        name = given[0] if given else file.find("groups")
        if not name or (not given and plan.by and file.find(plan.by) == name):
            return None
        labelled = file.vector(name, "data.groups", len(names.variables))
        is_by_name = set(labelled.names_along(0) or ()) == set(names.variables)
        found = (aligned(file.place, labelled, 0, names.variables) if is_by_name else labelled).values
        return np.repeat(found, [len(names.levels.get(one, [one])) for one in names.variables])

    def _ranked(self, values: Array | None) -> tuple[list[str], Array | None]:
        """Text is put in order as a table's labels are."""
        if values is None or values.dtype.kind != "U":
            return [], values
        texts, codes = np.unique(values, return_inverse=True)
        spelled = labels.canonical_codes(
            texts.tolist(), self._spec.decimal or "point", self._spec.dates, self._file.place
        )
        names, ranks = labels.ranked(spelled)
        return names, ranks[codes]


def _with_levels(names: Layout, levels: dict[str, list[str]]) -> Layout:
    """The names with each category's columns as one variable, unless some of those have been taken out."""
    owners = {f"{name}={level}": name for name, own in levels.items() for level in own}
    variables = list(dict.fromkeys(owners.get(name, name) for name in names.variables))
    joined = dataclasses.replace(
        names, variables=variables, levels={k: v for k, v in levels.items() if k in variables}
    )
    return joined if joined.covariates == names.variables else names


def _as_texts(values: Array) -> list[str]:
    """Labels, in which a whole number has no decimals."""
    if values.dtype.kind == "f":
        return [str(value).removesuffix(".0") for value in values.tolist()]
    return [str(value) for value in values.tolist()]


def _require_one_order(place: str, lists: list[list[str] | None]) -> None:
    """Lists of the samples' names that mostly agree must agree on where each sample is."""
    for first, second in itertools.combinations(filter(None, lists), 2):
        shared = set(first) & set(second)
        moved = [a for a, b in zip(first, second, strict=True) if a != b and (a in shared or b in shared)]
        counted = [str(i + 1) for i in range(len(first))] in (first, second)  # R's default row names
        if moved and len(shared) > (len(first) - 1 if counted else len(set(first)) / 2):
            raise InputError(
                f"{place}: the arrays name the same samples in different orders. Sort them alike"
            )
