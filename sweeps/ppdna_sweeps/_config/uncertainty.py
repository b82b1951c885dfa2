"""The ``uncertainty`` section. It changes no run, so it can be added to a finished folder."""

from typing import Annotated

from pydantic import Field

from ppdna_sweeps._config.section import Section


class Uncertainty(Section):
    """How many refits on random halves, and how many permutations of the held-out responses."""

    resamples: Annotated[int, Field(ge=0, le=10_000)] = 0
    permutations: Annotated[int, Field(ge=0, le=1_000_000)] = 0
