"""Compiling a model's kernels ahead of its first fit, so that no recorded time includes that."""

import functools
import itertools
from typing import Any

import numpy as np

from ppdna._family import classes_of
from ppdna._model import Model
from ppdna._registry import LOSSES, get_loss
from ppdna._tuning.grid import Grid
from ppdna._tuning.refinement import Refinement
from ppdna.losses._base import Loss
from ppdna.penalties._base import Penalty
from ppdna.penalties._lasso import Lasso
from ppdna.solvers._gram import MANY_ROWS, Rows

# Samples, rows, columns and covariates. Blocks as large as the first are iterated on in float32, which has
# kernels of its own. A matrix that is wider than tall takes another way through them.
_SIZES = ((48, 36, 30, 1080), (48, 30, 36, 4), (24, 3, 4, 6), (24, 4, 3, 6), (60, 3, 3, 4))


def compile_kernels(model: str | Model = "NL", loss: str | Loss = "squared", solver: str = "ppdna") -> None:
    """Compile, or load from Numba's cache, the kernels that fits of a model will use in this process.

    It fits small made-up problems, which takes some seconds on a new install and well under one after
    that. A second call for the same model does nothing. Your own penalties and losses are not called.

    Args:
        model, loss, solver: as for ``solve_grid``.
    """
    named, name = Model.named(model), get_loss(loss).name
    families = [tuple(dict.fromkeys(map(_built_in, classes_of(own)))) for own in (named.matrix, named.vector)]
    _fit_small_problems(
        families[0], families[1], named.concave, name if name in LOSSES else "squared", solver
    )


def _built_in(family: type[Penalty]) -> type[Penalty]:
    """The package's own penalty that this one is, or is derived from; otherwise the lasso."""
    own = next(kind for kind in family.__mro__ if kind.__module__.startswith("ppdna."))
    return Lasso if own is Penalty else own


@functools.cache
def _fit_small_problems(
    matrix: tuple[type[Penalty], ...],
    vector: tuple[type[Penalty], ...],
    concave: bool,
    loss: str,
    solver: str,
) -> None:
    concave = concave and all(kind.concave_part is not Penalty.concave_part for kind in matrix + vector)
    groups = "rows" if any(kind.grouped for kind in matrix) else None
    model = Model(matrix, vector, matrix_groups=groups, concave=concave)
    rng = np.random.default_rng(0)
    for dtype in (np.float32, np.float64):  # only a fit with many coefficients updates a Gram matrix
        earlier = Rows(np.eye(MANY_ROWS, dtype=dtype))
        earlier.gram(dtype)
        Rows(earlier.array, like=earlier).gram(dtype)
    for n, m, q, p in _SIZES:
        X, Z = rng.normal(size=(n, m, q)), rng.normal(size=(n, p))
        y = (X[:, 0, 0] + Z[:, 0] > 0).astype(float)
        options: dict[str, Any] = {"loss": loss, "solver": solver, "fit_intercept": True, "tol": 1e-4}
        for max_iter in (2, 12):  # with so few steps, every other method hands over to PPDNA
            grid = Grid(X, Z, y, model, [0.6, 0.2], False, np.arange(p) // 2, max_iter=max_iter, **options)
            fit = dict(grid.cells())[1, 1]
        if concave and m * q < 100:
            next(itertools.islice(Refinement(grid, (0.2, 0.2), fit).candidates(), 1, None))
