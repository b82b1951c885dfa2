"""A process that keeps MLflow up to date while a sweep runs, so that the sweep never waits for it.

The driver writes ``finish`` or ``stop`` to its input. If the input just closes, the driver has
died, and the follower ends at once. It prints a line whenever its last attempt's outcome changes.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from ppdna_sweeps._common.errors import redact
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._config.schema import Tracking
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking.client import chosen_uri, scrub

_POLL, _RETRY = 3.0, 10.0
_GRACE = 3.0  # seconds that a follower gets to wind up, when it is stopped or its store is down
_URI = "PPDNA_FOLLOWED_URI"


@contextlib.contextmanager
def following(store: Store, tracking: Tracking, notify: Notify) -> Iterator[Callable[[], None]]:
    """Follow the folder. Call the result once the last run is stored; leaving then waits for MLflow."""
    if not tracking.enabled:
        yield lambda: None
        return
    uri = chosen_uri(store, tracking.uri)
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(store.root)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env=os.environ | {_URI: uri},
        start_new_session=True,
    )
    failing = threading.Event()

    def listen() -> None:
        for line in process.stdout or ():
            if line.startswith("failed ") and not failing.is_set():
                notify(f"MLflow at {redact(uri)} cannot be updated: {line[7:].strip()}. The sweep goes on")
                failing.set()
            elif line == "working\n":
                failing.clear()

    def tell(word: str) -> None:
        with contextlib.suppress(OSError):
            os.write(process.stdin.fileno() if process.stdin else -1, f"{word}\n".encode())

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    try:
        yield lambda: tell("finish")
        while listener.is_alive():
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
    if failing.is_set() or process.returncode > 0:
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
    from ppdna_sweeps._tracking.sync import Mirror, exclusive

    mirror = None
    with exclusive(store):
        while True:
            last, pause = told.is_set(), _POLL
            try:
                mirror = mirror or Mirror(store, uri)
                print("working", flush=True)
                mirror.update("finish" in orders, lambda: "stop" not in orders)
            except Exception as error:  # whatever went wrong, the next attempt starts afresh
                mirror, pause = None, _RETRY
                print("failed", " ".join(scrub(str(error), uri).split())[:200], flush=True)
            if last:
                os._exit(0)
            told.wait(pause)


if __name__ == "__main__":
    _follow(Store(Path(sys.argv[1])), os.environ[_URI])
