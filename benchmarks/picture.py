"""The paper's shapes beside their estimates: it draws docs/shapes.png, and docs/heart.png for the README."""

from typing import Any

from matplotlib.figure import Figure

from benchmarks import problems
from benchmarks.common import OUT, ROOT, header, row
from ppdna_sweeps._sources.truths import draw_shape

_SHAPES = ("heart", "triangle", "circle", "square")
_MODELS = {"VML": "Lasso", "NL": "Nuclear norm", "TVL": "Total variation"}
_COLOURS = {"cmap": "RdBu_r", "vmin": -1.2, "vmax": 1.2, "interpolation": "nearest"}


def _figure(fits: dict[str, list[Any]]) -> Figure:
    figure = Figure((8.4, 2.0 * len(fits) + 0.3), layout="constrained")
    panels = figure.subplots(len(fits), 1 + len(_MODELS), squeeze=False)
    for shape, (truth, *estimates) in zip(fits, panels, strict=True):
        image = truth.imshow(draw_shape(shape, (64, 64)), **_COLOURS)
        for panel, (fit, error) in zip(estimates, fits[shape], strict=True):
            panel.imshow(fit.B, **_COLOURS)
            panel.set_xlabel(f"test RMSE {error:.1f}")
    for panel, title in zip(panels[0], ("True B", *_MODELS.values()), strict=True):
        panel.set_title(title, fontsize=11)
    for panel in panels.flat:
        panel.set(xticks=[], yticks=[])
    figure.colorbar(image, ax=panels, shrink=0.9 / len(fits), ticks=[-1, 0, 1])
    return figure


def main(quick: bool) -> None:
    """The first replication of each shape with S1."""
    header("Test RMSE-y", *_MODELS)
    fits = {}
    for shape in _SHAPES[: 1 if quick else None]:
        source = problems.plan(**{"simulate.matrix": shape, "simulate.vector": "S1"}).sources[f"{shape}-S1"]
        fits[shape] = [problems.tuned(source, 0, model) for model in _MODELS]
        row(shape, *(error for _, error in fits[shape]))
    folder = OUT if quick else ROOT / "docs"
    _figure(fits).savefig(folder / "shapes.png", dpi=90)
    _figure({"heart": fits["heart"]}).savefig(folder / "heart.png", dpi=100)
