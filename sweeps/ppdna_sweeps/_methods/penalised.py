"""The penalised models, which the tuner of ``ppdna`` tunes."""

import json
import math
from typing import Any, Self

import numpy as np

import ppdna
from ppdna._samples import Array, Names
from ppdna._tuning import (
    CRITERIA,
    ORDER,
    Cells,
    GridAxes,
    Job,
    Recipe,
    Split,
    Steps,
    Tuned,
    Tuner,
    cells_on,
    checked_settings,
    fit_facts,
    independent_axis,
    is_symmetric,
    prefers_search,
    scaled_model,
)
from ppdna_sweeps._config.axes import axis_settings, axis_values, extend_key, is_extended
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection, SweepFile
from ppdna_sweeps._messages.errors import suggestion
from ppdna_sweeps._methods.base import Chosen, Fit, Method, sample_wording
from ppdna_sweeps._methods.objective import Objective, objective_of
from ppdna_sweeps._methods.penalties import named_model
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._reading import unknown_order
from ppdna_sweeps._records.keys import REFINED
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._sources.base import Source


class PenalisedMethod(Method):
    """Two penalties; or as the baseline ``covariates``, the lasso on Z alone."""

    def __init__(self, tuner: Tuner, objective: Objective, remedy: str) -> None:
        self.tuner, recipe, self._remedy = tuner, tuner.recipe, remedy
        self.cells_name, self.name = recipe.name, recipe.name + REFINED * recipe.model.concave
        (self.response, self.intercept), self.code = objective, recipe.model.classes
        self.identity = {
            **recipe.model.description,
            **objective.identity,
            **({} if recipe.uses_matrix else {"matrix": None, "baseline": "covariates"}),
            "solver": recipe.solver,
            "tol": recipe.tol,
            "max_iter": recipe.max_iter,
            "unpenalised": None if recipe.unpenalised is None else recipe.unpenalised.tolist(),
            "axes": tuner.axes and tuner.axes.values,
            "extends": list(tuner.extends) or None,
            "rule": recipe.criterion or tuner.rule,
            "variants": list(tuner.settings.items()) or None,
            "concave": recipe.model.concave or None,
        }

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self:
        file, (name, model) = config.file, named_model(section, config)
        objective, solver = objective_of(section.loss, file, source), section.solver or file.solver
        if solver == "nesterov" and not objective.loss.smooth:
            raise ValueError(f"nesterov needs a smooth loss; for {objective.loss.name} use ppdna or admm")
        if section.ratio and "ratio" in (section.tune or {}):
            raise ValueError("'ratio' is both set and under 'tune'")
        rule = section.rule or file.rule
        recipe = Recipe(
            model,
            objective.loss,
            objective.intercept,
            section.tol or file.tol,
            solver,
            file.max_iter,
            criterion=rule if rule in CRITERIA else None,
            unpenalised=_unpenalised(section, source.covariates),
            uses_matrix=not section.is_called("covariates"),
            name=name,
        )
        axes, extends = (None, []) if _is_searched(section, file, model) else _grid(section, config, model)
        tuner = Tuner(
            recipe, axes, extends, "1se" if rule == "1se" else "min", checked_settings(section.tune or {})
        )
        return cls(
            tuner,
            objective,
            f"run again with --set {extend_key(file.models.index(section), bool(section.grid))}=true",
        )

    def check(self, source: Source, replications: int) -> None:
        super().check(source, replications)
        recipe = self.tuner.recipe
        if recipe.unpenalised is not None and recipe.unpenalised[-1] >= source.p:
            raise ValueError(
                f"'unpenalised' has the position {recipe.unpenalised[-1]}, but {source.name} has {source.p} "
                "covariates"
            )
        if not recipe.uses_matrix:
            if not source.p:
                raise ValueError("the model 'covariates' needs covariates, and these samples have none")
            return
        model = recipe.model
        if model.vector is ppdna.Nuclear:
            raise ValueError("nuclear is a penalty for the matrix, not for the vector")
        model.check(source.shape, source.p if model.vector.on_graph else 0)
        if source.names:
            self._require_a_fit_for(model, source.names)
        if "penalty_factors" in source.extras and not model.vector.weighted:
            raise ValueError(
                f"data.penalty_factors needs the lasso on the covariates, which {self.name} lacks"
            )

    def _require_a_fit_for(self, model: ppdna.Model, names: Names) -> None:
        if names.symmetric and not is_symmetric(model, len(names.rows)):
            raise ValueError(
                f"the matrices are symmetric, but the penalty of {self.name} treats rows otherwise than "
                "columns, so its B would not be. Choose another; or to fit an asymmetric B, set "
                "data.matrix.symmetric: false"
            )
        is_chain = ppdna.FusedLasso in getattr(model.matrix, "classes", (model.matrix,))
        joins_rows = model.matrix.on_graph and (model.edges is None or str(model.edges) == "rows")
        if (is_chain or joins_rows) and not names.has_row_order:
            raise ValueError(f"{self.name} needs neighbouring rows, and {unknown_order(names.rows)}")

    def blocks(self, source: Source) -> list[int]:
        """Those that it penalises in these samples."""
        return self.tuner.recipe.blocks(source.shape, source.p, source.penalisation)

    def amounts(self, source: Source) -> tuple[int, int]:
        tuner = self.tuner
        if tuner.axes is None:
            return len(tuner.variants), 0
        axes, grids = (
            tuner.axes_for(self.blocks(source)),
            len(tuner.variants) * (1 if tuner.recipe.criterion else source.folds),
        )
        return grids * len(axes.parts()), grids * math.prod(axes.shape)

    def count_known(self, source: Source, known: Cells) -> int:
        axes = self.tuner.axes_for(self.blocks(source))
        return sum(len(cells_on(axes, scoring, known)[0]) for scoring in self.tuner.scorings(source.folds))

    def tune(self, source: Source, known: Cells) -> Steps[Tuned]:
        return self.tuner.steps(
            source.folds, self.blocks(source), known, sample_wording(source, self._remedy)
        )

    def result_of(self, job: Job, workspace: Workspace) -> Any:
        assert job.recipe is not None
        return job.function(workspace.splits.open(job.recipe, job.fold))

    def grid(self, workspace: Workspace, split: Split, chosen: Chosen) -> ppdna.Grid:
        """The chosen variant on a split's training samples, on the α scale that tuning used."""
        return workspace.splits.grid(self.tuner.recipe.varied(chosen.settings), split)

    def fit(self, workspace: Workspace, split: Split, chosen: Chosen) -> Fit:
        grid, choice = self.grid(workspace, split, chosen), chosen.choice
        fit = choice.fit(grid)
        facts = fit_facts(
            scaled_model(grid), [choice.boost * alpha for alpha in choice.alphas], fit
        )._replace(
            concavity=choice.concavity if self.tuner.recipe.model.concave else math.nan,
            params=json.dumps(chosen.settings) if chosen.settings else None,
        )
        B = fit.B if fit.B.size else np.zeros(split.training.X.shape[1:])
        return Fit.of_model(LinearModel(B, fit.gamma, fit.intercept), facts)


def _is_searched(section: ModelSection, file: SweepFile, model: ppdna.Model) -> bool:
    """A model that lists its own α values means a grid, whatever the other models have."""
    if chosen := section.search or ("grid" if section.grid else file.search):
        if chosen == "adaptive" and section.independent is not None:
            raise ValueError("'independent' is for a grid; the adaptive search frees every strength")
        if chosen == "adaptive" and section.grid:
            raise ValueError("a model with its own 'grid' needs 'search: grid'; the adaptive search has none")
        return chosen == "adaptive"
    is_of_a_grid = section.independent is not None or _has_ratio(section)
    return not (file.has_grid or is_of_a_grid) and (file.data is not None or prefers_search(model))


def _has_ratio(section: ModelSection) -> bool:
    return bool(section.ratio) or "ratio" in (section.tune or {})


def _grid(section: ModelSection, config: Config, model: ppdna.Model) -> tuple[GridAxes, list[str]]:
    """A model's axes, and the names of those that may be extended."""
    common = config.file.grid.model_dump(exclude_none=True)
    own = section.grid.model_dump(exclude_none=True) if section.grid else {}
    free, second = {"alpha1", "alpha2"}, independent_axis(model)
    if section.independent and not second:
        raise ValueError(
            "'independent' frees a second strength, and neither of this model's penalties has one"
        )
    is_tied_by_ratio = second == "alpha1_prime" and _has_ratio(section)
    if second and (
        section.independent
        or (section.independent is None and common["independent"] and not is_tied_by_ratio)
    ):
        free.add(second)
    for name, family, block in (("alpha1_prime", model.matrix, "B"), ("alpha2_prime", model.vector, "γ")):
        if name in own:
            if family.strengths == 1 or (section.independent is False and name == second):
                raise ValueError(f"'{name}' is for a penalty on {block} whose second strength is independent")
            free.add(name)
    if "alpha1_prime" in free and _has_ratio(section):
        raise ValueError("'ratio' ties B's second strength to the first, so that cannot also be independent")
    settings = {name: axis_settings(common, own, name) for name in ORDER if name in free}
    extends = [name for name, each in settings.items() if is_extended(config.past.grid | each)]
    return GridAxes({name: axis_values(each, name) for name, each in settings.items()}), extends


def _unpenalised(section: ModelSection, names: Names) -> Array | None:
    """The positions in γ of the covariates that a model lists, by their names or their positions in Z."""
    if not section.unpenalised:
        return None
    chosen = np.zeros(len(names.owners), bool)
    for entry in section.unpenalised:
        named = names.called(entry)
        if not named.any() and entry.isdecimal() and int(entry) < chosen.size:
            named[int(entry)] = True
        if not named.any():
            raise ValueError(
                f"'unpenalised' has '{entry}', which is neither a position from 0 to {chosen.size - 1} nor a "
                f"name. {suggestion(entry, names.variables)}"
            )
        chosen |= named
    return np.flatnonzero(np.repeat(chosen, names.widths("vector")))
