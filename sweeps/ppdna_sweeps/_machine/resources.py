"""The CPUs and the memory that this process may use, which on a shared machine is less than it has."""

import contextlib
import os
import sys
from pathlib import Path

import joblib
import psutil


def usable_cpus() -> int:
    """The least of what the CPU affinity, a container's quota and a Slurm job allow."""
    count = int(joblib.cpu_count())
    # Slurm can be set up to grant CPUs without binding the job to them.
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if granted.isdecimal():
        count = min(count, int(granted))
    return max(count, 1)


def granted_memory() -> int | None:
    """The bytes that Slurm has granted this job. Ray would see all of the node's."""
    whole, each = (os.environ.get(f"SLURM_MEM_PER_{unit}", "") for unit in ("NODE", "CPU"))
    megabytes = int(whole) if whole.isdecimal() else int(each) * usable_cpus() if each.isdecimal() else 0
    return megabytes * 2**20 or None


def usable_memory() -> int:
    """The bytes that the machine has, or fewer if Slurm, a container or ``ulimit`` allows fewer."""
    limits = [psutil.virtual_memory().total, granted_memory() or 0]
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
