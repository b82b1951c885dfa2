"""The ``ppdna`` command. Each command imports what it needs, so that ``--help`` is quick."""

import errno
import json
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

import ppdna
from ppdna_sweeps._errors import InputError, TasksFailed, redact

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A sweep folder.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"ppdna {ppdna.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Tune regressions on a matrix and a vector for each sample. Try: ppdna run demo"""


@app.command()
def run(
    sweep: Annotated[str, typer.Argument(metavar="SWEEP", help="A sweep file, or a preset's name.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The sweep folder; results/NAME by default.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=0, help="Tasks at once; one a CPU by default. 0 needs no Ray.")
    ] = None,
    address: Annotated[str | None, typer.Option(help="A running Ray cluster, or 'auto'.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the work and its cost, and stop.")] = False,
) -> None:
    """Run a sweep, or what is left of it."""
    from ppdna_sweeps import _driver, _estimate, _terminal
    from ppdna_sweeps._config.document import parse_setting

    plan, store = _driver.prepare(sweep, out, dict(map(parse_setting, settings or ())))
    if dry_run:
        print(_estimate.describe(plan, store, workers))
        return
    try:
        _driver.execute(plan, store, workers, address)
    except TasksFailed:
        _terminal.show_results(store.root)
        raise
    except KeyboardInterrupt:
        print("\nInterrupted. Finished work is kept; the same command does the rest.", file=sys.stderr)
        raise typer.Exit(130) from None
    _terminal.show_results(store.root)


@app.command()
def status(
    folder: Folder, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False
) -> None:
    """Show how far a sweep has come."""
    from ppdna_sweeps import _status, _store

    found = _status.status(_store.Store(folder))
    lines = [f"{found['name']}: {found['state']}"]
    lines += [
        f"{name}: {found[name]['done']:,} of {found[name]['total']:,}" for name in ("runs", "cells", "tasks")
    ]
    lines += [
        f"unconverged: {found['unconverged']}",
        *(f"failed: {key}: {why}" for key, why in found["failed"].items()),
    ]
    print(json.dumps(found, indent=1) if as_json else "\n".join(lines))


@app.command()
def report(folder: Folder) -> None:
    """Write the report and tables of what is finished."""
    from ppdna_sweeps import _sweep, _terminal

    _sweep.load(folder).write_report()
    _terminal.show_results(folder)


@app.command()
def ui(
    folder: Folder,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="5000 by default, or any free one.")
    ] = None,
) -> None:
    """Serve MLflow's interface for a sweep, on this machine only."""
    from ppdna_sweeps._store import Store
    from ppdna_sweeps._tracking.ui import serve

    serve(Store(folder), port, lambda link: print(f"Open {link}", flush=True))


@app.command()
def sync(
    folder: Folder,
    uri: Annotated[str | None, typer.Option(help="A tracking URI; the sweep's by default.")] = None,
) -> None:
    """Bring an MLflow store up to date from a sweep folder."""
    from ppdna_sweeps._manifest import read_manifest
    from ppdna_sweeps._store import Store
    from ppdna_sweeps._tracking import client
    from ppdna_sweeps._tracking import sync as tracking

    store = Store(folder)
    uri = client.stored_uri(store, read_manifest(store), uri)
    if (count := tracking.sync(store, uri)) is None:
        raise InputError(f"a running sweep is updating MLflow from {folder}; try again when it has ended")
    print(f"{redact(uri)} is up to date; {count} runs were added")


@app.command()
def predict(
    folder: Folder,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="New samples, laid out as the study's were.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .parquet file; printed by default.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="By default, the one with the least validation error.")
    ] = None,
    replication: Annotated[int, typer.Option(min=0, help="The run whose tuned penalties are used.")] = 0,
) -> None:
    """Apply a tuned model to new samples."""
    from ppdna_sweeps._csv import to_csv
    from ppdna_sweeps._store import write_atomically
    from ppdna_sweeps._sweep import load

    if out and (out.suffix.lower() not in (".csv", ".parquet") or out.resolve() == data.resolve()):
        raise InputError(f"--out {out}: name a .csv or .parquet file other than the data")
    if out and not out.parent.is_dir():
        raise InputError(f"--out {out}: the folder {out.parent} does not exist")
    frame = load(folder).predict(data, model, replication)
    if out is None:
        print(to_csv(frame), end="")
        return
    write_atomically(out, frame.to_parquet() if out.suffix.lower() == ".parquet" else to_csv(frame).encode())
    print(f"Wrote {len(frame):,} predictions to {out}")


@app.command()
def replay(
    folder: Folder,
    task: Annotated[
        str | None, typer.Argument(metavar="[TASK]", help="By default, the first that failed.")
    ] = None,
    debug: Annotated[bool, typer.Option("--pdb", help="Open the debugger where it raises.")] = False,
) -> None:
    """Run a failed task again in this process, with its traceback."""
    import pdb
    import traceback

    from ppdna_sweeps import _driver

    work = _driver.replayer(folder, task)
    try:
        work()
    except Exception as error:
        traceback.print_exc()
        if debug:
            pdb.post_mortem(error.__traceback__)
        raise typer.Exit(1) from None
    print("The task succeeds now. Run the sweep again to store it.")


@app.command()
def presets() -> None:
    """List the sweeps that come with the package."""
    from ppdna_sweeps._config import load

    for name, path in load.presets().items():
        print(f"{name:<13}{path.read_text('utf-8').splitlines()[0].removeprefix('# ')}")


@app.command()
def init(
    data: Annotated[
        Path | None, typer.Argument(metavar="[DATA]", help="Your data; without it, a simulation.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path("sweep.yaml"),
) -> None:
    """Write a commented sweep file."""
    from ppdna_sweeps._config import load
    from ppdna_sweeps._progress import notify
    from ppdna_sweeps._starter import starter

    if out.exists() or not out.parent.is_dir():
        raise InputError(f"{out} exists already, or its folder does not; choose another with --out")
    out.write_text(starter(data, out, notify) if data else load.presets()["demo"].read_text("utf-8"), "utf-8")
    print(f"Wrote {out}. Check it, then: ppdna run {out} --dry-run")


def main() -> None:
    """Exit with 0 if done, 1 if some work failed, 2 for bad input and 130 if interrupted."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):  # a terminal that lacks γ must not stop a sweep
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="ppdna")
    except (InputError, TasksFailed, OSError) as error:
        full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        advice = ". Finished work is kept: free some space and run the same command again" if full else ""
        print(f"error: {redact(str(error))}{advice}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
