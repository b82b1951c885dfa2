"""The columns of a table of runs."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from ppdna_sweeps._measures.built_in import MEASURES, OF_GROUPS
from ppdna_sweeps._records.run import FACT_COLUMNS
from ppdna_sweeps._sources.scenarios import PARAMETER

STRENGTHS = ("rho", "lambda", "lambda_prime", "rho_prime")
#: Further columns go after these, so that a program which reads them by position keeps working.
_RELEASED = (
    "scenario",
    "model",
    "replication",
    "alpha1",
    "alpha2",
    "alpha2_prime",
    "rho",
    "lambda",
    "lambda_prime",
    "rmse_y",
    "error_b",
    "error_gamma",
    "seconds",
    "unconverged",
    "validation_error",
    "test_error",
    "baseline_rmse_y",
    "auc",
    "accuracy",
    "concavity",
    "rank",
    "nonzeros",
    "kkt",
    "gap",
    "alpha1_prime",
    "rho_prime",
    "params",
    "r2",
    "baseline_test_error",
    "baseline_accuracy",
    "p_value",
)


#: Those that a table of runs, of cells or of means uses for something else.
_OTHERS = (
    "replications",
    "missing",
    "train",
    "common_error",
    "minus",
    "pairs",
    "mean",
    "low",
    "high",
    "level",
    "seed",
)


def is_taken(name: str) -> bool:
    """Whether a factor or a metric of the user's cannot have this name."""
    names = {
        *_RELEASED,
        *_OTHERS,
        *FACT_COLUMNS,
        "grid",
        *(measure.name for measure in (*MEASURES, *OF_GROUPS)),
    }
    stem, _, ending = name.rpartition("_")
    return name in names or (stem in names and ending in ("mean", "sd", "se"))


def factor_columns(factors: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's factors by their columns. A value that is neither a number nor a word becomes text."""
    columns = {}
    for key, value in factors.items():
        name = key.removeprefix(PARAMETER)
        if name != key and is_taken(name):
            name = f"param_{name}"
        columns[name] = json.dumps(value) if isinstance(value, list | dict) else value
    return columns


def run_columns(further: Iterable[str]) -> list[str]:
    """Those of ``runs.csv``, with these measures and factors among them."""
    return list(dict.fromkeys((*_RELEASED, *further)))
