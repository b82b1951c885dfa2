"""From a ``data`` section to its study: reading the main samples, and any given for validation or testing."""

import contextlib
import dataclasses
import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ppdna._samples import Array, plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading import dependence
from ppdna_sweeps._reading.dataset import Dataset
from ppdna_sweeps._reading.leaks import exact_weights
from ppdna_sweeps._reading.reading import read_study, study_from_memory
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._sources.study import MAIN, TEST, VALIDATION, Study

_PER_SAMPLE = ("X", "Z", "y", "weights", "offset")


def studies(config: Config, kinds: Sequence[type[Response]]) -> list[Source]:
    """The one source that a ``data`` section describes."""
    file, spec = config.file, config.file.data
    if spec is None:
        return []
    place, data, plan = main_samples(config)
    dependence.refuse_what_time_forbids(plan, file)
    if file.replications > 1 and plan.path and plan.test_path:
        raise config.error(("replications",), "must be 1, since these splits are the same every time")
    if plan.split and not (file.validation and file.validation.split):
        log.info(dependence.in_words(plan))
    data = _without_weightless(data)
    roles = np.full(data.y.size, MAIN)
    groups = _group_labels(data) if plan.split == "grouped" else None
    numbers = np.unique(data.by, return_inverse=True)[1] if groups and data.by is not None else None
    for role, name in ((VALIDATION, plan.path), (TEST, plan.test_path)):
        if name:
            more = _without_weightless(_further_file(config, spec, plan, name, data))
            _require_apart(config, spec, data, more, name)
            if (
                plan.split == "time"
                and not plan.by
                and all(dependence.has_dates(each, spec) for each in (data, more))
            ):
                _require_later(spec, data.of(np.flatnonzero(roles == MAIN)), more, name)
            if groups and numbers is not None:
                numbers = np.append(numbers, numbers.max() + 1 + _groups_in(config, more, name, role, groups))
            roles, data = np.append(roles, np.full(more.y.size, role)), _joined(data, more)
    data = kinds[0].encoded(place, data, shared=len(kinds) > 1)
    if len(data.names.classes) > 2 and (len(kinds) > 1 or data.offset is not None):
        raise config.error(
            ("data",), "with more than two classes, every model needs the logistic loss, and no offset"
        )
    _look_for_the_answer(config, spec, data)
    return [Study(config, spec, plan, data, roles, numbers, kinds[0])]


def main_samples(config: Config) -> tuple[str, Dataset, Validation]:
    """What messages call them; the samples of ``data.path``, or of memory; and how they must be split."""
    spec, plan = config.file.data, config.file.validation or Validation()
    assert spec is not None
    if config.arrays is not None:
        plan = dependence.with_hint(plan, config.arrays)
        place, data = "data", study_from_memory(config.arrays, spec, plan)
    elif spec.path:
        place, data = str(config.path(spec.path)), read_study(config.path(spec.path), spec, plan)
    else:
        raise config.error(("data",), "needs 'path', unless the samples are passed as run(..., data=...)")
    plan = dependence.settled(plan, spec, data)
    return place, dependence.with_units(plan, spec, data), plan


def _further_file(config: Config, spec: Data, plan: Validation, name: str, main: Dataset) -> Dataset:
    """A validation or test file, with its groups if the split is by groups and the file has them."""
    if plan.split == "grouped":
        with contextlib.suppress(InputError):  # any other fault is raised again below
            return dependence.with_units(
                plan, spec, read_study(config.path(name), spec, plan, like=main.names)
            )
    return read_study(config.path(name), spec, like=main.names)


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
        raise InputError(
            f"{len(in_both)} groups of {name} are in the main file too, so its errors would be too small: "
            f"{listing(in_both, 5)}. Remove them from one of the files; or if they are other subjects, give "
            "them other names"
        )
    return np.unique(more.by, return_inverse=True)[1]


def _look_for_the_answer(config: Config, spec: Data, data: Dataset) -> None:
    """Covariates that give the response away must have been asked for, by name or as an array."""
    names = dict.fromkeys(data.names.owners[column] for column in exact_weights(data.Z, data.y))
    if not names:
        return
    problem = f"the covariates {listing(names)} determine the response exactly"
    listed = {plain_name(name) for part in spec.vector or () for name in part.columns or ()}
    if not data.names.axes and set(map(plain_name, names)) - listed:
        raise config.error(
            ("data", "vector"), f"{problem}. List them under 'exclude'; or to keep them, under 'columns'"
        )
    data.warnings.append(f"{problem}. Should they be left out?")


def _without_weightless(data: Dataset) -> Dataset:
    """A sample of weight 0 is absent, from the splits too."""
    if data.weights is None or data.weights.all():
        return data
    kept = np.flatnonzero(data.weights)
    log.info(f"{data.y.size - kept.size:,} samples have the weight 0, and are left out")
    return data.of(kept)


def _require_apart(config: Config, spec: Data, data: Dataset, more: Dataset, name: str) -> None:
    """A sample that is in two files would make an error look too small."""
    responses = dict(zip(data.samples, data.y.tolist(), strict=True))
    if spec.unmatched == "keep" and responses.items() >= set(zip(more.samples, more.y.tolist(), strict=True)):
        raise config.error(
            ("data", "unmatched"),
            f"keep gives {name} and the main file the same samples: all with a response. Use drop",
        )
    known = list(_contents(data))
    contents, named = set(known), set(zip(data.samples, known, strict=True))
    # Under another name, equal values show a copy only if they are too rich to agree by chance.
    is_rich = len(contents) == len(known) and np.unique(np.append(data.X[:20], data.Z[:20])).size > 20
    pairs = zip(more.samples, _contents(more), strict=True)
    if twice := [key for key, own in pairs if (is_rich and own in contents) or (key, own) in named]:
        raise InputError(
            f"{len(twice)} samples of {name} are in another file too, so its errors would be too small: "
            f"{listing(twice, 5)}. Remove them from one of the files"
        )


def _contents(data: Dataset) -> Iterator[bytes]:
    """A digest of each sample's values."""
    for sample, response in enumerate(data.y.tolist()):
        values = np.nan_to_num(np.append(data.X[sample], data.Z[sample]).astype(float), nan=np.inf) + 0.0
        yield hashlib.sha256(values.tobytes() + str(response).encode()).digest()


def _require_later(spec: Data, data: Dataset, more: Dataset, name: str) -> None:
    """Days that lie among those that are trained on would be a random split."""
    ranks = dependence.time_ranks(dataclasses.replace(data, samples=data.samples + more.samples), spec)
    own, later = np.split(ranks, [len(data.samples)])
    if (is_among := (own.min() <= later) & (later <= own.max())).any():
        raise InputError(
            f"{name} has times among those of the main file, such as {more.samples[is_among.argmax()]}, so "
            "its errors would be too small. Give later ones; or if the samples are independent, set "
            "validation.split: random"
        )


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
        changes=data.changes | more.changes,
        left_out=data.left_out + more.left_out,
        filled_in=data.filled_in + more.filled_in,
    )
