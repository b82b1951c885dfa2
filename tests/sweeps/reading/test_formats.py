"""Any format works with any layout, and a file that cannot be read is told why."""

import gzip
import zipfile

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import scipy.io
from PIL import Image

from ppdna_sweeps import InputError
from ppdna_sweeps._reading.formats import compressed
from ppdna_sweeps._responses.classes import Classes
from reading import AGE, LONG, PEOPLE, VISITS, N, X, Y, read, reading_of


def for_r(frame):
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).astype({"id": "category"})


def in_hdf5(path, frame):
    with h5py.File(path, "w") as file:
        for name, column in frame.items():
            file[f"visits/{name}"] = np.array(column.tolist(), "S" if name == "id" else float)


WRITERS = {
    **{f"csv.{kind}": lambda p, f: f.to_csv(p, index=False) for kind in ("gz", "bz2", "xz", "zip")},
    "dta": lambda p, f: f.to_stata(p, write_index=False),
    "sav": lambda p, f: pyreadstat.write_sav(f, p),
    "rda": lambda p, f: rdata.write_rda(p, {"people": for_r(PEOPLE), "visits": for_r(f)}),
    "rds": lambda p, f: rdata.write_rds(p, for_r(f)),
    "h5": in_hdf5,
}


@pytest.mark.parametrize("extension", WRITERS)
def test_a_long_table(tmp_path, extension):
    WRITERS[extension](path := tmp_path / f"t.{extension}", VISITS)
    spec = LONG | ({"sheet": "visits"} if extension == "rda" else {})
    data = read(path, **spec, vector="age")
    assert np.array_equal(data.X, X) and np.array_equal(data.Z[:, 0], AGE) and np.array_equal(data.y, Y)


def test_a_wide_data_frame(tmp_path):
    rdata.write_rds(tmp_path / "t.rds", for_r(PEOPLE.assign(**{f"a_{t}": X[:, t, 0] for t in range(4)})))
    assert np.array_equal(read(tmp_path / "t.rds", sample="id", matrix="a", response="score").X, X[:, :, :1])


@pytest.mark.parametrize("extension", ["dta", "sav"])
def test_value_labels_and_missing_codes_of_stata_and_spss(tmp_path, extension):
    frame = pd.DataFrame({"arm": [1, 2, 3] * 8, "age": AGE, "ill": [1, 2] * 12})
    labels = {
        "variable_value_labels": {"arm": {1: "none", 2: "low", 3: "high"}, "ill": {1: "well", 2: "ill"}}
    }
    path = tmp_path / f"t.{extension}"
    if extension == "sav":
        pyreadstat.write_sav(frame.assign(age=[*AGE[:-1], -1]), path, missing_ranges={"age": [-1]}, **labels)
    else:
        pyreadstat.write_dta(
            frame.assign(age=[*AGE[:-1].tolist(), "a"]), path, missing_user_values={"age": ["a"]}, **labels
        )
    reading = reading_of(path, vector=["age", "arm"], categorical="arm", response="ill", missing="mean")
    data = reading.samples
    assert data.names.covariates == ["age", "arm=none", "arm=low", "arm=high"]
    assert np.array_equal(data.Z, np.c_[[*AGE[:-1], np.nan], np.tile(np.eye(3), (8, 1))], equal_nan=True)
    y, classes = Classes.encoded(str(path), data.y, reading.value_labels, shared=False)
    assert classes == ["well", "ill"] and y.tolist() == [0, 1] * 12


def test_curves_and_covariates_side_by_side_and_one_column_of_the_response(tmp_path):
    responses = np.c_[-Y, Y, AGE]
    responses[0, 1] = np.nan
    arrays = {
        "u": X[:, :, 0],
        "v": X[:, :, 1].T,
        "age": AGE,
        "more": X[:, 0, :2],
        "Y": responses,
        "short": X[:, 0],
    }
    scipy.io.savemat(path := tmp_path / "s.mat", arrays)
    spec = {"matrix": ["u", "v"], "vector": ["age", "more"], "response": {"variable": "Y", "column": 2}}
    with pytest.raises(InputError, match=r"missing for 1 samples: 1\. Set data\.unmatched"):
        read(path, **spec)
    data = read(path, **spec, unmatched="drop")
    assert np.array_equal(data.X, X[1:, :, :2]) and np.array_equal(data.y, Y[1:])
    assert np.array_equal(data.Z, np.c_[AGE, X[:, 0, :2]][1:])
    assert (data.names.columns, data.names.variables) == (["u", "v"], ["age", "more_1", "more_2"])
    for count in (1, 2, 4):  # as many as another axis is long
        new = {"u": X[:count, :, 0], "v": X[:count, :, 1].T, "age": AGE[:count], "more": X[:count, 0, :2]}
        scipy.io.savemat(tmp_path / "new.mat", new)
        new = read(tmp_path / "new.mat", like=data, **spec)
        assert np.array_equal(new.X, X[:count, :, :2]) and np.array_equal(
            new.Z, np.c_[AGE, X[:, 0, :2]][:count]
        )
    with pytest.raises(InputError, match="'u' has 4 points and 'short' has 3"):
        read(path, **spec | {"matrix": ["u", "short"]})
    with pytest.raises(InputError, match=r"no column '4'\. Give a position from 1 to 3"):
        read(path, **spec | {"response": {"variable": "Y", "column": 4}})
    with pytest.raises(InputError, match=r"choose a column with response: \{variable: Y"):
        read(path, **spec | {"response": "Y"})


def test_a_matlab_object_stands_for_the_field_with_its_numbers(tmp_path):
    fields = np.zeros((1, 1), [("name", object), ("data", object), ("axisscale", object)])
    fields[0, 0] = "spectra", X, np.arange(4.0)
    scipy.io.savemat(tmp_path / "s.mat", {"X": scipy.io.matlab.MatlabObject(fields, "dataset"), "y": Y})
    assert np.array_equal(read(tmp_path / "s.mat").X, X)


def test_compressed_text_past_the_limit_is_refused_unparsed(tmp_path, monkeypatch):
    monkeypatch.setattr(compressed, "MAX_TEXT_BYTES", 2**20)
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 2**20)[:-8])  # its end is never reached
    with pytest.raises(InputError, match="unpacks to over 1,048,576 bytes"):
        read(tmp_path / "t.csv.gz", **LONG)


def test_a_huge_compressed_dataset_is_refused_unread(tmp_path):
    with h5py.File(tmp_path / "s.h5", "w") as file:
        file.create_dataset("X", (2**12, 2**12, 2**12), float, compression="gzip")
    with pytest.raises(InputError, match="over the limit"):
        read(tmp_path / "s.h5")


def two_tables(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", TEXT)
        archive.writestr("b.csv", TEXT)


TEXT = VISITS.to_csv(index=False)
HEADER, BODY = TEXT.split("\n", 1)


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        (
            "t.csv",
            lambda p: p.write_text(f"{HEADER}\n,days,mg,mg,mg,years,points\n{BODY}"),
            "line 2.*row of units",
        ),
        ("t.csv", lambda p: p.write_text(f"{TEXT}Total,,1,2,3,4,5\n"), f"line {4 * N + 2}.*row of totals"),
        ("t.csv", lambda p: p.write_text(f"{TEXT}Total,6,1,2,3,4,5\n"), "not the name of a sample.*totals"),
        ("t.csv", lambda p: p.write_text(f"{TEXT},,1,2,3,4,5\n"), f"line {4 * N + 2}.*row of totals"),
        ("t.csv", lambda p: p.write_text(TEXT.replace("s01", "、。"), "cp932"), r"data\.encoding"),
        (
            "t.csv",
            lambda p: Image.new("L", (4, 4)).save(p, "PNG"),
            "is not a text file, so check its extension",
        ),
        ("t.png", lambda p: Image.new("L", (4, 4)).save(p), r"is an image.*data\.matrix\.files"),
        ("t.csv.gz", lambda p: p.write_bytes(gzip.compress(TEXT.encode())[:200]), "damaged"),
        ("t.zip", two_tables, r"must hold one table, but holds: a\.csv, b\.csv"),
        ("t.dta", lambda p: p.write_text(TEXT), r"not a \.dta file"),
    ],
)
def test_a_message_names_the_cause(tmp_path, name, write, message):
    write(tmp_path / name)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, **LONG)
