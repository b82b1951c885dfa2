"""Fixtures for tests that start the real Ray, MLflow and Chromium. Each start is shared widely."""

import os
import shutil
import subprocess

import pytest

from closed import need
from ppdna_sweeps import load
from sweeping import COMMAND, PATIENCE, TINY, cli, quick, write


@pytest.fixture(scope="session")
def tracked(tmp_path_factory):
    """A sweep by the command, on a local Ray with MLflow, and a log of its network calls."""
    folder = tmp_path_factory.mktemp("tracked")
    file = write(folder / "s.yaml", TINY | {"models": ["NFL", "NFL-MCP"], "tracking": {"cells": 2}})
    watch = [
        need("strace", "strace"),
        "-f",
        "--seccomp-bpf",
        "-qq",
        "-e",
        "trace=bind,listen,close,connect,sendto,sendmsg",
        "-s0",
        "-o",
        folder / "calls",
    ]
    environment = {key: value for key, value in os.environ.items() if not key.startswith("MLFLOW")}
    result = subprocess.run(
        [*watch, *COMMAND, "run", file, "--workers", "1"],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=400,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    return folder, result


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE)
    quiet = [
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    quiet.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    path = shutil.which("chromium-browser") or need("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture(scope="session")
def design(tmp_path_factory):
    """A design of three factors, with its report and its MLflow store."""
    factors = {
        "simulate__noise": [1, 3],
        "simulate__samples__train": [20, 100],
        "simulate__vector": ["S1", "S2"],
    }
    sweep = quick(TINY, tmp_path_factory.mktemp("design"), grid={"points": 3}, replications=3, **factors)
    sweep.write_report()
    assert cli("sync", sweep.folder).code == 0
    return load(sweep.folder)
