"""Codes for a missing value are honoured if they are declared, and pointed out if they are not."""

import numpy as np
import pytest

import ppdna_sweeps
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.checks.suspects import Suspects
from reading import LONG, VISITS, X, Y, read
from sweeping import FEW, OFF, cli, write

RNG = np.random.default_rng(0)
CODED = VISITS.assign(a=VISITS["a"].mask(VISITS.index % 30 == 1, -200))


def suspected(values):
    suspects = Suspects()
    suspects.look("a", np.array(values, float))
    return sorted(suspects.codes(None))


@pytest.mark.parametrize(
    ("rest", "codes"),
    [
        (RNG.normal(20, 8, 200), [-200]),
        (RNG.uniform(2, 1500, 200), [-200]),
        (RNG.normal(120, 15, 200), [-999, 9999]),
        (RNG.normal(120, 15, 200), [9998, 9999]),
        (RNG.normal(0, 1, 200), [np.float32(-999.9)]),
        (RNG.normal(0, 1, 200), [1e30]),
        (RNG.normal(0, 1, 200), [500]),
        (RNG.integers(1, 6, 200), [99]),
        (RNG.integers(0, 2, 200), [-9]),
    ],
)
def test_a_code_that_repeats_far_outside_is_suspected(rest, codes):
    assert suspected([*rest, *codes * 3]) == pytest.approx(codes)


@pytest.mark.parametrize(
    "values",
    [
        RNG.normal(1000, 5, 500) * (RNG.random(500) < 0.1),
        RNG.poisson(0.3, 500),
        RNG.negative_binomial(0.3, 0.01, 500),
        RNG.choice([-1, 1], 100),
        RNG.choice([1, 2, 3, 9], 100),
        RNG.choice([0, 10, 1000], 100),
        RNG.choice([0, 255], 100),
        RNG.choice([-10, 0, 10], 100),
        RNG.integers(18, 100, 500),
        np.minimum(RNG.normal(90, 10, 500), 100),
        np.repeat([*RNG.uniform(1, 100, 30), 1411.78], 10),
        [*RNG.normal(size=50), 9999],
        [np.nan] * 5,
    ],
)
def test_zeros_counts_ordinary_codes_and_single_outliers_are_not(values):
    assert suspected(values) == []


def test_declared_codes_are_missing_in_every_role(tmp_path):
    table = CODED.assign(score=CODED["score"].mask(CODED["id"] == "s24", -200), arm=["x"] * 92 + ["?"] * 4)
    table.assign(b=table["b"].astype(object).mask(table.index == 0, "?")).to_csv(
        tmp_path / "t.csv", index=False
    )
    roles = LONG | {"vector": "arm", "categorical": "arm", "missing": "mean", "unmatched": "drop"}
    data = read(tmp_path / "t.csv", **roles, missing_values=[-200, "?"])
    assert np.array_equal(data.y, Y[:23]) and data.names.covariates == ["arm=x"]
    assert np.flatnonzero(np.isnan(data.X[:, :, 0])).tolist() == [1, 31, 61, 91] and np.isnan(data.X[0, 0, 1])


def test_a_code_in_an_array_file_or_in_a_mean_is_suspected(tmp_path):
    np.savez(tmp_path / "s.npz", X=np.where(X > 2, -999, X), y=Y)
    with pytest.raises(InputError, match=r"missing_values: \[-999\]"):
        read(tmp_path / "s.npz")
    assert np.array_equal(read(tmp_path / "s.npz", missing_values=-999, missing="zero").X, X * (X <= 2))
    CODED.to_csv(tmp_path / "t.csv", index=False)
    roles = {"sample": "id", "matrix": {"rows": "visit", "columns": "b"}}
    with pytest.raises(InputError, match=r"missing_values: \[-200\]"):
        read(tmp_path / "t.csv", **roles, response={"column": "a", "aggregate": "mean"})


def test_init_writes_the_code_and_a_run_is_refused_until_it_is_answered(tmp_path):
    CODED.to_csv(tmp_path / "t.csv", index=False)
    assert "-200 lies far outside" in cli("init", tmp_path / "t.csv", "--out", tmp_path / "s.yaml").err
    assert np.nanmin(ppdna_sweeps.read(tmp_path / "s.yaml")["X"]) > -5
    result = cli("run", write(tmp_path / "s.yaml", FEW | OFF | {"data": LONG | {"path": "t.csv"}}))
    assert result.code == 2 and "data.missing_values: [-200]" in result.err
    write(tmp_path / "s.yaml", FEW | {"data": LONG | {"path": "t.csv", "missing_values": []}})
    result = cli("run", tmp_path / "s.yaml", "--dry-run")
    assert result.code == 0 and "missing_values" not in result.err
