"""The commands that serve and update MLflow."""

import sys
from typing import Annotated

import typer

from ppdna_sweeps._cli.parameters import Folder
from ppdna_sweeps._messages.uris import without_secrets


def ui(
    folder: Folder,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="5000 by default, or any free one.")
    ] = None,
) -> None:
    """Serve MLflow's interface for a sweep, on this machine only and to whoever has the printed link."""
    print("Starting MLflow, which takes some seconds. Ctrl-C stops it.", file=sys.stderr, flush=True)
    from ppdna_sweeps._storage.store import Store
    from ppdna_sweeps._tracking.ui import serve

    serve(Store(folder), port, lambda link: print(f"Open {link}", flush=True))


def sync(
    folder: Folder,
    uri: Annotated[str | None, typer.Option(help="A tracking URI; the sweep's by default.")] = None,
) -> None:
    """Bring an MLflow store up to date from a sweep folder."""
    from ppdna_sweeps._storage.store import Store
    from ppdna_sweeps._tracking import client
    from ppdna_sweeps._tracking import sync as tracking

    store = Store(folder)
    settings = store.manifest.sweep["tracking"]
    if uri or not settings["enabled"]:  # an untracked sweep has no store yet, and gets the one that run would
        uri = client.chosen_uri(store, uri or settings.get("uri"))
    else:
        uri = client.stored_uri(store)
    count = tracking.sync(store, uri)
    print(f"{without_secrets(uri)} is up to date; {count} runs were added")
