"""Stacking the matrices of many files, which must agree in shape and labels."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppdna._samples import Array, plain_name, positions_of
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.progress import progress_bar
from ppdna_sweeps._reading.formats.matrices import Holder, MatrixReader
from ppdna_sweeps._reading.formats.matrix_text import Matrix
from ppdna_sweeps._reading.limits import check_size

_SECONDS_WITHOUT_A_BAR = 1.0


class _Form(NamedTuple):
    """What the matrices of a study have in common. The order of the labels is not part of it."""

    shape: tuple[int, ...]
    rows: frozenset[str]
    columns: frozenset[str]
    depth: str

    @classmethod
    def of(cls, matrix: Matrix) -> "_Form":
        rows, columns = (frozenset(map(plain_name, names or ())) for names in (matrix.rows, matrix.columns))
        return cls(matrix.values.shape, rows, columns, matrix.depth)


def stack(holders: Sequence[Holder | None], reader: MatrixReader) -> Matrix:
    """All the matrices, with the samples first and the first one's labels. None gives missing values."""
    present = {i: holder for i, holder in enumerate(holders) if holder}
    first = reader.read(next(iter(present.values())))
    check_size("the matrices", len(holders), *first.values.shape)
    values = np.empty((len(holders), *first.values.shape))
    values[[i for i in range(len(holders)) if i not in present]] = np.nan

    forms: dict[_Form, list[Holder]] = defaultdict(list)
    first_form, count = _Form.of(first), len(present)
    with progress_bar(count, "files", delay=_SECONDS_WITHOUT_A_BAR) as bar:
        for i, holder in present.items():
            matrix = reader.read(holder)
            form = _Form.of(matrix)
            forms[form].append(holder)
            if form == first_form:
                values[i] = _in_order_of(first, matrix)
            bar.update()
    if len(forms) > 1:
        raise _disagreement(forms)
    return first._replace(values=values)


def _in_order_of(first: Matrix, matrix: Matrix) -> Array:
    values = matrix.values
    for axis, wanted, own in ((0, first.rows, matrix.rows), (1, first.columns, matrix.columns)):
        if order := positions_of(wanted, own):
            values = values.take(order, axis)
    return values


def _disagreement(forms: dict[_Form, list[Holder]]) -> InputError:
    usual, odd, *_ = sorted(forms, key=lambda form: -len(forms[form]))
    example = forms[usual][0]
    message = f"{forms[odd][0]} {_difference(odd, usual, example)}"
    others = [holder for form in forms if form != usual for holder in forms[form] if holder != forms[odd][0]]
    if others:
        message += f". These differ from it too: {listing(others, 8)}"
    if usual.depth and odd.shape != usual.shape:
        message += ". To scale the images to one size, set data.matrix.size"
    return InputError(message)


def _difference(odd: _Form, usual: _Form, example: Holder) -> str:
    if odd.shape != usual.shape:
        return f"is {odd.shape[0]} × {odd.shape[1]}, but {example} is {usual.shape[0]} × {usual.shape[1]}"
    if odd.depth != usual.depth:
        return (
            f"has values of {odd.depth or 'no image'}, but {example} has those of {usual.depth or 'no image'}"
        )
    what, own, common = ("row", odd.rows, usual.rows)
    if own == common:
        what, own, common = ("column", odd.columns, usual.columns)
    return (
        f"has the {what} labels {listing(sorted(own - common), 4) or '(none)'}, "
        f"where {example} has {listing(sorted(common - own), 4) or '(none)'}"
    )
