"""A data frame of new samples is read as the same table in a file is."""

import json

import numpy as np
import pandas as pd
import pytest

from ppdna_sweeps import InputError
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._reading import read_new_samples
from ppdna_sweeps._tracking.logged_models import save_for_serving
from reading import AGE, KEYS, LONG, PEOPLE, VISITS, N, X, Y, read
from sweeping import FEW, quick

DATED = VISITS.assign(
    visit=pd.Timestamp("2021-03-01") + pd.to_timedelta(7 * VISITS["visit"], "D"),
    arm=np.repeat(["low", "high", "none"] * 8, 4),
)
SPEC = LONG | {"vector": ["age", "arm"], "categorical": "arm", "missing": "mean"}


def as_new(frame, study, path, **spec):
    return read_new_samples(frame, study.names, Data.model_validate({"path": str(path)} | spec))


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.sample(frac=1, random_state=0),
        lambda frame: frame.set_index("id"),
        lambda frame: frame.set_index(["id", "visit"]),
        lambda frame: frame.astype({"arm": "category", "id": "category", "visit": "category"}),
        lambda frame: frame.astype({"age": int, "a": np.float32, "b": object}),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.assign(visit=frame["visit"].dt.date),
        lambda frame: frame.assign(visit=frame["visit"].dt.tz_localize("Europe/Rome")),
    ],
)
def test_the_types_and_the_index_of_a_data_frame_change_nothing(tmp_path, change):
    table = DATED.assign(b=DATED["b"].mask(DATED.index == 5))
    table.to_csv(tmp_path / "s.csv", index=False, sep=";", decimal=",")
    study = read(tmp_path / "s.csv", **SPEC, decimal="comma")
    new = as_new(change(table.drop(columns="score")), study, tmp_path / "s.csv", **SPEC, decimal="comma")
    assert np.array_equal(new.X, study.X, equal_nan=True) and np.isnan(new.X).sum() == 1
    assert np.array_equal(new.Z, study.Z) and new.keys.tolist() == KEYS


def test_a_bad_cell_of_a_data_frame_is_named(tmp_path):
    DATED.to_csv(tmp_path / "s.csv", index=False)
    bad = DATED.assign(a=DATED["a"].astype(object).mask(DATED.index == 3, "high"))
    with pytest.raises(InputError, match="by name, but the table, line 5, column 'a': 'high' is not"):
        as_new(bad, read(tmp_path / "s.csv", **SPEC), tmp_path / "s.csv", **SPEC)


def test_a_data_frame_gives_windows(tmp_path):
    series = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=N), "a": X[:, 0, 0], "y": AGE})
    series.to_csv(tmp_path / "s.csv", index=False)
    spec = {"matrix": {"time": "date", "lags": [0, 2], "columns": "a"}, "response": "y"}
    study = read(tmp_path / "s.csv", **spec)
    new = as_new(series.set_index("date"), study, tmp_path / "s.csv", **spec)
    assert np.array_equal(new.X[:], study.X[:]) and new.keys.tolist() == study.keys.tolist()


def test_a_data_frame_may_be_one_samples_matrix(tmp_path):
    PEOPLE.to_csv(tmp_path / "people.csv", index=False)
    frames = [pd.DataFrame(matrix, columns=["a", "b", "c"]) for matrix in X]
    for key, frame in zip(KEYS, frames, strict=True):
        frame.to_csv(tmp_path / f"{key}.csv", index=False)
    spec = {"sample": "id", "matrix": {"files": "s*.csv"}, "response": "score"}
    study = read(tmp_path / "people.csv", **spec)
    assert np.array_equal(as_new(frames[3].iloc[:, ::-1], study, "people.csv", **spec).X, X[3:4])


def test_no_file_of_the_working_directory_is_joined_to_a_data_frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    VISITS.to_csv("visits.csv", index=False)
    PEOPLE.to_csv("people.csv", index=False)
    spec = LONG | {"vector": {"path": "people.csv", "columns": "age"}}
    with pytest.raises(InputError, match=r"cannot read .*people\.csv"):
        as_new(VISITS, read(tmp_path / "visits.csv", **spec), "visits.csv", **spec)


def test_a_served_table_may_have_columns_of_whole_numbers(tmp_path):
    from mlflow.pyfunc import load_model, scoring_server

    table = pd.DataFrame((100 * X[:, :, 0]).astype(int), columns=["a_1", "a_2", "a_3", "a_4"])
    table = table.assign(age=AGE.astype(int), site=[1, 2, 3] * 8)
    table.assign(y=Y).to_csv(tmp_path / "s.csv", index=False)
    data = {"path": tmp_path / "s.csv", "matrix": "a", "vector": ["age", "site"], "response": "y"}
    sweep = quick(FEW, tmp_path / "out", data=data | {"categorical": "site"})
    save_for_serving(sweep._results, sweep._results.runs[0], tmp_path / "model")
    model, expected = load_model(str(tmp_path / "model")), sweep.predict(tmp_path / "s.csv")["prediction"]
    bodies = {
        "application/json": json.dumps({"dataframe_records": table.to_dict("records")}),
        "text/csv": table.to_csv(index=False),
    }
    for kind, body in bodies.items():
        reply = scoring_server.invocations(body, kind, model, model.metadata.get_input_schema())
        served = [line["prediction"] for line in json.loads(reply.response)["predictions"]]
        assert served == pytest.approx(expected.tolist())
