"""Tables of results, and their text formats."""

import html
import math
import re
from typing import NamedTuple

import pandas as pd

from ppdna_sweeps._common.csv import to_csv
from ppdna_sweeps._common.errors import InputError, suggestion
from ppdna_sweeps._measures import HIGHER, NEITHER, SIMULATION, STUDY
from ppdna_sweeps._report.published import published
from ppdna_sweeps._results.results import Results

SUFFIXES = {"markdown": ".md", "latex": ".tex", "csv": ".csv"}
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "γ": r"$\gamma$",
    "α": r"$\alpha$",
    "λ": r"$\lambda$",
    "ρ": r"$\rho$",
    "′": "$'$",
    "−": "$-$",
    "±": r"$\pm$",
    "²": "$^2$",
    "×": r"$\times$",
}


class TableEntry(NamedTuple):
    """Some text, and smaller text to go under it where there is room."""

    text: str
    bold: bool = False
    notes: tuple[str, ...] = ()


class TextTable(NamedTuple):
    """The first ``labels`` columns are names, and the rest are figures."""

    header: list[str]
    rows: list[list[TableEntry]]
    labels: int


def figure(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, without an exponent where that is short."""
    if math.isnan(value):
        return ""
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def results_table(results: Results) -> TextTable:
    """Mean (sd) of each metric, with the best of each scenario in bold if all have the same runs."""
    summary = results.summary
    kind = STUDY if results.names else SIMULATION
    shown = [name for name, measure in results.measures.items() if kind in measure.shown_in]
    ranked = results.ranking.measure
    labels = {name: measure.label for name, measure in results.measures.items()}
    if ranked == "test_error":
        labels[ranked] = results.ranking.label[0].upper() + results.ranking.label[1:]
        labels["baseline_test_error"] = f"Baseline {results.ranking.label}"
        shown = ["baseline_test_error" if name == "baseline_rmse_y" else name for name in shown]
        shown.insert(0, ranked)
    shown.sort(key=lambda name: (name != ranked, name != f"baseline_{ranked}", name == "seconds"))
    metrics = [name for name in shown if summary[f"{name}_mean"].notna().any()]
    if "auc" in metrics and "r2" in metrics:
        metrics.remove("r2")
    rows = []
    for scenario, group in summary.groupby("scenario", sort=False):
        runs = (results.groups[scenario, model] for model in group["model"])
        alike = len({tuple(run.replication for run in each) for each in runs}) == 1
        for line in group.to_dict("records"):
            paper = published(results, results.groups[line["scenario"], line["model"]][0]) or {}
            row = [
                TableEntry(line["scenario"]),
                TableEntry(line["model"]),
                TableEntry(str(line["replications"])),
            ]
            for name in metrics:
                mean, sd, se = (line[f"{name}_{kind}"] for kind in ("mean", "sd", "se"))
                means = group[f"{name}_mean"]
                best = means.max() if results.measures[name].better == HIGHER else means.min()
                contested = alike and means.count() > 1 and results.measures[name].better != NEITHER
                # Splits of one study are not independent, so their mean has no such standard error.
                notes = [] if math.isnan(se) or results.names else [f"± {figure(se, 2)}"]
                notes += [f"paper {paper[name]} ({paper[name + '_sd']})"] if name in paper else []
                text = figure(mean) + ("" if math.isnan(sd) else f" ({figure(sd, 2)})")
                row.append(TableEntry(text, contested and mean == best, tuple(notes)))
            rows.append([*row, TableEntry(str(line["unconverged"]))])
    header = ["Scenario", "Model", "Runs", *(labels[name] for name in metrics), "Unconverged"]
    first = int(results.names is not None)  # a study is the only scenario
    return TextTable(header[first:], [row[first:] for row in rows], 2 - first)


def differences(results: Results) -> TextTable:
    """Each pair of models once, the worse one first."""
    frame, rows, seen = results.differences(results.ranking.measure), [], set()
    for line in frame[frame["mean"] >= 0].to_dict("records"):
        if (pair := (line["scenario"], *sorted((line["model"], line["minus"])))) not in seen:
            seen.add(pair)
            interval = "" if math.isnan(line["low"]) else f"{figure(line['low'])} to {figure(line['high'])}"
            texts = line["scenario"], f"{line['model']} − {line['minus']}", str(line["pairs"])
            rows.append(
                [
                    *map(TableEntry, texts),
                    TableEntry(figure(line["mean"]), line["low"] > 0),
                    TableEntry(interval),
                ]
            )
    first = int(results.names is not None)
    header = ["Scenario", "Models", "Pairs", f"Difference in {results.ranking.label}", "95% interval"]
    return TextTable(header[first:], [row[first:] for row in rows], 2 - first)


def _markdown(table: TextTable) -> str:
    def show(cell: TableEntry) -> str:
        text = re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", " ".join(cell.text.split()))
        return f"**{text}**" if cell.bold else text

    rule = [":--" if i < table.labels else "--:" for i in range(len(table.header))]
    return "".join(
        f"| {' | '.join(line)} |\n" for line in (table.header, rule, *(map(show, row) for row in table.rows))
    )


def _latex(table: TextTable) -> str:
    def show(cell: TableEntry) -> str:
        text = "".join(_LATEX.get(c, c) for c in " ".join(cell.text.split()))
        return rf"\textbf{{{text}}}" if cell.bold else text

    head, *body = (
        " & ".join(map(show, row)) + r" \\"
        for row in ([TableEntry(name) for name in table.header], *table.rows)
    )
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    return "\n".join(
        (rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *body, r"\hline", "\\end{tabular}\n")
    )


def _csv(table: TextTable) -> str:
    return to_csv(pd.DataFrame([[cell.text for cell in row] for row in table.rows], columns=table.header))


def as_html(table: TextTable) -> str:
    """The table without any style, for a notebook to give it its own."""

    def show(cell: TableEntry) -> str:
        text = html.escape(cell.text)
        return f"<td><b>{text}</b></td>" if cell.bold else f"<td>{text}</td>"

    head = "".join(f"<th>{html.escape(name)}</th>" for name in table.header)
    body = "".join(f"<tr>{''.join(map(show, row))}</tr>" for row in table.rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def write(table: TextTable, format: str) -> str:
    """The table as text."""
    if format not in SUFFIXES:
        raise InputError(f"there is no table format '{format}'. {suggestion(format, SUFFIXES)}")
    return {"markdown": _markdown, "latex": _latex, "csv": _csv}[format](table)


def export(results: Results, format: str) -> str:
    """The table of results as text."""
    return write(results_table(results), format)
