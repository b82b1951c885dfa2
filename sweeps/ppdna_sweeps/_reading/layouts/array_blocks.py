"""The matrices and the covariates of a file of arrays."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ppdna._samples import Array, plain_name
from ppdna_sweeps._config.data import Part
from ppdna_sweeps._messages.errors import InputError, listing, suggestion
from ppdna_sweeps._reading.formats.array_file import ArrayFile
from ppdna_sweeps._reading.formats.frames import curve_headings
from ppdna_sweeps._reading.formats.variable import Variable
from ppdna_sweeps._reading.layouts.sample_axis import Role, SampleAxis, aligned
from ppdna_sweeps._reading.query import Query
from ppdna_sweeps._reading.spelling.patterns import is_meant_by


class ArrayBlocks:
    """Reads X and Z with the samples first. The variables in ``roles`` are left out of any data frame."""

    def __init__(self, file: ArrayFile, query: Query, axis: SampleAxis, roles: list[str]) -> None:
        self._file, self._spec, self._like = file, query.spec, query.like
        self._axis, self._roles = axis, roles
        self._categorical = {plain_name(name) for name in query.spec.categorical}
        #: The covariates that hold text, by their plain names. Zeros stand in for them among the numbers.
        self.texts: dict[str, Array] = {}
        #: The samples' names, from each array that has them.
        self.sample_names: list[list[str] | None] = []

    def matrices(self) -> Variable | None:
        """One array of three axes, or curves of one length side by side."""
        shape = (len(self._like.rows), len(self._like.columns)) if self._like else None
        named = self._named(self._spec.matrix, "matrix", "X", shape)
        if not named:
            return None
        if len(named) == 1:
            name = next(iter(named))
            variable = self._file.get(name, "data.matrix")
            if not variable.values.size and not self._like:
                return None
            if variable.values.ndim > 2 or (shape and (shape[1] > 1 or variable.values.shape == shape)):
                self._refuse_exclude(named[name], "matrix")
                return self._first(name, variable, Role("matrix", 3, shape, "matrix"))
        return self._side_by_side({name: self._curves(name, exclude) for name, exclude in named.items()})

    def _curves(self, name: str, exclude: list[str]) -> Variable:
        variable = self._file.get(name, "data.matrix")
        if variable.frame:
            variable = self._own_columns(variable, exclude, None)
        else:
            self._refuse_exclude(exclude, "matrix")
        if variable.values.ndim == 1 and not self._like:
            raise self._file.error(
                f"'{name}' has one axis, so it is neither matrices nor curves. A covariate belongs in "
                "data.vector, and a table with a line for each matrix row needs data.matrix.rows"
            )
        shape = (len(self._like.rows),) if self._like else None
        curves = self._first(name, variable, Role("matrix", 2, shape, f"matrix {name}"))
        rows = [row.removeprefix(f"{self._title(name)}_") for row in curves.labels(1)]
        return Variable(curves.values, (curves.names_along(0), rows))

    def _side_by_side(self, curves: dict[str, Variable]) -> Variable:
        (first_name, first), *others = curves.items()
        rows = first.labels(1)
        for name, other in others:
            if other.values.shape != first.values.shape:
                raise InputError(
                    f"{self._file.place}: curves side by side must have one length, but '{first_name}' has "
                    f"{len(rows)} points and '{name}' has {other.values.shape[1]}. "
                    "Keep one in data.matrix, and name the other in data.vector"
                )
            if set(other.labels(1)) == set(rows):
                curves[name] = aligned(self._file.place, other, 1, rows)
        values = np.stack([curve.values for curve in curves.values()], axis=2)
        return Variable(values, (first.names_along(0), rows, self._titles(list(curves))))

    def covariates(self) -> Variable | None:
        """One array or data frame, or several variables side by side."""
        fitted = self._like.variables if self._like else None
        shape = None if fitted is None else (len(fitted),)
        named = self._named(self._spec.vector, "vector", "Z", shape)
        if len(named) == 1 and plain_name(self._title(next(iter(named)))) not in self._categorical:
            ((name, exclude),) = named.items()
            variable = self._covariate(name, self._title(name), exclude, fitted)
            if not variable.values.size and not self._like:
                return None
            return self._first(name, variable, Role("vector", 2, shape, "vector"))
        if not named:
            return None

        blocks, headings = [], list[str]()
        for (name, exclude), title in zip(named.items(), self._titles(list(named)), strict=True):
            variable = self._covariate(name, title, exclude, None)
            block = self._first(name, variable, Role("vector", 2, None, f"vector {name}"))
            blocks.append(block)
            if variable.frame:
                headings += block.labels(1)
            elif block.values.shape[1] == 1:
                headings.append(title)
            else:
                headings += curve_headings(title, block)
        if twice := [name for name, count in Counter(headings).items() if count > 1]:
            raise InputError(f"{self._file.place}: data.vector takes {listing(twice, 5)} twice")
        return Variable(np.hstack([block.values for block in blocks]), (blocks[0].names_along(0), headings))

    def _covariate(self, name: str, title: str, exclude: list[str], fitted: list[str] | None) -> Variable:
        variable = self._file.get(name, "data.vector", text=True)
        if variable.frame:
            variable = self._own_columns(variable, exclude, fitted)
            for column in variable.words:
                self._keep_text(column, f"{self._file.resolve(name)}.{column}", variable.words)
            return variable
        self._refuse_exclude(exclude, "vector")
        if variable.values.dtype.kind == "U":
            self._keep_text(title, name, (title,))
            return Variable(np.zeros(variable.values.size))
        return variable

    def _keep_text(self, title: str, name: str, all_text: tuple[str, ...]) -> None:
        if plain_name(title) not in self._categorical:
            unlisted = [other for other in all_text if plain_name(other) not in self._categorical]
            raise InputError(
                f"{self._file.place}: the covariates {listing(unlisted)} are text or factors. "
                "List them under data.categorical, or leave them out with data.vector.exclude"
            )
        self.texts[plain_name(title)] = self._file.vector(name, "data.vector", needed=False).values

    def _named(
        self, parts: Sequence[Part] | None, key: str, usual: str, shape: tuple[int, ...] | None
    ) -> dict[str, list[str]]:
        """The variables of one block, each with the columns to leave out of it."""
        if shape and 0 in shape:
            return {}
        if parts is None:
            return {usual: []} if self._like or self._file.find(usual) else {}
        if len(parts) == 1 and not parts[0].columns and self._file.find(usual):  # it only sets options
            return {usual: parts[0].exclude}
        names = [name for part in parts for name in part.columns or ()]
        if not all(part.columns for part in parts) or len(set(names)) < len(names):
            raise self._file.error(f"data.{key} must name one array, or several different ones")
        return {name: part.exclude for part in parts for name in part.columns or ()}

    def _first(self, name: str, variable: Variable, block: Role) -> Variable:
        moved = self._axis.first(name, variable, block)
        self.sample_names.append(moved.names_along(0))
        return moved

    def _title(self, name: str) -> str:
        """A variable's name without the struct, list or data frame that it is in."""
        found = self._file.find(name)
        parent = self._file.variables[found].parent if found else ""
        return name.replace("$", ".").removeprefix(f"{parent}.") if parent else name

    def _titles(self, names: list[str]) -> list[str]:
        titles = [self._title(name) for name in names]
        return titles if len(set(titles)) == len(titles) else names

    def _refuse_exclude(self, exclude: list[str], key: str) -> None:
        if exclude:
            raise self._file.error(f"data.{key}.exclude needs a table or a data frame")

    def _own_columns(self, frame: Variable, exclude: list[str], fitted: list[str] | None) -> Variable:
        """A data frame without the columns that have other roles, or that the model was not fitted to."""
        file, names = self._file, frame.names[1] or []
        known = {plain_name(name) for name in fitted or ()}
        if fitted and known <= set(map(plain_name, names)):
            dropped = {name for name in names if plain_name(name) not in known}
        else:
            taken = {plain_name(file.column_name(file.resolve(role) or role)) for role in self._roles}
            dropped = {name for name in names if plain_name(name) in taken}
            for pattern in map(file.column_name, exclude):
                matches = [name for name in names if is_meant_by(name, pattern)]
                if not (matches or self._like or "*" in pattern):
                    raise InputError(
                        f"{file.place} has no column '{pattern}' to exclude. {suggestion(pattern, names)}"
                    )
                dropped.update(matches)
        kept = [i for i, name in enumerate(names) if name not in dropped]
        return frame._replace(
            values=frame.values[:, kept],
            names=(frame.names[0], [names[i] for i in kept]),
            words=tuple(name for name in frame.words if name not in dropped),
        )
