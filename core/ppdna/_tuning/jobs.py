"""The work that tuning hands out.

Tuning is written as generators. Each yields a list of jobs that are independent of each other, and is sent
their results. So a generator holds no samples, and whoever drives it decides where the jobs run. A result
depends on its job alone, and a generator that is sent its earlier results again goes on exactly where it was.
"""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeVar

from ppdna._tuning.cells import Cells
from ppdna._tuning.folds import OpenFold
from ppdna._tuning.recipe import Recipe

T = TypeVar("T")


class Job(NamedTuple):
    """A function of one fold.

    Attributes:
        name: what tells it from the other jobs of its fold and recipe.
        recipe: the model that the fold is opened for.
        gives_cells: whether the result is ``Cells``, which a later tuning can use.
    """

    name: str
    fold: int
    function: Callable[[Any], Any]
    recipe: Recipe | None = None
    gives_cells: bool = False


class Routine(NamedTuple):
    """A long sequence of small jobs, which is best kept in one process. Its result is ``Cells``."""

    name: str
    steps: Callable[[], "Steps[Cells]"]


Steps = Generator[list[Job | Routine], list[Any], T]


def answered(steps: Generator[list[Any], list[Any], T], answer: Callable[[list[Any]], list[Any]]) -> T:
    """What a generator returns, when it is sent the ``answer`` to each list that it yields."""
    try:
        asked = next(steps)
        while True:
            asked = steps.send(answer(asked))
    except StopIteration as end:
        return end.value


def result_of(job: Job | Routine, open_fold: Callable[[Any], OpenFold]) -> Any:
    """Do a job in this process. ``open_fold`` gives the fold that a job asks for."""
    return run_here(job.steps(), open_fold) if isinstance(job, Routine) else job.function(open_fold(job))


def run_here(steps: Steps[T], open_fold: Callable[[Any], OpenFold]) -> T:
    """Do all of a generator's jobs in this process."""
    return answered(steps, lambda jobs: [result_of(job, open_fold) for job in jobs])
