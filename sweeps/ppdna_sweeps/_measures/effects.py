"""A study's fitted model as effects of one standard deviation, and B as its leading components."""

import math

import numpy as np

from ppdna._samples import Array, Names, Samples, in_parts
from ppdna_sweeps._records.effects import Effects
from ppdna_sweeps._records.linear_model import LinearModel

_MOST_COMPONENTS = 3
_NEGLIGIBLE = 1e-6  # of the largest singular value


def effects_of(model: LinearModel, samples: Samples, used: Array, ranges: Array | None) -> Effects:
    """For a model of these prepared samples. ``used`` marks which of the study's covariates they have."""
    X, weights = samples.X, samples.sample_weight
    deviations, gamma = _deviations(X, weights), np.zeros(used.size)
    gamma[used] = model.gamma * _deviations(samples.Z, weights)
    whole = model.predictor(X, samples.Z)
    centred = (whole - np.average(whole, weights=weights)) * (1.0 if weights is None else weights)
    variance = float(centred @ whole)

    def share(B: Array) -> float:
        return (
            float(centred @ (X.reshape(len(X), -1) @ B.ravel())) / variance
            if variance > 0 and B.any()
            else 0.0
        )

    rows, columns, units = _components(model.B, deviations)
    shares = np.array(
        [share(np.outer(row, column / units)) for row, column in zip(rows, columns, strict=True)]
    )
    order = np.argsort(-shares, kind="stable")
    matrix_share = np.array(share(model.B))
    effects = Effects(model.B * deviations, gamma, rows[order], columns[order], shares[order], matrix_share)
    names = samples.names or Names()
    if "matrix" in names.splines:
        owners = np.repeat(np.arange(len(names.columns)), names.widths("matrix"))
        effects = effects._replace(matrix_sizes=_sizes(X, model.B, owners, weights), ranges=ranges)
    if names.levels or "vector" in names.splines:
        position = {name: number for number, name in enumerate(names.variables)}
        owners = np.repeat([position[name] for name in names.owners], names.widths("vector"))
        sizes = np.zeros(len(names.variables))
        sizes[np.unique(owners[used])] = _sizes(samples.Z, model.gamma, owners[used], weights)
        effects = effects._replace(vector_sizes=sizes)
    return effects


def _sizes(values: Array, coefficients: Array, owners: Array, weights: Array | None) -> Array:
    """The standard deviation of the sum of each variable's terms, which are neighbours on the last axis."""
    starts = np.unique(owners, return_index=True)[1]
    terms = [np.add.reduceat(part * coefficients, starts, axis=-1) for _, part in in_parts(values)]
    return _deviations(np.concatenate(terms), weights)


def _deviations(values: Array, weights: Array | None) -> Array:
    """Each feature's standard deviation. Going sample by sample needs no copy of them all."""
    shares = np.full(len(values), 1 / len(values)) if weights is None else weights / weights.sum()
    mean = (shares @ values.reshape(len(values), math.prod(values.shape[1:]))).reshape(values.shape[1:])
    variance = np.zeros(values.shape[1:])
    for place, part in in_parts(values):
        for share, sample in zip(shares[place], part, strict=True):
            variance += share * (sample - mean) ** 2
    return np.sqrt(variance)


def _components(B: Array, deviations: Array) -> tuple[Array, Array, Array]:
    """Row profiles whose largest entry is 1, column profiles, and the unit of each column in those.

    Each column is measured in its typical standard deviation, which leaves the rank of B as it is.
    """
    if not B.any():
        return np.zeros((0, B.shape[0])), np.zeros((0, B.shape[1])), np.ones(B.shape[1])
    units = np.sqrt(np.mean(deviations**2, axis=0))
    left, values, right = np.linalg.svd(B * units, full_matrices=False)
    count = min(int(np.sum(values > _NEGLIGIBLE * values[0])), _MOST_COMPONENTS)
    rows = left.T[:count]
    peaks = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
    return rows / peaks, right[:count] * values[:count, None] * peaks, np.where(units > 0, units, 1.0)
