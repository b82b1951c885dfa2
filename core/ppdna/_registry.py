"""Losses, penalties and solvers by name."""

import importlib
from collections.abc import Mapping
from typing import Any

from ppdna.losses._absolute import Absolute
from ppdna.losses._base import Loss
from ppdna.losses._huber import Huber
from ppdna.losses._logistic import Logistic
from ppdna.losses._poisson import Poisson
from ppdna.losses._sqrt import SquareRoot
from ppdna.losses._squared import Squared
from ppdna.penalties._base import Penalty
from ppdna.penalties._clustered import ClusteredLasso
from ppdna.penalties._exclusive import ExclusiveLasso
from ppdna.penalties._fused import FusedLasso
from ppdna.penalties._lasso import Lasso
from ppdna.penalties._nuclear import Nuclear
from ppdna.penalties._oscar import Oscar
from ppdna.penalties._ridge import Ridge
from ppdna.penalties._slope import Slope
from ppdna.penalties._smooth import Smooth
from ppdna.penalties._sparse_group import SparseGroupLasso
from ppdna.penalties._total_variation import TotalVariation
from ppdna.solvers._admm import admm
from ppdna.solvers._base import Solver
from ppdna.solvers._nesterov import nesterov
from ppdna.solvers._ppdna import ppdna

LOSSES: dict[str, Any] = {
    loss.name: loss for loss in (Squared, Logistic, Poisson, Huber, SquareRoot, Absolute)
}
PENALTIES: dict[str, type[Penalty]] = {
    "nuclear": Nuclear,
    "lasso": Lasso,
    "fused": FusedLasso,
    "sparse_group": SparseGroupLasso,
    "clustered": ClusteredLasso,
    "exclusive": ExclusiveLasso,
    "slope": Slope,
    "oscar": Oscar,
    "total_variation": TotalVariation,
    "ridge": Ridge,
    "smooth": Smooth,
}
SOLVERS: dict[str, Solver] = {"ppdna": ppdna, "admm": admm, "nesterov": nesterov}


def look_up(what: str, name: str, table: Mapping[str, Any]) -> Any:
    """``table[name]``, or an error that lists the names."""
    if not isinstance(name, str) or name not in table:
        raise ValueError(f"{what} must be one of {', '.join(table)}, but is {name!r}")
    return table[name]


def get_loss(loss: str | Loss) -> Loss:
    """The loss object that a ``loss=`` argument stands for."""
    return loss if isinstance(loss, Loss) else look_up("loss", loss, LOSSES)()


def penalty_class(penalty: str | type[Penalty]) -> type[Penalty]:
    """A penalty class, from itself, its short or class name, or ``"module:Class"``."""
    found: Any = penalty
    if isinstance(penalty, str) and ":" in penalty:
        module, _, name = penalty.partition(":")
        try:
            found = getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError, SyntaxError) as error:
            raise ValueError(f"cannot load the penalty {penalty!r}: {error}") from None
    elif isinstance(penalty, str):
        by_class = {kind.__name__: kind for kind in PENALTIES.values()}
        found = by_class.get(penalty) or look_up("a penalty", penalty, PENALTIES)
    if not (isinstance(found, type) and issubclass(found, Penalty)):
        raise ValueError(f"{penalty!r} is not a subclass of ppdna.Penalty")
    return found
