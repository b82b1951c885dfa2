"""The models that a sweep file names, with every default filled in."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

import ppdna
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import LossSection, ModelSection, SweepFile
from ppdna_sweeps._sources.base import Source, Training

_CONCAVE = "-MCP"


@dataclass(frozen=True, eq=False)
class ModelSpec:
    """A convex model and its grid. The model called ``name`` + ``-MCP`` refines its best cell."""

    name: str
    model: ppdna.Model
    loss: ppdna.Loss
    solver: str
    independent: bool
    intercept: bool
    alphas: tuple[float, ...]
    tol: float
    max_iter: int | None

    def label(self, concave: bool) -> str:
        """The name in results."""
        return self.name + _CONCAVE * concave

    @property
    def identity(self) -> dict[str, Any]:
        """What decides its numbers, beside the sweep's own settings."""
        groups = self.model.matrix_groups
        return {
            "matrix": _full_name(self.model.matrix),
            "vector": _full_name(self.model.vector),
            "matrix_groups": groups if groups is None else np.asarray(groups, str).tolist(),
            "loss": self.loss.name,
            "delta": getattr(self.loss, "delta", None),
            "solver": self.solver,
            "independent": self.independent,
            "intercept": self.intercept,
        }

    @property
    def cells(self) -> int:
        """The number of cells in its grid."""
        return int(len(self.alphas) ** (2 + self.independent))

    def parts(self) -> list[tuple[int, ...]]:
        """The sheets of each task. They depend on the grid alone.

        A sheet keeps whole rays and all of their reuse. Long sheets get a task each, and short
        ones are paired, so that no task is much dearer than the longest sheet.
        """
        size = len(self.alphas)
        if not self.independent or size**3 <= 1000:
            return [tuple(range(1 - size, size)) if self.independent else (0,)]
        return [(0,), *((d, d - size) for d in range(1, size))]

    def grid(self, training: Training) -> ppdna.Grid:
        """This model on these samples."""
        return ppdna.Grid(
            *training.samples,
            self.model,
            self.alphas,
            self.independent,
            training.groups,
            loss=self.loss,
            fit_intercept=self.intercept,
            tol=self.tol,
            solver=self.solver,
            unpenalised=training.unpenalised,
            max_iter=self.max_iter,
        )


def _full_name(family: type[ppdna.Penalty]) -> str:
    own = family.__module__.startswith("ppdna.")
    return family.__name__ if own else f"{family.__module__}:{family.__name__}"


def shared_settings(file: SweepFile, source: Source) -> dict[str, Any]:
    """What every model has unless its name says otherwise."""
    loss, intercept = _loss(None, file, source)
    return {
        "loss": loss.name,
        "delta": getattr(loss, "delta", None),
        "solver": file.solver,
        "intercept": intercept,
    }


def _loss(own: LossSection | None, file: SweepFile, source: Source) -> tuple[ppdna.Loss, bool]:
    """The loss, and whether an intercept goes with it."""
    chosen = own or file.loss or LossSection(name=source.default_loss)
    loss = ppdna.Huber(chosen.delta) if chosen.delta else ppdna.get_loss(chosen.name)
    return loss, source.needs_intercept(loss.name) if file.intercept is None else file.intercept


def resolve_models(config: Config, sources: list[Source]) -> list[tuple[ModelSpec, bool]]:
    """Each model, and whether it is the concave one. Twins share one ``ModelSpec``."""
    try:
        shared_settings(config.file, sources[0])
    except ValueError as error:
        raise config.error(("loss",), str(error)) from None
    specs: dict[str, ModelSpec] = {}
    found = {}
    for position, section in enumerate(config.file.models):
        try:
            spec, concave = _resolve(config, section, sources[0])
            for source in sources:
                _check(spec, source, config.file.replications)
            if specs.setdefault(spec.name, spec).identity != spec.identity:
                raise ValueError(f"two different models are called '{spec.name}'; give each a 'name'")
        except ValueError as error:
            raise config.error(("models", position), str(error)) from None
        found[spec.label(concave)] = specs[spec.name], concave
    return list(found.values())


def _resolve(config: Config, section: ModelSection, source: Source) -> tuple[ModelSpec, bool]:
    file = config.file
    if section.model:
        name, named = section.model.upper(), ppdna.Model.named(section.model.upper())
        concave = section.concave or named.concave
        model = ppdna.Model(named.matrix, named.vector, concave=concave)
    else:
        pair = [
            text if ":" in text else text.lower() if "_" in text or text.isupper() else text
            for text in (section.matrix or "nuclear", section.vector or "lasso")
        ]
        if any(":" in text for text in pair) and str(config.directory) not in sys.path:
            sys.path.append(str(config.directory))
        name, concave = "+".join(text.rpartition(":")[2] for text in pair), section.concave
        model = ppdna.Model(*pair, matrix_groups=section.matrix_groups, concave=concave)
    own = [
        section.loss.name if section.loss else None,
        section.solver,
        {True: "independent", False: "tied", None: ""}[section.independent],
    ]
    name = (section.name or "-".join(filter(None, (name.removesuffix(_CONCAVE), *own)))).removesuffix(
        _CONCAVE
    )
    (loss, intercept), solver = _loss(section.loss, file, source), section.solver or file.solver
    if solver == "nesterov" and not loss.smooth:
        raise ValueError(f"nesterov needs a smooth loss; for {loss.name} use ppdna or admm")
    independent = file.grid.independent if section.independent is None else section.independent
    return ModelSpec(
        name,
        model,
        loss,
        solver,
        independent and model.vector.strengths == 2,
        intercept,
        tuple(np.geomspace(file.grid.max, file.grid.min, file.grid.points).tolist()),
        file.tol,
        file.max_iter,
    ), concave


def _check(spec: ModelSpec, source: Source, replications: int) -> None:
    source.check(spec.loss.name, spec.intercept, replications)
    if spec.model.vector is ppdna.Nuclear:
        raise ValueError("nuclear is a penalty for the matrix, not for the vector")
    if spec.model.matrix.grouped and all(source.shape):
        ones = (1.0,) * spec.model.matrix.strengths
        spec.model.matrix.at(ones, source.shape, groups=spec.model.matrix_groups).bind(source.shape)
