"""What ``ppdna_sweeps`` shares with the estimators. None of it is promised to users."""

from ppdna._alphas import OF_BLOCK, Alphas
from ppdna._alphas import ORDER as ALPHA_NAMES
from ppdna._model import is_symmetric, prefers_search
from ppdna._numerics.compiling import working_time
from ppdna._numerics.standardise import Standardiser
from ppdna._numerics.view import View, in_parts, some_samples
from ppdna._samples.labels import (
    KEY_SEPARATOR,
    axis_names_of,
    in_one_order,
    is_xarray,
    labels_along,
    plain_name,
    positions_of,
    with_axes_named,
)
from ppdna._samples.ranges import Ranges, is_usual_code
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
    "KEY_SEPARATOR",
    "OF_BLOCK",
    "Alphas",
    "Examiner",
    "Fitted",
    "NoFiniteFit",
    "OpenFold",
    "Ranges",
    "RobustLoss",
    "Standardiser",
    "TuningByOneLoss",
    "View",
    "axis_names_of",
    "better_below",
    "falling_ends",
    "fits_along",
    "in_one_order",
    "in_parts",
    "is_symmetric",
    "is_usual_code",
    "is_xarray",
    "labels_along",
    "negligible_fall",
    "open_fold",
    "plain_name",
    "positions_of",
    "prefers_search",
    "release",
    "search_by_asking",
    "some_samples",
    "weighted_median",
    "with_axes",
    "with_axes_named",
    "working_time",
]
