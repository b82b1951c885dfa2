"""What a sweep knows of a source of samples."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._reading import Layout
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._responses.numbers import Numbers
from ppdna_sweeps._sources.preparation import Preparation


class Samples(NamedTuple):
    """Arrays of shapes ``(n, m, q)``, ``(n, p)`` and ``(n,)``, in the order of ``ppdna.HeldOut``.

    A study's may have weights and an offset, and have each sample's number in the whole study.
    """

    X: Array
    Z: Array
    y: Array
    weights: Array | None = None
    offset: Array | None = None
    numbers: Array | None = None

    def of(self, chosen: Array | slice) -> "Samples":
        """Some of the samples."""
        parts: list[Any] = [None if part is None else part[chosen] for part in self]
        return Samples(*parts)

    def by_name(self) -> dict[str, Array]:
        """Copies of the arrays that it has, under the names that ``run(data=...)`` takes."""
        parts = self._asdict().items()
        return {name: part.copy() for name, part in parts if part is not None and name != "numbers"}

    @property
    def offsets(self) -> Array:
        """The offset, or zeros if there is none."""
        return np.zeros(self.y.size) if self.offset is None else self.offset


@dataclass(frozen=True)
class Training:
    """Samples that are ready to fit, and what is known about their coefficients."""

    samples: Samples
    groups: Array
    unpenalised: Array | None = None
    preparation: Preparation | None = None
    true_B: Array | None = None
    true_gamma: Array | None = None
    penalty_factors: Array | None = None
    #: Each sample's group, if the split keeps groups together.
    units: Array | None = None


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
    #: Those of the matrices, if they are only viewed. A node's workers share them, and ``nbytes`` lacks them.
    viewed_bytes = 0
    folds: int = 1
    rule: str = "min"
    #: The rules by which it was read that some earlier release lacked, each with its first format.
    changes: Mapping[str, int] = MappingProxyType({})
    #: The number of outer folds, each of which is a test set in turn; 0 if there is one test set.
    outer: int = 0
    #: Which of "weights", "offset" and "penalty_factors" its samples come with.
    extras: frozenset[str] = frozenset()
    #: The kind of its response, for a model that names no loss.
    kind: type[Response] = Numbers
    #: What tells it from the other scenarios of a design.
    factors: Mapping[str, Any] = MappingProxyType({})
    #: The settings that it has in common with the sweep's other scenarios, and that no name shows.
    shared: Mapping[str, Any] = MappingProxyType({})
    names: Layout | None = None
    #: How many classes its response has, if those have names.
    classes: int = 0
    #: For a study's report: its ``response``, and how many ``samples`` were used, ``left_out`` and so on.
    about: Mapping[str, Any] = MappingProxyType({})
    #: The functions that it runs, which may be the user's own.
    code: Sequence[Any] = ()

    @abstractmethod
    def training(self, replication: int, fold: int | None) -> Training:
        """The samples to fit."""

    @abstractmethod
    def held_out(self, replication: int, fold: int | None, training: Training) -> Samples:
        """The samples to score that fit on, prepared as ``training`` was."""

    @abstractmethod
    def check(self, response: Response, intercept: bool, replications: int) -> None:
        """Raise ``ValueError`` if its samples cannot be fitted as this kind of response."""

    def samples(self, replication: int) -> dict[str, Any]:
        """Copies of one replication's samples as they are before any preparation, and the truth."""
        training = self.training(replication, None)
        parts = {
            "train": training.samples,
            "validation": self.held_out(replication, 0, training),
            "test": self.held_out(replication, None, training),
        }
        truth = copy.deepcopy({"B": training.true_B, "gamma": training.true_gamma})
        return {name: part.by_name() for name, part in parts.items()} | truth

    def needs_intercept(self, response: Response) -> bool:
        """Whether a model of this response has an intercept by default."""
        return True

    def everything(self) -> Training | None:
        """All the samples, if a model is to be refitted on them."""
        return None

    def within(self, outer: int) -> "Source":
        """The source whose test set is this outer fold."""
        raise NotImplementedError("a source with outer folds must give them")

    def for_class(self, label: int) -> "Source":
        """The same samples and splits, with one of several classes against the rest as the response."""
        raise NotImplementedError("a source with several classes must give them")

    def half(self, rng: np.random.Generator, replication: int) -> Training:
        """A random half of the samples that the reported model is fitted to."""
        training = self.training(replication, None)
        chosen = np.sort(rng.permutation(self.n)[: (self.n + 1) // 2])
        return dataclasses.replace(training, samples=training.samples.of(chosen))

    def resampling_stream(self, replication: int, number: int) -> np.random.Generator:
        """The random numbers that decide one half."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(replication, 2, number)))

    def sample_name(self, number: int) -> str:
        """What the user calls a held-out sample."""
        return str(number + 1)

    def units(self, numbers: Array) -> Array:
        """A label for each of these samples. Those with different labels are taken to be independent."""
        return numbers

    def warnings(self) -> list[str]:
        """What may make the results mislead."""
        return []
