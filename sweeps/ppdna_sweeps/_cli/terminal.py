"""Results as the terminal shows them."""

import shlex

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ppdna_sweeps._report import cautions, findings, tables
from ppdna_sweeps._results.results import Results

_MOST_LINES = 100


def show_results(results: Results) -> None:
    """The table of results, any warnings, and what to type next."""
    folder, place = results.store, shlex.quote(str(results.store))
    if shard := results.manifest.shard:
        print(
            f"Shard {shard.number} of {shard.shards} is in {folder}. To join them: ppdna merge OUT {place} "
            "..."
        )
        return
    table, shown = (
        tables.results_table(results, by_factors=True),
        Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True),
    )
    for position, name in enumerate(table.header):
        shown.add_column(name, justify="left" if position < table.labels else "right")
    for row in table.rows[:_MOST_LINES]:
        shown.add_row(*(Text(cell.text, "bold" if cell.bold else "") for cell in row))
    Console(width=200).print(shown, crop=False)
    if len(table.rows) > _MOST_LINES:
        print(f"The report has {len(table.rows) - _MOST_LINES:,} more lines.")
    if table.notes:
        print(" ".join(table.notes), end="\n\n")
    if results.runs:
        print("\n".join(findings.conclusions(results)), end="\n\n")
    for remark in cautions.remarks(results):
        print(remark)
    print(f"Report:  {folder}/report.html\nMLflow:  ppdna ui {place}")
    if results.names:
        print(f"Predict: ppdna predict {place} NEW_DATA --out predictions.csv")
