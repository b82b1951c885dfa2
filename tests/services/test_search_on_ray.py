"""An adaptive search that spreads its folds over Ray's workers, and tasks that hang there."""

import os
import subprocess

import numpy as np

from ppdna_sweeps import load
from sweeping import COMMAND, OFF, assert_same, quick, study, write

MODULE = """
import os, time, ppdna

class Witness(ppdna.Lasso):
    def bind(self, shape, kept=None):
        if "WITNESS" in os.environ:
            with open(os.environ["WITNESS"], "a") as file:
                print(open("/proc/self/cmdline").read().split(chr(0))[0], os.getpid(), file=file)
            # The search must not end before another worker has started.
            time.sleep(0.5 * (len(set(open(os.environ["WITNESS"]))) < 3))
        return super().bind(shape, kept)

class Stuck:
    def fit(self, X, y):
        time.sleep(600)

    def predict(self, X):
        return X[:, 0]
"""


def test_folds_are_spread_to_the_same_bits_and_a_hung_task_is_ended(tmp_path, monkeypatch):
    np.savez(tmp_path / "s.npz", **dict(zip("XZy", study(), strict=True)))
    (tmp_path / "mine.py").write_text(MODULE)
    config = OFF | {"data": "s.npz", "search": "adaptive", "models": [{"vector": "mine:Witness"}]}
    file, out = write(tmp_path / "s.yaml", config | {"validation": {"folds": 3}}), tmp_path / "out"
    clean = quick(file, tmp_path / "clean")
    monkeypatch.setenv("WITNESS", str(tmp_path / "witness"))
    subprocess.run([*COMMAND, "run", file, "--out", out, "--workers=3"], check=True)
    assert_same(out, clean.folder)
    workers = {line for line in (tmp_path / "witness").read_text().splitlines() if "ppdna_worker" in line}
    assert len({line.split()[-1] for line in workers}) >= 2
    monkeypatch.delenv("WITNESS")
    one_fits = os.environ | {"SLURM_JOB_ID": "1", "SLURM_MEM_PER_NODE": "600"}
    subprocess.run(
        [*COMMAND, "run", file, "--out", tmp_path / "tight", "--workers=3"], check=True, env=one_fits
    )
    assert_same(tmp_path / "tight", clean.folder)
    stuck = ["--set", "models=[{estimator: 'mine:Stuck'}]", "--timeout=3", "--workers=1"]
    done = subprocess.run([*COMMAND, "run", file, "--out", out, *stuck], capture_output=True, text=True)
    assert done.returncode == 1 and "Stuck in data, replication 0: it was ended after 3 s" in done.stderr
    assert len(load(out).status()["failed"]) == 3
