"""The manual's recipe for one node, under a real Slurm of the test's own."""

import contextlib
import os
import secrets
import subprocess
from pathlib import Path

import pytest

from closed import closed_network, need
from ppdna_sweeps import load
from shared import ROOT, blocks
from sweeping import GENERATOR, OFF, assert_same, cli, quick, stamps, until, write

# Slurm does not bind the job to its CPUs here, so ppdna has only Slurm's variables to go by.
SETTINGS = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=64000
PartitionName=all Nodes=ALL Default=YES
"""
# While the file `stall` exists, no replication after the first few is drawn, in a job array by one shard.
STALLING = f"""{GENERATOR}
import os, time

def stalling(rng, n):
    with open(f"workers-{{os.environ.get('SLURM_JOB_ID')}}", "a") as file:
        print(os.getpid(), file=file)
    is_late = rng.bit_generator.seed_seq.spawn_key[1] >= 3
    while is_late and os.environ.get("SLURM_ARRAY_TASK_ID", "2") == "2" and os.path.exists("stall"):
        time.sleep(0.5)
    return draw(rng, n, 0)
"""


@contextlib.contextmanager
def slurm():
    """munged, slurmctld and slurmd in a closed network. Each is ended by its process id."""
    packages = {"munged": "munge", "slurmctld": "slurmctld", "slurmd": "slurmd", "sbatch": "slurm-client"}
    programs = {name: need(name, package) for name, package in packages.items()}
    if os.getuid():
        pytest.skip("needs root, as slurmd does")
    with closed_network() as network:
        folder, host = network.scratch, os.uname().nodename.partition(".")[0]
        # Slurm resolves no address, even 127.0.0.1, on a host that has only that one.
        network.run(need("ip", "iproute2"), "address", "add", "127.0.0.2/8", "dev", "lo")
        (folder / "spool").mkdir()
        (folder / "slurm.conf").write_text(SETTINGS.format(folder=folder, host=host))
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        network.environment["SLURM_CONF"] = str(folder / "slurm.conf")
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        with (folder / "said").open("w") as said:
            output = {"stdout": said, "stderr": subprocess.STDOUT}
            socket = f"--socket={folder}/munge.socket"
            daemons = [network.start(programs["munged"], "--foreground", "--force", socket, *files, **output)]
            until((folder / "munge.socket").exists)
            daemons += [network.start(programs[name], "-D", **output) for name in ("slurmctld", "slurmd")]
        try:
            until(lambda: network.run("sinfo", "--noheader", "--format=%t").strip() == "idle")
            yield network
        finally:
            print((folder / "said").read_text())
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait(60)
        network.assert_only()


def test_a_job_that_runs_out_of_time_is_submitted_again(tmp_path):
    (recipe,) = (text for text in blocks(ROOT / "docs/clusters.md", "sh") if "#SBATCH --nodes=1" in text)
    (tmp_path / "job.sh").write_text(recipe.replace("results/study", "out"))
    (tmp_path / "mine.py").write_text(STALLING)
    samples = {"train": 30, "validation": 30, "test": 30}
    config = {"simulate": {"generator": "mine:stalling", "samples": samples}, "replications": 6}
    write(tmp_path / "study.yaml", config | {"models": ["NL"], "grid": {"points": 2}})
    (tmp_path / "stall").touch()
    temporary = tmp_path / ("job-" + "0123456789" * 4)
    temporary.mkdir()

    with slurm() as network:
        daemons = network.processes()

        def submit():
            command = ["sbatch", "--parsable", "--cpus-per-task=2", "job.sh"]
            return network.run(*command, cwd=tmp_path, env={"TMPDIR": temporary}).strip()

        def final_state(job):
            def state():
                words = network.run("sh", "-c", f"sleep 1; squeue --noheader --states=all -o %T -j {job}")
                return words.strip() not in ("PENDING", "RUNNING", "COMPLETING") and words.strip()

            return until(state), Path(tmp_path, f"slurm-{job}.out").read_text()

        job = submit()
        workers = tmp_path / f"workers-{job}"
        until(
            lambda: (
                len(stamps(tmp_path / "out", ["runs"])) >= 2 and len(set(workers.read_text().split())) == 3
            )
        )
        network.run("scontrol", "update", f"JobId={job}", "EndTime=now+2")  # no limit is under a minute
        state, said = final_state(job)
        assert state == "TIMEOUT" and "Finished work is kept" in said and "Traceback" not in said, said
        network.assert_only(daemons)
        kept = stamps(tmp_path / "out")
        assert load(tmp_path / "out").status()["state"] == "stopped"

        (tmp_path / "stall").unlink()
        state, said = final_state(submit())
        assert state == "COMPLETED" and "ppdna sync" not in said, said
        network.assert_only(daemons)
    assert kept.items() < stamps(tmp_path / "out").items()
    assert len(load(tmp_path / "out").runs) == 6
    assert (
        len(set(workers.read_text().split())) == 3
    )  # the driver, which tries the generator, and two workers


def test_a_job_array_with_a_killed_job_merges_to_the_numbers_of_one_run(tmp_path):
    (recipe,) = (text for text in blocks(ROOT / "docs/clusters.md", "sh") if "#SBATCH --array" in text)
    (tmp_path / "mine.py").write_text(STALLING)
    simulate = {"generator": "mine:stalling", "samples": {"train": 30, "validation": 30, "test": 30}}
    config = OFF | {"simulate": simulate, "replications": 9, "models": ["NL", "NFL"], "grid": {"points": 2}}
    file, out, parts = write(tmp_path / "study.yaml", config), tmp_path / "all", tmp_path / "parts"
    (tmp_path / "stall").touch()
    (tmp_path / "job.sh").write_text(recipe.replace("/100", "/3"))

    with slurm() as network:

        def wait_for_all_but(count):
            until(lambda: len(network.run("sh", "-c", "sleep 1; squeue -h -r -o %i").split()) == count)

        job = network.run("sbatch", "--parsable", "--array=1-3", "job.sh", cwd=tmp_path).strip()
        until(lambda: stamps(parts / "2", ["runs"]))
        wait_for_all_but(1)
        network.run("scancel", "--signal=KILL", f"{job}_2")
        wait_for_all_but(0)
        kept, early = stamps(parts / "2"), cli("merge", out, *parts.iterdir())
        assert early.code == 1 and "missing or unfinished: 2." in early.err
        (tmp_path / "stall").unlink()
        network.run("sbatch", "--array=2", "job.sh", cwd=tmp_path)
        wait_for_all_but(0)

    assert kept.items() < stamps(parts / "2").items()
    assert cli("merge", out, *parts.iterdir()).code == 0
    assert_same(out, quick(file, tmp_path / "clean").folder)
