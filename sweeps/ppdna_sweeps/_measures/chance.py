"""A p-value for "better than chance", from pairing held-out responses with the wrong predictions."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

import ppdna
from ppdna._samples import Array
from ppdna_sweeps._records.predictions import Predictions

_GROUPS_THAT_SWAP = 8  # the fewest in a set of groups that change places, where there are so many
_TIE = 1e-12


def p_values(
    loss: "ppdna.Loss", predictions: Predictions, permutations: int, rng: np.random.Generator
) -> list[float]:
    """The p-value of each test set.

    One outer fold's responses helped to fit the other folds' predictions, so samples change places only
    within a fold. Each fold's test is then exact.
    """
    return [_in_one_test_set(loss, fold, permutations, rng) for fold in predictions.by_fold()]


def combined(values: Sequence[float]) -> float:
    """One p-value from those of the test sets, by Rüger's rule, which holds however they are related."""
    middle = math.ceil(len(values) / 2)
    return min(sorted(values)[middle - 1] * len(values) / middle, 1.0)


def in_words(predictions: Predictions, permutations: int) -> str:
    """How the p-value was found."""
    grouped = np.unique(predictions.units).size < predictions.units.size
    how = f"{permutations:,} permutations of the held-out {'groups' if grouped else 'responses'}"
    if not np.ptp(predictions.folds):
        return how
    return f"{how} in each outer fold, combined by Rüger's cautious rule"


def least_p_value(predictions: Predictions) -> float:
    """What perfect predictions would get from endless permutations, some of which change no response."""
    shares = []
    for fold in predictions.by_fold():
        logarithm = 0.0
        for table in _exchangeable(fold.units):
            alike = Counter(fold.y[group].tobytes() for group in table).values()
            logarithm += sum(math.lgamma(count + 1) for count in alike) - math.lgamma(len(table) + 1)
        shares.append(math.exp(logarithm))
    return combined(shares)


def _in_one_test_set(
    loss: "ppdna.Loss", predictions: Predictions, permutations: int, rng: np.random.Generator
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
