"""The ``ppdna`` command. Each command imports what it needs, so that ``--help`` is quick."""

import atexit
import errno
import gc
import signal
import sys
from typing import Annotated

import typer

import ppdna
from ppdna_sweeps._cli import mlflow, predicting, revising, running, starting, streams, viewing
from ppdna_sweeps._messages.errors import InputError, TasksFailed, redact

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    starting.init,
    running.run,
    viewing.status,
    viewing.report,
    mlflow.ui,
    mlflow.sync,
    predicting.predict,
    viewing.export,
    revising.merge,
    revising.drop,
    revising.rename,
    running.replay,
    running.presets,
):
    app.command()(command)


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
    """Tune regressions on a matrix and a vector for each sample.

    A sweep is a set of models, tuned and tested on your data or on a simulation. Try: ppdna run demo
    """


def main() -> None:
    """Exit with 0 if done, 1 if some work failed, 2 for bad input and 130 if interrupted."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A terminal that closes stops the command in good order, unless nohup has asked to ignore that.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    streams.protect_output()
    gc.set_threshold(50_000)  # loading the libraries makes many objects, and no garbage
    atexit.register(gc.freeze)  # Python would spend tenths of a second on collecting garbage as it ends
    try:
        app(prog_name="ppdna")
    except MemoryError as error:
        from ppdna_sweeps._machine.resources import usable_memory

        print(
            f"error: this process may use {usable_memory() / 1e9:.1f} GB, which is too little. {error}",
            file=sys.stderr,
        )
        sys.exit(1)
    except (InputError, TasksFailed, OSError) as error:
        full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        advice = ". Finished work is kept: free some space and run the same command again" if full else ""
        print(f"error: {redact(str(error))}{advice}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
