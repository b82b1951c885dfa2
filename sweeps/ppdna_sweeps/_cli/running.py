"""The commands that do a sweep's work."""

import contextlib
import re
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ppdna_sweeps._cli.parameters import Folder
from ppdna_sweeps._messages.errors import InputError, TasksFailed, listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._records.request import Shard

if TYPE_CHECKING:
    from ppdna_sweeps._engine.plan import Plan

_SILENT_TRIAL = 30.0  # seconds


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
    timeout: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="End a task after so long, and record it as failed."),
    ] = None,
    shard: Annotated[
        str | None, typer.Option(metavar="K/N", help="Do only share K of N, for ppdna merge to join.")
    ] = None,
) -> None:
    """Run a sweep, or what is left of it."""
    from ppdna_sweeps import _driver
    from ppdna_sweeps._cli import estimate, terminal
    from ppdna_sweeps._config.document import parse_setting
    from ppdna_sweeps._engine.choosing import Where
    from ppdna_sweeps._results.results import Results
    from ppdna_sweeps._sweep import results_of

    if timeout is not None and not 0 < timeout < 1e8:
        raise InputError(f"--timeout must be a number of seconds above zero, but is {timeout:g}")
    overrides, share = list(map(parse_setting, settings or ())), _parsed_shard(shard) if shard else None
    plan, store = _driver.prepare(
        sweep, out, overrides, None, accept_changed_code, redo or (), share, partial(_try_out_apart, timeout)
    )
    plan.timeout = timeout
    if dry_run:
        print(estimate.describe(plan, store, workers))
        return
    try:
        done = _driver.execute(plan, store, Where(workers, address, shields=True))
    except TasksFailed:
        terminal.show_results(Results(store))
        raise
    except KeyboardInterrupt:
        print("\nInterrupted. Finished work is kept; the same command does the rest.", file=sys.stderr)
        raise typer.Exit(130) from None
    terminal.show_results(results_of(done))


def _parsed_shard(text: str) -> Shard:
    numbers = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not (numbers and 1 <= int(numbers[1]) <= int(numbers[2])):
        raise InputError(f"--shard {text}: write K/N with K from 1 to N, as in --shard 3/100")
    return Shard(int(numbers[1]), int(numbers[2]))


def _try_out_apart(timeout: float | None, plan: "Plan") -> None:
    """A trial that crashes or hangs is left to the tasks, which are then named and recorded."""
    from ppdna_sweeps._machine.forking import CAN_FORK, Child, Died

    functions = [section.name or section.function for section in plan.config.file.models if section.function]
    if not (CAN_FORK and functions):
        plan.try_out()
        return
    with Child(lambda _: plan.try_out()) as child, contextlib.suppress(Died):
        child.send(None)
        if not child.has_answered(min(timeout or _SILENT_TRIAL, _SILENT_TRIAL)):
            log.info(f"still under way: a first trial of {listing(functions)}")
        if child.has_answered(timeout and max(timeout - _SILENT_TRIAL, 0.0)):
            child.receive()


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
