"""Where a sweep's tasks run."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from ppdna_sweeps._engine import ray_session
from ppdna_sweeps._engine.executor import Executor
from ppdna_sweeps._engine.on_ray import OnRay
from ppdna_sweeps._engine.plan import Plan
from ppdna_sweeps._engine.without_ray import Apart, InProcess, RayIfWorthwhile
from ppdna_sweeps._engine.worker import Worker
from ppdna_sweeps._machine.forking import CAN_FORK
from ppdna_sweeps._machine.resources import usable_cpus
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._storage.store import Store


class Where(NamedTuple):
    """What the user has asked for. The command ``shields`` itself from their code, even without workers."""

    workers: int | None = None
    address: str | None = None
    shields: bool = False

    def check(self) -> None:
        """Refuse what cannot be done."""
        if self.workers is not None and (self.workers < 0 or (self.address and not self.workers)):
            raise InputError(f"workers must be {1 if self.address else 0} or more, but is {self.workers}")
        if self.address and not ray_session.is_installed():
            raise InputError("--address needs Ray, which is not installed. Without it, use --shard and merge")


@contextlib.contextmanager
def executor_for(plan: Plan, store: Store, where: Where) -> Iterator[Executor]:
    """The executor, with whatever it has started until the end."""
    workers = where.workers
    address = None if workers == 0 else where.address or ray_session.default_address()
    is_shared = workers != 0 and (bool(address) or ray_session.is_running())
    if workers != 0 and not ray_session.is_installed():
        log.info(
            "Ray is not installed, so the tasks run one at a time. Use --shard to run several commands at "
            "once"
        )
        workers = 0
    with contextlib.ExitStack() as stack:

        def on_ray() -> OnRay:
            ray = stack.enter_context(ray_session.connected(address, workers))
            executor = OnRay(ray, plan, store, workers if is_shared else None)
            return stack.enter_context(contextlib.closing(executor))

        def apart() -> Apart:
            worker = Worker(plan.course, store, plan.sources.__getitem__, is_apart=True)
            return stack.enter_context(contextlib.closing(Apart(worker)))

        if workers == 0:
            is_at_risk = plan.timeout or plan.config.code.modules(plan.code)
            if where.shields and is_at_risk and CAN_FORK:
                yield apart()
            else:
                yield InProcess(Worker(plan.course, store, plan.sources.__getitem__, is_apart=False))
        elif workers or is_shared or not CAN_FORK:
            yield on_ray()
        else:
            yield apart() if usable_cpus() == 1 else RayIfWorthwhile(apart(), on_ray)
