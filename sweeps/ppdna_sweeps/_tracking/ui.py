"""Serving MLflow's interface on loopback."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

from ppdna_sweeps._common import offline
from ppdna_sweeps._common.errors import InputError, redact
from ppdna_sweeps._storage.manifest import read_manifest
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking.client import connect, scrub, stored_uri
from ppdna_sweeps._tracking.sync import VIEW, find_experiment, sync

_USUAL_PORT = 5000


def _free_port(wanted: int | None) -> int:
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"port {wanted} is in use; choose another with --port")


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def serve(store: Store, port: int | None, announce: Callable[[str], None]) -> None:
    """Announce a link to the sweep's runs, and serve it until interrupted."""
    manifest = read_manifest(store)
    uri = stored_uri(store, manifest)
    remote = uri.startswith(("http://", "https://"))
    port = None if remote else _free_port(port)
    while sync(store, uri) is None and not remote and not (store.root / "mlflow.db").exists():
        time.sleep(1)  # a running sweep is creating the database
    experiment = find_experiment(connect(store, uri), manifest)[1] or 0
    page = f"/#/experiments/{experiment}/runs?workflowType=machine_learning&viewStateShareKey={VIEW}"
    if port is None:
        announce(redact(uri).replace("***@", "").partition("?")[0].rstrip("/") + page)
        return
    settings = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_BACKEND_STORE_URI": uri}
    command = [
        sys.executable,
        "-P",
        "-m",
        "mlflow",
        "server",
        "--host=127.0.0.1",
        f"--port={port}",
        "--workers=1",
    ]
    with tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(
            [
                *command,
                "--no-serve-artifacts",
                f"--default-artifact-root={(store.root.resolve() / 'artifacts').as_uri()}",
            ],
            env=os.environ | offline.MLFLOW | settings,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            while server.poll() is None and not _listening(port):
                time.sleep(0.2)
            if server.poll() is None:
                announce(f"http://127.0.0.1:{port}{page}")
            server.wait()
            log.seek(0)
            raise InputError(f"the MLflow server stopped: {scrub(log.read(), uri)[-600:]}")
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)
            server.wait()
