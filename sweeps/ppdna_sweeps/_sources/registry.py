"""From a sweep file to its scenarios."""

from collections.abc import Sequence

from ppdna_sweeps._config.load import Config
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._sources.generated import generated
from ppdna_sweeps._sources.observed import studies
from ppdna_sweeps._sources.simulated import simulations

#: Each gives the sources of its kind that a sweep file asks for, which may be none.
SOURCES = (simulations, generated, studies)


def resolve_sources(config: Config, kinds: Sequence[type[Response]]) -> dict[str, Source]:
    """Each scenario by its name. ``kinds`` are those that the response will be fitted as."""
    sources: dict[str, Source] = {}
    for find in SOURCES:
        for source in find(config, kinds):
            if repr(sources.setdefault(source.name, source).identity) != repr(source.identity):
                message = f"two different scenarios are called '{source.name}'; rename a file"
                raise config.error(("simulate",), message)
    return sources
