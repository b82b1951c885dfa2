"""Keeping workers busy until the schedule has no more work."""

import contextlib
import queue
import time
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

from ppdna_sweeps._engine.messages import Encoder, Handle, Lost, Pool, answer_in
from ppdna_sweeps._engine.schedule import Node, Place, Schedule
from ppdna_sweeps._engine.worker import Contents, Fault, Worker

_PATIENCE = 0.25  # seconds for which the driver waits for an answer, before it looks round
#: The seconds after which a worker that has nothing to do is ended, so that an autoscaler can take its node.
_IDLE = 20.0
#: The seconds for which one task may hold up the results of others in its bundle.
_LONGEST_IN_COMPANY = 60.0
#: The seconds for which the driver works alone on a small sweep, before it starts any worker.
HEAD_START = 1.5
_FAILED_STARTS = 8
#: The driver does so many of each before it turns to the workers that are free.
_STARTS_AT_A_TIME, _ANSWERS_AT_A_TIME = 256, 32


@dataclass(eq=False)
class _Seat:
    """A worker: the place whose samples it holds, and the work that it has had ``since`` some moment."""

    handle: Handle
    since: float
    place: Place | None = None
    nodes: list[Node] = field(default_factory=list)


class Executor:
    """Workers come from a pool as work waits for them, and each gets one bundle at a time.

    Args:
        schedule, contents: the work, and what its tasks refer to.
        pool: where workers come from, or None if the driver does all the work.
        works_too: whether the driver works until the first of them is ready.
        timeout: the seconds after which a task is ended.

    Attributes:
        versions: those of each worker's libraries.
    """

    def __init__(
        self,
        schedule: Schedule,
        contents: Contents,
        pool: Pool | None,
        works_too: bool,
        timeout: float | None,
    ) -> None:
        self._schedule, self._pool, self._timeout, self._encode = schedule, pool, timeout, Encoder(contents)
        self._own = Worker(contents) if works_too or pool is None else None
        self._own_work: tuple[list[Node], float] = [], 0.0
        self._starting, self._busy, self._idle = dict[_Seat, None](), dict[_Seat, None](), dict[_Seat, None]()
        self._answers: queue.SimpleQueue[tuple[_Seat, Future[bytes]]] = queue.SimpleQueue()
        self._began = self._looked = self.now()
        self._failed_starts, self._has_started = 0, False
        self.versions: list[dict[str, str]] = []

    def now(self) -> float:
        """The driver's clock."""
        return time.monotonic()

    def run(self) -> Iterator[None]:
        """Do all the work that can be done. It yields whenever there may be news."""
        while self._schedule.waiting or self._busy:
            if self._pool and not (self._own and self.now() - self._began < HEAD_START):
                self._staff(self._pool)
            if self._own:
                self._work_here(self._own)
            for seat, answer in self.answers(0.0 if self._own else _PATIENCE):
                self._hear(seat, answer)
            yield

    def under_way(self) -> list[tuple[Node, float]]:
        """The work that is alone in its bundle, with its age in seconds. Another thread calls this."""
        begun = [(seat.nodes, seat.since) for seat in list(self._busy)] + [self._own_work]
        return [
            (nodes[0], nodes[0].seconds + self.now() - since) for nodes, since in begun if len(nodes) == 1
        ]

    def close(self) -> None:
        """End all the workers."""
        for seat in (*self._starting, *self._busy, *self._idle):
            self._dismiss(seat)

    def _work_here(self, worker: Worker) -> None:
        held = self._own_work[0][-1].place if self._own_work[0] else None
        if nodes := self._schedule.take(held, 1, 0):
            self._own_work = nodes, self.now()
            self._schedule.receive(nodes, worker.run(self._schedule.bundle(nodes, 1, is_in_the_driver=True)))

    def _staff(self, pool: Pool) -> None:
        schedule, (workers, most) = self._schedule, pool.sizes()
        # Workers that hold the samples of some waiting work choose first.
        idle = (
            sorted(self._idle, key=lambda seat: not schedule.has_work_at(seat.place))
            if schedule.waiting
            else []
        )
        for seat in idle:
            if not (nodes := schedule.take(seat.place, workers, len(self._busy))):
                break
            message = self._encode(
                partial(Worker.run, bundle=schedule.bundle(nodes, workers, is_in_the_driver=False))
            )
            seat.nodes, seat.place, seat.since = nodes, nodes[-1].place, self.now()
            self._busy[seat] = self._idle.pop(seat)
            self._await(seat, seat.handle.submit(message))
        # The first pipelines will be split, so at the start their tasks count too.
        wanted = min(
            most, max(len(self._busy) + schedule.waiting, 0 if self._has_started else schedule.backlog.tasks)
        )
        for _ in range(
            min(wanted - len(self._starting) - len(self._busy) - len(self._idle), _STARTS_AT_A_TIME)
        ):
            self._starting[seat := _Seat(pool.start(), self.now())] = None
            self._await(seat, seat.handle.ready)
        if self.now() - self._looked > _PATIENCE:
            self._look_round(wanted)

    def _look_round(self, wanted: int) -> None:
        self._looked = now = self.now()
        for seat in list(self._busy):
            if self._timeout and now - seat.since > self._timeout:
                self._lose(seat, Fault(f"it was ended after {self._timeout:g} s, the limit of --timeout"), 1)
            elif len(seat.nodes) > 1 and now - seat.since > _LONGEST_IN_COMPANY:
                self._lose(seat, Fault(""), 1)
        spare = [seat for seat in (*self._starting, *self._idle) if now - seat.since > _IDLE]
        for seat in spare[: max(len(self._starting) + len(self._busy) + len(self._idle) - wanted, 0)]:
            self._dismiss(seat)

    def _await(self, seat: _Seat, answer: Future[bytes]) -> None:
        answer.add_done_callback(lambda done: self._answers.put((seat, done)))

    def answers(self, patience: float) -> list[tuple[_Seat, Future[bytes]]]:
        """Those that have come, after waiting for so many seconds at most."""
        found = []
        with contextlib.suppress(queue.Empty):
            found.append(self._answers.get(timeout=patience))
            while len(found) < _ANSWERS_AT_A_TIME:
                found.append(self._answers.get_nowait())
        return found

    def _hear(self, seat: _Seat, answer: Future[bytes]) -> None:
        assert self._pool is not None
        if seat not in self._starting and seat not in self._busy:  # it has been dismissed
            return
        try:
            value = answer_in(answer.result())
        except Lost as how:
            if seat in self._busy:
                times = f" {self._pool.attempts} times" if self._pool.attempts > 1 else ""
                self._lose(seat, Fault(f"its worker was lost{times} ({how})"), self._pool.attempts)
                return
            self._dismiss(seat)
            self._failed_starts += 1
            if self._failed_starts > max(_FAILED_STARTS, 4 * self._pool.sizes()[1]) and not (
                self._busy or self._idle
            ):
                raise ConnectionError(f"no worker can be started ({how}). Try --workers 0") from None
            return
        if seat in self._starting:
            self._idle[seat], self._own, self._own_work = self._starting.pop(seat), None, ([], 0.0)
            self._failed_starts, self._has_started = 0, True
            self.versions += [value] if value not in self.versions else []
        else:
            self._idle[seat] = self._busy.pop(seat)
            self._schedule.receive(seat.nodes, value)
        seat.since = self.now()

    def _lose(self, seat: _Seat, fault: Fault, attempts: int) -> None:
        self._dismiss(seat)
        self._schedule.lose(seat.nodes, fault, attempts)

    def _dismiss(self, seat: _Seat) -> None:
        for seats in (self._starting, self._busy, self._idle):
            seats.pop(seat, None)
        seat.handle.close()
