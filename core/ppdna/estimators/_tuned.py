"""What the estimators that tune their own penalties share."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv

from ppdna._alphas import Alphas
from ppdna._fitting.solve import warn_unconverged
from ppdna._model import Model, prefers_search
from ppdna._numerics.types import Indices
from ppdna._registry import look_up
from ppdna._samples.labels import in_one_order
from ppdna._tuning.criterion import PRICES, Criterion
from ppdna._tuning.scores import Choice
from ppdna.estimators._base import Base, one_or_each
from ppdna.estimators._cross_validation import CrossValidation, Scored, score_grids, search
from ppdna.estimators._flat_samples import FlatSamples


@dataclass(eq=False, repr=False, kw_only=True)
class CrossValidated(Base):
    alphas: ArrayLike | int | None = None
    independent: bool = False
    search: str | None = None
    cv: Any = 5
    rule: str = "min"
    n_jobs: int | None = None
    __metadata_request__fit = {"groups": True}  # noqa: RUF012 - scikit-learn reads it; the splitter needs them

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Tune the penalties, and then fit all the samples.

        Args:
            X: shape ``(n, m, q)`` or ``(n, m·q + p)``.
            y: shape ``(n,)``.
            sample_weight: shape ``(n,)``, for the fits and their validation errors. A weight of 0 is an
                absent sample.
            groups: shape ``(n,)``; each sample's subject or site. No fold parts a group.
            offset: shape ``(n,)``, or ``(n, classes)`` for more than two classes. It is a known term of the
                linear predictor, such as a log exposure.

        Returns:
            The estimator itself.
        """
        look_up("rule", self.rule, dict.fromkeys(("min", "1se", *PRICES)))
        is_adaptive = self._is_adaptive()
        named = {"X": X, "y": y, "sample_weight": sample_weight, "groups": groups, "offset": offset}
        X, y, sample_weight, groups, offset = in_one_order(
            named, keep_first=not self._makes_its_folds
        ).values()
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

    def _is_adaptive(self) -> bool:
        if self.search is None:
            return prefers_search(Model.named(self.model)) and self.alphas is None and not self.independent
        return bool(look_up("search", self.search, {"grid": False, "adaptive": True}))

    @property
    def _makes_its_folds(self) -> bool:
        return self.cv is None or isinstance(self.cv, Integral)

    def _alphas(self) -> Any:
        if not isinstance(self.alphas, Integral):
            return self.alphas
        if int(self.alphas) < 2:
            raise ValueError(
                f"alphas must be a list, or a number of values that is 2 or more, not {self.alphas}"
            )
        return np.logspace(0, -3, int(self.alphas))

    def _validations(self, problems: Sequence[FlatSamples], y: Any, groups: Any) -> list[CrossValidation]:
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

    def _splits(self, samples: FlatSamples, y: Any, groups: Any) -> dict[str, tuple[Indices, Indices]]:
        """Each fold's training and held-out rows, by its name. Samples of weight zero are in neither."""
        everyone = np.arange(len(y))
        present = everyone if samples.weights is None else np.flatnonzero(samples.weights)
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        if groups is not None and np.shape(groups) != everyone.shape:
            raise ValueError(f"groups has shape {np.shape(groups)}, but there are {everyone.size} samples")
        groups = None if groups is None else np.asarray(groups)
        if self._makes_its_folds:
            if groups is not None:
                splitter = (StratifiedGroupKFold if is_classifier(self) else GroupKFold)(splitter.n_splits)
            labels = None if groups is None else groups[present]
            pairs = [(present[a], present[b]) for a, b in splitter.split(present, y[present], labels)]
        else:  # the caller's splitter may go by position
            heeded = groups if _takes_groups(splitter) else None
            pairs = [(everyone[a], everyone[b]) for a, b in splitter.split(samples.flat, y, heeded)]
            if groups is not None and heeded is None and any({*groups[a]} & {*groups[b]} for a, b in pairs):
                raise ValueError(
                    "cv parts the samples of a group, so its errors would be too small. Give a number of "
                    "folds or a splitter such as GroupKFold, or leave groups out"
                )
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
                f"so weaker penalties would predict better; {remedy}."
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
