"""Each value is paired with its own sample, and reaches only the role that it was given."""

import numpy as np
import pandas as pd
import pytest
import rdata

from ppdna_sweeps import InputError
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._driver import prepare
from ppdna_sweeps._readers import labels
from ppdna_sweeps._readers.study import read_study
from sweeping import FEW, quick, study

X, Z, Y = study()
LONG = pd.DataFrame(
    [(i, t, X[i, t, 0], i + t, f"h{i % 6}", Y[i]) for i in range(48) for t in range(11)],
    columns=["id", "hr", "a", "count", "site", "y"],
)
WIDE = pd.DataFrame(X[:, :, 0]).rename_axis("id")
FLAT = pd.DataFrame({"age": Z[:, 0], "bmi": Z[:, 1], "y": Y})


def read(path, **spec):
    return read_study(path, Data.model_validate({"path": str(path)} | spec), print)


@pytest.mark.parametrize(("period", "hours"), [(None, range(11)), ([8, 10], range(8, 11))])
def test_the_predictors_and_the_response_have_periods_of_their_own(tmp_path, period, hours):
    LONG.to_csv(tmp_path / "t.csv", index=False)
    data = read(
        tmp_path / "t.csv",
        sample="id",
        period=[0, 3],
        matrix={"rows": "hr", "columns": "a"},
        vector={"columns": "count", "aggregate": "max"},
        response={"column": "count", "aggregate": "sum", "period": period},
    )
    assert np.array_equal(data.X, X[:, :4, :1]) and np.array_equal(data.Z[:, 0], np.arange(48) + 3)
    assert data.y.tolist() == [sum(i + t for t in hours) for i in range(48)]


def test_a_pattern_of_files_leaves_out_the_response(tmp_path):
    for name in ("a", "b", "cases"):
        WIDE.to_csv(tmp_path / f"{name}.csv")
    data = read(
        tmp_path, sample="id", matrix={"path": "*.csv"}, response={"path": "cases.csv", "aggregate": "sum"}
    )
    assert data.layout.columns == ["a", "b"]


@pytest.mark.parametrize(
    ("main", "other", "joined"),
    [
        ("1.1 1.2 1.10 1.20", "1.10 1.20", {"1.10": 2, "1.20": 3}),
        ("007 010 pilot", "010 007", {"007": 0, "010": 1}),
        ("007 010", "10 7.0", {"007": 0, "010": 1}),
    ],
)
def test_keys_mean_the_same_in_every_table(tmp_path, main, other, joined):
    for name, column, keys in (("t", "z", main), ("r", "y", other)):
        lines = "".join(f"{key},{i}\n" for i, key in enumerate(keys.split()))
        (tmp_path / f"{name}.csv").write_text(f"id,{column}\n{lines}")
    spec = {"sample": "id", "vector": "z", "response": {"path": "r.csv", "column": "y"}, "unmatched": "drop"}
    data = read(tmp_path / "t.csv", **spec)
    assert dict(zip(data.samples, data.Z[:, 0], strict=True)) == joined


@pytest.mark.parametrize("names", ["30-Jan 31-Jan 01-Feb 2-Mar", "W51-2019 W02-2020 W10-2020 W1-2021"])
def test_the_order_of_days_with_no_year_and_of_weeks(names):
    assert labels.ranked(sorted(names.split()))[0] == names.split()


def test_an_empty_record_keeps_the_numbers_of_the_others(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,y\n1,1,1\n,,\n3,3,3\n")
    assert read(tmp_path / "t.csv", vector=["a", "b"], response="y").samples == ["1", "3"]


def test_keys_in_arrays_are_exact_and_distinct(tmp_path):
    np.savez(tmp_path / "s.npz", Z=Z, y=Y, long=10**17 + np.arange(48), twice=np.arange(48.0) // 2)
    assert read(tmp_path / "s.npz", sample="long").samples[1] == "100000000000000001"
    with pytest.raises(InputError, match="'twice' has duplicate keys: 0, 1"):
        read(tmp_path / "s.npz", sample="twice")


def test_a_data_frames_row_names_must_be_in_the_order_of_the_others(tmp_path):
    frame = FLAT.set_axis(pd.Index([f"p{i}" for i in range(48)], dtype=object))
    rdata.write_rda(tmp_path / "s.rda", {"Z": frame[["age", "bmi"]], "same": frame, "other": frame[::-1]})
    assert read(tmp_path / "s.rda", response="same.y").samples[:2] == ["p0", "p1"]
    with pytest.raises(InputError, match="same samples in different orders"):
        read(tmp_path / "s.rda", response="other.y")


def test_a_logistic_model_recodes_no_other_models_response(tmp_path):
    both = ["NL", {"model": "NL", "loss": "logistic", "name": "odds"}]
    config, high = FEW | {"data": tmp_path / "s.npz"}, Z[:, 0] > 0
    np.savez(tmp_path / "s.npz", Z=Z, y=high + 1)
    with pytest.raises(InputError, match="turn the responses 1 and 2 into 0 and 1"):
        quick(config, tmp_path / "out", models=both)
    np.savez(tmp_path / "s.npz", Z=Z, y=high)
    for models in (both[:1], both, both[:1]):
        sweep = quick(config, tmp_path / "out", models=models, validation__split="random")
    assert np.mean(sweep.predict({"Z": Z}, "odds")["prediction"].astype(int) == high) > 0.7


def test_samples_that_are_also_test_samples_are_pointed_out(tmp_path, capsys):
    FLAT.to_csv(tmp_path / "t.csv")
    pd.concat([FLAT[:3], FLAT[3:9] + 1]).to_csv(tmp_path / "test.csv")
    data = {"path": tmp_path / "t.csv", "vector": "age", "response": "y"}
    prepare({"data": data, "validation": {"test_path": tmp_path / "test.csv"}}, None, {})
    assert "3 samples of" in capsys.readouterr().err


def test_new_data_may_have_columns_that_were_not_fitted(tmp_path):
    LONG.to_csv(tmp_path / "t.csv", index=False)
    LONG.assign(note="new").to_csv(tmp_path / "new.csv", index=False)
    data = {"path": tmp_path / "t.csv", "sample": "id", "matrix": {"rows": "hr"}, "response": "y"}
    sweep = quick(FEW, tmp_path / "out", data=data, validation__split="grouped", validation__by="site")
    B, _, intercept = sweep.coefficients()
    expected = np.tensordot(LONG[["a", "count"]].to_numpy().reshape(48, 11, 2), B, 2) + intercept
    assert sweep.predict(tmp_path / "new.csv")["prediction"].to_numpy() == pytest.approx(expected)


def test_new_data_under_any_name_and_with_any_date_as_its_key(tmp_path):
    table = WIDE.assign(y=Y).set_axis(pd.date_range("2024-01-04", periods=48).strftime("%d/%m/%Y"))
    table.to_csv(tmp_path / "old.csv", index_label="day")
    table[:1].to_csv(tmp_path / "new.csv", index_label="day")
    data = {"path": tmp_path / "old.csv", "sample": "day", "matrix": {}, "response": "y"}
    sweep = quick(FEW, tmp_path / "out", data=data)
    pd.testing.assert_frame_equal(
        sweep.predict(tmp_path / "new.csv"), sweep.predict(tmp_path / "old.csv")[:1]
    )


def test_a_new_folder_that_would_not_be_read_is_refused(tmp_path):
    FLAT.to_csv(old := tmp_path / "t.csv", index_label="id")
    (tmp_path / "new").mkdir()
    parts = {"vector": {"path": old, "columns": "age"}, "response": {"path": old, "column": "y"}}
    sweep = quick(FEW, tmp_path / "out", data={"path": tmp_path, "sample": "id"} | parts)
    with pytest.raises(InputError, match="new would not be read"):
        sweep.predict(tmp_path / "new")


def test_covariates_in_memory_are_matched_by_name(tmp_path):
    FLAT.to_csv(tmp_path / "t.csv", index=False)
    sweep = quick(FEW, tmp_path / "out", data={"path": tmp_path / "t.csv", "vector": "*", "response": "y"})
    pd.testing.assert_frame_equal(sweep.predict({"Z": FLAT.iloc[:, ::-1]}), sweep.predict({"Z": Z[:, :2]}))
    for given, message in [
        ({"Z": FLAT[["age", "y"]]}, "lacks columns .*: bmi"),
        ({"Z": [["old", 1]]}, "Z must be an array of numbers"),
        (FLAT, "not a DataFrame"),
    ]:
        with pytest.raises(InputError, match=message):
            sweep.predict(given)
