"""How many CPUs this process may use, which on a shared machine is fewer than it has."""

import os

import joblib


def usable_cpus() -> int:
    """The least of what the CPU affinity, a container's quota and a Slurm job allow."""
    count = int(joblib.cpu_count())
    # Slurm can be set up to grant CPUs without binding the job to them.
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if granted.isdecimal():
        count = min(count, int(granted))
    return max(count, 1)
