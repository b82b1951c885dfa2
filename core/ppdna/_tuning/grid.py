"""A whole grid of penalties on the α scale."""

import copy
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ppdna._alphas import ORDER, Alphas
from ppdna._fitting.fitter import Fitter
from ppdna._fitting.solve import warn_unconverged
from ppdna._model import MATRIX, VECTOR, Model
from ppdna._numerics.types import Array
from ppdna._problem.design import Design
from ppdna._registry import get_loss
from ppdna._samples import inputs
from ppdna._solution import Solution
from ppdna._tuning.axes import GridAxes
from ppdna._tuning.continuation import Solved, extrapolate
from ppdna._tuning.scaled import ScaledModel, Strengths
from ppdna._tuning.sheet import Sheets
from ppdna.losses._base import Loss
from ppdna.solvers._base import Work
from ppdna.solvers._cache import SolverCache

Index = tuple[int, ...]


class AlphaScale(NamedTuple):
    """What α = 1 means on a set of samples, for ``Grid.on_scale`` to carry over to a part of them.

    Attributes:
        scales: for B and for γ, each of the penalty's strengths at α = 1.
        total_weight: the sum of those samples' weights, or their number.
    """

    scales: Strengths
    total_weight: float


class Grid:
    """One model on one data set, ready to be fitted at any α. Arguments are ``solve_grid``'s.

    A strength is its α times its scale. α1 sets the matrix penalty, α2 sets λ, and α2′ sets λ′.
    X and Z are not copied, and must not change while the grid is in use. Its methods give no warning of
    a fit that stopped early, so look at ``converged``.

    Attributes:
        model: the ``Model``.
        alphas: the values on every axis, as given.
        independent: whether λ′ has an axis of its own.
    """

    def __init__(
        self,
        X: ArrayLike | None,
        Z: ArrayLike | None,
        y: ArrayLike,
        model: str | Model = "NL",
        alphas: ArrayLike | None = None,
        independent: bool = False,
        groups: ArrayLike | None = None,
        *,
        loss: str | Loss = "squared",
        fit_intercept: bool = False,
        tol: float = 1e-6,
        solver: str = "ppdna",
        unpenalised: ArrayLike | None = None,
        max_iter: int | None = None,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        penalty_factors: ArrayLike | None = None,
    ) -> None:
        self.model = Model.named(model)
        given = np.logspace(0, -3, 20) if alphas is None else alphas
        values, self._order = inputs.descending(given)
        self.alphas = np.array(given, dtype=float)
        self.independent = bool(independent) and self.model.vector.strengths == 2
        self._axes = GridAxes(dict.fromkeys(ORDER[: 2 + self.independent], values.tolist()))
        factors = None
        if penalty_factors is not None:
            factors, unpenalised = _without_zeros(penalty_factors, unpenalised, Z)
        design = Design(X, Z, y, get_loss(loss), fit_intercept, unpenalised, sample_weight, offset)
        self._fitter = Fitter(design, solver, tol, max_iter)
        self._fit_with(ScaledModel(self._fitter, self.model, groups, factors=factors))

    def _fit_with(self, scaled: ScaledModel) -> None:
        self._scaled, self._sheets = scaled, Sheets(scaled, self._axes)

    @property
    def scales(self) -> Strengths:
        """For B and for γ, each of the penalty's strengths at α = 1."""
        return self._scaled.scales

    @property
    def alpha_scale(self) -> AlphaScale:
        """This grid's scales, with the weight of its samples."""
        return AlphaScale(self.scales, self._fitter.design.total_weight)

    def on_scale(self, scale: AlphaScale) -> "Grid":
        """This grid with another's ``alpha_scale``, so that an α is the same penalty per sample in both.

        The strengths are in proportion to the samples' total weight, unless the loss is a mean already.
        """
        design = self._fitter.design
        share = 1.0 if design.given_loss.averaged else design.total_weight / scale.total_weight
        on_matrix, on_vector = (tuple(share * value for value in block) for block in scale.scales)
        if (on_matrix, on_vector) == self.scales:
            return self
        grid, scaled = copy.copy(self), copy.copy(self._scaled)
        scaled.scales = on_matrix, on_vector
        Grid._fit_with(grid, scaled)
        return grid

    def strengths(self, alphas: Sequence[float]) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The matrix penalty's strengths and the vector's, at ``alphas`` as in ``fit``."""
        return self._scaled.strengths(alphas)

    def fit(self, alphas: Sequence[float]) -> Solution:
        """Fit one cell. It comes down from stronger penalties in stages, each with ``max_iter``.

        Args:
            alphas: ``(α1, α2)``, ``(α1, α2, α2′)`` or ``(α1, α2, α2′, α1′)``.

        Returns:
            The ``Solution``.
        """
        fitter, cache = self._fitter, SolverCache()
        work = Work(cache=cache)
        penalties, path = self._scaled.penalties(alphas), list[Solved]()
        for t in _stages(alphas):
            start = extrapolate(path, t) if path else fitter.null_model.point
            found = fitter.fit(self._scaled.penalties([t * a for a in alphas]), start, work, loose=1e-3)
            path = [*path[-1:], Solved(t, found.point)]
            cache.forget_curvatures()  # the next stage is too far away to use them
        start = extrapolate(path, 1.0) if path else fitter.null_model.point
        found = fitter.fit_or_null(penalties, start, work)
        cache.forget_curvatures()  # the degrees of freedom need their room
        return fitter.solution(found, work, penalties, alone=True)

    def _signature(self) -> tuple[list[Any], list[Any]]:
        """Settings to compare exactly, and numbers that any change of the data or groups moves."""
        fitter, design, rng = self._fitter, self._fitter.design, np.random.default_rng(0)
        sizes = [design.n, [block.shape for block in design.blocks], self._axes.values["alpha1"]]
        loss = design.given_loss
        settings = [loss.name, vars(loss), self.model.matrix.__name__, fitter.settings, sizes]
        weights, probes = rng.normal(size=design.n), [rng.normal(size=b.shape) for b in design.blocks]
        numbers = [weights @ b.times(x.ravel()) for b, x in zip(design.blocks, probes, strict=True)]
        penalty = self._scaled.penalties((1.0, 1.0))[MATRIX]
        numbers += [weights @ design.y, weights @ fitter.origin.xi]
        return settings, [*numbers, penalty.value(probes[0]) if penalty else 0.0]

    def common(self) -> object:
        """The fits that all sheets need, to pickle and give to ``cells`` of the same grid elsewhere."""
        return self._signature(), self._sheets.path(MATRIX, 0).fits

    def cells(
        self, sheets: Iterable[int] | None = None, common: Any = None
    ) -> Iterator[tuple[Index, Solution]]:
        """Each cell's index and convex fit.

        With three axes and the α values in descending order, sheet ``d`` holds the cells with
        ``k − j = d``. A sheet's fits do not depend on which other ``sheets`` are asked for, so a
        grid can be shared out. With two axes, the only sheet is 0. ``common`` saves time, and changes
        no result: one from other data or settings is not used.
        """
        if common is not None:
            (settings, numbers), own = common[0], self._signature()
            if settings == own[0] and np.allclose(numbers, own[1], rtol=1e-11, atol=0):
                self._sheets = Sheets(self._scaled, self._axes, common[1])
        valid = self._axes.diagonals(VECTOR)
        asked = valid if sheets is None else list(sheets)
        for d in asked:
            if d not in valid:
                raise ValueError(f"sheets run from {valid[0]} to {valid[-1]}, and {d} is not one")
        indices = list(itertools.product(self._order.tolist(), repeat=len(self._axes.shape)))
        for place, fit in self._sheets.cells((0, d) for d in asked):
            yield indices[place], fit


def scaled_model(grid: Grid) -> ScaledModel:
    """The problem that a grid fits. Public classes take a ``Grid``, and all behind them take this."""
    return grid._scaled  # noqa: SLF001


def _without_zeros(
    penalty_factors: ArrayLike, unpenalised: ArrayLike | None, Z: ArrayLike | None
) -> tuple[Array | None, Array]:
    """The factors, or None if they are all 1; and the unpenalised covariates, with those of factor 0."""
    p = 0 if Z is None else inputs.samples("Z", Z, ("n", "p")).shape[1]
    factors = inputs.penalty_factors(penalty_factors, p)
    free = inputs.column_mask(unpenalised, p) | (factors == 0)
    if (factors[~free] == 1).all():
        return None, free
    return factors, free


def _stages(alphas: Sequence[float]) -> Array:
    """The factors, falling by thirds, of the stronger penalties that lead to a cell."""
    if min(alphas) == 0:
        return np.zeros(0)  # no factor makes a zero α stronger, so there is no ray to come down
    named = Alphas.of(alphas)
    count = int(-math.log(min(named.alpha1, named.alpha2), 3)) - 1
    return 3.0 ** np.arange(min(count, 8), 0, -1)


def solve_grid(
    X: ArrayLike | None,
    Z: ArrayLike | None,
    y: ArrayLike,
    model: str | Model = "NL",
    alphas: ArrayLike | None = None,
    independent: bool = False,
    groups: ArrayLike | None = None,
    *,
    loss: str | Loss = "squared",
    fit_intercept: bool = False,
    tol: float = 1e-6,
    solver: str = "ppdna",
    unpenalised: ArrayLike | None = None,
    max_iter: int | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    penalty_factors: ArrayLike | None = None,
) -> Iterator[tuple[Index, Solution]]:
    """Yield ``(index, fit)`` once for every cell of a grid, by warm-started continuation.

    Args:
        X, Z, y: shapes ``(n, m, q)``, ``(n, p)`` and ``(n,)``. X or Z may be None. They are not
            copied, and must not change before the last cell.
        model: VML, NL, NFL, NSGL, TVL, TVFL, TVSGL or a ``Model``.
        alphas: the values on every axis, in any order; by default 20 from 1 down to 0.001.
        independent: give λ′ a third axis, if the vector penalty has one. The index is then
            ``(i, j, k)`` instead of ``(i, j)``: positions in ``alphas`` of α1, α2 and α2′.
        groups: a label for each column of Z, for a grouped vector penalty.
        penalty_factors: shape ``(p,)``; what each covariate's penalty is multiplied by. A factor of 0
            leaves a covariate unpenalised. Factors other than 0 and 1 need the lasso, ridge or their sum.
        loss, fit_intercept, tol, solver, unpenalised, max_iter, sample_weight, offset: as for ``solve``.

    Yields:
        A cell's index, and its ``Solution``.

    >>> import numpy as np, ppdna
    >>> rng = np.random.default_rng(0)
    >>> X, Z, y = rng.normal(size=(30, 4, 5)), rng.normal(size=(30, 6)), rng.normal(size=30)
    >>> fits = dict(ppdna.solve_grid(X, Z, y, "NFL", [1, 0.3, 0.1]))
    >>> len(fits), fits[0, 0].rank
    (9, 0)
    """
    grid = Grid(
        X,
        Z,
        y,
        model,
        alphas,
        independent,
        groups,
        loss=loss,
        fit_intercept=fit_intercept,
        tol=tol,
        solver=solver,
        unpenalised=unpenalised,
        max_iter=max_iter,
        sample_weight=sample_weight,
        offset=offset,
        penalty_factors=penalty_factors,
    )
    if grid.model.concave:
        raise ValueError("solve_grid fits convex models; refine its best cell with ppdna.Refinement")
    return _with_warning(grid.cells(), tol)


def _with_warning(cells: Iterator[tuple[Index, Solution]], tol: float) -> Iterator[tuple[Index, Solution]]:
    stopped = 0
    worst = None
    for index, fit in cells:
        if not fit.converged:
            stopped += 1
            if worst is None or fit.kkt > worst.kkt:
                worst = fit
        yield index, fit
    if worst is not None:
        warn_unconverged(f"{stopped} cells stopped early, the worst", worst, tol)
