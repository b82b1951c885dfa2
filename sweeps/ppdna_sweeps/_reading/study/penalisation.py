"""How a study's covariates are penalised: their groups, their factors, and those that are left free."""

import numpy as np

from ppdna._samples import Array, Names, Penalisation
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._messages.errors import suggestion


def penalisation_of(config: Config, spec: Data, names: Names, given_groups: Array | None) -> Penalisation:
    """What the ``data`` section says of each coefficient in γ. A file of arrays may have ``given_groups``."""
    unpenalised = np.zeros(len(names.owners), bool)
    for name in spec.unpenalised:
        unpenalised |= _columns_called(config, "unpenalised", name, names)
    factors: Array = np.ones(unpenalised.size)
    for name, factor in (spec.penalty_factors or {}).items():
        factors[_columns_called(config, "penalty_factors", name, names)] = factor
    groups = (
        _groups(config, spec, names)
        if given_groups is None
        else np.unique(given_groups, return_inverse=True)[1]
    )
    groups, unpenalised, factors = (
        np.repeat(each, names.widths("vector")) for each in (groups, unpenalised, factors)
    )
    return Penalisation(groups, unpenalised, factors if any(factors != 1) else None)


def _columns_called(config: Config, key: str, name: str, names: Names) -> Array:
    if (chosen := names.called(name)).any():
        return chosen
    raise config.error(("data", key), f"no covariate is called '{name}'. {suggestion(name, names.variables)}")


def _groups(config: Config, spec: Data, names: Names) -> Array:
    """The labels in ``data.groups``; or else a group for each variable, which holds a category's columns."""
    variables = names.variables
    if spec.groups and len(spec.groups) != len(variables):
        raise config.error(
            ("data", "groups"),
            f"needs a label for each of the {len(variables)} covariates, but has {len(spec.groups)}",
        )
    label = dict(zip(variables, spec.groups or variables, strict=True))
    number = {name: i for i, name in enumerate(dict.fromkeys(label.values()))}
    return np.array([number[label[name]] for name in names.owners], int)
