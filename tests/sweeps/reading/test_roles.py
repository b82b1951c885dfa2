"""Each value is paired with its own sample, and reaches only the role that it was given."""

import numpy as np
import pandas as pd
import pytest
import rdata
import yaml

from ppdna_sweeps import InputError
from ppdna_sweeps._api.running import prepare
from ppdna_sweeps._messages.remarks import recorded
from ppdna_sweeps._reading.spelling import labels
from reading import read
from sweeping import FEW, cli, quick, study

X, Z, Y = study()
LONG = pd.DataFrame(
    [(i, t, X[i, t, 0], i + t, f"h{i % 6}", Y[i]) for i in range(48) for t in range(11)],
    columns=["id", "hr", "a", "count", "site", "y"],
)
WIDE = pd.DataFrame(X[:, :, 0]).rename_axis("id")
FLAT = pd.DataFrame({"age": Z[:, 0], "bmi": Z[:, 1], "y": Y})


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
    assert data.names.columns == ["a", "b"]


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
    assert dict(zip(data.keys, data.Z[:, 0], strict=True)) == joined


@pytest.mark.parametrize(
    "names",
    ["30-Jan 31-Jan 01-Feb 2-Mar", "W51-2019 W02-2020 W10-2020 W1-2021", "t1-1000 t1-2000 t2-1000 t2-2000"],
)
def test_the_order_of_days_with_no_year_and_of_weeks(names):
    assert labels.ranked(sorted(names.split()))[0] == names.split()


def test_an_empty_record_keeps_the_numbers_of_the_others(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,y\n1,1,1\n,,\n3,3,3\n")
    assert read(tmp_path / "t.csv", vector=["a", "b"], response="y").keys.tolist() == ["1", "3"]


def test_keys_in_arrays_are_exact_and_distinct(tmp_path):
    np.savez(tmp_path / "s.npz", Z=Z, y=Y, long=10**17 + np.arange(48), twice=np.arange(48.0) // 2)
    assert read(tmp_path / "s.npz", sample="long").keys[1] == "100000000000000001"
    with pytest.raises(InputError, match="'twice' has duplicate keys: 0, 1"):
        read(tmp_path / "s.npz", sample="twice")


def test_a_data_frames_row_names_must_be_in_the_order_of_the_others(tmp_path):
    frame = FLAT.set_axis(pd.Index([f"p{i}" for i in range(48)], dtype=object))
    rdata.write_rda(tmp_path / "s.rda", {"Z": frame[["age", "bmi"]], "same": frame, "other": frame[::-1]})
    assert read(tmp_path / "s.rda", response="same.y").keys.tolist()[:2] == ["p0", "p1"]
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


@pytest.mark.parametrize("copied", [slice(0, 3), slice(20, 23)], ids=["same numbers", "other numbers"])
def test_samples_that_are_also_test_samples_are_refused(tmp_path, copied):
    FLAT.to_csv(tmp_path / "t.csv")
    pd.concat([FLAT[copied], FLAT[3:9] + 1]).to_csv(tmp_path / "test.csv")
    data = {"path": tmp_path / "t.csv", "vector": ["age", "bmi"], "response": "y"}
    with pytest.raises(InputError, match=r"3 samples of .* in another file too"):
        prepare({"data": data, "validation": {"test_path": tmp_path / "test.csv"}}, None, {})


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
        ({"Z": FLAT[["age", "y"]]}, "lacks names .*: bmi"),
        ({"Z": [["old", 1]]}, "text or factors"),
        (FLAT, "not a DataFrame"),
    ]:
        with pytest.raises(InputError, match=message):
            sweep.predict(given)


@pytest.mark.parametrize("response", [{"column": 10}, {"aggregate": "sum", "period": [8, 10]}])
def test_a_response_among_the_matrixs_columns_is_refused(tmp_path, response):
    WIDE.to_csv(tmp_path / "t.csv")
    spec = {"sample": "id", "matrix": {}, "response": response}
    with pytest.raises(InputError, match="can be computed from the matrix column"):
        read(tmp_path / "t.csv", **spec)
    assert read(tmp_path / "t.csv", period=[0, 7], **spec).X.shape[1] == 8


@pytest.mark.parametrize(("split", "covariates"), [("stratified", ["age", "arm"]), ("grouped", ["age"])])
def test_a_star_takes_only_the_columns_with_no_other_role(tmp_path, split, covariates):
    table = WIDE.assign(t_1=1, t_2=2, age=Z[:, 0], bmi=Z[:, 1], arm=np.arange(48) % 2)
    table.to_csv(tmp_path / "t.csv")
    spec = {"sample": "id", "matrix": [{"columns": "t"}], "response": {"aggregate": "sum"}}
    vector = {"exclude": ["mass|bmi", "agee"]}
    with recorded() as remarks:
        data = read(tmp_path / "t.csv", {"split": split, "by": "arm"}, vector=vector, **spec)
    assert data.names.variables == covariates
    assert "no column 'agee' to exclude" in remarks[0].text


def test_a_data_frame_with_a_factor_response_a_group_and_exclusions(tmp_path):
    frame = FLAT.assign(
        y=pd.Categorical(["a", "b"] * 24), site=np.arange(48) % 6, sex=pd.Categorical(["f"] * 48)
    )
    frame.index = pd.RangeIndex(1, 49)
    rdata.write_rda(tmp_path / "s.rda", {"df": frame})
    plan = {"split": "grouped", "by": "df.site"}
    data = read(tmp_path / "s.rda", plan, vector={"columns": "df", "exclude": "sex"})
    assert data.names.variables == ["age", "bmi"] and np.array_equal(data.Z, Z[:, :2])
    with pytest.raises(InputError, match="covariates sex are text or factors"):
        read(tmp_path / "s.rda", plan, vector="df")
    with pytest.raises(InputError, match=r"read as a table, so the sweep file needs"):
        read(tmp_path / "s.rda", response={"path": "other.rda"})


@pytest.mark.parametrize(
    ("exclude", "dropped"),
    [("lab.*", {"lab.a"}), ("mother.age", {"mother.age"}), ("df$age", {"age"}), ("ill?|ILL", {"ill?"})],
)
@pytest.mark.parametrize("response", ["df.sugar [mg]", "df$sugar [mg]", "sugar [mg]"])
def test_a_data_frames_names_may_have_dots_and_brackets(tmp_path, response, exclude, dropped):
    names = ["age", "mother.age", "lab.a", "ill?", "ills"]
    frame = pd.DataFrame(X[:, :5, 0], pd.RangeIndex(1, 49), names).assign(**{"sugar [mg]": Y})
    rdata.write_rda(tmp_path / "s.rda", {"df": frame})
    data = read(tmp_path / "s.rda", response=response, vector={"columns": "df", "exclude": exclude})
    assert set(data.names.variables) == set(names) - dropped and np.array_equal(data.y, Y)
    with pytest.raises(InputError, match=r"no column 'agee' to exclude\. Did you mean 'age'"):
        read(tmp_path / "s.rda", response=response, vector={"columns": "df", "exclude": "agee"})


def test_rows_that_r_has_numbered_are_not_keys(tmp_path):
    frame, keys = FLAT.set_axis(pd.Index([str(i + 1) for i in range(48)], dtype=object)), np.arange(48.0)
    rdata.write_rda(tmp_path / "s.rda", {"Z": frame, "gap": keys + 1 + (keys > 2), "turned": 48 - keys})
    assert read(tmp_path / "s.rda", sample="gap").keys.tolist()[:5] == ["1", "2", "3", "5", "6"]
    with pytest.raises(InputError, match="different orders"):
        read(tmp_path / "s.rda", sample="turned")


def test_a_table_that_shares_no_key_is_not_filled_with_zeros(tmp_path):
    FLAT.rename_axis("id").to_csv(tmp_path / "t.csv")
    WIDE.rename(index="s{}".format).to_csv(tmp_path / "a.csv")
    spec = {"sample": "id", "matrix": {"path": "a.csv"}, "response": "y", "missing": "zero"}
    with pytest.raises(InputError, match=r"a\.csv: 0, 1.* No key matches; it has s0, s1"):
        read(tmp_path / "t.csv", unmatched="keep", **spec)


def test_row_names_must_agree_with_the_keys_and_order_a_split_by_time(tmp_path):
    days = pd.date_range("2024-01-01", periods=48).strftime("%Y-%m-%d").to_numpy(object)[::-1]
    frame = FLAT.set_axis(pd.Index(days, dtype=object))
    rdata.write_rda(tmp_path / "s.rda", {"Z": frame, "id": np.array([*days[1:], "other"])})
    source = prepare({"data": tmp_path / "s.rda"}, None, {})[0].sources["data"]
    assert sorted(source.splits(0)[0][1]) == list(range(10))
    with pytest.raises(InputError, match="different orders"):
        read(tmp_path / "s.rda", sample="id")


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y-%m-%dT%H:%M:%S%z"])
def test_a_period_of_months_in_local_time(tmp_path, form):
    days = pd.date_range("2020-01-01", "2020-04-30", tz="Europe/Berlin").strftime(form)
    pd.DataFrame({"id": 1, "day": days, "a": range(len(days)), "y": 1}).to_csv(tmp_path / "t.csv")
    data = read(
        tmp_path / "t.csv",
        sample="id",
        period=["2020-01", "2020-02"],
        matrix={"rows": "day", "columns": "a"},
        response={"column": "y", "aggregate": "sum", "period": ["Apr 2020", "Apr 2020"]},
    )
    assert data.X.ravel().tolist() == list(range(60)) and data.y.tolist() == [30]


def test_days_written_as_one_number_are_interpolated_as_days(tmp_path):
    (tmp_path / "t.csv").write_text("id,20200130,20200131,20200201,y\n1,10,,30,1\n")
    assert read(tmp_path / "t.csv", sample="id", matrix={}, response="y", missing="interpolate").X[0, 1] == 20


def test_keeping_every_sample_with_a_response(tmp_path):
    for name, table in (("y", FLAT[["y"]]), ("train", FLAT[:30]), ("test", FLAT[30:])):
        table.to_csv(tmp_path / f"{name}.csv", index_label="id")
    data = {
        "path": tmp_path / "train.csv",
        "sample": "id",
        "vector": "age",
        "unmatched": "keep",
        "missing": "mean",
    }
    config = {"data": data | {"response": {"path": "y.csv", "column": "y"}}}
    assert prepare(config, None, {"validation.split": "time"})[0].sources["data"].splits(0)[0][1][0] == 38
    with pytest.raises(InputError, match="the same samples"):
        prepare(config, None, {"validation.test_path": tmp_path / "test.csv"})


def test_listed_groups_come_before_an_array_of_that_name(tmp_path):
    np.savez(tmp_path / "s.npz", Z=Z, y=Y, groups=[0, 0, 1])
    plan = prepare({"data": {"path": tmp_path / "s.npz", "groups": list("abb")}}, None, {})[0]
    assert plan.sources["data"].penalisation.groups.tolist() == [0, 1, 1]


def test_an_excel_sheet_for_each_variable(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for name, table in (("temp", WIDE), ("hum", 2 * WIDE), ("people", FLAT.rename_axis("id"))):
            table.to_excel(book, sheet_name=name)
    parts = {"matrix": [{"sheet": "temp"}, {"sheet": "hum"}], "response": {"sheet": "people", "column": "y"}}
    data = read(tmp_path / "t.xlsx", sample="id", **parts)
    assert data.names.columns == ["temp", "hum"] and np.allclose(data.X, X[:, :, :1] * [1, 2])


@pytest.mark.parametrize(("sheets", "columns"), [("x", ["a", "b"]), ("xy", ["a x", "b x", "a y", "b y"])])
def test_a_workbook_for_each_variable(tmp_path, sheets, columns):
    FLAT.rename_axis("id").to_csv(tmp_path / "t.csv")
    for name in "ab":
        with pd.ExcelWriter(tmp_path / f"{name}.xlsx") as book:
            for sheet in "xy":
                WIDE.to_excel(book, sheet_name=sheet)
    matrix = [{"path": "*.xlsx", "sheet": sheet} for sheet in sheets]
    assert read(tmp_path / "t.csv", sample="id", matrix=matrix, response="y").names.columns == columns


def guesses(path):
    assert cli("init", path, "--out", path.with_suffix(".yaml")).code == 0
    return yaml.safe_load(path.with_suffix(".yaml").read_text("utf-8"))


@pytest.mark.parametrize(
    ("arrays", "expected"),
    [
        ({"mask": X, "X": X, "y_onehot": Z, "Z": Z, "y": Y}, ("X", "Z", "y")),
        ({"X_test": X, "X_train": X, "y_test": Y, "y_train": Y}, ("X_train", None, "y_train")),
        ({"X": X, "Z": Z[:, 0], "subject": Y, "score": Y}, ("X", "Z", "score")),
    ],
)
def test_init_prefers_the_usual_arrays(tmp_path, arrays, expected):
    np.savez(tmp_path / "s.npz", **arrays)
    assert tuple(map(guesses(tmp_path / "s.npz")["data"].get, ("matrix", "vector", "response"))) == expected


def test_init_with_gaps_in_the_keys_and_stray_cells(tmp_path):
    table = pd.DataFrame(
        {"patient_id": 3 * np.arange(48), "bmi": ["?", *Z[1:, 0]], "ill": ["NA", *[0, 1] * 23, 0]}
    )
    table.assign(ndvi_1=Z[:, 1], ndvi_2=Z[:, 2]).to_csv(tmp_path / "t.csv", index=False)
    file = guesses(tmp_path / "t.csv")
    found = tuple(map(file["data"].get, ("sample", "vector", "categorical", "response")))
    assert found == ("patient_id", ["bmi"], [], "ill") and file["loss"] == "logistic"
