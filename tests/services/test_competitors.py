"""A simulation study with the user's own generator and competitor, on the real Ray and MLflow."""

import contextlib
import json
import runpy
import subprocess

import numpy as np
import psutil
import pytest
from sklearn.linear_model import Ridge

from mirrors import assert_mirrors
from ppdna_sweeps import load
from ppdna_sweeps._sources.simulated import random_stream
from sweeping import (
    COMMAND,
    GENERATED,
    GENERATOR,
    assert_same,
    quick,
    stalling_command,
    stamps,
    started,
    until,
    write,
)


def test_killed_and_resumed_to_the_numbers_of_an_uninterrupted_run(tmp_path):
    forest = {"name": "forest", "estimator": "sklearn.ensemble:RandomForestRegressor"}
    forest |= {"params": {"n_estimators": 30}, "tune": {"max_depth": [2, 6]}}
    (tmp_path / "study").mkdir()
    (tmp_path / "study/mine.py").write_text(GENERATOR)
    config = GENERATED | {"replications": 6, "models": ["NL", "ridge", forest]}
    file, out = write(tmp_path / "study/s.yaml", config), tmp_path / "out"
    options = {"command": stalling_command(20), "stderr": subprocess.PIPE}
    with started("run", file, "--out", out, "--workers", 1, **options) as driver:
        until(lambda: len(stamps(out)) > 8)
        for process in [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                process.kill()
    kept = stamps(out)
    subprocess.run([*COMMAND, "run", file, "--out", out, "--workers", "1"], check=True)
    assert kept.items() < stamps(out).items()
    assert_same(out, quick(file, tmp_path / "clean").folder)
    assert_mirrors(out)

    run = load(out).runs.query("model == 'ridge'").iloc[-1]
    drawn = runpy.run_path(str(tmp_path / "study/mine.py"))["draw"](
        random_stream(0, "draw-rho0.5", 5, 0), 90, 0.5
    )
    features, y = np.column_stack((drawn["X"].reshape(90, -1), drawn["Z"])), drawn["y"]
    peer = Ridge(json.loads(run["params"])["alpha"]).fit(features[:30], y[:30])
    assert run["rmse_y"] == pytest.approx(
        np.sqrt(np.mean((peer.predict(features[70:]) - y[70:]) ** 2)), rel=1e-9
    )
