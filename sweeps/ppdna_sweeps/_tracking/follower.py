"""A process that keeps MLflow up to date while a sweep runs, so that the sweep never waits for it.

The driver writes to its input ``stored`` after the last result and ``reported`` after the report, or
``stop``. If the input just closes, the driver has died, and the follower ends at once. The follower prints
``working`` or ``failed`` and a reason at each attempt, and ``done`` once MLflow has everything.
"""

import contextlib
import math
import os
import shutil
import subprocess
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
from ppdna_sweeps._tracking.client import chosen_uri, is_tracked, scrub
from ppdna_sweeps._tracking.sync import Mirror, exclusive

_POLL, _RETRY = 3.0, 10.0
_GRACE = 3.0  # seconds that a follower gets to wind up, when it is stopped or its store is down
_SILENCE = 15.0  # seconds that a finished sweep waits for MLflow before it says so
#: These may hold credentials, which other users could read among a process's arguments.
_URI, _FOLDER = "PPDNA_FOLLOWED_URI", "PPDNA_FOLLOWED_FOLDER"


class Following(NamedTuple):
    """``stored()`` says that the last result is stored. The report may leave its ``pictures`` for MLflow."""

    stored: Callable[[], None] = lambda: None
    pictures: Path | None = None


@contextlib.contextmanager
def following(store: Store, tracking: Tracking) -> Iterator[Following]:
    """Follow the folder. Leaving says that the report is written, and waits for MLflow."""
    if not (tracking.enabled and is_tracked(store)):
        yield Following()
        return
    pictures = tempfile.TemporaryDirectory(prefix="ppdna-pictures-", ignore_cleanup_errors=True)
    uri = chosen_uri(store, tracking.uri)
    process = subprocess.Popen(
        [sys.executable, "-P", "-X", "utf8", "-m", __name__, pictures.name],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {_URI: uri, _FOLDER: store.folder.location},
        start_new_session=True,
    )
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
        yield Following(lambda: tell("stored"), Path(pictures.name))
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
        tell("stop")
        listener.join(_GRACE)
        raise
    finally:
        with process, pictures:
            process.kill()
            listener.join()
    if not done.is_set():
        log.info(f"MLflow is behind. To bring it up to date: ppdna sync {store}")


def _follow(store: Store, uri: str, pictures: Path) -> None:
    orders: list[str] = []
    told = threading.Event()

    def listen() -> None:
        for line in sys.stdin:
            orders.append(line.strip())
            told.set()
        shutil.rmtree(pictures, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    mirror = None
    with contextlib.ExitStack() as held:
        locked = False

        def go_on() -> bool:
            return "stop" not in orders

        while True:
            told.clear()
            given = set(orders)
            last, due = bool(given & {"reported", "stop"}), time.monotonic() + _POLL
            try:
                if not locked:
                    held.enter_context(exclusive(store, timeout=_RETRY))
                    locked = True
                mirror = mirror or Mirror(store, uri)
                print("working", flush=True)
                mirror.update("stored" in given, go_on)
                if "reported" in given:
                    mirror.finish(pictures, go_on)
                if last:
                    mirror.show_progress(None)
                if "reported" in given and go_on():
                    print("done", flush=True)
            except Exception as error:  # whatever went wrong, the next attempt starts afresh
                mirror, due = None, time.monotonic() + _RETRY
                print("failed", " ".join(scrub(str(error), uri).split())[:500], flush=True)
            if last:
                break
            told.wait(max(due - time.monotonic(), 0.0))
    os._exit(0)


if __name__ == "__main__":
    _follow(Store(os.environ[_FOLDER]), os.environ[_URI], Path(sys.argv[1]))
