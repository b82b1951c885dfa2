"""From a ``data`` section to its study."""

import functools
from collections.abc import Sequence

from ppdna_sweeps._config.load import Config
from ppdna_sweeps._reading import read_study
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._sources.study import Study


def studies(config: Config, kinds: Sequence[type[Response]]) -> list[Source]:
    """The one source that a ``data`` section describes."""
    if config.file.data is None:
        return []
    is_shared = len(kinds) > 1
    samples, record = read_study(config, functools.partial(kinds[0].encoded, shared=is_shared))
    if samples.names and len(samples.names.classes) > 2 and (is_shared or samples.offset is not None):
        raise config.error(
            ("data",), "with more than two classes, every model needs the logistic loss, and no offset"
        )
    return [Study(config, samples, record, kinds[0])]
