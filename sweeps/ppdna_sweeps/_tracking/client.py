"""Reaching a tracking store."""

import gc
import logging
import os
import re
import sys
from typing import Any
from urllib.parse import unquote

from ppdna_sweeps._common import offline
from ppdna_sweeps._common.errors import InputError, redact
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import database

#: The names of a sweep's own store in its folder.
DATABASE, ARTIFACTS = "mlflow.db", "artifacts"
# The folder is the record, so a server that is down is not worth waiting for.
_IMPATIENT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "10"}


def default_uri(store: Store) -> str:
    """The SQLite database in the folder."""
    return database.sqlite_uri(store.root.resolve() / DATABASE)


def chosen_uri(store: Store, named: str | None) -> str:
    """The store that is named, or the environment's, or the default."""
    ambient = os.environ.get("MLFLOW_TRACKING_URI")
    if named and "***" in named:
        if not ambient:
            raise InputError(
                f"the credentials of {named} are not stored; give the whole URI in MLFLOW_TRACKING_URI"
            )
        return ambient
    return named or ambient or default_uri(store)


def stored_uri(store: Store, manifest: Manifest, given: str | None = None) -> str:
    """The store that a command on a folder means. What it is given comes before the sweep's own."""
    return chosen_uri(store, given or manifest.sweep["tracking"].get("uri"))


def scrub(message: str, uri: str) -> str:
    """``message`` without the URI's secrets, wherever a library has put them."""
    password = re.search(r"://(?:[^:/@]*:)?(.*)@", uri)
    for secret in (*(password.groups() if password else ()), *re.findall(r"[?&][^=&]*=([^&]+)", uri)):
        for form in filter(None, (secret, unquote(secret))):
            message = message.replace(form, "***")
    return redact(message)


def import_mlflow() -> Any:
    """The module, set up not to call home."""
    os.environ.update(offline.MLFLOW)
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
    mlflow = import_mlflow()
    database.prepare(mlflow, uri)
    return mlflow.MlflowClient(uri)
