"""The commands that do a sweep's work."""

import contextlib
import re
import sys
from typing import Annotated

import typer

from ppdna_sweeps._cli.parameters import Folder
from ppdna_sweeps._messages.errors import InputError, TasksFailed


def run(
    sweep: Annotated[
        str,
        typer.Argument(
            metavar="SWEEP", help="A sweep file, a preset's name, or a sweep folder to go on with."
        ),
    ],
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR", help="The sweep folder, or a URI. By default, results/ and the file's name."
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=0,
            help="Tasks at once, on Ray. By default, a plain process for each CPU. 0 for one task at a time.",
        ),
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
    timeout: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="End a task after so long, and record it as failed."),
    ] = None,
    shard: Annotated[
        str | None, typer.Option(metavar="K/N", help="Do only share K of N, for ppdna merge to join.")
    ] = None,
) -> None:
    """Run a sweep, or what is left of it."""
    from ppdna_sweeps._config.document import parse_setting
    from ppdna_sweeps._tracking.launch import launched_early

    if timeout is not None and not 0 < timeout < 1e8:
        raise InputError(f"--timeout must be a number of seconds above zero, but is {timeout:g}")
    if out is not None and not out.strip():
        raise InputError("--out is empty; name a folder, or leave the option out")
    numbers = None if shard is None else _parsed_shard(shard)
    overrides = list(map(parse_setting, settings or ()))
    with contextlib.nullcontext() if dry_run or shard else launched_early(sweep, overrides) as follower:
        from ppdna_sweeps._api import running
        from ppdna_sweeps._cli import estimate, terminal
        from ppdna_sweeps._engine.choosing import Where
        from ppdna_sweeps._records.request import Shard
        from ppdna_sweeps._results.results import Results

        where = Where(workers, address, shields=True, timeout=timeout)
        order = running.Order(where, redo or (), accept_changed_code, Shard(*numbers) if numbers else None)
        plan, store = running.prepare(sweep, out, overrides, None, order)
        if dry_run:
            print(estimate.describe(plan, store, order))
            return
        try:
            terminal.show_results(running.execute(plan, store, order, follower))
        except TasksFailed:
            terminal.show_results(Results(store))
            raise
        except KeyboardInterrupt:
            how = "the same command without --redo" if redo else "the same command"
            print(f"\nInterrupted. Finished work is kept; {how} does the rest.", file=sys.stderr)
            raise typer.Exit(130) from None


def _parsed_shard(text: str) -> tuple[int, int]:
    numbers = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not (numbers and 1 <= int(numbers[1]) <= int(numbers[2])):
        raise InputError(f"--shard {text}: write K/N with K from 1 to N, as in --shard 3/100")
    return int(numbers[1]), int(numbers[2])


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

    from ppdna_sweeps._api import running

    work = running.replayer(folder, task)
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
        print(f"{name:<17}{path.read_text('utf-8').splitlines()[0].removeprefix('# ')}")
