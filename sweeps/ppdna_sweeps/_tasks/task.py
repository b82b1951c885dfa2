"""The two kinds of work. Each is a pure function, so any worker may do it, and do it again."""

from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple, TypeVar

from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._records.keys import Key
from ppdna_sweeps._records.results import Done, Result

T = TypeVar("T")


class Task(NamedTuple):
    """A function of the samples that its key names. If it uses one ``fold`` alone, it says which."""

    key: Key
    function: Callable[[Workspace], Any]
    fold: int | None = None


class Pipeline(NamedTuple):
    """A generator that needs no samples. It yields lists of work, and is sent what became of each.

    A worker may run all of it, or the driver may run the generator and share out what it yields.
    """

    key: Key
    steps: Callable[["Known"], "PipelineSteps[Any]"]
    #: How many tasks it may ask for at a time. Only a whole family's and a search's need to say.
    width: int = 1


PipelineSteps = Generator[list[Task | Pipeline], list[Done], T]


class Known:
    """The results that some work may use. They are decoded when they are first needed.

    Attributes:
        results: those that came encoded, by their keys.
        failed: the keys of the work that is not to be tried again.
    """

    def __init__(self, results: Iterable[Result] = (), failed: Iterable[Key] = ()) -> None:
        self.results, self.failed = {result.key: result for result in results}, set(failed)
        self._decoded: dict[Key, Done] = {}

    def __contains__(self, key: Key) -> bool:
        return key in self._decoded or key in self.results

    def __getitem__(self, key: Key) -> Done:
        if key not in self._decoded:
            self._decoded[key] = self.results[key].decoded()
        return self._decoded[key]

    def __setitem__(self, key: Key, done: Done) -> None:
        self._decoded[key] = done

    def keys(self) -> list[Key]:
        """Those of all its results."""
        return list({**self.results, **self._decoded})

    def forget(self, keys: Iterable[Key]) -> None:
        """Free the memory of some results."""
        for key in keys:
            self.results.pop(key, None)
            self._decoded.pop(key, None)
