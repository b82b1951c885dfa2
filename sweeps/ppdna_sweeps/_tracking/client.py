"""Reaching a tracking store."""

import contextlib
import gc
import logging
import os
import sys
from typing import Any

from ppdna_sweeps._machine import offline
from ppdna_sweeps._messages import uris
from ppdna_sweeps._messages.errors import InputError, redact
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import database

#: The names of a sweep's own store in its folder.
DATABASE, ARTIFACTS = "mlflow.db", "artifacts"
# The folder is the record, so a server that is down is not worth waiting for.
_IMPATIENT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "10"}


def default_uri(store: Store) -> str:
    """The SQLite database in the folder."""
    if store.folder.path is None:
        raise InputError(
            f"a database cannot live in a bucket. Name a store for {store} with --uri, or use ppdna ui"
        )
    return database.sqlite_uri(store.folder.path.resolve() / DATABASE)


def chosen_uri(store: Store, named: str | None) -> str:
    """Where to record a sweep: the store that is named, or the environment's, or the default."""
    ambient = os.environ.get("MLFLOW_TRACKING_URI", "")
    if not named or uris.HIDDEN not in named:
        return named or ambient or default_uri(store)
    with contextlib.suppress(ValueError):
        if uris.parse(ambient).address == uris.parse(named).address:
            return ambient
    raise InputError(
        f"the credentials of {uris.without_secrets(named)} are not stored; give that store's whole URI in "
        "MLFLOW_TRACKING_URI"
    )


def named_uri(store: Store) -> str | None:
    """The store that the sweep was recorded in, unless that is the folder's own."""
    tracking = store.manifest.sweep["tracking"]
    return chosen_uri(store, tracking["uri"]) if tracking["enabled"] and tracking.get("uri") else None


def stored_uri(store: Store) -> str:
    """That store, or else the folder's own."""
    return named_uri(store) or default_uri(store)


def is_tracked(store: Store) -> bool:
    """Whether there is a store to keep up to date."""
    tracking, root = store.manifest.sweep["tracking"], store.folder.path
    return bool(tracking["enabled"] and (tracking.get("uri") or root)) or bool(
        root and (root / DATABASE).exists()
    )


def scrub(message: str, uri: str) -> str:
    """``message`` without the URI's secrets, wherever a library has put them."""
    message = message.replace(uri, uris.without_secrets(uri))
    with contextlib.suppress(ValueError):  # then no library has been given the URI
        parsed = uris.parse(uri)
        for secret in filter(None, (parsed.credential, *parsed.query_values)):
            message = message.replace(secret, uris.HIDDEN)
    return redact(message)


def import_mlflow() -> Any:
    """The module, set up not to call home."""
    os.environ.update(offline.MLFLOW)
    # For the link that it would print, the client reads each run back from a server.
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    for key, value in _IMPATIENT.items():
        os.environ.setdefault(key, value)
    if "mlflow" not in sys.modules:
        _load_for_good()
    import mlflow

    logging.getLogger("mlflow").setLevel(logging.CRITICAL)
    logging.getLogger("alembic").setLevel(logging.CRITICAL)
    return mlflow


def _load_for_good() -> None:
    """Import MLflow, and spare the garbage collector its modules, which it would walk again and again."""
    gc.disable()
    try:
        import mlflow  # noqa: F401

        gc.freeze()
    finally:
        gc.enable()


def connect(uri: str) -> Any:
    """An ``MlflowClient``."""
    uris.parse(uri)  # a library would take a part of a misspelt password for the host, and call it
    mlflow = import_mlflow()
    database.prepare(mlflow, uri)
    return mlflow.MlflowClient(uri)
