"""Writing many runs straight into MLflow's tables, which is some fifty times as fast as its client.

The tables are not MLflow's public interface. So this is done only for the databases and the revisions of the
schema on which tests/services/test_bulk_logging.py has compared it with the client.
"""

import itertools
import secrets
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy

from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._tracking.client_writer import ClientWriter
from ppdna_sweeps._tracking.runs import FILES, KEY, NAME, PARENT, RUNNING, STAMP, SWEEP, Logged, TrackedRun

_REVISIONS = {"f4a9b2c7d1e6"}
#: The drivers, and how each marks a parameter of a statement.
_MARKS = {"pysqlite": "?", "psycopg": "%s", "psycopg2": "%s"}
#: The columns that are filled, with each table after those that it refers to.
_COLUMNS = {
    "runs": "run_uuid, name, status, start_time, end_time, artifact_uri, experiment_id, "
    "source_type, source_name, entry_point_name, source_version, user_id, lifecycle_stage",
    "params": "key, value, run_uuid",
    "tags": "key, value, run_uuid",
    "metrics": "key, value, timestamp, step, is_nan, run_uuid",
    "latest_metrics": "key, value, timestamp, step, is_nan, run_uuid",
    "datasets": "dataset_uuid, experiment_id, name, digest, "
    "dataset_source_type, dataset_source, dataset_profile",
    "inputs": "input_uuid, source_type, source_id, destination_type, destination_id",
    "input_tags": "input_uuid, name, value",
}
#: The last columns of ``runs``, as the client fills them.
_AS_ALWAYS = ("UNKNOWN", "", "", "", "unknown", "active")
_ROWS_IN_A_STATEMENT = 500
#: They let SQLite hold a transaction in memory, so that readers are locked out only while it commits.
_IN_MEMORY = ("cache_size = -131072", "temp_store = MEMORY")
_RUNS_OF_A_SWEEP = f"""
    SELECT place.value, runs.run_uuid, start_time, artifact_uri, status,
        coalesce(stamp.value, ''), files.value
    FROM runs
    JOIN tags sweep ON sweep.run_uuid = runs.run_uuid AND sweep.key = '{SWEEP}' AND sweep.value = :sweep
    JOIN tags place ON place.run_uuid = runs.run_uuid AND place.key = '{KEY}'
    LEFT JOIN tags stamp ON stamp.run_uuid = runs.run_uuid AND stamp.key = '{STAMP}'
    LEFT JOIN tags files ON files.run_uuid = runs.run_uuid AND files.key = '{FILES}'
    WHERE experiment_id = :experiment AND lifecycle_stage = 'active'
"""
_LOCATION = """
    SELECT artifact_location FROM experiments WHERE experiment_id = :experiment AND lifecycle_stage = 'active'
"""
_DATASETS = "SELECT name, digest, dataset_uuid FROM datasets WHERE experiment_id = :experiment"


class BulkWriter(ClientWriter):
    """New runs go in by one transaction, so that all are there or none. The client updates the others."""

    def __init__(self, client: Any, experiment: str, engine: sqlalchemy.Engine) -> None:
        super().__init__(client, experiment)
        self._engine, self.batch = engine, 500

    @staticmethod
    def suits(engine: sqlalchemy.Engine) -> bool:
        """Whether it has been tested with such a database."""
        if engine.driver not in _MARKS:
            return False
        with engine.connect() as connection:
            return (
                connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar() in _REVISIONS
            )

    def _select(self, connection: sqlalchemy.Connection, query: str, **values: str) -> Any:
        return connection.execute(sqlalchemy.text(query), {"experiment": int(self._experiment), **values})

    def runs_of(self, sweep: str) -> dict[str, Logged]:
        """The client would also read all their metrics."""
        with self._engine.connect() as connection:
            rows = self._select(connection, _RUNS_OF_A_SWEEP, sweep=sweep)
            return {key: Logged(*facts) for key, *facts in rows}

    def write(self, runs: Sequence[TrackedRun], known: Mapping[str, Logged]) -> dict[str, Logged]:
        """As the client does."""
        old = {run.key: run for run in runs if any(each.key in known for each in (run, *run.cells))}
        with self._engine.begin() as connection:
            for setting in _IN_MEMORY if self._engine.name == "sqlite" else ():
                connection.exec_driver_sql(f"PRAGMA {setting}")
            if (location := self._select(connection, _LOCATION).scalar()) is None:
                raise InputError("its experiment has been deleted")
            datasets = {(name, digest): id for name, digest, id in self._select(connection, _DATASETS)}
            rows = _Rows(int(self._experiment), location, datasets)
            for run in runs:
                if run.key not in old:
                    rows.add(run)
            for table, values in rows.tables.items():
                _insert(connection, table, values)
        return rows.logged | super().write(list(old.values()), known)


class _Rows:
    """The rows of some new runs. ``datasets`` has the id of each that is stored, by its name and digest."""

    def __init__(self, experiment: int, location: str, datasets: dict[tuple[str, str], str]) -> None:
        self._experiment, self._location, self._datasets = experiment, location, datasets
        # Ids that begin alike are neighbours in every index, so a transaction changes few of its pages.
        self._prefix = secrets.token_hex(3)
        self.tables: dict[str, list[tuple[Any, ...]]] = {table: [] for table in _COLUMNS}
        self.logged: dict[str, Logged] = {}

    def add(self, run: TrackedRun, parent: str | None = None) -> None:
        """Add a run and its cells."""
        from mlflow.utils.uri import append_to_uri_path

        tables, run_id = self.tables, self._prefix + secrets.token_hex(13)
        artifacts = append_to_uri_path(self._location, run_id, "artifacts")
        end = None if run.status == RUNNING else run.start + run.duration
        tables["runs"].append(
            (run_id, run.name, run.status, run.start, end, artifacts, self._experiment, *_AS_ALWAYS)
        )
        tags = run.tags | {NAME: run.name} | ({PARENT: parent} if parent else {})
        tables["tags"] += [(name, value, run_id) for name, value in tags.items()]
        tables["params"] += [(name, value, run_id) for name, value in run.params.items()]
        points = [(*point, False, run_id) for point in dict.fromkeys(run.points())]
        tables["metrics"] += points
        # MLflow takes as a metric's latest value that of the greatest step, then timestamp, then value.
        points.sort(key=lambda point: point[3:0:-1])
        tables["latest_metrics"] += {point[0]: point for point in points}.values()
        if run.dataset:
            self._add_input(run_id, run.dataset.dataset, run.dataset.tags)
        for cell in run.cells:
            self.add(cell, run_id)
        self.logged[run.key] = Logged(run_id, run.start, artifacts, run.status, run.tags[STAMP])

    def _add_input(self, run_id: str, dataset: Any, tags: Sequence[Any]) -> None:
        name, input_id = (dataset.name, dataset.digest), uuid.uuid4().hex
        if name not in self._datasets:
            self._datasets[name] = uuid.uuid4().hex
            self.tables["datasets"].append(
                (
                    self._datasets[name],
                    self._experiment,
                    *name,
                    dataset.source_type,
                    dataset.source,
                    dataset.profile,
                )
            )
        self.tables["inputs"].append((input_id, "DATASET", self._datasets[name], "RUN", run_id))
        self.tables["input_tags"] += [(input_id, tag.key, tag.value) for tag in tags]


def _insert(connection: sqlalchemy.Connection, table: str, rows: list[tuple[Any, ...]]) -> None:
    """Many rows go in each statement, since some drivers would send one at a time."""
    for start in range(0, len(rows), _ROWS_IN_A_STATEMENT):
        some = rows[start : start + _ROWS_IN_A_STATEMENT]
        marks = f"({', '.join([_MARKS[connection.engine.driver]] * len(some[0]))})"
        connection.exec_driver_sql(
            f"INSERT INTO {table} ({_COLUMNS[table]}) VALUES {', '.join([marks] * len(some))}",
            tuple(itertools.chain.from_iterable(some)),
        )
