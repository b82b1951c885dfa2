"""A commented sweep file to start from."""

import os
from pathlib import Path

import numpy as np
import yaml

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._data.dataset import Dataset, plain_name
from ppdna_sweeps._data.formats.catalogue import bare_name
from ppdna_sweeps._data.guesses.kinds import guess_study
from ppdna_sweeps._data.guesses.lines import Guess, word, words
from ppdna_sweeps._data.reading import read_study

_HEAD = """\
# Written from a look at the data. Check the guesses, then see what they give:
#   ppdna run THIS_FILE --dry-run
"""
_MODELS = """\
models: [NL, ridge]  # NL looks for low rank, and ridge is a baseline. For images, add TVL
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
{_MODELS}"""
_FOLDS = 5
_SMALL_STUDY = 200  # below this many independent samples, a fifth of them is too few to compare models


def starter(path: Path, out: Path, response: str | None, notify: Notify) -> str:
    """A sweep file for the data at ``path``, to be saved at ``out``. ``response`` names the response."""
    guess = guess_study(path, response, notify)
    if not response:
        notify("the response is a guess. To name it, run ppdna init with --response NAME")
    data = _tried(guess, notify)
    for warning in data.warnings if data else ():
        notify(warning)
    if guess.group:
        notify(f"'{guess.group}' repeats, so the samples that share it are kept together in each split")

    relative = os.path.relpath(guess.path.resolve(), out.resolve().parent)
    lines = [f"name: {word(bare_name(path.resolve()))}", "data:"]
    lines += _indented([f"path: {word(relative)}", *guess.lines, *_missing_lines(data)])
    if _has_two_classes(data) if data else guess.has_two_classes:
        lines.append("loss: logistic       # the response has two values")
    lines += ["validation:", *_indented(_validation_lines(guess, data))]
    return _HEAD + "".join(f"{line}\n" for line in lines) + _MODELS


def _has_two_classes(data: Dataset) -> bool:
    return len({plain_name(str(value)) for value in np.unique(data.y)}) == 2


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _tried(guess: Guess, notify: Notify) -> Dataset | None:
    """The study as the guess reads it, whatever is missing; or None, with a notice of why it does not."""
    section = yaml.load("\n".join(guess.lines), yaml.BaseLoader)  # which keeps every value as text
    spec = Data.model_validate(section | {"path": str(guess.path), "missing": "mean", "unmatched": "drop"})
    if not spec.matrix and not spec.vector:
        raise InputError(f"{guess.path} seems to hold a response, but nothing to predict it from")
    plan = Validation(split="grouped", by=guess.group) if guess.group else None
    try:
        return read_study(guess.path, spec, lambda _: None, plan)
    except InputError as error:
        notify(f"the data cannot be read with these guesses yet: {error}")
        return None


def _missing_lines(data: Dataset | None) -> list[str]:
    """A suspected code is left for the user to confirm, with the rules ready that it would need."""
    lines, codes = [], data.suspected_codes if data else []
    if codes:
        listed = words([f"{code:.10g}" for code in codes]).replace('"', "")
        lines.append(f"# missing_values: {listed}  # remove the first # if this means missing")
    has_gaps = data and (np.isnan(data.X).any() or np.isnan(data.Z).any())
    lines.append(
        f"missing: {'interpolate' if codes or has_gaps else 'error'}  # error, zero, mean or interpolate"
    )
    if data and data.left_out:
        lines.append(f"unmatched: drop  # samples with no response, or not in every file: {data.left_out}")
    elif codes:
        lines.append("unmatched: drop  # leave out any samples with no response")
    return lines


def _suits_outer_folds(data: Dataset) -> bool:
    """Whether the study is small, but has enough samples or groups of each kind for folds within folds."""
    units = np.arange(data.y.size) if data.by is None else data.by
    kinds = [data.y == value for value in np.unique(data.y)] if _has_two_classes(data) else [slice(None)]
    fewest = min(np.unique(units[kind]).size for kind in kinds)
    return np.unique(units).size < _SMALL_STUDY and fewest >= 2 * _FOLDS


def _validation_lines(guess: Guess, data: Dataset | None) -> list[str]:
    folds = _FOLDS
    if guess.group and data and data.by is not None:
        folds = int(np.clip(0.8 * np.unique(data.by).size, 2, _FOLDS))
    lines = [f"folds: {folds}"]
    if data and _suits_outer_folds(data):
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
