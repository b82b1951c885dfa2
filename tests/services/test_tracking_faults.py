"""MLflow's store, when the folder is copied, damaged or read-only, and when the store is."""

import contextlib
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path
from unittest import mock
from urllib.parse import unquote, urlparse

import pandas as pd
import psutil
import pytest

from closed import closed_network, read_only
from mirrors import all_runs, assert_mirrors
from ppdna_sweeps import InputError
from ppdna_sweeps._storage.writer import Writer
from ppdna_sweeps._tracking.database import sqlite_uri
from sweeping import (
    COMMAND,
    TINY,
    cli,
    contents,
    quick,
)

pytestmark = pytest.mark.xdist_group("tracking faults")
SMALL = TINY | {"models": ["NL"], "tracking": {"cells": 1}}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A finished sweep, with its own store. No test may change it."""
    folder = quick(SMALL, tmp_path_factory.mktemp("first") / "100%25 sure").folder
    assert cli("sync", folder).code == 0
    before = contents(folder)
    yield folder
    assert contents(folder) == before


@pytest.fixture
def copy(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def plots(where):
    """The picture of each summary's validation errors, where the store says that it is."""
    summaries = [run for run in all_runs(where) if run.data.tags["level"] == "summary"]
    return [Path(unquote(urlparse(run.info.artifact_uri).path), "validation.png") for run in summaries]


def test_a_percent_sign_keeps_the_database_in_the_folder(original):
    assert list(original.parent.iterdir()) == [original]
    (plot,) = plots(sqlite_uri(original / "mlflow.db"))
    assert plot.is_relative_to(original) and plot.exists()


def test_so_it_does_where_sqlalchemy_decodes_no_paths(original, monkeypatch):
    """That is so before version 2.1."""
    monkeypatch.setattr("sqlalchemy.engine.url.unquote", lambda text: text)
    assert sqlite_uri(original / "mlflow.db") == f"sqlite:///{original}/mlflow.db"
    with pytest.raises(InputError, match="upgrade it"):
        sqlite_uri(original / "why?/mlflow.db")


def test_an_extended_copy_touches_only_itself(original, copy):
    before, ids = contents(original), {run.info.run_id for run in all_runs(copy)}
    quick(SMALL, copy, replications=3)
    assert "1 runs were added" in cli("sync", copy).out
    assert contents(original) == before
    assert_mirrors(copy)
    assert ids < {run.info.run_id for run in all_runs(copy)}
    (plot,) = plots(copy)
    assert plot.is_relative_to(copy) and plot.read_bytes() != before[original / plot.relative_to(copy)]

    lines = pd.read_csv(copy / "runs.csv")
    durations = {
        run.info.run_name: (run.info.end_time - run.info.start_time) / 1000 for run in all_runs(copy)
    }
    assert (
        durations["sweep tiny"]
        == durations["NL square-S2"]
        == pytest.approx(lines["seconds"].sum(), abs=0.001)
    )
    assert durations["#2 NL square-S2"] == pytest.approx(lines["seconds"][2], abs=0.001)
    assert 0 < durations["cell 1 #2 NL square-S2"] < durations["#2 NL square-S2"]


def test_deleted_artifacts_are_rebuilt(copy):
    shutil.rmtree(copy / "artifacts")
    assert cli("sync", copy).code == 0
    assert [plot.is_relative_to(copy) and plot.exists() for plot in plots(copy)] == [True]
    assert_mirrors(copy)


def test_a_half_made_shared_store_then_a_move_and_a_copy(copy, tmp_path):
    database = tmp_path / "team.db"
    uri = f"sqlite:///{database}"
    with contextlib.closing(sqlite3.connect(database)) as half:  # as a kill leaves it
        half.execute("CREATE TABLE experiments (experiment_id INTEGER)")
    assert "2 runs were added" in cli("sync", copy, "--uri", uri).out
    moved = copy.rename(tmp_path / "moved")
    assert "0 runs were added" in cli("sync", moved, "--uri", uri).out
    (plot,) = plots(uri)
    picture, second = plot.read_bytes(), shutil.copytree(moved, tmp_path / "second")
    quick(SMALL, second, replications=3)
    assert "3 runs were added" in cli("sync", second, "--uri", uri).out
    assert plot.read_bytes() == picture and len(plots(uri)) == 2


def test_a_store_appears_whole_or_not_at_all(copy, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def cut_off(engine):
        with engine.begin() as connection:
            connection.exec_driver_sql("CREATE TABLE experiments (experiment_id INTEGER)")
        raise RuntimeError("cut off")

    with mock.patch("mlflow.store.db.utils._initialize_tables", cut_off):
        assert "cut off" in cli("sync", copy, "--uri", f"sqlite:///{tmp_path}/new.db").err
    assert not (tmp_path / "new.db").exists()


def test_a_database_that_holds_something_is_never_replaced(copy, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "lab.db")) as other, other:
        other.execute("CREATE TABLE experiments (name TEXT)")
        other.execute("CREATE TABLE mice AS SELECT 1 AS id")
    cli("sync", copy, "--uri", f"sqlite:///{tmp_path}/lab.db")
    with contextlib.closing(sqlite3.connect(tmp_path / "lab.db")) as other:
        assert other.execute("SELECT id FROM mice").fetchall() == [(1,)]


def test_a_database_that_cannot_be_opened_is_not_waited_for(copy, tmp_path, capsys):
    uri = f"sqlite:///{tmp_path}"  # a folder
    with mock.patch("mlflow.store.db.utils.time") as clock:
        assert "unable to open" in cli("sync", copy, "--uri", uri).err
    clock.sleep.assert_not_called()
    quick(SMALL, copy, tracking__enabled=True, tracking__uri=uri)
    said = capsys.readouterr().err
    assert "cannot be updated: unable to open" in said and "ppdna sync" in said


def test_the_death_of_the_tracking_process_is_told(copy, capsys):
    finish = Writer.add

    def kill_the_follower(writer, result):
        for child in psutil.Process().children():
            if child.status() != psutil.STATUS_ZOMBIE and "ppdna_sweeps._tracking.follower" in " ".join(
                child.cmdline()
            ):
                child.kill()
        finish(writer, result)

    with mock.patch.object(Writer, "add", kill_the_follower):
        quick(SMALL, copy, replications=3, tracking__enabled=True)
    assert f"ppdna sync {copy}" in capsys.readouterr().err


def test_the_interface_shows_a_read_only_folder_and_ends_with_its_terminal(copy):
    (summary,) = (run.info.run_id for run in all_runs(copy) if run.data.tags["level"] == "summary")
    fetch = "import sys, urllib.request; print(urllib.request.urlopen(sys.argv[1]).read(4))"
    with closed_network() as network:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        server = network.start(
            *read_only(copy), *COMMAND, "ui", copy, env={"TMPDIR": network.scratch}, **pipes
        )
        assert server.stdout.readline().startswith("Starting MLflow")
        start, token = server.stdout.readline().strip().split("?")
        assert start == "Open http://127.0.0.1:5000/"
        link = f"http://127.0.0.1:5000/get-artifact?run_uuid={summary}&path=validation.png&{token}"
        assert "PNG" in network.run(sys.executable, "-c", fetch, link, env={"no_proxy": "*"})
        os.kill(server.pid, signal.SIGHUP)
        assert server.wait(60) == 130
        network.assert_only()
        assert not list(network.scratch.glob("ppdna-*"))


def test_a_database_of_another_mlflow_is_kept_aside_and_made_again(copy):
    with contextlib.closing(sqlite3.connect(copy / "mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'another'")
    copy = copy.rename(copy.with_name("unseen"))  # MLflow keeps a connection for each path
    assert "2 runs were added" in cli("sync", copy).out and len(list(copy.glob("mlflow-another-*.db"))) == 1
    assert_mirrors(copy)
