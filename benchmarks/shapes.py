"""Total variation on the paper's shapes. `refinement` has the nuclear norm on the same samples."""

import ppdna_sweeps
from benchmarks.common import OUT, header, row

_SHAPES = ("square", "triangle", "circle", "heart")
#: For each scheme of γ, the models whose penalty on γ suits it.
_MODELS = {"S3": ["NSGL", "TVSGL", "TVSGL-MCP"], "S1": ["TVL", "TVL-MCP"], "S2": ["TVFL", "TVFL-MCP"]}


def study(shapes: tuple[str, ...], replications: int) -> None:
    """The sweeps are kept, so this resumes."""
    header("Scenario", "Model", "Runs", "Mean RMSE-y", "Standard deviation", "Unconverged")
    for vector, models in _MODELS.items():
        for shape in shapes:
            config = {
                "simulate": {"matrix": shape, "vector": vector},
                "models": models,
                "replications": replications,
                "tracking": {"enabled": False},
            }
            summary = ppdna_sweeps.run(config, OUT / "shapes" / f"{shape}-{vector}", workers=0).summary
            columns = ["scenario", "model", "replications", "rmse_y_mean", "rmse_y_sd", "unconverged"]
            for line in summary[columns].itertuples(index=False):
                row(*line)


def main(quick: bool) -> None:
    study(_SHAPES[:1] if quick else _SHAPES, 1 if quick else 10)
