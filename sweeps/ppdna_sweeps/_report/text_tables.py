"""A table of text, and the formats that it is written in."""

import html
import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from ppdna_sweeps._messages.errors import InputError, suggestion
from ppdna_sweeps._report.csv import to_csv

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
    "–": "--",
    "†": r"\dag{}",
    "²": "$^2$",
    "×": r"$\times$",
}


#: The text width of LaTeX's article class, the space beside a column, and a digit's width at each size.
_TEXT_WIDTH, _PADDING = 345.0, 3
#: A table with more lines is cut into one for each measure, so that a page can end between them.
_LINES_ON_A_PAGE = 40
_DIGIT_WIDTHS = {"": 5.0, r"\small": 4.63, r"\footnotesize": 4.25, r"\scriptsize": 3.99}


class TableEntry(NamedTuple):
    """Some text, smaller text to go under it where there is room, and the number that it is sorted by."""

    text: str
    bold: bool = False
    notes: tuple[str, ...] = ()
    value: float = math.nan
    #: The scenario whose pictures it leads to, in the report.
    scenario: str = ""


class TextTable(NamedTuple):
    """The first ``labels`` columns are names, and the rest are figures.

    Attributes:
        notes: sentences to go under it.
        is_for_a_page: whether LaTeX should fit it to the text width.
        has_panels: whether its first column names blocks of rows.
        levels: for each column of figures, the parts of its heading, which LaTeX sets above each other.
    """

    header: list[str]
    rows: list[list[TableEntry]]
    labels: int
    notes: tuple[str, ...] = ()
    is_for_a_page: bool = False
    has_panels: bool = False
    levels: Sequence[tuple[str, ...]] = ()


def figure(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, without an exponent where that is short."""
    if math.isnan(value):
        return ""
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def in_round_words(count: float) -> str:
    """A rough count, such as "about 120"."""
    return "over 100,000" if count > 100_000 else f"about {float(f'{count:.2g}'):,.0f}"


def _markdown(table: TextTable) -> str:
    def show(cell: TableEntry) -> str:
        text = re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", " ".join(cell.text.split()))
        return f"**{text}**" if cell.bold else text

    rule = [":--" if i < table.labels else "--:" for i in range(len(table.header))]
    header = [show(TableEntry(name)) for name in table.header]
    lines = [f"| {' | '.join(line)} |\n" for line in (header, rule, *(map(show, row) for row in table.rows))]
    return "".join(lines) + (f"\n{show(TableEntry(' '.join(table.notes)))}\n" if table.notes else "")


def _in_latex(cell: TableEntry) -> str:
    text = "".join(_LATEX.get(c, c) for c in " ".join(cell.text.split()))
    text = re.sub(r"(?<![\w-])-(?=\d)", "$-$", text)
    return rf"\textbf{{{text}}}" if cell.bold else text


def _latex(table: TextTable) -> str:
    first = int(table.has_panels)
    header, labels = [TableEntry(name) for name in table.header[first:]], table.labels - first
    if table.levels:
        header[labels:] = [TableEntry(parts[-1]) for parts in table.levels]
    blocks: dict[str, list[list[TableEntry]]] = {}
    for row in table.rows:
        blocks.setdefault(row[0].text if first else "", []).append(row[first:])

    def width(digit: float) -> float:
        rows = [header, *(row for block in blocks.values() for row in block)]
        return sum(digit * max(map(_length, column)) + 2 * _PADDING for column in zip(*rows, strict=True))

    size = ""
    if table.is_for_a_page:
        if width(_DIGIT_WIDTHS[r"\footnotesize"]) > _TEXT_WIDTH:
            blocks = {
                title: [line for row in block for line in _in_two_lines(row, labels)]
                for title, block in blocks.items()
            }
        size = next(
            (size for size, digit in _DIGIT_WIDTHS.items() if width(digit) <= _TEXT_WIDTH), r"\scriptsize"
        )
    if table.is_for_a_page and len(blocks) > 1 and sum(map(len, blocks.values())) > _LINES_ON_A_PAGE:
        panels = ([row for row in table.rows if row[0].text == title] for title in blocks)
        return "\n\\medskip\\noindent\n".join(_latex(table._replace(rows=rows)) for rows in panels)
    lines = [rf"\begin{{tabular}}{{{'l' * labels}{'r' * (len(header) - labels)}}}", r"\hline"]
    lines += _upper_headings(table.levels, labels)
    lines.append(" & ".join(map(_in_latex, header)) + r" \\")
    for title, block in blocks.items():
        lines.append(r"\hline")
        if title:
            lines.append(
                rf"\multicolumn{{{len(header)}}}{{l}}{{\textit{{{_in_latex(TableEntry(title))}}}}} \\"
            )
        lines += [" & ".join(map(_in_latex, row)) + r" \\" for row in block]
    lines.append(r"\hline")
    if table.notes:
        points, note = (
            min(0.85 * width(_DIGIT_WIDTHS[size]), 0.9 * _TEXT_WIDTH),
            TableEntry(" ".join(table.notes)),
        )
        lines.append(
            rf"\multicolumn{{{len(header)}}}{{p{{{points:.0f}pt}}}}{{\scriptsize {_in_latex(note)}}} \\"
        )
    text = "\n".join((*lines, r"\end{tabular}"))
    if table.is_for_a_page:
        text = rf"{{{size}\setlength{{\tabcolsep}}{{{_PADDING}pt}}%" + f"\n{text}}}"
    return f"{text}\n"


def _upper_headings(levels: Sequence[tuple[str, ...]], labels: int) -> Iterator[str]:
    """A line for each part of the headings but the last, in which equal neighbours are joined."""
    for depth in range(1, len(levels[0]) if levels else 0):
        spans = [(above[-1], len(list(same))) for above, same in groupby(parts[:depth] for parts in levels)]
        cells = [rf"\multicolumn{{{count}}}{{c}}{{{_in_latex(TableEntry(text))}}}" for text, count in spans]
        yield " & ".join([""] * labels + cells) + rf" \\ \cline{{{labels + 1}-{labels + len(levels)}}}"


def _length(cell: TableEntry) -> float:
    """In the widths of a digit, rounded up. Bold type is wider."""
    widths = (
        0.8 if c in " .,()-ilt" else 1.6 if c.isupper() or c in "mw" else 1.1 if c.isalpha() else 1.0
        for c in cell.text
    )
    return sum(widths) * (1.15 if cell.bold else 1.0)


def _in_two_lines(row: list[TableEntry], labels: int) -> list[list[TableEntry]]:
    """The row with its brackets on a line of their own."""
    parts = [cell.text.partition(" (") for cell in row[labels:]]
    if not any(bracket for _, bracket, _ in parts):
        return [row]
    above = [cell._replace(text=mean) for cell, (mean, _, _) in zip(row[labels:], parts, strict=True)]
    below = [TableEntry(f"({rest}" if rest else "") for _, _, rest in parts]
    return [row[:labels] + above, [TableEntry("")] * labels + below]


def _csv(table: TextTable) -> str:
    return to_csv(pd.DataFrame([[cell.text for cell in row] for row in table.rows], columns=table.header))


def as_html(table: TextTable) -> str:
    """The table without any style, for a notebook to give it its own."""

    def show(cell: TableEntry) -> str:
        text = html.escape(cell.text)
        return f"<td><b>{text}</b></td>" if cell.bold else f"<td>{text}</td>"

    head = "".join(f"<th>{html.escape(name)}</th>" for name in table.header)
    body = "".join(f"<tr>{''.join(map(show, row))}</tr>" for row in table.rows)
    notes = f"<p>{html.escape(' '.join(table.notes))}</p>" if table.notes else ""
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{notes}"


def write(table: TextTable, format: str) -> str:
    """The table as text."""
    if format not in SUFFIXES:
        raise InputError(f"there is no table format '{format}'. {suggestion(format, SUFFIXES)}")
    return {"markdown": _markdown, "latex": _latex, "csv": _csv}[format](table)
