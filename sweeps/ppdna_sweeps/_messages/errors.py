"""Errors that are shown to the user without a traceback."""

import difflib
import re
from collections.abc import Iterable

from ppdna_sweeps._messages.uris import without_secrets


class InputError(ValueError):
    """A sweep file, data file or folder cannot be used. The message names the cause and place."""


class TasksFailed(RuntimeError):
    """Some of a sweep's work was not done. What was finished is stored."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """The first few names, and how many more there are."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def suggestion(name: str, valid: Iterable[str]) -> str:
    """The nearest valid name, if one is near, and the valid names."""
    names = list(valid)
    folded = {other.casefold(): other for other in names}
    near = difflib.get_close_matches(name.casefold(), folded, 1)
    choices = f"Choose from: {listing(names, 24)}" if names else "There are none"
    return f"Did you mean '{folded[near[0]]}'? {choices}" if near else choices


def redact(text: str) -> str:
    """``text`` without the secrets of any URI that it quotes. A space is taken to end a URI."""
    return re.sub(r"\w[\w+]*://\S*[^\s.,:;'\")]", lambda uri: without_secrets(uri[0]), text)


def samples_are(count: int) -> str:
    """The subject and the verb of a sentence about so many samples."""
    return "1 sample is" if count == 1 else f"{count:,} samples are"
