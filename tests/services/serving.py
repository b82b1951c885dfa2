"""A logged model, served from an environment built from its own files. `make test-serving` runs this."""

import json
import os
import signal
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

import numpy as np
import pandas as pd

from mirrors import client
from sweeping import FEW, cli, quick, study, until


def test_a_logged_model_serves_the_folders_predictions(tmp_path):
    X, Z, y = study()
    table = pd.DataFrame(
        {f"{column}_{row + 1}": X[:, row, j] for j, column in enumerate("ab") for row in range(11)}
    )
    table = table.assign(age=Z[:, 0], site=np.where(Z[:, 1] > 0, "north", "south"))
    table.assign(y=y).to_csv(tmp_path / "s.csv", index=False)
    data = {"path": tmp_path / "s.csv", "matrix": ["a", "b"], "vector": ["age", "site"], "response": "y"}
    sweep = quick(FEW | {"data": data | {"categorical": ["site"]}}, tmp_path / "out")
    assert cli("sync", sweep.folder).code == 0
    (model,) = client(sweep.folder).search_logged_models(["1"])
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def is_up():
        assert server.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    command = [sys.executable, "-m", "mlflow", "models", "serve", f"--model-uri={model.model_uri}"]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {
        "MLFLOW_TRACKING_URI": f"sqlite:///{sweep.folder}/mlflow.db",
        "MLFLOW_ENV_ROOT": str(tmp_path / "environments"),
        "PATH": f"{os.environ['PATH']}:{Path(sys.executable).parent}",
    }
    options = ["--env-manager=uv", "--host=127.0.0.1", f"--port={port}"]
    with subprocess.Popen([*command, *options], env=environment, start_new_session=True) as server:
        try:
            until(is_up, seconds=600)
            body = json.dumps({"dataframe_records": table[table.columns[::-1]].to_dict("records")}).encode()
            request = urllib.request.Request(
                f"http://127.0.0.1:{port}/invocations", body, {"Content-Type": "application/json"}
            )
            reply = json.load(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request))
        finally:
            os.killpg(server.pid, signal.SIGKILL)
    assert list((tmp_path / "environments").glob("**/site-packages/ppdna_sweeps"))
    served = [line["prediction"] for line in reply["predictions"]]
    np.testing.assert_allclose(served, sweep.predict(tmp_path / "s.csv")["prediction"], rtol=1e-12)
