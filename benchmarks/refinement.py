"""Convex models against their concave refinements."""

import ppdna_sweeps
from benchmarks.common import OUT, header, row

_SUITED = {"S1": "NL", "S2": "NFL", "S3": "NSGL"}
_CASES = [
    *((shape, scheme) for shape in ("square", "triangle", "circle", "heart") for scheme in _SUITED),
    ({"rank": 2, "density": 0.2}, "S1"),
    ({"rank": 4, "density": 0.4}, "S3"),
]


def main(quick: bool) -> None:
    """The sweeps are kept, so this resumes."""
    header("Scenario", "Model", "Runs", "Convex RMSE-y", "Refined RMSE-y", "Ratio", "Unconverged")
    for number, (matrix, vector) in enumerate(_CASES[: 1 if quick else None]):
        model = _SUITED[vector]
        config = {
            "simulate": {"matrix": matrix, "vector": vector},
            "models": [model, f"{model}-MCP"],
            "replications": 1 if quick else 10,
            "tracking": {"enabled": False},
        }
        summary = ppdna_sweeps.run(config, OUT / "refinement" / str(number), workers=0).summary
        convex, refined = summary["rmse_y_mean"]
        row(
            summary["scenario"][0],
            model,
            summary["replications"][0],
            convex,
            refined,
            refined / convex,
            summary["unconverged"].sum(),
        )
