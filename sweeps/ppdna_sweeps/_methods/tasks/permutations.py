"""The task that tests whether a run predicts better than chance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ppdna_sweeps._methods.base import Task
from ppdna_sweeps._methods.helpers.chance import combined, in_words, p_values
from ppdna_sweeps._methods.helpers.fitting import Tested
from ppdna_sweeps._methods.helpers.workspace import Workspace
from ppdna_sweeps._records.keys import PERMUTATIONS, Key
from ppdna_sweeps._records.uncertainty import Chance


class PermutationTask(Task):
    """Nothing is refitted: the test set took no part in tuning, so its predictions can stay fixed."""

    def __init__(self, method: Tested, run: Key, permutations: int) -> None:
        self._method, self._permutations = method, permutations
        self.key, self.needs = run._replace(kind=PERMUTATIONS, place=(permutations,)), [run]

    def compute(self, workspace: Workspace, needed: Sequence[Any]) -> Chance:
        (finished,), method, key = needed, self._method, self.key
        predictions = method.stored_predictions(workspace, finished)
        rng = np.random.default_rng(workspace.seed)
        by_fold = p_values(method.loss, predictions, self._permutations, rng)
        how = in_words(predictions, self._permutations)
        return Chance(
            key.scenario, key.model, key.replication, self._permutations, combined(by_fold), how, by_fold
        )
