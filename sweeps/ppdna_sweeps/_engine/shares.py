"""The tasks of one scenario and replication as a graph, and those that a shard of a sweep does."""

from collections import Counter
from collections.abc import Sequence

from ppdna_sweeps._methods.base import Task
from ppdna_sweeps._records.request import Request, Shard


class Graph:
    """By a task's position: those that it ``needs``, and the ``users`` that need it. All batches have the
    same.
    """

    def __init__(self, tasks: Sequence[Task]) -> None:
        positions = {task.key: position for position, task in enumerate(tasks)}
        self.needs = [[positions[key] for key in task.needs] for task in tasks]
        self.users: list[list[int]] = [[] for _ in tasks]
        for position, needs in enumerate(self.needs):
            for need in needs:
                self.users[need].append(position)
        self.helpers = [task.helpers for task in tasks]

    def families(self) -> list[list[int]]:
        """The sets of tasks that need nothing from each other, such as those of two models."""
        found, seen = [], set[int]()
        for first in range(len(self.needs)):
            family, waiting = [], [first]
            while waiting:
                if (position := waiting.pop()) not in seen:
                    seen.add(position)
                    family.append(position)
                    waiting += self.needs[position] + self.users[position]
            found.append(sorted(family))
        return list(filter(None, found))


class Share:
    """Which tasks are to be done. Without a shard, that is all of them.

    The shards take turns at the replications of each model in each scenario, so that all get the same mix.
    Where those are fewer than the shards, they take turns at the tasks that need no other, such as a fold's
    cells. A task that needs the results of several shards is then left for the run after the merge.
    """

    def __init__(self, request: Request, graph: Graph, shard: Shard | None) -> None:
        self._graph, self._shard, self._replications = graph, shard, request.replications
        self._scenarios = {name: number for number, name in enumerate(request.scenarios)}
        self._batches = request.replications * len(request.scenarios)
        self._units = [list(range(len(graph.needs)))]
        if shard:
            self._units = graph.families()
            if len(self._units) * self._batches < shard.shards:
                self._units = [[position] for position, needs in enumerate(graph.needs) if not needs]

    def positions(self, scenario: str, replication: int) -> list[int]:
        """Those of a batch's tasks, in order."""
        if self._shard is None:
            return self._units[0]
        turn, (number, shards, _) = self._scenarios[scenario] * self._replications + replication, self._shard
        own = [
            unit for i, unit in enumerate(self._units) if (i * self._batches + turn) % shards == number - 1
        ]
        found = {position for unit in own for position in unit}
        for position, needs in enumerate(self._graph.needs) if found else ():
            if needs and found.issuperset(needs):
                found.add(position)
        return sorted(found)

    def counts(self, scenario: str) -> Counter[int]:
        """In how many of a scenario's replications each position is to be done."""
        if self._shard is None:
            return Counter(dict.fromkeys(self._units[0], self._replications))
        return Counter(
            each for number in range(self._replications) for each in self.positions(scenario, number)
        )
