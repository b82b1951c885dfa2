"""Total variation against the nuclear norm on the paper's shapes."""

import ppdna_sweeps
from benchmarks.common import OUT, header, row

_SHAPES = ("square", "triangle", "circle", "heart")
#: For each scheme of γ, the paper's model and ours with the penalty on γ that suits it.
_SUITED = {"S3": ("NSGL", "TVSGL"), "S1": ("NL", "TVL"), "S2": ("NFL", "TVFL")}


def main(quick: bool) -> None:
    """The sweeps are kept, so this resumes."""
    header("Scenario", "Runs", "Nuclear norm", "Total variation", "Refined", "Refined ÷ nuclear", "Unconverged")
    for vector, (nuclear, flat) in _SUITED.items():
        for shape in _SHAPES[: 1 if quick else None]:
            models = [nuclear, flat, f"{flat}-MCP"]
            config = {
                "simulate": {"matrix": shape, "vector": vector},
                "models": models,
                "replications": 1 if quick else 10,
                "tracking": {"enabled": False},
            }
            summary = ppdna_sweeps.run(config, OUT / "shapes" / f"{shape}-{vector}", workers=0).summary
            errors = summary.set_index("model")["rmse_y_mean"][models].tolist()
            name, runs = summary["scenario"][0], summary["replications"][0]
            row(name, runs, *errors, errors[2] / errors[0], summary["unconverged"].sum())
