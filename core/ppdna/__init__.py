"""Penalised regression on a matrix and a vector for each sample, by semismooth Newton."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ppdna._numerics.compiled_cache import ensure_cache_folder as _ensure_cache_folder

__version__ = "0.3.0"

_ensure_cache_folder()  # before any module defines a compiled function

# Names load on first use, so that ``import ppdna`` does not wait for NumPy, SciPy and Numba.
_EXPORTS = {
    "solve": "_fitting.solve",
    "solve_concave": "_fitting.concave",
    "solve_grid": "_tuning.grid",
    "Grid": "_tuning.grid",
    "AlphaScale": "_tuning.grid",
    "Model": "_model",
    "Solution": "_solution",
    "ConvergenceWarning": "_fitting.warning",
    "score_cells": "_tuning.selection",
    "choose_cell": "_tuning.selection",
    "Refinement": "_tuning.refinement",
    "choose_refinement": "_tuning.refinement",
    "Tuning": "_tuning.tuning",
    "Trial": "_tuning.search",
    "Scores": "_tuning.scores",
    "Choice": "_tuning.scores",
    "DecidingSample": "_tuning.scores",
    "Score": "_tuning.held_out",
    "HeldOut": "_tuning.held_out",
    "Criterion": "_tuning.criterion",
    "compile_kernels": "_tuning.kernels",
    "Penalty": "penalties._base",
    "Prox": "penalties._base",
    "Jacobian": "_numerics.jacobian",
    "DiagonalJacobian": "_numerics.jacobian",
    "Nuclear": "penalties._nuclear",
    "Lasso": "penalties._lasso",
    "FusedLasso": "penalties._fused",
    "SparseGroupLasso": "penalties._sparse_group",
    "ClusteredLasso": "penalties._clustered",
    "ExclusiveLasso": "penalties._exclusive",
    "Slope": "penalties._slope",
    "Oscar": "penalties._oscar",
    "TotalVariation": "penalties._total_variation",
    "Ridge": "penalties._ridge",
    "Smooth": "penalties._smooth",
    "Loss": "losses._base",
    "Huber": "losses._huber",
    "get_loss": "_registry",
    "PPDNARegressor": "estimators._regressor",
    "PPDNARegressorCV": "estimators._regressor",
    "PPDNAClassifier": "estimators._classifier",
    "PPDNAClassifierCV": "estimators._classifier",
}
__all__ = list(_EXPORTS)

if TYPE_CHECKING:
    from ppdna._fitting.concave import solve_concave as solve_concave
    from ppdna._fitting.solve import solve as solve
    from ppdna._fitting.warning import ConvergenceWarning as ConvergenceWarning
    from ppdna._model import Model as Model
    from ppdna._numerics.jacobian import DiagonalJacobian as DiagonalJacobian
    from ppdna._numerics.jacobian import Jacobian as Jacobian
    from ppdna._registry import get_loss as get_loss
    from ppdna._solution import Solution as Solution
    from ppdna._tuning.criterion import Criterion as Criterion
    from ppdna._tuning.grid import AlphaScale as AlphaScale
    from ppdna._tuning.grid import Grid as Grid
    from ppdna._tuning.grid import solve_grid as solve_grid
    from ppdna._tuning.held_out import HeldOut as HeldOut
    from ppdna._tuning.held_out import Score as Score
    from ppdna._tuning.kernels import compile_kernels as compile_kernels
    from ppdna._tuning.refinement import Refinement as Refinement
    from ppdna._tuning.refinement import choose_refinement as choose_refinement
    from ppdna._tuning.scores import Choice as Choice
    from ppdna._tuning.scores import DecidingSample as DecidingSample
    from ppdna._tuning.scores import Scores as Scores
    from ppdna._tuning.search import Trial as Trial
    from ppdna._tuning.selection import choose_cell as choose_cell
    from ppdna._tuning.selection import score_cells as score_cells
    from ppdna._tuning.tuning import Tuning as Tuning
    from ppdna.estimators._classifier import PPDNAClassifier as PPDNAClassifier
    from ppdna.estimators._classifier import PPDNAClassifierCV as PPDNAClassifierCV
    from ppdna.estimators._regressor import PPDNARegressor as PPDNARegressor
    from ppdna.estimators._regressor import PPDNARegressorCV as PPDNARegressorCV
    from ppdna.losses._base import Loss as Loss
    from ppdna.losses._huber import Huber as Huber
    from ppdna.penalties._base import Penalty as Penalty
    from ppdna.penalties._base import Prox as Prox
    from ppdna.penalties._clustered import ClusteredLasso as ClusteredLasso
    from ppdna.penalties._exclusive import ExclusiveLasso as ExclusiveLasso
    from ppdna.penalties._fused import FusedLasso as FusedLasso
    from ppdna.penalties._lasso import Lasso as Lasso
    from ppdna.penalties._nuclear import Nuclear as Nuclear
    from ppdna.penalties._oscar import Oscar as Oscar
    from ppdna.penalties._ridge import Ridge as Ridge
    from ppdna.penalties._slope import Slope as Slope
    from ppdna.penalties._smooth import Smooth as Smooth
    from ppdna.penalties._sparse_group import SparseGroupLasso as SparseGroupLasso
    from ppdna.penalties._total_variation import TotalVariation as TotalVariation
else:

    def __getattr__(name: str) -> Any:
        if name not in _EXPORTS:
            raise AttributeError(f"module 'ppdna' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"ppdna.{_EXPORTS[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
