"""Watching whether a cluster has, or will get, a node that can hold the tasks."""

import math
import time
from typing import Any

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._engine.autoscaler import Scaling, scaling_for

_LOOK_EVERY = 3.0
#: Seconds for which an autoscaler must start nothing before it is believed. It decides every five.
_PATIENCE = 15.0


class Capacity:
    """The cluster's CPUs. Ray would let a task that fits no node wait for ever, so that is refused here."""

    def __init__(self, ray: Any, notify: Notify) -> None:
        self._ray, self._notify = ray, notify
        self.cpus = 0
        self._looked = -math.inf
        self._declined_since: float | None = None
        self._last_notice = ""

    def look(self, memory: int) -> None:
        """Count the CPUs, if that is due. Raises ``InputError`` if a task of ``memory`` bytes cannot run."""
        now = time.monotonic()
        if now - self._looked < _LOOK_EVERY:
            return
        self._looked = now
        alive = [node["Resources"] for node in self._ray.nodes() if node["Alive"]]
        nodes = [resources for resources in alive if resources.get("CPU", 0) >= 1]
        self.cpus = int(sum(node["CPU"] for node in nodes))
        most = max((node.get("memory", 0) for node in nodes), default=0)
        if nodes and memory <= most:
            self._declined_since, self._last_notice = None, ""
            return
        scaling = scaling_for(self._ray, memory)
        if scaling is not Scaling.DECLINED:
            self._declined_since = None
        elif self._declined_since is None:
            self._declined_since = now
        need = f"a task needs {memory / 1e9:.1f} GB of memory"
        if scaling is Scaling.MANUAL and nodes:
            raise InputError(
                f"{need}, and no node offers more than {most / 1e9:.1f} GB. "
                "Use a larger machine or fewer samples"
            )
        if self._declined_since is not None and now - self._declined_since >= _PATIENCE:
            raise InputError(
                f"{need} and one CPU, and the cluster's autoscaler has no node type that it can start "
                "for that. Add a larger node type, or use fewer samples"
            )
        if scaling is Scaling.FAILING:
            self._say("the cluster is failing to start a node, and keeps trying; `ray status` says why")
        elif nodes:
            self._say(f"{need}, which no node has yet; waiting for a larger one to join")
        else:
            self._say("the cluster has no CPU yet; waiting for a node to join")

    def _say(self, notice: str) -> None:
        if notice != self._last_notice:
            self._notify(notice)
        self._last_notice = notice
