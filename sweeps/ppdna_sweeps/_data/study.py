"""Reading a study in any format."""

import dataclasses
from pathlib import Path

import numpy as np

from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._common.types import Array, Notify
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._data.dataset import Dataset, Names, plain_name
from ppdna_sweeps._data.formats.catalogue import ARRAY_FORMATS, TABLE_FORMATS
from ppdna_sweeps._data.gaps import fill_gaps
from ppdna_sweeps._data.layouts.arrays import read_arrays
from ppdna_sweeps._data.layouts.joined import TableStudy
from ppdna_sweeps._data.spelling import labels


def holds_arrays(path: Path, spec: Data) -> bool:
    """Whether ``path`` is to be read as arrays rather than as tables."""
    if not path.exists():
        raise InputError(f"data.path: {path} does not exist")
    if path.is_dir():
        return not any(part.path for part in (*(spec.matrix or ()), *(spec.vector or ()))) and any(
            path.glob("*.npy")
        )
    if path.suffix.lower() not in (*ARRAY_FORMATS, *TABLE_FORMATS):
        raise InputError(
            f"{path}: the formats that can be read are {', '.join((*ARRAY_FORMATS, *TABLE_FORMATS))}"
        )
    return path.suffix.lower() in ARRAY_FORMATS


def read_study(
    path: Path,
    spec: Data,
    notify: Notify,
    plan: Validation | None = None,
    like: Names | None = None,
    response: bool = True,
) -> Dataset:
    """The samples at ``path``. With ``like``, they are arranged to match those names."""
    plan = plan or Validation()
    if holds_arrays(path, spec):
        data = read_arrays(path, spec, plan, like, response)
    else:
        data = TableStudy(path, spec, like, notify).read(plan, response)
    if plan.split == "time":
        labels.show_text_order(f"the values of '{plan.by}'" if plan.by else "the samples", data.order, notify)
    for name, array in (("matrix", data.X), ("covariate", data.Z)):
        if count := int(np.isnan(array).sum()):
            affected = np.isnan(array).reshape(len(array), -1).any(axis=1).sum()
            notify(
                f"{count:,} of {array.size:,} {name} values are absent or empty, in "
                f"{affected:,} samples (missing: {spec.missing})"
            )
    fill_gaps(data.X, data.Z, data.positions, spec.missing)
    if response and spec.response and spec.response.transform:
        data.y = _transformed(path, data, spec.response.transform)
    return data


def _transformed(path: Path, data: Dataset, name: str) -> Array:
    if data.y.dtype.kind == "U":
        raise InputError(f"{path}: the response holds labels, so it has no {name}")
    with np.errstate(all="ignore"):
        values: Array = getattr(np, name)(data.y)
    if not np.isfinite(values).all():
        i = np.isfinite(values).argmin()
        raise InputError(
            f"{path}: sample {data.samples[i]} has the response {data.y[i]:g}, which has no {name}"
        )
    return values


def encode_classes(path: Path, data: Dataset, shared: bool) -> Dataset:
    """The same study with a response of two labels as 0 and 1. It may be ``shared`` with other losses."""
    texts = [f"{v:.15g}" if isinstance(v, float) else str(v) for v in data.y.tolist()]
    found = {plain_name(texts[i]): texts[i] for i in np.argsort(data.y, kind="stable")}
    if len(found) != 2:
        raise InputError(
            f"{path}: the logistic loss needs two classes, but the response has "
            f"{len(found)}: {listing(found.values(), 5)}"
        )
    order = sorted(found) if data.y.dtype.kind == "U" else list(found)
    classes = [] if order == ["0", "1"] else [found[key] for key in order]
    if classes and shared and data.y.dtype.kind != "U":
        raise InputError(
            f"{path}: the logistic loss would turn the responses {' and '.join(classes)} into 0 and 1 for "
            "the other models too. Code them as 0 and 1, or give each loss a sweep of its own"
        )
    names = dataclasses.replace(data.names, classes=classes)
    return dataclasses.replace(
        data, y=np.array([float(plain_name(t) == order[1]) for t in texts]), names=names
    )
