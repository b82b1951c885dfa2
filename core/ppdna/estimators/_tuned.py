"""What the estimators that tune their own penalties share."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from ppdna._alphas import Alphas
from ppdna._fitting.solve import warn_unconverged
from ppdna._model import Model
from ppdna._numerics.types import Indices
from ppdna._registry import look_up
from ppdna._tuning.criterion import PRICES, Criterion
from ppdna._tuning.scores import Choice
from ppdna.estimators._base import Base, one_or_each
from ppdna.estimators._cross_validation import CrossValidation, Scored, score_grids, search
from ppdna.estimators._flat_samples import FlatSamples


@dataclass(eq=False, repr=False, kw_only=True)
class CrossValidated(Base):
    alphas: ArrayLike | int | None = None
    independent: bool = False
    search: str = "grid"
    cv: Any = 5
    rule: str = "min"
    n_jobs: int | None = None
    __metadata_request__fit = {"groups": True}  # noqa: RUF012 - scikit-learn reads it; the splitter needs them

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Tune the penalties, and then fit all the samples.

        Args:
            X: shape ``(n, m, q)`` or ``(n, m·q + p)``.
            y: shape ``(n,)``.
            groups: shape ``(n,)``; labels of the samples, for a splitter such as ``GroupKFold``.
            sample_weight: shape ``(n,)``, for the fits and their validation errors. A weight of 0 is an
                absent sample.
            offset: shape ``(n,)``, or ``(n, classes)`` for more than two classes. It is a known term of the
                linear predictor, such as a log exposure.

        Returns:
            The estimator itself.
        """
        look_up("rule", self.rule, dict.fromkeys(("min", "1se", *PRICES)))
        is_adaptive = look_up("search", self.search, {"grid": False, "adaptive": True})
        given = self._training(X, y, sample_weight)
        problems, recipe = self._problems(given, offset), self._recipe()
        validations = self._validations(problems, given.y, groups)
        if is_adaptive:
            if self.alphas is not None:
                warnings.warn("alphas is ignored, since the adaptive search has no grid", stacklevel=2)
            found = [search(validation, recipe) for validation in validations]
            points, errors = [one.scores.alphas for one in found], [one.scores.errors for one in found]
            self.alphas_: Any = points if len(found) > 1 else points[0]
            self.cv_errors_: Any = errors if len(found) > 1 else errors[0]
        else:
            on_grid = recipe.on_axes(self._alphas(), self.independent)
            self.alphas_, found = score_grids(validations, on_grid, self.alphas is None, self.n_jobs)
            self.cv_errors_ = one_or_each([one.scores.errors for one in found])
        model = recipe.options["model"]
        for message in dict.fromkeys(message for one in found for message in self._doubts(one)):
            warnings.warn(message, stacklevel=2)
        choices = [self._choose(one, model) for one in found]
        self._keep_choices(choices, model)
        fits = [recipe.fit(samples, choice.fit) for samples, choice in zip(problems, choices, strict=True)]
        return self._keep(fits, offset is not None)

    def _alphas(self) -> Any:
        if not isinstance(self.alphas, Integral):
            return self.alphas
        if int(self.alphas) < 2:
            raise ValueError(
                f"alphas must be a list, or a number of values that is 2 or more, not {self.alphas}"
            )
        return np.logspace(0, -3, int(self.alphas))

    def _validations(self, problems: Sequence[FlatSamples], y: Any, groups: Any) -> list[CrossValidation]:
        self._check_groups(groups)
        splits = {} if self.rule in PRICES else self._splits(problems[0], y, groups)
        if self.rule == "1se" and len(splits) < 2:
            raise ValueError("the 1se rule needs the errors of two or more folds")
        validations = []
        for number, samples in enumerate(problems):
            which = (
                f" for the class {self.classes_.tolist()[number]!r} against the rest" if problems[1:] else ""
            )
            names = [name + which for name in splits]
            validations.append(CrossValidation(samples, list(splits.values()), names, self.rule))
        return validations

    def _check_groups(self, groups: Any) -> None:
        """Most estimators take weights as the third argument of ``fit``, so they may end up here."""
        if groups is None:
            return
        labels = np.asarray(groups)
        if self.rule in PRICES or not _takes_groups(check_cv(self.cv)):
            problem = "is ignored, since cv does not keep groups together as GroupKFold does"
        elif labels.dtype.kind == "f" and (labels % 1).any():
            problem = "holds fractions, which are seldom labels of groups"
        else:
            return
        warnings.warn(
            f"groups, the third argument of fit, {problem}. If these are weights, give sample_weight=...",
            stacklevel=4,
        )

    def _splits(self, samples: FlatSamples, y: Any, groups: Any) -> dict[str, tuple[Indices, Indices]]:
        """Each fold's training and held-out rows, by its name. FlatSamples of weight zero are in neither."""
        everyone = np.arange(len(y))
        present = everyone if samples.weights is None else np.flatnonzero(samples.weights)
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        if self.cv is None or isinstance(self.cv, Integral):
            labels = None if groups is None else np.asarray(groups)[present]
            pairs = [(present[a], present[b]) for a, b in splitter.split(present, y[present], labels)]
        else:  # the caller's splitter may go by position
            pairs = [(everyone[a], everyone[b]) for a, b in splitter.split(samples.flat, y, groups)]
        splits = {}
        for number, pair in enumerate(pairs):
            training, held = (rows[np.isin(rows, present)] for rows in pair)
            name = f"fold {number + 1} of {len(pairs)}"
            if not training.size:
                raise ValueError(f"{name} has no training sample with a weight above zero")
            if held.size:
                splits[name] = training, held
        if not splits:
            raise ValueError("cv holds out no sample with a weight above zero")
        return splits

    def _doubts(self, found: Scored) -> list[str]:
        """What the user should know of the cells that were tried."""
        doubts = []
        if isinstance(found.tuning, Criterion) and (message := found.tuning.warning(found.scores)):
            doubts.append(message)
        if found.deciding:
            doubts.append(found.deciding.message(f"X[{found.deciding.sample}]"))
        if found.is_cut_short:
            remedy = "give smaller alphas, or none" if self.alphas is not None else "try search='adaptive'"
            doubts.append(
                f"The validation error still falls past the grid's edge, α = {np.min(self.alphas_):.3g}, "
                f"so weaker penalties would predict better; {remedy}. If the columns are on very different "
                "scales, set standardise=True."
            )
        return doubts

    def _choose(self, found: Scored, model: Model) -> Choice:
        if found.stopped is not None:
            warn_unconverged("some cells stopped early, the worst", found.stopped, self.tol)
        choice = found.scores.choose("1se" if self.rule == "1se" else "min")
        return found.tuning.refine(choice) if model.concave else choice

    def _keep_choices(self, choices: Sequence[Choice], model: Model) -> None:
        cells = [[choice.boost * alpha for alpha in choice.alphas] for choice in choices]
        named = [Alphas.of(cell) for cell in cells]
        self.alpha1_ = one_or_each([alphas.alpha1 for alphas in named])
        self.alpha2_ = one_or_each([alphas.alpha2 for alphas in named])
        self.alpha2_prime_ = one_or_each([alphas.alpha2_prime for alphas in named])
        self.alpha1_prime_ = one_or_each([model.alpha1_prime(cell) for cell in cells])
        self.boost_ = one_or_each([choice.boost for choice in choices])
        self.concavity_ = one_or_each([choice.concavity for choice in choices])


def _takes_groups(splitter: Any) -> bool:
    """scikit-learn's splitters say so. One of the user's own is taken to."""
    if not type(splitter).__module__.startswith("sklearn."):
        return True
    return bool(splitter.get_metadata_routing().consumes("split", ["groups"]))
