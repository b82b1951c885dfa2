"""Settings that keep Ray and MLflow from reaching outside hosts. Both read them on import."""

import contextlib
import os
import secrets
import site
from collections.abc import Iterator, Mapping
from pathlib import Path

MLFLOW = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
RAY = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}


def local_ray(home: Path) -> dict[str, str]:
    """The environment of a Ray that stays on loopback, with ``home`` as its own home folder."""
    # The head asks cloud metadata services who they are, unless it finds this file.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return RAY | {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # else Ray finds its address by a public DNS server
        "RAY_AUTH_MODE": "token",  # which early versions do not ask for by default
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "HOME": str(home),
        "USERPROFILE": str(home),  # the home folder on Windows
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
    }


@contextlib.contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set variables for a while."""
    before = {key: os.environ.get(key) for key in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for key, value in before.items():
            if value is None:
                os.environ.pop(key, None)
            else:
                os.environ[key] = value
