"""What a reader is asked for, and what it answers with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, cast

from ppdna._samples import Array, Samples
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._reading.formats.raw import Raw
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.tally import Tally, current_tally
from ppdna_sweeps._reading.windows import Windows

#: The fields of ``Samples`` in which a reader gives something for each sample.
PER_SAMPLE = ("X", "Z", "y", "sample_weight", "offset", "keys")


@dataclass(frozen=True)
class Query:
    """Which samples to read, and how.

    Attributes:
        path: the main file, or the folder of them all. For what is in memory, it is only a name for messages.
        spec, plan: the ``data`` and ``validation`` sections.
        like: the layout of a study that has been read, whose names the result must have.
        response: whether the response and the weights are wanted, as they are unless the aim is to predict.
        table: a data frame's cells, which stand in for the main file.
    """

    path: Path
    spec: Data
    plan: Validation = field(default_factory=Validation)
    like: Layout | None = None
    response: bool = True
    table: Raw | None = None

    @property
    def folder(self) -> Path:
        """Where the paths of the parts start. No file lies beside a data frame, so none is found there."""
        return self.path if self.table or self.path.is_dir() else self.path.parent

    @property
    def reserved(self) -> list[str]:
        """The columns that have a role of their own, so that no ``*`` takes them."""
        spec = self.spec
        response = spec.response.heading if spec.response else None
        return list(filter(None, (response, spec.weights, spec.offset, self.plan.not_a_covariate)))

    def with_spec(self, **changes: Any) -> Self:
        """The same query, with other values for some keys of the ``data`` section."""
        return replace(self, spec=self.spec.model_copy(update=changes))


@dataclass(frozen=True)
class Reading:
    """The samples of one query, with what only this package needs to know of them.

    Attributes:
        samples: NaN stands for what is missing, as all of y is if no response was wanted. The arrays may be
            read-only, and X may be ``Windows``.
        found: how many samples there were before any was left out.
        by: each sample's value that the splits go by.
        order: the labels that ``by`` numbers, if the file has them as text.
        overlap: whether the samples are windows that share some of their rows.
        value_labels: the words that a Stata or SPSS file gives to the values of the response.
    """

    samples: Samples
    found: int
    by: Array | None = None
    order: Sequence[str] = ()
    overlap: bool = False
    value_labels: Mapping[str, str] = field(default_factory=dict)
    tally: Tally = field(default_factory=current_tally)

    @property
    def names(self) -> Layout:
        """The samples' names, which a reader always gives."""
        return cast(Layout, self.samples.names)

    @property
    def keys(self) -> Array:
        """The samples' keys, which a reader always gives."""
        return cast(Array, self.samples.keys)

    @property
    def left_out(self) -> int:
        """How many samples were dropped, as for lack of a response or of a line in some table."""
        return self.found - self.keys.size

    def with_samples(self, **changes: Any) -> Self:
        """The same reading, with other values for some fields of its samples."""
        return replace(self, samples=self.samples._replace(**changes))

    def with_names(self, **changes: Any) -> Self:
        """The same reading, with other values for some fields of its layout."""
        return self.with_samples(names=replace(self.names, **changes))

    def take(self, kept: Array) -> Self:
        """The samples at these positions. ``Samples.take`` may give views, whose gaps could not be filled."""
        arrays = {
            name: values.take(kept) if isinstance(values, Windows) else values[kept]
            for name in PER_SAMPLE
            if (values := getattr(self.samples, name)) is not None
        }
        return replace(self.with_samples(**arrays), by=None if self.by is None else self.by[kept])
