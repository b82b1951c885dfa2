"""The samples of each fold, prepared once for all the jobs that one process does."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ppdna._samples.preprocessor import Preprocessor
from ppdna._samples.samples import Samples
from ppdna._solution import Solution
from ppdna._tuning.clock import preparing_data
from ppdna._tuning.criterion import CriterionScorer
from ppdna._tuning.folds import OpenFold, fold_name, naming_fold
from ppdna._tuning.grid import AlphaScale, Grid, scaled_model
from ppdna._tuning.held_out import HeldOutScorer
from ppdna._tuning.recipe import Recipe
from ppdna._tuning.selection import Scorer

#: The bytes up to which all the folds are kept, and not only the last.
SMALL_FOLDS = 2**27


class Split:
    """Samples that are ready to fit, and a way to get those that are held out from them.

    Args:
        training: the samples as they were given.
        held_out: gives the others, if there are any.
        standardise, centre: for a ``Preprocessor``. Without the first, the samples are used as they are.
    """

    def __init__(
        self,
        training: Samples,
        held_out: Callable[[], Samples] | None = None,
        standardise: str | None = None,
        centre: bool = True,
    ) -> None:
        self._held_out = held_out
        with preparing_data():
            self.preprocessor = Preprocessor(training, standardise, centre) if standardise else None
            self.training = self._prepared(training)

    def _prepared(self, samples: Samples) -> Samples:
        return self.preprocessor.apply(samples) if self.preprocessor else samples

    @cached_property
    def held_out(self) -> Samples:
        """The samples to score on, prepared as the training samples were."""
        assert self._held_out is not None
        with preparing_data():
            return self._prepared(self._held_out())

    @property
    def nbytes(self) -> int:
        """About the memory that it takes with a grid. A view takes none."""
        return 3 * sum(block.nbytes for block in self.training[:2] if isinstance(block, np.ndarray))

    def grid(self, recipe: Recipe) -> Grid:
        """A model on the training samples."""
        return recipe.grid(self.training, self.preprocessor.used if self.preprocessor else None)

    def in_data_units(self, fit: Solution) -> Solution:
        """A fit with its coefficients for the samples as they were given."""
        B = fit.B if fit.B.size else np.zeros(self.training.X.shape[1:])
        if self.preprocessor is None:
            return dataclasses.replace(fit, B=B)
        B, gamma, intercept = self.preprocessor.restore(B, fit.gamma, fit.intercept)
        return dataclasses.replace(fit, B=B, gamma=gamma, intercept=intercept)


class Splits:
    """The folds of one set of training samples.

    Args:
        split: gives a fold by its number; and for None all the training samples, with any test set.
        count: the number of folds.
        is_frugal: whether to keep no more than ``SMALL_FOLDS`` allows, and one fold's working copy.
        names: what to call each fold in an error message.
    """

    def __init__(
        self,
        split: Callable[[int | None], Split],
        count: int,
        is_frugal: bool = True,
        names: Sequence[str] | None = None,
    ) -> None:
        self._split, self.count, self._is_frugal, self._names = split, count, is_frugal, names
        self._splits: dict[int | None, Split] = {}
        #: For each split, the recipe that it was last opened for.
        self._opened: dict[int | None, tuple[Hashable, OpenFold]] = {}
        self._scales: dict[Hashable, AlphaScale] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Another process gets the scales, and prepares only the folds that it needs."""
        return self.__dict__ | {"_splits": {}, "_opened": {}}

    def split(self, fold: int | None) -> Split:
        """The samples of one fold; or for None, all the training samples."""
        if fold not in self._splits:
            largest = max((each.nbytes for each in self._splits.values()), default=0)
            if self._is_frugal and self.count > 1 and largest * self.count > SMALL_FOLDS:
                self.forget()
            with preparing_data():
                self._splits[fold] = self._split(fold)
        return self._splits[fold]

    def forget(self) -> None:
        """Free the memory of all the samples."""
        self._splits.clear()
        self._opened.clear()

    def open(self, recipe: Recipe, fold: int | None) -> OpenFold:
        """A fold for one model. A criterion's only fold has all the training samples."""
        fold, key = None if recipe.criterion else fold, (recipe.name, recipe.params, recipe.criterion)
        if fold not in self._opened or self._opened[fold][0] != key:
            self._opened.pop(fold, None)  # so that two grids are never in memory at once
            # What is wrong with the whole data is found first, and blames no fold.
            scale = self.scale(recipe) if fold is not None and self.count > 1 else None
            name = None if fold is None else self._names[fold] if self._names else fold_name(fold, self.count)
            with naming_fold(name):
                split = self.split(fold)
                grid = split.grid(recipe)
            grid = grid.on_scale(scale) if scale else grid
            self._opened[fold] = key, OpenFold(fold or 0, grid, partial(_scorer, recipe, split, grid), name)
        for other, (_, opened) in self._opened.items():
            if other != fold and (self._is_frugal or other is None):
                opened.problem.fitter.design.release()
        return self._opened[fold][1]

    def scale(self, recipe: Recipe) -> AlphaScale:
        """The α scale of all the training samples. The folds share it, so that an α is one penalty in all."""
        key = recipe.name, recipe.params
        if key not in self._scales:
            self._scales[key] = self.open(recipe, None).grid.alpha_scale
        return self._scales[key]

    def grid(self, recipe: Recipe, split: Split) -> Grid:
        """A model on any samples, on the scale that tuning used."""
        if split is self._splits.get(None):
            return self.open(recipe, None).grid
        scale = self.scale(recipe)
        self.forget()
        return split.grid(recipe).on_scale(scale)


def _scorer(recipe: Recipe, split: Split, grid: Grid) -> Scorer:
    fitter = scaled_model(grid).fitter
    if recipe.criterion:
        return CriterionScorer(fitter, recipe.criterion)
    return HeldOutScorer(recipe.seen(split.held_out), recipe.scoring or recipe.loss, fitter.design)
