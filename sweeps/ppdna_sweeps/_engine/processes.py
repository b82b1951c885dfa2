"""Workers as processes on this machine. They start anew, and inherit no state of the user's code."""

import contextlib
import faulthandler
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from typing import Any

import loky.backend
import numpy as np
import psutil

from ppdna_sweeps._engine.messages import Lost, Server, Setup
from ppdna_sweeps._user_code.shipping import Shipment

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Processes:
    """Up to so many. They share a study's large arrays through files that they map into memory."""

    #: A crash on this machine is the task's own.
    attempts = 1

    def __init__(self, count: int, shipment: Callable[[], Shipment]) -> None:
        self._count, self._shipment = count, shipment
        self._folder = tempfile.TemporaryDirectory(prefix="ppdna-", ignore_cleanup_errors=True)

    @cached_property
    def _setup(self) -> Setup:
        shipment = self._shipment()
        paths = [os.path.join(self._folder.name, f"{number}.npy") for number in range(len(shipment.arrays))]
        for path, array in zip(paths, shipment.arrays, strict=True):
            np.save(path, array)
        return Setup(shipment._replace(arrays=paths), os.getcwd(), dict(os.environ))

    def sizes(self) -> tuple[int, int]:
        return self._count, self._count

    def start(self) -> "Process":
        return Process(self._setup)

    def close(self) -> None:
        """Delete the files."""
        self._folder.cleanup()


class Process:
    """loky starts it, so a script needs no main guard. Its executor is not used, since that replaces a worker
    whose memory has grown by 300 MB, with all the folds that it has prepared.
    """

    def __init__(self, setup: Setup) -> None:
        context = loky.backend.get_context("loky")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, os.getpid()), env=ONE_THREAD)
        self._process.start()
        theirs.close()
        self._thread = ThreadPoolExecutor(1)
        self.ready = self.submit(pickle.dumps(setup))

    def submit(self, message: bytes) -> Future[bytes]:
        return self._thread.submit(self._exchange, message)

    def _exchange(self, message: bytes) -> bytes:
        try:
            self._pipe.send_bytes(message)
            while not self._pipe.poll(1.0):  # a program that it has started may hold the pipe open
                if not self._process.is_alive():
                    raise EOFError
            return bytes(self._pipe.recv_bytes())
        except (EOFError, OSError):
            self._process.join(5.0)
            code = self._process.exitcode or 0
            raise Lost(
                f"it crashed with {signal.Signals(-code).name if code < 0 else f'exit code {code}'}"
            ) from None

    def close(self) -> None:
        end_process_tree(self._process.pid)
        self._thread.shutdown()
        self._process.join(5.0)
        self._pipe.close()


def end_process_tree(pid: int) -> None:
    """Kill a process, and all that it has started."""
    with contextlib.suppress(psutil.Error):
        first = psutil.Process(pid)
        for process in (*first.children(recursive=True), first):
            with contextlib.suppress(psutil.Error):
                process.kill()


def _serve(pipe: Any, driver: int) -> None:
    def end_with_the_driver() -> None:
        while os.getppid() == driver and psutil.pid_exists(driver):
            time.sleep(0.5)
        end_process_tree(os.getpid())

    threading.Thread(target=end_with_the_driver, daemon=True).start()
    faulthandler.disable()  # the driver tells of a crash
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # and it decides what follows from these
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: None)
    with contextlib.suppress(EOFError, BrokenPipeError):
        server, setup = Server(), pickle.loads(pipe.recv_bytes())
        arrays = [np.asarray(np.load(path, mmap_mode="r")) for path in setup.shipment.arrays]
        answer = server.set_up(setup._replace(shipment=setup.shipment._replace(arrays=arrays)))
        while True:
            sys.stdout.flush()  # it will be killed, with no time to do so
            pipe.send_bytes(answer)
            answer = server.call(pipe.recv_bytes())
