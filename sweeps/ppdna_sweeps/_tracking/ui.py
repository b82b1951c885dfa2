"""Serving MLflow's interface on loopback."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path

import psutil

from ppdna_sweeps._common import offline
from ppdna_sweeps._common.errors import InputError, redact
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import start_page
from ppdna_sweeps._tracking.client import ARTIFACTS, DATABASE, connect, default_uri, scrub, stored_uri
from ppdna_sweeps._tracking.database import sqlite_uri
from ppdna_sweeps._tracking.experiment import find_experiment
from ppdna_sweeps._tracking.sync import Busy, sync
from ppdna_sweeps._tracking.view import table_link

_USUAL_PORT = 5000


def _free_port(wanted: int | None) -> int:
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"port {wanted} is in use; choose another with --port")


def _has_start_page() -> bool:
    """MLflow finds it through an entry point, which only an installed ppdna has."""
    return "ppdna" in metadata.entry_points(group="mlflow.app").names


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def serve(store: Store, port: int | None, announce: Callable[[str], None]) -> None:
    """Announce a link to the sweep's runs, and serve it until interrupted."""
    manifest = store.read_manifest()
    uri = stored_uri(store, manifest)
    port = None if uri.startswith(("http://", "https://")) else _free_port(port)
    with _writable(store, uri) as (uri, home):
        _catch_up(store, uri, home)
        experiment = find_experiment(connect(uri), manifest)[1] or "0"
        page = table_link(experiment)
        if port is None:
            announce(redact(uri).replace("***@", "").partition("?")[0].rstrip("/") + page)
        else:
            page = f"{start_page.PATH}/{experiment}" if _has_start_page() else page
            _run_server(uri, home, port, lambda: announce(f"http://127.0.0.1:{port}{page}"))


@contextlib.contextmanager
def _writable(store: Store, uri: str) -> Iterator[tuple[str, Path]]:
    """The store to show, and the folder of its artifacts. A read-only one is shown from a copy."""
    root = store.root.resolve()
    can_write = all(os.access(path, os.W_OK) for path in (root, root / DATABASE) if path.exists())
    if can_write or uri != default_uri(store):
        yield uri, root
        return
    with tempfile.TemporaryDirectory(prefix="ppdna-", ignore_cleanup_errors=True) as scratch:
        home = Path(scratch).resolve()
        for path in (root / DATABASE, *(root / ARTIFACTS).rglob("*")):
            if path.is_file():  # copied one by one, so as to leave their permissions behind
                copy = home / path.relative_to(root)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)
        yield sqlite_uri(home / DATABASE), home


def _catch_up(store: Store, uri: str, home: Path) -> None:
    """Bring the store up to date, unless a running sweep is doing so."""
    while True:
        try:
            sync(store, uri, home)
            return
        except Busy:
            if uri != default_uri(store) or (home / DATABASE).exists():
                return
            if not store.is_held():
                raise
            time.sleep(1)  # the sweep is creating the database


def _run_server(uri: str, home: Path, port: int, when_ready: Callable[[], None]) -> None:
    settings = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_BACKEND_STORE_URI": uri}
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}"]
    command += [
        "--workers=1",
        "--no-serve-artifacts",
        f"--default-artifact-root={(home / ARTIFACTS).as_uri()}",
    ]
    command += ["--app-name=ppdna"] if _has_start_page() else []
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as log:
        # It stays in this process's group, so that a signal to the whole job reaches it too.
        server = psutil.Popen(
            command,
            env=os.environ | offline.MLFLOW | settings,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
        family = {server}
        try:
            while server.poll() is None and not _listening(port):
                time.sleep(0.2)
            if server.poll() is None:
                family.update(server.children(recursive=True))
                when_ready()
            while server.poll() is None:  # on Windows, Ctrl-C would not interrupt a plain wait
                time.sleep(0.5)
            log.seek(0)
            raise InputError(f"the MLflow server stopped: {scrub(log.read(), uri)[-600:]}")
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                family.update(server.children(recursive=True))
            for process in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            server.wait()
