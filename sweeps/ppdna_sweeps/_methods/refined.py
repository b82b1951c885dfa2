"""The concave refinement of a grid's best cell."""

import dataclasses
from collections.abc import Sequence
from typing import Self

import ppdna
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.grid import GridMethod
from ppdna_sweeps._methods.penalised import REFINED, PenalisedModel, asks_for_refinement
from ppdna_sweeps._methods.tuned import Chosen, Fit
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._records.cells import Cells
from ppdna_sweeps._sources.base import Source, Training


class RefinedMethod(GridMethod):
    """Its cells are those of the convex model, so the two share their tasks."""

    def __init__(self, model: PenalisedModel) -> None:
        super().__init__(model)
        self.name = model.name + REFINED

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        return super().from_section(section, config, source) if asks_for_refinement(section) else None

    def choose(self, workspace: Workspace, cells: Sequence[Cells]) -> Chosen:
        convex = super().choose(workspace, cells)
        return convex._replace(choice=self.tuning(workspace).refine(convex.choice))

    def fit(self, workspace: Workspace, training: Training, choice: ppdna.Choice) -> Fit:
        fit = super().fit(workspace, training, choice)
        return fit._replace(facts=dataclasses.replace(fit.facts, concavity=choice.concavity))
