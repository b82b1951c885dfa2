"""A commented sweep file to start from."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import yaml
from pydantic import ValidationError

from ppdna._samples import plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log, recorded
from ppdna_sweeps._reading.checks.suspects import SuspectedCodes
from ppdna_sweeps._reading.files import read_files
from ppdna_sweeps._reading.formats.catalogue import bare_name
from ppdna_sweeps._reading.guesses.kinds import guess_study
from ppdna_sweeps._reading.guesses.lines import LEFT_OUT_AS_FOLLOW_UP, Guess, word
from ppdna_sweeps._reading.guesses.names import names_a_class
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.query import Query, Reading
from ppdna_sweeps._reading.spelling.labels import is_ordinal
from ppdna_sweeps._reading.study import dependence

_HEAD = """\
# Written from a look at the data. Check the guesses, then see what they give:
#   ppdna run THIS_FILE --dry-run
"""
_SEARCH = """\
search: adaptive     # or grid, which fits every cell of a 20 × 20 grid of penalties
"""
#: What ``ppdna init`` writes when it is given no data.
SIMULATION = f"""\
replications: 3      # raise it later: only the new ones run
simulate:            # lists multiply out into scenarios
  matrix: square     # square, triangle, circle, heart, or {{rank: 2, density: 0.1}}
  vector: S2         # S1 is sparse, S2 is constant in runs, and S3 is grouped
  shape: [24, 24]
  p: 200
  samples: {{train: 150, validation: 1000, test: 300}}
  noise: 1.0
models: [NL, TVL, ridge]  # NL looks for low rank and TVL for flat regions; ridge is a baseline
{_SEARCH}"""
_FOLDS, _MOST_CODES = 5, 30
_SMALL_STUDY = 200  # below this many independent samples, a fifth of them is too few to compare models


def starter(path: Path, out: Path, response: str | None, encoding: str | None) -> str:
    """A sweep file for the data at ``path``, to be saved at ``out``. ``response`` names the response."""
    try:
        # Only the order of rows depends on the form of dates, so any will do for a guess.
        guess = guess_study(path, response, Data(dates="day_first", encoding=encoding))
    except ValidationError:
        raise InputError(
            f"--encoding: '{encoding}' is not an encoding; try cp1252, cp1251 or shift_jis"
        ) from None
    if encoding:
        guess.lines.insert(0, f"encoding: {word(encoding)}")
    if not response:
        log.info("the response is a guess. To name it, run ppdna init with --response NAME")
    data, codes = _tried(guess)
    for notice in guess.notices:
        log.info(notice)
    for line in guess.lines:
        if line.startswith(LEFT_OUT_AS_FOLLOW_UP):
            log.info(f"{line.removeprefix('# ')}. A fit of the event alone also ignores censoring")
    if guess.group:
        log.info(f"'{guess.group}' repeats, so the samples that share it are kept together in each split")

    relative = os.path.relpath(guess.path.resolve(), out.resolve().parent)
    lines = [f"name: {word(bare_name(path.resolve()))}", "data:"]
    lines += _indented([f"path: {word(relative)}", *guess.lines, *_missing_lines(data, codes)])
    loss = _loss_lines(guess, data)
    has_classes = any(line.startswith("loss: logistic") for line in loss)
    lines += [
        *loss,
        "validation:",
        *_indented(_validation_lines(guess, data, has_classes)),
        _models_line(data),
    ]
    return _HEAD + "".join(f"{line}\n" for line in lines) + _SEARCH


def _loss_lines(guess: Guess, data: Reading | None) -> list[str]:
    """Codes of classes are told from counts and scores by their name, or by classes of equal sizes."""
    y = data.samples.y if data else np.zeros(0)
    count = len({plain_name(str(value)) for value in np.unique(y)}) if data else 2 * guess.has_two_classes
    if count == 2:
        return ["loss: logistic       # the response has two values"]
    if data is None:
        return []
    if y.dtype.kind == "U":
        return [f"loss: logistic       # the response has {count} classes"]
    if (y % 1).any() or y.min() < 0:
        return []
    sizes = np.unique(y, return_counts=True)[1]
    if 2 < count <= min(_MOST_CODES, y.size // 5) and np.ptp(y) == count - 1:
        if names_a_class(guess.response) or (np.ptp(sizes) == 0 and not guess.response.startswith("y")):
            log.info(
                f"the response seems to be the codes of {count} classes. If it is a number, remove the loss"
            )
            return [f"loss: logistic       # the response seems to be the codes of {count} classes"]
        log.info(f"the response has only {count} values. If they are codes of classes, set 'loss: logistic'")
        return ["# loss: logistic     # if the response's values are codes of classes"]
    return ["loss: poisson        # the response is a count"] if data.names.step else []


def _models_line(data: Reading | None) -> str:
    """Total variation needs neighbours, which only an ordered axis has."""
    names = data.names if data and not data.names.symmetric else Layout()
    rows, columns = (len(each) > 3 and all(map(is_ordinal, each)) for each in (names.rows, names.columns))
    if not (rows or columns):
        return "models: [NL, ridge]  # NL looks for low rank, and ridge is a baseline"
    model = "TVL" if rows and columns else f"{{model: TVL, edges: {'rows' if rows else 'columns'}}}"
    return (
        f"models: [NL, {model}, ridge]  # NL looks for low rank and TVL for flat regions; ridge is a baseline"
    )


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _tried(guess: Guess) -> tuple[Reading | None, Sequence[str]]:
    """The study as the guess reads it, or None with a notice of why; and the codes that it seems to have."""
    section = yaml.load("\n".join(guess.lines), yaml.BaseLoader)  # which keeps every value as text
    spec = Data.model_validate(section | {"path": str(guess.path), "missing": "mean", "unmatched": "drop"})
    if not spec.matrix and not spec.vector:
        raise InputError(f"{guess.path} seems to hold a response, but nothing to predict it from")
    query = Query(
        guess.path, spec, Validation(split="grouped", by=guess.group) if guess.group else Validation()
    )
    try:
        try:
            with recorded(show=False):
                return read_files(query), ()
        except SuspectedCodes as found:
            log.info(
                f"{listing(found.codes)} lies far outside the other values, and is taken to mean missing"
            )
            with recorded(show=False):
                return read_files(query.with_spec(missing_values=found.codes)), found.codes
    except InputError as error:
        log.info(f"the data cannot be read with these guesses yet: {error}")
        return None, ()


def _missing_lines(data: Reading | None, codes: Sequence[str]) -> list[str]:
    lines = []
    if codes:
        lines.append(f"missing_values: [{', '.join(codes)}]  # a guess; if that is a real value, write []")
    rule = "error"
    if data and (data.tally.filled_in or data.tally.empty):
        rule = "interpolate" if data.names.has_row_order else "mean"
    lines.append(f"missing: {rule}  # error, zero, mean or interpolate")
    if data and data.left_out and not data.names.step:
        lines.append(f"unmatched: drop  # samples with no response, or not in every file: {data.left_out}")
    return lines


def _suits_outer_folds(data: Reading, has_classes: bool) -> bool:
    """Whether the study is small, but has enough samples or groups of each kind for folds within folds."""
    y = data.samples.y
    units = np.arange(y.size) if data.by is None else data.by
    kinds = [y == value for value in np.unique(y)] if has_classes else [slice(None)]
    fewest = min(np.unique(units[kind]).size for kind in kinds)
    return np.unique(units).size < _SMALL_STUDY and fewest >= 2 * _FOLDS


def _validation_lines(guess: Guess, data: Reading | None, has_classes: bool) -> list[str]:
    is_dated = data and not guess.group and dependence.has_dates(data.keys, Data(dates="day_first"))
    if is_dated or any(line.startswith("  lags:") for line in guess.lines):
        return [
            "split: time",
            "test: 0.2          # the latest share of the times, which is held out to estimate the error",
            "# origins: 6       # test it in so many stretches, each by a new fit, which gives intervals",
        ]
    folds = _FOLDS
    if guess.group and data and data.by is not None:
        folds = int(np.clip(0.8 * np.unique(data.by).size, 2, _FOLDS))
    lines = [f"folds: {folds}"]
    if data and _suits_outer_folds(data, has_classes):
        lines.append(
            f"outer: {_FOLDS}           # a small study, so test every sample. Remove it to split by time"
        )
    else:
        lines.append("test: 0.2          # the share of samples that is held out to estimate the error")
    if guess.group:
        lines.append(f"split: grouped     # the samples of one {guess.group} are not independent")
        lines.append(f"by: {word(guess.group)}")
    else:
        lines.append("# split: time      # random, stratified, grouped or time; 'by' names the column")
    return [*lines, "# rule: 1se        # a simpler model, within one standard error of the best"]
