"""The commands that do a sweep's work."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ppdna_sweeps._cli.parameters import Folder
from ppdna_sweeps._common.errors import TasksFailed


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
    accept_changed_code: Annotated[
        bool, typer.Option("--accept-changed-code", help="Resume although your own module has changed.")
    ] = False,
    redo: Annotated[
        list[str] | None, typer.Option(metavar="MODEL", help="Set a model's results aside, and run it again.")
    ] = None,
) -> None:
    """Run a sweep, or what is left of it."""
    from ppdna_sweeps import _driver
    from ppdna_sweeps._cli import estimate, terminal
    from ppdna_sweeps._config.document import parse_setting

    overrides = list(map(parse_setting, settings or ()))
    plan, store = _driver.prepare(
        sweep, out, overrides, accept_changed_code=accept_changed_code, redo=redo or ()
    )
    if dry_run:
        print(estimate.describe(plan, store, workers))
        return
    try:
        _driver.execute(plan, store, workers, address)
    except TasksFailed:
        terminal.show_results(store.root)
        raise
    except KeyboardInterrupt:
        print("\nInterrupted. Finished work is kept; the same command does the rest.", file=sys.stderr)
        raise typer.Exit(130) from None
    terminal.show_results(store.root)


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


def presets() -> None:
    """List the sweeps that come with the package."""
    from ppdna_sweeps._config import load

    for name, path in load.presets().items():
        print(f"{name:<13}{path.read_text('utf-8').splitlines()[0].removeprefix('# ')}")
