"""How a study was laid out in its files, so that new samples can be read to match."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from ppdna._samples import Names

#: The format of the folders and models that this release stores.
FORMAT = 4


@dataclass(frozen=True)
class Layout(Names):
    """A study's names, with what only its readers use. It is stored in the folder and in each model."""

    #: In a file of arrays, the axis that held the samples: of "matrix", of "vector", or of their parts.
    axes: dict[str, int] = field(default_factory=dict)
    #: With a file of cells for each sample, which labels the files had: none, rows, columns or both.
    file_labels: str | None = None
    #: The format of the release that read the study.
    format: int = FORMAT
    #: For windows of a series, the time from one lag to the next: a number and its unit.
    step: tuple[float, str] | None = None
    #: Each is "matrix" or "vector", a transform, and the positions of the columns of X or Z that it is for.
    transforms: list[tuple[str, str, list[int]]] = field(default_factory=list)
    #: For each xarray that the study was given, the names of its axes after that of the samples.
    axis_names: dict[str, list[str]] = field(default_factory=dict)
    #: The study's ``Ranges``, after any transforms.
    ranges: Sequence[list[float]] | None = None
    #: For each covariate of windows, the ``TimedTable.validity`` of its lines.
    validity: dict[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        """From JSON of any format. The third had a flag in place of its number, and earlier ones nothing."""
        fields = {key: value for key, value in stored.items() if key != "corrected"}
        fields.setdefault("format", 3 if stored.get("corrected") else 2)
        return cls(**fields)

    @property
    def hashed(self) -> dict[str, Any]:
        """What a stored sweep's identity has a hash of. So these keys and their order never change."""
        return {key: getattr(self, key) for key in ("rows", "columns", "variables", "levels", "classes")}
