"""A model: the two families of penalties that a grid tunes."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics.graph import Edges, checked_edges
from ppdna._numerics.types import Shape
from ppdna._registry import look_up, penalty_class
from ppdna.penalties._base import Penalty

MATRIX, VECTOR = 0, 1  # the numbers of a design's two penalised blocks

_NAMED = {
    "VML": ("lasso", "lasso"),
    "NL": ("nuclear", "lasso"),
    "NFL": ("nuclear", "fused"),
    "NSGL": ("nuclear", "sparse_group"),
    "TVL": ("total_variation", "lasso"),
    "TVFL": ("total_variation", "fused"),
    "TVSGL": ("total_variation", "sparse_group"),
}


@dataclass(frozen=True, init=False, eq=False)
class Model:
    """A penalty family for B and one for γ, with their strengths left open.

    Args:
        matrix, vector: a ``Penalty`` subclass, its name (nuclear, lasso, fused, sparse_group,
            clustered, exclusive, slope, oscar, total_variation), or ``"module:Class"``.
        matrix_groups: for a grouped penalty on B: "rows", "columns" or an m × q array of labels.
        concave: whether tuning goes on to the minimax concave form of both penalties.
        ratio: where B's penalty has two strengths, a grid holds the second one's α at ``ratio`` × α1.
        edges: the neighbours, as ``TotalVariation`` takes them. They are B's if its penalty has
            neighbours, and otherwise γ's.
    """

    matrix: type[Penalty]
    vector: type[Penalty]
    matrix_groups: Any
    concave: bool
    # These defaults also serve pickles from before there were such fields.
    ratio: float = 1.0
    edges: Edges = None

    def __init__(
        self,
        matrix: str | type[Penalty] = "nuclear",
        vector: str | type[Penalty] = "lasso",
        *,
        matrix_groups: Any = None,
        concave: bool = False,
        ratio: float = 1.0,
        edges: ArrayLike | None = None,
    ) -> None:
        if isinstance(ratio, bool) or not isinstance(ratio, Real) or not 0 < float(ratio) < math.inf:
            raise ValueError(f"ratio must be a finite number above zero, but is {ratio!r}")
        vars(self).update(
            matrix=penalty_class(matrix),
            vector=penalty_class(vector),
            matrix_groups=matrix_groups,
            concave=concave,
            ratio=float(ratio),
            edges=checked_edges(edges),
        )
        self._check_options()

    def _check_options(self) -> None:
        matrix, vector = self.matrix, self.vector
        for family in (matrix, vector):
            if self.concave and family.concave_part is Penalty.concave_part:
                raise ValueError(f"{family.__name__} has no minimax concave form")
        if matrix.grouped and self.matrix_groups is None:
            raise ValueError(
                f"{matrix.__name__} on the matrix needs matrix_groups: "
                "'rows', 'columns' or a label for each entry"
            )
        if self.ratio != 1 and matrix.strengths == 1:
            raise ValueError(
                f"ratio ties a second strength to the first, but {matrix.__name__} on the matrix has only one"
            )
        if self.edges is not None and not (matrix.on_graph or vector.on_graph):
            raise ValueError(
                "edges is for a penalty on neighbours, such as total_variation, "
                f"and neither {matrix.__name__} nor {vector.__name__} is one"
            )

    @classmethod
    def named(cls, name: "str | Model") -> "Model":
        """VML, NL, NFL, NSGL, TVL, TVFL or TVSGL, with or without ``-MCP``. A ``Model`` is passed through."""
        if isinstance(name, Model):
            return name
        table = _NAMED | {f"{key}-MCP": pair for key, pair in _NAMED.items()}
        return cls(*look_up("model", name, table), concave=name.endswith("-MCP"))

    def replace(self, **changes: Any) -> "Model":
        """A copy with some of the constructor's arguments changed, such as ``ratio=0.5``."""
        return dataclasses.replace(self, **changes)

    @property
    def classes(self) -> tuple[type[Penalty], ...]:
        """Every ``Penalty`` subclass that the model uses."""
        return self.matrix, self.vector

    @property
    def description(self) -> dict[str, Any]:
        """What decides the convex model's fits, as plain values that JSON can hold.

        ``ratio`` and ``edges`` are left out where they have their defaults.
        """
        groups = self.matrix_groups
        described: dict[str, Any] = {
            "matrix": _full_name(self.matrix),
            "vector": _full_name(self.vector),
            "matrix_groups": None if groups is None else np.asarray(groups, str).tolist(),
        }
        if self.ratio != 1:
            described["ratio"] = self.ratio
        if self.edges is not None:
            described["edges"] = np.asarray(self.edges).tolist()
        return described

    def alpha1_prime(self, alphas: Sequence[float]) -> float | None:
        """The α of B's second strength in a cell, or None if B's penalty has only one.

        It is the last of ``(α1, α2, α2′, α1′)``, and ``ratio`` × α1 for a cell of two or three values.
        """
        if self.matrix.strengths == 1:
            return None
        return float(alphas[3] if len(alphas) == 4 else self.ratio * alphas[0])

    def check(self, matrix_shape: Shape, p: int) -> None:
        """Raise a ValueError if the model cannot be fitted to a B of this shape and ``p`` covariates."""
        for number, shape in ((MATRIX, tuple(matrix_shape)), (VECTOR, (p,))):
            if math.prod(shape):
                ones = (1.0,) * (self.matrix, self.vector)[number].strengths
                member(self, number, ones, shape, groups=np.zeros(p, int)).bind(shape)


def member(
    model: Model, number: int, strengths: Sequence[float], shape: Shape, groups: ArrayLike | None
) -> Penalty:
    """One block's penalty at these strengths, not yet bound. ``groups`` are those of the covariates."""
    family = (model.matrix, model.vector)[number]
    options: dict[str, Any] = {}
    if family.grouped:
        options["groups"] = model.matrix_groups if number == MATRIX else groups
    if family.on_graph and (number == MATRIX or not model.matrix.on_graph):
        options["edges"] = model.edges
    return family.at(tuple(strengths), shape, **options)


def _full_name(family: type[Penalty]) -> str:
    if family.__module__.startswith("ppdna."):
        return family.__name__
    return f"{family.__module__}:{family.__name__}"
