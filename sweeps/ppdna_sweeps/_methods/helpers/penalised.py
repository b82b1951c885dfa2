"""A ``ppdna.Model`` as a sweep file describes it, with every default filled in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

import ppdna
from ppdna._samples import Names
from ppdna._shared import Alphas, is_symmetric, with_axes
from ppdna_sweeps._config.axes import AXES, axis_values
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.helpers.objective import Objective, objective_of
from ppdna_sweeps._reading import unknown_order
from ppdna_sweeps._records.fit import FitFacts
from ppdna_sweeps._records.run import LinearModel
from ppdna_sweeps._sources.base import Samples, Source, Training

REFINED = "-MCP"
#: The matrix penalty's strengths, and the vector's.
Strengths = tuple[tuple[float, ...], tuple[float, ...]]


@dataclass(frozen=True, eq=False)
class PenalisedModel:
    """Two penalties, a loss and a solver. ``name`` is that of the convex model."""

    name: str
    model: ppdna.Model
    objective: Objective
    solver: str
    independent: bool
    #: The values of α1, of α2, and of α2′ if that is independent.
    axes: tuple[tuple[float, ...], ...]
    tol: float
    max_iter: int | None
    #: Its own ``grid`` and ``tol``, if it has them.
    own: dict[str, Any]
    #: The loss that is minimised, where tuning has given it another δ than the one that scores the fits.
    minimised: ppdna.Loss | None = None

    @classmethod
    def claims(cls, section: ModelSection) -> bool:
        """Whether the section asks for a model of this class."""
        return True

    @classmethod
    def _name_and_model(cls, section: ModelSection, config: Config) -> tuple[str, ppdna.Model]:
        if section.params or section.files:
            raise ValueError("'params' and 'files' are for an 'estimator' or a 'function'")
        return _named_model(section) if section.model else _paired_model(section, config)

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self:
        """Raises ``ValueError`` if the section is wrong."""
        file = config.file
        name, model = cls._name_and_model(section, config)
        objective = objective_of(section.loss, file, source)
        solver = section.solver or file.solver
        if solver == "nesterov" and not objective.loss.smooth:
            raise ValueError(f"nesterov needs a smooth loss; for {objective.loss.name} use ppdna or admm")
        independent = file.grid.independent if section.independent is None else section.independent
        own = section.model_dump(include={"grid", "tol"}, exclude_none=True)
        if "alpha2_prime" in own.get("grid", {}):
            if model.vector.strengths == 1 or section.independent is False:
                raise ValueError("'alpha2_prime' is for a penalty on γ whose second strength is independent")
            independent = True
        independent = independent and model.vector.strengths == 2
        common = file.grid.model_dump()
        return cls(
            (section.name or _with_own_settings(name, section)).removesuffix(REFINED),
            model,
            objective,
            solver,
            independent,
            tuple(axis_values(common, own.get("grid"), axis) for axis in AXES[: 3 if independent else 2]),
            section.tol or file.tol,
            file.max_iter,
            own,
        )

    @property
    def identity(self) -> dict[str, Any]:
        """What decides its numbers, beside the sweep's own settings."""
        return {
            **self.model.description,
            **self.objective.identity,
            "solver": self.solver,
            "independent": self.independent,
            **self.own,
        }

    @property
    def families(self) -> tuple[type[ppdna.Penalty], ...]:
        """The classes of its penalties."""
        return self.model.classes

    def check(self, source: Source) -> None:
        """Raise ``ValueError`` if the penalties do not suit these samples."""
        if self.model.vector is ppdna.Nuclear:
            raise ValueError("nuclear is a penalty for the matrix, not for the vector")
        self.model.check(source.shape, source.p if self.model.vector.on_graph else 0)
        if source.names:
            self._require_a_fit_for(source.names)
        if "penalty_factors" in source.extras and not self.model.vector.weighted:
            raise ValueError(
                f"data.penalty_factors needs the lasso on the covariates, which {self.name} lacks"
            )

    def _require_a_fit_for(self, names: Names) -> None:
        model = self.model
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

    def seen(self, samples: Samples) -> Samples:
        """What it sees of these samples."""
        return samples

    def coefficients(self, fit: ppdna.Solution, samples: Samples) -> LinearModel:
        """A fit's coefficients, for the whole of these samples."""
        return LinearModel(fit.B, fit.gamma, fit.intercept)

    def _for_covariates_of(self, training: Training) -> ppdna.Model:
        """Edges join positions among all of a study's covariates, and a fold may lack some categories."""
        model, edges = self.model, self.model.edges
        is_on_covariates = isinstance(edges, np.ndarray) and not model.matrix.on_graph
        if not is_on_covariates or training.preparation is None:
            return model
        used, pairs = training.preparation.used, np.asarray(edges)
        positions = np.cumsum(used) - 1
        return model.replace(edges=positions[pairs[used[pairs].all(axis=1)]])

    def grid(self, training: Training) -> ppdna.Grid:
        """This model on these samples."""
        samples = self.seen(training.samples)
        grid = ppdna.Grid(
            samples.X,
            samples.Z,
            samples.y,
            self._for_covariates_of(training),
            None,
            self.independent,
            training.groups,
            loss=self.minimised or self.objective.loss,
            fit_intercept=self.objective.intercept,
            tol=self.tol,
            solver=self.solver,
            unpenalised=training.unpenalised,
            max_iter=self.max_iter,
            sample_weight=samples.weights,
            offset=samples.offset,
            penalty_factors=training.penalty_factors,
        )
        return with_axes(grid, self.axes)

    def alphas_at(self, index: Sequence[int]) -> tuple[float, ...]:
        """The α values at a position on its grid."""
        return tuple(axis[position] for axis, position in zip(self.axes, index, strict=True))


def fit_facts(
    model: ppdna.Model, alphas: Sequence[float], strengths: Strengths, fit: ppdna.Solution
) -> FitFacts:
    """What is recorded of the fit at these α values."""
    on_matrix, on_vector = strengths
    has_prime, named, alpha1_prime = len(on_vector) == 2, Alphas.of(alphas), model.alpha1_prime(alphas)
    return FitFacts(
        alpha1=named.alpha1,
        alpha2=named.alpha2,
        alpha2_prime=named.alpha2_prime if has_prime else math.nan,
        alpha1_prime=math.nan if alpha1_prime is None else alpha1_prime,
        rho=on_matrix[0],
        rho_prime=on_matrix[1] if len(on_matrix) == 2 else math.nan,
        lam=on_vector[0],
        lambda_prime=on_vector[-1] if has_prime else math.nan,
        rank=fit.rank,
        nonzeros=int(np.count_nonzero(fit.gamma)),
        objective=fit.objective,
        kkt=fit.kkt,
        gap=fit.gap,
        converged=fit.converged,
    )


def asks_for_refinement(section: ModelSection) -> bool:
    """Whether the section's model is a minimax concave one."""
    return section.concave or (section.model or "").upper().endswith(REFINED)


def _named_model(section: ModelSection) -> tuple[str, ppdna.Model]:
    name = str(section.model).upper()
    try:
        named = ppdna.Model.named(name)
    except ValueError as error:
        raise ValueError(f"{error}. The baselines are ridge, pls and covariates") from None
    model = ppdna.Model(named.matrix, named.vector, concave=asks_for_refinement(section), **_options(section))
    return name.removesuffix(REFINED), model


def _paired_model(section: ModelSection, config: Config) -> tuple[str, ppdna.Model]:
    terms = [
        list(map(_spelling, texts)) for texts in (section.matrix or ["nuclear"], section.vector or ["lasso"])
    ]
    matrix, vector = (_family(texts, config) for texts in terms)
    model = ppdna.Model(
        matrix, vector, matrix_groups=section.matrix_groups, concave=section.concave, **_options(section)
    )
    return "+".join(map(_family_name, terms)), model


def _family(texts: list[str], config: Config) -> Any:
    """One penalty, or the terms of a sum."""
    terms = [config.code.load(text, "penalty") if ":" in text else text for text in texts]
    return terms if len(terms) > 1 else terms[0]


def _family_name(texts: list[str]) -> str:
    name = "+".join(text.rpartition(":")[2] for text in texts)
    return f"({name})" if len(texts) > 1 else name


def _options(section: ModelSection) -> dict[str, Any]:
    return {"ratio": section.ratio, "edges": section.edges}


def _spelling(penalty: str) -> str:
    """A short name is known in any letter case. The name of a class keeps its own."""
    is_short_name = ":" not in penalty and ("_" in penalty or penalty.isupper())
    return penalty.lower() if is_short_name else penalty


def _with_own_settings(name: str, section: ModelSection) -> str:
    """The name, and what the section sets differently from the top level."""
    parts = [name]
    if section.loss:
        parts.append(section.loss.name)
    if section.solver:
        parts.append(section.solver)
    if section.search:
        parts.append(section.search)
    if section.independent is not None:
        parts.append("independent" if section.independent else "tied")
    return "-".join(parts)
