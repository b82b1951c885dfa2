"""The layout with a line for each entry: a sample, a row, a column and a value."""

from collections.abc import Iterator, Sequence

import numpy as np

from ppdna._samples import plain_name
from ppdna_sweeps._config.data import MatrixPart
from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.formats.column_values import Coded
from ppdna_sweeps._reading.layouts.keyed import KeyedTable, among, combined, ordered
from ppdna_sweeps._reading.layouts.series import Series
from ppdna_sweeps._reading.layouts.visits import cell_means, line_rows
from ppdna_sweeps._reading.limits import check_size
from ppdna_sweeps._reading.spelling.patterns import chosen_names
from ppdna_sweeps._reading.tally import look_for_codes


def read_entries(keyed: KeyedTable, part: MatrixPart, taken: Sequence[int | None]) -> Iterator[Series]:
    """A matrix column for each label in ``part.across``, or for those that ``part.columns`` names."""
    keyed.require_keys()
    table = keyed.table
    times, across, values = (table.index(str(name)) for name in (part.rows, part.across, part.values))
    keyed.in_series.update((across, values))
    channels = _channels(keyed, across)
    if not part.is_binned or part.is_numbered_in_order:
        keyed.refuse_repeats(combined([keyed.times(times), channels]))
    rows, numbers = line_rows(keyed, part, times), table.numbers(values)
    names = _wanted(keyed, part, channels.labels)
    check_size(f"{table.path}: the matrices", len(keyed.samples.labels), len(rows.labels), len(names))

    by_channel = np.argsort(channels.codes, kind="stable")
    pieces = np.split(by_channel, np.cumsum(np.bincount(channels.codes))[:-1])
    lines_of = dict(zip(channels.labels, pieces, strict=True))
    for name in names:
        lines = lines_of.get(name, by_channel[:0])
        look_for_codes(name, numbers[lines])
        means = cell_means(keyed, rows, numbers, lines)
        yield Series(name, keyed, rows.labels, [values] * len(rows.labels), means)


def _channels(keyed: KeyedTable, column: int) -> Coded:
    written = keyed.table.keys(column)
    # Letter case does not tell names apart, so each takes its commonest spelling.
    counts, spellings = np.bincount(written.codes, minlength=len(written.labels)), dict[str, str]()
    for i in np.argsort(-counts, kind="stable"):
        spellings.setdefault(plain_name(written.labels[i]), written.labels[i])
    channels = ordered(Coded([spellings[plain_name(label)] for label in written.labels], written.codes))
    return Coded(keyed.table.in_words(column, channels.labels), channels.codes)


def _wanted(keyed: KeyedTable, part: MatrixPart, present: list[str]) -> list[str]:
    place = f"{keyed.table.path}, column '{part.across}'"
    if not keyed.like:
        return chosen_names(place, present, part.columns, part.exclude)
    names = list(filter(among(keyed.like.columns), present))
    if len(keyed.spec.matrix or ()) > 1 or keyed.spec.missing == "error" or keyed.like.symmetric or not names:
        return names
    # New samples may lack every line of a measurement, as any one sample of the study could.
    absent = [name for name in keyed.like.columns if plain_name(name) not in map(plain_name, names)]
    if absent:
        log.info(f"{place} never has {listing(absent)}, so those values are missing")
    return names + absent
