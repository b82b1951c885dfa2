"""Matrices that each have a file or a worksheet, beside a table of participants."""

import gzip

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from PIL import Image

from ppdna_sweeps import InputError
from ppdna_sweeps._messages.remarks import recorded
from ppdna_sweeps._reading.formats import images
from ppdna_sweeps._reading.layouts import stack
from reading import AGE, KEYS, PEOPLE, N, X, Y, read

ROLES = {
    "sample": "id",
    "vector": {"path": "people.csv", "columns": "age"},
    "response": {"path": "people.csv", "column": "score"},
}
WAVES, BANDS = ["300", "310", "320", "330"], ["250", "260", "270"]
GREY = np.random.default_rng(0).integers(0, 256, (N, 4, 3), np.uint8)


def labelled(matrix, rows=WAVES, columns=BANDS):
    return pd.DataFrame(matrix, rows, columns)


def bare(path, matrix):
    labelled(matrix).to_csv(path, header=False, index=False)


def saved(folder, name="{key}.csv", write=bare, matrices=X, people=PEOPLE):
    folder.mkdir(exist_ok=True)
    people[::-1].to_csv(folder / "people.csv", index=False)
    for i, matrix in enumerate(matrices):
        path = folder / name.format(key=KEYS[i], number=i + 1)
        path.parent.mkdir(exist_ok=True, parents=True)
        write(path, matrix)
    return folder


def study(folder, files="s*.csv", like=None, matrix=None, **spec):
    return read(folder, like=like, matrix={"files": files} | (matrix or {}), **ROLES | spec)


def in_hdf5(path, matrix):
    with h5py.File(path, "w") as file:
        file["scan"] = matrix


COUNTED, NAMED = (list("1234"), list("123")), (list("dcba"), list("xzy"))
FORMS = {
    "bare": ("csv", bare, COUNTED),
    "spaces": ("txt", np.savetxt, COUNTED),
    "both": ("csv", lambda p, m: labelled(m).to_csv(p), (WAVES, BANDS)),
    "corner": ("csv", lambda p, m: labelled(m).to_csv(p, index_label="em"), (WAVES, BANDS)),
    "zero corner": ("csv", lambda p, m: labelled(m).to_csv(p, index_label="0"), (WAVES, BANDS)),
    "numbered rows": ("csv", lambda p, m: labelled(m).to_csv(p, header=False), (WAVES, COUNTED[1])),
    "numbered columns": ("csv", lambda p, m: labelled(m).to_csv(p, index=False), (COUNTED[0], BANDS)),
    "named rows": (
        "tsv",
        lambda p, m: labelled(m, *NAMED).to_csv(p, sep="\t", header=False),
        (NAMED[0], COUNTED[1]),
    ),
    "named columns": ("csv", lambda p, m: labelled(m, *NAMED).to_csv(p, index=False), (COUNTED[0], NAMED[1])),
    "as R writes": ("txt", lambda p, m: labelled(m, *NAMED).to_csv(p, sep=" ", index_label=False), NAMED),
    "R, numbered": (
        "txt",
        lambda p, m: labelled(m, WAVES, NAMED[1]).to_csv(p, sep=" ", index_label=False),
        (WAVES, NAMED[1]),
    ),
    "commas": ("csv", lambda p, m: labelled(m).to_csv(p, sep=";", decimal=","), (WAVES, BANDS)),
    "title": ("csv", lambda p, m: p.write_text(f"A scan\n\n{labelled(m).to_csv()}\n,,,\n"), (WAVES, BANDS)),
    "gzip": ("csv.gz", bare, COUNTED),
    "excel": ("xlsx", lambda p, m: labelled(m).to_excel(p, startrow=1, startcol=1), (WAVES, BANDS)),
    "parquet": (
        "parquet",
        lambda p, m: labelled(m, *NAMED).to_parquet(p, index=False),
        (COUNTED[0], NAMED[1]),
    ),
    "npy": ("npy", np.save, COUNTED),
    "matlab": ("mat", lambda p, m: scipy.io.savemat(p, {"scan": m, "rate": 5}), COUNTED),
    "hdf5": ("h5", in_hdf5, COUNTED),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_format_with_or_without_labels(tmp_path, form):
    extension, write, names = FORMS[form]
    data = study(saved(tmp_path, f"{{key}}.{extension}", write), f"s*.{extension}")
    assert np.array_equal(data.X, X) and np.array_equal(data.Z[:, 0], AGE) and np.array_equal(data.y, Y)
    assert (data.names.rows, data.names.columns) == names and data.keys.tolist() == KEYS
    # One file alone cannot show that its numbers are labels, so the model remembers that.
    new = study(tmp_path / f"s07.{extension}", f"s*.{extension}", like=data)
    assert np.array_equal(new.X, X[6:7]) and new.Z.tolist() == [[AGE[6]]] and new.keys.tolist() == ["s07"]


@pytest.mark.parametrize(
    ("name", "pattern", "keys"),
    [
        ("{key}.csv", "*.csv", KEYS),
        ("scan_{key}_rest.csv", "scan_*_rest.csv", KEYS),
        ("img{number:03}.csv", "img*.csv", range(1, N + 1)),
        ("{key}.csv", "s*.csv", [f"{key}.csv" for key in KEYS]),
        ("{key}/conn.csv", "*/conn.csv", KEYS),
        (
            "sub-{number}/func/sub-{number}_bold.csv",
            "sub-*/func/sub-*_bold.csv",
            [f"sub-{i + 1}" for i in range(N)],
        ),
        ("a/{number}/b/{key}.csv", "**/s*.csv", KEYS),
    ],
)
def test_a_file_is_keyed_by_its_stem_or_by_what_the_star_matched(tmp_path, name, pattern, keys):
    data = study(saved(tmp_path, name, people=PEOPLE.assign(id=keys)), pattern)
    assert np.array_equal(data.X, X) and np.array_equal(data.y, Y)


def test_a_star_for_each_column_of_the_key(tmp_path):
    people = PEOPLE.assign(id=np.arange(N) // 2, run=np.arange(N) % 2)
    people.to_csv(tmp_path / "people.csv", index=False)
    for i in range(N):
        bare(tmp_path / f"sub-{i // 2:02}_run-{i % 2}.csv", X[i])
    data = study(tmp_path, "sub-*_run-*.csv", sample=["id", "run"])
    assert np.array_equal(data.X, X) and np.array_equal(data.y, Y)
    people[::2].to_csv(tmp_path / "people.csv", index=False)
    with pytest.raises(InputError, match=r"sub-00_run-0\.csv and .*sub-00_run-1\.csv both stand for"):
        study(tmp_path, "sub-*_run-*.csv")


def test_labels_in_another_order_are_matched(tmp_path):
    saved(tmp_path, write=lambda path, matrix: labelled(matrix, *NAMED).to_csv(path))
    labelled(X[3], *NAMED).iloc[::-1, [1, 2, 0]].to_csv(tmp_path / "s04.csv")
    assert np.array_equal(study(tmp_path).X, X)
    assert np.array_equal(study(tmp_path, matrix={"columns": ["y", "x"]}).X, X[:, :, [2, 0]])


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (labelled(X[0])[:3], r"s01\.csv is 3 × 3, but .*s02\.csv is 4 × 3\. These differ .*s09\.csv"),
        (labelled(X[0], columns=[250, 260, 275]), r"s01\.csv has the column labels 275, where .* has 270"),
        (labelled(X[0], rows=[1, 1, 2, 3]), r"s01\.csv: two rows have the label '1'"),
        (labelled(X[0]).astype(object).mask(np.eye(4, 3) > 0, "<5"), r"s01\.csv, line 2, column 2: '<5'"),
        (labelled(X[0]).mask(np.eye(4, 3) > 0), r"s01\.csv: there is no value at row 300, column 250"),
    ],
)
def test_files_that_differ_are_named(tmp_path, odd, message):
    saved(tmp_path, write=lambda path, matrix: labelled(matrix).to_csv(path))
    for name in ("s01.csv", "s09.csv"):
        odd.to_csv(tmp_path / name)
    with pytest.raises(InputError, match=message):
        study(tmp_path)


def test_an_empty_diagonal_is_no_corner_of_labels(tmp_path):
    square = np.where(np.eye(3), np.nan, X[:, :3])
    saved(tmp_path, write=lambda p, m: pd.DataFrame(m).to_csv(p, header=False, index=False), matrices=square)
    assert np.array_equal(study(tmp_path).X, square, equal_nan=True)


def test_a_column_of_decimal_commas_is_not_taken_for_two(tmp_path):
    saved(tmp_path, write=lambda p, m: p.write_text("".join(f"{v:.3f}\n" for v in m[:, 0]).replace(".", ",")))
    with pytest.raises(InputError, match=r"one number or two\. Set data\.decimal"):
        study(tmp_path)
    PEOPLE.to_csv(tmp_path / "people.csv", index=False, sep=";", decimal=",")
    assert np.array_equal(study(tmp_path, decimal="comma").X, X[:, :, :1])


def test_a_short_first_line_is_no_header_among_files_that_have_none(tmp_path):
    saved(tmp_path)
    (tmp_path / "s05.csv").write_text("1,2\n" + "1,2,3\n" * 3)
    with pytest.raises(InputError, match=r"s05\.csv, line 1: 2 values, but the other lines have 3"):
        study(tmp_path, missing="zero")


def test_a_row_of_totals_is_refused_but_a_row_that_is_only_called_mean_is_not(tmp_path):
    rows = ["least", "most", "spread", "mean"]
    saved(tmp_path, write=lambda path, matrix: labelled(matrix, rows).to_csv(path))
    assert np.array_equal(study(tmp_path).X, X)
    labelled([*X[0], X[0].sum(axis=0)], [*rows, "Total"]).to_csv(tmp_path / "s01.csv")
    with pytest.raises(InputError, match=r"s01\.csv, line 6: this is a row of totals"):
        study(tmp_path)


def test_an_infinite_diagonal_is_no_header(tmp_path):
    saved(tmp_path, matrices=np.where(np.eye(4, 3), np.inf, X))
    with pytest.raises(InputError, match=r"s01\.csv, line 1, column 1: 'inf' is not a finite number"):
        study(tmp_path)
    expected = np.where(np.eye(4, 3), np.nan, X)
    assert np.array_equal(study(tmp_path, missing_values="Inf").X, expected, equal_nan=True)


def test_an_extension_in_capitals_fits_and_hidden_files_do_not(tmp_path):
    (saved(tmp_path) / "s03.csv").rename(tmp_path / "s03.CSV")
    (tmp_path / "._s03.csv").write_bytes(bytes(100))
    assert np.array_equal(study(tmp_path, "*.csv").X, X)


def test_a_sample_with_no_file(tmp_path):
    (saved(tmp_path) / "s03.csv").unlink()
    with pytest.raises(InputError, match=r"1 sample is missing from s\*\.csv: s03"):
        study(tmp_path)
    data = study(tmp_path, unmatched="drop")
    assert np.array_equal(data.X, np.delete(X, 2, 0)) and np.array_equal(data.y, np.delete(Y, 2))
    assert np.isnan(study(tmp_path, unmatched="keep", missing="mean").X[2]).all()


def test_a_path_of_files_with_no_keys_is_read_as_a_file_for_each_sample(tmp_path):
    with recorded() as remarks:
        assert np.array_equal(read(saved(tmp_path), matrix={"path": "s*.csv"}, **ROLES).X, X)
    assert "Write 'files'" in remarks[0].text


def test_new_samples_need_no_table_without_covariates(tmp_path):
    fitted = study(saved(tmp_path / "old", "scans/{key}.csv"), "scans/*.csv", vector=[])
    (saved(tmp_path / "new", matrices=-X[:2]) / "people.csv").unlink()
    new = study(tmp_path / "new", "scans/*.csv", like=fitted, vector=[])
    assert np.array_equal(new.X, -X[:2]) and new.keys.tolist() == KEYS[:2]
    np.savetxt(tmp_path / "new" / "s01.csv", X[0].T, delimiter=",")
    with pytest.raises(InputError, match="is 3 × 4, but the model was fitted to matrices of 4 × 3"):
        study(tmp_path / "new" / "s01.csv", "scans/*.csv", like=fitted, vector=[])


def test_the_fitted_files_are_not_read_in_place_of_new_ones(tmp_path):
    pattern = str(saved(tmp_path / "old") / "s*.csv")
    fitted = study(tmp_path / "old", pattern, vector=[])
    saved(tmp_path / "new", matrices=-X[:2])
    with pytest.raises(InputError, match="would not be read"):
        study(tmp_path / "new", pattern, like=fitted, vector=[])


def test_a_sheet_for_each_sample(tmp_path):
    with pd.ExcelWriter(tmp_path / "s.xlsx") as book:
        PEOPLE.to_excel(book, sheet_name="people", index=False)
        for key, matrix in zip(KEYS[::-1], X[::-1], strict=True):
            labelled(matrix).to_excel(book, sheet_name=key)
    data = read(tmp_path / "s.xlsx", sample="id", matrix={"sheets": "*"}, vector="age", response="score")
    assert np.array_equal(data.X, X) and np.array_equal(data.y, Y) and data.names.rows == WAVES


def as_image(path, levels):
    Image.fromarray(levels).save(path)


@pytest.mark.parametrize(
    ("kind", "levels"), [("png", GREY), ("tif", GREY), ("gif", GREY), ("png", GREY * np.uint16(200))]
)
def test_images_are_their_grey_levels(tmp_path, kind, levels):
    assert np.array_equal(study(saved(tmp_path, f"{{key}}.{kind}", as_image, levels), f"*.{kind}").X, levels)


def test_colour_photographs_of_several_sizes_are_scaled(tmp_path):
    photographs = [np.full((16 + i, 24, 3), (10 * i, 100, 50), np.uint8) for i in range(N)]
    saved(tmp_path, "{key}.jpg", as_image, photographs)
    with pytest.raises(InputError, match=r"set data\.matrix\.size"):
        study(tmp_path, "*.jpg")
    data = study(tmp_path, "*.jpg", matrix={"size": [4, 6]})
    luma = 0.299 * 10 * np.arange(N) + 0.587 * 100 + 0.114 * 50
    assert data.X.shape == (N, 4, 6) and np.abs(data.X - luma[:, None, None]).max() < 1.5


@pytest.mark.parametrize(
    ("side", "message"), [(9000, "over 67,108,864 pixels"), (8000, "over the limit of 4,294")]
)
def test_huge_images_are_refused_before_they_are_decoded(tmp_path, monkeypatch, side, message):
    Image.new("1", (side, side)).save(tmp_path / "huge.png")
    monkeypatch.setattr("PIL.ImageFile.ImageFile.load", lambda _: pytest.fail("it was decoded"))
    with pytest.raises(InputError, match=message):
        images.read_image(tmp_path / "huge.png", None, count=100, codes=())


def test_a_damaged_file_is_named(tmp_path):
    saved(tmp_path, "{key}.png", as_image, GREY)
    (tmp_path / "s05.png").write_bytes(gzip.compress(b"not an image"))
    with pytest.raises(InputError, match=r"s05\.png is damaged"):
        study(tmp_path, "*.png")


def test_many_files_show_progress(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(stack, "_SECONDS_WITHOUT_A_BAR", 0)
    pd.DataFrame({"id": range(200), "age": 1, "score": 2}).to_csv(tmp_path / "people.csv", index=False)
    for i in range(200):
        (tmp_path / f"s{i}.csv").write_text(f"{i}.5,1\n1,1\n")
    assert study(tmp_path).X[:, 0, 0].tolist() == [i + 0.5 for i in range(200)]
    assert "200 of 200 files" in capsys.readouterr().err
