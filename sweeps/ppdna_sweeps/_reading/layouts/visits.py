"""Which matrix row each line of a long table belongs to, when its times may be irregular."""

from datetime import datetime

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._config.data import MatrixPart
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.formats.column_values import Coded
from ppdna_sweeps._reading.layouts.keyed import KeyedTable
from ppdna_sweeps._reading.layouts.period import Period
from ppdna_sweeps._reading.limits import check_size
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.dates import last_moment

#: The row of a line that is left out.
NO_ROW = -1


def line_rows(keyed: KeyedTable, part: MatrixPart, column: int) -> Coded:
    """Each line's row: its time in ``column``, the bin of that time, or the number of the visit."""
    times = keyed.times(column)
    name = keyed.table.names[column]
    if keyed.spec.period or part.is_numbered_in_order:
        keyed.require_order(times.labels, "data.period" if keyed.spec.period else "'bins: order'")
    inside = np.array(Period.of(keyed.spec).positions(times.labels, name))
    places = np.full(len(times.labels), NO_ROW)
    places[inside] = np.arange(inside.size)
    times = Coded([times.labels[i] for i in inside], places[times.codes])
    if part.is_numbered_in_order:
        return _in_order(keyed, times)
    return _in_bins(keyed, name, times, part.bins) if part.bins and part.is_binned else times


def visit_numbers(samples: Array, times: Array) -> Array:
    """For each line, how many earlier times its sample has. Both arguments are codes."""
    used, width = times != NO_ROW, int(times.max()) + 1
    visits, of_line = np.unique(samples[used].astype(np.int64) * width + times[used], return_inverse=True)
    owners = visits // width
    numbers = np.full(samples.size, NO_ROW)
    numbers[used] = (np.arange(visits.size) - np.searchsorted(owners, owners))[of_line]
    return numbers


def _in_order(keyed: KeyedTable, times: Coded) -> Coded:
    numbers = visit_numbers(keyed.samples.codes, times.codes)
    count = len(keyed.like.rows) if keyed.like else int(numbers.max()) + 1
    if later := np.count_nonzero(numbers >= count):
        log.info(f"the model was fitted to {count} visits, so {later:,} lines of later ones are left out")
    return Coded([str(i + 1) for i in range(count)], np.where(numbers < count, numbers, NO_ROW))


def _in_bins(keyed: KeyedTable, name: str, times: Coded, bins: list[str]) -> Coded:
    """A bin holds its lower edge, and is named after it. The last holds its upper edge too."""
    is_open = [text.lower().strip("+-.") in ("inf", "infinity") for text in bins]
    if any(is_open[1:-1]) or all(is_open):
        raise InputError("data.matrix.bins: only the first or the last edge can be inf, beside some others")
    bins = [text for text, is_infinite in zip(bins, is_open, strict=True) if not is_infinite]
    spelled = labels.canonical(bins, "point", keyed.spec.dates, "data.matrix.bins")
    edges, moments = ([labels.ordinal(text) for text in texts] for texts in (spelled, times.labels))
    if None in edges + moments or len({isinstance(value, datetime) for value in edges + moments}) > 1:
        raise InputError(
            f"{keyed.table.path}: data.matrix.bins and the column '{name}' must both be numbers, or both "
            f"dates, but one starts with '{bins[0]}' and the other with '{times.labels[0]}'"
        )
    if isinstance(edges[-1], datetime) and not is_open[-1]:
        edges[-1] = last_moment(bins[-1], edges[-1])
    lowest, highest = (datetime.min, datetime.max) if isinstance(edges[0], datetime) else (-np.inf, np.inf)
    edges = [lowest] * is_open[0] + edges + [highest] * is_open[-1]
    spelled = [f"before {spelled[0]}"] * is_open[0] + spelled + ["inf"] * is_open[-1]
    keyed.row_order = keyed.row_order or (spelled if is_open[0] else [])
    ends, values = np.array(edges), np.array(moments)
    if (ends[1:] <= ends[:-1]).any():
        raise InputError("data.matrix.bins: the edges must increase")
    places = np.searchsorted(ends[:-1], values, side="right") - 1
    places[values > ends[-1]] = NO_ROW
    codes = np.where(times.codes == NO_ROW, NO_ROW, places[times.codes])
    span = f"{spelled[0]} to {spelled[-1]}"
    if (codes == NO_ROW).all():
        raise InputError(
            f"{keyed.table.path}: data.matrix.bins runs from {span}, which holds no value of '{name}'. "
            f"They run from {times.labels[0]} to {times.labels[-1]}"
        )
    if outside := np.count_nonzero((codes == NO_ROW) & (times.codes != NO_ROW)):
        log.info(f"{outside:,} lines are left out, since their '{name}' is outside the bins ({span})")
    return Coded(spelled[:-1], codes)


def cell_means(keyed: KeyedTable, rows: Coded, numbers: Array, lines: Array | slice = slice(None)) -> Array:
    """For each sample and row, the mean of the values on these lines, or NaN if there is none."""
    shape = len(keyed.samples.labels), len(rows.labels)
    check_size(f"{keyed.table.path}: a matrix column", *shape)
    samples, codes, numbers = keyed.samples.codes[lines], rows.codes[lines], numbers[lines]
    used = (codes != NO_ROW) & ~np.isnan(numbers)
    cells, numbers = samples[used].astype(np.int64) * shape[1] + codes[used], numbers[used]
    order = np.argsort(numbers)  # so that the order of the lines does not change the rounding of a sum
    sums = np.bincount(cells[order], numbers[order], shape[0] * shape[1])
    counts = np.bincount(cells, minlength=sums.size)
    return np.divide(sums, counts, out=np.full(sums.size, np.nan), where=counts > 0).reshape(shape)
