"""Tuning a model of the flattened samples by trying every combination of some listed settings."""

import dataclasses
import itertools
import json
import math
import shlex
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

import ppdna
from ppdna._samples import Array
from ppdna._shared import Examiner, working_time
from ppdna_sweeps._config.arguments import alternatives
from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._methods.helpers.fitting import Chosen, Fit
from ppdna_sweeps._methods.helpers.objective import Objective
from ppdna_sweeps._methods.helpers.workspace import Split, Workspace
from ppdna_sweeps._methods.models.tuned import TunedMethod
from ppdna_sweeps._records.cells import Cell, Cells
from ppdna_sweeps._records.fit import FitFacts
from ppdna_sweeps._records.run import LinearModel, Run
from ppdna_sweeps._sources.base import Samples, Source, Training

_MOST_COMBINATIONS = 100_000
_LONGEST_FAILURE = 300


class ListedMethod(TunedMethod):
    """A method that only says how to fit with given settings. Of cells that tie, the first listed wins.

    Args:
        name: its name in results.
        objective: the loss that its errors are measured by.
        tune: for each setting, the values to try.
        identity: whatever else decides its numbers.
    """

    #: Whether each list runs from the simplest model to the most complex, as the 1se rule needs.
    ordered: ClassVar[bool] = False
    #: How many combinations one task tries.
    combinations_in_a_task: ClassVar[int] = 8

    def __init__(
        self, name: str, objective: Objective, tune: dict[str, Any], identity: dict[str, Any]
    ) -> None:
        self.name = self.grid_name = name
        self.response, self.intercept = objective
        self._tune = alternatives(tune)
        # A list of pairs, since the order of the settings is that of the stored surface's axes.
        self.identity = identity | {"tune": list(self._tune.items())} | objective.identity
        self._shape = tuple(map(len, self._tune.values())) or (1,)
        count, step = int(np.prod(self._shape, dtype=float)), self.combinations_in_a_task
        if count > _MOST_COMBINATIONS:
            raise ValueError(f"'tune' multiplies out to over {_MOST_COMBINATIONS:,} combinations")
        self.parts = [min(step, count - first) for first in range(0, count, step)]

    @abstractmethod
    def fit_with(self, training: Training, settings: Sequence[dict[str, Any]], seed: int) -> Iterator[Fit]:
        """A fit with each of these settings. ``seed`` is the replication's."""

    def bytes_copied(self, source: Source) -> int:
        return 16 * source.n * (math.prod(source.shape) + source.p) if source.viewed_bytes else 0

    def settings(self, index: Sequence[int]) -> dict[str, Any]:
        """The settings at one position in each list."""
        return {name: values[i] for (name, values), i in zip(self._tune.items(), index, strict=False)}

    def combinations(self) -> Iterator[tuple[int, ...]]:
        """Every position, in the order of the cells."""
        return iter(np.ndindex(self._shape))

    def _fits(
        self, workspace: Workspace, training: Training, cells: Sequence[Sequence[int]]
    ) -> Iterator[Fit]:
        settings = [self.settings(index) for index in cells]
        for tried, fit in zip(settings, self.fit_with(training, settings, workspace.seed), strict=True):
            if fit.facts.params is None:
                fit = fit._replace(facts=dataclasses.replace(fit.facts, params=json.dumps(tried)))
            yield fit

    def score(self, workspace: Workspace, fold: int, part: int) -> Iterator[Cell]:
        first = part * self.combinations_in_a_task
        indices = list(itertools.islice(self.combinations(), first, first + self.parts[part]))
        split, cells, errors = workspace.fold(fold), list[Cell](), []
        while len(cells) < len(indices):
            try:
                for cell in self._scored(workspace, split, fold, indices[len(cells) :]):
                    cells.append(cell)
            except MemoryError:
                raise
            except Exception as error:  # the user's code may raise anything
                errors.append(error)
                facts = FitFacts(params=json.dumps(self.settings(indices[len(cells)])))
                failure = f"{type(error).__name__}: {error}"[:_LONGEST_FAILURE]
                cells.append(
                    Cell(fold=fold, fit=facts, validation_error=math.nan, weight=0.0, failure=failure)
                )
        if len(errors) == sum(self.parts):  # the fault is then not one of the settings
            raise errors[0]
        return iter(cells)

    def _scored(
        self, workspace: Workspace, split: Split, fold: int, indices: Sequence[Sequence[int]]
    ) -> Iterator[Cell]:
        held_out, began = split.held_out, working_time()
        examiner = Examiner(ppdna.HeldOut(*held_out), self.loss)
        for fit in self._fits(workspace, split.training, indices):
            (score,) = examiner.scores_of_predictors((fit.predictor(held_out) + held_out.offsets)[None])
            seconds = working_time() - began
            yield Cell(
                fold=fold, fit=fit.facts, validation_error=score.error, weight=score.weight, seconds=seconds
            )
            began = working_time()

    def choose(self, workspace: Workspace, cells: Sequence[Cells]) -> Chosen:
        source = workspace.source
        # To the shared routine a larger value is the more penalised, so each list counts down.
        axes = [np.arange(size, 0, -1) for size in self._shape]
        scores = ppdna.Scores(axes, source.folds, self.loss)
        errors, weights = (
            np.concatenate([part.column(name) for part in cells]).reshape(source.folds, -1)
            for name in ("validation_error", "weight")
        )
        index = np.indices(self._shape).reshape(len(self._shape), -1)
        for fold in range(source.folds):
            scores.add(fold, index, ppdna.Score(errors[fold], weights[fold]))
        failures = _failures(cells)
        if np.isnan(errors).any(axis=0).all():
            raise ValueError(
                f"every setting failed in some fold, such as {next(iter(failures), 'all')}: "
                f"{next(iter(failures.values()), '')}. Once that is mended, add --redo "
                f"{shlex.quote(self.name)}"
            )
        # It has no degrees of freedom, so under aic or bic it is still tuned on held-out samples.
        chosen = Chosen.among(scores, source, "1se" if self.ordered and source.rule == "1se" else "min")
        if not failures:
            return chosen
        remark = (
            f"The settings {listing(failures, 4)} failed, and the others competed. The first gave "
            f"{next(iter(failures.values()))}"
        )
        return chosen._replace(remarks=(*chosen.remarks, remark))

    def choice_of(self, run: Run) -> ppdna.Choice:
        return ppdna.Choice(tuple(run.tuning.index), tuple(run.tuning.alphas), run.tuning.validation_error)

    def fit(self, workspace: Workspace, split: Split, choice: ppdna.Choice) -> Fit:
        return self.completed(next(self._fits(workspace, split.training, [choice.index])), split.training)

    def completed(self, fit: Fit, training: Training) -> Fit:
        """The chosen fit, with whatever is too slow to find for every cell."""
        return fit


def _failures(cells: Sequence[Cells]) -> dict[str, str]:
    """Why each setting failed that did. Earlier formats have no such cells."""
    tables = [part.table for part in cells if "failure" in part.table.column_names]
    pairs = [
        pair
        for each in tables
        for pair in zip(*(each[name].to_pylist() for name in ("params", "failure")), strict=True)
    ]
    return {params: failure for params, failure in pairs if failure}


def unflattened(coefficients: Array, intercept: float, samples: Samples) -> LinearModel:
    """The model that has these coefficients for the flattened samples."""
    shape = samples.X.shape[1:]
    entries = shape[0] * shape[1]
    return LinearModel(coefficients[:entries].reshape(shape), coefficients[entries:], float(intercept))
