"""Telling from the values whether a column names subjects who each have several samples."""

import numpy as np

from ppdna._samples import Array

_FEWEST, _MANY = 8, 15
_ALIKE = 0.5  # the share of a measurement's variance that lies between subjects


def _subjects(labels: Array, fewest: int) -> Array | None:
    """Each sample's subject, if the labels are enough and repeat."""
    codes = np.unique(labels, return_inverse=True)[1]
    return codes if fewest <= codes.max() + 1 <= codes.size / 1.5 else None


def fixes_the_response(labels: Array, y: Array) -> bool:
    """Whether each label has one response, which neither chance nor the labels' order explains."""
    codes = _subjects(labels, _FEWEST)
    if codes is None:
        return False
    responses, of_subject = np.unique(y, return_inverse=True)[1], np.zeros(codes.max() + 1, int)
    of_subject[codes] = responses
    chance = np.sum((np.bincount(responses) / y.size) ** 2) ** (y.size - of_subject.size)
    is_a_function = (
        labels.dtype.kind in "fiu" and np.count_nonzero(np.diff(np.sign(np.diff(of_subject))) != 0) < 3
    )
    is_numbered = labels.dtype.kind in "fiu" and np.ptp(labels) == of_subject.size - 1
    return bool(
        (of_subject[codes] == responses).all() and chance < 1e-4 and (is_numbered or not is_a_function)
    )


def shares_its_measurements(labels: Array, measurements: Array) -> bool:
    """Whether most of these columns are far more alike within a label than between labels."""
    codes = _subjects(labels, _MANY)
    values = measurements[:, np.isfinite(measurements).all(axis=0) & (np.ptp(measurements, axis=0) > 0)][
        :, :500
    ]
    if codes is None or values.shape[1] < 3:
        return False
    sizes = np.bincount(codes)
    means = np.array([np.bincount(codes, column) / sizes for column in values.T]).T
    within = ((values - means[codes]) ** 2).sum(axis=0) / (codes.size - sizes.size)
    return bool(np.median(1 - within / values.var(axis=0, ddof=1)) > _ALIKE)
