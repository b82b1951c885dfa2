"""What ``ppdna_sweeps`` shares with the estimators. None of it is promised to users."""

from ppdna._alphas import OF_BLOCK, Alphas
from ppdna._alphas import ORDER as ALPHA_NAMES
from ppdna._model import is_symmetric, prefers_search
from ppdna._numerics.compiling import working_time
from ppdna._tuning.edge import better_below, falling_ends
from ppdna._tuning.grid import release, with_axes
from ppdna._tuning.held_out import Examiner
from ppdna._tuning.questions import ANSWER_PARTS, Fitted, OpenFold
from ppdna._tuning.selection import negligible_fall
from ppdna._tuning.tuning import TuningByOneLoss, open_fold, search_by_asking
from ppdna._tuning.walk import fits_along
from ppdna.losses._base import NoFiniteFit, RobustLoss, weighted_median

__all__ = [
    "ALPHA_NAMES",
    "ANSWER_PARTS",
    "OF_BLOCK",
    "Alphas",
    "Examiner",
    "Fitted",
    "NoFiniteFit",
    "OpenFold",
    "RobustLoss",
    "TuningByOneLoss",
    "better_below",
    "falling_ends",
    "fits_along",
    "is_symmetric",
    "negligible_fall",
    "open_fold",
    "prefers_search",
    "release",
    "search_by_asking",
    "weighted_median",
    "with_axes",
    "working_time",
]
