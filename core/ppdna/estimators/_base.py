"""What the estimators share: reading their input, keeping their fits, and a fit at given α values."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils.validation import check_is_fitted, validate_data

from ppdna._fitting.solve import warn_unconverged
from ppdna._model import Model
from ppdna._numerics.types import Array, Indices
from ppdna._registry import get_loss
from ppdna._samples import inputs
from ppdna._samples.labels import Axes, in_one_order, labels_along
from ppdna._samples.names import Names
from ppdna._samples.ranges import Ranges
from ppdna._samples.samples import Penalisation, Samples, one_against_rest
from ppdna._samples.view import in_parts, some_samples
from ppdna._solution import Solution
from ppdna._tuning.grid import Grid
from ppdna._tuning.recipe import Recipe, is_symmetric
from ppdna._tuning.refinement import Refinement
from ppdna._tuning.splits import Split
from ppdna.losses._base import Loss

_KEPT_TYPES = [np.float64, np.float32]  # any other becomes the first
_STANDARDISE: dict[Any, str | None] = {
    False: None,
    True: "columns",
    "none": None,
    "columns": "columns",
    "rows": "rows",
    "entries": "entries",
}


@dataclass(eq=False, repr=False, kw_only=True)
class Base(BaseEstimator):
    matrix_shape: tuple[int, int] | None = None
    model: str | Model = "NL"
    groups: ArrayLike | None = None
    fit_intercept: bool = True
    unpenalised: ArrayLike | None = None
    penalty_factors: ArrayLike | Mapping[str, float] | None = None
    standardise: bool | str = True
    tol: float = 1e-6
    solver: str = "ppdna"
    max_iter: int | None = None
    # These defaults also serve pickles from before there were such attributes.
    _had_offset = False
    _axes = Axes()
    _ranges = None

    def _loss(self) -> str | Loss:
        raise NotImplementedError

    def _encoded(self, samples: Samples, offset: ArrayLike | None) -> tuple[Samples, list[int | None]]:
        """The samples with their offset, and each class to fit against the rest, or else one None."""
        return samples._replace(offset=inputs.per_sample("offset", offset, samples.y.size)), [None]

    def _flat(self, X: Any) -> tuple[Any, tuple[int, ...] | None]:
        shape = np.asarray(X).shape if not hasattr(X, "shape") else X.shape
        if len(shape) > 3:
            raise ValueError(f"X has shape {shape}. {inputs.TOO_MANY_AXES}")
        if len(shape) != 3:
            return X, None
        return np.asarray(X).reshape(shape[0], -1), tuple(shape[1:])

    def _training(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None) -> Samples:
        self._axes = Axes.of(X)
        flat, seen = self._flat(X)
        given = None if self.matrix_shape is None else tuple(np.ravel(self.matrix_shape).tolist())
        if seen and given and seen != given:
            raise ValueError(f"X holds matrices of shape {seen}, but matrix_shape is {given}")
        flat, y = validate_data(self, flat, y, dtype=_KEPT_TYPES, y_numeric=not is_classifier(self))
        self.matrix_shape_ = shape = seen or given
        if shape and len(shape) != 2:
            raise ValueError(f"matrix_shape must be (rows, columns), but is {self.matrix_shape!r}")
        if shape and (min(shape) < 1 or math.prod(shape) > flat.shape[1]):
            raise ValueError(f"matrix_shape={shape} does not fit in X's {flat.shape[1]} feature(s)")
        matrices, vectors = self._blocks(flat)
        self._ranges = Ranges.of(matrices, vectors)
        self._ranges.require_no_codes(matrices, vectors, self._column_name)
        weights, model = inputs.sample_weights(sample_weight, len(flat)), Model.named(self.model)
        symmetric = _are_symmetric(matrices) and is_symmetric(model, matrices.shape[1])
        return Samples(
            matrices,
            vectors,
            np.asarray(y),
            weights,
            names=Names(symmetric=symmetric),
            penalisation=self._penalisation(model),
        )

    def _blocks(self, flat: Array) -> tuple[Array, Array]:
        size = self._matrix_size()
        return flat[:, :size].reshape(len(flat), *self.matrix_shape_ or (0, 0)), flat[:, size:]

    def _column_name(self, column: int) -> str:
        """What a message calls a column of the matrices, or after those a covariate."""
        width = (self.matrix_shape_ or (0, 0))[1]
        if column < width:
            return f"column {column} of the matrices"
        names = getattr(self, "feature_names_in_", range(self.n_features_in_))
        return f"column {names[self._matrix_size() + column - width]!r} of X"

    def _penalisation(self, model: Model) -> Penalisation:
        p = self.n_features_in_ - self._matrix_size()
        if self.groups is not None and not model.vector.grouped:
            advice = "Labels of samples go to fit(X, y, groups=...)"
            if np.size(self.groups) != p:
                raise ValueError(f"groups needs a label for each covariate. {advice}")
            warnings.warn(
                "groups labels the covariates for a grouped penalty, and is ignored because this model has "
                f'none; use model="NSGL". {advice}.',
                stacklevel=4,
            )
        factors = None if self.penalty_factors is None else inputs.penalty_factors(self._factors(), p)
        return Penalisation(self._groups(), inputs.column_mask(self._unpenalised(), p), factors)

    def _recipe(self) -> Recipe:
        model, loss = Model.named(self.model), get_loss(self._loss())
        return Recipe(model, loss, self.fit_intercept, self.tol, self.solver, self.max_iter)

    def _splitter(
        self, samples: Samples, label: int | None, folds: Sequence[tuple[Indices, Indices]] = ()
    ) -> Callable[[int | None], Split]:
        """What gives each fold of one response."""
        if not isinstance(self.standardise, bool | np.bool_ | str) or self.standardise not in _STANDARDISE:
            raise ValueError(
                "standardise must be True, False, 'columns', 'rows' or 'entries', but is "
                f"{self.standardise!r}"
            )
        samples = samples if label is None else one_against_rest(samples, label)
        return partial(_split, samples, folds, _STANDARDISE[self.standardise], self.fit_intercept)

    def _groups(self) -> Any:
        names = labels_along(self.groups, 0)
        if names is None or not hasattr(self, "feature_names_in_"):
            return self.groups
        return np.asarray(self.groups)[np.argsort([self._covariate("groups", name) for name in names])]

    def _unpenalised(self) -> Any:
        if self.unpenalised is None:
            return None
        listed = np.atleast_1d(np.asarray(self.unpenalised, dtype=object)).tolist()
        if not any(isinstance(item, str) for item in listed):
            return self.unpenalised
        return [self._covariate("unpenalised", item) if isinstance(item, str) else item for item in listed]

    def _factors(self) -> Any:
        given: Any = self.penalty_factors
        is_named = hasattr(given, "keys") and all(isinstance(name, str) for name in given.keys())  # noqa: SIM118
        if not is_named:
            return given
        factors = [1.0] * (self.n_features_in_ - self._matrix_size())
        for name, factor in given.items():
            factors[self._covariate("penalty_factors", name)] = factor
        return factors

    def _matrix_size(self) -> int:
        return math.prod(self.matrix_shape_) if self.matrix_shape_ else 0

    def _covariate(self, setting: str, name: str) -> int:
        """The position among the covariates of the column with this name."""
        if not hasattr(self, "feature_names_in_"):
            raise ValueError(
                f"{setting} names the column {name!r}, but X has no column names; "
                "give a data frame, or go by position among the covariates"
            )
        names = self.feature_names_in_.tolist()
        if name not in names:
            covariates = names[self._matrix_size() :]
            shown = ", ".join(covariates[:10]) + (", …" if len(covariates) > 10 else "")
            raise ValueError(f"{setting} names the column {name!r}, but X's covariates are {shown or 'none'}")
        if names.index(name) < self._matrix_size():
            raise ValueError(f"{setting} is for covariates, but {name!r} is an entry of the matrix")
        return int(names.index(name)) - self._matrix_size()

    def _keep(self, fits: Sequence[Solution], had_offset: bool) -> Self:
        for fit in fits:
            if not fit.converged:
                warn_unconverged(f"{self.solver} stopped after {fit.iterations} iterations", fit, self.tol)
        self.solution_ = fits[0] if len(fits) == 1 else list(fits)
        self.n_iter_, self._had_offset = max(1, *(fit.iterations for fit in fits)), had_offset
        self.B_ = one_or_each([fit.B.copy() for fit in fits])
        self.gamma_ = one_or_each([fit.gamma.copy() for fit in fits])
        self.intercept_ = one_or_each([fit.intercept for fit in fits])
        self.coef_ = one_or_each([np.concatenate((fit.B.ravel(), fit.gamma)) for fit in fits])
        return self

    def _new(self, X: ArrayLike, **others: ArrayLike | None) -> list[Any]:
        """New samples with their axes as in the fit, and then the ``others`` in the same order."""
        check_is_fitted(self)
        return list(in_one_order({"X": self._axes.arranged(X), **others}, keep_first=True).values())

    def _predictor(self, X: ArrayLike, offset: ArrayLike | None) -> Array:
        X, offset = self._new(X, offset=offset)
        flat, seen = self._flat(X)
        if seen and seen != self.matrix_shape_:
            raise ValueError(f"X holds matrices of shape {seen}, but the fit's are {self.matrix_shape_}")
        if offset is None and self._had_offset:
            raise ValueError(
                "the model was fitted with an offset, so give offset=... here too. Under metadata routing, "
                "request it, as by set_score_request(offset=True)"
            )
        flat = validate_data(self, flat, dtype=_KEPT_TYPES, reset=False)
        if self._ranges:
            self._ranges.require_within(Ranges.of(*self._blocks(flat)), self._column_name)
        s = some_samples(flat) @ self.coef_.T + self.intercept_
        if offset is None:
            return s
        return s + (inputs.per_sample("offset", offset, len(s)) if s.ndim == 1 else by_class(offset, s.shape))


def _split(
    samples: Samples,
    folds: Sequence[tuple[Indices, Indices]],
    standardise: str | None,
    centre: bool,
    fold: int | None,
) -> Split:
    if fold is None:
        whole = samples._replace(X=some_samples(samples.X), Z=some_samples(samples.Z))
        return Split(whole, None, standardise, centre)
    training, held_out = folds[fold]
    return Split(samples.take(training), partial(samples.take, held_out), standardise, centre)


def _are_symmetric(X: Array) -> bool:
    is_square, parts = X.shape[1] == X.shape[2] > 2, in_parts(some_samples(X))
    return is_square and all(np.allclose(part, part.transpose(0, 2, 1), 1e-6, 0) for _, part in parts)


def one_or_each(values: Sequence[Any]) -> Any:
    """The value of the only fit, or an array with that of each class first."""
    return values[0] if len(values) == 1 or values[0] is None else np.array(values)


def by_class(offset: ArrayLike, shape: tuple[int, ...]) -> Array:
    """The checked offsets of more than two classes."""
    if np.shape(offset) != shape:
        raise ValueError(
            f"offset needs a column for each of the {shape[1]} classes, and so the shape {shape}, "
            f"but has {np.shape(offset)}"
        )
    return inputs.real_array("offset", offset, ("n", "classes"))


@dataclass(eq=False, repr=False, kw_only=True)
class Single(Base):
    alpha1: float = 0.05
    alpha2: float = 0.05
    alpha2_prime: float | None = None
    alpha1_prime: float | None = None
    concavity: float = 2.0
    boost: float = 1.0

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit at the given α values.

        Args:
            X: shape ``(n, m, q)`` or ``(n, m·q + p)``.
            y: shape ``(n,)``.
            sample_weight: shape ``(n,)``. A weight of 2 is a repeated sample, and 0 an absent one.
            offset: shape ``(n,)``, or ``(n, classes)`` for more than two classes. It is a known term of the
                linear predictor, such as a log exposure.

        Returns:
            The estimator itself.
        """
        given = {"X": X, "y": y, "sample_weight": sample_weight, "offset": offset}
        X, y, sample_weight, offset = in_one_order(given).values()
        samples, labels = self._encoded(self._training(X, y, sample_weight), offset)
        splits = (self._splitter(samples, label)(None) for label in labels)
        fits = [split.in_data_units(self._solve(split.grid(self._recipe()))) for split in splits]
        return self._keep(fits, offset is not None)

    def _solve(self, grid: Grid) -> Solution:
        alphas = [self.alpha1, self.alpha2, self.alpha2 if self.alpha2_prime is None else self.alpha2_prime]
        if self.alpha1_prime is not None:
            if grid.model.matrix.strengths == 1:
                raise ValueError(
                    f"alpha1_prime is for a second strength on B, but {grid.model.matrix.__name__} has one"
                )
            alphas.append(self.alpha1_prime)
        if grid.model.concave:
            cell = [alpha / (self.boost or 1.0) for alpha in alphas]
            return Refinement(grid, cell).fit(self.boost, self.concavity)
        return grid.fit(alphas)
