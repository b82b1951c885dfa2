"""A program's own arrays, lists, data frames and series as a study."""

import numpy as np
import pandas as pd
import pytest

from ppdna_sweeps import InputError
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._reading.formats.memory import as_mapping
from ppdna_sweeps._reading.reading import memory_spec, study_from_memory
from reading import AGE, KEYS, OFFSET, WEIGHTS, X, Y, read

FRAME = pd.DataFrame({"age": AGE, "sex": ["f", "m"] * 12}, index=KEYS)


def study(arrays, plan=None, **spec):
    return study_from_memory(as_mapping(arrays), Data.model_validate(spec), Validation(**plan or {}))


@pytest.mark.parametrize("convert", [np.asarray, np.ndarray.tolist, np.asfortranarray])
def test_the_study_is_the_one_that_a_file_gives(tmp_path, convert):
    arrays = {"X": X, "Z": X[:, 0], "y": Y}
    np.savez(tmp_path / "s.npz", **arrays)
    data, stored = study({name: convert(a) for name, a in arrays.items()}), read(tmp_path / "s.npz")
    assert data.digest() == stored.digest() and data.names == stored.names


def test_frames_and_series_give_their_names():
    given = {"X": X, "Z": FRAME, "y": pd.Series(Y, KEYS), "weights": list(WEIGHTS), "offset": OFFSET}
    data = study(given | {"site": ["b", "a", "c"] * 8}, {"split": "grouped", "by": "site"}, categorical="sex")
    assert data.names.covariates == ["age", "sex=f", "sex=m"]
    assert np.array_equal(data.Z, np.c_[AGE, [1, 0] * 12, [0, 1] * 12]) and data.by.tolist() == [1, 0, 2] * 8
    assert np.array_equal(data.weights, WEIGHTS) and np.array_equal(data.offset, OFFSET)

    spec = memory_spec(given, Data(categorical=["sex"]))
    new = {"X": X[1:2], "Z": FRAME.iloc[1:2, ::-1], "offset": [0.5]}
    new = study_from_memory(new, spec, like=data.names, response=False)
    assert np.array_equal(new.Z, data.Z[1:2]) and new.offset.tolist() == [0.5]


def test_the_samples_come_first_even_if_another_axis_is_as_long():
    square = np.arange(16.0).reshape(4, 4)
    data = study({"X": X[:4], "Z": square, "y": Y[:4]})
    assert np.array_equal(data.X, X[:4]) and np.array_equal(data.Z, square)


def test_the_arrays_are_left_as_they_were():
    gappy = X.copy()
    gappy[0, 0, :2] = np.nan, -200
    before = gappy.copy()
    data = study({"X": gappy, "y": Y}, missing="zero", missing_values=[-200])
    assert data.X[0, 0, :2].tolist() == [0, 0]
    assert np.array_equal(gappy, before, equal_nan=True) and gappy.flags.writeable


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ([X, Y], "must be a dictionary"),
        ({"X": X}, "no array 'y'"),
        ({"X": X[1:], "y": Y}, "must hold 24 samples"),
        ({"X": [X[0], X[1, 1:]], "y": Y[:2]}, "items differ in shape"),
        ({"Z": FRAME, "y": Y}, r"sex are text or factors\. List them under data\.categorical"),
    ],
)
def test_bad_arrays(arrays, message):
    with pytest.raises(InputError, match=message):
        study(arrays)
