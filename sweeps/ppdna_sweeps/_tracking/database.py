"""MLflow's SQL databases: naming, creating and moving them."""

import contextlib
import os
import re
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._messages.uris import is_database
from ppdna_sweeps._storage.folder import write_atomically
from ppdna_sweeps._storage.lock import locked

#: The tables that MLflow fills while it is still creating a database.
_FILLED_EARLY = ("alembic_version", "workspaces")


def sqlite_uri(path: Path) -> str:
    """The URI of a database file."""
    plain = f"sqlite:///{path}"
    if "%" not in plain and "?" not in plain:
        return plain
    # SQLAlchemy decodes the path from version 2.1 on, and takes it as it stands before that.
    for uri in (plain.replace("%", "%25").replace("?", "%3F"), plain):
        if sqlite_path(uri) == path.resolve():
            return uri
    raise InputError(f"this SQLAlchemy cannot open {path}; upgrade it to 2.1, or use a name without '?'")


def sqlite_path(uri: str) -> Path | None:
    """The file that a URI names, or None if it is no plain SQLite file."""
    if not uri.startswith("sqlite:///"):
        return None
    from sqlalchemy.engine import make_url

    url = make_url(uri)
    if not url.database or url.database == ":memory:" or "uri" in url.query:
        return None
    return Path(url.database).resolve()


def prepare(mlflow: Any, uri: str) -> None:
    """Create the database if need be, and raise at once if it cannot be opened.

    MLflow itself would try to open it for two minutes, in silence.
    """
    if (path := sqlite_path(uri)) and _is_unmade(path):
        _create(mlflow, path)
    if is_database(uri):
        engine_for(uri).connect().close()


def engine_for(uri: str) -> Any:
    """An SQLAlchemy engine that keeps no connection open. It waits for SQLite's lock as MLflow does."""
    import sqlalchemy

    options = {"timeout": 20} if uri.startswith("sqlite") else {}
    return sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool, connect_args=options)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    """One transaction."""
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        yield connection


def _is_unmade(path: Path) -> bool:
    """Whether the database is absent, or was cut off while MLflow created it and so holds nothing."""
    if not path.exists():
        return True
    with _opened(path) as database:
        tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        if tables and "experiments" not in tables:
            return False
        return not any(
            database.execute(f'SELECT 1 FROM "{table}"').fetchone()
            for table in tables
            if table not in _FILLED_EARLY
        )


def _create(mlflow: Any, path: Path) -> None:
    """Make the database elsewhere, which takes seconds, and then put it in place in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        new, staged = Path(scratch, "new.db"), path.with_name(f".{path.name}.tmp")
        _make_empty(mlflow, new)
        with locked(path.with_name(f".{path.name}.lock"), 10, f"another command is creating {path}"):
            if _is_unmade(path):
                shutil.copyfile(new, staged)
                path.with_name(f"{path.name}-journal").unlink(missing_ok=True)
                staged.replace(path)


def _make_empty(mlflow: Any, path: Path) -> None:
    """An empty database depends on MLflow's version alone, so one is kept in the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "ppdna")
    ready_made = cache / f"mlflow-{mlflow.__version__}.db"
    with contextlib.suppress(OSError, sqlite3.Error):
        shutil.copyfile(ready_made, path)
        with _opened(path) as database:
            if (
                database.execute("PRAGMA quick_check").fetchall() == [("ok",)]
                and database.execute("SELECT 1 FROM experiments").fetchone()
            ):
                return
    path.unlink(missing_ok=True)
    mlflow.MlflowClient(sqlite_uri(path)).search_experiments(max_results=1)
    with contextlib.suppress(OSError):
        cache.mkdir(parents=True, exist_ok=True)
        write_atomically(ready_made, path.read_bytes())


def move_artifacts(path: Path, experiment: str, old: str, new: str) -> None:
    """Record that an experiment's artifacts are now at ``new``. MLflow has no call for this."""
    with _opened(path) as database:
        database.execute(
            "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (new, int(experiment))
        )
        database.execute(
            "UPDATE runs SET artifact_uri = :new || substr(artifact_uri, length(:old) + 1) "
            "WHERE experiment_id = :experiment AND substr(artifact_uri, 1, length(:old)) = :old",
            {"old": old, "new": new, "experiment": int(experiment)},
        )
        database.execute(
            "UPDATE logged_models SET artifact_location = :new || substr(artifact_location, length(:old) + "
            "1) WHERE experiment_id = :experiment AND substr(artifact_location, 1, length(:old)) = :old",
            {"old": old, "new": new, "experiment": int(experiment)},
        )


def set_aside_if_foreign(mlflow: Any, path: Path) -> None:
    """MLflow opens a database only at its own revision of the schema. The folder's own can be made again."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        if not _is_unmade(path):
            _make_empty(mlflow, Path(scratch, "new.db"))
            if (revision := _revision(path)) != _revision(Path(scratch, "new.db")):
                aside = path.with_name(f"{path.stem}-{revision}-{time.time():.0f}.db")
                path.rename(aside)
                log.info(
                    f"{path} is of another version of MLflow, and is made again. The old one is now "
                    f"{aside.name}"
                )


def _revision(path: Path) -> str:
    with _opened(path) as database:
        return re.sub(
            r"\W", "", str(database.execute("SELECT version_num FROM alembic_version").fetchone()[0])
        )
