"""A p-value for "better than chance", from pairing held-out responses with the wrong predictions."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import ppdna
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._methods.base import Task
from ppdna_sweeps._methods.helpers.fitting import Fitting
from ppdna_sweeps._methods.helpers.workspace import Workspace
from ppdna_sweeps._records.keys import PERMUTATIONS, Key
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.uncertainty import Chance

_GROUPS_THAT_SWAP = 8  # the fewest in a set of groups that change places, where there are so many
_TIE = 1e-12


class PermutationTask(Task):
    """Nothing is refitted: the test set took no part in tuning, so its predictions can stay fixed."""

    def __init__(self, method: Fitting, run: Key, permutations: int) -> None:
        self._method, self._permutations = method, permutations
        self.key, self.needs = run._replace(kind=PERMUTATIONS, place=(permutations,)), [run]

    def compute(self, workspace: Workspace, needed: Sequence[Any], shortcut: object) -> Chance:
        (finished,), method, key = needed, self._method, self.key
        predictions = finished.predictions
        if predictions is None:  # format 1 stored none, and format 2 none of a simulation
            workspace = method.ready(workspace)
            split = workspace.test()
            fit = method.fit(workspace, split, method.choice_of(finished.run))
            predictions = method.predictions(fit, split, workspace.source)
        rng = np.random.default_rng(workspace.seed)
        p, how = p_value(method.loss, predictions, self._permutations, rng)
        return Chance(key.scenario, key.model, key.replication, self._permutations, p, how)


def p_value(
    loss: ppdna.Loss, predictions: Predictions, permutations: int, rng: np.random.Generator
) -> tuple[float, str]:
    """The p-value, and how it was found.

    One outer fold's responses helped to fit the other folds' predictions, so samples change places only
    within a fold. Each fold's test is then exact, and Rüger's rule holds however they depend on each other.
    """
    folds = [predictions.of(predictions.folds == fold) for fold in np.unique(predictions.folds)]
    values = sorted(_in_one_test_set(loss, fold, permutations, rng) for fold in folds)
    grouped = np.unique(predictions.units).size < predictions.units.size
    how = f"{permutations:,} permutations of the held-out {'groups' if grouped else 'responses'}"
    if len(folds) == 1:
        return values[0], how
    middle = math.ceil(len(values) / 2)
    combined = min(values[middle - 1] * len(values) / middle, 1.0)
    return combined, f"{how} in each outer fold, combined by Rüger's cautious rule"


def _in_one_test_set(
    loss: ppdna.Loss, predictions: Predictions, permutations: int, rng: np.random.Generator
) -> float:
    tables = _exchangeable(predictions.units)
    kept = predictions.of(np.concatenate([table.ravel() for table in tables]))
    # An offset belongs to its response, as a weight does. Only what the model adds changes places.
    offset = 0.0 if kept.offset is None else kept.offset
    added = predictions.predictor - (0.0 if predictions.offset is None else predictions.offset)

    def error(order: Sequence[Array]) -> float:
        predictor = added[np.concatenate([table.ravel() for table in order])] + offset
        return float(loss.weighted_score(predictor, kept.y, kept.weights))

    observed = error(tables) * (1 + _TIE)
    as_good = sum(
        error([rng.permutation(table) for table in tables]) <= observed for _ in range(permutations)
    )
    return (1 + as_good) / (1 + permutations)


def _exchangeable(units: Array) -> list[Array]:
    """Tables of samples with a row for each group. The rows of one table may change places.

    Groups can only swap with groups of their own size. So those of similar sizes share a table, and each
    gives as many of its first samples as the smallest of them has.
    """
    order = np.argsort(units, kind="stable")
    groups = sorted(np.split(order, np.flatnonzero(np.diff(units[order])) + 1), key=len)
    tables: list[list[Array]] = [[]]
    for position, group in enumerate(groups):
        enough = min(len(tables[-1]), len(groups) - position) >= _GROUPS_THAT_SWAP
        if enough and len(group) > len(tables[-1][-1]):
            tables.append([])
        tables[-1].append(group)
    return [np.array([group[: len(table[0])] for group in table]) for table in tables]
