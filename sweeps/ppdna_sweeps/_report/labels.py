"""What sentences and pictures call a study's rows, and the coefficients of its splines."""

import itertools
from typing import NamedTuple

from ppdna_sweeps._config.data import Data, MatrixPart
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.variables import Variable


class Rows(NamedTuple):
    """The rows of the matrices.

    Attributes:
        noun: what they are: "lag", "node" or "row".
        title: that, or else the user's name for them, such as "day".
    """

    noun: str
    title: str
    labels: list[str]

    @classmethod
    def of(cls, results: Results) -> "Rows":
        """Those of a study. A bin is called by both its edges."""
        names = results.manifest.names
        assert names is not None
        if names.step or names.symmetric:
            noun = "lag" if names.step else "node"
            return cls(noun, noun, names.rows)
        part = (Data.model_validate(results.manifest.sweep["data"]).matrix or [MatrixPart()])[0]
        bins = [f"{low} to {high}" for low, high in itertools.pairwise(part.bins or ())]
        is_binned = len(bins) == len(names.rows) and not part.named_rows
        return cls("row", part.rows or "row", bins if is_binned else names.rows)

    def name(self, position: int) -> str:
        """Such as "lag 3"."""
        return f"{self.title} {self.labels[position]}"

    @property
    def are_alike(self) -> bool:
        """Whether a column has the same values in all of them, so that its curves may be summed."""
        return self.noun == "lag" or len(self.labels) == 1


def value_text(value: float) -> str:
    """A variable's value, which may be a year."""
    return f"{value:.3g}" if abs(value) < 999 else f"{value:.0f}"


def coefficient_labels(variables: list[Variable]) -> list[str]:
    """One for each coefficient. A spline's is called by the value at which it is the effect."""
    return [
        label
        for each in variables
        for label in (
            [f"{each.name} at {value_text(knot)}" for knot in each.other_knots]
            if each.knots.size
            else [f"{each.name}={level}" for level in each.levels] or [each.name]
        )
    ]
