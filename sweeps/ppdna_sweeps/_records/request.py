"""What a sweep asks for, in a form from which progress can be counted without the data or the user's code."""

from dataclasses import dataclass
from typing import NamedTuple


class Outline(NamedTuple):
    """One run of a model.

    Attributes:
        results: the kind, the outer fold, the class and the part of each result that is not cells.
        scoring, cells: the tasks that score its cells in a new folder, and the cells of its grid.
    """

    results: list[tuple[str, int | None, int | None, str]]
    scoring: int
    cells: int

    @property
    def tasks(self) -> int:
        """How many it has in all."""
        return self.scoring + len(self.results)


class Amounts(NamedTuple):
    """Amounts of work."""

    runs: int
    cells: int
    tasks: int


@dataclass(frozen=True)
class Request:
    """Each of ``models``, for every scenario and replication. With a ``precision``, fewer may be enough."""

    replications: int
    scenarios: list[str]
    models: dict[str, Outline]
    precision: dict[str, float] | None = None

    def amounts(self, repeats: int) -> Amounts:
        """The work of so many replications of a scenario."""
        outlines = self.models.values()
        return Amounts(
            repeats * len(outlines),
            repeats * sum(each.cells for each in outlines),
            repeats * sum(each.tasks for each in outlines),
        )


class Shard(NamedTuple):
    """Share ``number``, counted from 1, of so many ``shards``."""

    number: int
    shards: int
    is_finished: bool = False
