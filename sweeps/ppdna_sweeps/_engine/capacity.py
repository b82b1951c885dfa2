"""Watching whether a cluster has, or will get, a node that can hold the tasks."""

import math
import time
from typing import Any

from ppdna_sweeps._engine.autoscaler import Autoscaling, scaling_for
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.remarks import log

_LOOK_EVERY = 2.0
#: Seconds for which an autoscaler must start nothing before it is believed. It decides every five.
_PATIENCE = 15.0


class Capacity:
    """The cluster's nodes. Ray would let a task that fits none wait for ever, so that is refused here.

    An autoscaler starts a node for a task only if the node type states all that the task asks for, and
    many node types state no memory. So memory is asked for only where it may run short, and a task that
    the autoscaler declines is refused only after one node has been fetched and measured.
    """

    def __init__(self, ray: Any) -> None:
        self._ray = ray
        #: The resources of each node that has a CPU, and the most memory that any has been seen to have.
        self._nodes: list[dict[str, float]] = []
        self._largest = 0.0
        #: How many CPUs the cluster had at the last look, and the least memory that a node had for each.
        self.cpus, self._least_for_a_cpu = 0, 0.0
        self._looked = -math.inf
        #: Ray's reference to an empty task, whose only purpose is to fetch a node.
        self._scout: Any = None
        self._declined_since: float | None = None
        self._said: set[str] = set()

    def request(self, memory: int) -> dict[str, int]:
        """Ray's options for a task that needs ``memory`` bytes."""
        return {} if memory <= self._least_for_a_cpu else {"memory": memory}

    def look(self, memory: int) -> None:
        """Count the nodes, if that is due. Raises ``InputError`` if a task of ``memory`` bytes cannot run."""
        if time.monotonic() - self._looked < _LOOK_EVERY:
            return
        self._looked = time.monotonic()
        alive = [node["Resources"] for node in self._ray.nodes() if node["Alive"]]
        self._nodes = [resources for resources in alive if resources.get("CPU", 0) >= 1]
        sizes = [node.get("memory", 0) for node in self._nodes]
        self.cpus = int(sum(node["CPU"] for node in self._nodes))
        self._least_for_a_cpu = min(
            (node.get("memory", 0) / node["CPU"] for node in self._nodes), default=0.0
        )
        self._largest = max([self._largest, *sizes])
        if any(memory <= size for size in sizes):
            self._scout = self._declined_since = None
            self._said.clear()
        else:
            self._await_node(memory)

    def _await_node(self, memory: int) -> None:
        scaling = scaling_for(self._ray, memory)
        if scaling is Autoscaling.UNKNOWN:
            self._say("this Ray does not tell whether a node will come, so the sweep waits; see `ray status`")
        if scaling is Autoscaling.MANUAL and self._nodes:
            raise InputError(f"{self._shortage(memory)}. Use a larger machine or fewer samples")
        if scaling is not Autoscaling.DECLINED:
            self._declined_since = None
        elif self._declined_since is None:
            self._declined_since = self._looked
            if self._scout is None and not self._nodes:
                self._scout = self._ray.remote(num_cpus=1)(lambda: None).remote()
        is_final = self._declined_since is not None and self._looked - self._declined_since >= _PATIENCE
        if is_final or (scaling is Autoscaling.FAILING and self._scout is not None):
            raise InputError(
                f"{self._shortage(memory)}. The cluster's autoscaler has no node type that it can start "
                "for that. Add one whose `resources` state enough `memory`, or use fewer samples"
            )
        if scaling is Autoscaling.FAILING:
            self._say("the cluster is failing to start a node, and keeps trying; `ray status` says why")
        elif self._nodes:
            self._say(f"{self._shortage(memory)}; waiting for a larger one to join")
        else:
            self._say("the cluster has no CPU yet; waiting for a node to join")

    def _shortage(self, memory: int) -> str:
        need = f"a task needs {memory / 1e9:.1f} GB of memory"
        if 0 < self._largest < memory:
            return f"{need}, and no node offers more than {self._largest / 1e9:.1f} GB"
        return need

    def _say(self, notice: str) -> None:
        if notice not in self._said:
            self._said.add(notice)
            log.info(notice)
