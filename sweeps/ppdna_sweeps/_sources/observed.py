"""From a ``data`` section to its study: reading the main samples, and any given for validation or testing."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._common.types import Array, Notify
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.rules import OldRule
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._data.dataset import Dataset
from ppdna_sweeps._data.reading import read_study, study_from_memory
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._sources.study import MAIN, TEST, VALIDATION, Study

_PER_SAMPLE = ("X", "Z", "y", "weights", "offset")


def studies(config: Config, kinds: Sequence[type[Response]], notify: Notify) -> list[Source]:
    """The one source that a ``data`` section describes."""
    file, spec = config.file, config.file.data
    if spec is None:
        return []
    plan = file.validation or Validation()
    if file.replications > 1 and (plan.split == "time" or (plan.path and plan.test_path)):
        raise config.error(("replications",), "must be 1, since these splits are the same every time")
    place, data = main_samples(config, notify)
    data = _without_weightless(data, notify)
    roles = np.full(data.y.size, MAIN)
    groups = _group_labels(data) if plan.split == "grouped" else None
    numbers = np.unique(data.by, return_inverse=True)[1] if groups and data.by is not None else None
    for role, name in ((VALIDATION, plan.path), (TEST, plan.test_path)):
        if name:
            more = _without_weightless(_further_file(config, spec, plan, name, data, notify), notify)
            _check_apart(config, spec, data, more, name)
            if groups and numbers is not None:
                numbers = np.append(numbers, numbers.max() + 1 + _groups_in(config, more, name, role, groups))
            roles, data = np.append(roles, np.full(more.y.size, role)), _joined(data, more)
    data = kinds[0].encoded(place, data, notify, shared=len(kinds) > 1)
    if len(data.names.classes) > 2 and (len(kinds) > 1 or data.offset is not None):
        raise config.error(
            ("data",), "with more than two classes, every model needs the logistic loss, and no offset"
        )
    return [Study(config, spec, data, roles, numbers, kinds[0])]


def main_samples(config: Config, notify: Notify) -> tuple[str, Dataset]:
    """What messages call them, and the samples of ``data.path`` or those that were given in memory."""
    spec, plan, past = config.file.data, config.file.validation or Validation(), config.past
    assert spec is not None
    if config.arrays is not None:
        typed = OldRule.CATEGORIES_AS_NUMBERS not in past.old_rules
        return "data", study_from_memory(config.arrays, spec, notify, plan, None, True, typed, past.corrected)
    if not spec.path:
        raise config.error(("data",), "needs 'path', unless the samples are passed as run(..., data=...)")
    path = config.path(spec.path)
    return str(path), read_study(path, spec, notify, plan, corrected=past.corrected)


def _further_file(
    config: Config, spec: Data, plan: Validation, name: str, main: Dataset, notify: Notify
) -> Dataset:
    """A validation or test file, with its groups if the split is by groups and the file has them."""
    if plan.split == "grouped":
        with contextlib.suppress(InputError):  # any other fault is raised again below
            return read_study(config.path(name), spec, notify, plan, like=main.names)
    return read_study(config.path(name), spec, notify, like=main.names)


def _group_labels(data: Dataset) -> list[str]:
    """Each sample's group, as its file spells it."""
    assert data.by is not None
    return [data.order[int(value)] if data.order else f"{value:.15g}" for value in data.by.tolist()]


def _groups_in(config: Config, more: Dataset, name: str, role: int, of_main: list[str]) -> Array:
    """The groups of a further file's samples, numbered from 0. Without labels, they all count as one."""
    plan, uncertainty = config.file.validation, config.file.uncertainty
    assert plan is not None
    if more.by is None:
        if role == TEST and uncertainty and uncertainty.permutations:
            message = f"permutations need the test samples' groups, and {name} has no '{plan.by}'"
            raise config.error(("uncertainty",), message)
        if role == TEST:
            more.warnings.append(f"{name} has no '{plan.by}', so its samples count as one group")
        return np.zeros(more.y.size, int)
    if in_both := sorted(set(_group_labels(more)) & set(of_main)):
        more.warnings.append(
            f"{len(in_both)} groups of {name} are in the main file too, so its errors may be too small: "
            f"{listing(in_both, 5)}"
        )
    return np.unique(more.by, return_inverse=True)[1]


def _without_weightless(data: Dataset, notify: Notify) -> Dataset:
    """A sample of weight 0 is absent, from the splits too."""
    if data.weights is None or data.weights.all():
        return data
    kept = np.flatnonzero(data.weights)
    notify(f"{data.y.size - kept.size:,} samples have the weight 0, and are left out")
    return data.of(kept)


def _check_apart(config: Config, spec: Data, data: Dataset, more: Dataset, name: str) -> None:
    """A sample that is in two files would make an error look too small."""
    if spec.unmatched == "keep" and len(_in_both(data, more, ("y",))) == len(more.samples):
        raise config.error(
            ("data", "unmatched"),
            f"keep gives {name} and the main file the same samples: all with a response. Use drop",
        )
    if twice := _in_both(data, more, ("X", "Z", "y")):
        more.warnings.append(
            f"{len(twice)} samples of {name} are in another file too, so its errors are too small: "
            f"{listing(twice, 5)}"
        )


def _in_both(first: Dataset, second: Dataset, parts: tuple[str, ...]) -> list[str]:
    """The samples with the same key, and the same values in these parts."""
    place = {key: i for i, key in reversed(list(enumerate(first.samples)))}
    return [
        key
        for j, key in enumerate(second.samples)
        if key in place and all(_same(getattr(first, p)[place[key]], getattr(second, p)[j]) for p in parts)
    ]


def _same(first: Array, second: Array) -> bool:
    return np.array_equal(first, second, equal_nan=first.dtype.kind == second.dtype.kind == "f")


def _joined(data: Dataset, more: Dataset) -> Dataset:
    parts = [part for part in _PER_SAMPLE if getattr(data, part) is not None]
    arrays: dict[str, Any] = {
        part: np.concatenate((getattr(data, part), getattr(more, part))) for part in parts
    }
    by = None if data.by is None else np.resize(data.by, arrays["y"].size)  # only the main file is split
    samples, warnings = data.samples + more.samples, data.warnings + more.warnings
    return dataclasses.replace(
        data,
        **arrays,
        by=by,
        samples=samples,
        warnings=warnings,
        left_out=data.left_out + more.left_out,
        filled_in=data.filled_in + more.filled_in,
    )
