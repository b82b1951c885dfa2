"""A program's own arrays, lists, data frames and series as a study."""

import numpy as np
import pandas as pd
import pytest

from ppdna_sweeps import InputError
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._reading.formats.memory import as_mapping
from ppdna_sweeps._reading.in_memory import IN_MEMORY, read_memory
from ppdna_sweeps._reading.new_samples import read_new_samples
from ppdna_sweeps._reading.query import Query
from reading import AGE, KEYS, OFFSET, WEIGHTS, X, Y, digest, read

FRAME = pd.DataFrame({"age": AGE, "sex": ["f", "m"] * 12}, index=KEYS)


def study(arrays, plan=None, **spec):
    return read_memory(
        as_mapping(arrays), Query(IN_MEMORY, Data.model_validate(spec), Validation(**plan or {}))
    )


@pytest.mark.parametrize("convert", [np.asarray, np.ndarray.tolist, np.asfortranarray])
def test_the_study_is_the_one_that_a_file_gives(tmp_path, convert):
    arrays = {"X": X, "Z": X[:, 0], "y": Y}
    np.savez(tmp_path / "s.npz", **arrays)
    data, stored = study({name: convert(a) for name, a in arrays.items()}).samples, read(tmp_path / "s.npz")
    assert digest(data) == digest(stored) and data.names == stored.names


def test_frames_and_series_give_their_names():
    given = {"X": X, "Z": FRAME, "y": pd.Series(Y, KEYS), "weights": list(WEIGHTS), "offset": OFFSET}
    reading = study(
        given | {"site": ["b", "a", "c"] * 8}, {"split": "grouped", "by": "site"}, categorical="sex"
    )
    data = reading.samples
    assert data.names.covariates == ["age", "sex=f", "sex=m"]
    assert (
        np.array_equal(data.Z, np.c_[AGE, [1, 0] * 12, [0, 1] * 12]) and reading.by.tolist() == [1, 0, 2] * 8
    )
    assert np.array_equal(data.sample_weight, WEIGHTS) and np.array_equal(data.offset, OFFSET)

    spec = Data(categorical=["sex"], offset="offset")
    new = {"X": X[1:2], "Z": FRAME.iloc[1:2, ::-1], "offset": [0.5]}
    new = read_new_samples(new, data.names, spec)
    assert np.array_equal(new.Z, data.Z[1:2]) and new.offset.tolist() == [0.5]


def test_the_samples_come_first_even_if_another_axis_is_as_long():
    square = np.arange(16.0).reshape(4, 4)
    data = study({"X": X[:4], "Z": square, "y": Y[:4]}).samples
    assert np.array_equal(data.X, X[:4]) and np.array_equal(data.Z, square)


def test_the_arrays_are_left_as_they_were():
    gappy = X.copy()
    gappy[0, 0, :2] = np.nan, -200
    before = gappy.copy()
    data = study({"X": gappy, "y": Y}, missing="zero", missing_values=[-200]).samples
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
