"""What the reader of a sweep's results is told beside them."""

import contextlib
import logging
import sys
import threading
from collections.abc import Iterator
from typing import NamedTuple

from ppdna_sweeps._messages.errors import redact

#: A note says what was done, such as which samples were left out. A warning says that a result may mislead.
NOTE, WARNING = "note", "warning"


class Remark(NamedTuple):
    """A note or a warning."""

    kind: str
    text: str

    @property
    def sentence(self) -> str:
        """Its text, ending as a sentence does. A capital is given only to a word, never to a file's name."""
        first = self.text.split(maxsplit=1)[0]
        text = self.text[0].upper() + self.text[1:] if first.isalpha() and first.islower() else self.text
        return text if text.endswith((".", "?")) else f"{text}."

    def __str__(self) -> str:
        return f"{self.kind}: {self.sentence}"


class _Terminal(logging.Handler):
    """It writes to whatever ``sys.stderr`` is at the time, which a notebook changes for each cell."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"note: {redact(record.getMessage())}", file=sys.stderr, flush=True)


#: ``log.info`` gives a note, and ``log.warning`` a warning.
log = logging.getLogger("ppdna")
log.addHandler(_Terminal())
log.setLevel(logging.INFO)
log.propagate = False


@contextlib.contextmanager
def recorded(show: bool = True) -> Iterator[list[Remark]]:
    """Gives a list of the remarks that this thread makes inside. Each is shown once, or not at all."""
    remarks: list[Remark] = []
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        remark = Remark(WARNING if record.levelno >= logging.WARNING else NOTE, redact(record.getMessage()))
        if remark in remarks:
            return False
        remarks.append(remark)
        return show

    log.filters.insert(0, keep)  # first, so that an enclosing block does not record what this one hides
    try:
        yield remarks
    finally:
        log.removeFilter(keep)
