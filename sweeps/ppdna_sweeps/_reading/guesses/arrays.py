"""Guesses for a file of arrays."""

import re
from pathlib import Path

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.checks.subjects import fixes_the_response, shares_its_measurements
from ppdna_sweeps._reading.formats.array_file import ArrayFile
from ppdna_sweeps._reading.guesses import names
from ppdna_sweeps._reading.guesses.lines import LEFT_OUT_AS_FOLLOW_UP, Guess, response_line, word, words

_SET_APART = re.compile("test|valid|new")
_NOT_A_COVARIATE = re.compile(r"test|valid|train|^new|^(y|groups|weights?|offset|folds?|split)$")
_CURVE = re.compile("curve|spectr|signal")


def holds_only_tables(file: ArrayFile) -> bool:
    """Whether there are vectors and data frames, but no matrices or curves."""
    return all(
        one.frame or one.fault or one.is_vector or one.values.ndim < 2 for one in file.variables.values()
    )


class ArrayGuess:
    """Finds the response, and then the arrays that have as many samples."""

    def __init__(self, file: ArrayFile) -> None:
        self._file = file
        usable = {name: one for name, one in file.variables.items() if not one.fault and one.values.size > 1}
        self._vectors = {
            name: one.values.ravel() for name, one in usable.items() if one.is_vector and not one.frame
        }
        self._blocks = {
            name: one.values
            for name, one in usable.items()
            if one.is_numeric and not one.is_vector and not one.frame
        }

    def guess(self, path: Path, named: str | None) -> Guess:
        """``named`` is the response that the user gave."""
        response = self._named(named) if named else self._likeliest_response()
        line, n = self._response(response, bool(named))
        fitting = [name for name, values in self._blocks.items() if n in values.shape and name != response]
        vectors = [name for name, values in self._vectors.items() if values.size == n and name != response]
        identifiers = [name for name in vectors if names.names_an_identifier(self._own(name))]
        matrix = self._matrix(fitting, n)
        identifiers += [
            name
            for name in vectors
            if name not in identifiers and self._is_a_subject(name, response, fitting)
        ]
        follow_ups = [name for name in vectors if names.is_follow_up(self._own(name), self._own(response))]
        vector = self._vector(
            [name for name in fitting if name not in matrix and self._blocks[name].ndim == 2],
            [name for name in vectors if name not in (*identifiers, *follow_ups)],
            n,
        )

        counts = {
            name: np.unique(self._vectors[name]).size
            for name in identifiers
            if _are_labels(self._vectors[name])
        }
        key = next((name for name, count in counts.items() if count == n), None)
        group = max(
            (name for name in counts if 2 < counts[name] < n), key=lambda name: counts[name], default=None
        )
        lines = [f"sample: {word(self._short(key))}"] if key else []
        lines += [line, *self._block_line("matrix", matrix, "X"), *self._block_line("vector", vector, "Z")]
        if texts := [
            self._own(name) for name in vector if self._file.variables[name].values.dtype.kind in "US"
        ]:
            lines.append(f"categorical: {words(texts)}")
        if follow_ups:
            lines.append(f"{LEFT_OUT_AS_FOLLOW_UP} {words(list(map(self._short, follow_ups)))}")
        chosen = (response, key, group, *matrix, *vector)
        if others := [self._short(name) for name in (*self._blocks, *self._vectors) if name not in chosen]:
            lines.append(f"# not used, so check the guesses above: {words(others)}")
        if any(self._blocks[name].shape.count(n) > 1 for name in fitting if name in chosen):
            lines.append("# sample_axis: first  # or last: the shapes do not say which")
        return Guess(path, lines, self._short(group) if group else None, response=self._own(response))

    def _is_a_subject(self, name: str, response: str, blocks: list[str]) -> bool:
        labels = self._vectors[name]
        if not _are_labels(labels):
            return False
        if response in self._vectors and fixes_the_response(labels, self._vectors[response]):
            return True
        arrays = (
            np.moveaxis(each, each.shape.index(labels.size), 0)
            for each in map(self._blocks.__getitem__, blocks)
        )
        return any(
            shares_its_measurements(labels, each[..., :20].reshape(labels.size, -1).astype(float))
            for each in arrays
        )

    def _own(self, name: str) -> str:
        """A name without the struct, list or data frame that it is in."""
        return name.removeprefix(f"{self._file.variables[name].parent}.")

    def _short(self, name: str) -> str:
        """The own name if no other variable could be meant, so that new data may come in another object."""
        own = self._own(name).lower()
        alike = [other for other in self._file.variables if f".{other}".lower().endswith(f".{own}")]
        return self._own(name) if len(alike) == 1 else name

    def _named(self, name: str) -> str:
        self._file.get(name, "--response", text=True)
        found = str(self._file.resolve(name))
        if (
            found in self._vectors
            and _is_text(self._vectors[found])
            and np.unique(self._vectors[found]).size > max(self._vectors[found].size // 3, 3)
        ):
            raise InputError(
                f"{self._file.place}: a response must be numbers or classes, but '{name}' is text"
            )
        if found not in self._vectors and (found not in self._blocks or self._blocks[found].ndim > 2):
            raise self._file.error(f"'{name}' is neither a vector nor a matrix of responses")
        return found

    def _likeliest_response(self) -> str:
        candidates = [
            name
            for name, values in self._vectors.items()
            if any(values.size in block.shape for block in self._blocks.values())
            and not names.names_an_identifier(self._own(name))
            and (
                not _is_text(values)
                or (names.is_usual_response(self._own(name)) and np.unique(values).size == 2)
            )
        ]
        candidates += [
            name
            for name, values in self._blocks.items()
            if values.ndim == 2 and names.is_usual_response(self._own(name)) and len(self._blocks) > 1
        ]
        if not candidates:
            raise self._file.error(
                "no vector of numbers has a value for each sample. Name the response with --response"
            )

        def rank(name: str) -> tuple[bool, ...]:
            own = self._own(name).lower()
            is_axis = name in self._vectors and _is_axis(self._vectors[name])
            is_apart = bool(_SET_APART.search(own)) or own == "z"
            return not names.is_usual_response(own), is_apart, not own.startswith("y"), is_axis

        return min(candidates, key=rank)

    def _response(self, name: str, is_named: bool) -> tuple[str, int]:
        """The response's line of the sweep file, and the number of samples."""
        if name in self._vectors:
            n = self._vectors[name].size
            return response_line(word(self._short(name)), is_named, f"{n} samples"), n
        shape = self._blocks[name].shape
        lengths = {
            length for other, values in self._blocks.items() if other != name for length in values.shape
        }
        n = max(shape, key=lambda length: (length in lengths, length))
        value = f"{{variable: {word(self._short(name))}, column: 1}}"
        return response_line(value, is_named, f"choose one of its {self._blocks[name].size // n} columns"), n

    def _likeliest(self, candidates: list[str], usual: str) -> str:
        """The usual name, or one for training that starts with it, or any other; the test set's last."""

        def rank(name: str) -> tuple[bool, ...]:
            own = self._own(name).lower()
            return own != usual, bool(_SET_APART.search(own)), not own.startswith(usual)

        return min(candidates, key=rank)

    def _matrix(self, fitting: list[str], n: int) -> list[str]:
        """An array of three axes, or else the longest curves."""
        if cubes := [name for name in fitting if self._blocks[name].ndim == 3]:
            return [self._likeliest(cubes, "x")]
        curves = [
            name for name in fitting if self._is_curves(name, n) and not _SET_APART.search(name.lower())
        ]
        longest = max((self._blocks[name].size for name in curves), default=0)
        return [name for name in curves if self._blocks[name].size == longest]

    def _is_curves(self, name: str, n: int) -> bool:
        """Whether its name says so, or neighbouring points move together from sample to sample."""
        values, own = self._blocks[name], self._own(name).lower()
        if values.ndim != 2 or own == "z" or values.size < 8 * n:
            return False
        values = np.ma.masked_invalid((values if len(values) == n else values.T)[:500].astype(float))
        steps, spread = np.ma.diff(values, axis=1).var(axis=0), values.var(axis=0)
        return bool(_CURVE.search(own) or np.ma.median(steps) < 0.5 * np.ma.median(spread))

    def _vector(self, matrices: list[str], vectors: list[str], n: int) -> list[str]:
        """Z if there is one. Otherwise the likeliest matrix that is not curves, and the loose vectors."""
        if usual := [name for name in (*matrices, *vectors) if self._own(name).lower() == "z"]:
            return usual[:1]
        matrices = [
            name
            for name in matrices
            if not self._is_curves(name, n) and not self._own(name).lower().startswith("y")
        ]
        vectors = [name for name in vectors if not _NOT_A_COVARIATE.search(self._own(name).lower())]
        vectors = [name for name in vectors if _is_covariate(self._vectors[name])]
        return [self._likeliest(matrices, "z"), *vectors] if matrices else vectors

    def _block_line(self, key: str, chosen: list[str], usual: str) -> list[str]:
        if len(chosen) == 1:
            shape = self._file.variables[chosen[0]].values.shape
            return [f"{key}: {word(self._short(chosen[0]))}  # shape {shape}"]
        has_usual = any(self._own(name).lower() == usual.lower() for name in self._file.variables)
        return [f"{key}: {words([self._short(name) for name in chosen])}"] if chosen or has_usual else []


def _is_text(values: Array) -> bool:
    return values.dtype.kind not in "biuf"


def _are_labels(values: Array) -> bool:
    return _is_text(values) or bool((values.astype(float) % 1 == 0).all())


def _is_axis(values: Array) -> bool:
    """Whether the values only rise, as wavelengths and counters do."""
    return not _is_text(values) and bool((np.diff(values.astype(float)) > 0).all())


def _is_covariate(values: Array) -> bool:
    if _is_text(values):
        return values.dtype.kind in "US" and np.unique(values).size <= values.size / 2
    return not _is_axis(values)
