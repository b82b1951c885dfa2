"""Speed-ups on a simulated cluster, whose workers are stand-ins. A message's cost is measured on real Ray."""

import pickle
import tempfile
import time
from concurrent.futures import wait
from pathlib import Path
from typing import Any
from unittest import mock

import yaml

from benchmarks import problems
from benchmarks.common import OUT, alone, header, row, timed
from benchmarks.stand_ins import Cluster, Recording, plan_of, record, run_on
from ppdna_sweeps._config.load import presets
from ppdna_sweeps._engine import choosing, ray_session
from ppdna_sweeps._engine.messages import Encoder, Setup
from ppdna_sweeps._engine.on_ray import Actors
from ppdna_sweeps._tasks.plan import Plan

_START = 2.0
_CPUS = {"headline": (16, 256, 1024, 4096), "shapes": (1024, 4096)}


def _seconds_of_a_message(plan: Plan) -> float:
    """The driver's CPU time for sending a worker a message, and for taking its answer."""
    with ray_session.connected(None, 2) as ray:
        pool = Actors(ray, Setup(choosing.shipment_of(plan), None, None), 0, 2)
        actors, message = [pool.start(), pool.start()], Encoder(choosing.contents_of(plan))(id)
        wait([actor.ready for actor in actors])
        began = time.process_time()
        for _ in range(20):
            wait([actor.submit(message) for actor in actors for _ in range(50)])
        return (time.process_time() - began) / 2000


def _recording(name: str, plan: Plan) -> Recording:
    path = OUT / f"recording-{name}.pickle"
    if not path.exists():
        problems.warm_up()
        path.write_bytes(pickle.dumps(record(plan)))
    return pickle.loads(path.read_bytes())


def _compile_seconds() -> float:
    import ppdna

    return timed(lambda: ppdna.compile_kernels("NFL"))[0]


def _sweeps(quick: bool) -> dict[str, tuple[Any, Any, int, int]]:
    """Each one's settings and samples, and the replications that are recorded and that are simulated."""
    small = {"grid": {"points": 5, "extend": False}} if quick else {}
    sweeps = {
        name: (
            yaml.safe_load(presets()[name].read_text("utf-8")) | small,
            None,
            recorded,
            4 if quick else count,
        )
        for name, recorded, count in (("headline", 2, 100), ("shapes", 1, 1000))
    }
    for n in (60,) if quick else (300, 900):
        X, Z, y = next(iter(problems.plan(**{"simulate.samples.train": n}).sources.values())).drawn(
            0, "train"
        )[:3]
        config = {"data": {"sample_axis": "first"}, "models": ["NFL"], "validation": {"outer": 5}}
        sweeps[f"search, n = {n}"] = config, {"X": X, "Z": Z, "y": y}, 1, 1
    return sweeps


def simulate(
    name: str, quick: bool, workers: int, call: float, is_tracked: bool
) -> tuple[float, float, float]:
    """The seconds of one worker; and the cluster's until all is stored, and until the sweep has ended."""
    config, arrays, recorded, count = _sweeps(quick)[name]
    recording = _recording(name + "-quick" * quick, plan_of(config, arrays, replications=recorded))
    plan = plan_of(config, arrays, **{"replications": count, "tracking.enabled": is_tracked})
    with tempfile.TemporaryDirectory() as folder:
        times = run_on(Cluster(plan, recording, workers, _START, call), plan, Path(folder))
    return sum(each.warm for each in recording.values()) * count / recorded, *times


def main(quick: bool) -> None:
    call = alone(_seconds_of_a_message, problems.plan())
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict("os.environ", NUMBA_CACHE_DIR=cache):
        compiling = alone(_compile_seconds)
    header(
        "Sweep",
        "CPUs",
        "Work, s",
        "Tasks done, s",
        "Speed-up",
        "With the report",
        "And compiling",
        "With the report and MLflow",
    )
    for name in _sweeps(quick):
        for workers in (64,) if quick else _CPUS.get(name, (64,)):
            (work, stored, whole), (*_, tracked) = (
                alone(simulate, name, quick, workers, call, each) for each in (False, True)
            )
            row(
                name,
                f"{workers:,}",
                work,
                stored,
                *(work / each for each in (stored, whole, whole + compiling, tracked)),
            )
    print(f"\nA message costs the driver {1000 * call:.2f} ms on Ray. Compiling NFL takes {compiling:.0f} s.")
