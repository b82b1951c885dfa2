"""From a sweep file's models to their methods."""

from collections.abc import Sequence

from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.base import Method
from ppdna_sweeps._methods.listed.estimator import EstimatorMethod
from ppdna_sweeps._methods.listed.function import FunctionMethod
from ppdna_sweeps._methods.listed.pls import PLSMethod
from ppdna_sweeps._methods.listed.ridge import RidgeMethod
from ppdna_sweeps._methods.penalised import PenalisedMethod
from ppdna_sweeps._sources.base import Source

#: A section is offered to each in turn. The last takes any.
METHODS: list[type[Method]] = [
    FunctionMethod,
    EstimatorMethod,
    RidgeMethod,
    PLSMethod,
    PenalisedMethod,
]


def resolve_methods(config: Config, sources: Sequence[Source]) -> list[Method]:
    """A checked method for each section. Two sections may give the same one."""
    methods: list[Method] = []
    for position, section in enumerate(config.file.models):
        try:
            method = _resolve(section, config, sources[0])
            for source in sources:
                method.check(source, config.file.replications)
            _require_a_name_of_its_own(method, methods)
        except ValueError as error:
            raise config.error(("models", position), str(error)) from None
        methods.append(method)
    return methods


def _resolve(section: ModelSection, config: Config, source: Source) -> Method:
    offers = (kind.from_section(section, config, source) for kind in METHODS)
    method = next(method for method in offers if method is not None)
    if source.labels:
        method.identity["classes"] = source.classes
    return method


def _require_a_name_of_its_own(method: Method, others: Sequence[Method]) -> None:
    for other in others:
        shares_a_name = method.cells_name == other.cells_name or method.name == other.name
        if shares_a_name and method.identity | {"concave": None} != other.identity | {"concave": None}:
            raise ValueError(f"two different models are called '{method.cells_name}'; give each a 'name'")
