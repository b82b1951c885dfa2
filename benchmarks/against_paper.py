"""``python -m benchmarks.against_paper DIR ...``: sweeps' means beside the published ones."""

import math
import sys
from pathlib import Path

from benchmarks.common import header, row
from ppdna_sweeps._report.published import published
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.store import Store


def _compared(summary: dict[str, float], paper: dict[str, str], metric: str) -> str:
    """Ours, theirs, and the difference in standard errors, allowing for the paper's rounding.

    A few replications say little about the spread, so the larger of the two deviations is used.
    """
    ours, theirs, spread = summary[f"{metric}_mean"], float(paper[metric]), float(paper[f"{metric}_sd"])
    rounding = 10.0 ** -len(paper[metric].partition(".")[2])
    variance = (
        max(spread, summary[f"{metric}_sd"]) ** 2 / summary["replications"]
        + spread**2 / 100
        + rounding**2 / 12
    )
    return f"{ours:.3g}, {paper[metric]}, {(ours - theirs) / math.sqrt(variance):+.1f}"


if __name__ == "__main__":
    header(
        "Scenario", "Model", "Runs", *(f"{name}: ours, paper, z" for name in ("RMSE-y", "Error-B", "Error-γ"))
    )
    for folder in sys.argv[1:]:
        results = Results(Store(Path(folder)))
        for key, runs in results.groups.items():
            if paper := published(results, runs[0]):
                row(
                    *key,
                    len(runs),
                    *(
                        _compared(results.summarise(runs), paper, m)
                        for m in ("rmse_y", "error_b", "error_gamma")
                    ),
                )
