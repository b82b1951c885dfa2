"""The commands that change what a sweep folder holds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ppdna_sweeps._cli.parameters import Folder
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log

if TYPE_CHECKING:
    from ppdna_sweeps._results.results import Results


def merge(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A new folder, or a sweep folder to add to.")],
    parts: Annotated[list[Path], typer.Argument(metavar="PART...", help="The folders to join.")],
) -> None:
    """Join the folders of shards, or of several people."""
    from ppdna_sweeps import _merging
    from ppdna_sweeps._cli import terminal
    from ppdna_sweeps._storage.store import Store

    store = Store(out)
    count = _merging.merge(store, parts)
    terminal.show_results(renew_views(out))
    print(f"Merged {count:,} new results into {out}.", *_merging.what_is_missing(store), sep="\n")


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
    from ppdna_sweeps import _revising
    from ppdna_sweeps._storage.store import Store

    if not (models or scenarios):
        raise InputError("say what to drop, with --model NAME or --scenario NAME")
    place = _revising.drop(Store(folder), models or [], scenarios or [])
    renew_views(folder)
    print(f"Moved {listing((models or []) + (scenarios or []))} to {place}.")
    print("Take it out of your sweep file too, or the next run will make it again.")


def rename(
    folder: Folder,
    old: Annotated[str, typer.Argument(metavar="OLD", help="The model's name.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="Its new name.")],
) -> None:
    """Give a model another name."""
    from ppdna_sweeps import _revising
    from ppdna_sweeps._storage.store import Store

    names = _revising.rename(Store(folder), old, new)
    renew_views(folder)
    print(f"Renamed {listing(f'{before} to {after}' for before, after in names.items())}.")
    print(f"Give it 'name: {new}' in your sweep file too, or the next run will make {old} again.")


def renew_views(folder: Path) -> "Results":
    """Write the report again, and bring MLflow up to date if the sweep is tracked."""
    from ppdna_sweeps._storage.store import Store
    from ppdna_sweeps._sweep import load, results_of
    from ppdna_sweeps._tracking import client, sync

    sweep = load(folder)
    sweep.write_report()
    store = Store(folder)
    manifest = store.read_manifest()
    if manifest.sweep["tracking"]["enabled"] or (folder / client.DATABASE).exists():
        try:
            sync.sync(store, client.stored_uri(store, manifest))
        except InputError as error:
            log.info(f"{error}. To bring it up to date: ppdna sync {folder}")
    return results_of(sweep)
