"""Splines, transforms, symmetric matrices, masks, and arrays with names."""

import numpy as np
import pandas as pd
import patsy
import pytest
import xarray
import yaml

import ppdna_sweeps
from ppdna._samples.splines import basis, knots_of
from ppdna_sweeps import InputError
from reading import LONG, VISITS, read
from sweeping import FEW, cli, in_memory, quick, study


def test_the_splines_span_the_natural_cubic_ones():
    values = np.random.default_rng(0).gamma(2, size=200)
    knots = knots_of(values[:, None], np.array([4]))[0]
    inner, low, high = knots[1:-1], knots[0], knots[-1]
    peer = patsy.dmatrix(
        "cr(x, knots=k, lower_bound=a, upper_bound=b) - 1", {"x": values, "k": inner, "a": low, "b": high}
    )
    np.testing.assert_allclose(basis(values, knots), np.delete(peer, 2, axis=1), atol=1e-12)


def test_a_curved_effect_is_found_and_predicted(tmp_path):
    X = np.random.default_rng(0).uniform(-2, 2, (150, 3, 2))
    data = {"X": X, "y": X[:, 0, 0] ** 2, "rows": list("uvw"), "columns": ["a", "b"]}
    sweep = in_memory(FEW | {"data": {"matrix": {"columns": "X", "splines": {"a": 4}}}}, tmp_path, data)
    assert sweep.runs["r2"][0] > 0.98
    np.testing.assert_allclose(sweep.predict({"X": X[:9] / 2})["prediction"], X[:9, 0, 0] ** 2 / 4, atol=0.2)


def test_centred_log_ratios_and_a_value_that_has_none(tmp_path):
    shares = VISITS.assign(**{name: np.exp(VISITS[name]) for name in "abc"})
    spec = LONG | {"matrix": LONG["matrix"] | {"transform": "clr"}}
    shares.to_csv(tmp_path / "t.csv", index=False)
    logs = VISITS[list("abc")].to_numpy().reshape(-1, 4, 3)
    np.testing.assert_allclose(
        read(tmp_path / "t.csv", **spec).X, logs - logs.mean(axis=2, keepdims=True), atol=1e-12
    )
    shares.loc[6, "b"] = 0
    shares.to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match="row 2, column b of sample s02"):
        read(tmp_path / "t.csv", **spec)


def network():
    X = np.random.default_rng(0).normal(size=(80, 5, 5)) * np.arange(1, 6)
    return X + X.transpose(0, 2, 1)


@pytest.mark.parametrize(
    "kept", [np.ones((5, 5)), np.where(np.tri(5), 1, np.nan)], ids=["whole", "a triangle"]
)
def test_a_symmetric_matrix_gives_a_symmetric_fit(tmp_path, kept):
    X = network()
    B = (
        in_memory(FEW | {"models": "VML"}, tmp_path, {"X": X * kept, "y": X[:, 1, 2]})
        .coefficients()
        .B.to_numpy()
    )
    assert (B == B.T).all() and B[1, 2] == pytest.approx(0.5, abs=0.02)


def test_entries_that_no_sample_has_are_held_at_zero(tmp_path):
    X = np.random.default_rng(0).normal(size=(80, 5, 4))
    X[:, 2, 1:3] = np.nan
    config = FEW | {"data": {"missing": "interpolate"}}
    B = in_memory(config, tmp_path, {"X": X, "y": X[:, 1, 1] + X[:, 3, 1]}).coefficients().B.to_numpy()
    assert not B[2, 1:3].any() and B[[1, 3], 1] == pytest.approx(1, abs=0.05)


def test_what_read_gives_runs_as_the_file_does(tmp_path):
    VISITS.assign(site=VISITS["id"].str[-1].isin(list("123")).map({True: "n", False: "s"})).to_csv(
        tmp_path / "t.csv", index=False
    )
    config = FEW | {
        "data": LONG | {"path": str(tmp_path / "t.csv"), "vector": ["age", "site"], "categorical": ["site"]}
    }
    first, second = (
        quick(config, tmp_path / "file"),
        in_memory(FEW, tmp_path / "arrays", ppdna_sweeps.read(config)),
    )
    pd.testing.assert_frame_equal(first.effects(), second.effects())


def test_an_xarray_brings_its_names_whatever_the_order_of_its_axes(tmp_path):
    X, _, y = study()
    coordinates = {"depth": np.arange(11) * 5, "kind": ["salt", "heat"], "year": np.arange(1950, 1998)}
    field = xarray.DataArray(X.transpose(1, 2, 0), coordinates)
    sweep = in_memory(
        FEW, tmp_path / "named", {"X": field, "y": xarray.DataArray(y, {"year": field["year"]})}
    )
    B, plain = sweep.coefficients().B, in_memory(FEW, tmp_path / "plain", {"X": X, "y": y}).coefficients().B
    assert (B.index[1], list(B.columns)) == ("5", ["salt", "heat"])
    np.testing.assert_allclose(B, plain)


def initial(table, response, folder):
    table.to_csv(folder / "t.csv", index=False)
    assert cli("init", folder / "t.csv", "--response", response, "--out", folder / "s.yaml").code == 0
    return yaml.safe_load((folder / "s.yaml").read_text("utf-8"))


def test_init_finds_a_subject_by_its_values(tmp_path):
    rng, owner = np.random.default_rng(0), np.repeat(np.arange(30), 6)
    table = pd.DataFrame(rng.normal(size=(180, 3)), columns=list("abc")).assign(zq=owner + 100, y=owner % 2)
    found = initial(table, "y", tmp_path)
    assert found["validation"]["by"] == "zq" and "zq" not in found["data"]["vector"]


def test_init_leaves_out_the_time_of_follow_up_and_knows_the_codes_of_classes(tmp_path):
    number = VISITS["id"].str[1:].astype(int)
    found = initial(
        VISITS.drop(columns="score").assign(futime=number * 37.5, status=number % 2), "status", tmp_path
    )
    assert found["data"]["vector"] == ["age"]
    (tmp_path / "s.yaml").unlink()
    assert (
        initial(VISITS.drop(columns="score").assign(**{"class": number % 3 + 1}), "class", tmp_path)["loss"]
        == "logistic"
    )
