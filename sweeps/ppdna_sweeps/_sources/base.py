"""What a sweep knows of a source of samples."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from ppdna._samples import Array, Names, Penalisation, Samples
from ppdna._tuning import Split
from ppdna_sweeps._reading import Layout
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._responses.numbers import Numbers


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
    #: How its covariates are penalised, unless each replication says so.
    penalisation = Penalisation()
    #: The bytes of samples that a task holds.
    nbytes: int
    #: Those of the matrices, if they are only viewed. A node's workers share them, and ``nbytes`` lacks them.
    viewed_bytes = 0
    #: The least and the greatest value of each entry of a study's matrices, if any column has splines.
    ranges: Array | None = None
    folds: int = 1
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
    def split(
        self, replication: int, fold: int | None, outer: int | None = None, label: int | None = None
    ) -> Split:
        """The samples to fit and to score on, within an ``outer`` fold and for one class against the rest."""

    @abstractmethod
    def check(self, response: Response, intercept: bool, replications: int) -> None:
        """Raise ``ValueError`` if its samples cannot be fitted as this kind of response."""

    @abstractmethod
    def samples(self, replication: int) -> dict[str, Any]:
        """Copies of one replication's samples as they are before any preparation, and the truth."""

    @abstractmethod
    def half(self, rng: np.random.Generator, replication: int, label: int | None) -> Split:
        """A random half of the samples that the reported model is fitted to."""

    def everything(self, label: int | None) -> Split | None:
        """All the samples, if a model is to be refitted on them."""
        return None

    def truth(self, replication: int) -> tuple[Array | None, Array | None]:
        """B and γ, as far as they are known."""
        return None, None

    def needs_intercept(self, response: Response) -> bool:
        """Whether a model of this response has an intercept by default."""
        return True

    def sample_name(self, number: int) -> str:
        """What the user calls a held-out sample."""
        return str(number + 1)

    @property
    def labels(self) -> range:
        """The classes that are each fitted against the rest; none unless there are more than two."""
        return range(self.classes if self.classes > 2 else 0)

    @property
    def covariates(self) -> Names:
        """The names of a study's covariates, or else z1, z2 and so on."""
        return self.names or Names(variables=[f"z{i + 1}" for i in range(self.p)])


def by_name(samples: Samples) -> dict[str, Array]:
    """Copies of the arrays, under the names that ``run(data=...)`` takes."""
    parts = zip(("X", "Z", "y", "weights", "offset"), samples, strict=False)
    return {name: np.array(part) for name, part in parts if part is not None}
