"""Other people's data, which is kept beside the checkout and never in it."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def shared(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"needs the public data set at ../shared/data/{name}")
    return path
