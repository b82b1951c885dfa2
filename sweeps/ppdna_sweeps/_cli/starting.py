"""``ppdna init``."""

from pathlib import Path
from typing import Annotated

import typer

from ppdna_sweeps._messages.errors import InputError


def init(
    data: Annotated[
        Path | None,
        typer.Argument(metavar="[DATA]", help="Your data, a file or a folder; without it, a simulation."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path("sweep.yaml"),
    response: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The column or variable to predict; guessed by default."),
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The code page of text that is not Unicode, such as cp1252."),
    ] = None,
) -> None:
    """Write a commented sweep file."""
    from ppdna_sweeps._reading import SIMULATION, starter

    if out.exists() or not out.parent.is_dir():
        raise InputError(f"{out} exists already, or its folder does not; choose another with --out")
    if response and not data:
        raise InputError("--response names a part of your data, so give the file or folder too")
    text = starter(data, out, response, encoding) if data else SIMULATION
    out.write_text(text, "utf-8")
    print(f"Wrote {out}. Check it, then: ppdna run {out} --dry-run")
