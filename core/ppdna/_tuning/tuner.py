"""The tuner of the estimators and of the sweeps, which differ only in who runs its jobs."""

import dataclasses
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ppdna._problem.design import Point
from ppdna._problem.split import Shares
from ppdna._tuning.axes import GridAxes
from ppdna._tuning.cells import CLIMB, CRITERIA, SEARCH, Cell, Cells, FitFacts, Score, stage_of
from ppdna._tuning.criterion import left_out_warning, require_degrees_of_freedom
from ppdna._tuning.depth import FLAT
from ppdna._tuning.grid_tuning import Depths, GridTuning
from ppdna._tuning.jobs import Routine, Steps
from ppdna._tuning.questions import Fitted, Outline
from ppdna._tuning.recipe import Recipe
from ppdna._tuning.scores import Choice, Scores, distinct, refined, scores_of_points, surface_of
from ppdna._tuning.scoring import Scoring
from ppdna._tuning.search import climbed, searched
from ppdna._tuning.surface import End, Surface
from ppdna._tuning.walk import Visit

RULES = ("min", "1se", *CRITERIA)
#: Beside ``Cells``, the results of jobs hold only these, plain containers, numbers and arrays.
JOB_RESULTS = (Depths, Outline, Fitted, Visit, Point, Shares, Cell, FitFacts, Score)


class Tuned(NamedTuple):
    """What tuning chose, and from what.

    Attributes:
        choice: the cell, with its position on the ``surface``, and any refinement.
        settings: the chosen value of each setting under ``tune``.
        surface: the errors of all the cells. Each such setting has an axis, after those of the α values.
        cells: the fits that were compared.
        falling_ends: the ends of the surface's axes past which the error still falls.
        remarks: what the user should know of the choice.
        scores: each fold's errors at the chosen settings, where a penalised model was tuned.
    """

    choice: Choice
    settings: dict[str, Any]
    surface: Surface
    cells: Cells
    falling_ends: Sequence[End] = ()
    remarks: Sequence[str] = ()
    scores: Scores | None = None


class Wording(NamedTuple):
    """How remarks speak to a user: what a sample is called, and how to look below a grid."""

    sample_name: Callable[[int], str]
    remedy: str


@dataclass(frozen=True)
class Tuner:
    """How a recipe's penalties are chosen. Settings that do not go together raise ``ValueError``.

    Attributes:
        recipe: the model.
        axes: those of its grid, or None for the adaptive search.
        extends: the names of the axes that go on past an edge while the error falls.
        rule: "1se" or "min". The recipe's criterion, if it has one, takes the place of the validation error.
        settings: the values to try for some of the ``TUNED_SETTINGS``.
        with_ranks: whether cells record B's rank, where the rule does not need it.
    """

    recipe: Recipe
    axes: GridAxes | None
    extends: Collection[str] = ()
    rule: str = "min"
    settings: Mapping[str, list[float]] = field(default_factory=dict)
    with_ranks: bool = True

    def __post_init__(self) -> None:
        if self.recipe.criterion:
            require_degrees_of_freedom(self.recipe.criterion, self.recipe.loss, self.recipe.model.concave)
        if "ratio" in self.settings and (self.axes is None or "alpha1_prime" in self.axes.values):
            raise ValueError(
                "'ratio' is for a grid that ties two strengths; the adaptive search frees every one"
            )
        for settings in self.variants:
            self.recipe.varied(settings)

    @property
    def variants(self) -> list[dict[str, float]]:
        """Each combination of the listed settings."""
        return [
            dict(zip(self.settings, values, strict=True))
            for values in itertools.product(*self.settings.values())
        ]

    def steps(self, folds: int, blocks: Collection[int], known: Cells, wording: Wording) -> Steps[Tuned]:
        """Tune on so many folds, of samples with these penalised blocks. Known cells are not fitted again."""
        recipe, grid = self.recipe, None
        if self.rule == "1se" and folds < 2:
            raise ValueError("the 1se rule needs the errors of two or more folds")
        variants = self.scorings(folds)
        if self.axes is None:
            found = yield from self._searched(variants, known)
            scores, cells = (
                [scores_of_points(each, variants[0].folds, recipe.loss) for each in found],
                Cells.joined(found),
            )
        else:
            grid = yield from GridTuning(variants, self.axes_for(blocks), self.extends, known).steps()
            scores, cells = grid.scores, grid.cells
        remarks = (
            [left_out_warning(np.concatenate([each.errors.ravel() for each in scores]), recipe.criterion)]
            if recipe.criterion
            else []
        )
        choices = []
        for scoring, each in zip(variants, scores, strict=True):
            choice = each.choose(self.rule)
            choice = dataclasses.replace(choice, alphas=grid.axes.cell(choice.index)) if grid else choice
            choices.append((yield from refined(scoring, choice)) if recipe.model.concave else choice)
        # Under the 1se rule a variant's choice is not its least error. Under refinement it may be less still.
        least = [
            np.fmin.reduce(each.surface, axis=None, initial=choice.error)
            for each, choice in zip(scores, choices, strict=True)
        ]
        best = int(np.nanargmin(least)) if len(least) > 1 else 0
        surface, index = self._joined(
            [surface_of(each, grid.axes.values if grid else None) for each in scores],
            best,
            choices[best].index,
        )
        remarks += _doubts(variants[best], scores[best], grid.below if grid else None, wording)
        ends = []
        if grid:
            of_settings = surface.falling_ends(index, variants[best].negligible(choices[best].error))
            ends = grid.falling_ends + [end for end in of_settings if end.axis >= len(grid.axes.shape)]
        choice = dataclasses.replace(choices[best], index=index)
        return Tuned(
            choice, self.variants[best], surface, cells, ends, list(filter(None, remarks)), scores[best]
        )

    def scorings(self, folds: int) -> list[Scoring]:
        """How each variant is scored."""
        recipe, with_ranks = self.recipe, self.with_ranks or self.rule == "1se"
        folds = 1 if recipe.criterion else folds
        return [
            Scoring(folds, recipe.loss, recipe.criterion, recipe.varied(each), with_ranks)
            for each in self.variants
        ]

    def axes_for(self, blocks: Collection[int]) -> GridAxes:
        """The grid's axes for samples that have these penalised blocks. Without any, it has one cell."""
        assert self.axes is not None
        return self.axes.of_blocks(blocks) if blocks else GridAxes({"alpha2": [1.0]})

    def _searched(self, variants: list[Scoring], known: Cells) -> Steps[list[Cells]]:
        """Each variant's cells."""

        def completed(step: str, steps: list[Callable[[], Steps[Cells]]]) -> Steps[list[Cells]]:
            stored = [distinct(scoring.among(known, step)) for scoring in variants]
            lacking = [number for number, cells in enumerate(stored) if not len(cells)]
            found = yield [
                Routine(f"{stage_of(step, self.recipe.criterion)} {variants[number].params}", steps[number])
                for number in lacking
            ]
            return list((dict(enumerate(stored)) | dict(zip(lacking, found, strict=True))).values())

        cells = yield from completed(SEARCH, [partial(searched, scoring) for scoring in variants])
        if self.rule != "1se":
            return cells
        further = yield from completed(
            CLIMB, [partial(climbed, *pair) for pair in zip(variants, cells, strict=True)]
        )
        return [Cells.joined(pair) for pair in zip(cells, further, strict=True)]

    def _joined(
        self, surfaces: list[Surface], best: int, index: tuple[int, ...]
    ) -> tuple[Surface, tuple[int, ...]]:
        """The variants' surfaces as one, and a position on that. The points of searches follow each other."""
        first, shape = surfaces[0], tuple(map(len, self.settings.values()))

        def join(name: str) -> Any:
            arrays = [getattr(surface, name) for surface in surfaces]
            if arrays[0] is None:
                return None
            return (
                np.concatenate(arrays)
                if self.axes is None
                else np.stack(arrays, axis=-1).reshape(*first.errors.shape, *shape)
            )

        if self.axes is None:
            offset = sum(each.errors.size for each in surfaces[:best])
            return Surface(join("errors"), join("standard_errors"), {}, join("points")), (offset + index[0],)
        surface = Surface(join("errors"), join("standard_errors"), {**first.axes, **self.settings})
        return surface, (*index, *map(int, np.unravel_index(best, shape) if shape else ()))


def deciding_remarks(scores: Scores, wording: Wording) -> list[str]:
    """A remark on the sample that decided the tuning, if one did."""
    deciding = scores.deciding_sample()
    return [deciding.message(wording.sample_name(deciding.sample))] if deciding else []


def _doubts(scoring: Scoring, scores: Scores, below: Scores | None, wording: Wording) -> list[str]:
    """A sample that decided the tuning, and a clearly better cell that lies hidden below the grid."""
    doubts = deciding_remarks(scores, wording) or (deciding_remarks(below, wording) if below else [])
    if below is not None:
        found, best = below.choose(), scores.choose()
        if found.error + FLAT * scoring.negligible(found.error) < best.error:
            doubts.append(
                f"Weaker penalties than the grid's predict better: the validation error is {found.error:.3g} "
                f"at α = {min(found.alphas):.1g}, against {best.error:.3g} on the grid. To look further, "
                f"{wording.remedy}."
            )
    return doubts
