"""How fast runs go into MLflow: into SQLite, beside a sweep, and into a distant server."""

import asyncio
import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from unittest import mock

import yaml

import ppdna_sweeps
from benchmarks.commands import SMALL_RUNS, UNTRACKED
from benchmarks.common import ROOT, header, row
from benchmarks.release import call, command_seconds, released_code

_DELAY = 0.02


def _further_runs_a_second(uri: str | None, replications: int, clock: Callable[[], float]) -> float:
    """Those of ``ppdna sync``, without what it spends on any sweep, such as the time for its pictures."""
    from ppdna_sweeps._cli import main

    seconds = []
    for count in (2, 5, 5 + replications):  # the first loads the libraries
        with tempfile.TemporaryDirectory() as folder:
            sweep = SMALL_RUNS | UNTRACKED | {"replications": count, "name": uuid.uuid4().hex}
            ppdna_sweeps.run(sweep, folder, workers=0)
            command = ["ppdna", "sync", folder, "--uri", uri or f"sqlite:///{folder}/mlflow.db"]
            began = clock()
            with mock.patch("sys.argv", command):
                try:
                    main()
                except SystemExit as stop:
                    assert not stop.code
            seconds.append(clock() - began)
    return len(SMALL_RUNS["models"]) * replications / (seconds[2] - seconds[1])


def into_sqlite(replications: int) -> float:
    """Runs for each CPU second."""
    return _further_runs_a_second(None, replications, time.process_time)


def into_a_server(uri: str, replications: int) -> float:
    """Runs for each second."""
    return _further_runs_a_second(uri, replications, time.perf_counter)


def _delayed(port: int) -> int:
    """A port that leads to this one, and back, in ``_DELAY`` seconds."""
    listener = socket.create_server(("127.0.0.1", 0))

    async def carry(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        later = asyncio.get_running_loop().call_later
        with contextlib.suppress(ConnectionError):
            while content := await reader.read(2**16):
                later(_DELAY / 2, writer.write, content)
        later(_DELAY / 2, writer.close)

    async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        answers, requests = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(carry(reader, requests), carry(answers, writer))

    async def serve() -> None:
        await (await asyncio.start_server(relay, sock=listener)).serve_forever()

    threading.Thread(target=asyncio.run, args=(serve(),), daemon=True).start()
    return listener.getsockname()[1]


@contextlib.contextmanager
def _distant_server() -> Iterator[str]:
    """The URI of MLflow's own server, with one process and SQLite."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}", "--workers=1"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, start_new_session=True, **quiet) as server,
    ):
        try:
            while server.poll() is None:
                with contextlib.suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.2)
            yield f"http://127.0.0.1:{_delayed(port)}"
        finally:
            os.killpg(server.pid, signal.SIGKILL)


def main(quick: bool) -> None:
    from ppdna_sweeps._machine import offline

    os.environ.update(offline.MLFLOW, MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false")
    replications, turns = (50, 1) if quick else (SMALL_RUNS["replications"], 3)
    header("Measure", "Baseline", "Measured", "Ratio", "Target")
    row("Runs into SQLite for a CPU second", "", call(ROOT, __name__, "into_sqlite", 300), "", 400)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "small.yaml")).write_text(
            yaml.safe_dump(SMALL_RUNS | {"replications": replications})
        )
        times = [
            [command_seconds(ROOT, file, "--set", f"tracking.enabled={each}") for each in ("false", "true")]
            for _ in range(turns)
        ]
    without, tracked = map(median, zip(*times, strict=True))
    row(
        f"{2 * replications} small runs without and with MLflow, s", without, tracked, tracked / without, 1.15
    )
    with _distant_server() as uri:
        before, after = (
            call(code, __name__, "into_a_server", uri, replications // 3) for code in (released_code(), ROOT)
        )
    row(
        "Runs a second into a server 20 ms away, by the release and by this code",
        before,
        after,
        after / before,
        3,
    )
