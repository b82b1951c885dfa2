"""Other people's data, read as it stands, against a reading with pandas, rdata or SciPy alone."""

import numpy as np
import pandas as pd
import pytest
import rdata
import scipy.io
import yaml

from ppdna_sweeps._messages.errors import InputError
from reading import read
from shared import ROOT, shared
from sweeping import cli, quick

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:rdata")
SENSORS = ["PT08.S1(CO)", "PT08.S2(NMHC)", "PT08.S3(NOx)", "PT08.S4(NO2)", "PT08.S5(O3)", "T", "RH", "AH"]
STUDIES = {
    "air_quality": ("air_quality/AirQualityUCI.xlsx", "CO(GT)"),
    "dti": ("dti/DTI.RData", "pasat"),
    "pbc": ("pbc/pbc.rda", "bili"),
    "fuel": ("fuel/fuelSubset.RData", "heatan"),
}


def example(name, **changes):
    """The study as its example reads it, with the gaps left as they are."""
    file = yaml.safe_load((ROOT / "examples" / f"{name}.yaml").read_text("utf-8"))
    spec = {key: value for key, value in file["data"].items() if key != "path"}
    return read(shared(STUDIES[name][0]), file.get("validation"), **spec | {"missing": "mean"} | changes)


def assert_close(found, expected):
    np.testing.assert_allclose(found, np.asarray(expected, float), rtol=1e-13, strict=True)


def test_air_quality():
    lines = pd.read_excel(shared(STUDIES["air_quality"][0]), engine="openpyxl", na_values=[-200])
    means = lines.groupby("Date")["CO(GT)"].mean().dropna()
    hours = [lines.pivot(index="Date", columns="Time", values=name).loc[means.index] for name in SENSORS]
    data, X = example("air_quality"), np.stack(hours, axis=2)
    has_values = ~np.isnan(X).all(axis=(1, 2))
    assert_close(data.X, X[has_values])
    assert_close(data.y, means[has_values])
    with pytest.raises(InputError, match=r"missing_values: \[-200\]"):
        example("air_quality", missing_values=None)


@pytest.mark.parametrize("route", [{}, {"sheet": "DTI"}], ids=["as arrays", "as a table"])
def test_dti(route):
    scans = rdata.read_rda(shared(STUDIES["dti"][0]), constructor_dict={})["DTI"]
    keys = [f"{patient:.0f}|{visit}" for patient, visit in zip(scans["ID"], scans["visit"], strict=True)]
    data = example("dti", **route)
    order = [keys.index(sample) for sample in data.keys]
    assert len(order) == 382 - 42
    assert_close(data.X[:, :, 0], np.asarray(scans["cca"])[order])
    assert_close(data.y, np.ma.getdata(scans["pasat"])[order])
    assert_close(data.Z, np.asarray(scans["sex"])[order, None] == [2, 1])  # its levels are male, female


def test_pbc():
    visits = rdata.read_rda(shared(STUDIES["pbc"][0]))["pbcseq"].rename(columns=str)
    later = visits[visits["day"] > 730].groupby("id")["bili"].mean()
    visits["bin"] = pd.cut(visits["day"].astype(int), [0, 90, 270, 540, 731], right=False)
    data = example("pbc")
    means = visits.groupby(["id", "bin"], observed=False)[data.names.columns].mean().loc[later.index]
    assert_close(data.X, means.to_numpy(float, na_value=np.nan).reshape(len(later), 4, 6))
    assert_close(data.y, np.log(later))
    first = visits.groupby("id").first().loc[later.index]
    assert_close(data.Z, np.c_[first["age"], first["sex"] == "f", first["sex"] == "m", first["trt"]])


def test_fuel():
    fuels, data = rdata.read_rda(shared(STUDIES["fuel"][0]))["fuelSubset"], example("fuel")
    assert_close(data.X[:, :, 0], fuels["NIR"])
    assert_close(data.Z, np.c_[fuels["UVVIS"], fuels["h2o"]])
    assert_close(data.y, fuels["heatan"])


def test_amino_acids():
    path = shared("amino_acids/claus.mat")
    arrays, data = scipy.io.loadmat(path), read(path, response={"variable": "y", "column": 2})
    assert_close(data.X, arrays["X"])
    assert_close(data.y, arrays["y"][:, 1])


def test_bread():
    path = shared("bread/bread.rda")
    stored = {item.value.size: item.value for item in rdata.parser.parse_file(path).object.value[0].value}
    data = read(path, matrix="Xbread", response="Ybread")
    assert_close(data.X, stored[880].reshape((10, 11, 8), order="F"))
    assert_close(data.y, stored[10])


def test_water_eems(tmp_path):
    files = sorted(shared("water_eems").glob("*.csv"))
    pd.DataFrame({"id": [file.stem for file in files], "y": range(7)}).to_csv(tmp_path / "t.csv", index=False)
    data = read(tmp_path / "t.csv", sample="id", matrix={"files": f"{files[0].parent}/d*.csv"}, response="y")
    frames = [pd.read_csv(file, index_col=0) for file in files]
    assert_close(data.X, frames)
    assert (data.names.rows, data.names.columns) == (
        list(frames[0].index.astype(str)),
        list(frames[0].columns),
    )


@pytest.mark.parametrize("name", STUDIES)
def test_from_init_to_predictions_with_at_most_one_edit(tmp_path, name):
    path, response = shared(STUDIES[name][0]), STUDIES[name][1]
    file = tmp_path / "s.yaml"
    assert cli("init", path.parent, "--response", response, "--out", file).code == 0
    file.write_text(file.read_text("utf-8").replace("# missing_values", "missing_values"), "utf-8")
    few = {"models": ["NL"], "search": "grid", "grid": {"points": 3, "min": 0.02}}
    sweep = quick(file, tmp_path / "out", **few, validation__folds=2, validation__outer=None)
    assert np.isfinite(sweep.predict(path)["prediction"]).all()
    assert sweep.runs["rmse_y"].item() < {"air_quality": 0.6, "dti": 14, "pbc": 5, "fuel": 2.5}[name]
