"""What a sweep knows of a source of samples."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

from ppdna_sweeps._common.types import Array
from ppdna_sweeps._data.dataset import Names
from ppdna_sweeps._sources.preparation import Preparation


class Samples(NamedTuple):
    """Arrays of shapes ``(n, m, q)``, ``(n, p)`` and ``(n,)``."""

    X: Array
    Z: Array
    y: Array


@dataclass(frozen=True)
class Training:
    """Samples that are ready to fit, and what is known about their coefficients."""

    samples: Samples
    groups: Array
    unpenalised: Array | None = None
    preparation: Preparation | None = None
    true_B: Array | None = None
    true_gamma: Array | None = None


class Source(ABC):
    """One scenario's samples, as a pure function of the replication.

    A ``fold`` of None stands for all the training samples, which the test set is held out from.
    """

    name: str
    #: The sweep's seed.
    seed: int
    #: Everything that decides the samples. Resuming is refused if a scenario keeps its name but these differ.
    identity: dict[str, Any]
    #: The shape of the matrices, the number of covariates, and the number of training samples.
    shape: tuple[int, int]
    p: int
    n: int
    #: The bytes of samples that a task holds.
    nbytes: int
    folds: int = 1
    rule: str = "min"
    default_loss: str = "squared"
    #: The settings that it has in common with the sweep's other scenarios, and that no name shows.
    shared: Mapping[str, Any] = MappingProxyType({})
    names: Names | None = None
    #: The functions that it runs, which may be the user's own.
    code: Sequence[Any] = ()

    @abstractmethod
    def training(self, replication: int, fold: int | None) -> Training:
        """The samples to fit."""

    @abstractmethod
    def held_out(self, replication: int, fold: int | None, training: Training) -> Samples:
        """The samples to score that fit on, prepared as ``training`` was."""

    @abstractmethod
    def check(self, loss: str, intercept: bool, replications: int) -> None:
        """Raise ``ValueError`` if the response does not suit the loss."""

    def needs_intercept(self, loss: str) -> bool:
        """Whether a model with this loss has an intercept by default."""
        return True

    def everything(self) -> Training | None:
        """All the samples, if a model is to be refitted on them."""
        return None

    def remarks(self) -> list[str]:
        """Warnings that take some work to find."""
        return []
