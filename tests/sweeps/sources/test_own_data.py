"""Honest validation, and using the model."""

import numpy as np
import pandas as pd
import pytest

import ppdna
from ppdna._samples import Samples
from ppdna._samples.preprocessor import Preprocessor
from ppdna_sweeps import InputError
from ppdna_sweeps._api.running import prepare
from shared import ROOT, shared
from sweeping import FEW, cli, quick, study

X, Z, Y = study()


def source_of(tmp_path, validation, **arrays):
    np.savez(tmp_path / "s.npz", **{"X": X, "Z": Z, "y": Y} | arrays)
    return prepare(
        {"data": {"path": tmp_path / "s.npz", "missing": "mean"}, "validation": validation}, None, {}
    )[0].sources["data"]


@pytest.mark.parametrize("split", ["random", "stratified", "grouped", "time"])
def test_splits_are_disjoint_and_respect_their_kind(tmp_path, split):
    unit = np.random.default_rng(0).permutation(48) // (24 if split == "stratified" else 3)
    source = source_of(
        tmp_path,
        {"split": split, "folds": 3, "test": 0.25} | ({} if split == "random" else {"by": "unit"}),
        unit=unit,
    )
    (train, test), folds = source.splits(0)
    assert sorted([*train, *test]) == list(range(48)) and len(test) == 12
    assert np.array_equal(test, source.splits(1)[0][1]) == (split == "time")
    for fitted, held in [(train, test), *folds]:
        assert not set(fitted) & set(held) and set(fitted) <= set(train)
        assert (not set(unit[fitted]) & set(unit[held])) == (split in ("grouped", "time"))
        assert (unit[fitted].max() < unit[held].min()) == (split == "time")
        assert split != "stratified" or unit[held].mean() == 0.5
    assert split == "time" or sorted(np.concatenate([held for _, held in folds])) == sorted(train)


def test_each_fold_imputes_and_scales_from_its_own_training_part(tmp_path):
    gappy = np.where(np.random.default_rng(1).random(X.shape) < 0.1, np.nan, X)
    source = source_of(tmp_path, {"folds": 3}, X=gappy)
    train, held = source.splits(0)[1][1]
    centred = np.nan_to_num(gappy - np.nanmean(gappy[train], axis=0))
    expected = centred / np.sqrt(np.mean(centred[train] ** 2, axis=(0, 1)))
    split = source.split(0, 1)
    assert np.allclose(split.training.X, expected[train])
    assert np.allclose(split.held_out.X, expected[held])
    assert np.allclose(split.held_out.Z, (Z[held] - Z[train].mean(0)) / Z[train].std(0))


def test_test_samples_change_nothing_that_is_fitted_or_chosen(tmp_path):
    test, sweeps = source_of(tmp_path, {"folds": 2}).splits(0)[0][1], []
    for name, shift in (("a", 0), ("b", 40)):
        arrays = {"X": X.copy(), "Z": Z.copy(), "y": Y.copy()}
        for array in arrays.values():
            array[test] += shift
        arrays["X"][::3, 2, 1] = np.nan
        np.savez(tmp_path / "s.npz", **arrays)
        sweeps.append(
            quick(
                FEW,
                tmp_path / name,
                data={"path": tmp_path / "s.npz", "missing": "mean"},
                models=["NL", "NL-MCP"],
            )
        )
    pd.testing.assert_frame_equal(
        *(sweep.cells().drop(columns="seconds") for sweep in sweeps), check_exact=True
    )
    moved = ["rmse_y", "r2", "test_error", "baseline_rmse_y", "baseline_test_error", "seconds"]
    pd.testing.assert_frame_equal(*(sweep.runs.drop(columns=moved) for sweep in sweeps), check_exact=True)
    assert (sweeps[1].runs["rmse_y"] > 5 * sweeps[0].runs["rmse_y"]).all()
    for run in sweeps[0]._results.runs:
        one, other = (
            sweep._results.with_arrays(sweep._results.groups["data", run.model][0]) for sweep in sweeps
        )
        assert np.array_equal(one.tested.B, other.tested.B) and not np.array_equal(
            one.refitted.B, other.refitted.B
        )


def test_predict_equals_the_model_in_memory(tmp_path):
    np.savez(tmp_path / "s.npz", X=X, Z=Z, y=Y)
    sweep = quick(FEW, tmp_path / "out", data={"path": tmp_path / "s.npz", "unpenalised": "z2"})
    run, (new_X, new_Z, _) = sweep.runs.iloc[0], study(5, seed=1)
    assert run["rmse_y"] < run["baseline_rmse_y"] / 2 and np.isnan(run["error_b"])
    scale = np.sqrt(X.var(axis=0).mean(axis=0))

    def standardised(matrices, vectors):
        return (matrices - X.mean(axis=0)) / scale, (vectors - Z.mean(axis=0)) / Z.std(axis=0)

    growth = 48 / 38  # the refit keeps the training samples' penalty for each sample
    penalties = ppdna.Nuclear(growth * run["rho"]), ppdna.Lasso(growth * run["lambda"])
    fit = ppdna.solve(*standardised(X, Z), Y, *penalties, fit_intercept=True, unpenalised=[1], tol=1e-9)
    expected = pytest.approx(fit.linear_predictor(*standardised(new_X, new_Z)), abs=1e-4)
    np.savez(tmp_path / "new.npz", X=np.moveaxis(new_X, 0, -1), Z=new_Z)
    assert cli("predict", sweep.folder, tmp_path / "new.npz", "--out", tmp_path / "p.csv").code == 0
    assert pd.read_csv(tmp_path / "p.csv")["prediction"].to_numpy() == expected
    assert sweep.predict({"X": new_X, "Z": new_Z})["prediction"].to_numpy() == expected
    B, gamma, intercept = sweep.coefficients()
    assert np.tensordot(new_X, B, 2) + new_Z @ gamma.to_numpy() + intercept == expected
    with pytest.raises(InputError, match=r"must hold samples of shape \(11, 2\)"):
        sweep.predict({"X": new_X[:, 1:], "Z": new_Z})


def test_labels_names_and_formulas(tmp_path, capsys):
    frame = pd.DataFrame(
        {
            "who": [f"=A{i}" for i in range(48)],
            "dose": Z[:, 0],
            "arm": ["a", "b"] * 24,
            "state": np.where(Z[:, 0] > 0, "@well", "ill"),
        }
    )
    frame.to_csv(tmp_path / "t.csv", index=False)
    data = {
        "path": tmp_path / "t.csv",
        "sample": "who",
        "vector": ["dose", "arm"],
        "categorical": "arm",
        "response": "state",
    }
    sweep = quick(FEW, tmp_path / "out", data=data, loss="logistic")
    assert sweep.coefficients().gamma.index.tolist() == ["dose", "arm=a", "arm=b"]
    (tmp_path / "new.csv").write_text("arm,dose,who\nB,3,=A1\na,-3,-2\n")
    result = cli("predict", sweep.folder, tmp_path / "new.csv")
    assert [line.split(",")[:2] for line in result.out.splitlines()[1:]] == [
        ["-2", "ill"],
        ["'=A1", "'@well"],
    ]


def test_given_validation_and_test_files(tmp_path):
    for name, part in {"train": slice(30), "held": slice(30, 40), "test": slice(40, 48)}.items():
        np.savez(tmp_path / f"{name}.npz", X=X[part], Z=Z[part], y=Y[part])
    files = {"path": tmp_path / "held.npz", "test_path": tmp_path / "test.npz"}
    sweep = quick(FEW, tmp_path / "out", data__path=tmp_path / "train.npz", validation=files)
    assert sweep.runs["baseline_rmse_y"][0] == pytest.approx(np.sqrt(np.mean((Y[40:] - Y[:30].mean()) ** 2)))
    assert sweep.cells()["validation_error"].max() == pytest.approx(
        np.sqrt(np.mean((Y[30:40] - Y[:30].mean()) ** 2))
    )


def test_the_one_standard_error_rule(tmp_path):
    np.savez(tmp_path / "s.npz", X=X, Z=Z, y=Y + np.random.default_rng(2).normal(size=48))
    least, simple = (
        quick(
            {"data": tmp_path / "s.npz"},
            tmp_path / rule,
            grid={"points": 8, "min": 0.05},
            validation__rule=rule,
        ).runs.iloc[0]
        for rule in ("min", "1se")
    )
    assert simple["alpha1"] >= least["alpha1"] and simple["alpha2"] >= least["alpha2"]
    assert simple["validation_error"] > least["validation_error"]


def test_too_few_samples(tmp_path):
    with pytest.raises(InputError, match="4 samples cannot be split"):
        source_of(tmp_path, {}, X=X[:4], Z=Z[:4], y=Y[:4])


def test_the_covid_preset_runs_as_it_is(tmp_path):
    path, few = shared("covid_open_data"), {"grid": {"points": 3, "min": 0.05}, "validation__folds": 2}
    sweep = quick(
        ROOT / "sweeps/ppdna_sweeps/presets/covid.yaml",
        tmp_path,
        data__path=path,
        models="NL",
        replications=1,
        **few,
    )
    B, gamma, _ = sweep.coefficients()
    assert B.shape[1] == 48 and len(gamma) == 13
    assert sweep.runs["unconverged"][0] == 0 and len(sweep.predict(path)) >= 8


def test_covid_in_either_spelling(tmp_path):
    for path in shared("covid_open_data").glob("*.csv"):
        head, body = path.read_text().split("\n", 1)
        for old, new in (
            ("key", "location_key"),
            ("total_", "cumulative_"),
            ("rainfall", "rainfall_mm"),
            ("nurses", "nurses_per_1000"),
        ):
            head = head.replace(old, new)
        (tmp_path / path.name).write_text(f"{head}\n{body}")
    old, new = (
        prepare("covid", None, {"data.path": folder})[0].sources["data"]
        for folder in (shared("covid_open_data"), tmp_path)
    )
    cases = (
        pd.read_csv(tmp_path / "epidemiology.csv")
        .sort_values("date")
        .groupby("location_key")["cumulative_confirmed"]
        .last()
        .dropna()
    )
    assert old.identity["content"] == new.identity["content"]
    new = new._samples
    assert dict(zip(new.keys, new.y, strict=True)) == cases.to_dict()
    assert np.isfinite(new.X[:, ~new.names.is_absent]).all() and np.isfinite(new.Z).all()


def test_a_response_that_is_given_away_is_pointed_out(tmp_path):
    path = shared("bike_sharing/day.csv")
    data = f"data={{path: '{path}', vector: [temp, casual, registered], response: cnt}}"
    assert (
        "casual, registered determine the response"
        in cli("run", ROOT / "examples/bike.yaml", "--set", data, "--dry-run").err
    )


def test_replications_of_a_split_that_never_changes_are_refused(tmp_path):
    np.savez(tmp_path / "s.npz", X=X, Z=Z, y=Y)
    with pytest.raises(InputError, match="replications cannot go with a split by time"):
        quick(FEW, tmp_path / "out", data__path=tmp_path / "s.npz", validation__split="time", replications=2)


def test_a_long_constant_column_is_not_scaled_up():
    training, new = (
        Samples(np.zeros((n, 0, 0)), np.full((n, 2), value), np.zeros(n))
        for n, value in ((10_000, 0.1), (1, 1.0))
    )
    assert not Preprocessor(training, "columns", True).apply(new).Z.any()
