"""The commands that show a sweep folder."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ppdna_sweeps._cli.parameters import Folder


def status(
    folder: Folder, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False
) -> None:
    """Show how far a sweep has come."""
    from ppdna_sweeps._storage.progress import read_status
    from ppdna_sweeps._storage.store import Store

    found = read_status(Store(folder))
    lines = [f"{found['name']}: {found['state']}"]
    lines += [
        f"{name}: {found[name]['done']:,} of {found[name]['total']:,}" for name in ("runs", "cells", "tasks")
    ]
    lines += [
        f"unconverged: {found['unconverged']}",
        *(f"failed: {key}: {why}" for key, why in found["failed"].items()),
        *(f"slow: {line}" for line in found["slowest"]),
    ]
    print(json.dumps(found, indent=1) if as_json else "\n".join(lines))


def report(folder: Folder) -> None:
    """Write the report and tables of what is finished."""
    from ppdna_sweeps._cli import terminal
    from ppdna_sweeps._report.views import write_views
    from ppdna_sweeps._storage.store import Store

    terminal.show_results(write_views(Store(folder), always=True))


def export(
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .mat or .npz file.")],
    scenario: Annotated[str | None, typer.Option(metavar="NAME", help="Needed if there are several.")] = None,
    replication: Annotated[int, typer.Option(min=0, help="Counted from 0.")] = 0,
) -> None:
    """Write one replication's samples, for another program to read."""
    from ppdna_sweeps._api.replications import write_samples
    from ppdna_sweeps._api.sweep import load

    names = write_samples(load(folder).samples(scenario, replication), out)
    print(f"Wrote {', '.join(names)} to {out}")
