"""A commented sweep file to start from."""

import json
import os
import re
from pathlib import Path

import numpy as np

from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._data.array_file import ArrayFile
from ppdna_sweeps._data.layouts import Sheet, one_for_each
from ppdna_sweeps._data.numbers import MISSING, parse_number
from ppdna_sweeps._data.study import holds_arrays
from ppdna_sweeps._data.table import TABLE_FORMATS, Table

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


def _word(text: str) -> str:
    plain = re.fullmatch(r"[\w./][\w./-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)


def _words(texts: list[str]) -> str:
    return f"[{', '.join(map(_word, texts))}]"


def starter(data: Path, out: Path, notify: Notify) -> str:
    """A sweep file for ``data``, to be saved at ``out``."""
    spec = Data(path=str(data), dates="day_first")  # only the order of rows depends on it
    if holds_arrays(data, spec):
        lines, binary = _arrays(ArrayFile(data))
    else:
        lines, binary = (_folder if data.is_dir() else _table)(data, spec, notify)
    path = os.path.relpath(data.resolve(), out.resolve().parent)
    body = "".join(f"  {line}\n" for line in (f"path: {_word(path)}", *lines))
    loss = "loss: logistic       # the response has two values\n" if binary else ""
    return f"{_HEAD}name: {_word(data.resolve().stem)}\ndata:\n{body}{loss}{_TAIL}"


def _likeliest(names: list[str], *usual: str) -> str:
    """A usual name, or one for training that starts with it, or any other; the test set's last."""

    def rank(name: str) -> tuple[bool, ...]:
        own = name.lower().rpartition(".")[2]
        apart = bool(re.search("test|valid|new|subject|^(id|z)$", own))
        return own not in usual, apart, re.sub(r"_?train\w*", "", own) not in usual

    return min(names, key=rank)


def _arrays(file: ArrayFile) -> tuple[list[str], bool]:
    arrays = {name: v.values for name, v in file.variables.items() if not v.fault and v.values.size > 1}
    vectors = {name: a for name, a in arrays.items() if a.size == max(a.shape)}
    tables = {name: a for name, a in arrays.items() if name not in vectors and a.dtype.kind in "biuf"}
    fitting = [name for name, a in vectors.items() if any(a.size in other.shape for other in tables.values())]
    if not fitting:
        raise file.error("no vector has one value for each sample of another array")
    chosen = [response := _likeliest(fitting, "y", "response")]
    n, lines = (vectors[response].size, [f"response: {_word(response)}  # {vectors[response].size} samples"])
    for key, axes, usual in (("matrix", 3, "X"), ("vector", 2, "Z")):
        names = [name for name, a in tables.items() if a.ndim == axes and n in a.shape]
        names += [name for name in fitting if axes == 2 and name == file.find(usual) != response]
        if names:
            chosen.append(name := _likeliest(names, usual.lower()))
            lines.append(f"{key}: {_word(name)}  # shape {arrays[name].shape}")
        elif file.find(usual):
            lines.append(f"{key}: []")
    if others := [name for name in arrays if name not in chosen and name.rpartition(".")[0] not in chosen]:
        lines.append(f"# not used, so check the guesses above: {_words(others)}")
    if any(arrays[name].shape.count(n) > 1 for name in chosen):
        lines.append("# sample_axis: first  # or last: the shapes do not say which")
    gaps = any(np.isnan(arrays[name]).any() for name in chosen[1:])
    return [*lines, _missing(gaps)], np.unique(vectors[response]).size == 2


def _missing(gaps: bool) -> str:
    return f"missing: {'interpolate' if gaps else 'error'}  # error, zero, mean or interpolate"


def _numbers(table: Table, column: int) -> np.ndarray | None:
    try:
        return table.numbers(column)
    except InputError:
        return None


def _is_words(table: Table, column: int) -> bool:
    """Whether it is not mostly numbers. If it is, the run should name the cell that is none."""
    texts = table.texts(column).labels
    numbers = sum(any(parse_number(t, mark) is not None for mark in ("point", "comma")) for t in texts)
    return numbers <= max(0.75 * len(texts), 4)


def _is_key(table: Table, column: int, values: np.ndarray | None) -> bool:
    """Whether a column with no value twice names the samples."""
    if values is None:
        return _is_words(table, column)
    named = re.search(r"(\b|_)(id|key|no|nr|subject|patient)$", table.names[column].lower())
    return bool((values % 1 == 0).all() and (named or np.ptp(values) == table.size - 1))


def _long_keys(table: Table, codes: dict[int, np.ndarray]) -> tuple[int, int] | None:
    """The two columns that tell all lines apart with the fewest combinations left over."""
    counts = {i: int(c.max()) + 1 for i, c in codes.items()}
    pairs = [
        (a, b)
        for a in codes
        for b in codes
        if a < b and min(counts[a], counts[b]) > 1 and max(counts[a], counts[b]) <= table.size / 2
    ]
    for a, b in sorted(pairs, key=lambda pair: counts[pair[0]] * counts[pair[1]]):
        if (
            table.size <= counts[a] * counts[b] <= 2 * table.size
            and np.unique(codes[a].astype(np.int64) * counts[b] + codes[b]).size == table.size
        ):
            return a, b
    return None


def _varying(table: Table, key: np.ndarray, columns: list[int]) -> set[int]:
    """The columns that have two values within a sample. Empty cells do not count."""
    found = set()
    for column in columns:
        texts, codes = table.texts(column)
        given = np.array([text.lower() not in MISSING for text in texts])[codes]
        if one_for_each(key, np.where(given, codes, np.nan))[1].any():
            found.add(column)
    return found


def _table(path: Path, spec: Data, notify: Notify) -> tuple[list[str], bool]:
    table = Table(path, None, (), spec, notify)
    names = table.names
    codes = {i: table.texts(i).codes for i, name in enumerate(names) if name}
    numbers = {i: _numbers(table, i) for i in codes}
    keys = _long_keys(table, dict(list(codes.items())[:60]))
    unique = [i for i in codes if codes[i].max() + 1 == table.size]
    counters = [i for i in unique if _is_key(table, i, numbers[i])]
    rest = [i for i in codes if i not in (*(keys or ()), *counters)]
    if not rest:
        raise InputError(f"{path} has no column that could be the response")
    usual = [i for i in rest if names[i].lower() in ("y", "response", "outcome", "target", "label")]
    stems = {i: match[1] for i in rest if (match := re.fullmatch(r"(.+)_\d[\d./-]*", names[i]))}
    family = {i for i, stem in stems.items() if list(stems.values()).count(stem) > 1}
    response = rest.pop(rest.index((usual or [i for i in rest if i not in family] or rest)[-1]))
    lines, varies = [], set[int]()
    if keys:
        varies, swapped = (_varying(table, codes[key], [*rest, response]) for key in keys)
        if len(swapped) < len(varies):  # more is constant within a sample than within a row
            keys, varies = (keys[1], keys[0]), swapped
        matrix = [names[i] for i in rest if i in varies and numbers[i] is not None]
        lines += [
            f"sample: {_word(names[keys[0]])}",
            "matrix:  # these vary within a sample; remove any that give the response away",
        ]
        lines += [f"  rows: {_word(names[keys[1]])}", f"  columns: {_words(matrix)}"]
    else:
        lines += [f"sample: {_word(names[i])}" for i in counters[:1]]
        varies = family - {response}
        matrix = list(dict.fromkeys(stem for i, stem in stems.items() if i in varies))
        lines += [f"matrix: {{pattern: '{{column}}_{{row}}', columns: {_words(matrix)}}}"] * bool(matrix)
    vector = [i for i in rest if i not in varies]
    lines += [f"vector: {_words([names[i] for i in vector])}"]
    lines += [
        f"categorical: {_words([names[i] for i in vector if numbers[i] is None and _is_words(table, i)])} "
        " # add any numbers that are codes"
    ]
    spare = (*counters[0 if keys else 1 :], *varies)
    if unused := [names[i] for i in codes if numbers[i] is None and i in spare]:
        lines += [f"# left out, since not every value is a number: {_words(unused)}"]
    name = _word(names[response])
    lines += [
        f"response: {{column: {name}, aggregate: sum}}  # sum, mean, max or last"
        if response in varies
        else f"response: {name}"
    ]
    gaps = any(np.isnan(v).any() for i in rest if (v := numbers[i]) is not None)
    gaps |= bool(keys and (codes[keys[0]].max() + 1) * (codes[keys[1]].max() + 1) > table.size)
    classes = [text for text in table.texts(response).labels if text.lower() not in MISSING]
    return [*lines, _missing(gaps)], response not in varies and len(classes) == 2


def _folder(path: Path, spec: Data, notify: Notify) -> tuple[list[str], bool]:
    files = sorted(
        file
        for file in path.iterdir()
        if file.suffix.lower() in TABLE_FORMATS and file.suffix.lower() != ".txt"
    )
    if not files:
        raise InputError(f"{path} holds no table or .npy file")
    table = Table(files[0], None, (), spec, notify)
    try:
        dated = Sheet(table, spec).dated_columns()
    except InputError:
        raise InputError(
            f"{path} holds tables to join ({listing(f.name for f in files)}). Run "
            "init on the main one, and add the others as parts"
        ) from None
    key = next((name for i, name in enumerate(table.names) if name and i not in dated), "")
    return [
        f"sample: {_word(key)}",
        "matrix:  # a file for each matrix column",
        f"  path: {_words([file.name for file in files[:-1]])}",
        f"response: {{path: {_word(files[-1].name)}, aggregate: last}}  # a guess: swap in the right file",
        _missing(True),
    ], False
