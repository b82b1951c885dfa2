"""The accuracy that Lin, Zeng and Zhang report: means and deviations over 100 replications."""

import csv
from functools import cache
from pathlib import Path
from typing import Any

from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.results import Results

_SIZES = {"p": 1000, "train": 300, "noise": 1, "correlation": 0, "response": "gaussian", "signal": None}
_FITTING = {"loss": "squared", "concave": None, "unpenalised": None, "matrix_factors": None, "rule": "min"}
_MODELS = {
    ("Lasso", "Lasso"): "VML",
    ("Nuclear", "Lasso"): "NL",
    ("Nuclear", "FusedLasso"): "NFL",
    ("Nuclear", "SparseGroupLasso"): "NSGL",
}


@cache
def _rows() -> dict[tuple[Any, ...], dict[str, str]]:
    with Path(__file__).with_name("published.csv").open() as file:
        return {
            (r["matrix"], float(r["rank"] or 0), float(r["density"] or 0), r["vector"], r["model"]): r
            for r in csv.DictReader(file)
        }


def published(results: Results, run: Run) -> dict[str, str] | None:
    """The paper's line for this run's scenario and model, if they are among its own."""
    scenario, model = (
        results.manifest.identity.scenarios[run.scenario],
        results.model_identity(run),
    )
    side = 50 if scenario.get("matrix") == "low-rank" else 64
    if any(scenario.get(key, "") != value for key, value in (_SIZES | {"shape": [side, side]}).items()):
        return None
    if any(model.get(key) != value for key, value in _FITTING.items()) or len(model.get("axes") or ()) > 2:
        return None
    name = _MODELS.get((str(model.get("matrix")), str(model.get("vector"))))
    return _rows().get(
        (scenario["matrix"], scenario.get("rank", 0), scenario.get("density", 0), scenario["vector"], name)
    )
