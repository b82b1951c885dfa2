"""A study from a file of arrays."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ppdna._samples import KEY_SEPARATOR, Array, plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._reading.dataset import Dataset, check_size
from ppdna_sweeps._reading.formats.array_file import ArrayFile
from ppdna_sweeps._reading.formats.variable import Variable
from ppdna_sweeps._reading.gaps import SET_MISSING, positions
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.layouts.array_blocks import ArrayBlocks
from ppdna_sweeps._reading.layouts.array_response import (
    answered,
    read_response,
    report_unanswered,
    response_name,
)
from ppdna_sweeps._reading.layouts.categories import categories, indicators, require_covariates
from ppdna_sweeps._reading.layouts.sample_axis import SampleAxis, aligned, axis_names
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.codes import MissingCodes
from ppdna_sweeps._reading.suspects import Suspects


class ArrayStudy:
    """Reads what ``spec`` names. With ``like``, the result has those names.

    Covariates that are among ``categories`` are read as if ``spec`` listed them as such. ``levels`` has the
    categories that Z holds as columns already, if ``read`` gave it.
    """

    def __init__(
        self,
        file: ArrayFile,
        spec: Data,
        like: Layout | None,
        categories: Sequence[str] = (),
        levels: Any = None,
    ) -> None:
        self._listed, self._levels = spec.categorical, levels if isinstance(levels, dict) else {}
        spec = spec.model_copy(update={"categorical": [*spec.categorical, *categories]})
        self._file, self._spec, self._like = file, spec, like
        self.suspects = Suspects()
        #: The samples' names, from each array that has them.
        self._sample_names: list[list[str] | None] = []

    def read(self, plan: Validation, response: bool) -> Dataset:
        """The samples, in the order of the file."""
        file, spec, like = self._file, self._spec, self._like
        target = read_response(file, spec) if response else None
        kept = answered(target.values) if target else None
        axis = SampleAxis(file, spec, like, kept)
        blocks = ArrayBlocks(file, spec, like, axis, self._roles(plan))
        X, Z = blocks.matrices(), blocks.covariates()
        if not (first := X or Z):
            raise file.error("there is no array X or Z; name yours with data.matrix and data.vector")

        n = len(first.values)
        keys = self._keys(n, required=response)
        named = next((one for one in (X, Z, target) if one and one.names_along(0)), first)
        samples = keys or named.names_along(0) or axis_names(first, 0)
        self._may_be_new = response
        by = (
            file.vector(plan.by, "validation.by", n, True if kept is None else kept).values
            if plan.by
            else None
        )
        weights = self._numbers(spec.weights, "data.weights", n) if response else None
        offset = self._numbers(spec.offset, "data.offset", n)
        self._sample_names += [keys, *blocks.sample_names, target.names_along(0) if target else None]
        _require_one_order(file.place, self._sample_names)

        used: Array | slice = slice(None)
        if kept is not None and not kept.all():
            report_unanswered(file.place, samples, kept, spec)
            used, samples = kept, list(itertools.compress(samples, kept))
        X, Z = X or Variable(np.zeros((n, 0, 0))), Z or Variable(np.zeros((n, 0)))
        names = like or Layout(axis_names(X, 1), axis_names(X, 2), axis_names(Z, 1, "z"), axes=axis.axes)
        if like:
            X = aligned(file.place, aligned(file.place, X, 1, like.rows), 2, like.columns)
            Z = aligned(file.place, Z, 1, like.covariates if self._levels else like.variables, "z")
        elif self._levels:
            names = _with_levels(names, self._levels)
        texts = {name: values[used] for name, values in blocks.texts.items()}
        order, ranks = self._ranked(None if by is None else by[used])

        data = Dataset(
            X=X.values[used],
            Z=self._encoded(Z.values[used], texts, names, samples),
            y=target.values[used] if target else np.zeros(0),
            samples=samples,
            names=names,
            positions=positions(names),
            by=ranks,
            groups=self._groups(plan, names),
            order=order,
            weights=None if weights is None else weights[used],
            offset=None if offset is None else offset[used],
            left_out=n - len(samples),
        )
        self.suspects.look_at_columns([f"matrix column {name}" for name in names.columns], data.X)
        self.suspects.look_at_columns(names.covariates, data.Z)
        if data.y.dtype.kind != "U":
            self.suspects.look("the response", data.y)
        return data

    def _roles(self, plan: Validation) -> list[str]:
        """The variables that are no covariates."""
        spec = self._spec
        others = (plan.not_a_covariate, spec.weights, spec.offset)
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

    def _encoded(self, Z: Array, texts: dict[str, Array], names: Layout, samples: list[str]) -> Array:
        """Z with a column for each category. Unless the model is fitted, ``names`` learns the categories."""
        require_covariates(self._listed, names.variables)
        categorical = {plain_name(name) for name in self._spec.categorical}
        if not categorical & set(map(plain_name, names.variables)):
            return Z
        columns = []
        for name, values in zip(names.variables, Z.T, strict=True):
            if plain_name(name) in categorical:
                columns.append(self._indicators(name, texts.get(plain_name(name), values), names, samples))
            else:
                columns.append(values[:, None])
        return np.hstack(columns)

    def _indicators(self, name: str, values: Array, names: Layout, samples: list[str]) -> Array:
        distinct, codes = np.unique(_as_texts(values), return_inverse=True)
        own, places = categories(distinct.tolist(), "point", self._spec, names.levels.get(name, ()))
        places = places[codes]
        if self._spec.missing == "error" and np.isnan(places).any():
            sample = samples[np.isnan(places).argmax()]
            raise InputError(f"{self._file.place}: sample {sample} has no '{name}'. {SET_MISSING}")
        fitted = names.levels.setdefault(name, own)
        check_size("the covariates", len(samples), len(fitted))
        return indicators(name, places, own, fitted, self._may_be_new)

    def _groups(self, plan: Validation, names: Layout) -> Array | None:
        """A label for each column of Z, from the variable that ``data.groups`` names or from "groups"."""
        file, given = self._file, self._spec.groups
        if self._like or not names.variables or (given and len(given) > 1):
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
        try:
            spelled = labels.canonical(texts.tolist(), self._spec.decimal or "point", self._spec.dates)
        except labels.Ambiguous as error:
            raise InputError(f"{self._file.place}: {error}") from None
        names, ranks = labels.ranked(labels.kept_apart(texts.tolist(), spelled))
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
