"""``report.html``: one file that needs no network."""

import base64
import hashlib
import io
import itertools
import json
import math
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import yaml
from matplotlib.figure import Figure
from PIL import Image

from ppdna._plots import SYMBOLS
from ppdna._tuning import ORDER
from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._messages.progress import duration
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report import cautions, findings, glossary, plots, tables, text_tables, what_matters
from ppdna_sweeps._report.plots.measure import against_each_factor
from ppdna_sweeps._report.sketches import sketches
from ppdna_sweeps._report.text_tables import TableEntry, TextTable, figure
from ppdna_sweeps._results.claims import Picked
from ppdna_sweeps._results.results import Results

_FOLDER = Path(__file__).parent
_MOST_LINES_EXPORTED = 200


def _inline(picture: Figure, copy: Path | None = None) -> str:
    raw, small = io.BytesIO(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        picture.savefig(raw, format="png", pil_kwargs={"compress_level": 0})
    Image.open(raw).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(small, "png")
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


def _what_was_chosen(results: Results, runs: list[Run]) -> str:
    """Sentences on the first run's tuned settings and on the size of its model."""
    if results.several_classes:
        return (
            "Each class has its own tuned fit against the rest. The probabilities are scaled to a sum of 1."
        )
    run, (has_matrix, has_covariates) = runs[0], glossary.blocks(results)
    has_matrix = has_matrix and results.model_identity(run).get("baseline") != "covariates"
    used = tuple(name for name, has in (("alpha1", has_matrix), ("alpha2", has_covariates)) if has)
    # A refined fit's own α values are stronger than those of the cell that it starts from.
    boost = run.fit.alpha1 / run.tuning.alphas[0] if run.fit.concavity > 0 and run.tuning.alphas else 1.0
    settings = {SYMBOLS[name]: run.value(name) / boost for name in ORDER if name.startswith(used)}
    listed = json.loads(run.fit.params or "{}")
    texts = {
        name: figure(value, 2) if isinstance(value, float) else str(value)
        for name, value in (settings | listed).items()
    }
    chosen = ", ".join(f"{name} = {text}" for name, text in texts.items() if text)
    text = (
        f"{'The first run' if len(runs) > 1 else 'Tuning'} chose {chosen}."
        if chosen
        else "Nothing was tuned."
    )
    if results.model_identity(run).get("baseline") == "ridge":
        text = f"{'In the first run, the' if len(runs) > 1 else 'The'} tuned penalty is {texts['alpha']}"
        text += f", a share of {texts['share']} of the features' sum of squares." if "share" in texts else "."
    if run.fit.concavity > 0:
        text += (
            f" That convex fit was then refined with concavity {run.fit.concavity:g}, and penalties "
            f"{boost:.2g} times as strong."
        )
    elif run.fit.concavity == 0:
        text += " No refinement beat the convex fit on validation data, so that was kept."
    if has_matrix and run.fit.rank is not None:
        text += f" B has rank {run.fit.rank}."
    if has_covariates and run.fit.nonzeros is not None:
        text += f" The model keeps {run.fit.nonzeros} of the covariates."
    return text


def _models(results: Results, copies: Path | None) -> list[dict[str, Any]]:
    """A section for each model of a study, or of a single scenario."""
    drawings = {pair: plots.drawings(results, runs) for pair, runs in results.groups.items()}

    def drawn(which: tuple[tuple[str, str], str]) -> tuple[str, str]:
        pair, name = which
        picture, caption = drawings[pair][name]()
        return caption, _inline(picture, copies and copies / results.manifest.slug(*pair) / f"{name}.png")

    wanted = [(pair, name) for pair, names in drawings.items() for name in names]
    pictures = dict(zip(wanted, list(map(drawn, wanted)), strict=True))
    return [
        {
            "title": pair[1],
            "text": _what_was_chosen(results, runs),
            "pictures": [pictures[pair, name] for name in drawings[pair]],
        }
        for pair, runs in results.groups.items()
    ]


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


def _what_matters(results: Results) -> list[str]:
    if not (results.names and results.runs):
        return []
    model = Picked(results, results.comparable("data")).counts.most_common(1)[0][0]
    if not results.several_classes:
        return list(what_matters.largest_effects(results, results.group(None, model)[0]))
    classes = {name: results.of_class(name) for name in results.several_classes[: plots.MOST_CLASSES]}
    return [
        f"For '{name}': {text}"
        for name, own in classes.items()
        for text in itertools.islice(what_matters.largest_effects(own, own.group(None, model)[0]), 1)
    ]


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
            what_matters=_what_matters(results),
            remarks=cautions.remarks(results),
            terms=glossary.terms(results),
            design=design,
            anchors={
                each["name"]: f"scenario-{number}"
                for number, each in enumerate(design["scenarios"] if design else (), 1)
            },
            results=main,
            has_paper=any("paper" in note for row in main.rows for cell in row for note in cell.notes),
            recovery=tables.recovery_table(results),
            differences=tables.differences(results, by_factors=True),
            exports={format: text_tables.write(main, format) for format in exported},
            models=[] if is_design else _models(results, copies),
            earlier=listing(cautions.earlier(results)),
            times=_times(results),
            sweep_file=yaml.safe_dump(
                results.manifest.sweep, sort_keys=False, default_flow_style=None, allow_unicode=True
            ),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )
