"""Reading a study in any format."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ppdna._samples import Array, Ranges, axis_names_of, labels_along, plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._messages.errors import InputError, listing, suggestion
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.changes import noting_changes, read_differently
from ppdna_sweeps._reading.dataset import Dataset, is_like
from ppdna_sweeps._reading.formats.array_file import ArrayFile
from ppdna_sweeps._reading.formats.catalogue import ARRAY_FORMATS, TABLE_FORMATS
from ppdna_sweeps._reading.formats.images import IMAGE_FORMATS
from ppdna_sweeps._reading.formats.memory import DEPENDENCE, categorical_names, name_keys, read_mapping
from ppdna_sweeps._reading.gaps import fill_gaps, gap_counts, has_gaps, in_no_sample
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.layouts.arrays import ArrayStudy
from ppdna_sweeps._reading.layouts.joined import TableStudy
from ppdna_sweeps._reading.layouts.per_sample import with_sample_files
from ppdna_sweeps._reading.layouts.windows import WindowStudy
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.symmetry import whole_matrices, with_symmetry
from ppdna_sweeps._reading.transforms import transformed, with_options
from ppdna_sweeps._reading.windows import Windows

#: What messages call the arrays that a program passes.
_IN_MEMORY = "data"


def holds_arrays(path: Path, spec: Data) -> bool:
    """Whether ``path`` is to be read as arrays rather than as tables."""
    if not path.exists():
        raise InputError(f"data.path: {path} does not exist")
    if path.is_dir():
        return not spec.table_keys and any(path.glob("*.npy"))
    if not spec.per_sample and path.suffix.lower() not in (*ARRAY_FORMATS, *TABLE_FORMATS, *IMAGE_FORMATS):
        raise InputError(
            f"{path}: the formats that can be read are {', '.join((*ARRAY_FORMATS, *TABLE_FORMATS))}"
        )
    return path.suffix.lower() in ARRAY_FORMATS and not spec.table_keys


def read_study(
    path: Path,
    spec: Data,
    plan: Validation | None = None,
    like: Layout | None = None,
    response: bool = True,
) -> Dataset:
    """The samples at ``path``. With ``like``, they are arranged by those names."""
    with noting_changes() as changes:
        return _with_changes(str(path), _from_path(path, spec, plan, like, response), changes, like)


def _with_changes(place: str, data: Dataset, changes: dict[str, int], like: Layout | None) -> Dataset:
    if corrections := [how for how, since in changes.items() if like and since > like.format]:
        raise InputError(
            f"{place} is no longer read as it was when an earlier version fitted this model: now "
            f"{'; '.join(corrections)}. Run the sweep again in a new folder"
        )
    return dataclasses.replace(data, changes=changes)


def _from_path(
    path: Path, spec: Data, plan: Validation | None, like: Layout | None, response: bool
) -> Dataset:
    file = ArrayFile.read(path) if holds_arrays(path, spec) else None
    if spec.windows:
        return _read(WindowStudy(path, spec, like), str(path), spec, plan, like, response)
    if file is None or _is_wide_table(file, spec):
        spec = with_sample_files(path, spec)
        return _read(TableStudy(path, spec, like), str(path), spec, plan, like, response)
    data = _read(ArrayStudy(file, spec, like), str(path), spec, plan, like, response)
    if like and path.suffix.lower() == ".npy" and path.stem not in file.used:
        raise InputError(
            f"{path} would not be read, since the arrays are named {listing(sorted(file.used))}. "
            "Put the new ones in a folder of their own, under those names"
        )
    return data


def _is_wide_table(file: ArrayFile, spec: Data) -> bool:
    """Whether a name in ``data.matrix`` is no variable, but the stem of columns like ``temp_1``."""
    names = [name for part in spec.matrix or () for name in part.columns or () if not file.find(name)]
    headings = [
        heading for one in file.variables.values() if one.frame for heading in one.names_along(1) or ()
    ]
    return any(is_like(heading, f"{name}_*") for name in names for heading in headings)


def memory_spec(arrays: Mapping[str, Any], spec: Data) -> Data:
    """``spec`` with what arrays in memory imply: samples first, and any "weights" and "offset" in use."""
    if "levels" in name_keys(arrays):  # they come from ``read``, which has done all that concerns a file
        spec = _without_layout(spec)
    given = [key for key in ("weights", "offset") if arrays.get(key) is not None]
    implied = {key: getattr(spec, key) or key for key in given}
    return spec.model_copy(update={**implied, "sample_axis": spec.sample_axis or "first"})


def _without_layout(spec: Data) -> Data:
    kept = spec.model_dump(include={"missing", "standardise", "unpenalised", "groups", "penalty_factors"})
    for block, parts in (("matrix", spec.matrix), ("vector", spec.vector)):
        splines = {name: count for part in parts or () for name, count in part.splines.items()}
        if splines or (block == "matrix" and spec.symmetric is not None):
            kept[block] = {"splines": splines} | ({"symmetric": spec.symmetric} if block == "matrix" else {})
    return Data.model_validate(kept | {"missing_values": []})


def study_from_memory(
    arrays: Mapping[str, Any],
    spec: Data,
    plan: Validation | None = None,
    like: Layout | None = None,
    response: bool = True,
) -> Dataset:
    """As ``read_study``, for what ``as_mapping`` gives of a program's own arrays. None is changed."""
    file = ArrayFile(_IN_MEMORY, dict(read_mapping(arrays)))
    if not like:  # a fitted model has settled whether there are weights and an offset
        spec = memory_spec(arrays, spec)
    if spec.table_keys:
        raise InputError(f"{spec.table_keys[0]} is for tables in files, not for arrays in memory")
    unlisted = list(like.levels) if like else categorical_names(arrays)
    with noting_changes() as changes:
        if not like and set(map(plain_name, unlisted)) - set(map(plain_name, spec.categorical)):
            read_differently(3, "a pandas categorical is a category")
        if not like and any(labels_along(value, 0) for value in arrays.values()):
            read_differently(4, "samples are matched by their index")
        study = ArrayStudy(file, spec, like, unlisted, arrays.get("levels"))
        data = _with_changes(_IN_MEMORY, _read(study, _IN_MEMORY, spec, plan, like, response), changes, like)
    if not like:
        data.names.axis_names = {key: own for key, value in arrays.items() if (own := axis_names_of(value))}
        data.overlap = bool((arrays.get(DEPENDENCE) or {}).get("overlap"))
    used = {variable for name in file.used for variable in (name, file.variables[name].parent)}
    used |= name_keys(arrays)
    if response and (unused := [name for name in arrays if arrays[name] is not None and name not in used]):
        data.warnings.append(
            f"the sweep does not use {listing(f'data[{name!r}]' for name in unused)}. Weights go under "
            "'weights' and an offset under 'offset', and any other array needs a key that names it"
        )
    return data


def _read(
    study: ArrayStudy | TableStudy | WindowStudy,
    place: str,
    spec: Data,
    plan: Validation | None,
    like: Layout | None,
    response: bool,
) -> Dataset:
    """What follows any layout: checks, notices, the rule for missing values and the transform."""
    plan = plan or Validation()
    data = study.read(plan, response)
    _check_weights_and_offset(place, data, spec)
    if response or not (like and like.ranges):  # the study's ranges tell more than a few new samples can
        study.suspects.refuse(place, spec.missing_values)
    if response and spec.response and spec.response.classes:
        data = _of_some_classes(place, data, spec.response.classes)
    data = _without_empty_samples(place, data, spec, by_position=not response and place == _IN_MEMORY)
    if like is None:
        data = _with_its_structure(place, data, spec)
    data = _completed(place, data, spec, is_new=like is not None, is_checked=not response)
    if response and spec.response and spec.response.transform:
        data.y = _transformed(place, data, spec.response.transform)
    return data


def _of_some_classes(place: str, data: Dataset, wanted: list[str]) -> Dataset:
    texts = [f"{value:.15g}" if isinstance(value, float) else str(value) for value in data.y.tolist()]
    spelled = np.array([plain_name(data.response_labels.get(text, text)) for text in texts])
    known = [spelled == plain_name(name) for name in wanted]
    known = [each | (np.array(texts) == name) for each, name in zip(known, wanted, strict=True)]
    for name, members in zip(wanted, known, strict=True):
        if not members.any():
            raise InputError(
                f"{place}: no sample has the class '{name}'. {suggestion(name, sorted(set(texts)))}"
            )
    kept = np.flatnonzero(np.any(known, axis=0))
    if kept.size < len(texts):
        log.info(f"{len(texts) - kept.size:,} samples of other classes are left out")
    return data.of(kept)


def _without_empty_samples(place: str, data: Dataset, spec: Data, by_position: bool) -> Dataset:
    """A rule for gaps would make up all of such a sample. Only ``unmatched: keep`` asks for that.

    None can be left out of predictions that the caller may take ``by_position``.
    """
    what, values = ("matrix", data.X) if data.X.size else ("covariates", data.Z)
    if spec.unmatched == "keep" or not has_gaps(values.series if isinstance(values, Windows) else values):
        return data
    is_empty = gap_counts(values) == math.prod(values.shape[1:])
    if not is_empty.any():
        return data
    problem = f"{is_empty.sum():,} samples have no value at all in their {what}"
    empty = listing(itertools.compress(data.samples, is_empty), 5)
    if by_position or is_empty.all():
        raise InputError(f"{place}: {problem}, so nothing can be predicted from them: {empty}")
    read_differently(4, f"a sample with no value in its {what} is left out")
    log.info(f"{problem}, and are left out: {empty}")
    return dataclasses.replace(data.of(np.flatnonzero(~is_empty)), empty=int(is_empty.sum()))


def _with_its_structure(place: str, data: Dataset, spec: Data) -> Dataset:
    """The study, with names that say what new samples must be read to match."""
    if not any(part.splines for part in spec.matrix or ()):
        data = with_symmetry(place, data, spec.symmetric)
    names = with_options(data.names, spec)
    if isinstance(data.X, np.ndarray) and len(data.X) > 1 and has_gaps(data.X):
        absent = np.flatnonzero(in_no_sample(data.X)).tolist()
        if absent:
            read_differently(3, "entries that no sample has are held at zero")
            names.absent = absent
    if names.absent:
        row, column = divmod(names.absent[0], len(names.columns))
        why = "are the response itself" if names.step else "have no value in any sample"
        log.info(
            f"{len(names.absent):,} entries of the matrix {why}, and are held at zero in B; the first is in "
            "row "
            f"{names.rows[row]} of column {names.columns[column]}"
        )
    return dataclasses.replace(data, names=names)


def _completed(place: str, data: Dataset, spec: Data, is_new: bool, is_checked: bool) -> Dataset:
    """The samples with the symmetry and transforms that their names record, and with the rule for gaps."""
    names, X, absent, missing = data.names, data.X, data.names.is_absent, spec.missing

    def entry(index: tuple[int, ...]) -> str:
        if len(index) == 2:
            return f"{place}: a value of '{names.columns[index[1]]}'"
        sample, row, column = data.samples[index[0]], names.rows[index[1]], names.columns[index[2]]
        return f"{place}: row {row}, column {column} of sample {sample}"

    if isinstance(X, Windows):
        X = dataclasses.replace(X, series=transformed("matrix", X.series, names, entry))
    else:
        X = whole_matrices(place, X, names.rows, data.samples) if is_new and names.symmetric else X
        X = transformed("matrix", X, names, entry)
    Z = transformed(
        "vector",
        data.Z,
        names,
        lambda at: f"{place}: '{names.covariates[at[1]]}' of sample {data.samples[at[0]]}",
    )
    ranges = Ranges.of(X.series if isinstance(X, Windows) else X, Z)
    if not is_new:
        names.ranges = ranges
    elif is_checked and names.ranges:
        _require_within_ranges(place, ranges, names, may_have_codes=spec.missing_values != [])
    if missing == "interpolate" and not names.has_row_order and gap_counts(X).max() > absent.sum():
        raise InputError(
            f"{place}: 'missing: interpolate' goes by the order of the rows, and "
            f"{labels.unknown_order(names.rows)}"
        )
    data = dataclasses.replace(data, X=X, Z=Z)
    data.Z = _with_gaps_counted("covariate", Z, 0, data, missing)
    data.X = _with_gaps_counted("matrix", X, int(absent.sum()), data, missing)
    if isinstance(X, Windows):
        data.X = dataclasses.replace(X, missing=missing)
        fill_gaps(np.zeros((0, 0, 0)), data.Z, data.positions, missing, np.zeros((0, 0), bool))
    else:
        fill_gaps(data.X, data.Z, data.positions, missing, absent)
    return data


def _require_within_ranges(place: str, new: Ranges, names: Layout, may_have_codes: bool) -> None:
    titles = [*(f"the matrix column '{name}'" for name in names.columns), *map(repr, names.covariates)]
    try:
        Ranges(*names.ranges or ()).require_within(new, titles.__getitem__, may_have_codes)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _with_gaps_counted(what: str, values: Array, absent: int, data: Dataset, missing: str) -> Array:
    """Tell the user of any gaps beside so many ``absent`` entries, and return values that can be filled."""
    is_array = isinstance(values, np.ndarray)
    if is_array and not (absent or has_gaps(values)):
        return values
    counts = np.maximum(gap_counts(values) - absent, 0)
    if counts.any():
        data.filled_in += int(counts.sum())
        log.info(
            f"{counts.sum():,} of {values.size:,} {what} values are absent or empty, in "
            f"{np.count_nonzero(counts):,} samples (missing: {missing})"
        )
    return values.copy() if is_array and not values.flags.writeable else values


def _check_weights_and_offset(place: str, data: Dataset, spec: Data) -> None:
    for key, name, values in (("weights", spec.weights, data.weights), ("offset", spec.offset, data.offset)):
        if values is not None and has_gaps(values):
            sample = data.samples[np.isnan(values).argmax()]
            raise InputError(f"{place}: sample {sample} has no '{name}', which data.{key} needs")
    if data.weights is None:
        return
    if (least := data.weights.min()) < 0:
        raise InputError(
            f"{place}: weights must not be negative, but '{spec.weights}' is {least:g} "
            f"for sample {data.samples[data.weights.argmin()]}"
        )
    if not data.weights.any():
        raise InputError(f"{place}: the weights in '{spec.weights}' are all zero")


def _transformed(place: str, data: Dataset, name: str) -> Array:
    if data.y.dtype.kind == "U":
        raise InputError(f"{place}: the response holds labels, so it has no {name}")
    with np.errstate(all="ignore"):
        values: Array = getattr(np, name)(data.y)
    if not np.isfinite(values).all():
        i = np.isfinite(values).argmin()
        raise InputError(
            f"{place}: sample {data.samples[i]} has the response {data.y[i]:g}, which has no {name}"
        )
    return values
