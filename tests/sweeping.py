"""Small sweeps, and ways to run and compare them."""

import contextlib
import io
import itertools
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
import yaml

import ppdna_sweeps
from ppdna_sweeps import _cli
from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._report import cautions

OFF = {"tracking": {"enabled": False}}
TINY = {
    "name": "tiny",
    "replications": 2,
    "simulate": {
        "matrix": "square",
        "vector": "S2",
        "shape": [9, 9],
        "p": 20,
        "samples": {"train": 40, "validation": 60, "test": 30},
    },
    "models": ["NL", "NFL"],
    "grid": {"points": 3, "min": 0.01, "independent": True},
}
COMMAND = [sys.executable, "-m", "ppdna_sweeps"]
#: The seconds after which a test gives up on a condition. Only a fault may take so long.
PATIENCE = 240


def quick(config, out, **overrides):
    """In this process, with no MLflow and no pictures."""
    return in_memory(config, out, None, **overrides)


def in_memory(config, out, arrays, **overrides):
    """As ``quick``, on these samples."""
    with mock.patch("ppdna_sweeps._report.page.render", return_value=""):
        settings = {key.replace("__", "."): value for key, value in overrides.items()}
        return ppdna_sweeps.run(
            config, out, workers=0, data=arrays, overrides={"tracking.enabled": False} | settings
        )


def write(path, config):
    path.write_text(yaml.safe_dump(config, sort_keys=False, allow_unicode=True), "utf-8")
    return path


class Result(NamedTuple):
    code: int
    out: str
    err: str


def cli(*arguments):
    """The command, in this process."""
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    handlers, code = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}, 0
    with mock.patch.multiple(sys, argv=["ppdna", *map(str, arguments)], stdout=streams[0], stderr=streams[1]):
        try:
            _cli.main()
        except SystemExit as stop:
            code = stop.code
    for number, handler in handlers.items():
        signal.signal(number, handler)
    return Result(code, *(stream.buffer.getvalue().decode() for stream in streams))


def _heed_ctrl_c():
    for number in (signal.SIGINT, signal.SIGHUP):  # a background job inherits them ignored
        signal.signal(number, signal.SIG_DFL)


def stalled_after(count):
    """A patch under which the driver stores so many results and then waits, so that it cannot end first."""
    finish, stored = Schedule.finish, itertools.count()

    def finish_or_wait(*arguments):
        if next(stored) >= count:
            until(lambda: False)
        finish(*arguments)

    return mock.patch.object(Schedule, "finish", finish_or_wait)


def stalling_command(count):
    """``COMMAND``, under ``stalled_after``."""
    code = f"import sys; sys.path.append({str(Path(__file__).parent)!r}); import sweeping\n"
    return [sys.executable, "-c", f"{code}with sweeping.stalled_after({count}): sweeping._cli.main()"]


@contextlib.contextmanager
def started(*arguments, command=COMMAND, **options):
    """The command, in a process that is ended afterwards."""
    with subprocess.Popen(
        [*command, *map(str, arguments)], text=True, preexec_fn=_heed_ctrl_c, **options
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def until(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def stamps(folder):
    """When each checkpoint was written."""
    return {
        path: path.stat().st_mtime_ns for kind in ("cells", "runs") for path in folder.glob(f"{kind}/[!.]*")
    }


def assert_same(first, second):
    """Bit for bit, times aside."""
    for read in (lambda f: pd.read_parquet(f / "cells"), lambda f: pd.read_csv(f / "runs.csv")):
        pd.testing.assert_frame_equal(
            *(read(f).drop(columns="seconds") for f in (first, second)), check_exact=True
        )
    for path in (first / "runs").iterdir():
        with np.load(path) as one, np.load(second / "runs" / path.name) as other:
            assert one.files == other.files
            for name in set(one.files) - {"facts.json", "origin.json"}:
                np.testing.assert_array_equal(one[name], other[name])


def study(n=48, seed=0):
    """Matrices of 11 rows and 2 columns, three covariates, and a response; all short decimals."""
    rng = np.random.default_rng(seed)
    X, Z = (rng.normal(size=(n, 11, 2)) * [1, 50] + [0, 300]).round(2), rng.normal(size=(n, 3)).round(2)
    return X, Z, (X[:, :4, 0].sum(axis=1) + X[:, 0, 1] / 50 + 2 * Z[:, 0] + rng.normal(size=n) / 4).round(2)


FEW = {"grid": {"points": 3, "min": 0.01}, "validation": {"folds": 2}}

# A user's own penalty, which misbehaves as a file beside it says.
MOODY = """
import os, pathlib, ppdna, threadpoolctl

HERE = pathlib.Path(__file__).parent

class Moody(ppdna.Penalty):
    def __init__(self, lam):
        self.lam = lam
        assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
        if (HERE / "raise").exists():
            raise RuntimeError("a bad mood")
        if (HERE / "crash").exists():
            with (HERE / "crashes").open("a") as file:
                file.write("x")
            os._exit(1)

    def value(self, x):
        return ppdna.Lasso(self.lam).value(x)

    def prox(self, v, step):
        return ppdna.Lasso(self.lam).prox(v, step)
"""

GENERATOR = """
import numpy as np

NOISE = 1.0

def draw(rng, n, rho):
    X, Z = rng.normal(size=(n, 5, 4)) + rho * rng.normal(size=(n, 1, 1)), rng.normal(size=(n, 6))
    B, gamma = np.outer(rng.normal(size=5), np.ones(4)), np.eye(6)[0]
    y = np.tensordot(X, B) + Z @ gamma + NOISE * rng.normal(size=n)
    return {"X": X, "Z": Z, "y": y, "B": B, "gamma": gamma}
"""
GENERATED = {
    "replications": 2,
    "simulate": {
        "generator": "mine:draw",
        "params": {"rho": [0, 0.5]},
        "samples": {"train": 30, "validation": 40, "test": 20},
    },
    "grid": {"points": 3, "min": 0.01},
}


def write_own_modules(folder):
    """A penalty, ``mine:Halved``, that imports a module beside it, and a package when it is first used.

    Each process that makes one appends its Ray's CPUs and the module's folder to the file ``WITNESS``.
    """
    (folder / "late").mkdir(parents=True)
    (folder / "late/__init__.py").write_text("from .shares import HALF\n")
    (folder / "late/shares.py").write_text("HALF = 0.5\n")
    (folder / "beside.py").write_text(_BESIDE)
    (folder / "mine.py").write_text(_MINE)
    return {"vector": "mine:Halved", "name": "halved"}


_BESIDE = """
import functools, os, pathlib, sys, threading

LOCK = threading.Lock()  # which cannot be pickled

@functools.cache
def testify():
    if "WITNESS" in os.environ and "ray" in sys.modules and sys.modules["ray"].is_initialized():
        with LOCK, open(os.environ["WITNESS"], "a") as file:
            print(sys.modules["ray"].cluster_resources()["CPU"], pathlib.Path(__file__).parent, file=file)
"""
_MINE = """
import beside, ppdna

class Halved(ppdna.Penalty):
    def __init__(self, lam):
        self.lam = lam
        beside.testify()

    def value(self, x):
        return ppdna.Lasso(self.lam / 2).value(x)

    def prox(self, v, step):
        import late

        return ppdna.Lasso(self.lam * late.HALF).prox(v, step)
"""


def warned(results):
    """The warnings of a sweep's report."""
    return [remark.sentence for remark in cautions.remarks(results) if remark.kind == "warning"]
