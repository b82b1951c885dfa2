"""Tuning an estimator's fit to one response, on a grid or by the adaptive search."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from ppdna._numerics.types import Array, Indices
from ppdna._solution import Solution
from ppdna._tuning.criterion import PRICES, Criterion
from ppdna._tuning.edge import extended, look_beyond
from ppdna._tuning.grid import AlphaScale, Grid
from ppdna._tuning.held_out import HeldOut, Score
from ppdna._tuning.scores import DecidingSample, Scores
from ppdna._tuning.tuning import Tuning
from ppdna.estimators._flat_samples import FlatSamples
from ppdna.estimators._recipe import Recipe


@dataclass(frozen=True)
class CrossValidation:
    """One response's samples, and how its fits are judged. It is sent to other processes.

    Attributes:
        splits: each fold's training and held-out rows. An information criterion has none.
        names: what each fold is called in an error message.
    """

    samples: FlatSamples
    splits: Sequence[tuple[Indices, Indices]]
    names: Sequence[str]
    rule: str

    def tuning(self, recipe: Recipe, whole: Grid | AlphaScale) -> Tuning:
        """The shared routine. ``whole`` is the grid on all the samples; folds need only its scale."""
        loss = recipe.options["loss"]
        if isinstance(whole, Grid) and self.rule in PRICES:
            return Criterion(lambda: whole, self.rule, loss, whole.model.concave)
        scale = whole.alpha_scale if isinstance(whole, Grid) else whole

        def fold(number: int) -> tuple[Grid, HeldOut]:
            training, held = self.splits[number]
            grid, standardiser = recipe.grid(self.samples.take(training))
            samples = self.samples.take(held)
            X, Z = standardiser.apply(*samples.blocks()) if standardiser else samples.blocks()
            return grid, HeldOut(X, Z, samples.y, samples.weights, samples.offset, held)

        return Tuning(fold, len(self.splits), loss, whole=lambda: scale, names=self.names)


class Scored(NamedTuple):
    """The cells that were tried for one response.

    Attributes:
        stopped: the worst of the fits that did not converge.
        deciding: a sample that decided the tuning.
        is_cut_short: whether better cells seem to lie past the grid's edge.
    """

    tuning: Tuning
    scores: Scores
    stopped: Solution | None
    deciding: DecidingSample | None
    is_cut_short: bool = False


def search(validation: CrossValidation, recipe: Recipe) -> Scored:
    """Run the adaptive search."""
    tuning = validation.tuning(recipe, recipe.grid(validation.samples)[0])
    trials = tuning.search("1se" if validation.rule == "1se" else "min")
    scores = tuning.scores_of(trials)
    return Scored(tuning, scores, _worst([trial.fit for trial in trials]), scores.deciding_sample())


def score_grids(
    validations: Sequence[CrossValidation], recipe: Recipe, may_grow: bool, n_jobs: int | None
) -> tuple[Array, list[Scored]]:
    """Score one grid for every response. If it ``may_grow``, it does until no better cell is in sight."""
    least = 1.0
    while True:
        found, wanted = [], 0.0
        for validation in validations:
            whole = recipe.grid(validation.samples)[0]
            tuning, scores, stopped = _score_grid(validation, recipe, whole, n_jobs)
            beyond = look_beyond(tuning, whole, scores)
            deciding = scores.deciding_sample() or beyond.deciding
            found.append(Scored(tuning, scores, stopped, deciding, beyond.decades > 0))
            if beyond.decades:
                wanted = max(wanted, min(max(beyond.decades, least), beyond.room))
        if not may_grow or wanted < 0.1:
            return whole.alphas, found
        recipe = recipe.on_axes(extended(whole.alphas, wanted, 2 + whole.independent), whole.independent)
        least *= 2  # every round fits the whole grid again, so there must be few


def _score_grid(
    validation: CrossValidation, recipe: Recipe, whole: Grid, n_jobs: int | None
) -> tuple[Tuning, Scores, Solution | None]:
    tuning = validation.tuning(recipe, whole)
    with_sizes = validation.rule == "1se"  # the other rules need no rank, which takes a decomposition
    sent = tuning if tuning.folds == 1 else validation.tuning(recipe, whole.alpha_scale)
    folds = Parallel(n_jobs if tuning.folds > 1 else 1)(
        delayed(_score_fold)(sent, fold, with_sizes) for fold in range(tuning.folds)
    )
    scores = tuning.scores([whole.alphas] * (2 + whole.independent))
    for fold, (cells, _) in enumerate(folds):
        indices, results, ranks, nonzeros = (np.array(column) for column in zip(*cells, strict=True))
        scores.add(fold, indices.T, Score(*results.T), ranks, nonzeros)
    return tuning, scores, _worst([fit for _, fit in folds if fit is not None])


def _score_fold(
    tuning: Tuning, fold: int, with_sizes: bool
) -> tuple[list[tuple[object, ...]], Solution | None]:
    cells: list[tuple[object, ...]] = []
    stopped = None
    for index, fit, score in tuning.cells(fold):
        sizes = (fit.rank, np.count_nonzero(fit.gamma)) if with_sizes else (0, 0)
        cells.append((index, score, *sizes))
        stopped = _worst([fit] if stopped is None else [fit, stopped])
    return cells, stopped


def _worst(fits: Sequence[Solution]) -> Solution | None:
    return max((fit for fit in fits if not fit.converged), key=lambda fit: fit.kkt, default=None)
