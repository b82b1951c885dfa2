"""What the estimators that tune their own penalties share."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from ppdna._alphas import ORDER, Alphas
from ppdna._fitting.solve import warn_unconverged
from ppdna._model import Model
from ppdna._numerics.types import Array, Indices
from ppdna._registry import look_up
from ppdna._samples import inputs
from ppdna._samples.labels import in_one_order
from ppdna._samples.ranges import Ranges
from ppdna._samples.samples import Samples
from ppdna._tuning.axes import GridAxes, independent_axis
from ppdna._tuning.cells import CRITERIA, Cells, FitFacts
from ppdna._tuning.jobs import Job, answered, result_of
from ppdna._tuning.recipe import Recipe, checked_settings, prefers_search
from ppdna._tuning.splits import Splits
from ppdna._tuning.surface import Surface, positions_on
from ppdna._tuning.tuner import RULES, Tuned, Tuner, Wording
from ppdna.estimators._base import Base, one_or_each

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False, kw_only=True)
class CrossValidated(Base):
    alphas: ArrayLike | int | None = None
    independent: bool = False
    search: str | None = None
    cv: Any = 5
    rule: str = "min"
    n_jobs: int | None = None
    tune: Mapping[str, Sequence[float]] | None = None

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
        tuner = self._tuner()
        named = {"X": X, "y": y, "sample_weight": sample_weight, "groups": groups, "offset": offset}
        X, y, sample_weight, groups, offset = in_one_order(
            named, keep_first=not self._makes_its_folds
        ).values()
        given = self._training(X, y, sample_weight)
        samples, labels = self._encoded(given, offset)
        folds = {} if tuner.recipe.criterion else self._folds(samples, self._flat(X)[0], given.y, groups)
        blocks = tuner.recipe.blocks(samples.X.shape[1:], samples.Z.shape[1], samples.penalisation)
        wording = Wording(
            "X[{}]".format, "give smaller alphas, or none" if self._lists_alphas else "try search='adaptive'"
        )
        found, fits, splitters = [], [], []
        for label in labels:
            which = (
                "" if label is None else f" for the class {self.classes_.tolist()[label]!r} against the rest"
            )
            splitters.append(splitter := self._splitter(samples, label, list(folds.values())))
            # A search comes back to every fold at each point, so it keeps them all.
            splits = Splits(splitter, len(folds), tuner.axes is not None, [name + which for name in folds])
            steps = tuner.steps(len(folds), blocks, Cells.joined([]), wording)
            found.append(tuned := answered(steps, partial(_results, splits, self.n_jobs)))
            recipe, whole = tuner.recipe.varied(tuned.settings), splits.split(None)
            fits.append(whole.in_data_units(tuned.choice.fit(splits.grid(recipe, whole))))
        self._warn(found, wording)
        self._keep_errors(found, tuner)
        self._keep_choices(found, tuner.recipe)
        measure = (
            self.rule.upper() if tuner.recipe.criterion else f"validation {tuner.recipe.loss.score_name}"
        )
        self._surfaces = [
            (tuple(each.surface), each.choice.index, each.choice.alphas, measure) for each in found
        ]
        self._paths = [
            (splitter, tuner.recipe.varied(each.settings))
            for splitter, each in zip(splitters, found, strict=True)
        ]
        self._fitted_samples = samples
        return self._keep(fits, offset is not None)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds no samples."""
        return {
            name: value
            for name, value in super().__getstate__().items()
            if name not in ("_paths", "_fitted_samples")
        }

    def plot_validation(self, *, label: object = None) -> "Figure":
        """The validation error over what was tuned: a curve for one setting, and maps for more.

        Args:
            label: the class, if there are more than two.

        Returns:
            A Matplotlib figure.
        """
        from ppdna._plots.validation import validation_figure

        fields, index, alphas, measure = self._of_class("_surfaces", label)
        surface = Surface(*fields)
        return validation_figure(surface, np.array([index if surface.points is None else alphas]), measure)

    def plot_path(self, *, label: object = None) -> "Figure":
        """B's singular values and γ as each penalty weakens, with the other as it was tuned.

        The convex path is fitted now, to the arrays that ``fit`` was given. So those must not have changed.

        Args:
            label: the class, if there are more than two.

        Returns:
            A Matplotlib figure.
        """
        from ppdna._plots.path import path_figure

        (splitter, recipe), (_, _, alphas, _) = (
            self._of_class("_paths", label),
            self._of_class("_surfaces", label),
        )
        if repr(Ranges.of(*self._fitted_samples[:2])) != repr(self._ranges):
            raise ValueError("X has been changed since the fit, so its path cannot be drawn. Call fit again")
        split, size = splitter(None), self._matrix_size()
        names = getattr(
            self, "feature_names_in_", [f"X[:, {column}]" for column in range(self.n_features_in_)]
        )
        return path_figure(split.grid(recipe), split, alphas, list(names[size:]))

    def _of_class(self, attribute: str, label: object) -> Any:
        check_is_fitted(self)
        if not hasattr(self, attribute):
            raise ValueError("this estimator was unpickled, and lacks what the figure needs. Call fit again")
        each = getattr(self, attribute)
        if len(each) == 1 and label is not None:
            raise ValueError("a label is for a fit of more than two classes")
        if len(each) > 1 and label not in self.classes_.tolist():
            raise ValueError(
                f"each class has its own fit, so name one of {self.classes_.tolist()} with label="
            )
        return each[self.classes_.tolist().index(label) if len(each) > 1 else 0]

    def _tuner(self) -> Tuner:
        look_up("rule", self.rule, dict.fromkeys(RULES))
        recipe = dataclasses.replace(self._recipe(), criterion=self.rule if self.rule in CRITERIA else None)
        settings, axes = checked_settings(self.tune or {}), None
        if not self._is_adaptive():
            free = ("alpha1", "alpha2", independent_axis(recipe.model) if self.independent else None)
            values = np.unique(inputs.descending(self._alphas())[0])[::-1].tolist()
            axes = GridAxes({name: values for name in ORDER if name in free})
        elif self.alphas is not None:
            warnings.warn("alphas is ignored, since the adaptive search has no grid", stacklevel=3)
        extends, rule = () if self._lists_alphas else ORDER, "1se" if self.rule == "1se" else "min"
        return Tuner(recipe, axes, extends, rule, settings, with_ranks=False)

    def _is_adaptive(self) -> bool:
        if self.search is None:
            is_of_a_grid = self.alphas is not None or self.independent or "ratio" in (self.tune or {})
            return prefers_search(Model.named(self.model)) and not is_of_a_grid
        return bool(look_up("search", self.search, {"grid": False, "adaptive": True}))

    @property
    def _lists_alphas(self) -> bool:
        return not (self.alphas is None or isinstance(self.alphas, Integral))

    @property
    def _makes_its_folds(self) -> bool:
        return self.cv is None or isinstance(self.cv, Integral)

    def _alphas(self) -> Any:
        if self._lists_alphas:
            return self.alphas
        count: Any = 20 if self.alphas is None else self.alphas
        if count < 2:
            raise ValueError(f"alphas must be a list, or a number of values that is 2 or more, not {count}")
        return np.geomspace(1, 1e-3, count)

    def _folds(
        self, samples: Samples, features: Any, y: Any, groups: Any
    ) -> dict[str, tuple[Indices, Indices]]:
        """Each fold's training and held-out rows, by its name. Samples of weight zero are in neither."""
        everyone = np.arange(len(y))
        present = np.flatnonzero(samples.weights)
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
            pairs = [(everyone[a], everyone[b]) for a, b in splitter.split(features, y, heeded)]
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

    def _warn(self, found: Sequence[Tuned], wording: Wording) -> None:
        remarks = [remark for tuned in found for remark in tuned.remarks]
        for tuned in found:
            for axis, is_last in tuned.falling_ends:
                name, values = list(tuned.surface.axes.items())[axis]
                if name in ORDER and is_last:
                    remarks.append(
                        f"The validation error still falls past the grid's edge, α = {values[-1]:.3g}, "
                        f"so weaker penalties would predict better; {wording.remedy}."
                    )
        for remark in dict.fromkeys(remarks):
            warnings.warn(remark, stacklevel=3)
        cells = Cells.joined(tuned.cells for tuned in found)
        if not cells["converged"].all():
            worst = np.where(cells["converged"], -np.inf, cells["kkt"]).argmax()
            facts = FitFacts(**{name: cells[name][worst] for name in ("kkt", "gap", "objective")})
            warn_unconverged("some cells stopped early, the worst", facts, self.tol)

    def _keep_errors(self, found: Sequence[Tuned], tuner: Tuner) -> None:
        scores = [tuned.scores for tuned in found if tuned.scores]
        if tuner.axes is None:
            points, errors = [each.alphas for each in scores], [each.errors for each in scores]
            self.alphas_: Any = points if len(found) > 1 else points[0]
            self.cv_errors_: Any = errors if len(found) > 1 else errors[0]
            return
        names, axes = list(tuner.axes.values), [tuned.surface.axes for tuned in found]
        lists = [values for own in axes for name, values in own.items() if name in names]
        self.alphas_ = np.array(self.alphas if self._lists_alphas else max(lists, key=len), float)
        self.cv_errors_ = one_or_each(
            [
                _on_one_axis(each.errors, own, names, self.alphas_)
                for each, own in zip(scores, axes, strict=True)
            ]
        )

    def _keep_choices(self, found: Sequence[Tuned], recipe: Recipe) -> None:
        choices, models = (
            [tuned.choice for tuned in found],
            [recipe.varied(tuned.settings).model for tuned in found],
        )
        self.tuned_ = {
            name: one_or_each([tuned.settings[name] for tuned in found]) for name in found[0].settings
        }
        cells = [[choice.boost * alpha for alpha in choice.alphas] for choice in choices]
        named = [Alphas.of(cell) for cell in cells]
        self.alpha1_ = one_or_each([alphas.alpha1 for alphas in named])
        self.alpha2_ = one_or_each([alphas.alpha2 for alphas in named])
        self.alpha2_prime_ = one_or_each([alphas.alpha2_prime for alphas in named])
        self.alpha1_prime_ = one_or_each(list(map(Model.alpha1_prime, models, cells)))
        self.boost_ = one_or_each([choice.boost for choice in choices])
        self.concavity_ = one_or_each([choice.concavity for choice in choices])


def _results(splits: Splits, n_jobs: int | None, jobs: list[Any]) -> list[Any]:
    """Only a grid's folds are worth sending to other processes, each with all of its jobs."""
    folds = {job.fold for job in jobs if isinstance(job, Job) and job.gives_cells}
    if len(folds) < 2 or effective_n_jobs(n_jobs) == 1:
        return _in_turn(splits, jobs)
    splits.scale(jobs[0].recipe)
    shares = {fold: [job for job in jobs if job.fold == fold] for fold in folds | {jobs[0].fold}}
    found = Parallel(n_jobs)(delayed(_in_turn)(splits, share) for share in shares.values())
    results = dict(zip(shares, map(iter, found), strict=True))
    return [next(results[job.fold]) for job in jobs]


def _in_turn(splits: Splits, jobs: list[Any]) -> list[Any]:
    return [result_of(job, lambda job: splits.open(job.recipe, job.fold)) for job in jobs]


def _on_one_axis(errors: Array, axes: Mapping[str, list[Any]], names: Sequence[str], alphas: Array) -> Array:
    """Each fold's errors with ``alphas`` on every named axis. They are level along an absent block's."""
    for number, name in enumerate(names):
        if name in axes:
            beyond = np.full_like(errors.take([0], axis=number), np.inf)
            errors = np.concatenate((errors, beyond), axis=number).take(
                positions_on(axes[name], alphas), axis=number
            )
        else:
            errors = np.expand_dims(errors, number).repeat(alphas.size, axis=number)
    return errors


def _takes_groups(splitter: Any) -> bool:
    """scikit-learn's splitters say so. One of the user's own is taken to."""
    if not type(splitter).__module__.startswith("sklearn."):
        return True
    return bool(splitter.get_metadata_routing().consumes("split", ["groups"]))
