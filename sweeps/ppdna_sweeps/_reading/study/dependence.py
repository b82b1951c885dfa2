"""How samples depend on each other, and so how they must be split. Nothing else decides this."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ppdna._samples import KEY_SEPARATOR, Array, Samples, plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.schema import SweepFile
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._reading.checks.subjects import fixes_the_response
from ppdna_sweeps._reading.formats.memory import DEPENDENCE
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.layouts import clock
from ppdna_sweeps._reading.query import Reading
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.dates import spell
from ppdna_sweeps._reading.spelling.time_parts import role_in_time

#: What people call the part of a key that counts a subject's samples.
_TRIAL = re.compile(
    r"trial|visit|session|ses|run|epoch|rep|replicate|repeat|scan|wave|occasion|window|day|week"
)
_INDEPENDENT = "If the samples are independent, set validation.split: random"


def with_hint(plan: Validation, arrays: Mapping[str, Any]) -> Validation:
    """The plan with the split that arrays in memory call for: those of ``read``, or any with dated times."""
    hint = arrays.get(DEPENDENCE)
    if not isinstance(hint, dict):
        has_times = getattr(getattr(arrays.get("time"), "dtype", None), "kind", "") == "M"
        hint = {"split": "time", "by": "time"} if has_times or {"levels", "time"} <= arrays.keys() else {}
    if not hint or plan.by or plan.split not in (None, hint["split"]):
        return plan
    return plan.model_copy(
        update={"split": hint["split"], "by": hint["by"] if hint["by"] in arrays else None}
    )


def settled(plan: Validation, spec: Data, reading: Reading) -> Validation:
    """The plan with the split that these samples need. It has none if they seem to be independent."""
    if reading.overlap and plan.split in ("random", "stratified"):
        raise InputError(
            f"validation.split: {plan.split} would test on windows that overlap those that were trained on. "
            "Remove it, to split by time; or split several series by 'grouped'"
        )
    if plan.split:
        return plan
    parts = _key_parts(reading.keys, spec)
    is_dated = any(map(_are_dates, parts))
    if (
        reading.names.step
        or plan.origins
        or plan.gap
        or _is_a_calendar(spec)
        or (is_dated and len(parts) == 1)
    ):
        return plan.model_copy(update={"split": "time"})
    if len(parts) > 1 and len(set(_subjects(spec, parts))) < reading.keys.size:
        if is_dated and not all(map(_are_dates, parts)):
            raise InputError(
                f"the samples are named by a subject and a date, such as {reading.keys[0]}, so they may "
                "depend on each other in two ways. To predict later dates, set validation.split: time. To "
                f"predict new subjects, set validation: {{split: grouped, by: COLUMN}}"
            )
        return plan.model_copy(update={"split": "time" if is_dated else "grouped"})
    _refuse_subjects_among_covariates(reading.samples, reading.names)
    return plan


def with_units(plan: Validation, spec: Data, reading: Reading) -> Reading:
    """The samples with their times or their groups, which their keys give unless a column does."""
    if reading.by is None and plan.split == "grouped" and not plan.by:
        order, ranks = labels.ranked(_subjects(spec, _key_parts(reading.keys, spec)))
        return dataclasses.replace(reading, by=ranks, order=order)
    if plan.split != "time":
        return reading
    if reading.by is not None:
        _require_an_order(reading.order, f"the values of '{plan.by}'")
        return reading
    ranks = time_ranks(reading.keys, spec)
    is_in_order = not reading.names.axes and np.array_equal(ranks, np.arange(ranks.size))  # as a table's are
    return reading if is_in_order else dataclasses.replace(reading, by=ranks)


def time_ranks(keys: Array, spec: Data) -> Array:
    """Each sample's place in time, by its key; or by the dates in that, if it has other parts too."""
    parts = _key_parts(keys, spec)
    dated = list(filter(_are_dates, parts))
    ranks = []
    for part in dated or parts:
        order, own = labels.ranked(part)
        _require_an_order(order, "the samples' keys")
        ranks.append(clock.on_a_line(part)[0] if dated else own)
    if not (dated or spec.path or spec.sample) and keys[0].isdecimal() and (np.diff(ranks[0]) < 0).any():
        raise InputError(
            "validation.split: time could go by the index or by the order of the samples, which differ. Name "
            "the times in validation.by, or call sort_index() or reset_index()"
        )
    return np.unique(np.transpose(ranks), axis=0, return_inverse=True)[1].ravel()


def has_dates(keys: Array, spec: Data) -> bool:
    """Whether each sample is named by a date alone."""
    return all(map(_are_dates, _key_parts(keys, spec)))


def refuse_what_time_forbids(plan: Validation, file: SweepFile) -> None:
    """Each refusal names both ways on, unless the split is the user's own choice or the only right one."""
    if plan.split != "time":
        return
    is_own = file.validation and file.validation.split
    other_way = "" if is_own or (file.data and file.data.windows) else f". {_INDEPENDENT}"
    split = "a split by time" if is_own else "the split by time that dated samples get"
    forbidden = (
        (plan.outer, "validation.outer", "it would predict the past from the future. Use validation.origins"),
        (
            file.replications > 1,
            "replications",
            "that is the same every time. It must be 1, so use validation.origins",
        ),
        (
            file.uncertainty and file.uncertainty.permutations,
            "uncertainty.permutations",
            "neighbouring samples are alike, so shuffling them would make chance look like skill. Remove it",
        ),
    )
    for is_asked, key, why in forbidden:
        if is_asked:
            raise InputError(f"{key} cannot go with {split}: {why}{other_way}")


def in_words(plan: Validation) -> str:
    """A note on a split that the user did not ask for."""
    if plan.split == "time":
        return "the samples follow each other in time, so the latest are tested (validation.split: time)"
    return "several samples come from each subject, so those are kept together in every split"


def _key_parts(keys: Array, spec: Data) -> list[list[str]]:
    """For each column of the samples' keys, every sample's label in its canonical spelling."""
    pieces = [key.split(KEY_SEPARATOR) for key in keys]
    parts = list(zip(*pieces, strict=True)) if len(set(map(len, pieces))) == 1 else [tuple(keys)]
    names = _key_columns(spec, len(parts))
    return [_from_serials(name, _canonical(part, spec)) for name, part in zip(names, parts, strict=True)]


def _key_columns(spec: Data, count: int) -> list[str]:
    """The names of the key's ``count`` columns, which are empty unless ``data.sample`` gives them."""
    return spec.sample if spec.sample and len(spec.sample) == count else [""] * count


def _canonical(part: Sequence[str], spec: Data) -> list[str]:
    texts = sorted(set(part))
    spelled = labels.canonical_codes(texts, spec.decimal or "point", spec.dates, "the samples' keys")
    return list(map(dict(zip(texts, spelled, strict=True)).__getitem__, part))


def _from_serials(name: str, part: list[str]) -> list[str]:
    """A spreadsheet that loses the format of a column of dates shows its days since 1900, such as 45292."""
    if re.search("date|day$", plain_name(name)) and all(
        re.fullmatch(r"[2-5]\d{4}(\.\d+)?", text) for text in part
    ):
        return [spell(datetime(1899, 12, 30) + timedelta(float(text))) for text in part]
    return part


def _are_dates(part: list[str]) -> bool:
    return all(map(clock.names_a_moment, part))


def _is_a_calendar(spec: Data) -> bool:
    """Whether the key is a time in several columns, such as the year and the month."""
    roles = [role_in_time(name) for name in spec.sample or ()]
    return len(roles) > 1 and all(roles) and roles[0] in ("year", "date")


def _subjects(spec: Data, parts: list[list[str]]) -> list[str]:
    """The first column of the keys, unless its name says that it counts trials."""
    is_trial = [
        _are_dates(part) or bool(_TRIAL.fullmatch(re.sub(r"_?(id|no|nr|number)$", "", plain_name(name))))
        for name, part in zip(_key_columns(spec, len(parts)), parts, strict=True)
    ]
    return parts[0 if all(is_trial) else is_trial.index(False)]


def _require_an_order(names: Sequence[str], what: str) -> None:
    if not labels.have_an_order(names):
        raise InputError(
            f"a split by time needs the order of {what}, and that of {listing(names, 6)} is not known. Name "
            "a column of dates or numbers in validation.by"
        )


def _refuse_subjects_among_covariates(samples: Samples, names: Layout) -> None:
    """A covariate that tells subjects apart lets a model learn their responses by heart."""
    owners = np.array(names.owners)
    for name in names.variables if owners.size < 2000 else ():
        columns = np.nan_to_num(samples.Z[:, owners == name])
        if fixes_the_response(columns @ np.arange(1, columns.shape[1] + 1), samples.y):
            raise InputError(
                f"the response is the same wherever '{name}' is, so that seems to name subjects, and the "
                "errors would be far too small. Take it out of the covariates, and set validation: "
                f"{{split: grouped, by: {name}}}. {_INDEPENDENT}"
            )
