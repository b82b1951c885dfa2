"""Starting a local Ray, or connecting to a cluster."""

import contextlib
import logging
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ppdna_sweeps._common import offline
from ppdna_sweeps._common.errors import InputError, redact

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def is_running() -> bool:
    """Whether this process is connected to a Ray already."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextlib.contextmanager
def connected(address: str | None, workers: int | None) -> Iterator[Any]:
    """The ``ray`` module, connected. A Ray that the caller has started is used, and left running."""
    if is_running():
        yield sys.modules["ray"]
        return
    with offline.environment(offline.RAY):
        import ray
        from ray._private import ray_constants
        from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]
    options: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
    clustered = ray_constants.ENABLE_RAY_CLUSTER
    with tempfile.TemporaryDirectory(prefix="ppdna-", ignore_cleanup_errors=True) as home:
        try:
            AuthenticationTokenLoader.instance().reset_cache()  # of an earlier Ray in this process
            if address:
                _require_listener(address)
                with offline.environment(offline.RAY):
                    _init(ray, f"connect to Ray at {redact(address)}", address=address, **options)
            else:
                ray_constants.ENABLE_RAY_CLUSTER = False  # the variable was read on import
                with offline.environment(offline.local_ray(Path(home)) | _ONE_THREAD):
                    _init(
                        ray,
                        "start Ray",
                        address="local",
                        num_cpus=workers,
                        include_dashboard=False,
                        _node_ip_address="127.0.0.1",
                        **options,
                    )
            yield ray
        finally:
            ray.shutdown()
            AuthenticationTokenLoader.instance().reset_cache()
            ray_constants.ENABLE_RAY_CLUSTER = clustered


def _require_listener(address: str) -> None:
    """Ray itself would try for many minutes."""
    host, _, port = address.removeprefix("ray://").rpartition(":")
    try:
        if port.isdecimal():
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except (OSError, OverflowError) as error:
        raise InputError(f"no Ray answers at {redact(address)}: {error}. Is its head started?") from None


def _init(ray: Any, what: str, **options: Any) -> None:
    try:
        ray.init(**options)
    except Exception as error:  # Ray raises many kinds
        raise InputError(f"cannot {what}: {redact(str(error))}") from None
