"""Guesses for one table."""

import re
from collections import Counter

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._reading.checks.leaks import exact_weights
from ppdna_sweeps._reading.formats.table import Table
from ppdna_sweeps._reading.guesses import names
from ppdna_sweeps._reading.guesses.column_traits import Column, columns_of, joint_codes
from ppdna_sweeps._reading.guesses.lines import LEFT_OUT_AS_FOLLOW_UP, Guess, response_line, word, words
from ppdna_sweeps._reading.guesses.panel import Panel, bins_for, find_group, find_panel
from ppdna_sweeps._reading.guesses.series import guess_series
from ppdna_sweeps._reading.spelling import labels

_MOST_CLASSES, _SHORTEST_SPECTRUM = 30, 12


def guess_table(table: Table, response: str | None) -> Guess:
    """A long table, or one with a line for each sample. ``response`` is the name that the user gave."""
    columns = columns_of(table)
    guess = _guess(table, columns, named_response(table, columns, response))
    target = next((one for one in columns if one.name == guess.response), None)
    samples = np.arange(table.size) if guess.samples is None else guess.samples
    if target and (parts := _giving_away(columns, target, samples)):
        guess = _guess(table, [one for one in columns if one not in parts], target)
        guess.lines.append(
            f"# left out, since they give the response away: {words([one.name for one in parts])}"
        )
        guess.notices.append(
            f"these give the response away, and are left out: {listing(one.name for one in parts)}"
        )
    return guess


def _giving_away(columns: list[Column], response: Column, samples: Array) -> list[Column]:
    """The response in other units or codes, and its parts. ``samples`` has each line's sample."""
    others = [one for one in columns if one is not response]
    if 1 < response.count <= min((samples.max() + 1) / 10, _MOST_CLASSES):
        return [
            one for one in others if one.count == response.count == joint_codes([one, response]).max() + 1
        ]
    numeric = [one for one in others if one.numbers is not None and one.is_complete and not one.is_time]
    if response.numbers is None or not numeric or len(response.given) < 10:
        return []
    is_known = ~np.isnan(response.numbers)
    values = np.column_stack([np.asarray(one.numbers) for one in numeric])[is_known]
    y, samples = response.numbers[is_known], samples[is_known]
    copies = [
        one
        for one, own in zip(numeric, values.T, strict=True)
        if not one.names_each(int(samples.max()) + 1) and (_is_monotone(own, y) or _adds_up(own, y, samples))
    ]
    rest = [position for position, one in enumerate(numeric) if one not in copies]
    weights = exact_weights(values[:, rest], y)
    sizes = np.abs(list(weights.values()))
    return copies + [numeric[rest[position]] for position in weights if np.allclose(sizes, sizes[0])]


def _is_monotone(values: Array, y: Array) -> bool:
    steps = np.diff(values[np.argsort(y)])
    has_few_ties = np.count_nonzero(steps) > 0.9 * np.unique(y).size - 1
    return bool(has_few_ties and ((steps >= 0).all() or (steps <= 0).all()))


def _adds_up(values: Array, y: Array, samples: Array) -> bool:
    """Whether the response is the sum or the mean of each sample's values."""
    sums = np.bincount(samples, values)[samples]
    return np.allclose(sums, y, 1e-6, 0) or np.allclose(sums / np.bincount(samples)[samples], y, 1e-6, 0)


def _guess(table: Table, columns: list[Column], named: Column | None) -> Guess:
    is_wide = bool(_spectrum(columns) or _families(columns) or _run_on_families(columns) or _pairs(columns))
    is_wide = is_wide or sum(labels.is_ordinal(one.name) for one in columns) > 2
    target = named or next((one for one in reversed(columns) if not one.is_words and not one.is_time), None)
    if target and not is_wide and (guess := guess_series(table, columns, target, bool(named))):
        return guess
    panel = find_panel(columns, named)
    # A line that holds a matrix and a response of its own is a sample, whatever else repeats.
    if panel and not (_run_on_families(columns) and named and named.varies_within(joint_codes(panel.sample))):
        return _guess_long(table, columns, panel, named)
    return _guess_flat(table, columns, named, max(panel.keys, key=lambda one: one.count) if panel else None)


def named_response(table: Table, columns: list[Column], name: str | None) -> Column | None:
    """The column that the user named, which must hold numbers or classes."""
    if name is None:
        return None
    index = table.index(name)
    column = next((one for one in columns if one.index == index), None)
    if column is None:
        raise InputError(f"{table.path}: the column '{name}' is empty")
    if column.is_words and len({text.casefold() for text in column.given}) > max(
        min(table.size // 3, 200), 2
    ):
        raise InputError(
            f"{table.path}: a response must be numbers or classes, but '{name}' holds "
            f"{listing(column.given, 5)}"
        )
    return column


def likeliest_response(table: Table, columns: list[Column]) -> Column:
    """A column with a usual name, or else the last of numbers."""
    usual = [
        one
        for one in columns
        if names.is_usual_response(one.name) and (not one.is_words or one.has_two_values)
    ]
    numeric = [one for one in columns if not one.is_words and not one.is_identifier]
    families = _families(numeric)
    candidates = usual or [one for one in numeric if one not in families] or numeric
    if not candidates:
        raise InputError(f"{table.path} has no column of numbers for the response. Name one with --response")
    return candidates[-1]


def _guess_long(table: Table, columns: list[Column], panel: Panel, named: Column | None) -> Guess:
    samples = joint_codes(panel.sample)
    count = int(samples.max()) + 1
    others = [one for one in columns if one not in panel.keys]
    counters = [one for one in others if one is not named and one.names_each(table.size)]
    others = [one for one in others if one not in counters]
    varying = [one for one in others if one.varies_within(samples)]
    values = _entry_values(panel, varying) if panel.across else None
    response = named or likeliest_response(table, [one for one in others if one is not values])

    keys = [one.name for one in panel.sample]
    lines = [f"sample: {word(keys[0]) if len(keys) == 1 else words(keys)}"]
    lines += ["matrix:  # what varies within a sample; remove whatever gives the response away"]
    lines += [f"  rows: {word(panel.rows.name)}"]
    varying = [one for one in varying if one is not response]
    if panel.across and values:
        used = [values]
        lines += [f"  across: {word(panel.across.name)}", f"  values: {word(values.name)}"]
    else:
        # A year's dummy variable, or a second clock, is the same for every sample or only repeats the rows.
        used = [one for one in varying if one.numbers is not None and not one.is_identifier]
        used = [one for one in used if one.varies_within(panel.rows.codes) and not _is_a_clock(one)] or used
        lines.append(f"  columns: {words([one.name for one in used])}")
    if bins := bins_for(panel):
        choice = (
            "order  # or edges, as in [0, 90, 365]" if bins == ["order"] else f"{words(bins)}  # or: order"
        )
        lines.append(f"  bins: {choice}. The samples' times differ")
    if not used:
        del lines[1:]

    constant = [one for one in others if one is not response and one not in varying]
    lines += covariate_lines(constant, count, response)
    unused = [one for one in (*counters, *varying) if one not in used]
    if texts := [one.name for one in unused if one.numbers is None]:
        lines.append(f"# left out, since not every value is a number: {words(texts)}")
    if clocks := [one.name for one in unused if one.numbers is not None]:
        lines.append(f"# left out, since they do not seem to be measurements: {words(clocks)}")
    if not response.varies_within(samples):
        lines.append(response_line(word(response.name), bool(named)))
    else:
        how = "last" if response.has_two_values else "mean"
        value = f"{{column: {word(response.name)}, aggregate: {how}}}"
        lines.append(
            response_line(value, bool(named), "it varies within a sample: take its mean, sum, max or last")
        )
    return Guess(
        table.path,
        lines,
        keys[0] if len(keys) > 1 else None,
        response.has_two_values,
        response.name,
        samples=samples,
    )


def _entry_values(panel: Panel, varying: list[Column]) -> Column:
    """The column of numbers that differs from line to line."""
    visits = joint_codes([*panel.sample, panel.rows])
    numeric = [one for one in varying if one.numbers is not None and one.varies_within(visits)]
    return max(numeric, key=lambda one: one.count)


def _is_a_clock(column: Column) -> bool:
    return column.name.lower() in ("time", "day", "days", "week", "month", "year", "date", "visit")


def _guess_flat(table: Table, columns: list[Column], named: Column | None, unit: Column | None) -> Guess:
    """``unit`` is a column that is known to repeat, and that stays a covariate if it is a time."""
    keys = [one for one in columns if one is not named and one.names_each(table.size)]
    keys.sort(key=lambda one: not one.is_identifier)
    rest = [one for one in columns if one not in keys[:1]]
    response = named or likeliest_response(table, [one for one in rest if one not in keys])
    rest.remove(response)
    lines = [f"sample: {word(keys[0].name)}"] if keys else []

    families = _families(rest)
    numbered = [one for one in rest if labels.is_ordinal(one.name)]
    if pairs := _pairs(rest):
        lines.append(
            f"matrix: {{pattern: '{{row}}{pairs[0]}{{column}}', symmetric: true}}  # a column for each pair "
            "of nodes"
        )
        rest = [one for one in rest if one not in pairs[1]]
    elif not families and (run_on := _run_on_families(rest)):
        stems = list(dict.fromkeys(run_on.values()))
        lines += ["matrix:", "  pattern: '{column}{row}'", f"  columns: {words(stems)}"]
        lines.append(
            f"  # splines: {{{', '.join(f'{word(stem)}: 3' for stem in stems)}}}  # for effects that are "
            "curved"
        )
        rest = [one for one in rest if one not in run_on]
    elif not families and (spectrum := _spectrum(rest)):
        stem = next(iter(spectrum.values()))
        lines.append(
            f"matrix: {{pattern: '{{column}}{{row}}', columns: {words([stem])}}}  # a curve, such as a "
            "spectrum"
        )
        rest = [one for one in rest if one not in spectrum]
    elif families:
        stems = list(dict.fromkeys(families.values()))
        lines.append(f"matrix: {{pattern: '{{column}}_{{row}}', columns: {words(stems)}}}")
        rest = [one for one in rest if one not in families]
    elif len(numbered) > 2 and not labels.is_ordinal(response.name):
        lines.append(f"matrix: {{}}  # a curve, from the columns {numbered[0].name} to {numbered[-1].name}")
        rest = [one for one in rest if not labels.is_ordinal(one.name)]
    group = unit or find_group(rest, response, [one for one in columns if one not in (*keys, response)])
    lines += covariate_lines([one for one in rest if one is not group or one.is_time], table.size, response)
    lines.append(response_line(word(response.name), bool(named)))
    return Guess(table.path, lines, group.name if group else None, response.has_two_values, response.name)


def covariate_lines(columns: list[Column], samples: int, response: Column, source: str = "") -> list[str]:
    """The lines for the columns that have one value in each sample. ``source`` is the key of their table."""
    keys = [
        one
        for one in columns
        if one.is_identifier
        or (samples > 4 and one.names_each(samples))
        or (one.is_words and one.count > max(samples / 2, 10))
    ]
    follow_ups = [
        one for one in columns if len(response.given) <= 3 and names.is_follow_up(one.name, response.name)
    ]
    kept = [one for one in columns if one not in (*keys, *follow_ups)]
    categorical = [one.name for one in kept if one.is_words or one.has_value_labels]
    vector = words([one.name for one in kept])
    lines = [f"vector: {{{source}, columns: {vector}}}" if source and kept else f"vector: {vector}"]
    lines.append(f"categorical: {words(categorical)}  # add any numbers that are codes")
    if follow_ups:
        lines.append(f"{LEFT_OUT_AS_FOLLOW_UP} {words([one.name for one in follow_ups])}")
    if keys:
        lines.append(f"# left out, since they seem to be identifiers: {words([one.name for one in keys])}")
    return lines


def _families(columns: list[Column]) -> dict[Column, str]:
    """The columns with names like ``temp_1`` and ``temp_2``, each with the stem that it shares."""
    stems = {one: match[1] for one in columns if (match := re.fullmatch(r"(.+)_\d[\d./-]*", one.name))}
    sizes = Counter(stems.values())
    return {one: stem for one, stem in stems.items() if sizes[stem] > 1}


def _run_on_families(columns: list[Column]) -> dict[Column, str]:
    """The columns with names like ``rain6`` and ``temp6``, each with its stem.

    Alone, ``x1`` to ``x9`` are covariates, so it takes several stems.
    """
    matches = {one: match for one in columns if (match := re.fullmatch(r"([^\W\d_]+)(\d+)", one.name))}
    sizes = Counter(match[1] for match in matches.values())
    found = {one: match for one, match in matches.items() if sizes[match[1]] > 2 and one.numbers is not None}
    shared = [count for count in Counter(match[2] for match in found.values()).values() if count > 1]
    return {one: match[1] for one, match in found.items()} if sum(shared) > 0.7 * len(found) else {}


def _spectrum(columns: list[Column]) -> dict[Column, str]:
    """The columns of one stem, as in ``wl1100``, if neighbours are alike or the numbers are no count."""
    matches = {
        one: match for one in columns if (match := re.fullmatch(r"([^\W\d_]+[. ]?)(\d+(?:\.\d+)?)", one.name))
    }
    for stem, size in Counter(match[1] for match in matches.values()).most_common(1):
        curve = [one for one, match in matches.items() if match[1] == stem and one.numbers is not None]
        if len(curve) == size >= _SHORTEST_SPECTRUM:
            values = np.column_stack([np.asarray(one.numbers) for one in curve])
            is_smooth = np.nanvar(np.diff(values - np.nanmean(values, axis=0))) < 0.4 * np.nanmean(
                np.nanvar(values, axis=0)
            )
            if is_smooth or float(matches[curve[0]][2]) >= 100:
                return dict.fromkeys(curve, stem)
    return {}


def _pairs(columns: list[Column]) -> tuple[str, list[Column]] | None:
    """The mark between two nodes' names, and the columns that have it, if they are all the pairs of some
    nodes.
    """
    for mark in ".-_:~|":
        pairs = {one: one.name.split(mark) for one in columns if one.name.count(mark) == 1}
        counts = Counter(node for pair in pairs.values() for node in pair)
        edges = {one: pair for one, pair in pairs.items() if min(counts[node] for node in pair) > 2}
        nodes = len({node for pair in edges.values() for node in pair})
        distinct = {frozenset(pair) for pair in edges.values()}
        if nodes > 3 and len(edges) == len(distinct) >= 0.9 * nodes * (nodes - 1) / 2:
            return mark, list(edges)
    return None
