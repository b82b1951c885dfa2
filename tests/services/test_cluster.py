import os
import socket
import subprocess
import sys

import pytest
import yaml

import ppdna
from closed import closed_network
from ppdna_sweeps._machine import offline
from shared import ROOT, blocks
from sweeping import COMMAND, OFF, TINY, assert_same, quick, stamps, write

RECIPES = blocks(ROOT / "docs/clusters.md", "sh")
#: What Ray does before 2.61, unless it is told otherwise.
EARLY_DEFAULT = {"RAY_AUTH_MODE": "disabled"}
# No task ends until one is stuck on the node that is to be killed, so that the kill is sure to lose one.
STICKING = """
import os, pathlib, time, ppdna, ray

FOLDER = {folder!r}

class Sticking(ppdna.Lasso):
    def bind(self, shape, kept=None):
        folder = pathlib.Path(FOLDER)
        while ray.is_initialized() and not (folder / "stuck").exists():
            context = ray.get_runtime_context()
            if context.worker.mode != ray.WORKER_MODE:
                break
            (folder / "begun").touch()
            if (folder / f"victim-{{context.get_node_id()}}").exists():
                (folder / "stuck").write_text(str(os.getpid()))
                time.sleep(600)
            time.sleep(0.02)
        return super().bind(shape, kept)
"""


def test_nodes_that_leave_and_join(tmp_path):
    (tmp_path / "sticking.py").write_text(STICKING.format(folder=str(tmp_path)))
    config = TINY | OFF | {"replications": 12, "models": [{"vector": "sticking:Sticking"}]}
    file = write(tmp_path / "s.yaml", config)
    result = subprocess.run(
        [sys.executable, ROOT / "tests/services/cluster_script.py", file, tmp_path / "out"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
        timeout=500,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    assert "was lost; trying again" in result.stderr and "joined in time: True" in result.stdout
    assert_same(tmp_path / "out", quick(file, tmp_path / "clean").folder)
    assert (
        f"the node {socket.gethostname()} has {ppdna.__version__} of ppdna, and this driver has 0.0.0"
        in result.stdout
    )
    assert "no node offers more than 2.0 GB" in result.stdout
    assert "left running: True 3" in result.stdout


def cluster_yaml_scripts():
    """What a node runs: its set-up and then a login, as for `ray exec`, and each command that starts Ray."""
    config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
    profile = [command for command in config["setup_commands"] if ".bashrc" in command]
    login = "\n".join([*profile, ". ~/.bashrc", "ppdna run"])
    return [login, *config["head_start_ray_commands"], *config["worker_start_ray_commands"]]


@pytest.mark.parametrize(
    "script",
    [*(text for text in RECIPES if "ray " in text), *cluster_yaml_scripts()],
    ids=lambda script: "recipe",
)
def test_every_recipe_turns_the_token_on(tmp_path, script):
    """Each program is a stand-in. Those of Ray and ppdna say which mode they were given."""
    programs = dict.fromkeys(("ray", "ppdna", "srun"), 'echo "$RAY_AUTH_MODE" >> ~/modes')
    for name, text in (programs | dict.fromkeys(("pip", "aws", "sed", "pgrep"), "exit 1")).items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    without_waiting = "\n".join(line for line in script.splitlines() if not line.startswith("until "))
    environment = {"HOME": str(tmp_path), "PATH": f"{tmp_path}:{os.defpath}"}
    subprocess.run(["bash", "-c", without_waiting], env=environment, capture_output=True, check=True)
    assert set((tmp_path / "modes").read_text().splitlines()) == {"token"}


def test_the_manuals_head_refuses_a_sweep_without_the_token(tmp_path):
    (recipe,) = (text for text in RECIPES if "# on the first" in text)
    on_the_head = "\n".join(line for line in recipe.splitlines() if "--address" not in line)
    file = write(tmp_path / "s.yaml", TINY | OFF | {"models": "ridge", "replications": 1})
    sweep = [*COMMAND, "run", file, "--address=127.0.0.1:6379", "--out", tmp_path / "out"]
    with closed_network() as network, (tmp_path / "said").open("w") as said:
        home = network.scratch
        network.environment |= offline.local_ray(home) | EARLY_DEFAULT | {"RAY_TMPDIR": str(home)}
        del network.environment["RAY_AUTH_TOKEN"]
        assert network.start("bash", "-c", on_the_head, stdout=said, stderr=said).wait() == 0
        refusal = network.run(*sweep, code=2, env={"HOME": tmp_path}).partition("error: cannot connect")[2]
        assert "token" in refusal and not stamps(tmp_path / "out")
        assert "RMSE-y" in network.run(*sweep, env={"RAY_AUTH_MODE": "token"})


def test_cluster_yaml_is_valid_pinned_and_closed():
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))
    validate_config(config)
    commands = " ".join(c for key, value in config.items() if key.endswith("_commands") for c in value)
    assert "0.0.0.0" not in commands and "latest" not in commands and "constraints.txt" in commands
    assert "ray==" in (ROOT / "constraints.txt").read_text()
    for node in ("head", "worker"):
        assert config[f"{node}_start_ray_commands"][0].startswith("ulimit -n 65536; ")
    assert "IpPermissions" not in str(config)
    assert (
        config["available_node_types"]["worker"]["node_config"]["InstanceMarketOptions"]["MarketType"]
        == "spot"
    )
