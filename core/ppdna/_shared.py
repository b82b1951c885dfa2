"""What ``ppdna_sweeps`` shares with the estimators. None of it is promised to users."""

from ppdna._alphas import ORDER as ALPHA_NAMES
from ppdna._alphas import Alphas
from ppdna._numerics.standardise import Standardiser
from ppdna._tuning.edge import falling_ends
from ppdna._tuning.held_out import Examiner
from ppdna._tuning.selection import negligible_fall
from ppdna.losses._base import weighted_median

__all__ = [
    "ALPHA_NAMES",
    "Alphas",
    "Examiner",
    "Standardiser",
    "falling_ends",
    "negligible_fall",
    "weighted_median",
]
