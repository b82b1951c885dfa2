"""Putting the columns that were read from tables in the order of a study's names."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ppdna._samples import Array, plain_name
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._reading.cleaning.gaps import SET_MISSING, has_gaps
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.layouts.categories import indicators
from ppdna_sweeps._reading.layouts.scalars import Scalar
from ppdna_sweeps._reading.layouts.series import Series
from ppdna_sweeps._reading.limits import check_size
from ppdna_sweeps._reading.query import Query

Column = TypeVar("Column", Series, Scalar)


def arranged(found: list[Column], names: list[str], key: str) -> list[Column]:
    """The columns that were found, in the order of these names. ``key`` is what asked for them."""
    by_name = {plain_name(one.name): one for one in found}
    if len(by_name) < len(found):
        twice = next(one.name for one in found if by_name[plain_name(one.name)] is not one)
        raise InputError(f"{key} takes '{twice}' twice; rename it or leave one out with 'exclude'")
    if absent := [name for name in names if plain_name(name) not in by_name]:
        raise InputError(f"the data lacks columns that the model was fitted to: {listing(absent)}")
    return [by_name[plain_name(name)] for name in names]


def with_covariates(names: Layout, covariates: list[Scalar]) -> Layout:
    """The names, with those of these covariates and of their categories."""
    levels = {one.name: one.levels for one in covariates if one.levels}
    return dataclasses.replace(names, variables=[one.name for one in covariates], levels=levels)


def covariate_matrix(
    query: Query,
    covariates: list[Scalar],
    names: Layout,
    keys: list[str],
    values_of: Callable[[Scalar], Array],
    describe_gap: Callable[[Scalar, str, str], str],
) -> Array:
    """Z, with a line for each key.

    Args:
        values_of: gives a covariate's value in each sample.
        describe_gap: starts a refusal, from a covariate, its name and the key of a sample that lacks it.
    """
    check_size("the covariates", len(keys), len(names.owners))
    columns = [np.zeros((len(keys), 0))]
    for one, name in zip(arranged(covariates, names.variables, "data.vector"), names.variables, strict=True):
        values = values_of(one)
        if query.spec.missing == "error" and has_gaps(values):
            raise InputError(f"{describe_gap(one, name, keys[np.isnan(values).argmax()])}. {SET_MISSING}")
        if name in names.levels:
            columns.append(indicators(name, values, one.levels, names.levels[name], query.response))
        else:
            columns.append(values[:, None])
    return np.hstack(columns)
