"""Where a sweep's tasks run."""

import contextlib
import math
import os
from collections.abc import Iterator
from concurrent.futures import wait
from functools import partial
from typing import NamedTuple

from ppdna_sweeps._engine import ray_session
from ppdna_sweeps._engine.executor import Executor
from ppdna_sweeps._engine.messages import Encoder, Lost, Pool, Setup, answer_in
from ppdna_sweeps._engine.on_ray import Actors
from ppdna_sweeps._engine.processes import Processes
from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._engine.watch import SLOW
from ppdna_sweeps._engine.worker import Contents, Worker
from ppdna_sweeps._machine.resources import usable_cpus, usable_memory
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._methods.base import Method
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._tasks.plan import Plan
from ppdna_sweeps._user_code.shipping import Shipment

#: The entries of a scenario's samples up to which no task is expected to take long.
_SMALL = 10**6


class Where(NamedTuple):
    """What the user has asked for. The command ``shields`` itself from their code, even without workers."""

    workers: int | None = None
    address: str | None = None
    shields: bool = False
    timeout: float | None = None

    def check(self) -> None:
        """Refuse what cannot be done."""
        if self.workers is not None and (self.workers < 0 or (self.address and not self.workers)):
            raise InputError(f"workers must be {1 if self.address else 0} or more, but is {self.workers}")
        if self.address and not ray_session.is_installed():
            raise InputError("--address needs Ray, which is not installed. Without it, use --shard and merge")


def contents_of(plan: Plan) -> Contents:
    """What a plan's tasks refer to."""
    return Contents(
        plan.sources,
        list(plan.methods.values()),
        [plan.post_processing, *plan.post_processing.metrics, *plan.code],
    )


def shipment_of(plan: Plan) -> Shipment:
    """The same, for another process."""
    return Shipment.of(contents_of(plan), plan.code, plan.config.code.modules(plan.code))


@contextlib.contextmanager
def executor_for(plan: Plan, schedule: Schedule, where: Where) -> Iterator[Executor]:
    """The executor, with whatever it has started until the end."""
    is_at_risk = bool(where.timeout) or plan.has_own_code
    with contextlib.ExitStack() as stack:
        pool: Pool | None = _on_ray(plan, where, stack) if where.workers != 0 else None
        works_too = False
        if pool is None:
            count = (
                max(min(where.workers or usable_cpus(), usable_memory() // plan.task_memory), 1)
                if where.workers != 0
                else 1
            )
            if count > 1 or (is_at_risk and (where.shields or where.workers != 0)):
                pool = stack.enter_context(contextlib.closing(Processes(count, partial(shipment_of, plan))))
            works_too = not is_at_risk and all(
                each.n * (math.prod(each.shape) + each.p) < _SMALL for each in plan.sources.values()
            )
        yield stack.enter_context(
            contextlib.closing(Executor(schedule, contents_of(plan), pool, works_too, where.timeout))
        )


def _on_ray(plan: Plan, where: Where, stack: contextlib.ExitStack) -> Actors | None:
    """A cluster, the caller's own Ray, or for a given number of workers a Ray on this machine."""
    address = where.address or ray_session.default_address()
    is_shared = bool(address) or ray_session.is_running()
    if not (is_shared or (where.workers and ray_session.is_installed())):
        return None
    shipment, environment = shipment_of(plan), dict(os.environ)
    try:
        ray = stack.enter_context(ray_session.connected(address, where.workers))
    except InputError as error:
        if is_shared:
            raise
        log.info(f"{error}. The sweep goes on without Ray")
        return None
    setup = Setup(shipment, None, None) if is_shared else Setup(shipment, os.getcwd(), environment)
    return Actors(ray, setup, plan.task_memory, where.workers)


def try_out(plan: Plan, where: Where) -> None:
    """Call the user's functions once for each size of sample, so that a fault shows before any work.

    The command does so in another process. A trial that crashes or hangs there is left to the tasks, which
    are then named and recorded.
    """
    with contextlib.ExitStack() as stack, contextlib.suppress(Lost, TimeoutError):
        process = None
        for method, source in plan.trials():
            if where.shields and process is None:
                pool = stack.enter_context(contextlib.closing(Processes(1, partial(shipment_of, plan))))
                process = stack.enter_context(contextlib.closing(pool.start()))
                answer_in(process.ready.result())
            try:
                if process is None:
                    method.try_out(source)
                    continue
                answer = process.submit(Encoder(contents_of(plan))(partial(_trial, method, source)))
                if (
                    not wait([answer], min(where.timeout or SLOW, SLOW)).done
                    and (where.timeout or math.inf) > SLOW
                ):
                    log.info(f"still under way: a first trial of {method.name}")
                answer_in(answer.result(where.timeout and max(where.timeout - SLOW, 0.0)))
            except ValueError as error:
                raise plan.config.error(("models", plan.sections[method.name]), str(error)) from None


def _trial(method: Method, source: Source, worker: Worker) -> None:
    method.try_out(source)
