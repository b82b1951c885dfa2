"""Reading a study in any format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._common.types import Array, Notify
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._data.dataset import Dataset, Names, is_like
from ppdna_sweeps._data.formats.array_file import ArrayFile
from ppdna_sweeps._data.formats.catalogue import ARRAY_FORMATS, TABLE_FORMATS
from ppdna_sweeps._data.formats.images import IMAGE_FORMATS
from ppdna_sweeps._data.formats.memory import categorical_names, read_mapping
from ppdna_sweeps._data.gaps import fill_gaps, gap_counts, has_gaps
from ppdna_sweeps._data.layouts.arrays import ArrayStudy
from ppdna_sweeps._data.layouts.joined import TableStudy
from ppdna_sweeps._data.layouts.per_sample import with_sample_files
from ppdna_sweeps._data.spelling import labels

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
    notify: Notify,
    plan: Validation | None = None,
    like: Names | None = None,
    response: bool = True,
) -> Dataset:
    """The samples at ``path``. With ``like``, they are arranged to match those names."""
    file = ArrayFile.read(path) if holds_arrays(path, spec) else None
    if file is None or _is_wide_table(file, spec):
        spec = with_sample_files(path, spec, notify)
        return _read(TableStudy(path, spec, like, notify), str(path), spec, notify, plan, response)
    data = _read(ArrayStudy(file, spec, like, notify), str(path), spec, notify, plan, response)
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
    given = [key for key in ("weights", "offset") if arrays.get(key) is not None]
    implied = {key: getattr(spec, key) or key for key in given}
    return spec.model_copy(update={**implied, "sample_axis": spec.sample_axis or "first"})


def study_from_memory(
    arrays: Mapping[str, Any],
    spec: Data,
    notify: Notify,
    plan: Validation | None = None,
    like: Names | None = None,
    response: bool = True,
    typed_categories: bool = True,
) -> Dataset:
    """As ``read_study``, for a program's own arrays, lists, data frames and series. None is changed.

    With ``typed_categories``, a covariate of pandas' categorical type need not be listed as a category.
    """
    file = ArrayFile(_IN_MEMORY, dict(read_mapping(arrays)))
    if spec.table_keys:
        raise InputError(f"{spec.table_keys[0]} is for tables in files, not for arrays in memory")
    if not like:  # a fitted model has settled whether there are weights and an offset
        spec = memory_spec(arrays, spec)
    unlisted = list(like.levels) if like else categorical_names(arrays) if typed_categories else []
    data = _read(ArrayStudy(file, spec, like, notify, unlisted), _IN_MEMORY, spec, notify, plan, response)
    used = {variable for name in file.used for variable in (name, file.variables[name].parent)}
    if response and (unused := [name for name in arrays if arrays[name] is not None and name not in used]):
        data.warnings.append(
            f"the sweep does not use {listing(f'data[{name!r}]' for name in unused)}. Weights go under "
            "'weights' and an offset under 'offset', and any other array needs a key that names it"
        )
    return data


def _read(
    study: ArrayStudy | TableStudy,
    place: str,
    spec: Data,
    notify: Notify,
    plan: Validation | None,
    response: bool,
) -> Dataset:
    """What follows any layout: checks, notices, the rule for missing values and the transform."""
    plan = plan or Validation()
    data = study.read(plan, response)
    _check_weights_and_offset(place, data, spec)
    if spec.missing_values != []:
        data.warnings += study.suspects.warnings()
        data.suspected_codes = study.suspects.codes
    if not response:  # a prediction has no report to show them in
        for warning in data.warnings:
            notify(warning)
    if plan.split == "time":
        labels.show_text_order(f"the values of '{plan.by}'" if plan.by else "the samples", data.order, notify)
    data.X = _with_gaps_counted("matrix", data.X, data, spec, notify)
    data.Z = _with_gaps_counted("covariate", data.Z, data, spec, notify)
    fill_gaps(data.X, data.Z, data.positions, spec.missing)
    if response and spec.response and spec.response.transform:
        data.y = _transformed(place, data, spec.response.transform)
    return data


def _with_gaps_counted(what: str, values: Array, data: Dataset, spec: Data, notify: Notify) -> Array:
    """Tell the user of any gaps, and return values in which they can be filled."""
    if not has_gaps(values):
        return values
    counts = gap_counts(values)
    data.filled_in += int(counts.sum())
    notify(
        f"{counts.sum():,} of {values.size:,} {what} values are absent or empty, in "
        f"{np.count_nonzero(counts):,} samples (missing: {spec.missing})"
    )
    return values if values.flags.writeable else values.copy()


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
