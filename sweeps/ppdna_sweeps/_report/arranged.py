"""A table for a paper, with some factors in its rows and the models, or another factor, in its columns."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._report.tables import BRACKETS, count_of, is_best, label_of
from ppdna_sweeps._report.text_tables import TableEntry, TextTable, figure
from ppdna_sweeps._results.design import as_text, in_order
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import GROUP_MEASURES

Pair = tuple[str, str]
Place = tuple[Any, ...]


def arranged_table(
    results: Results, rows: Sequence[str], columns: Sequence[str], measures: Sequence[str], spread: str
) -> TextTable:
    """Nothing is averaged over a factor: one that varies, and is not named, goes in the rows too."""
    if spread not in BRACKETS:
        raise InputError(f"spread must be 'sd' or 'se', but is {spread!r}")
    if spread == "se" and results.names:
        raise InputError(
            "the splits of one study overlap, so their mean has no such standard error; use spread='sd'"
        )
    for name in (*rows, *columns):
        results.factors.require(name, ("model", "scenario"))
    if len({*rows, *columns}) < len(rows) + len(columns):
        raise InputError("rows and columns name one factor twice")
    for name in measures:
        results.require_measure(name)
    pairs = [
        pair
        for pair in itertools.product(results.factors.of, results.models)
        if pair in results.groups or results.asked(*pair)
    ]
    rows = _completed(results, pairs, list(rows), columns)
    places = {(_place(results, pair, rows), _place(results, pair, columns)): pair for pair in pairs}
    downs, acrosses = (
        sorted({place[side] for place in places}, key=lambda place: _order(results, names, place))
        for side, names in enumerate((rows, columns))
    )
    lines = []
    for name, down in itertools.product(measures, downs):
        cells = [_cell(results, places.get((down, across)), name, spread) for across in acrosses]
        labels = [label_of(results, name)] * (len(measures) > 1) + list(map(as_text, down))
        lines.append([*map(TableEntry, labels), *cells])
    header = ["Measure"] * (len(measures) > 1) + [
        name.capitalize() if name in ("model", "scenario") else name for name in rows
    ]
    labels_count = len(header)
    levels = [_heading(columns, across) or (label_of(results, measures[0]),) for across in acrosses]
    header += map(", ".join, levels)
    notes = _notes(results, measures, spread, [cell for line in lines for cell in line[labels_count:]])
    return TextTable(
        header, lines, labels_count, notes, is_for_a_page=True, has_panels=len(measures) > 1, levels=levels
    )


def _completed(results: Results, pairs: list[Pair], rows: list[str], columns: Sequence[str]) -> list[str]:
    """The rows, with as many more factors as it takes to give each scenario and model a cell of its own."""

    def distinct(names: list[str]) -> int:
        return len({_place(results, pair, [*names, *columns]) for pair in pairs})

    for name in (*results.factors.varying, "model", "scenario"):
        if distinct([*rows, name]) > distinct(rows):
            rows = [*rows, name]
    return rows


def _place(results: Results, pair: Pair, names: Sequence[str]) -> Place:
    values = results.factors.of[pair[0]] | {"scenario": pair[0], "model": pair[1]}
    return tuple(values[name] for name in names)


def _order(results: Results, names: Sequence[str], place: Place) -> list[Any]:
    listed = {"model": results.models, "scenario": results.factors.scenarios}
    return [
        listed[name].index(value) if name in listed else in_order(value)
        for name, value in zip(names, place, strict=True)
    ]


def _heading(columns: Sequence[str], place: Place) -> tuple[str, ...]:
    parts = zip(columns, map(as_text, place), strict=True)
    return tuple(text if name in ("model", "scenario") else f"{name} = {text}" for name, text in parts)


def _cell(results: Results, pair: Pair | None, name: str, spread: str) -> TableEntry:
    if pair is None or pair not in results.groups:
        return TableEntry("" if pair is None else "– [0]")
    line, count = results.summary_lines[pair], count_of(results, *pair, name)
    mean, bracket = line[f"{name}_mean"], line[f"{name}_{'se' if name in GROUP_MEASURES else spread}"]
    if not count:
        return TableEntry("–")
    text = figure(mean) + ("" if math.isnan(bracket) else f" ({figure(bracket, 2)})")
    if count < line["replications"] + line["missing"] or results.manifest.request.precision:
        text += f" [{count}]"
    return TableEntry(text, is_best(results, *pair, name), value=mean)


def _notes(
    results: Results, measures: Sequence[str], spread: str, cells: list[TableEntry]
) -> tuple[str, ...]:
    counts = sorted({line["replications"] + line["missing"] for line in results.summary_lines.values()})
    over = " to ".join(map(str, dict.fromkeys(counts[:1] + counts[-1:])))
    what = f"{label_of(results, measures[0])}: means" if len(measures) == 1 else "Means"
    notes = [f"{what} over {over} replication{'' if over == '1' else 's'}"]
    notes[0] += f", with {BRACKETS[spread]} in brackets." if any(" (" in cell.text for cell in cells) else "."
    if spread == "sd" and set(measures) & set(GROUP_MEASURES):
        notes.append(f"A bias or a spread has {BRACKETS['se']} instead.")
    if any(cell.bold for cell in cells):
        notes.append("The best model of each scenario is in bold.")
    if any("[" in cell.text for cell in cells):
        where = "" if results.manifest.request.precision else " where some failed or lack the measure"
        notes.append(f"Square brackets give the number of replications{where}.")
    return tuple(notes)
