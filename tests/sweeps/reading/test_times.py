"""Times have their real steps and order, and no value is made up or looked ahead to."""

import numpy as np
import pandas as pd
import pytest

import ppdna_sweeps
from ppdna_sweeps._api.running import prepare
from ppdna_sweeps._messages.errors import InputError
from reading import LONG, VISITS, X, Y
from sweeping import FEW, cli, quick

N = 150
COUNTER = pd.DataFrame(
    {"a": np.arange(N, dtype=float), "y": np.random.default_rng(1).normal(size=N).round(3)}
)
WEEKS = pd.date_range("2019-06-03", periods=N, freq="7D")
HOURS = pd.date_range("2023-12-29", periods=N, freq="h")
MONTHS = pd.date_range("2001-05-01", periods=N, freq="MS")


def windows(tmp_path, times, **spec):
    COUNTER.assign(**times).to_csv(tmp_path / "t.csv", index=False)
    matrix = {"time": list(times), "lags": [0, 2], "columns": ["a"]}
    return {"data": {"path": tmp_path / "t.csv", "matrix": matrix, "response": "y", "missing": "mean"} | spec}


@pytest.mark.parametrize(
    "times",
    [
        {"t": pd.bdate_range("2022-02-02", periods=N)},
        {"t": pd.bdate_range("2022-02-02", periods=N, freq="C", weekmask="Sun Mon Tue Wed Thu")},
        {"t": WEEKS.strftime("%G%V")},
        {"t": WEEKS.strftime("%G-W%V")},
        {"year": WEEKS.isocalendar().year.to_numpy(), "week": WEEKS.isocalendar().week.to_numpy()},
        {"year": HOURS.year, "month": HOURS.month, "day": HOURS.day, "hour": HOURS.hour},
        {"Date": HOURS.strftime("%d.%m.%Y"), "Time": HOURS.strftime("%H:%M")},
        {"month": MONTHS.strftime("%b"), "yr": MONTHS.year},
        {"J": MONTHS.year, "M": MONTHS.month},
    ],
)
def test_a_lag_is_the_line_before(tmp_path, times):
    config = windows(tmp_path, times)
    assert np.array_equal(ppdna_sweeps.read(config)["X"][:, :, 0], np.arange(2, N)[:, None] - [0, 1, 2])
    if "J" not in times:  # init knows the parts of a time by their names
        assert cli("init", tmp_path / "t.csv", "--response", "y", "--out", tmp_path / "s.yaml").code == 0
        assert not np.isnan(
            ppdna_sweeps.read(tmp_path / "s.yaml", {"data.missing": "error"})["X"][:, 1:]
        ).any()


def test_new_samples_step_by_the_studys_working_days(tmp_path):
    sweep = quick(
        FEW | windows(tmp_path, {"t": pd.bdate_range("2022-02-02", periods=N)}, missing="error"),
        tmp_path / "out",
    )
    (tmp_path / "new.csv").write_text("t,a\n2023-01-05,1\n2023-01-06,2\n2023-01-09,3\n")
    assert sweep.predict(tmp_path / "new.csv")["sample"].tolist() == ["2023-01-09"]
    (tmp_path / "new.csv").write_text("t,a\n2023-01-05,1\n2023-01-06,2\n2023-01-07,3\n")
    with pytest.raises(InputError, match=r"line 4.*is a Sat"):
        sweep.predict(tmp_path / "new.csv")


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (
            [
                day + pd.Timedelta(hours=9 + hour)
                for day in pd.date_range("2001-05-01", periods=15)
                for hour in range(10)
            ],
            "always lacks the same 14 of every 24",
        ),
        ([10 * (1980 + k // 4) + k % 4 + 1 for k in range(N)], "always lacks the same 6 of every 10"),
        ([100 * (2013 + k // 53) + k % 53 + 1 for k in range(N)], "no ISO week"),
    ],
)
def test_times_that_a_series_never_has_are_not_made_up(tmp_path, times, message):
    with pytest.raises(InputError, match=message):
        ppdna_sweeps.read(windows(tmp_path, {"t": times}))


def with_table(tmp_path, times, **spec):
    pd.DataFrame({"t": times, "level": range(len(times))}).to_csv(tmp_path / "other.csv", index=False)
    vector = {"path": "other.csv", "columns": "level"}
    return windows(tmp_path, {"t": pd.date_range("2024-01-01", periods=N)}, vector=vector, **spec)


def levels(config):
    arrays = ppdna_sweeps.read(config)
    return pd.Series(arrays["Z"][:, 0], arrays["samples"])


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (
            ["2023-12", "2024-01", "2024-02", "2024-03", "2024-04"],
            {"01-31": 0, "02-01": 1, "02-29": 1, "03-01": 2},
        ),
        (["Q3 2023", "Q4 2023", "Q1 2024", "Q2 2024"], {"03-31": 1, "04-01": 2}),
        (["2023-12-31", "2024-01-31", "2024-02-29", "2024-03-31"], {"01-30": 0, "01-31": 1, "05-20": np.nan}),
        (
            pd.date_range("2024-01-01", periods=5, freq="7D"),
            {"01-07": np.nan, "01-08": 0, "02-11": 4, "02-12": np.nan},
        ),
        (pd.date_range("2024-01-01", periods=40), {"02-09": 39, "02-10": np.nan}),
        (["2023-01-01", "2024-01-20", "2024-02-03", "2024-04-11"], {"01-19": 0, "01-20": 1, "05-20": 3}),
    ],
)
def test_a_covariate_comes_from_a_period_that_has_ended_and_is_not_stale(tmp_path, times, expected):
    found = levels(with_table(tmp_path, times))
    assert {day: found[f"2024-{day}"] for day in expected} == pytest.approx(expected, nan_ok=True)


def test_so_it_does_in_new_samples_whose_table_is_too_short_to_show_its_period(tmp_path):
    config = with_table(
        tmp_path, pd.period_range("2023-12", periods=6, freq="M").astype(str), missing="error"
    )
    sweep = quick(FEW | config | {"models": "ridge"}, tmp_path / "out")
    expected = sweep.predict(tmp_path / "t.csv").set_index("sample")["prediction"]["2024-02-03"]
    (tmp_path / "new").mkdir()
    pd.read_csv(tmp_path / "t.csv")[31:34].to_csv(tmp_path / "new/t.csv", index=False)
    (tmp_path / "new/other.csv").write_text("t,level\n2024-01,1\n")
    assert sweep.predict(tmp_path / "new/t.csv")["prediction"].tolist() == pytest.approx([expected])
    (tmp_path / "new/other.csv").write_text("t,level\n2024-02,2\n")
    with pytest.raises(InputError, match="no value at 2024-02-03"):
        sweep.predict(tmp_path / "new/t.csv")


NAMES = ["screening", "baseline", "during", "after"]
WORDS = VISITS.assign(
    visit=[NAMES[visit] for visit in VISITS["visit"]], c=VISITS["c"].mask(VISITS.index == 5)
)


def visits(tmp_path, table, matrix=(), **spec):
    table.to_csv(tmp_path / "t.csv", index=False)
    matrix = {"rows": "visit", "columns": ["a", "c"], **dict(matrix)}
    return {"data": LONG | {"path": tmp_path / "t.csv", "matrix": matrix, "missing": "mean"} | spec}


@pytest.mark.parametrize(
    ("spec", "models"),
    [
        ({"response": {"column": "b", "aggregate": "last"}}, "NL"),
        ({"period": ["baseline", "during"]}, "NL"),
        ({"missing": "interpolate"}, "NL"),
        ({}, "TVL"),
        ({}, {"matrix": "fused"}),
    ],
)
def test_rows_in_words_are_refused_where_their_order_matters_until_they_are_listed(tmp_path, spec, models):
    with pytest.raises(InputError, match=r"order of the rows .* is not known.*data\.matrix\.bins"):
        prepare(visits(tmp_path, WORDS, **spec) | {"models": models}, None, {})
    listed = visits(tmp_path, WORDS, {"bins": NAMES}, **spec) | {"models": models}
    source, arrays = prepare(listed, None, {})[0].sources["data"], ppdna_sweeps.read(listed)
    assert source.names.rows == spec.get("period", NAMES)
    assert np.array_equal(arrays["y"], X[:, 3, 1] if "response" in spec else Y)
    assert np.array_equal(arrays["X"][:, :, 0], X[:, 1:3, 0] if "period" in spec else X[:, :, 0])


def test_where_it_does_not_matter_they_are_read(tmp_path):
    assert prepare(visits(tmp_path, WORDS), None, {})[0].sources["data"].shape == (4, 2)


@pytest.mark.parametrize("jitter", [1e-12, 0.001])
@pytest.mark.parametrize("missing", ["error", "zero"])
def test_jittered_times_are_refused(tmp_path, jitter, missing):
    table = VISITS.assign(visit=VISITS["visit"] / 10 + jitter * (VISITS.index % 7 == 0))
    with pytest.raises(InputError, match="one row with jitter"):
        ppdna_sweeps.read(visits(tmp_path, table, missing=missing))


@pytest.mark.parametrize("matrix", [{}, {"bins": [0, 2, 4]}])
def test_an_empty_cell_makes_a_sum_missing_and_an_absent_line_adds_nothing(tmp_path, matrix):
    table, total = (
        VISITS.assign(b=VISITS["b"].mask(VISITS.index == 1)).drop(6),
        {"column": "b", "aggregate": "sum"},
    )
    with pytest.raises(InputError, match=r"a sum over an empty cell is missing\): s01"):
        ppdna_sweeps.read(visits(tmp_path, table, matrix, response=total))
    arrays = ppdna_sweeps.read(visits(tmp_path, table, matrix, response=total, unmatched="drop"))
    assert arrays["y"][:2] == pytest.approx([X[1, [0, 1, 3], 1].sum(), X[2, :, 1].sum()])
    covariate = {"columns": "b", "aggregate": "sum"}
    assert np.isnan(
        ppdna_sweeps.read(visits(tmp_path, table, matrix, vector=covariate))["Z"]
    ).ravel().tolist()[:2] == [True, False]


@pytest.mark.parametrize("missing", ["zero", "mean", "interpolate"])
def test_a_sample_with_no_matrix_is_left_out_and_counted(tmp_path, missing):
    table = VISITS.copy()
    table.loc[table["id"].isin(["s02", "s09"]), ["a", "c"]] = np.nan
    sweep = quick(FEW | visits(tmp_path, table, missing=missing, vector="age"), tmp_path / "out")
    assert "22 samples were used, and 2 left out" in sweep.write_report().read_text("utf-8")
    assert not {"s02", "s09"} & set(sweep.predict(tmp_path / "t.csv")["sample"])
    with pytest.raises(InputError, match="no value at all in their matrix"):
        sweep.predict({"X": [X[0, :, :2], np.full((4, 2), np.nan)], "Z": [[30], [40]]})
