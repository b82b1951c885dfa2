"""How a study's covariates are penalised: their groups, their factors, and those that are left free."""

from typing import NamedTuple

import numpy as np

from ppdna._samples import Array, plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._messages.errors import suggestion
from ppdna_sweeps._reading.dataset import Dataset
from ppdna_sweeps._reading.layout import Layout


class Covariates(NamedTuple):
    """An entry for each coefficient in γ. ``dummies`` marks those that encode categories."""

    dummies: Array
    groups: Array
    unpenalised: Array
    factors: Array | None


def covariates_of(config: Config, spec: Data, data: Dataset) -> Covariates:
    """What the ``data`` section says of them."""
    names = data.names
    unpenalised = np.zeros(len(names.owners), bool)
    for name in spec.unpenalised:
        unpenalised |= _columns_called(config, "unpenalised", name, names)
    factors = np.ones(unpenalised.size)
    for name, factor in (spec.penalty_factors or {}).items():
        factors[_columns_called(config, "penalty_factors", name, names)] = factor
    dummies = np.array([name in names.levels for name in names.owners], bool)
    dummies, groups, unpenalised, factors = (
        np.repeat(each, names.widths("vector"))
        for each in (dummies, _groups(config, spec, data), unpenalised, factors)
    )
    return Covariates(dummies, groups, unpenalised, factors if any(factors != 1) else None)


def _columns_called(config: Config, key: str, name: str, names: Layout) -> Array:
    """A covariate's columns, or one level of a category. A key in a sweep file has ``_`` for ``-``."""
    pairs = list(zip(names.owners, names.covariates, strict=True))
    for spelling in (plain_name, lambda text: plain_name(text).replace("-", "_")):
        chosen = np.array([spelling(name) in map(spelling, pair) for pair in pairs], bool)
        if chosen.any():
            return chosen
    raise config.error(("data", key), f"no covariate is called '{name}'. {suggestion(name, names.variables)}")


def _groups(config: Config, spec: Data, data: Dataset) -> Array:
    """The given labels; or else a group for each variable, which holds a category's columns."""
    variables = data.names.variables
    if data.groups is not None:
        return np.unique(data.groups, return_inverse=True)[1]
    if spec.groups and len(spec.groups) != len(variables):
        raise config.error(
            ("data", "groups"),
            f"needs a label for each of the {len(variables)} covariates, but has {len(spec.groups)}",
        )
    label = dict(zip(variables, spec.groups or variables, strict=True))
    number = {name: i for i, name in enumerate(dict.fromkeys(label.values()))}
    return np.array([number[label[name]] for name in data.names.owners], int)



def columns_called(name: str, names: Names) -> Array:
    """A mask of a covariate's columns, or of one level. A key in a sweep file has ``_`` for ``-``."""
    pairs = list(zip(names.owners, names.covariates, strict=True))
    for spelling in (plain_name, lambda text: plain_name(text).replace("-", "_")):
        chosen = np.array([spelling(name) in map(spelling, pair) for pair in pairs], bool)
        if chosen.any():
            break
    return chosen
