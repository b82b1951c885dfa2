"""A model: the two families of penalties that a grid tunes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppdna._alphas import Alphas
from ppdna._family import Family, FamilyLike, SumFamily, alpha_of_each_strength, classes_of, family_of, member
from ppdna._numerics.graph import Edges, checked_edges
from ppdna._numerics.types import Array, Shape
from ppdna._registry import look_up
from ppdna._samples import inputs
from ppdna.penalties._base import Penalty
from ppdna.penalties._lasso import Lasso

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
            clustered, exclusive, slope, oscar, total_variation, ridge, smooth), or ``"module:Class"``.
            A list of two is their sum, in which total_variation has no lasso term.
        matrix_groups: for a grouped penalty on B: "rows", "columns" or an m × q array of labels.
        concave: whether tuning goes on to the minimax concave form of both penalties.
        ratio: where B's penalty has two strengths, a grid holds the second one's α at ``ratio`` × α1.
            Otherwise, where γ's is a sum, it multiplies the second term's α. It is 1 by default.
        edges: the neighbours, as ``TotalVariation`` takes them. They are B's if its penalty has
            neighbours, and otherwise γ's.
        matrix_factors: shape ``(m, q)``; what each entry's lasso term is multiplied by. With 0 it has none.
    """

    matrix: Family
    vector: Family
    matrix_groups: Any
    concave: bool
    # These defaults also serve pickles from before there were such fields.
    ratio: float = 1.0
    edges: Edges = None
    matrix_factors: Array | None = None
    _has_ratio: bool = False

    def __init__(
        self,
        matrix: FamilyLike = "nuclear",
        vector: FamilyLike = "lasso",
        *,
        matrix_groups: Any = None,
        concave: bool = False,
        ratio: float | None = None,
        edges: ArrayLike | None = None,
        matrix_factors: ArrayLike | None = None,
    ) -> None:
        is_given, ratio = ratio is not None, 1.0 if ratio is None else ratio
        if isinstance(ratio, bool) or not isinstance(ratio, Real) or not 0 < float(ratio) < math.inf:
            raise ValueError(f"ratio must be a finite number above zero, but is {ratio!r}")
        if matrix_factors is not None:
            matrix_factors = inputs.real_array("matrix_factors", matrix_factors, ("m", "q"))
        fields = {
            "matrix": family_of(matrix),
            "vector": family_of(vector),
            "matrix_groups": matrix_groups,
            "concave": concave,
            "ratio": float(ratio),
            "edges": checked_edges(edges),
            "matrix_factors": matrix_factors,
            "_has_ratio": is_given,
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)  # as a frozen dataclass must
        self._check_options()

    def _check_options(self) -> None:
        matrix, vector = self.matrix, self.vector
        for family in self.classes:
            if self.concave and family.concave_part is Penalty.concave_part:
                raise ValueError(f"{family.__name__} has no minimax concave form")
        if matrix.grouped and self.matrix_groups is None:
            raise ValueError(
                f"{matrix.__name__} on the matrix needs matrix_groups: "
                "'rows', 'columns' or a label for each entry"
            )
        if self.ratio != 1 and matrix.strengths == 1 and not isinstance(vector, SumFamily):
            raise ValueError(
                f"ratio ties a second strength to the first, but {matrix.__name__} on the matrix has only one"
            )
        if self.matrix_factors is not None and Lasso not in classes_of(matrix):
            raise ValueError(
                f"matrix_factors needs the lasso on the matrix, alone or in a sum, and {matrix.__name__} "
                "lacks it"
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
        arguments: dict[str, Any] = {
            name: getattr(self, name)
            for name in ("matrix", "vector", "matrix_groups", "concave", "edges", "matrix_factors")
        }
        arguments["ratio"] = self.ratio if has_ratio(self) else None
        return Model(**arguments | changes)

    @property
    def classes(self) -> tuple[type[Penalty], ...]:
        """Every ``Penalty`` subclass that the model uses."""
        return *classes_of(self.matrix), *classes_of(self.vector)

    @property
    def description(self) -> dict[str, Any]:
        """What decides the convex model's fits, as plain values that JSON can hold.

        ``ratio``, ``edges`` and ``matrix_factors`` are left out where they have their defaults.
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
        if self.matrix_factors is not None:
            described["matrix_factors"] = self.matrix_factors.tolist()
        return described

    def alpha1_prime(self, alphas: Sequence[float]) -> float | None:
        """The α of B's second strength in a cell, or None if B's penalty has only one.

        It is the last of ``(α1, α2, α2′, α1′)``, and ``ratio`` × α1 for a cell of two or three values.
        """
        if self.matrix.strengths == 1:
            return None
        named = Alphas.of(alphas)
        return float(self.ratio * named.alpha1 if named.alpha1_prime is None else named.alpha1_prime)

    def check(self, matrix_shape: Shape, p: int) -> None:
        """Raise a ValueError if the model cannot be fitted to a B of this shape and ``p`` covariates."""
        if self.matrix_factors is not None and self.matrix_factors.shape != tuple(matrix_shape):
            raise ValueError(
                f"matrix_factors has the shape {self.matrix_factors.shape}, but B has {tuple(matrix_shape)}"
            )
        blocks = ((MATRIX, self.matrix, tuple(matrix_shape)), (VECTOR, self.vector, (p,)))
        for number, family, shape in blocks:
            if math.prod(shape):
                options = block_options(self, number, groups=np.zeros(p, int))
                member(family, alpha_of_each_strength(family, 1.0, 1.0), shape, options).bind(shape)


def has_ratio(model: Model) -> bool:
    """Whether its ``ratio`` was given."""
    return model._has_ratio or model.ratio != 1  # noqa: SLF001


def block_options(model: Model, number: int, groups: ArrayLike | None) -> dict[str, Any]:
    """What one block's penalties may take beside their strengths. ``groups`` are the covariates'."""
    if number == MATRIX:
        return {"groups": model.matrix_groups, "edges": model.edges, "lasso_weights": model.matrix_factors}
    return {"groups": groups, "edges": None if model.matrix.on_graph else model.edges}


def _full_name(family: Family) -> str | list[Any]:
    if isinstance(family, SumFamily):
        return [_full_name(kind) for kind in family.classes]
    if family.__module__.startswith("ppdna."):
        return family.__name__
    return f"{family.__module__}:{family.__name__}"
