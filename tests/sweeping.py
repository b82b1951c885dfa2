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
from ppdna_sweeps._engine.executor import Executor
from ppdna_sweeps._engine.worker import Fault
from ppdna_sweeps._report import cautions
from ppdna_sweeps._storage import writer as writer_module
from ppdna_sweeps._storage.folder import LocalFolder
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._storage.writer import Writer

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
    add, stored = Writer.add, itertools.count()

    def add_or_wait(*arguments):
        if next(stored) >= count:
            until(lambda: False)
        add(*arguments)

    return mock.patch.object(Writer, "add", add_or_wait)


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


def stamps(folder, kinds=("cells", "runs")):
    """Where each result is stored. One that is computed again gets another place."""
    try:
        records = Store(folder).records
    except ppdna_sweeps.InputError:  # the sweep is only beginning
        return {}
    return {key: (record.segment.name, record.row) for key, record in records.items() if key.kind in kinds}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def arrays_of(folder):
    """The bytes of each run's arrays."""
    store = Store(folder)
    return {key: store.result(record).payload for key, record in store.records.items() if key.kind == "runs"}


def assert_same(first, second):
    """Bit for bit, times aside. A local folder's views show the same."""
    one, other = map(ppdna_sweeps.load, (first, second))
    for read in (lambda sweep: sweep.runs, lambda sweep: sweep.cells()):
        pd.testing.assert_frame_equal(
            *(read(each).drop(columns="seconds") for each in (one, other)), check_exact=True
        )
    assert arrays_of(first) == arrays_of(second)
    if isinstance(one.folder, Path):
        assert pd.read_csv(one.folder / "runs.csv", float_precision="round_trip")["test_error"].equals(
            one.runs["test_error"]
        )
        shown = pd.read_parquet(one.folder / "cells")["validation_error"]
        np.testing.assert_array_equal(np.sort(shown), np.sort(one.cells()["validation_error"]))


def damage(path, at=0.5):
    """Overwrite some bytes of a file."""
    content = bytearray(path.read_bytes())
    start = int(at * len(content))
    content[start : start + 8] = bytes(255 - byte for byte in content[start : start + 8])
    path.write_bytes(content)


class Killed(BaseException):
    """What ends a command at once, like SIGKILL: after it, nothing more is written."""


@contextlib.contextmanager
def killed_at(change):
    """Cut a command off at that one of its changes to any folder."""
    calls = itertools.count()

    def until_killed(function):
        def patched(*arguments, **options):
            if next(calls) >= change:
                raise Killed
            return function(*arguments, **options)

        return patched

    def flush_or_die(writer, flush=Writer._flush):
        try:
            flush(writer)
        except Killed:
            raise RuntimeError("killed") from None

    changes = {name: until_killed(getattr(LocalFolder, name)) for name in ("write", "remove", "move")}
    with (
        mock.patch.multiple(LocalFolder, **changes),
        mock.patch.object(Writer, "_flush", flush_or_die),
        contextlib.suppress(Killed),
    ):
        yield


@contextlib.contextmanager
def a_segment_for_each_result():
    """As if every task took minutes."""
    add = Writer.add

    def add_and_store(writer, result):
        add(writer, result)
        writer._flush()

    with (
        mock.patch.object(Writer, "add", add_and_store),
        mock.patch.object(writer_module, "FLUSH_EVERY", (1e6, 1e6)),
    ):
        yield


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


@contextlib.contextmanager
def erratic_workers(rng):
    """A changing number of workers, which pause, answer out of order and get lost. Gives their bundles."""
    given = []

    def run(executor):
        schedule, flying = executor._schedule, []
        while schedule.waiting or flying:
            workers = rng.choice([1, 1, 3, 50])
            while len(flying) < 3 and (nodes := schedule.take(None, workers, len(flying))):
                flying.append((nodes, schedule.bundle(nodes, workers, False)))
            if flying:
                nodes, bundle = flying.pop(rng.randrange(len(flying)))
                given.append([node.work for node in nodes])
                if rng.random() < 0.03:
                    schedule.lose(nodes, Fault("a test"), 99)
                else:
                    schedule.receive(
                        nodes, executor._own.run(bundle._replace(pause_after=rng.choice([0, 60, 60])))
                    )
            yield

    with mock.patch.object(Executor, "run", run):
        yield given
