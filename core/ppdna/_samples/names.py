"""What the coefficients are called, and what is known of their structure."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ppdna._numerics.types import Array
from ppdna._samples.labels import plain_name


@dataclass(frozen=True)
class Names:
    """The names of a study's rows, columns, covariates and classes.

    Attributes:
        rows, columns: the labels along each matrix.
        variables: the covariates, before categories become columns.
        levels: for each variable that is a category, its levels. Z has a column for each.
        classes: the labels of the classes, unless they are just 0 and 1.
        symmetric: whether every matrix is, so that B must be too.
        absent: the entries that no sample has, by their positions row by row. They are held at zero in B.
        splines: for "matrix" and "vector", how many basis functions each column of X or Z becomes.
        has_row_order: False if the rows are words whose order nothing has settled.
    """

    rows: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)
    levels: dict[str, list[str]] = field(default_factory=dict)
    classes: list[str] = field(default_factory=list)
    symmetric: bool = False
    absent: list[int] = field(default_factory=list)
    splines: dict[str, list[int]] = field(default_factory=dict)
    has_row_order: bool = True

    @property
    def owners(self) -> list[str]:
        """For each column of Z, the variable that it comes from."""
        return [name for name in self.variables for _ in self.levels.get(name, [name])]

    @property
    def covariates(self) -> list[str]:
        """The name of each column of Z."""
        return [
            f"{name}={level}" if name in self.levels else name
            for name in self.variables
            for level in self.levels.get(name, [name])
        ]

    @property
    def is_absent(self) -> Array:
        """``absent`` as a mask in the shape of the matrices."""
        return np.isin(np.arange(len(self.rows) * len(self.columns)), self.absent).reshape(
            len(self.rows), len(self.columns)
        )

    def widths(self, block: str) -> Array:
        """How many columns of coefficients each column of X or of Z has."""
        return np.array(
            self.splines.get(block) or [1] * len(self.columns if block == "matrix" else self.owners), int
        )

    def called(self, name: str) -> Array:
        """A mask of a covariate's columns, or of one level. A key in a sweep file has ``_`` for ``-``."""
        pairs = list(zip(self.owners, self.covariates, strict=True))
        for spelling in (plain_name, lambda text: plain_name(text).replace("-", "_")):
            chosen = np.array([spelling(name) in map(spelling, pair) for pair in pairs], bool)
            if chosen.any():
                break
        return chosen

    def of_coefficients(self) -> Self:
        """These names, with one for each basis function of a column that has splines."""
        if not self.splines:
            return self

        def expanded(names: list[str], widths: Sequence[int]) -> list[str]:
            pairs = zip(names, widths, strict=True)
            return [f"{name}[{k + 1}]" if width > 1 else name for name, width in pairs for k in range(width)]

        of_variable = dict(zip(self.owners, self.widths("vector").tolist(), strict=True))
        return replace(
            self,
            columns=expanded(self.columns, self.widths("matrix").tolist()),
            variables=expanded(self.variables, [of_variable[name] for name in self.variables]),
            absent=np.flatnonzero(np.repeat(self.is_absent, self.widths("matrix"), axis=1)).tolist(),
            splines={},
        )
