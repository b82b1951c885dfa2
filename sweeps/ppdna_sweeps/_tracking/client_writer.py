"""Writing runs through MLflow's client, which serves any store."""

import contextlib
import dataclasses
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ppdna_sweeps._tracking.runs import KEY, NAME, PARENT, RUNNING, STAMP, SWEEP, Logged, TrackedRun

_PAGE = 250


class ClientWriter:
    """Writes to one experiment, with so many requests ``in_flight``.

    A run is ``RUNNING`` until it is whole, so one that was cut off is known, and is written again.
    """

    def __init__(self, client: Any, experiment: str, in_flight: int = 1) -> None:
        self._client, self._experiment, self._in_flight = client, experiment, in_flight
        #: How many runs to give ``write`` at once, which takes a few seconds.
        self.batch = 64
        self._stored_datasets: set[tuple[str, str]] = set()
        self._storing = threading.Lock()

    def runs_of(self, sweep: str) -> dict[str, Logged]:
        """The runs that have this tag ``SWEEP``, by their keys."""
        runs: dict[str, Logged] = {}
        token = None
        while True:
            page = self._client.search_runs(
                [self._experiment], f"tags.`{SWEEP}` = '{sweep}'", max_results=_PAGE, page_token=token
            )
            runs |= {run.data.tags.get(KEY): Logged.of(run) for run in page}
            if not (token := page.token):
                return runs

    def write(self, runs: Sequence[TrackedRun], known: Mapping[str, Logged]) -> dict[str, Logged]:
        """Log some runs with their cells, or bring those that are ``known`` up to date. Returns them all."""
        with ThreadPoolExecutor(self._in_flight) as pool:
            written = pool.map(lambda run: self._write(run, known), runs)
            return {key: logged for each in written for key, logged in each.items()}

    def _write(self, run: TrackedRun, known: Mapping[str, Logged]) -> dict[str, Logged]:
        from mlflow.entities import Metric, Param, RunTag

        client, written = self._client, dict[str, Logged]()
        if logged := known.get(run.key):
            tags = [RunTag(*tag) for tag in (run.tags | {NAME: run.name}).items()]
        else:
            logged, tags = Logged.of(client.create_run(self._experiment, run.start, run.tags, run.name)), []
        if run.dataset and logged.status == RUNNING:
            self._log_input(logged.id, run.dataset)
        for cell in run.cells:
            written |= self._write(dataclasses.replace(cell, tags=cell.tags | {PARENT: logged.id}), known)
        metrics, params = (
            [Metric(*each) for each in run.points()],
            [Param(*each) for each in run.params.items()],
        )
        client.log_batch(logged.id, metrics, params, tags)
        if run.status == RUNNING:
            client.update_run(logged.id, RUNNING)
        else:  # A run's start cannot be changed, so a summary that grows gets its duration from its end.
            client.set_terminated(logged.id, run.status, logged.start + run.duration)
        return written | {run.key: logged._replace(status=run.status, stamp=run.tags[STAMP])}

    def _log_input(self, run_id: str, given: Any) -> None:
        """Of two requests that bring the same new dataset at once, a server refuses one."""
        name = given.dataset.name, given.dataset.digest
        with contextlib.nullcontext() if name in self._stored_datasets else self._storing:
            self._client.log_inputs(run_id, [given])
            self._stored_datasets.add(name)
