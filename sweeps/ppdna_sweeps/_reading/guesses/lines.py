"""The pieces that guesses are written with."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from ppdna._samples import Array

LEFT_OUT_AS_FOLLOW_UP = "# left out, since the time of follow-up gives an event away:"


@dataclass
class Guess:
    """What a study seems to be."""

    #: The file or folder for ``data.path``.
    path: Path
    #: The lines of the ``data`` section that say where things are.
    lines: list[str]
    #: The column or variable whose samples are not independent, if there is one.
    group: str | None = None
    #: Whether the response seems to have two values. Reading the study settles that, if it can be read.
    has_two_classes: bool = False
    #: What the response is called, and what the user should know of the guess.
    response: str = ""
    notices: list[str] = field(default_factory=list)
    #: In a long table, each line's sample.
    samples: Array | None = None


def word(text: str) -> str:
    """A name as YAML, quoted only if it must be."""
    plain = re.fullmatch(r"[\w./][\w./-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)


def words(texts: list[str]) -> str:
    """A list of names as YAML."""
    return f"[{', '.join(map(word, texts))}]"


def response_line(value: str, is_named: bool, *remarks: str) -> str:
    """The line for the response, which says so if the user did not name it."""
    remarks = remarks if is_named else ("a guess: name yours with ppdna init --response", *remarks)
    return f"response: {value}" + (f"  # {'; '.join(remarks)}" if remarks else "")
