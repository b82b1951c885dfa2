"""The names under which results are stored."""

import hashlib
import json
import re
from functools import cache
from typing import NamedTuple

#: The kinds of result. Each is also the name of the folder that holds it.
CELLS, RUNS = "cells", "runs"
OUTER, RESAMPLES, PERMUTATIONS = "outer", "resamples", "permutations"


class Key(NamedTuple):
    """Which result a task gives. ``place`` tells apart the tasks of one run, as by fold and part."""

    kind: str
    scenario: str
    model: str
    replication: int
    place: tuple[int, ...] = ()

    @property
    def name(self) -> str:
        """Its name in the sweep folder."""
        kind = () if self.kind in (CELLS, RUNS) else (self.kind,)  # so that no two tasks have one name
        return ".".join((slug(self.scenario, self.model), *map(str, (self.replication, *kind, *self.place))))


@cache
def slug(scenario: str, model: str) -> str:
    """A file name for the pair that is readable, and distinct on any file system."""
    digest = hashlib.sha256(json.dumps([scenario, model]).encode()).hexdigest()[:8]
    return re.sub(r"[^A-Za-z0-9]+", "-", f"{scenario[:50]} {model[:30]} {digest}").strip("-")


def name_prefix(scenario: str, model: str, replication: int | None = None) -> str:
    """How the names of a model's results begin, or those of one replication's cells."""
    if replication is None:
        return f"{slug(scenario, model)}."
    return f"{slug(scenario, model)}.{replication}."
