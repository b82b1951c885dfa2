"""``ppdna predict``."""

from pathlib import Path
from typing import Annotated

import typer

from ppdna_sweeps._cli.parameters import Folder
from ppdna_sweeps._messages.errors import InputError


def predict(
    folder: Folder,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="New samples, laid out as the study's were.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .parquet file; printed by default.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="By default, the linear model with the least validation error.")
    ] = None,
    replication: Annotated[int, typer.Option(min=0, help="The run whose tuned penalties are used.")] = 0,
    interval: Annotated[
        float | None,
        typer.Option(metavar="LEVEL", help="Add a prediction interval at this level, such as 0.9."),
    ] = None,
) -> None:
    """Apply a tuned model to new samples."""
    from ppdna_sweeps._api.sweep import load
    from ppdna_sweeps._report.csv import to_csv
    from ppdna_sweeps._storage.folder import write_atomically

    if out and (out.suffix.lower() not in (".csv", ".parquet") or out.resolve() == data.resolve()):
        raise InputError(f"--out {out}: name a .csv or .parquet file other than the data")
    if out and not out.parent.is_dir():
        raise InputError(f"--out {out}: the folder {out.parent} does not exist")
    frame = load(folder).predict(data, model, replication, interval=interval)
    if out is None:
        print(to_csv(frame), end="")
        return
    write_atomically(out, frame.to_parquet() if out.suffix.lower() == ".parquet" else to_csv(frame).encode())
    print(f"Wrote {len(frame):,} predictions to {out}")
