"""A line for each entry, keys of several columns, and irregular visits."""

import numpy as np
import pandas as pd
import pytest

from ppdna_sweeps import InputError
from ppdna_sweeps._messages.remarks import recorded
from reading import AGE, LONG, PEOPLE, VISITS, N, X, Y, read, reading_of

ENTRIES = VISITS.melt(["id", "visit", "age", "score"], var_name="channel").sample(frac=1, random_state=0)
BY_ENTRY = {"rows": "visit", "across": "channel", "values": "value"}
DAYS = pd.DataFrame(
    {
        "id": [1, 1, 1, 1, 2, 2, 2, 3],
        "day": [0, 30, 90, 365, 400, 89, -5, 100],
        "a": [1, 3, 10, 20, 99, 5, 77, 8],
        "y": [1, 2, 3, 4, 7, 6, 5, 9],
    }
)
GAP = np.nan


@pytest.fixture
def table(tmp_path):
    def save(frame, name="t.csv"):
        frame.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save


def visits(path, bins, like=None, **spec):
    roles = {"sample": "id", "response": {"column": "y", "aggregate": "last"}, "missing": "mean"}
    return read(path, like=like, matrix={"rows": "day", "columns": "a", "bins": bins}, **roles | spec)


def test_a_line_for_each_entry(table):
    data = read(table(ENTRIES), **LONG | {"matrix": BY_ENTRY}, vector="*")
    assert np.array_equal(data.X, X) and np.array_equal(data.y, Y) and np.array_equal(data.Z[:, 0], AGE)
    assert (data.names.columns, data.names.variables) == (["a", "b", "c"], ["age"])
    chosen = read(table(ENTRIES), **LONG | {"matrix": BY_ENTRY | {"columns": ["c", "a"]}}, period=[1, 2])
    assert np.array_equal(chosen.X, X[:, 1:3, [2, 0]])


def test_an_entry_twice_is_refused(table):
    with pytest.raises(InputError, match=r"lines 2 and 290: duplicate keys"):
        read(table(pd.concat([ENTRIES, ENTRIES[:1]])), **LONG | {"matrix": BY_ENTRY})
    with pytest.raises(InputError, match=r"duplicate keys.*data\.matrix\.across"):
        read(table(ENTRIES), **LONG | {"matrix": {"rows": "visit", "columns": "value"}})


def test_a_response_counts_once_for_each_visit_of_entries(table):
    path = table(ENTRIES.assign(score=ENTRIES["visit"]))
    roles = {"sample": "id", "matrix": BY_ENTRY}
    assert set(read(path, **roles, response={"column": "score", "aggregate": "sum"}).y) == {0 + 1 + 2 + 3}
    with pytest.raises(InputError, match="same sample and time has another value"):
        read(path, **roles, response={"column": "value", "aggregate": "sum"})


def test_new_entries_may_lack_a_channel_only_if_gaps_are_allowed(table):
    spec = LONG | {"matrix": BY_ENTRY}
    fitted, new = read(table(ENTRIES), **spec), table(ENTRIES[ENTRIES["channel"] != "b"], "new.csv")
    with pytest.raises(InputError, match="lacks columns that the model was fitted to: b"):
        read(new, like=fitted, **spec)
    assert np.array_equal(read(new, like=fitted, **spec, missing="zero").X, X * [1, 0, 1])


def test_a_key_of_two_columns_joins_tables_that_spell_it_differently(table):
    number = np.arange(N)
    lines = VISITS.assign(id=(number // 12).repeat(4), trial=(number % 12).repeat(4)).drop(columns="score")
    people = PEOPLE.assign(id=[f"{i // 12:02}" for i in number], trial=number % 12 + 0.0)
    table(people[::-1], "people.csv")
    spec = LONG | {"sample": ["id", "trial"], "response": {"path": "people.csv", "column": "score"}}
    reading = reading_of(table(lines), {"split": "grouped", "by": "id"}, **spec, vector="*")
    data = reading.samples
    assert np.array_equal(data.X, X) and np.array_equal(data.y, Y) and data.names.variables == ["age"]
    assert data.keys.tolist()[10:13] == ["0|10", "0|11", "1|0"] and np.array_equal(reading.by, number // 12)


def test_bins_hold_their_lower_edges_and_take_means(table):
    with recorded() as remarks:
        data = visits(table(DAYS), [0, 90, 365])
    assert np.array_equal(data.X[:, :, 0], [[2, 15], [5, GAP], [GAP, 8]], equal_nan=True)
    assert data.names.rows == ["0", "90"] and data.y.tolist() == [4, 7, 9]
    assert "2 lines are left out" in remarks[0].text


def test_bins_of_dates(table):
    dated = DAYS.assign(day=pd.Timestamp("2020-01-01 08:00") + pd.to_timedelta(DAYS["day"], "D"))
    data = visits(table(dated), ["2020-01-01", "2020-03-31", "2020-12-31"])
    assert np.array_equal(data.X, visits(table(DAYS), [0, 90, 365]).X, equal_nan=True)


def test_visits_numbered_in_order(table):
    data = visits(table(DAYS), "order")
    assert np.array_equal(
        data.X[:, :, 0], [[1, 3, 10, 20], [77, 5, 99, GAP], [8, GAP, GAP, GAP]], equal_nan=True
    )
    early = visits(table(DAYS), "order", period=[0, 100])
    assert np.array_equal(early.X[:, :, 0], [[1, 3, 10], [5, GAP, GAP], [8, GAP, GAP]], equal_nan=True)
    with recorded() as remarks:
        new = visits(table(DAYS.assign(id=1)), "order", like=data)
    assert new.X.ravel().tolist() == [77, 1, 3, 5] and "4 lines of later ones" in remarks[0].text


@pytest.mark.parametrize(
    ("bins", "message"),
    [
        ([0, 90, 90], "must increase"),
        ([1000, 2000], "holds no value of 'day'"),
        (["2020-01-01", "2021-01-01"], "both be numbers, or both dates"),
        (["early", "late"], "lists the rows by name, but lacks"),
    ],
)
def test_bad_bins(table, bins, message):
    with pytest.raises(InputError, match=message):
        visits(table(DAYS), bins)


def test_irregular_times_without_bins_are_refused(table):
    with pytest.raises(InputError, match=r"set data\.matrix\.bins"):
        read(table(VISITS.assign(visit=range(4 * N))), **LONG, missing="mean")
