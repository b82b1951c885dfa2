"""Serving MLflow's interface on loopback."""

import contextlib
import os
import shutil
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from ppdna_sweeps._messages import uris
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._storage.lock import Busy
from ppdna_sweeps._storage.progress import driver_at_work
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import server
from ppdna_sweeps._tracking.client import (
    ARTIFACTS,
    DATABASE,
    connect,
    default_uri,
    named_uri,
    scrub,
)
from ppdna_sweeps._tracking.database import sqlite_uri
from ppdna_sweeps._tracking.experiment import find_experiment
from ppdna_sweeps._tracking.sync import sync
from ppdna_sweeps._tracking.view import table_link

_USUAL_PORT = 5000


def serve(store: Store, port: int | None, announce: Callable[[str], None]) -> None:
    """Announce a link to the sweep's runs, and serve it until interrupted."""
    manifest = store.manifest
    with _writable(store) as (uri, home):
        _catch_up(store, uri, home)
        try:
            experiment = find_experiment(connect(uri), manifest)[1] or "0"
        except Exception as error:  # MLflow passes on the errors of many libraries
            reason = scrub(str(error), uri)
            raise InputError(f"MLflow at {uris.without_secrets(uri)} cannot be read: {reason:.300}") from None
        if uri.startswith(("http://", "https://")):
            announce(uris.parse(uri).address.rstrip("/") + table_link(store, experiment))
        else:
            with _listen(port) as listener:
                server.run(listener, uri, home / ARTIFACTS, store, experiment, announce)


def _listen(wanted: int | None) -> socket.socket:
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        with contextlib.suppress(OSError):
            return socket.create_server(("127.0.0.1", port))
    raise InputError(f"port {wanted} is in use; choose another with --port")


@contextlib.contextmanager
def _writable(store: Store) -> Iterator[tuple[str, Path]]:
    """The store to show, and the folder of its artifacts. A bucket's or a read-only one is made here."""
    root, named = store.folder.path and store.folder.path.resolve(), named_uri(store)
    if root and (named or all(os.access(path, os.W_OK) for path in (root, root / DATABASE) if path.exists())):
        yield named or default_uri(store), root
        return
    with tempfile.TemporaryDirectory(prefix="ppdna-", ignore_cleanup_errors=True) as scratch:
        home = Path(scratch).resolve()
        for path in (root / DATABASE, *(root / ARTIFACTS).rglob("*")) if root else ():
            if root and path.is_file():  # copied one by one, so as to leave their permissions behind
                copy = home / path.relative_to(root)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)
        yield named or sqlite_uri(home / DATABASE), home


def _catch_up(store: Store, uri: str, home: Path) -> None:
    """Bring the store up to date, unless a running sweep is doing so."""
    while True:
        try:
            sync(store, uri, home)
            return
        except Busy:
            if named_uri(store) or (home / DATABASE).exists():
                return
            if driver_at_work(store.folder) is None:
                raise
            time.sleep(1)  # the sweep is creating the database
