"""Natural cubic splines of some columns.

A column with k basis functions has k + 1 knots. Its coefficients are the effects at those, beside that at the
middle one. Between the knots the effect is a smooth curve, and outside them a straight line.
"""

import numpy as np

from ppdna._numerics.types import Array


def knots_of(values: Array, widths: Array) -> Array | None:
    """A row for each column on the last axis, padded with NaN; None if no column has splines."""
    if not (widths > 1).any():
        return None
    knots = np.full((widths.size, widths.max() + 1), np.nan)
    for column in np.flatnonzero(widths > 1):
        known = values[..., column][~np.isnan(values[..., column])].astype(float)
        low, high = (known.min(), known.max()) if known.size and np.ptp(known) else (0.0, 1.0)
        shares = np.linspace(0, 1, widths[column] + 1)
        # Halfway from the quantiles to even spacing: ties leave the knots apart, and the tails get some.
        even = low + shares * (high - low)
        knots[column, : shares.size] = (
            (np.quantile(known, shares) + even) / 2 if known.size and np.ptp(known) else even
        )
    return knots


def basis(values: Array, knots: Array) -> Array:
    """The basis functions of one column, on a further last axis. A missing value has none."""
    from scipy.interpolate import CubicSpline

    knots = knots[~np.isnan(knots)]
    curves = CubicSpline(knots, np.delete(np.eye(knots.size), knots.size // 2, axis=1), bc_type="natural")
    inside = np.clip(values, knots[0], knots[-1])
    return np.asarray(curves(inside) + (values - inside)[..., None] * curves(inside, 1))


def expanded(values: Array, knots: Array | None) -> Array:
    """X or Z, with each column that has knots replaced by its basis."""
    if knots is None:
        return values
    values = np.asarray(values)
    columns = [
        values[..., [column]] if np.isnan(own[0]) else basis(values[..., column], own)
        for column, own in enumerate(knots)
    ]
    return np.concatenate(columns, axis=-1)
