"""``report.html``: one file that needs no network."""

import base64
import io
import json
import math
import warnings
from pathlib import Path

import jinja2
import yaml
from matplotlib.figure import Figure
from PIL import Image

from ppdna_sweeps._common.errors import listing
from ppdna_sweeps._common.progress import duration
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report import cautions, findings, plots, tables
from ppdna_sweeps._report.tables import TableEntry, TextTable, figure
from ppdna_sweeps._results.axes import SYMBOLS
from ppdna_sweeps._results.results import Results

_MOST_PICTURED = 60  # scenarios × models; the loaded sweep draws any other


def _inline(picture: Figure) -> str:
    raw, small = io.BytesIO(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        picture.savefig(raw, format="png", pil_kwargs={"compress_level": 0})
    Image.open(raw).convert("RGB").quantize(256).save(small, "png")
    return "data:image/png;base64," + base64.b64encode(small.getvalue()).decode()


def _times(results: Results) -> TextTable:
    by_model: dict[str, list[Run]] = {}
    for run in results.runs:
        by_model.setdefault(run.model, []).append(run)
    rows = []
    for model, runs in by_model.items():
        grid, total, data, solved = (
            sum(run.line[key] for run in runs) / len(runs)
            for key in ("grid_seconds", "seconds", "data_seconds", "solved")
        )
        rows.append(
            [
                TableEntry(model),
                *(TableEntry(figure(v)) for v in (data, grid, total - grid)),
                TableEntry(f"{solved:,.0f}"),
                TableEntry(duration((total + data) * len(runs))),
            ]
        )
    return TextTable(["Model", "Preparing data", "Tuning", "Final fits", "Cells solved", "All runs"], rows, 1)


def _size(results: Results, run: Run) -> str:
    """Sentences on how much of each block the tuned model uses."""
    if run.fit.rank is None:
        return ""
    has_matrix, has_covariates = _blocks(results)
    text = f" B has rank {run.fit.rank}." if has_matrix else ""
    if has_covariates:
        text += f" The model keeps {run.fit.nonzeros} of the covariates."
    return text


def _blocks(results: Results) -> tuple[bool, bool]:
    """Whether the samples have a matrix, and whether they have covariates."""
    names = results.names
    return (bool(names.rows), bool(names.covariates)) if names else (True, True)


def _chosen(results: Results, run: Run) -> dict[str, str]:
    tuned = tuple(name for name, used in zip(("alpha1", "alpha2"), _blocks(results), strict=True) if used)
    settings = {
        symbol: run.line.get(column, math.nan)
        for column, symbol in SYMBOLS.items()
        if column.startswith(tuned)
    }
    settings |= json.loads(run.fit.params or "{}")
    texts = {name: figure(v, 2) if isinstance(v, float) else str(v) for name, v in settings.items()}
    return {name: text for name, text in texts.items() if text}


def render(results: Results) -> str:
    """The page."""
    sections = [
        {
            "title": model if results.names else f"{scenario}, {model}",
            "chosen": _chosen(results, runs[0]),
            "size": _size(results, runs[0]),
            "first": runs[0].fit,
            "gain": findings.independence_gain(results, runs),
            "runs": len(runs),
            "pictures": [
                (caption, _inline(drawn)) for drawn, caption in plots.pictures(results, runs).values()
            ],
        }
        for (scenario, model), runs in list(results.groups.items())[:_MOST_PICTURED]
    ]
    main, differences = tables.results_table(results), tables.differences(results)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8")).render(
        manifest=results.manifest,
        outer=results.study.get("outer"),
        own_data=results.names is not None,
        conclusions=list(findings.conclusions(results)),
        remarks=cautions.remarks(results),
        results=main,
        has_paper=any("paper" in note for row in main.rows for cell in row for note in cell.notes),
        differences=differences,
        exports={format: tables.write(main, format) for format in tables.SUFFIXES},
        sections=sections,
        unpictured=len(results.groups) - len(sections),
        earlier=listing(cautions.earlier(results)),
        times=_times(results),
        sweep_file=yaml.safe_dump(
            results.manifest.sweep, sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
    )
