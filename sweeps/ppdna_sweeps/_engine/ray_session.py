"""Starting a local Ray, or connecting to a cluster."""

import contextlib
import importlib.util
import logging
import os
import signal
import socket
import sys
import tempfile
import threading
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ppdna_sweeps._engine.processes import ONE_THREAD
from ppdna_sweeps._machine import offline
from ppdna_sweeps._machine.resources import granted_memory, usable_cpus
from ppdna_sweeps._messages.errors import InputError, redact
from ppdna_sweeps._messages.remarks import log

# A socket's path may have 103 bytes on macOS and 107 on Linux. Ray adds up to 68 to its folder's.
_LONGEST_FOLDER = 35
_SHORT_PLACES = ("/tmp", "/var/tmp", "/dev/shm")


def is_installed() -> bool:
    """Some systems and versions of Python have no Ray."""
    return importlib.util.find_spec("ray") is not None


def is_running() -> bool:
    """Whether this process is connected to a Ray already."""
    return sys.modules.get("ray") is not None and bool(sys.modules["ray"].is_initialized())


def _in_job() -> bool:
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ


def default_address() -> str | None:
    """The cluster that this process was submitted to as a Ray job; otherwise None, for this machine."""
    if _in_job():
        return os.environ.get("RAY_ADDRESS", "auto")
    if os.environ.get("RAY_ADDRESS") and not is_running():
        log.info("running on this machine; to use the cluster of RAY_ADDRESS, add --address auto")
    return None


def refuse_job_folder(folder: Path | None) -> None:
    """A job starts in Ray's temporary copy of the submitted files, and results would vanish with that."""
    if folder and _in_job() and "runtime_resources" in folder.resolve().parts:
        raise InputError(
            f"{folder.resolve()} is in the job's temporary copy of your files, which Ray may delete once the "
            "job ends. Give --out a bucket, as in s3://bucket/study, or an absolute path on a disk that lasts"
        )


@contextlib.contextmanager
def connected(address: str | None, workers: int | None) -> Iterator[Any]:
    """The ``ray`` module, connected. A Ray that the caller has started is used, and left running."""
    if is_running():
        yield sys.modules["ray"]
        return
    with offline.environment(offline.RAY):
        import ray

    ray_constants, read_settings = _internals(is_local=not address)
    options: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
    clustered = ray_constants.ENABLE_RAY_CLUSTER
    with _short_folder() as home:
        try:
            if address:
                _require_listener(address)
                with offline.environment(offline.RAY):
                    read_settings()
                    _init(ray, f"connect to Ray at {redact(address)}", address=address, **options)
            else:
                ray_constants.ENABLE_RAY_CLUSTER = False  # the variable was read on import
                named = os.environ.get("RAY_TMPDIR")
                files = {"RAY_TMPDIR": named if named and _is_short(named) else home}
                with offline.environment(offline.local_ray(Path(home)) | files | ONE_THREAD):
                    read_settings()
                    _init(
                        ray,
                        "start Ray",
                        address="local",
                        num_cpus=workers or usable_cpus(),
                        _memory=granted_memory(),
                        include_dashboard=False,
                        _node_ip_address="127.0.0.1",
                        **options,
                    )
            yield ray
        finally:
            ray.shutdown()
            read_settings()
            ray_constants.ENABLE_RAY_CLUSTER = clustered


def _internals(is_local: bool) -> tuple[Any, Callable[[], None]]:
    """Ray's constants, and what makes it read its token and its mode of authentication again.

    It reads them once, which may have been on import, or for an earlier Ray in this process.
    """
    constants: Any = sys.modules.get("ray._private.ray_constants")
    if not hasattr(constants, "ENABLE_RAY_CLUSTER"):
        constants = types.SimpleNamespace(ENABLE_RAY_CLUSTER=False)
        if is_local:
            log.info("this Ray lacks the setting that keeps it on loopback, so it may listen on the network")
    try:
        raylet = sys.modules["ray._raylet"]
        forget_token, configure = (
            raylet.AuthenticationTokenLoader.instance().reset_cache,
            raylet.Config.initialize,
        )
    except (KeyError, AttributeError):
        log.info("this Ray cannot be made to read a new token, so a second sweep may need a new process")
        return constants, lambda: None

    def read_settings() -> None:
        configure("")
        forget_token()

    return constants, read_settings


def _is_short(folder: str) -> bool:
    return sys.platform == "win32" or len(os.fsencode(folder)) <= _LONGEST_FOLDER


def _short_folder() -> tempfile.TemporaryDirectory[str]:
    """A temporary folder that can hold Ray's sockets, which one under Slurm's long TMPDIR cannot."""
    for place in (tempfile.gettempdir(), *_SHORT_PLACES):
        with contextlib.suppress(OSError):
            folder = tempfile.TemporaryDirectory(prefix="ppdna-", dir=place, ignore_cleanup_errors=True)
            if _is_short(folder.name):
                return folder
            folder.cleanup()
    raise InputError(
        f"Ray needs a temporary folder with a short path, and none of {', '.join(_SHORT_PLACES)} can be "
        "written. Set TMPDIR to a folder whose path has at most 20 characters, or use --workers 0"
    )


def _require_listener(address: str) -> None:
    """Ray itself would try for many minutes."""
    host, _, port = address.removeprefix("ray://").rpartition(":")
    try:
        if port.isdecimal():
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except (OSError, OverflowError) as error:
        raise InputError(f"no Ray answers at {redact(address)}: {error}. Is its head started?") from None


def _init(ray: Any, what: str, **options: Any) -> None:
    handler = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(**options)
    except Exception as error:  # Ray raises many kinds
        # Early versions say nothing when a cluster refuses them.
        reason = str(error) or "a cluster that asks for a token needs it here too, and RAY_AUTH_MODE=token"
        raise InputError(f"cannot {what}: {redact(reason)}") from None
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)  # Ray has put in its own
