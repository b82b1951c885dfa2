"""The concave refinement of the cell that a grid or a search found best."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Self

import ppdna
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.base import Task
from ppdna_sweeps._methods.helpers.fitting import Chosen, Fit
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


class RefinedMethod(TunedMethod):
    """Its cells are those of the convex method, so the two share their tasks."""

    def __init__(self, convex: ConvexMethod) -> None:
        self._convex = convex
        self.name, self.grid_name = convex.name + REFINED, convex.grid_name
        self.identity, self.code, self.response = convex.identity, convex.code, convex.response

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        if not asks_for_refinement(section):
            return None
        offers = (kind.from_section(section, config, source) for kind in CONVEX_METHODS)
        return cls(next(convex for convex in offers if convex is not None))

    def check(self, source: Source, replications: int) -> None:
        self._convex.check(source, replications)

    def warm_up(self) -> None:
        self._convex.warm_up()

    def scoring(self, source: Source, replication: int, outer: int | None) -> list[Task]:
        return self._convex.scoring(source, replication, outer)

    def score(self, workspace: Workspace, fold: int, part: int, shortcut: object) -> Iterable[Cell]:
        return self._convex.score(workspace, fold, part, shortcut)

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
