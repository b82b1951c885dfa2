"""A process that keeps MLflow up to date while a sweep runs, so that the sweep never waits for it.

The driver writes to its input a line that says what to follow, since others could read credentials among a
process's arguments. Then comes ``stored`` after the last result, and ``reported`` after the report. If the
input closes before that, the driver was interrupted or has died, and the follower logs that it has stopped.
It prints ``working`` or ``failed`` and a reason at each attempt, and ``done`` once MLflow has everything.
"""

import contextlib
import itertools
import json
import math
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from ppdna_sweeps._config.schema import Tracking
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._messages.uris import without_secrets
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking.client import chosen_uri, import_mlflow, is_tracked, scrub
from ppdna_sweeps._tracking.launch import Follower, launched
from ppdna_sweeps._tracking.sync import Mirror, exclusive

_POLL, _RETRY = 3.0, 10.0
#: Seconds after which a pass over the replications makes way for the progress and the summaries.
_LONGEST_PASS = 20.0
_GRACE = 3.0  # seconds for which a follower goes on when its sweep has stopped, or its store is down
_WINDING_UP = 20.0  # seconds after which it then ends, whatever it is waiting for
_SILENCE = 15.0  # seconds that a finished sweep waits for MLflow before it says so


class Following(NamedTuple):
    """``stored()`` says that the last result is stored. The report may leave its ``pictures`` for MLflow."""

    stored: Callable[[], None] = lambda: None
    pictures: Path | None = None


@contextlib.contextmanager
def following(
    store: Store, tracking: Tracking, launched_early: Follower | None = None
) -> Iterator[Following]:
    """Follow the folder. Leaving says that the report is written, and waits for MLflow."""
    if not (tracking.enabled and is_tracked(store)):
        yield Following()
        return
    uri, owned = chosen_uri(store, tracking.uri), contextlib.ExitStack()
    pictures = owned.enter_context(
        tempfile.TemporaryDirectory(prefix="ppdna-pictures-", ignore_cleanup_errors=True)
    )
    process = launched_early or owned.enter_context(launched())
    failing, done = threading.Event(), threading.Event()

    def listen() -> None:
        for line in process.stdout or ():
            if line.startswith("failed ") and not failing.is_set():
                reason = line.removeprefix("failed ").strip()
                log.info(f"MLflow at {without_secrets(uri)} cannot be updated: {reason}. The sweep goes on")
                failing.set()
            elif line == "working\n":
                failing.clear()
            elif line == "done\n":
                done.set()

    def tell(word: str) -> None:
        with contextlib.suppress(OSError):
            os.write(process.stdin.fileno() if process.stdin else -1, f"{word}\n".encode())

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    try:
        tell(json.dumps([store.folder.location, uri, pictures, dict(os.environ)]))
        yield Following(lambda: tell("stored"), Path(pictures))
        tell("reported")
        speak_at = time.monotonic() + _SILENCE
        while listener.is_alive():
            if time.monotonic() > speak_at:
                log.info(
                    "the results are stored, and MLflow is catching up. Ctrl-C leaves that to ppdna sync"
                )
                speak_at = math.inf
            was_failing = failing.is_set()
            listener.join(_GRACE if was_failing else 0.1)
            if was_failing and failing.is_set():
                break
    except BaseException:
        if process.stdin:
            process.stdin.close()
        listener.join(_GRACE if failing.is_set() else _WINDING_UP)
        raise
    finally:
        with owned:
            process.kill()
            listener.join()
    if not done.is_set():
        log.info(f"MLflow is behind. To bring it up to date: ppdna sync {store}")


class _Orders:
    """What the driver has said. The end of its input counts as ``stop``."""

    def __init__(self) -> None:
        self.given: set[str] = set()
        self.changed = threading.Event()

    def listen(self, leave: Callable[[], None]) -> None:
        """A thread's work. If the follower does not end in good time after a stop, it calls ``leave``."""
        for line in itertools.chain(sys.stdin, ["stop"]):
            self.given = self.given | {line.strip()}
            self.changed.set()
        time.sleep(_WINDING_UP)
        leave()

    def limit(self, given: set[str]) -> Callable[[], bool]:
        """Whether a pass may go on that begins now, under the orders ``given``. A stop cuts it short."""
        seconds = _GRACE if "stop" in given else math.inf if "stored" in given else _LONGEST_PASS
        until = time.monotonic() + seconds
        return lambda: time.monotonic() < until and "stop" not in self.given - given


def _say(line: str) -> None:
    with contextlib.suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), f"{line}\n".encode())


def _follow(store: Store, uri: str, pictures: Path) -> None:
    def leave() -> None:
        shutil.rmtree(pictures, ignore_errors=True)
        os._exit(0)

    orders, mirror, is_locked = _Orders(), None, False
    threading.Thread(target=orders.listen, args=(leave,), daemon=True).start()
    with contextlib.ExitStack() as held:
        while True:
            orders.changed.clear()
            given, due = orders.given, time.monotonic() + _POLL
            has_ended = bool(given & {"reported", "stop"})
            try:
                if not is_locked:
                    held.enter_context(exclusive(store, timeout=_RETRY))
                    is_locked = True
                mirror = mirror or Mirror(store, uri)
                _say("working")
                mirror.show_progress(is_running=not has_ended)
                go_on = orders.limit(given)
                mirror.update("stored" in given, go_on)
                if "reported" in given:
                    mirror.finish(pictures, go_on)
                    if go_on():
                        _say("done")
            except Exception as error:  # whatever went wrong, the next attempt starts afresh
                mirror, due = None, time.monotonic() + _RETRY
                _say(f"failed {' '.join(scrub(str(error), uri).split()):.500}")
            if has_ended:
                leave()
            orders.changed.wait(max(due - time.monotonic(), 0.0))


def main() -> None:
    """The follower's process."""
    import_mlflow()
    import mlflow.store.tracking.sqlalchemy_store  # noqa: F401 - most sweeps need it, and there is time now

    if line := sys.stdin.readline():
        folder, uri, pictures, environment = json.loads(line)
        os.environ.update(environment)  # the user's code may have set credentials since this process began
        _follow(Store(folder), uri, Path(pictures))
