"""A study from tables, joined on the samples' key."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ppdna._samples import Array, Samples, plain_name
from ppdna_sweeps._config.data import MatrixPart
from ppdna_sweeps._messages.errors import InputError, listing, samples_are
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.cleaning.gaps import SET_MISSING, has_gaps, require_shared_rows, true_gaps
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.layouts.columns import arranged, covariate_matrix, with_covariates
from ppdna_sweeps._reading.layouts.entries import read_entries
from ppdna_sweeps._reading.layouts.keyed import KeyedTable, ordered
from ppdna_sweeps._reading.layouts.long import read_long
from ppdna_sweeps._reading.layouts.opened import OpenTables
from ppdna_sweeps._reading.layouts.pairs import read_pairs
from ppdna_sweeps._reading.layouts.per_sample import SampleFiles
from ppdna_sweeps._reading.layouts.scalars import Scalar, Scalars
from ppdna_sweeps._reading.layouts.series import Series
from ppdna_sweeps._reading.layouts.wide import read_wide
from ppdna_sweeps._reading.limits import check_size
from ppdna_sweeps._reading.query import Query, Reading
from ppdna_sweeps._reading.spelling import labels


class TableReader:
    """Reads the tables that a query names."""

    def __init__(self, query: Query) -> None:
        self._query, self._files = query, OpenTables(query)
        self._path, self._spec, self._like = query.path, query.spec, query.like

    def read(self) -> Reading:
        """The samples, in the order of their keys."""
        query, spec, plan = self._query, self._spec, self._query.plan
        if (query.response and not spec.response) or not (spec.matrix or spec.vector):
            raise InputError(
                f"{self._path} is read as a table, so the sweep file needs data.response, and data.matrix or "
                f"data.vector. For a start, run: ppdna init {self._path}"
            )
        series = [] if spec.per_sample else self._series(taken=[*query.reserved, plan.by])
        scalars = Scalars(self._files)
        target = scalars.response(spec.response) if query.response and spec.response else None
        if target:
            self._refuse_leak(series, target)
        covariates = scalars.covariates([*query.reserved, *(one.name for one in series if one.name)])
        weights = scalars.column(spec.weights, "data.weights") if spec.weights and query.response else None
        offset = scalars.column(spec.offset, "data.offset") if spec.offset else None
        own_files = SampleFiles(spec.per_sample, self._files) if spec.per_sample else None

        if query.like:
            self._files.require_new()
        self._files.agree_on_keys()
        keys = own_files.keyed.samples.labels if own_files and own_files.is_one_file else self._join(target)
        X, names = own_files.read(keys) if own_files else self._stacked(series, keys)
        names = query.like or with_covariates(names, covariates)
        order, by = self._by(plan.by, keys, plan.split == "time") if plan.by else ([], None)

        def values_of(scalar: Scalar) -> Array:
            return _take(scalar.values, scalar.keyed.samples.labels, keys)

        def describe_gap(covariate: Scalar, name: str, key: str) -> str:
            return f"{covariate.keyed.where(key)}, column '{name}': sample {key} has no value"

        tables = [one.keyed for one in series] + [one.keyed for one in covariates]
        samples = Samples(
            X=X,
            Z=covariate_matrix(query, covariates, names, keys, values_of, describe_gap),
            y=target.labelled(values_of(target)) if target else np.full(len(keys), np.nan),
            sample_weight=values_of(weights) if weights else None,
            offset=values_of(offset) if offset else None,
            keys=np.array(_as_written(keys, [*tables, own_files.keyed] if own_files else tables), object),
            names=names,
        )
        found = len({key for one in self._files.tables.values() for key in one.samples.labels})
        return Reading(samples, found, by, order, value_labels=target.value_labels if target else {})

    def _series(self, taken: list[str | None]) -> list[Series]:
        """The matrix's columns. ``*`` matches no name that is ``taken``, and no named covariate."""
        spec, found = self._spec, list[Series]()
        covariates = [name for part in spec.vector or () for name in part.columns or ()]
        for part in spec.matrix or ():
            headings = [part.across, part.values] if part.across else part.columns or []
            for keyed in self._files.open(part.path, part.sheet, [part.rows, *headings]):
                used = [*keyed.keys, *(keyed.table.find(name) for name in (*taken, *covariates) if name)]
                found += _layout_of(part)(keyed, part, used)
        return found

    def _refuse_leak(self, series: list[Series], target: Scalar) -> None:
        for one in series:
            if _gives_away(one, target):
                raise InputError(
                    f"{self._path}: the response can be computed from the matrix column '{one.name}'. Leave "
                    "that column out, or end data.period before the response's period"
                )

    def _stacked(self, series: list[Series], samples: list[str]) -> tuple[Array, Layout]:
        """The matrices, and the names of their rows and columns."""
        names = self._like
        if not names:
            rows = sorted({row for one in series for row in one.rows}, key=labels.sort_key)
            declared = series[0].keyed.row_order if series else []
            if is_declared := set(rows) <= set(declared):
                rows.sort(key=declared.index)
            has_order = is_declared or bool(self._spec.symmetric) or labels.have_an_order(rows)
            names = Layout(rows, [one.name for one in series], has_row_order=has_order)
        if names.symmetric and series:  # a list of each edge once lacks the column of one node
            present, empty = {plain_name(one.name) for one in series}, np.full_like(series[0].values, np.nan)
            absent = [name for name in names.columns if plain_name(name) not in present]
            series = series + [dataclasses.replace(series[0], name=name, values=empty) for name in absent]
        return self._matrix(arranged(series, names.columns, "data.matrix"), samples, names.rows), names

    def _join(self, target: Scalar | None) -> list[str]:
        rule = self._spec.unmatched
        held = {
            keyed.table.path.name + (f" ({key[1]})" if key[1] else ""): set(keyed.samples.labels)
            for key, keyed in self._files.tables.items()
        }
        everyone = set().union(*held.values())
        kept = set(everyone)
        if target:
            answered = {
                s for s, v in zip(target.keyed.samples.labels, target.values, strict=True) if not np.isnan(v)
            }
            is_sum = self._spec.response and self._spec.response.aggregate == "sum"
            why = " (a sum over an empty cell is missing)" if is_sum else ""
            held[f"the response in {target.keyed.table.path.name}{why}"] = kept = answered
        for where, present in held.items():
            if absent := sorted((everyone if rule == "error" else kept) - present, key=labels.sort_key):
                message = f"{samples_are(len(absent))} missing from {where}: {listing(absent, 5)}"
                if rule == "error":
                    raise InputError(
                        f"{message}. Set data.unmatched to drop them, or to keep those with a response"
                    )
                if kept.isdisjoint(present) and not self._like:
                    own = listing(sorted(present, key=labels.sort_key), 5)
                    raise InputError(f"{message}. No key matches; it has {own}")
                log.info(message)
                kept = kept & present if rule == "drop" else kept
        if dropped := sorted(everyone - kept, key=labels.sort_key):
            log.info(
                f"{samples_are(len(dropped))} left out for lacking a response or another part of the "
                f"data: {listing(dropped, 5)}"
            )
        if not kept:
            raise InputError(f"{self._path}: no sample is in all the tables")
        return sorted(kept, key=labels.sort_key)

    def _matrix(self, series: list[Series], samples: list[str], rows: list[str]) -> Array:
        check_size("the matrices", len(samples), len(rows), len(series))
        X = np.empty((len(samples), len(rows), len(series)))
        if extra := sorted({r for s in series for r in s.rows} - set(rows), key=labels.sort_key):
            raise InputError(
                f"{self._path} has matrix rows that the model was not fitted to: {listing(extra, 5)}. Leave "
                "those lines out. For sequences of unequal lengths, a study with 'bins: order' under "
                "data.matrix cuts off longer ones itself"
            )
        for j, one in enumerate(series):
            values = _take(_take(one.values, one.keyed.samples.labels, samples).T, one.rows, rows).T
            X[:, :, j], one.values = values, np.zeros(0)
        is_binned = any(part.is_binned for part in self._spec.matrix or ())
        if has_gaps(X) and not (self._like or is_binned or self._spec.symmetric):
            require_shared_rows(
                str(self._path), np.logical_not(np.isnan(X).all(axis=2)), rows, self._spec.missing
            )
        if self._spec.missing == "error" and has_gaps(X):
            gaps = true_gaps(X, self._like)
            if not (self._like or self._spec.symmetric):  # a column with no value at all is a mistake
                gaps |= np.isnan(X).all(axis=(0, 1))
            for one, own in zip(series, np.moveaxis(gaps, 2, 0), strict=True):
                if own.any():
                    i, row = np.unravel_index(own.argmax(), own.shape)
                    raise InputError(
                        f"{one.keyed.where(samples[i], rows[row])}, column '{one.name}': "
                        f"sample {samples[i]} has no value at {rows[row]}; {own.sum()} are absent or "
                        f"empty in this column. {SET_MISSING}"
                    )
        return X

    def _by(self, name: str, samples: list[str], is_time: bool) -> tuple[list[str], Array]:
        keyed = self._files.holding(name)
        column = keyed.table.index(name)
        keys = ordered(keyed.table.keys(column))
        if is_time and keyed.table.levels(column):
            keys = keyed.times(column)
            keys = keys._replace(labels=[str(rank) for rank in range(len(keys.labels))])
        values = _take(
            keyed.constant(column, keys.codes.astype(float), "validation.by must not vary"),
            keyed.samples.labels,
            samples,
        )
        if np.isnan(values).any():
            raise InputError(
                f"{keyed.table.path}: sample {samples[np.isnan(values).argmax()]} has no '{name}'"
            )
        return keys.labels, values


def _layout_of(part: MatrixPart) -> Callable[[KeyedTable, MatrixPart, list[int | None]], Iterator[Series]]:
    if part.across:
        return read_entries
    if part.symmetric and part.pattern and not part.columns:
        return read_pairs
    return read_long if part.rows else read_wide


def _as_written(samples: list[str], tables: list[KeyedTable]) -> list[str]:
    """Each sample's key as it is spelled in the first table that has it."""
    written: dict[str, str] = {}
    for keyed in dict.fromkeys(tables):
        written = keyed.spellings() | written
    return [written.get(sample, sample) for sample in samples]


def _gives_away(series: Series, target: Scalar) -> bool:
    if series.keyed is not target.keyed or not target.cells:
        return False
    cells = {*zip(series.columns, series.rows, strict=True), *((column, None) for column in series.columns)}
    return cells.issuperset(target.cells)


def _take(values: Array, have: Sequence[str], want: Sequence[str]) -> Array:
    """``values`` with its first axis in the order ``want``, and NaN for labels that it lacks."""
    if have == want:
        return values
    place = {label: i for i, label in enumerate(have)}
    index = np.array([place.get(label, -1) for label in want], int)
    out = values[index]
    out[index < 0] = np.nan
    return out
