"""Tasks that hang, exit or crash, and the work that the driver does for each."""

import random
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import pytest

import ppdna_sweeps
from ppdna_sweeps import TasksFailed, load
from ppdna_sweeps._api.running import prepare
from ppdna_sweeps._engine import autoscaler, choosing, schedule, watch, worker
from ppdna_sweeps._engine.messages import Lost
from ppdna_sweeps._records.results import Done
from sweeping import FEW, OFF, TINY, assert_same, cli, in_memory, quick, study, until, write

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


@pytest.fixture
def quick_tasks(monkeypatch):
    """The driver takes every task to have lasted a hundredth of a second, and sees no time pass."""
    learn = Durations.learn
    monkeypatch.setattr(Durations, "learn", lambda self, sort, seconds: learn(self, sort, 0.01))
    monkeypatch.setattr(without_ray, "time", mock.Mock(monotonic=lambda: 0.0))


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
        if (tmp_path / "runs").exists() and not seen:
            seen.extend(until(lambda: load(tmp_path).status()["slowest"]))
        return {"gamma": Z[0]}

    with mock.patch.multiple(watch, _SLOW=0.1, _LOOK_EVERY=0.05):
        sweep = quick(TINY | {"models": [{"function": slow}], "replications": 1}, tmp_path)
    assert seen[0].startswith("slow in square-S2, replication 0 has run for")
    assert "still under way: slow in square-S2" in capsys.readouterr().err and sweep.status()["slowest"] == []


@pytest.mark.parametrize("seed", range(3))
def test_any_bundling_order_and_losses_give_the_same_bits(tmp_path, quick_tasks, seed):
    rng, config = random.Random(seed), TINY | OFF | {"replications": 5, "models": ["NL", "NL-MCP", "ridge"]}
    plan, store = prepare(config, tmp_path / "out", {})
    sizes, flying = [], []
    with store.held(), mock.patch.object(schedule, "_BUNDLES_LEFT", 1):
        manifest = merged_manifest(store, plan.manifest())
        store.write_manifest(manifest)
        tasks = schedule.Schedule(plan, store, manifest)
        while tasks.left:
            while len(flying) < 2 and (bundle := tasks.next(rng.choice([1, 2]))):
                flying.append(bundle)
            bundle = flying.pop(rng.randrange(len(flying)))
            sizes.append(len(bundle.steps))
            with mock.patch.object(worker, "SITTING", rng.choice([0, 60, 60])):
                report = worker.Worker(plan.course, store, plan.sources.get, is_apart=False).run(bundle)
            assert not tasks.receive(bundle, Lost("a test", 99, 0) if rng.random() < 0.1 else report)
        tasks.close()
    write_tables(load(store.root)._results)
    assert max(sizes) > 1
    assert_same(store.root, quick(config, tmp_path / "clean").folder)


def test_every_task_is_handed_out_however_long_the_others_took(tmp_path):
    """The estimate of the work that is left is a running sum, which rounding can take below zero."""
    arrays = dict(zip("XZy", study(), strict=True))
    plan, store = prepare(FEW | OFF | {"models": ["NL", "ridge"]}, tmp_path, {"validation.outer": 5}, arrays)
    with (
        store.held(),
        mock.patch.object(schedule, "Writer"),
        mock.patch.object(schedule.Schedule, "_read_inputs", return_value=True),
    ):
        store.write_manifest(manifest := merged_manifest(store, plan.manifest()))
        for seed in range(50):
            rng, tasks = random.Random(seed), schedule.Schedule(plan, store, manifest)
            while bundle := tasks.next(2):
                tasks.receive(bundle, {step: Done(b"", rng.expovariate(1)) for step in bundle.steps})
            assert not tasks.left


def test_a_sweep_never_ends_in_silence_with_tasks_undone(tmp_path):
    with (
        mock.patch.object(schedule.Schedule, "next", return_value=None),
        pytest.raises(RuntimeError, match="tasks were never started"),
    ):
        quick(TINY, tmp_path)


@pytest.mark.parametrize("model", ["NFL", {"matrix": ["nuclear", "lasso"]}])
def test_a_stopped_search_goes_on_from_there_to_the_same_bits(tmp_path, model):
    arrays, config = dict(zip("XZy", study(), strict=True)), FEW | {"search": "adaptive", "models": [model]}
    questions, pause = sys.modules["ppdna._tuning.questions"], schedule.Schedule._pause

    def stop_at_the_twelfth(self, step, sitting, outcome):
        pause(self, step, sitting, outcome)
        if sitting == 11:
            raise KeyboardInterrupt

    with mock.patch.object(questions, "fit_near", side_effect=questions.fit_near) as fits:
        clean = in_memory(config, tmp_path / "clean", arrays)
        whole = fits.call_count
        with (
            mock.patch.object(worker, "SITTING", 0),
            mock.patch.object(schedule.Schedule, "_pause", stop_at_the_twelfth),
            pytest.raises(KeyboardInterrupt),
        ):
            in_memory(config, tmp_path / "out", arrays)
        assert whole + 10 < fits.call_count < 2 * whole
        in_memory(config, tmp_path / "out", arrays)
        assert fits.call_count == 2 * whole
    assert_same(tmp_path / "out", clean.folder)
    assert not list((tmp_path / "out/unfinished").iterdir())


def test_a_short_sweep_starts_no_ray(tmp_path, quick_tasks):
    clean = quick(TINY, tmp_path / "clean")
    with mock.patch.object(choosing.ray_session, "connected", side_effect=AssertionError):
        ppdna_sweeps.run(TINY | OFF, tmp_path / "out")
    assert_same(tmp_path / "out", clean.folder)


def test_without_ray_a_sweep_runs_in_one_process(tmp_path):
    code = "import sys; sys.modules['ray'] = None; from ppdna_sweeps._cli import main; main()"
    file = write(tmp_path / "s.yaml", TINY | OFF | {"replications": 1, "models": "NL"})
    done = subprocess.run(
        [sys.executable, "-c", code, "run", file, "--workers=2"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "Ray is not installed" in done.stderr and "RMSE-y" in done.stdout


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


def test_the_estimate_grows_with_the_samples(tmp_path):
    from ppdna_sweeps._cli import estimate

    def units(n):
        X = np.random.default_rng(0).normal(size=(n, 10, 10))
        plan = prepare({"loss": "logistic"}, tmp_path, {}, {"X": X, "y": X[:, 0, 0] + X[::-1, 0, 0] > 0})[0]
        return estimate._units(plan.sources["data"], plan)

    assert units(40_000) > 5 * units(1000)
