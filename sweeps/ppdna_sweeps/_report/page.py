"""``report.html``: one file that needs no network."""

import base64
import hashlib
import io
import math
import warnings
from functools import cache
from itertools import compress
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import yaml
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._messages.progress import duration
from ppdna_sweeps._records.keys import REFINED
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report import (
    cautions,
    findings,
    glossary,
    plots,
    tables,
    text_tables,
    tuned_fit,
    what_matters,
)
from ppdna_sweeps._report.plots.measure import against_each_factor
from ppdna_sweeps._report.sketches import sketches
from ppdna_sweeps._report.text_tables import TableEntry, TextTable, figure
from ppdna_sweeps._results.results import Results

_FOLDER = Path(__file__).parent
_MOST_LINES_EXPORTED = 200


def _inline(picture: Figure, copy: Path | None = None) -> str:
    canvas, small = FigureCanvasAgg(picture), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas.draw()  # ``savefig`` would draw it twice
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    pixels.quantize(256, Image.Quantize.FASTOCTREE).save(small, "png")
    if copy:
        copy.parent.mkdir(exist_ok=True)
        copy.write_bytes(small.getvalue())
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
        seconds = [TableEntry(figure(value), value=value) for value in (data, grid, total - grid)]
        whole = (total + data) * len(runs)
        rows.append(
            [
                TableEntry(model),
                *seconds,
                TableEntry(f"{solved:,.0f}", value=solved),
                TableEntry(duration(whole), value=whole),
            ]
        )
    return TextTable(["Model", "Preparing data", "Tuning", "Final fits", "Cells solved", "All runs"], rows, 1)


def _model(results: Results, runs: list[Run], copies: Path | None) -> dict[str, Any]:
    """The section of one model of a study, or of a single scenario."""
    folder = copies and copies / results.manifest.slug(runs[0].scenario, runs[0].model)
    return {
        "title": runs[0].model,
        "paragraphs": tuned_fit.paragraphs(results, runs),
        "pictures": [
            (picture.caption, _inline(picture.figure, folder and folder / f"{name}.png"))
            for name, picture in plots.pictures(results, runs).items()
        ],
    }


def _design(results: Results) -> dict[str, Any]:
    """Each main measure against each factor, and every scenario's sketches."""
    shown = [name for name in tables.main_measures(results) if not name.startswith("baseline")]
    scenarios = [name for name in results.factors.scenarios if name in results.by_scenario]
    if not any(all((each, model) in results.groups for each in scenarios) for model in results.models):
        shown = []

    def overview(name: str) -> tuple[str, str]:
        return tables.label_of(results, name), _inline(against_each_factor(results, name))

    def section(name: str) -> dict[str, Any]:
        drawn = sketches(results, results.by_scenario[name])
        return {"name": name, "title": results.factors.describe(name), "sketches": drawn}

    return {
        "overview": list(map(overview, shown if results.factors.varying else [])),
        "scenarios": list(map(section, scenarios)),
    }


def _without_empty_columns(table: TextTable) -> TextTable:
    kept = [any(cell.text for cell in column) for column in zip(*table.rows, strict=True)]
    rows = [list(compress(row, kept)) for row in table.rows]
    return table._replace(header=list(compress(table.header, kept)), rows=rows)


def _about(results: Results) -> str:
    if results.names:
        return what_matters.about_the_samples(results)
    counts = {
        "scenario": len(results.factors.of),
        "model": len(results.models),
        "replication": results.manifest.request.replications,
    }
    words = [f"{count:,} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items()]
    most = "up to " if results.manifest.request.precision else ""
    text = f"A simulation of {words[0]} and {words[1]}, with {most}{words[2]}."
    factors = results.factors
    return f"{text} It varies {listing(factors.varying, 99)}." if factors.varying else text


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["number"] = lambda value: not math.isnan(value)
    return environment


def render_sketches(results: Results, runs: list[Run]) -> str:
    """A page with only the sketches of one scenario and model."""
    return (
        _templates().get_template("sketches.html").render(sketches=sketches(results, {runs[0].model: runs}))
    )


def render(results: Results, copies: Path | None = None) -> str:
    """The page. The models' pictures are also put in ``copies``, in a folder for each stem."""
    is_design, main = len(results.by_scenario) > 1, tables.results_table(results, by_factors=True)
    script = (_FOLDER / "page.js").read_text("utf-8")
    exported = text_tables.SUFFIXES if len(main.rows) <= _MOST_LINES_EXPORTED else {}
    design = _design(results) if is_design else None
    return (
        _templates()
        .get_template("page.html")
        .render(
            manifest=results.manifest,
            about=_about(results),
            outer=results.study.get("outer"),
            origins=results.study.get("origins"),
            own_data=results.names is not None,
            conclusions=list(findings.conclusions(results)),
            what_matters=what_matters.largest_effects(results),
            remarks=cautions.remarks(results),
            terms=glossary.terms(results),
            design=design,
            anchors={
                (each["name"], title): f"scenario-{number}-{position}"
                for number, each in enumerate(design["scenarios"] if design else (), 1)
                for position, title in enumerate(each["sketches"])
            },
            results=main,
            has_paper=any("paper" in note for row in main.rows for cell in row for note in cell.notes),
            recovery=tables.recovery_table(results),
            differences=_without_empty_columns(tables.differences(results, by_factors=True)),
            exports={format: text_tables.write(main, format) for format in exported},
            models=[] if is_design else [_model(results, runs, copies) for runs in results.groups.values()],
            alphas=glossary.alphas(results),
            has_replications=any(len(runs) > 1 for runs in results.groups.values()),
            has_refined=any(run.model.endswith(REFINED) for run, *_ in results.groups.values()),
            has_sample_intervals=bool(results.names) and results.has_independent_test_samples,
            earlier=listing(cautions.earlier(results)),
            times=_times(results),
            sweep_file=yaml.safe_dump(
                results.manifest.sweep, sort_keys=False, default_flow_style=None, allow_unicode=True
            ),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )
