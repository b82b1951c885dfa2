"""Sweeps on Ray from a real Jupyter kernel, with a penalty, an estimator and a generator from its cells."""

import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest

from closed import closed_network
from ppdna_sweeps import load
from shared import ROOT
from sweeping import write_own_modules

pytestmark = pytest.mark.xdist_group("notebook")
CELLS = {
    "define": """
import sys
import numpy as np, ppdna, ppdna_sweeps
from sklearn.base import BaseEstimator, RegressorMixin

sys.path.append("modules")
import beside

NOISE = 0.5

def draw(rng, n):
    beside.testify()
    X, Z = rng.normal(size=(n, 4, 3)), rng.normal(size=(n, 5))
    return {"X": X, "Z": Z, "y": X[:, 0].sum(axis=1) + Z[:, 0] + NOISE * rng.normal(size=n)}

class Halved(ppdna.Penalty):
    def __init__(self, lam):
        self.lam = lam

    def value(self, x):
        return ppdna.Lasso(self.lam / 2).value(x)

    def prox(self, v, step):
        import late

        return ppdna.Lasso(self.lam * late.HALF).prox(v, step)

class Mean(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.mean_ = y.mean()
        return self

    def predict(self, X):
        return np.full(len(X), self.mean_)

config = {
    "replications": 12,
    "simulate": {"generator": draw, "samples": {"train": 30, "validation": 30, "test": 30}},
    "models": [{"name": "halved", "vector": Halved}, {"name": "a <mean>", "estimator": Mean}],
    "grid": {"points": 2, "min": 0.01},
    "tracking": {"enabled": False},
}
""",
    "interrupted": """# interrupt
from sweeping import mock, stalled_after

# The sweep cannot end before the interrupt comes.
with stalled_after(8):
    ppdna_sweeps.run(config, 'out', workers=1)
""",
    "again": "ppdna_sweeps.run(config, 'out', workers=1)",
    "in process": "ppdna_sweeps.run(config, 'expected', workers=0);",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("notebook")


@pytest.fixture(scope="module")
def cells(folder):
    """What each cell showed, and the processes that the kernel had after it."""
    write_own_modules(folder / "modules")
    with closed_network() as network:
        script = ROOT / "tests/services/notebook_script.py"
        own = dict.fromkeys(("IPYTHONDIR", "JUPYTER_DATA_DIR"), network.scratch)
        own["PYTHONPATH"] = os.pathsep.join(sys.path)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = network.start(sys.executable, script, cwd=folder, env=own, **pipes)
        printed = process.communicate(json.dumps(list(CELLS.values())), timeout=500)[0]
        assert process.returncode == 0
        network.assert_only()
    return dict(zip(CELLS, json.loads(printed.splitlines()[-1]), strict=True))


def shown(cell, kind):
    return [output for output in cell["outputs"] if output["type"] == kind]


def test_an_interrupt_stops_the_sweep_and_its_ray(cells):
    assert [error["ename"] for error in shown(cells["interrupted"], "error")] == ["KeyboardInterrupt"]
    assert cells["interrupted"]["left"] == []


def test_a_second_call_goes_on_from_there_with_one_progress_bar(cells):
    assert shown(cells["again"], "error") == [] and cells["again"]["left"] == []
    counts = re.findall(
        r"\r(\d+) of 48 tasks", "".join(each["text"] for each in shown(cells["again"], "stream"))
    )
    assert 0 < int(counts[0]) < int(counts[-1]) == 48


def test_what_cells_define_gives_the_same_numbers_on_ray(cells, folder):
    on_ray, here = (load(folder / name).runs.drop(columns="seconds") for name in ("out", "expected"))
    assert len(on_ray) == 24
    pd.testing.assert_frame_equal(on_ray, here, check_exact=True)


def test_a_sweep_displays_as_its_table(cells):
    (result,) = shown(cells["again"], "execute_result")
    assert "<th>RMSE-y</th>" in result["data"]["text/html"]
    assert "<td>a &lt;mean&gt;</td>" in result["data"]["text/html"]
    assert "| halved |" in result["data"]["text/plain"]
