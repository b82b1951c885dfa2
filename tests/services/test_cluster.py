import os
import socket
import subprocess
import sys

import yaml

import ppdna
from shared import ROOT
from sweeping import OFF, TINY, assert_same, quick, write


def test_nodes_that_leave_and_join(tmp_path):
    file = write(
        tmp_path / "s.yaml",
        TINY | OFF | {"replications": 12, "models": ["NFL"], "grid": {"points": 6, "independent": True}},
    )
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
