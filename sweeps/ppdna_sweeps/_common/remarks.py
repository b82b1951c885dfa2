"""What the reader of a sweep's results is told beside them."""

from typing import NamedTuple

from ppdna_sweeps._common.errors import redact
from ppdna_sweeps._common.types import Notify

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


class Recorder:
    """A ``Notify`` that keeps what it shows, so that the folder can store it."""

    def __init__(self, show: Notify) -> None:
        self._show = show
        self.remarks: list[Remark] = []

    def __call__(self, text: str, kind: str = NOTE) -> None:
        remark = Remark(kind, redact(text))
        if remark not in self.remarks:
            self.remarks.append(remark)
            self._show(text)
