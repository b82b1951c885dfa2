"""New samples as one table, with a column for each of a model's features."""

import re

import pandas as pd

from ppdna_sweeps._data.dataset import plain_name
from ppdna_sweeps._results.predictor import Predictor


def feature_names(predictor: Predictor) -> list[str]:
    """The matrix row by row, then the covariates, and last the offset if the study had one."""
    names, spec = predictor.names, predictor.spec
    pattern = next((part.pattern for part in spec.matrix or () if part.pattern), "{column}_{row}")
    entries = [
        pattern.replace("{row}", row).replace("{column}", column)
        for row in names.rows
        for column in names.columns
    ]
    return [*entries, *names.covariates, *([spec.offset] if spec.offset else [])]


def in_model_order(frame: pd.DataFrame, predictor: Predictor) -> pd.DataFrame | None:
    """The frame's features in that order; None if it has the study's names, but not one for each feature."""
    wanted = [plain_name(name) for name in feature_names(predictor)]
    given = {plain_name(str(title)): title for title in frame.columns}
    if len(set(wanted)) == len(wanted) and given.keys() >= set(wanted):
        return frame[[given[name] for name in wanted]]
    names = predictor.names
    own = {plain_name(name) for name in (*wanted, *names.variables, *names.columns) if not name.isdecimal()}
    known = {place: title for place, title in enumerate(given) if {title, title.rpartition("_")[0]} & own}
    if known:
        is_in_order = len(given) == len(wanted) and all(wanted[place] == known[place] for place in known)
        return frame if is_in_order else None
    # Headings such as x0, x1, …, x10 are positions, whichever way a client has sorted them.
    numbered = [re.fullmatch(r"(\D*)(\d+)", str(title)) for title in frame.columns]
    positions = [int(match[2]) for match in numbered if match]
    if len(positions) == len(numbered) and len({match[1] for match in numbered if match}) == 1:
        return frame.iloc[:, sorted(range(len(positions)), key=positions.__getitem__)]
    return frame
