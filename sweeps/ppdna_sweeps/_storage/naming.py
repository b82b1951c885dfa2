"""What a folder's files are called, and the digest that each must carry."""

import hashlib
import itertools
from functools import cached_property

from ppdna_sweeps._records.keys import CELLS, HASH_DIGITS, RUNS, Key, slug
from ppdna_sweeps._storage.manifest import Manifest

_DIGITS_BEFORE_FORMAT_3 = 8


class Naming:
    """The names and digests of the results that a manifest describes."""

    def __init__(self, manifest: Manifest) -> None:
        self._identity = manifest.identity
        #: Whether the folder may hold files of formats 1 and 2, which have short names and no digest.
        self.is_old = manifest.begun_in_format < 3
        self._digests: dict[str, str] = {}

    def stem(self, scenario: str, model: str) -> str:
        """The part of a name that stands for the scenario and the model."""
        return slug(scenario, model, _DIGITS_BEFORE_FORMAT_3 if self.is_old else HASH_DIGITS)

    def name(self, key: Key) -> str:
        """A result's name, without a suffix."""
        kind = () if key.kind in (CELLS, RUNS) else (key.kind,)  # so that no two tasks have one name
        return ".".join((self.stem(key.scenario, key.model), *map(str, (key.replication, *kind, *key.place))))

    def prefix(self, scenario: str, model: str, replication: int | None = None) -> str:
        """How the names of a model's results begin, or those of one replication's cells."""
        if replication is None:
            return f"{self.stem(scenario, model)}."
        return f"{self.stem(scenario, model)}.{replication}."

    def _pairs(self) -> list[tuple[str, str]]:
        return list(itertools.product(self._identity.scenarios, self._identity.model_names))

    @cached_property
    def owners(self) -> dict[str, tuple[str, str]]:
        """The scenario and the model of each stem."""
        return {self.stem(*pair): pair for pair in self._pairs()}

    def clash(self) -> tuple[tuple[str, str], tuple[str, str]] | None:
        """Two scenarios and models that would share their files."""
        for pair in self._pairs():
            if (other := self.owners[self.stem(*pair)]) != pair:
                return pair, other
        return None

    def digest(self, name: str) -> str | None:
        """The digest of the result of this name; None if the folder has no such scenario and model."""
        stem = name.partition(".")[0]
        if stem not in self.owners:
            return None
        if stem not in self._digests:
            self._digests[stem] = self._identity.digest(*self.owners[stem])
        return hashlib.sha256(f"{self._digests[stem]} {name}".encode()).hexdigest()[:32]
