"""Values that a file's own conventions change, and how a folder of version 0.2 goes on reading them."""

import dataclasses
import datetime

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import tifffile
from PIL import Image

from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.files import read_files
from ppdna_sweeps._reading.new_samples import read_new_samples
from ppdna_sweeps._reading.query import Query
from reading import LONG, VISITS, X, Y, read


def packed(folder):
    with h5py.File(folder / "t.h5", "w") as file:
        file["X"], file["y"] = np.round(X * 1000).astype("i2"), Y
        file["X"][0, 0, 0] = -32768
        file["X"].attrs.update(scale_factor=0.001, add_offset=5.0, _FillValue=np.int16(-32768))
    return folder / "t.h5"


def test_hdf5_is_unpacked(tmp_path):
    found = read(packed(tmp_path), missing="mean").X
    assert np.isnan(found[0, 0, 0]) and found[1:] == pytest.approx(X[1:] + 5)


def test_an_old_model_refuses_what_is_now_read_differently(tmp_path):
    path, spec = packed(tmp_path), Data(path="t.h5", missing="mean", unmatched="keep")
    old = dataclasses.replace(read_files(Query(path, spec)).names, format=2)
    with pytest.raises(InputError, match=r"an earlier version fitted this model.*scale_factor"):
        read_new_samples(path, old, spec)
    np.savez(tmp_path / "plain.npz", X=X)
    assert len(read_new_samples(tmp_path / "plain.npz", old, spec).X) == len(X)


def test_spss_durations_keep_their_days(tmp_path):
    table = VISITS.assign(visit=np.array([1, 8, 26, 52.0])[VISITS["visit"]] * 3600)
    pyreadstat.write_sav(table, tmp_path / "t.sav", variable_format={"visit": "TIME8"})
    np.testing.assert_array_equal(read(tmp_path / "t.sav", **LONG).X, X)


@pytest.mark.parametrize("unit", ["s", "ms", "ns"])
def test_a_parquet_duration_is_in_seconds(tmp_path, unit):
    VISITS.assign(wait=pd.Series([datetime.timedelta(minutes=2)] * len(VISITS)).dt.as_unit(unit)).to_parquet(
        tmp_path / "t.parquet"
    )
    assert (read(tmp_path / "t.parquet", vector="wait", **LONG).Z == 120).all()


def one_for_each(folder, suffix, write):
    for i in range(4):
        write(folder / f"s{i}{suffix}", i)
    pd.DataFrame({"id": [f"s{i}" for i in range(4)], "y": Y[:4]}).to_csv(folder / "p.csv", index=False)
    return read(
        folder, sample="id", matrix={"files": f"s*{suffix}"}, response={"path": "p.csv", "column": "y"}
    )


@pytest.mark.parametrize("kind", ["f4", "i2", "i4", "i1"])
@pytest.mark.parametrize("order", "<>")
def test_a_compressed_tiff_in_either_byte_order(tmp_path, kind, order):
    images = (X[:4] * 30).astype(kind)
    found = one_for_each(
        tmp_path,
        ".tif",
        lambda path, i: tifffile.imwrite(
            path, images[i], byteorder=order, compression="zlib", photometric="minisblack"
        ),
    )
    np.testing.assert_array_equal(found.X, images)


def test_a_transparent_image_is_read_as_it_looks_on_white(tmp_path):
    ink = np.zeros((4, 4, 3, 4), np.uint8)
    ink[..., 3] = 255 * (X[:4] > 0)
    found = one_for_each(tmp_path, ".png", lambda path, i: Image.fromarray(ink[i]).save(path))
    np.testing.assert_array_equal(found.X, 255 * (X[:4] <= 0))


def test_a_parquet_index_names_the_rows(tmp_path):
    frames = [pd.DataFrame(each, pd.Index([400, 410, 420, 435], name="nm"), list("abc")) for each in X]
    found = one_for_each(tmp_path, ".parquet", lambda path, i: frames[i].to_parquet(path))
    assert found.names.rows == ["400", "410", "420", "435"] and np.array_equal(found.X, X[:4])
