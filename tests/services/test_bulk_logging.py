"""Runs that are written straight into MLflow's tables are those that its client would have written."""

import contextlib
import glob
import os
import shutil
import subprocess
import sys
import tempfile
from unittest import mock

import pytest
import sqlalchemy

from closed import need
from mirrors import client
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import bulk_writer
from ppdna_sweeps._tracking.client import connect
from ppdna_sweeps._tracking.sync import Mirror
from sweeping import FEW, TINY, in_memory, quick, study, write

pytestmark = pytest.mark.xdist_group("bulk logging")

#: For each store, it logs a folder by twos in a process of its own, which is killed within the second pair.
KILLED = """
import os, signal, sys
import mlflow.store.tracking.sqlalchemy_store
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import bulk_writer
from ppdna_sweeps._tracking.sync import Mirror

def fatal(function, is_due):
    def call(*arguments):
        function(*arguments)
        if is_due(*arguments):
            os.kill(os.getpid(), signal.SIGKILL)
    return call

folder, in_bulk, by_client = sys.argv[1], sys.argv[2::2], sys.argv[3::2]
for uri in (*in_bulk, *by_client):
    if os.fork() == 0:
        if uri in by_client:
            bulk_writer._REVISIONS.clear()
        mirror = Mirror(Store(folder), uri)
        mirror.experiment.writer.batch, client = 2, mirror.experiment.client
        bulk_writer._insert = fatal(
            bulk_writer._insert, lambda _, table, rows: table == "tags" and "#2 NL" in str(rows)
        )
        client.log_batch = fatal(
            client.log_batch, lambda run, *_: "#2 NL" in client.get_run(run).info.run_name
        )
        mirror.show_progress(is_running=True)
        mirror.update(final=True)
        os._exit(0)
    assert os.waitstatus_to_exitcode(os.wait()[1]) == -signal.SIGKILL
"""


@contextlib.contextmanager
def postgresql():
    """The URI of a server with no TCP port, with a place for a database's name. It refuses to run as root."""
    program = need(max(glob.glob("/usr/lib/postgresql/*/bin/pg_ctl"), default="pg_ctl"), "postgresql")
    user = "nobody" if os.getuid() == 0 else None
    with tempfile.TemporaryDirectory(dir="/tmp") as home:

        def control(*arguments):
            command = [program, "--silent", f"--pgdata={home}/data", *arguments]
            subprocess.run(command, user=user, cwd=home, check=True)

        if user:
            shutil.chown(home, user)
        control("init", "-o", "--username=ada --auth=trust --encoding=UTF8 --no-locale --no-sync")
        control("start", f"--log={home}/log", "-o", f"-h '' -k {home} -F")
        try:
            yield f"postgresql+psycopg://ada@/{{}}?host={home}"
        finally:
            control("stop", "--mode=immediate")


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """For each kind of database, a store to write in bulk and one to write by the client."""
    folder, names = tmp_path_factory.mktemp("stores"), ("bulk", "client")
    with postgresql() as uri:
        engine = sqlalchemy.create_engine(uri.format("postgres"), isolation_level="AUTOCOMMIT")
        with engine.connect() as connection:
            for name in names:
                connection.exec_driver_sql(f"CREATE DATABASE {name}")
                connect(uri.format(name))
        engine.dispose()
        yield {
            "sqlite": [f"sqlite:///{folder}/{name}/runs.db" for name in names],
            "postgresql": [uri.format(name) for name in names],
        }


def read(uri, experiment):
    """All that MLflow's client says of each run, by its name, without what differs from store to store."""
    store = client(uri)
    found = store.get_experiment_by_name(experiment)
    runs = store.search_runs([found.experiment_id])
    names, facts = {run.info.run_id: run.info.run_name for run in runs}, {}
    assert len(set(names.values())) == len(runs)
    for run in runs:
        about = run.to_dictionary()
        info, tags, history = about["info"], about["data"]["tags"], {}
        assert info.pop("artifact_uri") == f"{found.artifact_location}/{info.pop('run_id')}/artifacts"
        parent = tags.get("mlflow.parentRunId")
        tags["mlflow.parentRunId"] = parent and names[parent]
        tags["ppdna.stamp"] = [names.get(word, word) for word in tags["ppdna.stamp"].split()]
        if tags["level"] == "sweep":  # it begins when it is logged
            info["end_time"] = info["end_time"] and info["end_time"] - info["start_time"]
            del info["start_time"]
        for name in run.data.metrics if tags["level"] in ("replication", "cell") else ():
            points = store.get_metric_history(run.info.run_id, name)
            history[name] = [(each.step, each.value, name != "p_value" and each.timestamp) for each in points]
        del about["outputs"]
        facts[run.info.run_name] = about | {"history": history}
    return facts


def log(folder, uri, in_bulk):
    with mock.patch.object(bulk_writer, "_REVISIONS", bulk_writer._REVISIONS if in_bulk else set()):
        mirror = Mirror(Store(folder), uri)
    assert isinstance(mirror.experiment.writer, bulk_writer.BulkWriter) == in_bulk
    mirror.show_progress(is_running=False)
    return mirror.update(final=False)


def test_a_killed_and_a_resumed_sync_give_the_same_runs_by_both_paths(stores, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def edges(run):\n    return {'up': float('inf'), 'down': -float('inf')}\n"
    )
    models = ["NL", {"model": "NFL", "name": "it's 100% %s ? :γ"}]
    config = TINY | {"replications": 3, "models": models, "metrics": ["mine:edges"], "tracking": {"cells": 1}}
    folder = quick(write(tmp_path / "s.yaml", config), tmp_path / "out").folder
    subprocess.run(
        [sys.executable, "-c", KILLED, folder, *stores["sqlite"], *stores["postgresql"]], check=True
    )

    for in_bulk, by_client in stores.values():
        left, cut_off = read(in_bulk, "tiny"), read(by_client, "tiny")
        assert cut_off["#2 NL square-S2"]["info"]["status"] == "RUNNING"
        assert "#1 NL square-S2" in left and not any("#2 NL" in name for name in left)
        assert log(folder, in_bulk, True) == 4 and log(folder, by_client, False) in (3, 4)
        assert log(folder, in_bulk, False) == log(folder, by_client, True) == 0
        whole = read(in_bulk, "tiny")
        assert whole == read(by_client, "tiny") and len(whole) == 1 + 2 + 6 + 6
        assert all(left[name] == whole[name] for name in left if "#" in name)
        assert whole["#0 NL square-S2"]["data"]["metrics"]["down"] == -sys.float_info.max


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_so_does_a_study_that_grows(stores, database, tmp_path):
    """It goes to PostgreSQL by the other driver."""
    arrays = dict(zip("XZy", study(), strict=True))
    in_bulk, by_client = (uri.replace("+psycopg", "+psycopg2") for uri in stores[database])
    config = {"name": "study", "validation": FEW["validation"]}
    for growth in ({}, {"replications": 2, "uncertainty": {"permutations": 19}}):
        in_memory(config, tmp_path, arrays, **growth)
        assert log(tmp_path, in_bulk, True) == log(tmp_path, by_client, False) > 0
        runs = read(in_bulk, "study")
        assert runs == read(by_client, "study")
    assert all(len(run["inputs"]["dataset_inputs"]) == 1 for run in runs.values()) and len(runs) == 4
    assert "p_value" in runs["#0 NL"]["history"] and len(runs["#1 NL"]["history"]["validation_by_point"]) > 9


def test_nothing_goes_into_an_experiment_that_was_deleted_meanwhile(tmp_path):
    uri = f"sqlite:///{tmp_path}/runs.db"
    mirror = Mirror(Store(quick(TINY, tmp_path / "out", models="ridge").folder), uri)
    client(uri).delete_experiment(mirror.experiment.id)
    with pytest.raises(ValueError, match="has been deleted"):
        mirror.update(final=False)
