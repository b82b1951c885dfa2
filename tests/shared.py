"""Files that tests read: the manual, and other people's data, which is kept beside the checkout."""

import os
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def shared(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        must_be_there = os.environ.get("PPDNA_NO_SKIPS") and (ROOT.parent / "shared" / "data").is_dir()
        (pytest.fail if must_be_there else pytest.skip)(f"needs the public data set at ../shared/data/{name}")
    return path


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
