"""A study's coefficients on a scale on which they can be compared."""

from typing import NamedTuple

from ppdna._samples import Array


class Effects(NamedTuple):
    """What one standard deviation of each feature adds to the linear predictor.

    A share is a part's covariance with the whole predictor, over the predictor's variance. The shares of all
    of B's components and of the covariates add up to 1.

    Attributes:
        B, gamma: shapes ``(m, q)`` and ``(p,)``.
        row_profiles, column_profiles: shapes ``(k, m)`` and ``(k, q)``, for B's ``k`` leading components.
        shares: each of those components' share.
        matrix_share: the share of the whole of B, as an array with no axes.
        matrix_sizes, vector_sizes: the standard deviation of what each variable adds, and for a column of the
            matrix in each row. They are None where each variable has one coefficient, whose effect says that.
        ranges: the least and the greatest value of each entry of the matrices, if any column has splines.
    """

    B: Array
    gamma: Array
    row_profiles: Array
    column_profiles: Array
    shares: Array
    matrix_share: Array
    matrix_sizes: Array | None = None
    vector_sizes: Array | None = None
    ranges: Array | None = None
