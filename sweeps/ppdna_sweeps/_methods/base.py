"""What the engine knows of a method: its tasks, and what each waits for."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._config.uncertainty import Uncertainty
from ppdna_sweeps._methods.helpers.workspace import Workspace
from ppdna_sweeps._records.keys import Key
from ppdna_sweeps._sources.base import Source


class Task(ABC):
    """A pure function of its description, and of the results that it waits for."""

    #: What its result is stored under. Two methods that have a task of the same key share it.
    key: Key
    #: The results that it waits for.
    needs: Sequence[Key] = ()
    #: The number of cells that it fits.
    cells: int = 0
    #: How many further workers it can keep busy.
    helpers: int = 0

    @abstractmethod
    def compute(self, workspace: Workspace, needed: Sequence[Any]) -> Any:
        """A record of its key's kind, from those that it needs. A long task may raise ``Paused``."""


class Afterwards(NamedTuple):
    """What is asked of a finished run. It changes no run, so it can be added to a finished folder."""

    uncertainty: Uncertainty
    metrics: Sequence[Any]


class Method(ABC):
    """One way of tuning and fitting a model. It knows nothing of Ray, files or MLflow."""

    #: Its name in results.
    name: str
    #: The name that its cells and its identity are stored under.
    grid_name: str
    #: What decides its numbers, beside the sweep's own settings.
    identity: dict[str, Any]
    #: The classes and functions that it runs, which may be the user's own.
    code: Sequence[Any] = ()

    #: The user's further files that it needs, by their names.
    files: Mapping[str, bytes] = {}

    @classmethod
    @abstractmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        """The method that a model's section asks for, or None if it asks for another kind.

        Raises ``ValueError`` if the section is of this kind, but wrong.
        """

    @abstractmethod
    def check(self, source: Source, replications: int) -> None:
        """Raise ``ValueError`` if it cannot be used on these samples."""

    def bytes_copied(self, source: Source) -> int:
        """The memory for its own copies of a large study's samples."""
        return 0

    def try_out(self, source: Source) -> None:
        """Raise ``ValueError`` if one trial shows that the user's code is wrong."""
        return

    @abstractmethod
    def tasks(self, source: Source, replication: int, after: Afterwards) -> list[Task]:
        """All that one run needs. A task comes after those that it waits for."""
