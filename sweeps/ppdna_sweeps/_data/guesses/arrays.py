"""Guesses for a file of arrays."""

import re

import numpy as np

from ppdna_sweeps._data.formats.array_file import ArrayFile
from ppdna_sweeps._data.guesses.lines import missing_line, word, words


def guess_arrays(file: ArrayFile) -> tuple[list[str], bool]:
    """The lines of the ``data`` section, and whether the response has two values."""
    arrays = {name: v.values for name, v in file.variables.items() if not v.fault and v.values.size > 1}
    vectors = {name: a for name, a in arrays.items() if a.size == max(a.shape)}
    tables = {name: a for name, a in arrays.items() if name not in vectors and a.dtype.kind in "biuf"}
    fitting = [name for name, a in vectors.items() if any(a.size in other.shape for other in tables.values())]
    if not fitting:
        raise file.error("no vector has one value for each sample of another array")
    chosen = [response := _likeliest(fitting, "y", "response")]
    n, lines = (vectors[response].size, [f"response: {word(response)}  # {vectors[response].size} samples"])
    for key, axes, usual in (("matrix", 3, "X"), ("vector", 2, "Z")):
        names = [name for name, a in tables.items() if a.ndim == axes and n in a.shape]
        names += [name for name in fitting if axes == 2 and name == file.find(usual) != response]
        if names:
            chosen.append(name := _likeliest(names, usual.lower()))
            lines.append(f"{key}: {word(name)}  # shape {arrays[name].shape}")
        elif file.find(usual):
            lines.append(f"{key}: []")
    if others := [name for name in arrays if name not in chosen and name.rpartition(".")[0] not in chosen]:
        lines.append(f"# not used, so check the guesses above: {words(others)}")
    if any(arrays[name].shape.count(n) > 1 for name in chosen):
        lines.append("# sample_axis: first  # or last: the shapes do not say which")
    gaps = any(np.isnan(arrays[name]).any() for name in chosen[1:])
    return [*lines, missing_line(gaps)], np.unique(vectors[response]).size == 2


def _likeliest(names: list[str], *usual: str) -> str:
    """A usual name, or one for training that starts with it, or any other; the test set's last."""

    def rank(name: str) -> tuple[bool, ...]:
        own = name.lower().rpartition(".")[2]
        apart = bool(re.search("test|valid|new|subject|^(id|z)$", own))
        return own not in usual, apart, re.sub(r"_?train\w*", "", own) not in usual

    return min(names, key=rank)
