"""``python -m benchmarks.against_paper DIR ...``: sweeps' means beside the published ones.

It writes every entry to ``docs/reproduction.csv``, and prints a summary.
"""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.common import ROOT, header, row
from ppdna_sweeps._report.published import published
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.store import Store

_MEASURES = {"rmse_y": "RMSE-y", "error_b": "Error-B", "error_gamma": "Error-γ"}


def _compared(summary: dict[str, float], paper: dict[str, str], measure: str) -> dict[str, float]:
    """Ours, theirs, and the difference in standard errors, allowing for the paper's rounding.

    A few replications say little about the spread, so the larger of the two deviations is used.
    """
    mean, deviation = summary[f"{measure}_mean"], summary[f"{measure}_sd"]
    theirs, spread = float(paper[measure]), float(paper[f"{measure}_sd"])
    rounding = 10.0 ** -len(paper[measure].partition(".")[2])
    variance = max(spread, deviation) ** 2 / summary["replications"] + spread**2 / 100 + rounding**2 / 12
    found = {"mean": mean, "sd": deviation, "paper": theirs, "z": (mean - theirs) / math.sqrt(variance)}
    return {f"{measure}_{name}": value for name, value in found.items()}


def _entries(folder: str) -> Iterator[dict[str, Any]]:
    results = Results(Store(Path(folder)))
    for (scenario, model), runs in results.groups.items():
        if paper := published(results, runs[0]):
            summary, entry = results.summarise(runs), {"scenario": scenario, "model": model}
            entry |= {name: summary[name] for name in ("replications", "unconverged")}
            for measure in _MEASURES:
                entry |= _compared(summary, paper, measure)
            yield entry


if __name__ == "__main__":
    table = pd.DataFrame([entry for folder in sys.argv[1:] for entry in _entries(folder)])
    table.to_csv(ROOT / "docs" / "reproduction.csv", index=False, float_format="%.4g")
    header("Measure", "Median difference", "Mean z", "Better by 3 or more", "Within 3", "Worse by 3 or more")
    for measure, label in _MEASURES.items():
        z, ratios = table[f"{measure}_z"], table[f"{measure}_mean"] / table[f"{measure}_paper"]
        counts = (z <= -3).sum(), (z.abs() < 3).sum(), (z >= 3).sum()
        row(label, f"{ratios.median() - 1:+.1%}", f"{z.mean():+.1f}", *counts)
