"""MLflow as a view that can be rebuilt."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier, Event
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from bucket import free_port, is_listening
from closed import need
from mirrors import NOTE, all_runs, assert_mirrors, client, sweeps_run
from model_pages import code_on, served, study_with_whole_numbers
from ppdna_sweeps._storage.writer import Writer
from sweeping import FEW, PATIENCE, TINY, assert_same, cli, quick, study, until

pytestmark = pytest.mark.xdist_group("tracking")


@contextlib.contextmanager
def server(folder, port):
    command = [sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}", "--workers=1"]
    settings = {
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_BACKEND_STORE_URI": f"sqlite:///{folder}/server.db",
    }
    with subprocess.Popen(command, cwd=folder, env=os.environ | settings, start_new_session=True) as process:
        try:
            until(lambda: is_listening(port))
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A server's folder and its port. ``stop()`` kills it, and ``start()`` starts it unless it is up."""
    folder, port = tmp_path_factory.mktemp("lab"), free_port()
    with contextlib.ExitStack() as stack:
        yield SimpleNamespace(
            folder=folder,
            uri=f"http://127.0.0.1:{port}",
            start=lambda: is_listening(port) or stack.enter_context(server(folder, port)),
            stop=lambda: (stack.close(), until(lambda: not is_listening(port))),
        )


def test_a_server_that_stops_and_starts(lab, tmp_path, capsys):
    out = tmp_path / "out"
    uri, stopped, finish = lab.uri.replace("//", "//ada:s3cret@"), Event(), Writer.add
    config = TINY | {"models": ["NL"], "replications": 3, "tracking": {"uri": uri}}

    def finish_after_the_stop(writer, result):
        assert result.key.replication == 0 or stopped.wait(300)
        finish(writer, result)

    with ThreadPoolExecutor(1) as pool, mock.patch.object(Writer, "add", finish_after_the_stop):
        lab.start()
        sweep = pool.submit(quick, config, out, tracking__enabled=True)
        until(lambda: time.sleep(1) or len(all_runs(lab.uri)) == 3)
        lab.stop()
        stopped.set()
        sweep.result()
    said = capsys.readouterr().err
    assert "ppdna sync" in said and "s3cret" not in said
    assert_same(out, quick(config, tmp_path / "clean").folder)
    assert not any(b"s3cret" in path.read_bytes() for path in out.rglob("*") if path.is_file())
    down = cli("sync", out, "--uri", uri)
    assert down.code == 2 and "s3cret" not in down.err
    lab.start()
    assert cli("sync", out, "--uri", uri).code == 0
    assert "0 runs were added" in cli("sync", out, "--uri", uri).out
    assert_mirrors(out, lab.uri)
    assert sweeps_run(lab.uri).info.artifact_uri.startswith("mlflow-artifacts:")  # the server keeps them
    (report,) = (lab.folder / "mlartifacts").rglob("report.html")
    assert (
        report.read_bytes() == (out / "report.html").read_bytes() and (report.parent / "sweep.yaml").exists()
    )
    assert list((lab.folder / "mlartifacts").rglob("validation.png"))


def test_a_server_gets_several_requests_at_once(lab, tmp_path):
    from mlflow import MlflowClient

    folder = quick(TINY, tmp_path, name="together", models="ridge", replications=4).folder
    together, create = Barrier(4, timeout=PATIENCE), MlflowClient.create_run

    def create_together(self, experiment, start, tags, name):
        if tags["level"] == "replication":
            together.wait()
        return create(self, experiment, start, tags, name)

    lab.start()
    with mock.patch.object(MlflowClient, "create_run", create_together):
        assert "4 runs were added" in cli("sync", folder, "--uri", lab.uri).out


def test_the_lines_on_a_models_page_predict_the_studys_table_from_a_server(lab, tmp_path, monkeypatch):
    import mlflow

    need("curl", "curl")
    sweep, store = study_with_whole_numbers(tmp_path), client(lab.uri)
    expected = sweep.predict(tmp_path / "table.csv")["prediction"]
    lab.start()
    assert cli("sync", sweep.folder, "--uri", lab.uri).code == 0
    (model,) = store.search_logged_models([store.get_experiment_by_name("study").experiment_id])
    np.testing.assert_allclose(served(model.tags[NOTE], tmp_path), expected, rtol=1e-12)

    monkeypatch.chdir(tmp_path)
    printed = []
    try:
        exec(code_on(model.tags[NOTE])[0], names := {"print": printed.append})
    finally:
        mlflow.set_tracking_uri(None)
    for found in (*printed, names["model"].predict(pd.read_csv("table.csv"))):
        np.testing.assert_allclose(found["prediction"], expected, rtol=1e-12)


def test_past_one_page_of_runs_and_a_deleted_experiment(tmp_path, monkeypatch):
    quick(TINY, tmp_path, models="NL", replications=8)
    monkeypatch.setattr("ppdna_sweeps._tracking.client_writer._PAGE", 2)
    monkeypatch.setattr("ppdna_sweeps._tracking.bulk_writer._REVISIONS", set())
    assert "8 runs were added" in cli("sync", tmp_path).out
    assert "0 runs were added" in cli("sync", tmp_path).out
    assert_mirrors(tmp_path)
    client(tmp_path).delete_experiment("1")
    assert "8 runs were added" in cli("sync", tmp_path).out
    assert_mirrors(tmp_path)


def test_a_studys_model_loads_in_mlflow(tmp_path):
    import mlflow.pyfunc

    X, Z, y = study()
    np.savez(tmp_path / "s.npz", X=X, Z=Z, y=y)
    sweep = quick(FEW, tmp_path / "out", data__path=tmp_path / "s.npz")
    assert cli("sync", sweep.folder).code == 0
    (run,) = (run for run in all_runs(sweep.folder) if run.data.tags["level"] == "replication")
    model, expected = (
        mlflow.pyfunc.load_model(f"{run.info.artifact_uri}/model"),
        sweep.predict({"X": X, "Z": Z})["prediction"],
    )
    for given in ({"X": X, "Z": Z}, np.hstack((X.reshape(48, -1), Z)), str(tmp_path / "s.npz")):
        assert model.predict(given)["prediction"].equals(expected)
    assert not list(sweep.folder.rglob("*.pkl"))


def test_uncertainty_that_is_added_later_reaches_mlflow(tmp_path):
    X, Z, y = study()
    np.savez(tmp_path / "s.npz", X=X, Z=Z, y=y)
    for uncertainty in ({}, {"resamples": 4, "permutations": 19}):
        sweep = quick(FEW, tmp_path / "out", data__path=tmp_path / "s.npz", uncertainty=uncertainty)
        assert cli("sync", sweep.folder).code == 0
    runs = {run.data.tags["level"]: run for run in all_runs(sweep.folder)}
    for metric in ("r2", "p_value"):
        assert runs["replication"].data.metrics[metric] == sweep.runs[metric].item()
    logged = {file.path for file in client(sweep.folder).list_artifacts(runs["summary"].info.run_id)}
    assert {"components.png", "predictions.png", "stability.png"} <= logged
