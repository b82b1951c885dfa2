"""MLflow as a view that can be rebuilt."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from unittest import mock

import numpy as np
import pytest

from bucket import free_port, is_listening
from mirrors import all_runs, assert_mirrors, client
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._storage.writer import Writer
from ppdna_sweeps._tracking.client import default_uri
from ppdna_sweeps._tracking.sync import Mirror
from sweeping import FEW, TINY, assert_same, cli, quick, study, until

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


def test_a_server_that_stops_and_starts(tmp_path, capsys):
    port = free_port()
    plain, out = f"http://127.0.0.1:{port}", tmp_path / "out"
    uri, stopped, finish = plain.replace("//", "//ada:s3cret@"), Event(), Writer.add
    config = TINY | {"models": ["NL"], "replications": 3, "tracking": {"uri": uri}}

    def finish_after_the_stop(writer, result):
        assert result.key.replication == 0 or stopped.wait(300)
        finish(writer, result)

    with ThreadPoolExecutor(1) as pool, mock.patch.object(Writer, "add", finish_after_the_stop):
        with server(tmp_path, port):
            sweep = pool.submit(quick, config, out, tracking__enabled=True)
            until(lambda: time.sleep(1) or len(all_runs(plain)) == 3)
        stopped.set()
        sweep.result()
    said = capsys.readouterr().err
    assert "ppdna sync" in said and "s3cret" not in said
    assert_same(out, quick(config, tmp_path / "clean").folder)
    assert not any(b"s3cret" in path.read_bytes() for path in out.rglob("*") if path.is_file())
    down = cli("sync", out, "--uri", uri)
    assert down.code == 2 and "s3cret" not in down.err
    with server(tmp_path, port):
        assert cli("sync", out, "--uri", uri).code == 0
        assert "0 runs were added" in cli("sync", out, "--uri", uri).out
        assert_mirrors(out, plain)
        (whole,) = (run for run in all_runs(plain) if run.data.tags["level"] == "sweep")
        assert whole.info.artifact_uri.startswith("mlflow-artifacts:")  # the server keeps them, by proxy
    (report,) = (tmp_path / "mlartifacts").rglob("report.html")
    assert (
        report.read_bytes() == (out / "report.html").read_bytes() and (report.parent / "sweep.yaml").exists()
    )
    assert list((tmp_path / "mlartifacts").rglob("validation.png"))


def test_past_one_page_of_runs_a_cut_and_a_deleted_experiment(tmp_path, monkeypatch):
    store = Store(quick(TINY, tmp_path, models="NL", replications=8).folder)
    monkeypatch.setattr("ppdna_sweeps._tracking.experiment._PAGE", 2)
    mirror = Mirror(store, default_uri(store))
    real, calls = mirror.experiment.client.log_batch, iter(range(8))
    mirror.experiment.client.log_batch = lambda *args, **named: (real(*args, **named), next(calls))
    with pytest.raises(StopIteration):
        mirror.update(final=False)
    assert "RUNNING" in {run.info.status for run in all_runs(tmp_path)}
    assert "4 runs were added" in cli("sync", tmp_path).out
    assert_mirrors(tmp_path)
    client(tmp_path).delete_experiment(mirror.experiment.id)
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
