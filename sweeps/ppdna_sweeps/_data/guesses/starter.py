"""A commented sweep file to start from."""

import os
from pathlib import Path

from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._data.formats.array_file import ArrayFile
from ppdna_sweeps._data.guesses.arrays import guess_arrays
from ppdna_sweeps._data.guesses.folder import guess_folder
from ppdna_sweeps._data.guesses.lines import word
from ppdna_sweeps._data.guesses.table import guess_table
from ppdna_sweeps._data.study import holds_arrays

_HEAD = """\
# Written from a look at the data. Check the guesses, then see what they give:
#   ppdna run THIS_FILE --dry-run
"""
_TAIL = """\
validation:
  folds: 5
  test: 0.2          # the share of samples that is held out to estimate the error
  # split: time      # random, stratified, grouped or time; 'by' names the column
  # rule: 1se        # a simpler model, within one standard error of the best
models: [NL, VML]    # also NFL and NSGL; add -MCP for concave refinement
grid: {points: 20, min: 1e-3, max: 1}
"""


def starter(data: Path, out: Path, notify: Notify) -> str:
    """A sweep file for ``data``, to be saved at ``out``."""
    spec = Data(path=str(data), dates="day_first")  # only the order of rows depends on it
    if holds_arrays(data, spec):
        lines, binary = guess_arrays(ArrayFile.read(data))
    else:
        lines, binary = (guess_folder if data.is_dir() else guess_table)(data, spec, notify)
    path = os.path.relpath(data.resolve(), out.resolve().parent)
    body = "".join(f"  {line}\n" for line in (f"path: {word(path)}", *lines))
    loss = "loss: logistic       # the response has two values\n" if binary else ""
    return f"{_HEAD}name: {word(data.resolve().stem)}\ndata:\n{body}{loss}{_TAIL}"
