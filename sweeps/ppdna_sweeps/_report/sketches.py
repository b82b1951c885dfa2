"""Small pictures for the scenarios of a design. Each takes a millisecond, so that thousands can be drawn."""

import base64
import html
import io
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from PIL import Image

from ppdna._plots import BLUE, ORANGE, axes_that_matter, shown_range
from ppdna._samples import Array
from ppdna._tuning import SYMBOLS, axis_ticks
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.plots.style import peaks
from ppdna_sweeps._report.text_tables import figure
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.variables import has_matrix

_SIDE, _MARGIN = 120, 46
_MOST_AVERAGED = 100


class Sketch(NamedTuple):
    """SVG in which the user's names are escaped, and how to read it."""

    svg: str
    caption: str


def sketches(results: Results, groups: dict[str, list[Run]]) -> dict[str, list[Sketch]]:
    """For the truth and each model of one scenario. All their B are on one scale, and so are all their γ."""
    stored = {model: results.with_arrays(runs[0]) for model, runs in groups.items()}
    earliest = min((runs[0] for runs in groups.values()), key=lambda run: run.replication)
    first = stored[earliest.model]
    coefficients = {f"The truth in replication {earliest.replication}": (first.true_B, first.true_gamma)}
    coefficients |= {model: each.model[:2] if each.model else (None, None) for model, each in stored.items()}
    limits = [
        max(
            (float(np.nan_to_num(np.abs(each)).max(initial=0)) for each in block if each is not None),
            default=0,
        )
        or 1.0
        for block in zip(*coefficients.values(), strict=True)
    ]
    found: dict[str, list[Sketch]] = {}
    for title, (B, gamma) in coefficients.items():
        found[title] = []
        if B is not None and B.size and (title not in groups or has_matrix(results, groups[title][0])):
            found[title].append(_matrix(B, limits[0]))
        if gamma is not None and gamma.size and not np.isnan(gamma).any():
            found[title].append(_stems(gamma, limits[1], BLUE if title in groups else ORANGE))
        if title in groups and stored[title].surface.errors.size > 1:
            found[title].append(_validation(results, groups[title]))
    return {title: each for title, each in found.items() if each}


def _svg(content: str, width: float, left: float = 0, below: float = 0) -> str:
    box = f"{-left - 5} -6 {width + left + 14:.0f} {_SIDE + below + 10:.0f}"
    return f'<svg viewBox="{box}" width="{width + left + 14:.0f}" role="img">{content}</svg>'


def _image(shares: Array, colours: str, width: float, height: float) -> str:
    picture, buffer = Image.fromarray(np.round(255 * np.clip(shares, 0, 1)).astype(np.uint8)), io.BytesIO()
    # Thirty-two shades are as many as the eye tells apart, and keep the palette short.
    picture = picture.point(lambda value: round(value * 32 / 255))
    picture.putpalette(colormaps[colours](np.linspace(0, 1, 33), bytes=True)[:, :3].tobytes())
    picture.save(buffer, "png")
    source, size = base64.b64encode(buffer.getvalue()).decode(), f'width="{width:.0f}" height="{height:.0f}"'
    return f'<image {size} preserveAspectRatio="none" href="data:image/png;base64,{source}"/><rect {size}/>'


def _matrix(B: Array, limit: float) -> Sketch:
    width, height = (max(_SIDE * size / max(B.shape), 8) for size in B.shape[::-1])
    picture = _image(0.5 + 0.5 * peaks(B, _SIDE, _SIDE) / limit, "RdBu_r", width, height)
    return Sketch(_svg(picture, width), f"B, from −{figure(limit, 2)} in blue to {figure(limit, 2)} in red")


def _stems(gamma: Array, limit: float, colour: str) -> Sketch:
    width, middle = 1.5 * _SIDE, _SIDE / 2
    shown = peaks(gamma[None], 1, int(width))[0]
    lines = "".join(
        f"M{(i + 0.5) * width / shown.size:.0f} {middle:.0f}v{-middle * shown[i] / limit:.1f}"
        for i in np.flatnonzero(shown)
    )
    content = (
        f'<path d="M0 {middle:.0f}h{width:.0f}" stroke="#999"/><path d="{lines}" stroke="{colour}" '
        f'stroke-width="{min(max(60 / shown.size, 1), 5):.1f}"/>'
    )
    return Sketch(
        _svg(content, width),
        f"γ by position, within ±{figure(limit, 2)}; {np.count_nonzero(gamma):,} not zero",
    )


def _text(x: float, y: float, words: str, anchor: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{html.escape(words[:12])}</text>'


def _framed(content: str, across: Sequence[str], down: Sequence[str]) -> str:
    """With each axis's first value, its name and its last value."""
    labels = [
        _text(x, _SIDE + 12, words, anchor)
        for x, words, anchor in zip((0, _SIDE / 2, _SIDE), across, ("start", "middle", "end"), strict=True)
    ]
    labels += [_text(-3, y, words, "end") for y, words in zip((8, _SIDE / 2 + 4, _SIDE), down, strict=True)]
    return _svg(content + "".join(labels), _SIDE, _MARGIN, 10)


def _ends(name: str, values: list[Any]) -> tuple[str, str, str]:
    ticks = axis_ticks(values)
    return ticks[0], SYMBOLS.get(name, name), ticks[-1]


def _circles(places: Sequence[tuple[float, float]]) -> str:
    """A circle's area is in proportion to the number of runs that chose its place."""
    counts = Counter((round(x), round(y)) for x, y in places)
    most = max(*counts.values(), 4)
    return "".join(
        f'<circle cx="{x}" cy="{y}" r="{max(6 * (count / most) ** 0.5, 1.5):.1f}"/>'
        for (x, y), count in counts.items()
    )


def _validation(results: Results, runs: list[Run]) -> Sketch:
    if runs[0].tuning.is_search:
        return _searched(runs)
    (surface, _, named, _), chosen = results.surface(runs[:_MOST_AVERAGED])
    axes = list(named.items())
    shown, errors = axes_that_matter(surface)[:2] or [0], np.nan_to_num(surface, nan=np.inf)
    hidden = tuple(axis for axis in range(surface.ndim) if axis not in shown)
    errors, (low, high) = errors.min(axis=hidden), shown_range(surface, surface.flat[0])
    shares = np.clip((errors - low) / ((high - low) or 1.0), 0, 1)
    places = (chosen[:, shown] + 0.5) * _SIDE / errors.shape
    averaged = f" over the first {_MOST_AVERAGED} runs" if len(runs) > _MOST_AVERAGED else ""
    what = f"Mean {results.criterion(runs[0])}{averaged}"
    if others := [SYMBOLS.get(axes[axis][0], axes[axis][0]) for axis in hidden if surface.shape[axis] > 1]:
        what += f", the least over {' and '.join(others)}"
    if len(shown) == 2:
        content = _image(shares, "viridis_r", _SIDE, _SIDE) + _circles([(x, y) for y, x in places])
        caption = f"{what}, from {figure(low)} in yellow. Circles are the runs' choices"
        return Sketch(_framed(content, _ends(*axes[shown[1]]), _ends(*axes[shown[0]])), caption)
    heights = _SIDE * (1 - shares)
    points = " ".join(
        f"{(i + 0.5) * _SIDE / heights.size:.0f},{height:.0f}" for i, height in enumerate(heights)
    )
    content = (
        f'<rect width="{_SIDE}" height="{_SIDE}"/><polyline points="{points}" fill="none" stroke="{BLUE}"/>'
    )
    content += _circles(list(zip(places[:, 0], heights[chosen[:, shown[0]]], strict=True)))
    return Sketch(
        _framed(content, _ends(*axes[shown[0]]), (figure(high), "", figure(low))),
        f"{what}. Circles are the runs' choices",
    )


def _searched(runs: list[Run]) -> Sketch:
    decades = -np.log10([run.tuning.alphas[:2] for run in runs if run.tuning.is_search])
    depth = max(np.ceil(decades.max()), 3)
    circles = _circles([(across, down) for down, across in decades * _SIDE / depth])
    least = f"1e-{depth:.0f}"
    content = f'<rect width="{_SIDE}" height="{_SIDE}"/>{circles}'
    return Sketch(
        _framed(content, ("1", "α2", least), ("1", "α1", least)), "The penalties that each run's search chose"
    )
