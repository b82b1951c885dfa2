"""Categorical covariates, which become a column for each category."""

from collections.abc import Sequence

import numpy as np

from ppdna._samples import Array, plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError, listing, suggestion
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.codes import MissingCodes
from ppdna_sweeps._reading.spelling.numbers import MISSING


def categories(
    texts: Sequence[str], decimal: str, spec: Data, fitted: Sequence[str] = ()
) -> tuple[list[str], Array]:
    """The categories in order, and the position among them of each distinct text, or NaN if it is missing.

    A text that is one of the ``fitted`` categories keeps its spelling.
    """
    codes = MissingCodes(spec.missing_values)
    given = [t for t in texts if (t.lower() not in MISSING or t.lower() == "none") and not codes.has(t)]
    try:
        spelled = labels.canonical_codes(given, decimal, spec.dates)
    except labels.Ambiguous:
        spelled = given
    known = {plain_name(level) for level in fitted}
    pairs = zip(given, spelled, strict=True)
    spelled = [written if plain_name(written) in known else level for written, level in pairs]
    levels = {plain_name(level): level for level in sorted(spelled, reverse=True)}
    names = sorted(levels.values(), key=labels.sort_key)
    order = {plain_name(level): i for i, level in enumerate(names)}
    place = {text: order[plain_name(level)] for text, level in zip(given, spelled, strict=True)}
    return names, np.array([place.get(text, np.nan) for text in texts], float)


def indicators(name: str, positions: Array, own: list[str], fitted: list[str], may_be_new: bool) -> Array:
    """A column for each ``fitted`` category, from each sample's position among the data's ``own``.

    Any other category is refused, unless it ``may_be_new``, as in a test set.
    """
    known = [plain_name(level) for level in fitted]
    place = {plain_name(level): i for i, level in enumerate(own)}
    if new := [level for i, level in enumerate(own) if plain_name(level) not in known and i in positions]:
        problem = f"'{name}' has categories that the model has not seen: {listing(new)}"
        if not may_be_new:
            raise InputError(f"{problem}. Mend or remove those samples. {suggestion(new[0], fitted)}")
        log.info(f"{problem}. They get no effect")
    positions = positions[:, None]
    return np.where(np.isnan(positions), np.nan, positions == [place.get(level, -1) for level in known])


def require_covariates(categorical: Sequence[str], covariates: Sequence[str]) -> None:
    """Refuse a name in ``data.categorical`` that is not a covariate."""
    known = {plain_name(name) for name in covariates}
    for name in categorical:
        if plain_name(name) not in known:
            raise InputError(
                f"data.categorical: '{name}' is not in data.vector. {suggestion(name, covariates)}"
            )
