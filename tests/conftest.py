import os

import pytest

# Tests run side by side, and neither Ray nor MLflow may call home from them.
os.environ.update(OPENBLAS_NUM_THREADS="1", MLFLOW_DISABLE_TELEMETRY="true", MLFLOW_MODEL_CATALOG_URI="")
os.environ.pop("MLFLOW_TRACKING_URI", None)

from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _outside_the_checkout(tmp_path_factory, monkeypatch):
    """Default paths such as results/demo are relative, and the checkout may hold someone's results."""
    monkeypatch.chdir(tmp_path_factory.mktemp("cwd"))
