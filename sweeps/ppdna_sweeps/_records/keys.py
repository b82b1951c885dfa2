"""What tells the results of a sweep apart."""

import hashlib
import json
import re
from functools import cache
from typing import NamedTuple

#: The kinds of result that a folder keeps.
CELLS, RUNS, METRICS = "cells", "runs", "metrics"
RESAMPLES, PERMUTATIONS, FAILURES = "resamples", "permutations", "failures"
#: Those that are needed only until their run is finished. The first are saved, in case the sweep is killed.
CHECKPOINTS, INTERMEDIATE = "checkpoints", "intermediate"


#: How the name of a refined model ends.
REFINED = "-MCP"


class Key(NamedTuple):
    """Which result a task gives.

    Attributes:
        digest: a hash of the settings that decide the model's fits, a dash, and one of those that tune it.
        outer, label: the outer fold that is its test set, and the class that it fits against the rest.
        part: what else tells it from the other results of its run.
    """

    kind: str
    scenario: str
    model: str
    replication: int
    digest: str
    outer: int | None = None
    label: int | None = None
    part: str = ""

    @property
    def problem(self) -> str:
        """The first half of the digest. Models that have the same one can share their cells."""
        return self.digest.partition("-")[0]

    @property
    def run(self) -> tuple[str, str, int]:
        """The scenario, the model and the replication."""
        return self.scenario, self.model, self.replication

    @property
    def title(self) -> str:
        """What a message calls it."""
        return f"{self.model} in {self.scenario}, replication {self.replication}"

    @property
    def name(self) -> str:
        """One word for it, which can be typed."""
        return f"{slug(self.scenario, self.model, 8)}.{self.replication}.{digest_of(self)[:8]}"


def digest_of(value: object) -> str:
    """A hash of anything that JSON can hold. Two of a million clash once in 10¹² times."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


@cache
def slug(scenario: str, model: str, digits: int = 20) -> str:
    """A name for the pair that is readable, and distinct on any file system."""
    words = f"{scenario[:50]} {model[:30]} {digest_of([scenario, model])[:digits]}"
    return re.sub(r"[^A-Za-z0-9]+", "-", words).strip("-")
