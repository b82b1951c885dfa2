"""Tasks that hang, exit or crash, and the work that the driver does for each."""

import importlib
import itertools
import random
import subprocess
import sys
import time
from unittest import mock

import pytest

import ppdna_sweeps
from ppdna_sweeps import TasksFailed, load
from ppdna_sweeps._engine import autoscaler, schedule, watch
from ppdna_sweeps._engine.executor import Executor
from ppdna_sweeps._engine.processes import Processes
from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._tasks.task import Pipeline, Task
from sweeping import FEW, OFF, TINY, assert_same, cli, erratic_workers, in_memory, quick, study, until, write

MODULE = """
import ctypes, sys, time

def exits(X, Z, y, rng):
    sys.exit()

def crashes(X, Z, y, rng):
    ctypes.string_at(0)

def hangs(X, Z, y, rng):
    try:
        time.sleep(600)
    except Exception:
        return {"gamma": Z[0]}
"""


def sweep_with(folder, function):
    (folder / "faulty.py").write_text(MODULE)
    return write(
        folder / "s.yaml",
        TINY | OFF | {"replications": 1, "models": [{"function": f"faulty:{function}"}, "NL"]},
    )


@pytest.mark.parametrize(
    ("function", "words"),
    [("exits", "called sys.exit"), ("crashes", "SIGSEGV"), ("hangs", "the limit of --timeout")],
)
def test_a_faulty_task_is_named_and_the_rest_are_done(tmp_path, function, words):
    file, limit = sweep_with(tmp_path, function), 1 if function == "hangs" else 600
    if function == "hangs":  # so that no sound task has to beat the limit
        quick(file, tmp_path / "out", models="NL", replications=2)
    result = cli(
        "run", file, "--out", tmp_path / "out", "--workers", 0, "--timeout", limit, "--set", "replications=2"
    )
    assert (
        result.code == 1 and f"{function} in square-S2, replication 1" in result.err and words in result.err
    )
    sweep = load(tmp_path / "out")
    assert sweep.runs["model"].tolist() == ["NL", "NL"] and len(sweep.status()["failed"]) == 2


def test_sys_exit_does_not_end_the_callers_program(tmp_path):
    with pytest.raises(TasksFailed):
        quick(sweep_with(tmp_path, "exits"), tmp_path / "out")


def test_a_slow_task_is_named_in_the_terminal_and_by_status(tmp_path, capsys):
    seen = []

    def slow(X, Z, y, rng):
        if (tmp_path / "running.json").exists() and not seen:
            seen.extend(until(lambda: load(tmp_path).status()["slowest"]))
        return {"gamma": Z[0]}

    with mock.patch.multiple(watch, SLOW=0.1, _LOOK_EVERY=0.05):
        sweep = quick(TINY | {"models": [{"function": slow}], "replications": 1}, tmp_path)
    assert seen[0].startswith("slow in square-S2, replication 0 has run for")
    assert "still under way: slow in square-S2" in capsys.readouterr().err and sweep.status()["slowest"] == []


@pytest.mark.parametrize("seed", range(4))
def test_any_bundling_order_and_losses_give_the_same_bits(tmp_path, seed):
    rng = random.Random(seed)
    config, arrays = TINY | OFF | {"replications": 8, "models": ["NL", "NL-MCP", "ridge"]}, None
    config |= {"models": [*config["models"], {"name": "other", "model": "NL", "grid": {"points": 3}}]}
    if seed % 2:
        config = OFF | {"models": ["NL", "ridge"], "validation": {"folds": 2, "outer": 2}, "replications": 2}
        arrays = dict(zip("XZy", study(), strict=True))
    with erratic_workers(rng) as given:
        in_memory(config, tmp_path / "out", arrays)
    assert {type(work) for bundle in given for work in bundle} == {Task, Pipeline}
    assert arrays or max(map(len, given)) > 1
    assert_same(tmp_path / "out", in_memory(config, tmp_path / "clean", arrays).folder)


@pytest.mark.parametrize("model", ["NFL", {"matrix": ["nuclear", "lasso"]}])
def test_a_stopped_search_goes_on_from_there_to_the_same_bits(tmp_path, model):
    arrays, config = dict(zip("XZy", study(), strict=True)), FEW | {"search": "adaptive", "models": [model]}
    questions, receive, reports = (
        importlib.import_module("ppdna._tuning.questions"),
        Schedule.receive,
        itertools.count(),
    )

    def stop_at_the_twelfth(*arguments):
        receive(*arguments)
        if next(reports) == 11:
            raise KeyboardInterrupt

    with mock.patch.object(questions, "fit_near", side_effect=questions.fit_near) as fits:
        clean = in_memory(config, tmp_path / "clean", arrays)
        whole = fits.call_count
        with (
            mock.patch.object(schedule, "PAUSE_AFTER", (0, 0)),
            mock.patch.object(Schedule, "receive", stop_at_the_twelfth),
            pytest.raises(KeyboardInterrupt),
        ):
            in_memory(config, tmp_path / "out", arrays)
        assert whole + 10 <= fits.call_count < 2 * whole
        in_memory(config, tmp_path / "out", arrays)
        assert fits.call_count == 2 * whole
    assert_same(tmp_path / "out", clean.folder)
    assert not list((tmp_path / "out/unfinished").iterdir())


def test_a_short_sweep_starts_no_worker(tmp_path):
    clean = quick(TINY, tmp_path / "clean")
    with (
        mock.patch.object(Processes, "start", side_effect=AssertionError),
        mock.patch.object(Executor, "now", return_value=0.0),
    ):
        ppdna_sweeps.run(TINY | OFF, tmp_path / "out")
    assert_same(tmp_path / "out", clean.folder)


def test_without_ray_a_sweep_runs_in_plain_processes(tmp_path):
    code = "import sys; sys.modules['ray'] = None; from ppdna_sweeps._cli import main; main()"
    file = write(tmp_path / "s.yaml", TINY | OFF | {"replications": 1, "models": "NL"})
    done = subprocess.run(
        [sys.executable, "-c", code, "run", file, "--workers=2"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "RMSE-y" in done.stdout


@pytest.mark.parametrize(("age", "expected"), [(10, "FAILING"), (3600, "DECLINED")])
def test_an_old_failed_launch_hides_no_refusal(age, expected):
    from ray.core.generated.autoscaler_pb2 import GetClusterStatusReply

    reply = GetClusterStatusReply()
    reply.cluster_resource_state.node_states.add(ray_node_type_name="head")
    reply.autoscaling_state.failed_instance_requests.add(failed_ts=int(time.time() - age))
    reply.autoscaling_state.infeasible_resource_requests.add(resources_bundle={"memory": 1e12})
    head = mock.Mock(get_cluster_status=lambda timeout_s: reply.SerializeToString())
    assert autoscaler._ask_version_2(head, 10**12).name == expected


def test_a_ray_that_lacks_an_internal_is_waited_for():
    assert autoscaler.scaling_for(object(), 1) is autoscaler.Autoscaling.UNKNOWN
