"""Each tutorial works as written, and prints what its page shows."""

import re
import runpy
from pathlib import Path

import pytest

from shared import ROOT

TOOL = runpy.run_path(str(ROOT / "docs/tutorials/follow.py"))


def words(text):
    """Without numbers, since times change with the machine, and the last digits with the libraries."""
    return re.findall(r"[^\W\d]{2,}", text)


@pytest.mark.parametrize("page", TOOL["PAGES"], ids=lambda page: page.stem)
def test_a_tutorial_gives_the_output_and_pictures_that_it_shows(page):
    shown = page.read_text("utf-8")
    assert words(TOOL["follow"](page)) == words(shown)
    assert TOOL["pictures"](shown) and all(Path(name).exists() for name in TOOL["pictures"](shown))
