"""A model: the two families of penalties that a grid tunes."""

from dataclasses import dataclass
from typing import Any

from ppdna._registry import look_up, penalty_class
from ppdna.penalties._base import Penalty

_PAPER = {
    "VML": ("lasso", "lasso"),
    "NL": ("nuclear", "lasso"),
    "NFL": ("nuclear", "fused"),
    "NSGL": ("nuclear", "sparse_group"),
}


@dataclass(frozen=True, init=False, eq=False)
class Model:
    """A penalty family for B and one for γ, with their strengths left open.

    Args:
        matrix, vector: a ``Penalty`` subclass, its name (nuclear, lasso, fused, sparse_group,
            clustered, exclusive, slope, oscar), or ``"module:Class"``.
        matrix_groups: for a grouped penalty on B: "rows", "columns" or an m × q array of labels.
        concave: whether tuning goes on to the minimax concave form of both penalties.
    """

    matrix: type[Penalty]
    vector: type[Penalty]
    matrix_groups: Any
    concave: bool

    def __init__(
        self,
        matrix: str | type[Penalty] = "nuclear",
        vector: str | type[Penalty] = "lasso",
        *,
        matrix_groups: Any = None,
        concave: bool = False,
    ) -> None:
        families = {"matrix": penalty_class(matrix), "vector": penalty_class(vector)}
        for family in families.values():
            if concave and family.concave_part is Penalty.concave_part:
                raise ValueError(f"{family.__name__} has no minimax concave form")
        if families["matrix"].grouped and matrix_groups is None:
            raise ValueError(
                f"{families['matrix'].__name__} on the matrix needs matrix_groups: "
                "'rows', 'columns' or a label for each entry"
            )
        vars(self).update(families, matrix_groups=matrix_groups, concave=concave)

    @classmethod
    def named(cls, name: "str | Model") -> "Model":
        """VML, NL, NFL or NSGL, or one of them with ``-MCP`` added. A ``Model`` is passed through."""
        if isinstance(name, Model):
            return name
        table = _PAPER | {f"{key}-MCP": pair for key, pair in _PAPER.items()}
        return cls(*look_up("model", name, table), concave=name.endswith("-MCP"))
