"""Finding the samples' own files or worksheets, and the key that each stands for."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ppdna._samples import plain_name
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.formats.catalogue import bare_name
from ppdna_sweeps._reading.formats.matrices import Holder
from ppdna_sweeps._reading.spelling import labels

#: A sample's key: a text for each column in ``data.sample``.
Key = tuple[str, ...]


class Named(NamedTuple):
    """A file or worksheet, and the keys that its name may stand for, the likeliest first."""

    holder: Holder
    keys: list[Key]


def find_files(folder: Path, pattern: str) -> list[Path]:
    """The files that fit a pattern, in their natural order. ``**`` is any depth of folders."""
    whole = folder / Path(pattern).expanduser()
    fixed = next((i for i, part in enumerate(Path(pattern).parts) if re.search(r"[*?[]", part)), None)
    if fixed is None:
        return [whole] if whole.is_file() else []
    varying = Path(*Path(pattern).parts[fixed:])
    start = whole.parents[len(varying.parts) - 1]
    try:
        found = [path for path in start.glob(_in_any_case(str(varying))) if not path.is_dir()]
    except ValueError as error:
        raise InputError(f"data.matrix.files: {error}") from None
    # Hidden files, such as the ._ copies of macOS, and Excel's lock files are nobody's data.
    hidden = (".", "~$", "__MACOSX")
    shown = [
        path for path in found if not any(part.startswith(hidden) for part in path.relative_to(start).parts)
    ]
    return sorted(shown, key=lambda path: labels.sort_key(str(path.relative_to(start))))


def _in_any_case(pattern: str) -> str:
    """The pattern with an extension that also fits capitals, which cameras and old programs write."""
    stem, dot, extension = pattern.rpartition(".")
    if not dot or not extension.isalnum():
        return pattern
    return stem + dot + "".join(f"[{letter.lower()}{letter.upper()}]" for letter in extension)


def named_file(path: Path, folder: Path, pattern: str) -> Named:
    """A file stands for its stem, or else for what the stars matched, or else for its name."""
    relative = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.as_posix()
    others = [(path.name,), (relative,), (path.parent.name,)]
    return Named(Holder(path), [(bare_name(path),), *_matched(path.as_posix(), pattern), *others])


def named_sheet(path: Path, worksheet: str, pattern: str) -> Named:
    """A worksheet stands for its name, or else for what the stars matched."""
    return Named(Holder(path, worksheet), [(worksheet,), *_matched(worksheet, pattern)])


def _matched(name: str, pattern: str) -> Iterator[Key]:
    """What the stars matched: alone (01) and with the word before them (sub-01); together and each alone."""
    pieces = re.sub(r"^(?:[.~]+/)+", "", pattern).replace("**/", "\0").split("*")
    if len(pieces) == 1:
        return
    forms = [re.escape(piece).replace("\0", "(?:.*/)?").replace(r"\?", "[^/]") for piece in pieces]
    match = re.search("(?:^|/)" + "([^/]*?)".join(forms).removeprefix("/") + "$", name, re.IGNORECASE)
    alone = match.groups() if match else ("",) * (len(pieces) - 1)
    words = [re.split(r"[/_\0](?=.)|[/\0]", piece)[-1] for piece in pieces[:-1]]
    worded = tuple(word + text for word, text in zip(words, alone, strict=True))
    for texts in (alone, worded):
        # A star may repeat an earlier one, as in sub-*/sub-*_ses-*.csv.
        yield tuple(text for i, text in enumerate(texts) if not words[i] or words[i] not in words[:i])
        yield from ((text,) for text in texts)


def key_choices(named: Sequence[Named]) -> list[list[Key]]:
    """Each way to read all the names alike, as a key for each name. The likeliest is first."""
    return [list(keys) for keys in zip(*(one.keys for one in named), strict=True)]


def count_matches(choices: Sequence[list[Key]], known: set[Key]) -> list[int]:
    """For each choice, how many of the ``known`` keys it gives."""
    wanted = set(map(loosely, known))
    return [len(wanted & set(map(loosely, keys))) for keys in choices]


def choose_keys(named: Sequence[Named], known: set[Key], width: int | None) -> list[Key]:
    """The one reading of all the names that gives most ``known`` keys, with no key twice.

    ``width`` is the number of columns in a key, if that matters.
    """
    choices = [keys for keys in key_choices(named) if width in (None, len(keys[0])) and all(map(all, keys))]
    if not choices:
        raise InputError(
            f"data.sample has {width} columns, so the pattern of the samples' files or sheets needs a * for "
            "each, in the same order"
        )

    counts = count_matches(choices, known)
    best = choices[max(range(len(choices)), key=lambda i: (counts[i], len(set(choices[i])) == len(named)))]
    key, count = Counter(best).most_common(1)[0]
    if count > 1:
        first, second, *_ = (one.holder for one, own in zip(named, best, strict=True) if own == key)
        raise InputError(
            f"{first} and {second} both stand for the sample {', '.join(key)}. Narrow the pattern, "
            "or give data.sample a name for each *, as in [participant_id, session_id]"
        )
    return best


def loosely(key: Key) -> tuple[object, ...]:
    """A key in which 01 and 1 are the same."""
    values = map(labels.ordinal, key)
    return tuple(
        plain_name(text) if value is None else value for text, value in zip(key, values, strict=True)
    )
