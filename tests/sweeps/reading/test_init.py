"""What ``ppdna init`` guesses, and that its file predicts new samples in each layout."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import yaml
from PIL import Image

from reading import AGE, KEYS, PEOPLE, VISITS, N, X, Y
from sweeping import cli, quick

RNG = np.random.default_rng(1)
IRREGULAR = VISITS.assign(visit=100 * VISITS["visit"] + RNG.integers(0, 90, 4 * N)).rename(
    columns={"visit": "day"}
)


def init(path, *options):
    out = path.parent / "guessed.yaml"
    result = cli("init", path, "--out", out, *options)
    assert result.code == 0 and "cannot be read" not in result.err, result.err
    return yaml.safe_load(out.read_text("utf-8"))


def guessed(tmp_path, frame, *options):
    frame.to_csv(tmp_path / "t.csv", index=False)
    return init(tmp_path / "t.csv", *options)


def test_a_panel_has_its_unit_and_time_whatever_dummies_it_holds(tmp_path):
    panel = VISITS.rename(columns={"id": "state", "visit": "year"}).drop(columns="age")
    panel = panel.join(pd.get_dummies(panel["year"], prefix="in", dtype=int)).assign(
        score=RNG.normal(size=4 * N)
    )
    data = guessed(tmp_path, panel[["year", *panel.columns.drop("year")]], "--response", "score")["data"]
    assert (data["sample"], data["matrix"]) == ("state", {"rows": "year", "columns": ["a", "b", "c"]})
    assert data["response"] == {"column": "score", "aggregate": "mean"}


@pytest.mark.parametrize("key", ["id", "PatientID", "who"])
@pytest.mark.parametrize("keys", [KEYS, 7 * np.arange(N) + 100])
def test_irregular_visits_are_one_sample(tmp_path, key, keys):
    data = guessed(tmp_path, IRREGULAR.assign(id=np.repeat(keys, 4)).rename(columns={"id": key}))["data"]
    assert (data["sample"], data["vector"], data["response"]) == (key, ["age"], "score")
    assert data["matrix"] == {"rows": "day", "columns": ["a", "b", "c"], "bins": "order"}


@pytest.mark.parametrize("key", ["subject", "who"])
def test_visits_with_no_time_are_kept_together(tmp_path, key):
    file = guessed(tmp_path, VISITS.drop(columns="visit").rename(columns={"id": key}))
    assert (file["validation"]["split"], file["validation"]["by"]) == ("grouped", key)
    assert key not in file["data"]["vector"]


@pytest.mark.parametrize("key", ["id", "who"])
def test_trials_are_samples_that_are_split_by_subject(tmp_path, key):
    trials = VISITS.assign(id=np.repeat(KEYS[:12], 8), trial=np.arange(4 * N) // 4 % 2)
    file = guessed(tmp_path, trials.rename(columns={"id": key}), "--response", "score")
    assert file["data"]["sample"] == [key, "trial"] and file["validation"]["by"] == key


def test_no_identifier_is_a_covariate_and_no_text_is_the_response(tmp_path):
    people = PEOPLE.assign(mrn=RNG.permutation(900)[:N], row=range(N), sex=["f", "m"] * 12, note=KEYS[::-1])
    data = guessed(tmp_path, people)["data"]
    assert (data["sample"], data["vector"], data["response"]) == ("id", ["age", "sex"], "score")


@pytest.mark.parametrize(
    ("name", "message"), [("scroe", "Did you mean 'score'"), ("id", "numbers or classes")]
)
def test_a_response_that_cannot_be_one_is_refused(tmp_path, name, message):
    PEOPLE.to_csv(tmp_path / "t.csv", index=False)
    result = cli("init", tmp_path / "t.csv", "--response", name, "--out", tmp_path / "s.yaml")
    assert result.code == 2 and message in result.err and not (tmp_path / "s.yaml").exists()


def test_a_folder_of_arrays_is_not_a_file_for_each_sample(tmp_path):
    (tmp_path / "arrays").mkdir()
    for name, array in {"X": X, "y": Y, "z1": X[:, 0, 1], "z2": X[:, 0, 2], "z3": AGE}.items():
        np.save(tmp_path / "arrays" / name, array)
    data = init(tmp_path / "arrays")["data"]
    assert (data["matrix"], data["vector"], data["response"]) == ("X", ["z1", "z2", "z3"], "y")


def test_a_table_with_only_a_response_is_refused(tmp_path):
    PEOPLE[["id", "score"]].to_csv(tmp_path / "t.csv", index=False)
    result = cli("init", tmp_path / "t.csv", "--out", tmp_path / "s.yaml")
    assert result.code == 2 and "nothing to predict it from" in result.err


def test_matrices_that_no_table_names_are_not_taken_for_variables(tmp_path):
    (tmp_path / "scans").mkdir()
    for key, matrix in zip(KEYS, X, strict=True):
        pd.DataFrame(matrix, [300, 310, 320, 330], [250, 260, 270]).to_csv(
            tmp_path / "scans" / f"{key}.csv", index_label="em"
        )
    result = cli("init", tmp_path / "scans", "--out", tmp_path / "s.yaml")
    assert result.code == 2 and "a file for each sample" in result.err
    PEOPLE.to_csv(tmp_path / "people.csv", index=False)
    assert init(tmp_path / "scans")["data"]["matrix"] == {"files": "scans/s*.csv"}


# Each of these writes some of the samples in one layout, and gives the path that init and predict take.
def as_entries(folder, people):
    lines = VISITS.melt(["id", "visit"], ["a", "b", "c"], "channel").merge(people)
    lines.to_csv(folder / "t.csv", index=False)
    return folder / "t.csv"


def as_visits(folder, people):
    IRREGULAR.drop(columns=["age", "score"]).merge(people).to_stata(folder / "t.dta", write_index=False)
    return folder / "t.dta"


def as_subfolders(folder, people):
    people.to_csv(folder / "participants.tsv", sep="\t", index=False)
    for i in people.index:
        (folder / KEYS[i]).mkdir()
        np.savetxt(folder / KEYS[i] / f"{KEYS[i]}_T1w.csv", X[i], delimiter=",")
    return folder


def as_npy_files(folder, people):
    people.to_csv(folder / "people.csv", index=False)
    for i in people.index:
        np.save(folder / KEYS[i], X[i])
    return folder / "people.csv"


def as_images(folder, people):
    people.to_csv(folder / "labels.csv", index=False)
    for i in people.index:
        Image.fromarray(X[i].astype(np.float32)).save(folder / f"{KEYS[i]}.tif")
    return folder


def as_sheets(folder, people):
    with pd.ExcelWriter(folder / "t.xlsx") as book:
        for i in people.index:
            pd.DataFrame(X[i]).to_excel(book, sheet_name=KEYS[i])
        people.to_excel(book, sheet_name="people", index=False)
    return folder / "t.xlsx"


def as_variables(folder, people):
    arrays = {name: np.array(column.tolist()) for name, column in people.items()}
    scipy.io.savemat(folder / "t.mat", arrays | {"scans": X[people.index].transpose(1, 2, 0)})
    return folder / "t.mat"


@pytest.mark.parametrize(
    "layout", [as_entries, as_visits, as_subfolders, as_npy_files, as_images, as_sheets, as_variables]
)
def test_from_init_to_the_prediction_of_new_samples(tmp_path, layout):
    for name in ("old", "new"):
        (tmp_path / name).mkdir()
    old = layout(tmp_path / "old", PEOPLE[:21])
    init(old, "--response", "score")
    few = {"models": ["NL"], "grid": {"points": 3, "min": 0.001}, "validation": {"folds": 2}}
    sweep = quick(old.parent / "guessed.yaml", tmp_path / "out", **few)
    B, gamma, intercept = sweep.coefficients()
    expected = (X[21:] * B.to_numpy()).sum(axis=(1, 2)) + AGE[21:] * gamma.item() + intercept

    predicted = sweep.predict(layout(tmp_path / "new", PEOPLE[21:].drop(columns="score")))
    assert predicted["sample"].tolist() == KEYS[21:]
    assert np.allclose(predicted["prediction"], expected, atol=1e-5)
    assert np.allclose(predicted["prediction"], Y[21:], atol=0.5)


@pytest.mark.parametrize(("samples", "rarer", "outer"), [(60, 30, 5), (60, 6, None), (250, 100, None)])
def test_it_writes_a_baseline_the_search_and_for_a_small_study_outer_folds(tmp_path, samples, rarer, outer):
    np.savez(tmp_path / "s.npz", X=RNG.normal(size=(samples, 3, 2)), y=1 * (np.arange(samples) < rarer))
    file = init(tmp_path / "s.npz")
    assert (file["models"], file["search"]) == (["NL", "ridge"], "adaptive")
    assert file["validation"].get("outer") == outer
    assert cli("run", tmp_path / "guessed.yaml", "--dry-run").code == 0
