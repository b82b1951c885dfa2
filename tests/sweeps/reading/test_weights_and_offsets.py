"""Weights and offsets reach their own samples, and are never taken for covariates."""

import numpy as np
import pytest

from ppdna_sweeps import InputError
from ppdna_sweeps._config.data import Data
from reading import AGE, LONG, OFFSET, PEOPLE, VISITS, WEIGHTS, X, Y, digest, read

BOTH = {"weights": "w", "offset": "o"}
TABLE = VISITS.assign(w=WEIGHTS.repeat(4), o=OFFSET.repeat(4)).sample(frac=1, random_state=0)


def test_columns_of_a_table(tmp_path):
    TABLE.to_csv(tmp_path / "t.csv", index=False)
    data = read(tmp_path / "t.csv", **LONG, vector="*", **BOTH)
    assert data.names.variables == ["age"]
    assert np.array_equal(data.sample_weight, WEIGHTS) and np.array_equal(data.offset, OFFSET)


def test_new_samples_need_the_offset_but_no_weights(tmp_path):
    VISITS.to_csv(tmp_path / "visits.csv", index=False)
    people = PEOPLE.assign(w=WEIGHTS, o=OFFSET)
    people.to_csv(tmp_path / "people.csv", index=False)
    spec = LONG | BOTH | {"response": {"path": "people.csv", "column": "score"}}
    fitted = read(tmp_path / "visits.csv", **spec)
    people.drop(columns=["w", "score"]).to_csv(tmp_path / "people.csv", index=False)
    new = read(tmp_path / "visits.csv", like=fitted, **spec)
    assert new.sample_weight is None and np.array_equal(new.offset, OFFSET)
    PEOPLE.to_csv(tmp_path / "people.csv", index=False)
    with pytest.raises(InputError, match=r"people\.csv has no column 'o'"):
        read(tmp_path / "visits.csv", like=fitted, **spec)


@pytest.mark.parametrize(
    "matrix",
    [
        {"path": "wide.csv", "columns": "a"},
        {"path": "entries.csv", "rows": "visit", "across": "variable", "values": "value"},
        {"files": "s*.npy"},
    ],
)
def test_every_layout_finds_them_beside_the_response(tmp_path, matrix):
    PEOPLE.assign(w=WEIGHTS, o=OFFSET)[::-1].to_csv(tmp_path / "people.csv", index=False)
    VISITS.pivot(index="id", columns="visit", values="a").add_prefix("a_").to_csv(tmp_path / "wide.csv")
    VISITS.melt(["id", "visit"], ["a"]).to_csv(tmp_path / "entries.csv", index=False)
    for key, curve in zip(PEOPLE["id"], X[:, :, 0], strict=True):
        np.save(tmp_path / key, curve)
    spec = {"sample": "id", "matrix": matrix, "response": {"path": "people.csv", "column": "score"}} | BOTH
    data = read(tmp_path, **spec)
    assert np.array_equal(data.X, X[:, :, :1]) and np.array_equal(data.sample_weight, WEIGHTS)
    assert np.array_equal(data.offset, OFFSET) and np.array_equal(
        read(tmp_path, like=data, **spec).offset, OFFSET
    )


def test_variables_of_an_array_file_count_only_when_named(tmp_path):
    np.savez(tmp_path / "s.npz", X=X, Z=AGE, y=Y, weights=WEIGHTS, offset=OFFSET)
    plain, named = read(tmp_path / "s.npz"), read(tmp_path / "s.npz", weights="weights", offset="offset")
    assert plain.sample_weight is None and plain.offset is None
    assert np.array_equal(named.sample_weight, WEIGHTS) and np.array_equal(named.offset, OFFSET)
    assert digest(plain) != digest(named)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.where(np.arange(24) == 2, -1, WEIGHTS), "must not be negative, but 'w' is -1 for sample 3"),
        (np.where(np.arange(24) == 2, np.nan, WEIGHTS), "sample 3 has no 'w'"),
        (np.where(np.arange(24) == 2, np.inf, WEIGHTS), "infinite"),
        (0 * WEIGHTS, "all zero"),
        (WEIGHTS[1:], "a vector of 24 values"),
        (WEIGHTS.astype(str), "real numbers"),
    ],
)
def test_bad_weights(tmp_path, weights, message):
    np.savez(tmp_path / "s.npz", X=X, y=Y, w=weights)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "s.npz", weights="w")


def test_a_weight_that_varies_within_a_sample_is_refused(tmp_path):
    VISITS.to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match=r"data\.weights must not vary"):
        read(tmp_path / "t.csv", **LONG, weights="visit")


def test_keys_that_are_not_set_are_not_stored():
    stored = Data.model_validate({"path": "t.csv"} | LONG).model_dump(mode="json")
    assert stored["sample"] == "id"
    assert not stored.keys() & {"weights", "offset", "penalty_factors", "missing_values"}
    assert list(stored["matrix"][0]) == ["path", "sheet", "rows", "columns", "exclude", "pattern"]
