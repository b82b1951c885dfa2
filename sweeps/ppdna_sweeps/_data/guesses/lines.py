"""The pieces that guesses are written with."""

import json
import re


def word(text: str) -> str:
    """A name as YAML, quoted only if it must be."""
    plain = re.fullmatch(r"[\w./][\w./-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)


def words(texts: list[str]) -> str:
    """A list of names as YAML."""
    return f"[{', '.join(map(word, texts))}]"


def missing_line(gaps: bool) -> str:
    """The line that says what to do with missing values."""
    return f"missing: {'interpolate' if gaps else 'error'}  # error, zero, mean or interpolate"
