"""What the sources have in common that draw new samples for each replication."""

import copy
from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np

from ppdna._samples import Array, Samples
from ppdna._tuning import Split
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._sources.base import Source, by_name
from ppdna_sweeps._sources.scenarios import Scenario


class Drawn(Source):
    """It is tuned on a validation set of its own, or else by folds within the training samples."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.name, self.factors, self.seed = scenario.name, scenario.factors, seed
        self.n, self.folds = scenario.settings["train"], scenario.settings.get("folds", 1)
        self.shared = {f"simulate.{key}": value for key, value in scenario.unnamed.items()}
        self._stream_name = scenario.stream

    @abstractmethod
    def drawn(self, replication: int, part: str) -> Samples:
        """The samples of "train", "validation" or "test"."""

    def split(
        self, replication: int, fold: int | None, outer: int | None = None, label: int | None = None
    ) -> Split:
        training = self.drawn(replication, "train")
        if fold is None or self.folds == 1:
            return Split(training, partial(self.drawn, replication, "test" if fold is None else "validation"))
        kept, held_out = self._folds(training.y)[fold]
        return Split(training.take(kept), partial(training.take, held_out))

    def _folds(self, y: Array) -> list[tuple[Array, Array]]:
        """The samples are independent, so these are the folds that a CV estimator makes by default."""
        from sklearn.model_selection import check_cv

        return list(check_cv(self.folds, y, classifier=set(y.tolist()) == {0, 1}).split(y, y))

    def check(self, response: Response, intercept: bool, replications: int) -> None:
        if self.n < 2 * self.folds:
            raise ValueError(
                f"{self.name} has {self.n} training samples, which is too few for {self.folds} folds"
            )

    def samples(self, replication: int) -> dict[str, Any]:
        parts = ("train", "validation", "test") if self.folds == 1 else ("train", "test")
        found: dict[str, Any] = dict.fromkeys(("train", "validation", "test"))
        found |= {part: by_name(self.drawn(replication, part)) for part in parts}
        found["B"], found["gamma"] = copy.deepcopy(self.truth(replication))
        return found if self.folds == 1 else found | {"folds": self._folds(found["train"]["y"])}

    def half(self, rng: np.random.Generator, replication: int, label: int | None) -> Split:
        return Split(
            self.drawn(replication, "train").take(np.sort(rng.permutation(self.n)[: (self.n + 1) // 2]))
        )
