"""Samples that depend on each other are split so, at every entry point."""

import numpy as np
import pandas as pd
import pytest
import xarray

import ppdna_sweeps
from ppdna_sweeps._api.running import prepare
from ppdna_sweeps._messages.errors import InputError
from sweeping import cli

RNG = np.random.default_rng(3)
N = 60
DAYS = pd.date_range("2023-11-20", periods=N)
X, Y = RNG.normal(size=(N, 3, 2)).round(3), RNG.permutation(N) / 8
TABLE = pd.DataFrame(X.reshape(N, 6), columns=[f"{name}_{row}" for row in (1, 2, 3) for name in "ab"]).assign(
    y=Y,
    day=DAYS,
    who=np.arange(N) // 4,
    trial=np.arange(N) % 4,
    year=DAYS.year,
    month=DAYS.month,
    dom=DAYS.day,
)
SHUFFLED = RNG.permutation(N)


def study(tmp_path, sample, table=TABLE, **settings):
    table.sample(frac=1, random_state=0).to_csv(tmp_path / "t.csv", index=False)
    data = {"path": tmp_path / "t.csv", "sample": sample, "matrix": {"columns": ["a", "b"]}, "response": "y"}
    return {"data": data} | settings


def parts(config, data=None):
    """For the test set and then each fold, the lines of the table that are trained on and held out."""
    source = prepare(config, None, {}, data)[0].sources["data"]
    lines = np.array([Y.tolist().index(value) for value in source.everything(None).training.y])
    test, folds = source.splits(0)
    return [(lines[train], lines[held]) for train, held in (test, *folds)]


def is_by_time(config, data=None):
    return all(train.max() < held.min() for train, held in parts(config, data))


def is_by_subject(config, data=None):
    return all(set(train // 4).isdisjoint(held // 4) for train, held in parts(config, data))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%Y%m%d", "%d %b %Y"])
def test_dated_samples_are_split_by_time_from_a_file_and_after_read(tmp_path, form):
    config = study(tmp_path, "day", TABLE.assign(day=DAYS.strftime(form)))
    assert is_by_time(config) and is_by_time({}, ppdna_sweeps.read(config))
    assert not is_by_time(config | {"validation": {"split": "random"}})


def test_so_are_those_with_a_date_in_several_columns_an_index_or_a_coordinate(tmp_path):
    assert is_by_time(study(tmp_path, ["year", "month", "dom"]))
    x, y, days = X[SHUFFLED], Y[SHUFFLED], DAYS[SHUFFLED]
    assert is_by_time({}, {"X": x, "y": pd.Series(y, days)})
    assert is_by_time({}, {"X": xarray.DataArray(x, {"day": days}, ("day", "row", "column")), "y": y})
    assert is_by_time({}, {"X": x, "y": y, "time": days.to_numpy()})
    np.savez(tmp_path / "s.npz", X=x, y=y, day=days.to_numpy())
    assert is_by_time({"data": {"path": tmp_path / "s.npz", "sample": "day"}})


@pytest.mark.parametrize("key", [["who", "trial"], ["trial", "who"]])
def test_a_subjects_trials_stay_together(tmp_path, key):
    config = study(tmp_path, key)
    assert is_by_subject(config) and is_by_subject({}, ppdna_sweeps.read(config))
    assert not is_by_subject(config | {"validation": {"split": "random"}})


def test_so_do_those_of_a_multi_index_and_groups_that_read_has_given(tmp_path):
    assert is_by_subject({}, {"X": X, "y": TABLE.set_index(["who", "trial"])["y"]})
    grouped = study(tmp_path, None, validation={"split": "grouped", "by": "who"})
    assert is_by_subject({}, ppdna_sweeps.read(grouped))


@pytest.mark.parametrize(
    ("sample", "settings", "message"),
    [
        ("day", {"validation": {"outer": 3}}, "validation.origins.*split: random"),
        ("day", {"replications": 2}, "must be 1.*split: random"),
        ("day", {"uncertainty": {"permutations": 9}}, "Remove it.*split: random"),
        (["who", "day"], {}, "split: time.*split: grouped"),
    ],
)
def test_a_refusal_names_both_ways_on(tmp_path, sample, settings, message):
    with pytest.raises(InputError, match=message):
        parts(study(tmp_path, sample, **settings))


@pytest.mark.parametrize("split", ["random", "stratified"])
def test_overlapping_windows_are_never_split_at_random(tmp_path, split):
    config = study(tmp_path, None)
    config["data"]["matrix"] = {"time": "day", "lags": [0, 2], "columns": ["a_1"]}
    assert is_by_time(config) and is_by_time({}, ppdna_sweeps.read(config))
    for settings, data in ((config, None), ({}, ppdna_sweeps.read(config))):
        with pytest.raises(InputError, match="windows that overlap"):
            parts(settings | {"validation": {"split": split}}, data)
    config["data"]["matrix"]["lags"] = [1, 1]
    assert not is_by_time(config | {"validation": {"split": split}})


def test_a_test_file_may_share_no_subject_and_no_stretch_of_time(tmp_path):
    settings = {"validation": {"test_path": tmp_path / "test.csv"}}
    TABLE[::5].to_csv(tmp_path / "test.csv", index=False)
    for key, message in ((["who", "trial"], "groups of .* in the main file too"), ("day", "times among")):
        with pytest.raises(InputError, match=message):
            parts(study(tmp_path, key, TABLE[TABLE.index % 5 > 0], **settings))
    TABLE[48:].to_csv(tmp_path / "test.csv", index=False)
    assert is_by_time(study(tmp_path, "day", TABLE[:48], **settings))
    assert is_by_subject(study(tmp_path, ["who", "trial"], TABLE[:48], **settings))


def test_a_covariate_that_names_subjects_is_refused_until_the_split_is_given():
    data = {"X": X, "Z": TABLE[["who"]], "y": Y[TABLE["who"]]}
    with pytest.raises(InputError, match="split: grouped, by: who"):
        prepare({}, None, {}, data)
    assert prepare({"validation": {"split": "random"}}, None, {}, data)[0].sources["data"].p == 1


def test_times_in_words_have_no_known_order():
    with pytest.raises(InputError, match="needs the order of the values of 'when'"):
        parts(
            {"validation": {"split": "time", "by": "when"}},
            {"X": X, "y": Y, "when": ["early", "mid", "late"] * 20},
        )


def test_init_writes_the_split_by_time_for_a_small_dated_study(tmp_path):
    study(tmp_path, None, TABLE.drop(columns=["who", "trial", "year", "month", "dom"]))
    assert cli("init", tmp_path / "t.csv", "--response", "y", "--out", tmp_path / "s.yaml").code == 0
    assert "\n  split: time" in (tmp_path / "s.yaml").read_text() and is_by_time(tmp_path / "s.yaml")


def test_a_spreadsheets_serial_numbers_are_dates_only_under_such_a_name(tmp_path):
    table = TABLE.assign(day=45250 + np.arange(N), patient=45250 + np.arange(N))
    assert is_by_time(study(tmp_path, "day", table)) and not is_by_time(study(tmp_path, "patient", table))
