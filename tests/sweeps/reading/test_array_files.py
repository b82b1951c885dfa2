from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import rdata
import scipy.io
import scipy.sparse

from ppdna_sweeps import InputError
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.load import load_config
from ppdna_sweeps._messages.remarks import recorded
from ppdna_sweeps._reading.formats.catalogue import read_variables
from ppdna_sweeps._reading.new_samples import read_new_samples
from ppdna_sweeps._tasks.plan import make_plan
from reading import read
from shared import shared
from sweeping import FEW, cli, quick, study

X, Z, Y = study()
LAST = {"X": np.moveaxis(X, 0, -1), "Z": Z.T, "y": Y[None]}


def save_hdf5(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_r(path, arrays):
    (rdata.write_rda if path.suffix == ".rda" else rdata.write_rds)(path, arrays)


SAVERS = {
    "v5.mat": scipy.io.savemat,
    "struct.mat": lambda path, arrays: scipy.io.savemat(path, {"study": arrays}, do_compression=True),
    "v73.mat": save_hdf5,
    "s.rda": save_r,
    "s.rds": save_r,
    "X.npy": lambda path, arrays: [np.save(path.with_stem(name), array) for name, array in arrays.items()],
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_format_gives_the_same_arrays(tmp_path, name):
    SAVERS[name](tmp_path / name, LAST)
    data = read(tmp_path / name)
    assert np.array_equal(data.X, X) and np.array_equal(data.Z, Z) and np.array_equal(data.y, Y)


def test_matlab_files_give_the_npz_result(tmp_path):
    np.savez(tmp_path / "s.npz", X=X, Z=Z, y=Y)
    for name in ("v5.mat", "v73.mat"):
        SAVERS[name](tmp_path / name, LAST)
    errors = {
        quick(FEW, tmp_path / f"{name}.out", data__path=tmp_path / name).runs["rmse_y"][0]
        for name in ("s.npz", "v5.mat", "v73.mat")
    }
    assert len(errors) == 1


def test_files_that_matlab_wrote():
    folder, angles = shared("mat_format_samples"), np.arange(9) * np.pi / 4
    for path in folder.glob("test3dmatrix*"):
        assert np.array_equal(
            read_variables(path)["test3dmatrix"].values, np.arange(1, 25).reshape((2, 3, 4), order="F")
        )
    matrix = [[1, 2, 3, 4, 5], [2, 0, 0, 0, 0], [3, 0, 0, 0, 0]]
    for file, name, expected in [
        ("testmatrix_4.2c_SOL2", "testmatrix", matrix),
        ("testmulti_7.4_GLNX86", "a", matrix),
        ("testmulti_7.4_GLNX86", "theta", [angles]),
        ("testhdf5_7.4_GLNX86", "testdouble", [angles]),
        ("teststruct_7.4_GLNX86", "teststruct.doublefield", [[2**0.5, np.e, np.pi]]),
    ]:
        values = read_variables(folder / f"{file}.mat")[name].values
        assert values.shape == np.shape(expected) and np.allclose(values, expected)
    assert "cell" in read_variables(folder / "testcell_7.4_GLNX86.mat")["testcell"].fault


def test_an_ambiguous_axis_is_a_question(tmp_path):
    cube = np.random.default_rng(0).normal(size=(6, 3, 6))
    np.savez(tmp_path / "s.npz", pictures=cube, score=np.arange(6))
    names = {"matrix": "pictures", "response": "score"}
    with pytest.raises(InputError, match=r"Which axis .* data\.sample_axis"):
        read(tmp_path / "s.npz", **names)
    assert np.array_equal(read(tmp_path / "s.npz", sample_axis="last", **names).X[2], cube[:, :, 2])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"X": X, "response": Y}, r"no array 'y'.*data\.response.*X \(48, 11, 2\)"),
        ({"X": X[1:], "y": Y}, "must hold 48 samples"),
        ({"X": X[..., None], "y": Y}, "are not supported"),
        ({"X": X.astype(object), "y": Y}, "never loaded"),
        ({"X": X + 0j, "y": Y}, "real numbers"),
        (
            {"Z": np.where(np.arange(144).reshape(48, 3) == 13, np.nan, Z), "y": Y},
            r"Z\[4, 1\].* is missing.*data\.missing",
        ),
        ({"X": X, "y": 0 * Y}, "nothing to tune"),
    ],
)
def test_bad_arrays(tmp_path, arrays, message):
    np.savez(tmp_path / "s.npz", **arrays)
    with pytest.raises(InputError, match=message):
        quick(FEW, tmp_path / "out", data__path=tmp_path / "s.npz")


@pytest.mark.parametrize(
    "suffix", [".npz", ".npy", ".mat", ".rda", ".rds", ".xlsx", ".parquet", ".csv", ".pkl"]
)
def test_a_damaged_file_is_named(tmp_path, suffix):
    (path := tmp_path / f"s{suffix}").write_bytes(bytes(range(256)))
    result = cli("init", path, "--out", tmp_path / "s.yaml")
    assert result.code == 2 and path.name in result.err


def read_like(path, like, **spec):
    settings = Data.model_validate({"path": str(path)} | spec)
    return read_new_samples(path, like.names, settings)


def test_new_samples_lie_along_the_axis_that_the_old_ones_did(tmp_path):
    np.savez(tmp_path / "old.npz", X=LAST["X"], Z=Z, y=Y)
    np.savez(tmp_path / "new.npz", X=LAST["X"][..., :3], Z=Z[:3])
    for spec in ({}, {"sample_axis": "last"}):
        assert np.array_equal(
            read_like(tmp_path / "new.npz", read(tmp_path / "old.npz", **spec), **spec).Z, Z[:3]
        )


def test_a_new_array_that_would_not_be_read_is_refused(tmp_path):
    for name, array in (("X", X), ("y", Y), ("X_new", X[:2])):
        np.save(tmp_path / name, array)
    with pytest.raises(InputError, match=r"X_new\.npy would not be read"):
        read_like(tmp_path / "X_new.npy", read(tmp_path / "X.npy"))


@pytest.mark.parametrize("count", [1, 5])
def test_a_data_frame_is_matched_by_name_and_leaves_out_its_response(tmp_path, count):
    frame, spec = pd.DataFrame(Z, columns=list("abc")).assign(y=Y), {"vector": "old", "response": "old.y"}
    save_r(tmp_path / "old.rds", frame)
    save_r(tmp_path / "new.rds", frame[:count][["c", "a", "b"]].rename(columns=str.upper))
    save_r(tmp_path / "other.rds", frame[:count].rename(columns={"a": "d"}))
    old = read(tmp_path / "old.rds", **spec)
    assert np.array_equal(old.Z, Z) and np.array_equal(
        read_like(tmp_path / "new.rds", old, **spec).Z, Z[:count]
    )
    with pytest.raises(InputError, match=r"lacks names .*: a"):
        read_like(tmp_path / "other.rds", old, **spec)


def test_what_else_a_file_holds_does_no_harm(tmp_path):
    save_hdf5(tmp_path / "s.mat", LAST | {"groups": np.arange(48.0)[None] % 3})
    with h5py.File(tmp_path / "s.mat", "a") as file:
        file.create_dataset("info", (1, 1), h5py.ref_dtype)[0, 0] = file.create_group("#refs#/a").ref
    data = read(tmp_path / "s.mat", {"split": "grouped", "by": "groups"})
    assert np.array_equal(data.X, X) and data.penalisation.groups is None


def test_a_sparse_array_past_the_limit_is_refused_wherever_it_is(tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", {"study": {"Z": scipy.sparse.csc_array((10**6, 10**5))}})
    with pytest.raises(InputError, match=r"study\.Z would be 1,000,000 × 100,000, over the limit"):
        read_variables(tmp_path / "s.mat")


def test_files_that_r_wrote():
    def only(name):
        samples = Path(str(rdata.TESTDATA_PATH))  # they come with the library
        (variable,) = read_variables(min(samples.rglob(f"{name}[._]*rda"))).values()
        return variable

    rows, columns = ["dim0_0", "dim0_1"], ["dim1_0", "dim1_1", "dim1_2"]
    for name, names in (("full_named", (rows, columns)), ("half_named", (rows, None))):
        matrix = only(f"test_{name}_matrix")
        assert matrix.values.tolist() == [[1, 2, 3], [4, 5, 6]] and matrix.names == names
    assert only("test_ts").values.tolist() == [1, 2, 3]


DAYS = np.random.default_rng(0).permutation(48) + 1


@pytest.mark.parametrize("key", ["validation.by", "data.sample"])
@pytest.mark.parametrize(
    "when",
    [
        DAYS,
        np.datetime64("2023-12-15", "ns") + DAYS * np.timedelta64(1, "h"),
        [f"day{day}" for day in DAYS],
        pd.to_datetime(DAYS, unit="D", origin="2023-12-15").strftime("%d/%m/%Y").tolist(),
    ],
)
def test_a_split_by_time_tests_the_latest_samples(tmp_path, key, when):
    np.savez(tmp_path / "s.npz", X=X, y=DAYS, when=when)
    config = {"data": str(tmp_path / "s.npz"), "validation": {"split": "time"}}
    source = make_plan(load_config(config, {key: "when"})).sources["data"]
    assert sorted(source.split(0, None).held_out.y) == list(range(39, 49))


def test_groups_need_no_order_and_may_have_no_gap(tmp_path):
    np.savez(tmp_path / "s.npz", X=X, y=Y, site=[f"s{day % 9}" for day in DAYS], gappy=[*DAYS[1:], np.nan])
    config = {"data": str(tmp_path / "s.npz"), "validation": {"split": "grouped", "by": "site"}}
    with recorded() as said:
        make_plan(load_config(config, {}))
    assert not said
    with pytest.raises(InputError, match=r"gappy\[47\] .* is missing, and validation\.by needs"):
        make_plan(load_config(config, {"validation.by": "gappy"}))
