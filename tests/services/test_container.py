"""One sweep under all the limits of a container on a shared machine."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from closed import closed_network, read_only
from ppdna_sweeps import load
from shared import ROOT
from sweeping import COMMAND, OFF, TINY, write, write_own_modules

pytestmark = pytest.mark.xdist_group("container")
ONE_CPU = ["taskset", "--cpu-list", min(os.sched_getaffinity(0))]


@pytest.fixture(scope="module")
def confined(tmp_path_factory):
    """A read-only install and home, a long TMPDIR, one CPU, RAY_ADDRESS set, and nobody reading the table."""
    folder = tmp_path_factory.mktemp("confined")
    home, temporary, study = folder / "home", folder / ("job-" + "0123456789" * 9), folder / "study"
    home.mkdir()
    temporary.mkdir()
    file = write(study / "s.yaml", TINY | OFF | {"models": [write_own_modules(study)], "replications": 1})
    settings = {"HOME": home, "XDG_CACHE_HOME": home / ".cache", "NUMBA_CACHE_DIR": "", "TMPDIR": temporary}
    settings |= {"WITNESS": folder / "witness", "RAY_ADDRESS": "127.0.0.1:9"}
    with closed_network() as network, (folder / "said").open("w") as said:
        command = [
            *read_only(ROOT, home),
            *ONE_CPU,
            *COMMAND,
            "run",
            file,
            "--out",
            folder / "out",
            "--workers=1",
        ]
        process = network.start(*command, env=settings, cwd=folder, stdout=subprocess.PIPE, stderr=said)
        process.stdout.close()
        code = process.wait(400)
        network.assert_only()
        count = "from ppdna_sweeps._machine.resources import usable_cpus; print(usable_cpus())"
        cpus = int(network.run(*ONE_CPU, sys.executable, "-c", count))
    said = (folder / "said").read_text()
    assert load(folder / "out").status()["state"] == "finished", said
    return SimpleNamespace(folder=folder, temporary=temporary, code=code, said=said, cpus=cpus)


def test_a_read_only_install_compiles_into_a_private_folder(confined):
    (cache,) = confined.temporary.glob("ppdna-compiled-*")
    assert list(cache.rglob("*.nbc")) and cache.stat().st_mode & 0o077 == 0


def test_ray_starts_under_a_long_tmpdir_and_leaves_nothing_there(confined):
    assert (confined.folder / "witness").exists()
    assert [path.name for path in confined.temporary.iterdir() if "compiled" not in path.name] == []


def test_one_allowed_cpu_means_one_worker(confined):
    assert confined.cpus == 1


def test_the_users_imports_come_from_their_own_folder(confined):
    assert (confined.folder / "witness").read_text().split()[1] == str(confined.folder / "study")


def test_a_closed_pipe_is_no_failure(confined):
    assert confined.code == 0 and "Broken" not in confined.said


def test_outside_a_job_ray_address_is_not_used(confined):
    assert "running on this machine" in confined.said
