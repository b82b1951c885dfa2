"""The ``ppdna.Model`` that a section of ``models`` asks for, and its name."""

from typing import Any

import ppdna
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._reading import read_truth
from ppdna_sweeps._records.keys import REFINED


def named_model(section: ModelSection, config: Config) -> tuple[str, ppdna.Model]:
    """The name is that of the convex model. Raises ``ValueError`` if the section is wrong."""
    if section.is_called("covariates"):
        section.allow_only(
            "covariates", "model", "solver", "search", "grid", "tol", "tune", "rule", "unpenalised"
        )
        name, model = "covariates", ppdna.Model("lasso", "lasso")
    elif section.params or section.files:
        raise ValueError("'params' and 'files' are for an 'estimator' or a 'function'")
    else:
        name, model = _by_name(section) if section.model else _by_penalties(section, config)
    factors: Any = section.matrix_factors
    if isinstance(factors, str):
        factors = read_truth(config.input_path(factors), None, 2)
    model = model.replace(
        concave=model.concave or section.concave,
        ratio=section.ratio,
        edges=section.edges,
        matrix_factors=factors,
    )
    return (section.name or _with_own_settings(name, section)).removesuffix(REFINED), model


def _by_name(section: ModelSection) -> tuple[str, ppdna.Model]:
    name = str(section.model).upper()
    try:
        return name.removesuffix(REFINED), ppdna.Model.named(name)
    except ValueError as error:
        raise ValueError(f"{error}. The baselines are ridge, pls and covariates") from None


def _by_penalties(section: ModelSection, config: Config) -> tuple[str, ppdna.Model]:
    terms = [
        list(map(_spelling, texts)) for texts in (section.matrix or ["nuclear"], section.vector or ["lasso"])
    ]
    matrix, vector = (
        [config.code.load(text, "penalty") if ":" in text else text for text in texts] for texts in terms
    )
    return "+".join(map(_family_name, terms)), ppdna.Model(
        matrix, vector, matrix_groups=section.matrix_groups
    )


def _family_name(texts: list[str]) -> str:
    name = "+".join(text.rpartition(":")[2] for text in texts)
    return f"({name})" if len(texts) > 1 else name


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
    if section.rule:
        parts.append(section.rule)
    if section.independent is not None:
        parts.append("independent" if section.independent else "tied")
    return "-".join(parts)
