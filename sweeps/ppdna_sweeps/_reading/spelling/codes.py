"""The codes that a study uses for a missing value."""

import math
from collections.abc import Sequence

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._reading.spelling.numbers import any_number


class MissingCodes:
    """The numbers and words in ``data.missing_values``."""

    def __init__(self, codes: Sequence[str] | None) -> None:
        self._numbers: set[float] = set()
        self._words: set[str] = set()
        for code in codes or ():
            number = _number(code)
            if number is None:
                self._words.add(code.casefold())
            else:
                # In a file of single precision, a code like -999.9 is not exact.
                with np.errstate(over="ignore"):
                    self._numbers.update((number, float(np.float32(number))))

    def has_word(self, text: str) -> bool:
        """Whether ``text`` is one of the codes that are not numbers."""
        return text.casefold() in self._words

    def has(self, text: str) -> bool:
        """Whether ``text`` is one of the codes, however a number is spelled."""
        return self.has_word(text) or (bool(self._numbers) and _number(text) in self._numbers)

    def blanked(self, values: Array) -> Array:
        """Floats with NaN for the codes. They are changed in place, unless they are read-only."""
        for number in self._numbers:
            found = values == number
            if found.any():
                values = values if values.flags.writeable else values.copy()
                values[found] = np.nan
        return values


def _number(text: str) -> float | None:
    if text.isalpha():  # such as yes, which counts as 1 elsewhere
        return None
    value = any_number(text)
    return None if value is None or math.isnan(value) else value
