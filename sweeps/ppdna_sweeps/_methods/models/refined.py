"""The concave refinement of the cell that a grid or a search found best."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Self

import ppdna
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.helpers.fitting import Chosen, Fit, Refit
from ppdna_sweeps._methods.helpers.penalised import REFINED, asks_for_refinement
from ppdna_sweeps._methods.helpers.workspace import Split, Workspace
from ppdna_sweeps._methods.models.convex import ConvexMethod
from ppdna_sweeps._methods.models.gridded import GridMethod
from ppdna_sweeps._methods.models.searched import SearchMethod
from ppdna_sweeps._methods.models.tuned import TunedMethod
from ppdna_sweeps._records.cells import Cell, Cells
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._sources.base import Source

#: A section is offered to each in turn. The last takes any.
CONVEX_METHODS: list[type[ConvexMethod]] = [SearchMethod, GridMethod]


def convex_method(section: ModelSection, config: Config, source: Source) -> ConvexMethod:
    """The grid or the search that a section asks for."""
    offers = (kind.from_section(section, config, source) for kind in CONVEX_METHODS)
    return next(convex for convex in offers if convex is not None)


class RefinedMethod(TunedMethod):
    """Its cells are those of the convex method, so the two share their tasks."""

    def __init__(self, convex: ConvexMethod) -> None:
        self._convex = convex
        self.name, self.grid_name = convex.name + REFINED, convex.grid_name
        self.identity, self.code, self.response = convex.identity, convex.code, convex.response
        self.parts = convex.parts

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        if not asks_for_refinement(section):
            return None
        return cls(convex_method(section, config, source))

    def check(self, source: Source, replications: int) -> None:
        self._convex.check(source, replications)

    def scored_folds(self, source: Source) -> int:
        return self._convex.scored_folds(source)

    def helpers(self, source: Source) -> int:
        return self._convex.helpers(source)

    def for_refit(self, workspace: Workspace, run: Run) -> Refit:
        return self._convex.for_refit(workspace, run)

    def score(self, workspace: Workspace, fold: int, part: int) -> Iterable[Cell]:
        return self._convex.score(workspace, fold, part)

    def choose(self, workspace: Workspace, cells: Sequence[Cells]) -> Chosen:
        chosen = self._convex.choose(workspace, cells)
        return chosen._replace(choice=self._convex.tuning(workspace).refine(chosen.choice))

    def doubts(self, workspace: Workspace, whole: Split, chosen: Chosen) -> tuple[str, ...]:
        return self._convex.doubts(workspace, whole, chosen)

    def choice_of(self, run: Run) -> ppdna.Choice:
        return self._convex.choice_of(run)

    def fit(self, workspace: Workspace, split: Split, choice: ppdna.Choice) -> Fit:
        fit = self._convex.fit(workspace, split, choice)
        return fit._replace(facts=dataclasses.replace(fit.facts, concavity=choice.concavity))
