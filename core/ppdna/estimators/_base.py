"""What the estimators share: reading their input, one fit, and a cross-validated fit."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.validation import check_is_fitted, validate_data

from ppdna._fitting.solve import warn_unconverged
from ppdna._model import Model
from ppdna._numerics.types import Array
from ppdna._solution import Solution
from ppdna._tuning.grid import Grid
from ppdna._tuning.refinement import Refinement
from ppdna._tuning.tuning import Tuning
from ppdna.losses._base import Loss


@dataclass(eq=False, repr=False, kw_only=True)
class Base(BaseEstimator):
    matrix_shape: tuple[int, int] | None = None
    model: str | Model = "NL"
    groups: ArrayLike | None = None
    fit_intercept: bool = True
    unpenalised: ArrayLike | None = None
    tol: float = 1e-6
    solver: str = "ppdna"
    max_iter: int | None = None

    def _loss(self) -> str | Loss:
        raise NotImplementedError

    def _encode(self, y: Array) -> Array:
        return y

    def _flat(self, X: Any) -> tuple[Any, tuple[int, ...] | None]:
        shape = np.asarray(X).shape if not hasattr(X, "shape") else X.shape
        if len(shape) != 3:
            return X, None
        return np.asarray(X).reshape(shape[0], -1), tuple(shape[1:])

    def _training(self, X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        flat, seen = self._flat(X)
        given = None if self.matrix_shape is None else tuple(np.ravel(self.matrix_shape).tolist())
        if seen and given and seen != given:
            raise ValueError(f"X holds matrices of shape {seen}, but matrix_shape is {given}")
        flat, y = validate_data(self, flat, y, dtype=float, y_numeric=not is_classifier(self))
        self.matrix_shape_ = shape = seen or given
        if shape and len(shape) != 2:
            raise ValueError(f"matrix_shape must be (rows, columns), but is {self.matrix_shape!r}")
        if shape and (min(shape) < 1 or math.prod(shape) > flat.shape[1]):
            raise ValueError(f"matrix_shape={shape} does not fit in X's {flat.shape[1]} feature(s)")
        return flat, self._encode(np.asarray(y))

    def _split(self, flat: Array) -> tuple[Array | None, Array]:
        if not self.matrix_shape_:
            return None, flat
        size = math.prod(self.matrix_shape_)
        return flat[:, :size].reshape(-1, *self.matrix_shape_), flat[:, size:]

    def _grid(self, flat: Array, y: Array, **axes: Any) -> Grid:
        return Grid(
            *self._split(flat),
            y,
            self.model,
            groups=self.groups,
            loss=self._loss(),
            fit_intercept=self.fit_intercept,
            tol=self.tol,
            solver=self.solver,
            unpenalised=self.unpenalised,
            max_iter=self.max_iter,
            **axes,
        )

    def _keep(self, fit: Solution) -> Self:
        if not fit.converged:
            warn_unconverged(f"{self.solver} stopped after {fit.iterations} iterations", fit, self.tol)
        self.solution_, self.n_iter_ = fit, max(fit.iterations, 1)
        self.B_, self.gamma_, self.intercept_ = fit.B.copy(), fit.gamma.copy(), fit.intercept
        self.coef_ = np.concatenate((fit.B.ravel(), fit.gamma))
        return self

    def _predictor(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        flat, seen = self._flat(X)
        if seen and seen != self.matrix_shape_:
            raise ValueError(f"X holds matrices of shape {seen}, but the fit's are {self.matrix_shape_}")
        return validate_data(self, flat, dtype=float, reset=False) @ self.coef_ + self.intercept_


@dataclass(eq=False, repr=False, kw_only=True)
class Single(Base):
    alpha1: float = 0.05
    alpha2: float = 0.05
    alpha2_prime: float | None = None
    concavity: float = 2.0
    boost: float = 1.0

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit at the given α values."""
        grid = self._grid(*self._training(X, y))
        alphas = (self.alpha1, self.alpha2, self.alpha2 if self.alpha2_prime is None else self.alpha2_prime)
        if grid.model.concave:
            cell = [alpha / (self.boost or 1.0) for alpha in alphas]
            return self._keep(Refinement(grid, cell).fit(self.boost, self.concavity))
        return self._keep(grid.fit(alphas))


@dataclass(eq=False, repr=False, kw_only=True)
class CrossValidated(Base):
    alphas: ArrayLike | None = None
    independent: bool = False
    cv: Any = 5
    rule: str = "min"

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Tune by cross-validation, then refit. ``groups`` labels samples, for the splitter."""
        flat, y = self._training(X, y)
        folds = list(check_cv(self.cv, y, classifier=is_classifier(self)).split(flat, y, groups))
        whole = self._grid(flat, y, alphas=self.alphas, independent=self.independent)

        def fold(number: int) -> tuple[Grid, tuple[Any, ...]]:
            train, test = folds[number]
            grid = self._grid(flat[train], y[train], alphas=self.alphas, independent=self.independent)
            return grid, (*self._split(flat[test]), y[test])

        tuning = Tuning(fold, len(folds), self._loss(), whole=lambda: whole.alpha_scale)
        scores = tuning.scores([whole.alphas] * (3 if whole.independent else 2))
        worst = None
        for number in range(len(folds)):
            for index, fit, error in tuning.cells(number):
                if not fit.converged and (worst is None or fit.kkt > worst.kkt):
                    worst = fit
                if self.rule == "min":  # which needs no rank, and so saves a decomposition
                    scores.add(number, index, error)
                else:
                    scores.add(number, index, error, fit.rank, np.count_nonzero(fit.gamma))
        if worst is not None:
            warn_unconverged("some cells stopped early, the worst", worst, self.tol)
        choice = scores.choose(self.rule)
        if whole.model.concave:
            choice = tuning.refine(choice)
        self.alphas_, self.cv_errors_ = whole.alphas, scores.errors
        self.boost_, self.concavity_ = choice.boost, choice.concavity
        self.alpha1_, self.alpha2_, self.alpha2_prime_ = (choice.boost * choice.alphas[i] for i in (0, 1, -1))
        return self._keep(choice.fit(whole))
