"""The commands that change what a sweep folder holds."""

import contextlib
import shlex
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from ppdna_sweeps._cli.parameters import Folder
from ppdna_sweeps._messages.errors import InputError, TasksFailed, listing
from ppdna_sweeps._messages.remarks import log

if TYPE_CHECKING:
    from ppdna_sweeps._results.results import Results
    from ppdna_sweeps._storage.store import Store


def merge(
    out: Annotated[str, typer.Argument(metavar="OUT", help="A new folder, or a sweep folder to add to.")],
    parts: Annotated[list[str], typer.Argument(metavar="PART...", help="The folders to join.")],
) -> None:
    """Join the folders of shards, or of several people."""
    from ppdna_sweeps._cli import terminal
    from ppdna_sweeps._storage import merging
    from ppdna_sweeps._storage.progress import Progress
    from ppdna_sweeps._storage.store import Store

    store = Store(out)
    count, is_damaged = merging.merge(store, parts)
    terminal.show_results(_renew_views(store))
    print(f"Merged {count:,} new results into {store}.")
    progress, missing = Progress(store, store.manifest), list(merging.missing_shards(store.manifest))
    if left := progress.totals.tasks - progress.done.tasks:
        advice = (
            f"{left:,} of {progress.totals.tasks:,} tasks are not done. Merge again once more are, or do the "
            f"rest with: ppdna run {shlex.quote(str(store))}"
        )
        if missing or is_damaged:
            raise TasksFailed(" ".join((*missing, advice)))
        print(advice)


def drop(
    folder: Folder,
    models: Annotated[
        list[str] | None, typer.Option("--model", metavar="NAME", help="A model to drop.")
    ] = None,
    scenarios: Annotated[
        list[str] | None, typer.Option("--scenario", metavar="NAME", help="A scenario to drop.")
    ] = None,
) -> None:
    """Set aside the results of a model or a scenario."""
    from ppdna_sweeps._storage import revising

    if not (models or scenarios):
        raise InputError("say what to drop, with --model NAME or --scenario NAME")
    with _revised(folder) as store:
        place = revising.drop(store, models or [], scenarios or [])
    print(f"Moved {listing((models or []) + (scenarios or []))} to {place}.")
    print("Take it out of your sweep file too, or the next run will make it again.")


def rename(
    folder: Folder,
    old: Annotated[str, typer.Argument(metavar="OLD", help="The model's name.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="Its new name.")],
) -> None:
    """Give a model another name."""
    from ppdna_sweeps._storage import revising

    with _revised(folder) as store:
        names = revising.rename(store, old, new)
    print(f"Renamed {listing(f'{before} to {after}' for before, after in names.items())}.")
    print(f"Give it 'name: {new}' in your sweep file too, or the next run will make {old} again.")


@contextlib.contextmanager
def _revised(folder: str) -> Iterator["Store"]:
    """The views follow. A name may be unknown because the same command was killed before it renewed them."""
    from ppdna_sweeps._storage.revising import UnknownName
    from ppdna_sweeps._storage.store import Store

    store = Store(folder)
    try:
        yield store
    except UnknownName:
        if store.revisions:
            _renew_views(store)
        raise
    _renew_views(store)


def _renew_views(store: "Store") -> "Results":
    """Write the report again, and bring MLflow up to date if the sweep is tracked."""
    from ppdna_sweeps._report.views import write_views
    from ppdna_sweeps._tracking import client, sync

    results = write_views(store)
    try:
        if client.is_tracked(store):
            sync.sync(store, client.stored_uri(store))
    except InputError as error:
        log.info(f"{error}. To bring it up to date: ppdna sync {store}")
    return results
