"""Ray's real autoscaler and job server, with nodes that are processes of this machine."""

import contextlib
import sys
from types import SimpleNamespace

import psutil
import pytest
import yaml

from closed import closed_network
from ppdna_sweeps._machine import offline
from shared import ROOT
from sweeping import COMMAND, OFF, TINY, assert_same, quick, until, write, write_own_modules

pytestmark = pytest.mark.xdist_group("autoscaler")
ADDRESS = "127.0.0.1:6379"
HEAD_ID = "fffffffffffffffffffffffffffffffffffffffffffffffffff00000"  # what the fake provider expects
STORE = 80 * 2**20
# The nodes have this machine's memory, which may hold the largest samples that a sweep file allows.
WITH_HUGE_TASKS = """
from ppdna_sweeps import _cli
from ppdna_sweeps._engine import capacity
from ppdna_sweeps._tasks import plan

plan.Plan.task_memory = 10**14
look = capacity.Capacity.look

def look_once_measured(self, memory):
    # The sweep gives up only once it has seen a node, however long that takes to come.
    capacity._LOOK_EVERY, capacity._PATIENCE = 0, 1 if self._largest else float("inf")
    look(self, memory)

capacity.Capacity.look = look_once_measured
_cli.main()
"""
# While the file `alone` exists, a task waits for the autoscaler to start a second worker.
WAITING_ALONE = """
import time

def testify(once=testify):
    once()
    alone = pathlib.Path(os.environ.get("WITNESS", "witness")).with_name("alone")
    while alone.exists() and sys.modules["ray"].cluster_resources()["CPU"] < 2:
        time.sleep(0.1)
    alone.unlink(missing_ok=True)
"""


def fake_cluster():
    """cluster.yaml, with Ray's fake provider in place of AWS, and small nodes that leave soon."""
    from ray.autoscaler._private.util import prepare_config

    config = prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))
    config |= {key: [] for key in config if key.endswith("_commands")}  # nothing needs installing
    head, worker = (config["available_node_types"][name] for name in ("head", "worker"))
    assert head["resources"] == {"CPU": 0} and worker["min_workers"] == 0
    # Like many real node types, this one does not state its memory. The fake provider cannot.
    worker |= {"max_workers": 2, "resources": {"CPU": 1, "object_store_memory": STORE}}
    return config | {
        # By its usual name, this provider needs a file that Ray's wheels lack.
        "provider": {
            "type": "external",
            "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
            "use_node_id_as_ip": True,
            "disable_node_updaters": True,
            "disable_launch_config_check": True,
            "launch_multiple": True,
            "head_node_id": HEAD_ID,
        },
        "head_node_type": "ray.head.default",
        "available_node_types": {"ray.head.default": head | {"max_workers": 0}, "worker": worker},
        "max_workers": 2,
        "idle_timeout_minutes": 0.05,
        "file_mounts": {},
    }


def commands(network):
    for process in network.processes():
        with contextlib.suppress(psutil.Error):
            yield " ".join(process.cmdline())


def nodes(network):
    """How many nodes are running, the head included."""
    return sum(words.partition(" ")[0].endswith("/raylet") for words in commands(network))


@contextlib.contextmanager
def autoscaling(version, *options):
    """A head in a closed network. It is ended by its process id, as are Ray's agents, which linger."""
    with closed_network() as network:
        home = network.scratch
        network.environment |= offline.local_ray(home) | {
            "RAY_TMPDIR": str(home),
            "WITNESS": str(home / "witness"),
            "RAY_FAKE_CLUSTER": "1",
            "AUTOSCALER_UPDATE_INTERVAL_S": "1",
            "RAY_enable_autoscaler_v2": str(int(version == 2)),
        }
        command = ["ray", "start", "--head", "--block", "--num-cpus=0", "--node-ip-address=127.0.0.1"]
        command += [f"--object-store-memory={STORE}", "--disable-usage-stats", *options]
        command += [f"--autoscaling-config={write(home / 'cluster.yaml', fake_cluster())}"]
        identity = {"RAY_CLOUD_INSTANCE_ID": HEAD_ID, "RAY_OVERRIDE_NODE_ID_FOR_TESTING": HEAD_ID}
        identity |= {"RAY_NODE_TYPE_NAME": "ray.head.default", "PYTHONUNBUFFERED": "1"}
        with (home / "said").open("w") as said:
            head = network.start(*command, env=identity, cwd=home, stdout=said, stderr=said)
        until(lambda: head.poll() is not None or "--block" in (home / "said").read_text())
        assert head.poll() is None, (home / "said").read_text()
        yield network
        until(lambda: nodes(network) == 1)
        assert not [words for words in commands(network) if "-m ppdna_sweeps" in words or "::ppdna" in words]
        head.terminate()
        head.wait(60)


@pytest.fixture(scope="module")
def cluster():
    """With the autoscaler that `ray up` starts."""
    with autoscaling(2, "--dashboard-host=127.0.0.1") as network:
        yield network


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("submitted")
    config = TINY | OFF | {"models": [write_own_modules(folder / "study")], "replications": 8}
    with (folder / "study/beside.py").open("a") as module:
        module.write(WAITING_ALONE)
    file = write(folder / "study/s.yaml", config)
    return SimpleNamespace(file=file, expected=quick(file, folder / "expected").folder)


def test_workers_come_finish_the_sweep_and_go(cluster, study, tmp_path):
    """The driver has a disk of its own, so that the workers cannot read the user's modules."""
    private = tmp_path / "private"
    private.mkdir()
    script = 'mount -t tmpfs none "$1"; cp -r "$2"/. "$1"; shift 2; exec "$@"'
    apart = ["unshare", "--mount", "sh", "-ec", script, "sh", private, study.file.parent]
    until(lambda: nodes(cluster) == 1)
    (cluster.scratch / "alone").touch()
    said = cluster.run(
        *apart, *COMMAND, "run", private / "s.yaml", "--out", "out", "--address", ADDRESS, cwd=tmp_path
    )
    assert "the cluster has no CPU yet" in said
    assert_same(tmp_path / "out", study.expected)
    witness = (cluster.scratch / "witness").read_text()
    assert "ppdna-code-" in witness
    log = cluster.scratch / "ray/session_latest/logs/monitor.log"
    until(lambda: log.read_text().count("->RAY_RUNNING") >= 3)  # the head and both workers
    until(lambda: nodes(cluster) == 1)


def assert_too_large_is_refused(network, folder):
    file = write(folder / "large.yaml", TINY | OFF)
    command = [sys.executable, "-c", WITH_HUGE_TASKS, "run", file, "--address", ADDRESS]
    said = network.run(*command, code=2, cwd=folder)
    assert "no node offers more than" in said and "autoscaler has no node type" in said
    assert "Traceback" not in said


def test_a_task_that_no_node_type_holds_is_refused(cluster, tmp_path):
    assert_too_large_is_refused(cluster, tmp_path)


def test_the_older_autoscaler_is_understood_too(tmp_path):
    with autoscaling(1, "--include-dashboard=false") as network:
        assert_too_large_is_refused(network, tmp_path)


def test_a_job_uses_the_cluster_that_it_lands_on(cluster, study, tmp_path):
    until(lambda: nodes(cluster) == 1)
    (cluster.scratch / "witness").write_text("")
    submit = ["ray", "job", "submit", "--address=http://127.0.0.1:8265", f"--working-dir={study.file.parent}"]
    said = cluster.run(*submit, "--", *COMMAND, "run", "s.yaml", "--out", tmp_path / "out")
    assert "the cluster has no CPU yet" in said
    assert_same(tmp_path / "out", study.expected)
    assert "runtime_resources" in (cluster.scratch / "witness").read_text()
