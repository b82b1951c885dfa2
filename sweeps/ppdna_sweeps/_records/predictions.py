"""A tuned model's predictions for samples that took no part in its tuning or fitting."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ppdna._samples import Array


class Predictions(NamedTuple):
    """An entry for each held-out sample.

    Attributes:
        samples: its name.
        y: its response.
        predictor: the model's linear predictor, with the offset.
        baseline: the same for a model that has only an intercept.
        units: its group if the split is by groups, and otherwise a number of its own.
        folds: the outer fold that tested it, or 0.
        weights, offset: if the study has them.
    """

    samples: Array
    y: Array
    predictor: Array
    baseline: Array
    units: Array
    folds: Array
    weights: Array | None = None
    offset: Array | None = None

    @classmethod
    def joined(cls, parts: Sequence["Predictions"]) -> Self:
        """The predictions of all outer folds together."""
        fields: list[Any] = [
            None if arrays[0] is None else np.concatenate(arrays) for arrays in zip(*parts, strict=True)
        ]
        return cls(*fields)

    def of(self, chosen: Array) -> "Predictions":
        """Some of the samples."""
        fields: list[Any] = [None if array is None else array[chosen] for array in self]
        return Predictions(*fields)

    def by_fold(self) -> list["Predictions"]:
        """Those of each outer fold, or of the one test set."""
        return [self.of(self.folds == fold) for fold in np.unique(self.folds)]
