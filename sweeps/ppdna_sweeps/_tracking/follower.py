"""A process that keeps MLflow up to date while a sweep runs, so that the sweep never waits for it.

The driver writes ``finish`` or ``stop`` to its input. If the input just closes, the driver has
died, and the follower ends at once. The follower prints ``working`` or ``failed`` and a reason at each
attempt, and ``done`` once MLflow has everything.
"""

import contextlib
import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from ppdna_sweeps._common.errors import redact
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._config.schema import Tracking
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking.client import chosen_uri, scrub
from ppdna_sweeps._tracking.sync import Busy, Mirror, exclusive

_POLL, _RETRY = 3.0, 10.0
_GRACE = 3.0  # seconds that a follower gets to wind up, when it is stopped or its store is down
_SILENCE = 15.0  # seconds that a finished sweep waits for MLflow before it says so
_URI = "PPDNA_FOLLOWED_URI"


@contextlib.contextmanager
def following(store: Store, tracking: Tracking, notify: Notify) -> Iterator[Callable[[], None]]:
    """Follow the folder. Call the result once the last run is stored; leaving then waits for MLflow."""
    if not tracking.enabled:
        yield lambda: None
        return
    uri = chosen_uri(store, tracking.uri)
    process = subprocess.Popen(
        [sys.executable, "-P", "-X", "utf8", "-m", __name__, str(store.root)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {_URI: uri},
        start_new_session=True,
    )
    failing, done = threading.Event(), threading.Event()

    def listen() -> None:
        for line in process.stdout or ():
            if line.startswith("failed ") and not failing.is_set():
                notify(f"MLflow at {redact(uri)} cannot be updated: {line[7:].strip()}. The sweep goes on")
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
        yield lambda: tell("finish")
        speak_at = time.monotonic() + _SILENCE
        while listener.is_alive():
            if time.monotonic() > speak_at:
                notify("the results are stored, and MLflow is catching up. Ctrl-C leaves that to ppdna sync")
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
        with process:
            process.kill()
            listener.join()
        # Where a lock is a file, that of a killed follower can be cleared from this host only.
        with contextlib.suppress(Busy, OSError), exclusive(store, timeout=0.2):
            pass
    if not done.is_set():
        notify(f"MLflow is behind. To bring it up to date: ppdna sync {store.root}")


def _follow(store: Store, uri: str) -> None:
    orders: list[str] = []
    told = threading.Event()

    def listen() -> None:
        for line in sys.stdin:
            orders.append(line.strip())
            told.set()
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    mirror = None
    with contextlib.ExitStack() as held:
        locked = False
        while True:
            last, pause = told.is_set(), _POLL
            try:
                if not locked:
                    held.enter_context(exclusive(store, timeout=_RETRY))
                    locked = True
                mirror = mirror or Mirror(store, uri)
                print("working", flush=True)
                final = "finish" in orders
                mirror.update(final, lambda: "stop" not in orders)
                if final:
                    last = True
                    print("done", flush=True)
            except Exception as error:  # whatever went wrong, the next attempt starts afresh
                mirror, pause = None, _RETRY
                print("failed", " ".join(scrub(str(error), uri).split())[:500], flush=True)
            if last:
                break
            told.wait(pause)
    os._exit(0)


if __name__ == "__main__":
    _follow(Store(Path(sys.argv[1])), os.environ[_URI])
