"""From a sweep file to all the samples of its study."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ppdna._samples import Array, Samples, plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.checks.leaks import exact_weights
from ppdna_sweeps._reading.cleaning.gaps import row_positions
from ppdna_sweeps._reading.query import PER_SAMPLE, Query, Reading
from ppdna_sweeps._reading.study import dependence
from ppdna_sweeps._reading.study.digest import content_digest
from ppdna_sweeps._reading.study.held_out_files import (
    other_groups,
    read_held_out,
    require_other_samples,
    require_other_times,
)
from ppdna_sweeps._reading.study.main_file import read_main
from ppdna_sweeps._reading.study.penalisation import penalisation_of
from ppdna_sweeps._reading.tally import Tally

MAIN, VALIDATION, TEST = range(3)  # the file that a sample came from

#: From what messages call the samples, their response and any words for its values, this gives the response
#: as it is fitted, and the names of its classes.
Encoder = Callable[[str, Array, Mapping[str, str]], tuple[Array, list[str]]]


class StudyRecord(NamedTuple):
    """What is needed, beside a study's samples, to split them and to know them again.

    Attributes:
        plan: the ``validation`` section, with the split that the samples need if they depend on each other.
        roles: each sample's file: ``MAIN``, ``VALIDATION`` or ``TEST``.
        by: each sample's stratum, group or time, numbered in order; None if nothing gives one. The times of
            windows count steps, as ``plan.gap`` does. Only the values of the main samples have a meaning.
        digest: a hash of all the values.
        hashed_names: the names that a folder's identity has a hash of.
        about: for the report, the ``response``, and the numbers of ``samples``, ``left_out``, ``values`` and
            ``filled_in``.
        changes: the rules of reading that some earlier release lacked, each with its first format.
    """

    plan: Validation
    roles: Array
    by: Array | None
    digest: str
    hashed_names: dict[str, Any]
    about: dict[str, Any]
    changes: dict[str, int]


def read_study(config: Config, encode: Encoder) -> tuple[Samples, StudyRecord]:
    """The main samples, followed by those of any validation and test file.

    They have ``keys``, a ``Layout`` as their ``names``, a ``penalisation``, and ``units`` if the split is by
    groups. Nothing is standardised, and a gap that takes the training samples' mean is NaN. The matrices of
    windows are a stand-in for an array, which copies out only the samples that it is indexed by.
    """
    main, query = read_main(config)
    file, spec, plan = config.file, query.spec, query.plan
    dependence.refuse_what_time_forbids(plan, file)
    if file.replications > 1 and plan.path and plan.test_path:
        raise config.error(("replications",), "must be 1, since these splits are the same every time")
    if plan.split and not (file.validation and file.validation.split):
        log.info(dependence.in_words(plan))
    whole, roles = _with_held_out_files(config, query, _without_weightless(main))
    y, classes = encode(str(query.path), whole.samples.y, whole.value_labels)
    whole = whole.with_samples(y=y).with_names(classes=classes)
    _refuse_leaks(config, spec, whole)

    samples, names = whole.samples, whole.names
    penalisation = penalisation_of(config, spec, names, samples.penalisation.groups)
    ranks = None if whole.by is None else np.unique(whole.by, return_inverse=True)[1]
    record = StudyRecord(
        plan=plan,
        roles=roles,
        by=whole.by if plan.split == "time" and names.step else ranks,
        digest=content_digest(samples, row_positions(names), ranks),
        hashed_names=names.hashed,
        about={
            "response": (spec.response and (spec.response.heading or spec.response.path)) or "y",
            "samples": y.size,
            "left_out": whole.left_out,
            "values": samples.X.size + y.size * len(names.variables),
            "filled_in": whole.tally.filled_in,
        },
        changes=whole.tally.changes,
    )
    return samples._replace(penalisation=penalisation), record


def _with_held_out_files(config: Config, query: Query, main: Reading) -> tuple[Reading, Array]:
    """The samples of all the files, with their units if the split is by groups; and each sample's role."""
    spec, plan = query.spec, query.plan
    whole, roles = main, np.full(main.keys.size, MAIN)
    units = (
        np.unique(main.by, return_inverse=True)[1]
        if plan.split == "grouped" and main.by is not None
        else None
    )
    for role, name in ((VALIDATION, plan.path), (TEST, plan.test_path)):
        if not name:
            continue
        more = _without_weightless(read_held_out(config.path(name), query, main.names))
        require_other_samples(config, spec, whole, more, name)
        if (
            plan.split == "time"
            and not plan.by
            and all(dependence.has_dates(one.keys, spec) for one in (whole, more))
        ):
            require_other_times(spec, main.keys, more.keys, name)
        if units is not None:
            units = np.append(units, units.max() + 1 + other_groups(config, main, more, name, role == TEST))
        whole, roles = _joined(whole, more), np.append(roles, np.full(more.keys.size, role))
    return whole.with_samples(units=units), roles


def _without_weightless(reading: Reading) -> Reading:
    """A sample of weight 0 is absent, from the splits too."""
    weights = reading.samples.sample_weight
    if weights is None or weights.all():
        return reading
    log.info(f"{np.sum(weights == 0):,} samples have the weight 0, and are left out")
    return reading.take(np.flatnonzero(weights))


def _joined(first: Reading, second: Reading) -> Reading:
    arrays = {
        name: np.concatenate((values, getattr(second.samples, name)))
        for name in PER_SAMPLE
        if (values := getattr(first.samples, name)) is not None
    }
    return replace(
        first.with_samples(**arrays),
        found=first.found + second.found,
        by=None if first.by is None else np.resize(first.by, arrays["y"].size),  # only the main file is split
        tally=Tally(
            first.tally.changes | second.tally.changes,
            filled_in=first.tally.filled_in + second.tally.filled_in,
        ),
    )


def _refuse_leaks(config: Config, spec: Data, reading: Reading) -> None:
    """Covariates that give the response away must have been asked for, by name or as an array."""
    columns = exact_weights(reading.samples.Z, reading.samples.y)
    names = dict.fromkeys(reading.names.owners[column] for column in columns)
    if not names:
        return
    problem = f"the covariates {listing(names)} determine the response exactly"
    listed = {plain_name(name) for part in spec.vector or () for name in part.columns or ()}
    if not reading.names.axes and set(map(plain_name, names)) - listed:
        raise config.error(
            ("data", "vector"), f"{problem}. List them under 'exclude'; or to keep them, under 'columns'"
        )
    log.warning(f"{problem}. Should they be left out?")
