"""Choosing a run's cell, from validation errors alone."""

from typing import Any, NamedTuple

import numpy as np

import ppdna
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._engine.plan import GridTask
from ppdna_sweeps._storage.store import Store

_AXES = ("alpha1", "alpha2", "alpha2_prime")
_COLUMNS = (*_AXES, "fold", "validation_error", "rank", "nonzeros", "converged", "reused")


class Choice(NamedTuple):
    """The chosen α values, every cell's mean validation error, and facts about the grid."""

    cell: tuple[float, ...]
    surface: Array
    facts: dict[str, Any]


def choose(store: Store, tasks: list[GridTask], rule: str) -> Choice:
    """The best cell of a finished grid."""
    spec = tasks[0].spec
    shape = (len(spec.alphas),) * (2 + spec.independent)
    errors, sizes = np.full((*shape, tasks[-1].fold + 1), np.nan), np.zeros((*shape, 2))
    facts: dict[str, Any] = dict.fromkeys(("unconverged", "solved", "grid_seconds", "data_seconds"), 0)
    for task in tasks:
        table, times = store.read_cells(task.key, _COLUMNS)
        cells = {name: table[name].to_numpy() for name in _COLUMNS}
        logs = np.log(spec.alphas)
        index = tuple(
            np.abs(np.log(cells[axis])[:, None] - logs).argmin(axis=1) for axis in _AXES[: len(shape)]
        )
        errors[(*index, cells["fold"])] = cells["validation_error"]
        sizes[index] += np.column_stack((cells["rank"], cells["nonzeros"]))
        facts["unconverged"] += int(np.sum(~cells["converged"]))
        facts["solved"] += int(np.sum(~cells["reused"]))
        facts["grid_seconds"] += times["seconds"]
        facts["data_seconds"] += times["data_seconds"]
    positions = np.indices(shape).reshape(len(shape), -1).T
    alphas = np.array(spec.alphas)[positions]
    best = ppdna.choose_cell(errors.reshape(len(alphas), -1), alphas, rule, sizes.reshape(-1, 2))
    surface = errors.mean(axis=-1)
    facts |= {
        "index": positions[best].tolist(),
        "validation_error": float(surface.flat[best]),
        "grid": spec.name,
    }
    return Choice(tuple(alphas[best].tolist()), surface, facts)
