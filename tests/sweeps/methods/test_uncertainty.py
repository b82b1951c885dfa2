"""Outer folds, refits on halves, permutations and intervals. Their error rates: benchmarks/calibration.py."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import Lasso, Ridge
from sklearn.metrics import r2_score

import ppdna
from ppdna_sweeps import InputError
from ppdna_sweeps._measures.chance import p_values
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._sources.splits import Splitter
from shared import ROOT
from sweeping import FEW, TINY, assert_same, cli, in_memory, quick, stamps, study

RIDGE = {"model": "ridge", "tune": {"alpha": [5.0]}}
RAW = {"standardise": "none"}


def arrays(n=60, seed=0):
    return dict(zip("XZy", study(n, seed), strict=True))


def flat(data):
    return np.column_stack((data["X"].reshape(len(data["y"]), -1), data["Z"]))


@pytest.fixture(scope="module")
def nested(tmp_path_factory):
    data = arrays() | {"subject": np.arange(60) // 2}
    validation = {"folds": 2, "outer": 4, "split": "grouped", "by": "subject"}
    config = FEW | {"models": ["NL", RIDGE], "validation": validation, "data": RAW, "replications": 2}
    return data, in_memory(config, tmp_path_factory.mktemp("nested"), data)


def test_outer_folds_test_every_sample_once_with_a_model_that_never_saw_it(nested):
    data, sweep = nested
    found = sweep.held_out_predictions("ridge", 1)
    place = found["sample"].astype(int).to_numpy() - 1
    assert sorted(place) == list(range(60))
    assert (found.groupby(data["subject"][place])["outer_fold"].nunique() == 1).all()
    for _, fold in found.groupby("outer_fold"):
        tested = np.isin(np.arange(60), place[fold.index])
        peer = Ridge(5.0).fit(flat(data)[~tested], data["y"][~tested])
        assert fold["prediction"].to_numpy() == pytest.approx(peer.predict(flat(data)[place[fold.index]]))
    run = sweep.runs.iloc[-1]
    assert run["rmse_y"] == pytest.approx(np.sqrt(np.mean((found["prediction"] - found["observed"]) ** 2)))
    assert run["r2"] == pytest.approx(r2_score(found["observed"], found["prediction"]))
    assert (
        sweep.cells(model="NL", replication=0)["outer_fold"].value_counts(dropna=False).tolist() == [18] * 5
    )


def test_differences_allow_for_the_overlap_of_splits(nested):
    def by_fold(model):
        frames = [sweep.held_out_predictions(model, r).assign(r=r) for r in (0, 1)]
        squares = pd.concat(frames).eval("square = (prediction - observed) ** 2")
        return np.sqrt(squares.groupby(["r", "outer_fold"])["square"].mean())

    sweep = nested[1]
    line = sweep.differences().query("model == 'NL'").iloc[0]
    half = stats.t.ppf(0.975, 7) * np.sqrt((1 / 8 + 1 / 3) * (by_fold("NL") - by_fold("ridge")).var())
    assert line["pairs"] == 8 and (line["high"] - line["low"]) / 2 == pytest.approx(half)
    assert "Nadeau and Bengio" in sweep.write_report().read_text("utf-8")


def test_outer_is_part_of_the_identity_and_is_refused_with_time(tmp_path):
    in_memory(FEW, tmp_path, arrays())
    with pytest.raises(InputError, match=r"outer: was null, is now 3"):
        in_memory(FEW, tmp_path, arrays(), validation__outer=3)
    with pytest.raises(InputError, match="cannot go with a split by time"):
        in_memory(FEW, tmp_path, arrays(), validation__outer=3, validation__split="time")
    with pytest.raises(InputError, match="permutations cannot go with a split by time"):
        in_memory(FEW, tmp_path, arrays(), uncertainty__permutations=99, validation__split="time")


def test_uncertainty_is_added_to_a_finished_folder_and_grows(tmp_path):
    config, data = FEW | {"models": ["NL", "NL-MCP", "ridge"]}, arrays()
    before = stamps(in_memory(config, tmp_path / "a", data).folder)
    in_memory(config, tmp_path / "a", data, uncertainty={"resamples": 10})
    asked = {"resamples": 30, "permutations": 199}
    grown, whole = (in_memory(config, tmp_path / name, data, uncertainty=asked) for name in "ab")
    assert stamps(grown.folder) == before
    assert_same(grown.folder, whole.folder)
    assert grown.runs["p_value"].tolist() == [1 / 200] * 3
    for model in ("NL", "NL-MCP"):
        pd.testing.assert_frame_equal(grown.effects(model=model), whole.effects(model=model))
    assert grown.stability(model="NL").iloc[0].tolist() == ["z1", 1.0]
    with pytest.raises(InputError, match="no refits of ridge"):
        grown.stability(model="ridge")
    assert "not confidence intervals" in grown.write_report().read_text("utf-8")


def test_a_folder_of_format_1_has_no_residuals():
    refused = cli(
        "predict", ROOT / "tests/format1/study", ROOT / "tests/format1/study.csv", "--interval", 0.9
    )
    assert refused.code == 2 and "has no held-out residuals" in refused.err


def test_refits_are_the_lasso_on_each_half(tmp_path):
    from ppdna_sweeps._config.load import load_config
    from ppdna_sweeps._tasks.plan import make_plan

    config = TINY | {"models": "covariates", "replications": 1, "uncertainty": {"resamples": 8}, "tol": 1e-9}
    config["simulate"] = config["simulate"] | {"matrix": {"rank": 1, "density": 0.01}}
    sweep = quick(config, tmp_path)
    (source,) = make_plan(load_config(config, {})).sources.values()
    peer = Lasso(sweep.runs["lambda"][0] / 40, fit_intercept=False, tol=1e-12, max_iter=10**6)
    streams = [
        np.random.default_rng(np.random.SeedSequence(0, spawn_key=(0, 2, number))) for number in range(8)
    ]
    halves = [source.half(rng, 0, None).training for rng in streams]
    assert {half.y.size for half in halves} == {20} and len({half.y.sum() for half in halves}) == 8
    expected = np.mean([peer.fit(half.Z, half.y).coef_ != 0 for half in halves], axis=0)
    assert 0 < expected.mean() < 1 and sweep.stability()["frequency"].tolist() == expected.tolist()


@pytest.mark.parametrize("kind", ["grouped", "time", "stratified"])
def test_halves_respect_the_split(kind):
    by = np.repeat(np.arange(16), 4)
    counts = np.bincount(by[Splitter(kind, by).half(np.arange(64), np.random.default_rng(1))], minlength=16)
    assert counts.sum() == 32 and set(counts) == ({2} if kind == "stratified" else {0, 4})
    assert kind != "time" or (np.ptp(counts.reshape(4, 4), axis=1) == 0).all()


@pytest.mark.parametrize("largest", [1, 6, 40])
def test_permuting_whole_groups_keeps_the_level(largest):
    """Both the response and the prediction are nearly constant within a group, and unrelated."""
    rng, found = np.random.default_rng(largest), []
    for _ in range(200):
        units = np.repeat(np.arange(18), rng.integers(1, largest + 1, 18))
        y, predictor = (rng.normal(size=18)[units] + 0.1 * rng.normal(size=units.size) for _ in range(2))
        held_out = Predictions(units, y, predictor, 0 * y, units, 0 * units)
        found.append(p_values(ppdna.get_loss("squared"), held_out, 39, rng)[0])
    assert np.mean(np.array(found) <= 0.05) <= 0.08 and np.mean(found) == pytest.approx(0.51, abs=0.06)
    related = held_out._replace(predictor=y + 0.3 * predictor)
    assert p_values(ppdna.get_loss("squared"), related, 999, rng)[0] < 0.01


def test_a_split_conformal_interval_is_the_textbooks(tmp_path, capsys):
    data, new = arrays(100), arrays(7, 1)
    sweep = in_memory(FEW | {"models": [RIDGE], "data": RAW}, tmp_path, data)
    tested = np.isin(np.arange(100), sweep.held_out_predictions()["sample"].astype(int) - 1)
    peer = Ridge(5.0).fit(flat(data)[~tested], data["y"][~tested])
    half = np.sort(np.abs(peer.predict(flat(data)[tested]) - data["y"][tested]))[18]  # ⌈0.9 × 21⌉ of 20
    found = sweep.predict(new, interval=0.9)
    assert found["lower"].to_numpy() == pytest.approx(peer.predict(flat(new)) - half)
    assert found["upper"].to_numpy() == pytest.approx(peer.predict(flat(new)) + half)
    assert "exchangeability" in capsys.readouterr().err
    with pytest.raises(InputError, match="at least 99 held-out samples, and this run has 20"):
        sweep.predict(new, interval=0.99)
    with pytest.raises(InputError, match="between 0 and 1"):
        sweep.predict(new, interval=90)


def test_with_outer_folds_the_interval_is_cv_plus(tmp_path):
    data, new = arrays(39), arrays(1, 1)
    sweep = in_memory(FEW | {"models": [RIDGE], "data": RAW}, tmp_path, data, validation__outer=3)
    held_out, centres = sweep.held_out_predictions(), np.zeros(39)
    for _, fold in held_out.groupby("outer_fold"):
        kept = ~np.isin(np.arange(39), fold["sample"].astype(int) - 1)
        centres[fold.index] = Ridge(5.0).fit(flat(data)[kept], data["y"][kept]).predict(flat(new))
    residuals = np.abs(held_out["observed"] - held_out["prediction"]).to_numpy()
    expected = np.sort(centres - residuals)[3], np.sort(centres + residuals)[35]
    assert sweep.predict(new, interval=0.9)[["lower", "upper"]].iloc[0].tolist() == pytest.approx(expected)


def test_intervals_are_refused_for_time_and_for_classes(tmp_path):
    data = arrays()
    with pytest.raises(InputError, match="split by time"):
        in_memory(FEW, tmp_path / "a", data, validation__split="time").predict(data, interval=0.8)
    classes = in_memory(FEW, tmp_path / "b", data | {"y": data["y"] > 6}, loss="logistic")
    with pytest.raises(InputError, match="needs a numeric response"):
        classes.predict(data, interval=0.8)
