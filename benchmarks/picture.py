"""The paper's shapes beside their estimates: docs/shapes.png is a copy of what this draws."""

from matplotlib.figure import Figure

from benchmarks import problems
from benchmarks.common import OUT, header, row
from ppdna_sweeps._sources.truths import draw_shape

_SHAPES = ("heart", "triangle", "circle", "square")
_MODELS = {"VML": "Lasso (VML)", "NL": "Nuclear norm (NL)", "TVL": "Total variation (TVL)"}
_COLOURS = {"cmap": "RdBu_r", "vmin": -1.2, "vmax": 1.2, "interpolation": "nearest"}


def main(quick: bool) -> None:
    """The first replication of each shape with S1."""
    shapes = _SHAPES[: 1 if quick else None]
    figure = Figure((8.4, 2.0 * len(shapes) + 0.3), layout="constrained")
    panels = figure.subplots(len(shapes), 1 + len(_MODELS), squeeze=False)
    header("Test RMSE-y", *_MODELS)
    for shape, (truth, *estimates) in zip(shapes, panels, strict=True):
        source = problems.plan(**{"simulate.matrix": shape, "simulate.vector": "S1"}).sources[f"{shape}-S1"]
        image, errors = truth.imshow(draw_shape(shape, (64, 64)), **_COLOURS), []
        for panel, model in zip(estimates, _MODELS, strict=True):
            fit, error = problems.tuned(source, 0, model)
            panel.imshow(fit.B, **_COLOURS)
            panel.set_xlabel(f"test RMSE {error:.1f}")
            errors.append(error)
        row(shape, *errors)
    for panel, title in zip(panels[0], ("True B", *_MODELS.values()), strict=True):
        panel.set_title(title, fontsize=11)
    for panel in panels.flat:
        panel.set(xticks=[], yticks=[])
    figure.colorbar(image, ax=panels, shrink=0.4, ticks=[-1, 0, 1])
    figure.savefig(OUT / f"shapes{'-quick' if quick else ''}.png", dpi=90)
