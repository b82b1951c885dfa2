"""Tuning a model of the flattened samples by trying every combination of some listed settings."""

import itertools
import json
import math
import shlex
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

import ppdna
from ppdna._samples import Array, Samples
from ppdna._tuning import (
    CRITERIA,
    GRID,
    Cell,
    Cells,
    FitFacts,
    HeldOutScorer,
    Job,
    Split,
    Steps,
    Tuned,
    add_cells,
    negligible_fall,
    surface_of,
    with_cost,
)
from ppdna_sweeps._config.arguments import alternatives
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._methods.base import Chosen, Fit, Method
from ppdna_sweeps._methods.objective import objective_of
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._records.keys import digest_of
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._sources.base import Source

_MOST_COMBINATIONS = 100_000
_LONGEST_FAILURE = 300


class ListedMethod(Method):
    """A method that only says how to fit with given settings. Of cells that tie, the first listed wins.

    It has no degrees of freedom, so under aic or bic it is still tuned on held-out samples.

    Args:
        name: its name in results.
        section, config, source: as for ``from_section``.
        tune: for each setting, the values to try.
        identity: whatever else decides its numbers.
    """

    #: Whether each list runs from the simplest model to the most complex, as the 1se rule needs.
    ordered: ClassVar[bool] = False
    #: How many combinations one task tries.
    combinations_in_a_task: ClassVar[int] = 8

    def __init__(
        self,
        name: str,
        section: ModelSection,
        config: Config,
        source: Source,
        tune: dict[str, Any],
        identity: dict[str, Any],
    ) -> None:
        self.name = self.cells_name = name
        self.response, self.intercept = objective = objective_of(section.loss, config.file, source)
        if section.rule in CRITERIA:
            raise ValueError(
                f"the rule {section.rule} is for penalised models, whose degrees of freedom are known"
            )
        self._rule = "1se" if self.ordered and (section.rule or config.file.rule) == "1se" else "min"
        self._tune = alternatives(tune)
        # A list of pairs, since the order of the settings is that of the stored surface's axes.
        self.identity = identity | objective.identity | {"tune": list(self._tune.items()), "rule": self._rule}
        self._shape = tuple(map(len, self._tune.values())) or (1,)
        if math.prod(self._shape) > _MOST_COMBINATIONS:
            raise ValueError(f"'tune' multiplies out to over {_MOST_COMBINATIONS:,} combinations")

    @abstractmethod
    def fit_with(self, training: Samples, settings: Sequence[dict[str, Any]], seed: int) -> Iterator[Fit]:
        """A fit with each of these settings. ``seed`` is the replication's."""

    def completed(self, fit: Fit, samples: Samples) -> Fit:
        """The chosen fit, with whatever is too slow to find for every cell."""
        return fit

    def bytes_copied(self, source: Source) -> int:
        return 16 * source.n * (math.prod(source.shape) + source.p) if source.viewed_bytes else 0

    @cached_property
    def combinations(self) -> list[dict[str, Any]]:
        """The settings of each cell."""
        return [
            dict(zip(self._tune, values, strict=True)) for values in itertools.product(*self._tune.values())
        ]

    def amounts(self, source: Source) -> tuple[int, int]:
        count = len(self.combinations)
        return source.folds * math.ceil(count / self.combinations_in_a_task), source.folds * count

    def count_known(self, source: Source, known: Cells) -> int:
        return int(np.sum(self._rows(known, source.folds) >= 0))

    def tune(self, source: Source, known: Cells) -> Steps[Tuned]:
        found = yield list(self._missing(known, source.folds))
        table = Cells.joined([known, *found])
        rows = self._rows(table, source.folds)
        cells, places = table.take(rows.ravel()), np.tile(np.arange(len(self.combinations)), source.folds)
        # To the shared routine a larger value is the more penalised, so each list counts down.
        scores = ppdna.Scores(
            [np.arange(size, 0, -1) for size in self._shape], source.folds, self.response.loss
        )
        add_cells(scores, cells.assign(rank=0, nonzeros=0), places)
        failures = {params: why for params, why in zip(cells["params"], cells["failure"], strict=True) if why}
        if np.isnan(scores.surface).all():
            raise ValueError(
                f"every setting failed in some fold, such as {next(iter(failures), 'all')}: "
                f"{next(iter(failures.values()), '')}. Once that is mended, add --redo "
                f"{shlex.quote(self.name)}"
            )
        choice, surface, remarks = scores.choose(self._rule), surface_of(scores, self._tune), []
        if failures:
            remarks.append(
                f"The settings {listing(failures, 4)} failed, and the others competed. The first gave "
                f"{next(iter(failures.values()))}"
            )
        settings = self.combinations[int(np.ravel_multi_index(choice.index, self._shape))]
        ends = surface.falling_ends(choice.index, negligible_fall(choice.error, is_criterion=False))
        return Tuned(choice, settings, surface, cells, ends, remarks)

    def _rows(self, cells: Cells, folds: int) -> Array:
        """For each fold and combination, its row among the cells, or -1. The values 1 and 1.0 differ."""
        rows: dict[tuple[int, str], int] = {}
        for row, (fold, params) in enumerate(
            zip(cells["fold"].tolist(), cells["params"].tolist(), strict=True)
        ):
            rows.setdefault((fold, digest_of(self.settings_of(params))), row)
        names = list(map(digest_of, json.loads(json.dumps(self.combinations))))
        return np.array([[rows.get((fold, name), -1) for name in names] for fold in range(folds)])

    def _missing(self, known: Cells, folds: int) -> Iterator[Job]:
        for fold, rows in enumerate(self._rows(known, folds)):
            parts = itertools.groupby(
                np.flatnonzero(rows < 0).tolist(), lambda place: place // self.combinations_in_a_task
            )
            for number, places in parts:
                settings = [self.combinations[place] for place in places]
                yield Job(
                    f"settings {number} {digest_of(repr(settings))}",
                    fold,
                    partial(self._score, fold, settings),
                    None,
                    True,
                )

    def result_of(self, job: Job, workspace: Workspace) -> Any:
        return job.function(workspace)

    def _score(self, fold: int, settings: list[dict[str, Any]], workspace: Workspace) -> Cells:
        split, cells, errors = workspace.splits.split(fold), list[Cell](), []
        while len(cells) < len(settings):
            try:
                for cell in self._scored(split, fold, settings[len(cells) :], workspace.seed):
                    cells.append(cell)
            except MemoryError:
                raise
            except Exception as error:  # the user's code may raise anything
                errors.append(error)
                facts, failure = (
                    FitFacts(params=json.dumps(settings[len(cells)])),
                    f"{type(error).__name__}: {error}",
                )
                cells.append(
                    Cell(fold, facts, ppdna.Score(math.nan, 0.0), failure=failure[:_LONGEST_FAILURE])
                )
        if len(errors) == len(self.combinations):  # the fault is then not one of the settings
            raise errors[0]
        return Cells.of(cells, GRID)

    def _scored(
        self, split: Split, fold: int, settings: Sequence[dict[str, Any]], seed: int
    ) -> Iterator[Cell]:
        held_out, fits = split.held_out, self._fits(split.training, settings, seed)
        scorer = HeldOutScorer(held_out, self.response.loss)
        for _ in settings:
            fit, cost = with_cost(partial(next, fits))
            (score,) = scorer.scores_of_predictors((fit.predictor(held_out) + held_out.offsets)[None])
            yield Cell(fold, fit.facts, ppdna.Score(score.error, score.weight), cost.seconds)

    def _fits(self, training: Samples, settings: Sequence[dict[str, Any]], seed: int) -> Iterator[Fit]:
        fits = self.fit_with(training._replace(Z=np.asarray(training.Z)), settings, seed)
        for tried, fit in zip(settings, fits, strict=True):
            yield fit._replace(facts=fit.facts._replace(params=fit.facts.params or json.dumps(tried)))

    def fit(self, workspace: Workspace, split: Split, chosen: Chosen) -> Fit:
        return self.completed(
            next(self._fits(split.training, [chosen.settings], workspace.seed)), split.training
        )


def unflattened(coefficients: Array, intercept: float, samples: Samples) -> LinearModel:
    """The model that has these coefficients for the flattened samples."""
    shape = samples.X.shape[1:]
    entries = shape[0] * shape[1]
    return LinearModel(coefficients[:entries].reshape(shape), coefficients[entries:], float(intercept))
