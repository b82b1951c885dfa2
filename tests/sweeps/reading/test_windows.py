"""Windows of long series, against a construction with pandas alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import ppdna_sweeps
from ppdna_sweeps import InputError
from ppdna_sweeps._results.statistics import Dependence, half_width
from reading import read
from sweeping import cli, quick

LAGGED = {"matrix": {"time": "day", "lags": [0, 3], "columns": ["a", "b"]}, "response": "y"}


def series(length=120, seed=0):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, length)).round(3)
    y = (np.convolve(a, [0, 1, 0.5])[:length] + rng.normal(size=length) / 4).round(3)
    return pd.DataFrame({"day": pd.date_range("2020-02-01", periods=length), "a": a, "b": b, "y": y})


def shifted(table, columns, lags=range(4)):
    daily = table.set_index("day").asfreq("D")[columns]
    return np.stack([daily.shift(lag).loc[table["day"]] for lag in lags], axis=1)


def saved(table, path):
    table.to_csv(path, index=False)
    return path


def test_absent_days_are_gaps_and_series_share_no_window(tmp_path):
    north, south = series(40).drop(index=[9, 20, 21]), series(30, seed=1).iloc[5:]
    both = pd.concat([north.assign(site="north"), south.assign(site="south")]).sample(frac=1, random_state=0)
    data = read(saved(both, tmp_path / "t.csv"), sample="site", missing="mean", **LAGGED)
    expected = np.concatenate([shifted(one, ["a", "b"])[3:] for one in (north, south)])
    np.testing.assert_array_equal(np.asarray(data.X), expected)
    assert np.isnan(expected).any() and data.y.tolist() == [*north["y"][3:], *south["y"].iloc[3:]]
    assert data.X.series.size < expected.size / 3


def test_a_series_without_a_whole_window_is_named(tmp_path, capsys):
    table = series(40).assign(site=["north"] * 39 + ["north."])
    data = ppdna_sweeps.read({"data": LAGGED | {"path": saved(table, tmp_path / "t.csv"), "sample": "site"}})
    assert len(data["y"]) == 36
    assert "no whole window, and are left out: north.\n" in capsys.readouterr().err


def test_a_coarser_response_takes_the_rows_at_or_before_its_time(tmp_path):
    daily = series(60)
    saved(daily.drop(columns="y"), tmp_path / "daily.csv")
    saved(daily[["day", "y"]].iloc[6::7], tmp_path / "weekly.csv")
    data = read(tmp_path / "daily.csv", **LAGGED | {"response": {"path": "weekly.csv", "column": "y"}})
    np.testing.assert_array_equal(np.asarray(data.X), shifted(daily, ["a", "b"])[6::7])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(index=30), "no value at lag 1 of 2020-03-03"),
        (lambda t: pd.concat([t, t.iloc[[7]]]), "name their column in data.sample"),
        (lambda t: t.iloc[:3], "no time has the 3 steps before it"),
    ],
)
def test_a_series_that_cannot_be_windowed_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(saved(change(series()), tmp_path / "t.csv"), **LAGGED)


def config(path, **validation):
    data = LAGGED | {"path": str(path), "missing": "interpolate"}
    return {"data": data, "grid": {"points": 3, "min": 0.01}, "validation": {"folds": 2} | validation}


def test_the_response_may_be_a_predictor_but_not_at_lag_zero(tmp_path):
    table = series(200)
    settings = config(saved(table.iloc[:160], tmp_path / "t.csv"))
    sweep = quick(settings, tmp_path / "out", data__matrix__columns=["a", "y"])
    fit = sweep.coefficients()
    assert fit.B.loc["0", "y"] == 0 and fit.B.loc["1", "a"] > 0.8 and sweep.runs["rmse_y"][0] > 0.15
    later = saved(table.iloc[157:], tmp_path / "later.csv")
    assert cli("predict", tmp_path / "out", later, "--out", tmp_path / "p.csv").code == 0
    expected = np.tensordot(shifted(table, ["a", "y"])[160:], fit.B) + fit.intercept
    np.testing.assert_allclose(pd.read_csv(tmp_path / "p.csv")["prediction"], expected)


@settings(max_examples=4)
@given(seed=st.integers(0, 1000), stretch=st.integers(1, 2), gap=st.sampled_from([0, 3]))
def test_nothing_before_an_origin_depends_on_what_follows_it(tmp_path_factory, seed, stretch, gap):
    folder, table = tmp_path_factory.mktemp("origins"), series(seed=seed)
    table.loc[::9, "a"] = np.nan

    def predictions(name):
        settings = config(saved(table, folder / f"{name}.csv"), origins=3, test=0.3, gap=gap)
        sweep = quick(settings, folder / name, data__matrix__splines={"a": 2})
        return sweep.held_out_predictions("NL").set_index("sample")["prediction"]

    before = predictions("before")
    origin = before.index[len(before) * stretch // 3]
    table.loc[table["day"] >= origin, ["a", "b", "y"]] *= -7
    after, is_early = predictions("after"), before.index < origin
    assert after[is_early].equals(before[is_early]) and (after != before)[~is_early].all()


def test_read_gives_the_windows_with_their_times(tmp_path):
    table = series()
    arrays = ppdna_sweeps.read(config(saved(table, tmp_path / "t.csv")))
    np.testing.assert_array_equal(arrays["X"], shifted(table, ["a", "b"])[3:])
    assert (arrays["rows"], arrays["columns"]) == (["0", "1", "2", "3"], ["a", "b"])
    assert arrays["samples"][0] == "2020-02-04"


@pytest.mark.parametrize("origins", [6, 30])
def test_intervals_over_stretches_hold_with_dependent_errors(origins):
    rng = np.random.default_rng(0)
    errors = lfilter([1], [1, -0.9], rng.normal(size=(400, 2, 600)))[..., -300:]
    differences = (errors[:, 0] ** 2 - errors[:, 1] ** 2).reshape(400, origins, -1).mean(axis=2)
    called = [abs(each.mean()) > half_width(each, Dependence(0.0, is_serial=True)) for each in differences]
    assert 0 < np.mean(called) <= 0.1
