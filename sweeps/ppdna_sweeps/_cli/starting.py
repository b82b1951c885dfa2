"""``ppdna init``."""

from pathlib import Path
from typing import Annotated

import typer

from ppdna_sweeps._common.errors import InputError


def init(
    data: Annotated[
        Path | None, typer.Argument(metavar="[DATA]", help="Your data; without it, a simulation.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path("sweep.yaml"),
) -> None:
    """Write a commented sweep file."""
    from ppdna_sweeps._common.progress import notify
    from ppdna_sweeps._config import load
    from ppdna_sweeps._data.guesses.starter import starter

    if out.exists() or not out.parent.is_dir():
        raise InputError(f"{out} exists already, or its folder does not; choose another with --out")
    out.write_text(starter(data, out, notify) if data else load.presets()["demo"].read_text("utf-8"), "utf-8")
    print(f"Wrote {out}. Check it, then: ppdna run {out} --dry-run")
