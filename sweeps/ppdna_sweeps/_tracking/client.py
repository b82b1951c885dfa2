"""Reaching a tracking store."""

import contextlib
import logging
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ppdna_sweeps._common import offline
from ppdna_sweeps._common.errors import InputError, redact
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.store import Store

# The folder is the record, so a server that is down is not worth waiting for.
_IMPATIENT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "10"}


def default_uri(store: Store) -> str:
    """The SQLite database in the folder."""
    return "sqlite:///" + str(store.root.resolve() / "mlflow.db").replace("%", "%25").replace("?", "%3F")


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
    import mlflow

    logging.getLogger("mlflow").setLevel(logging.CRITICAL)
    logging.getLogger("alembic").setLevel(logging.CRITICAL)
    return mlflow


def connect(store: Store, uri: str) -> Any:
    """An ``MlflowClient``."""
    mlflow, database = import_mlflow(), store.root.resolve() / "mlflow.db"
    if uri == default_uri(store) and not database.exists():
        # Creating the tables takes seconds, and a database that is cut off halfway never opens.
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            mlflow.MlflowClient(f"sqlite:///{Path(scratch, 'new.db')}").search_experiments(max_results=1)
            shutil.copyfile(Path(scratch, "new.db"), database.with_name(".mlflow.db.tmp"))
        database.with_name(".mlflow.db.tmp").replace(database)
    return mlflow.MlflowClient(uri)
