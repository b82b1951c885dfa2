"""What the findings claim. How often they are wrong is measured in benchmarks/claims.py."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats
from sklearn.metrics import roc_auc_score

from ppdna_sweeps import InputError
from ppdna_sweeps._measures.built_in import LOWER, MEASURES, Measure
from ppdna_sweeps._report import findings
from ppdna_sweeps._report.wording import compared
from ppdna_sweeps._results.claims import Picked
from ppdna_sweeps._results.statistics import Difference
from sweeping import FEW, TINY, cli, in_memory, quick, study, warned

EMPTY = {"points": 2, "min": 5, "max": 10}


def said(sweep):
    return " ".join(findings.conclusions(sweep._results))


def picked(sweep):
    return Picked(sweep._results, sweep._results.comparable("data"))


def noise(seed, n=80):
    rng = np.random.default_rng(seed)
    return {"X": rng.normal(size=(n, 4, 3)), "Z": rng.normal(size=(n, 2)), "y": rng.normal(size=n)}


def test_the_judged_model_is_picked_by_validation_and_not_by_its_test(tmp_path):
    differed = 0
    for seed in range(6):
        config = FEW | {"models": ["NL", "VML"], "grid": {"points": 1, "min": 0.2, "max": 0.2}}
        sweep = in_memory(config, tmp_path / str(seed), noise(seed), uncertainty__permutations=99)
        runs = sweep.runs.set_index("model")
        name = runs["validation_error"].idxmin()
        assert f"The predictions of {name} are" in said(
            sweep
        ) and f"p = {runs['p_value'][name]:.2g}," in said(sweep)
        differed += name != runs["rmse_y"].idxmin()
    assert differed


def test_each_outer_fold_picks_its_own_model_without_its_samples(tmp_path):
    data = noise(3)
    data["y"] += data["X"][:, 0, 0] + data["X"][:, :, 1].sum(axis=1) / 3
    sweep = in_memory(
        FEW, tmp_path, data, models=["NL", "VML"], validation__outer=5, uncertainty__permutations=99
    )
    cells = sweep.cells().dropna(subset="outer_fold").eval("square = weight * validation_error ** 2")
    totals = cells.groupby(["outer_fold", "model", "alpha1", "alpha2"])["square"].sum()
    names = totals.groupby(["outer_fold", "model"]).min().unstack().idxmin(axis=1).tolist()
    assert len(set(names)) == 2 and [run.model for run in picked(sweep).picks[0]] == names
    tested = pd.concat(sweep.held_out_predictions(m).query(f"outer_fold == {k}") for k, m in enumerate(names))
    rmse = np.sqrt(np.mean((tested["prediction"] - tested["observed"]) ** 2))
    assert f"The picked model has a test RMSE-y of {rmse:.3g}" in said(sweep)


def test_the_gain_over_the_covariates_has_the_cluster_robust_interval(tmp_path):
    X, Z, y = study(90)
    data = {"X": X, "Z": Z, "y": y, "subject": np.arange(90) // 3}
    validation = {"folds": 2, "outer": 3, "split": "grouped", "by": "subject"}
    sweep = in_memory(
        FEW, tmp_path, data, models=["NL", "covariates"], loss="absolute", validation=validation
    )
    own, other = (sweep.held_out_predictions(model) for model in ("NL", "covariates"))
    gains = (other["prediction"] - other["observed"]).abs() - (own["prediction"] - own["observed"]).abs()
    clusters = {"groups": data["subject"][own["sample"].astype(int) - 1]}
    peer = sm.OLS(gains, np.ones(90)).fit(cov_type="cluster", cov_kwds=clusters, use_t=True)
    found = picked(sweep).over(sweep._results.group(None, "covariates")).difference
    assert (found.low, found.high) == pytest.approx(tuple(peer.conf_int().iloc[0]))
    assert "over 30 held-out groups" in said(sweep) and "The matrix adds to the covariates." in said(sweep)


def test_a_difference_leads_with_what_is_sure():
    def words(*numbers):
        return compared("NL", "ridge", "RMSE-y", Difference(5, *numbers), "one test set gives")

    assert words(0.11, -3.1, 3.3).startswith("No clear difference between NL and ridge")
    assert words(0.11, 0.1, 0.12).startswith("NL does better than ridge")
    assert words(-0.11, -0.12, -0.1).startswith("NL does worse than ridge")
    assert "better" not in words(0.11, np.nan, np.nan)


@pytest.mark.parametrize("loss", ["absolute", "huber"])
def test_a_robust_baseline_is_the_losss_own_constant(tmp_path, loss):
    data = noise(0, 101)
    data["y"] = np.exp(1.5 * data["y"])
    sweep = in_memory(FEW, tmp_path, data, loss=loss, grid=EMPTY)
    tested = sweep.held_out_predictions()
    training = np.delete(data["y"], tested["sample"].astype(int) - 1)
    error = np.abs if loss == "absolute" else lambda r: special.huber(1.345, r)
    constant = np.median(training)
    if loss == "huber":
        constant = optimize.minimize_scalar(lambda b: error(training - b).sum()).x
    assert sweep.runs["baseline_test_error"][0] == pytest.approx(error(tested["observed"] - constant).mean())
    assert "does better" not in said(sweep)


@pytest.mark.parametrize("models", [["NL"], ["NL", {"model": "VML", "loss": "squared"}]])
def test_models_are_judged_by_the_sweeps_own_loss(tmp_path, models):
    X, Z, y = study(150)
    y[::30] += 40
    sweep = in_memory(
        FEW, tmp_path, {"X": X, "Z": Z, "y": y}, loss="absolute", models=models, validation__outer=3
    )
    assert "NL does better than predicting the median: its mean absolute error" in said(sweep)
    assert "Mean absolute error" in sweep.table() and "RMSE" not in said(sweep)
    if len(models) > 1:
        tested = sweep.held_out_predictions("VML-squared")
        expected = (tested["prediction"] - tested["observed"]).abs().mean()
        assert sweep.runs.set_index("model")["common_error"]["VML-squared"] == pytest.approx(expected)


def test_grouped_folds_balance_the_classes_and_the_auc_stays_within_them(tmp_path):
    subject = np.arange(80) // 4
    data = noise(1) | {"y": subject % 4 == 0, "subject": subject}
    config = FEW | {
        "loss": "logistic",
        "validation": {"folds": 2, "outer": 4, "split": "grouped", "by": "subject"},
    }
    assert in_memory(config, tmp_path / "empty", data, grid=EMPTY).runs["auc"][0] == 0.5
    sweep = in_memory(config, tmp_path / "full", data, grid={"points": 1, "min": 0.1, "max": 0.1})
    folds = [
        fold.assign(one=fold["observed"] == "1")
        for _, fold in sweep.held_out_predictions().groupby("outer_fold")
    ]
    assert sorted(fold["one"].sum() for fold in folds) == [4, 4, 4, 8]
    areas = [roc_auc_score(fold["one"], fold["probability"]) for fold in folds]
    pairs = [fold["one"].sum() * (~fold["one"]).sum() for fold in folds]
    assert sweep.runs["auc"][0] == pytest.approx(np.average(areas, weights=pairs))


def test_a_p_value_that_cannot_be_small_says_why(tmp_path):
    data = noise(0, 60) | {"subject": np.arange(60) // 5}
    data["y"] = data["X"][:, 0, 0] + 0.01 * data["y"]
    validation = {"folds": 2, "outer": 4, "split": "grouped", "by": "subject"}
    sweep = in_memory(FEW, tmp_path, data, validation=validation, uncertainty__permutations=499)
    assert "too few groups or samples to permute, so the p-value cannot be below about 0.33" in said(sweep)


def write_studies(folder, test_subjects):
    for name, seed, subjects in (("main", 0, np.arange(60) // 3), ("test", 1, test_subjects)):
        _, Z, y = study(len(subjects), seed)
        pd.DataFrame({"a": Z[:, 0], "b": Z[:, 1], "y": y, "who": subjects}).to_csv(
            folder / f"{name}.csv", index=False
        )
    data = {"path": folder / "main.csv", "vector": ["a", "b"], "response": "y"}
    return FEW | {
        "data": data,
        "validation": {"split": "grouped", "by": "who", "test_path": folder / "test.csv"},
    }


def test_a_test_file_has_its_own_groups(tmp_path):
    with pytest.raises(InputError, match=r"2 groups of .* in the main file too"):
        quick(write_studies(tmp_path, 18 + np.arange(30) // 10), tmp_path / "out")
    config = write_studies(tmp_path, 20 + np.arange(30) // 10)
    sweep = quick(config, tmp_path / "out", uncertainty__permutations=19)
    with pytest.raises(InputError, match="at least 9 held-out groups, and this run has 3"):
        sweep.predict(tmp_path / "test.csv", interval=0.9)
    pd.read_csv(tmp_path / "test.csv").drop(columns="who").to_csv(tmp_path / "test.csv", index=False)
    assert "count as one group" in " ".join(warned(quick(config, tmp_path / "without")._results))
    with pytest.raises(InputError, match="permutations need the test samples' groups"):
        quick(config, tmp_path / "without", uncertainty__permutations=19)


def test_all_that_is_said_of_the_data_is_stored_and_shown_alike(tmp_path):
    config = write_studies(tmp_path, np.arange(3))
    table = pd.read_csv(tmp_path / "main.csv")
    table.loc[::2, "b"] = np.nan
    table.to_csv(tmp_path / "main.csv", index=False)
    quick(config, tmp_path / "out", data__missing="mean", validation={"split": "random"})
    printed = cli("report", tmp_path / "out").out
    for text in ("30 of 120 covariate values are absent",):
        assert text in printed and text in (tmp_path / "out/report.html").read_text("utf-8")


def test_an_empty_last_fit_is_told_from_the_outer_folds_fits(tmp_path):
    for seed in range(20):
        sweep = in_memory(FEW, tmp_path / str(seed), noise(seed), validation__outer=4, grid__min=0.3)
        tested = sweep.held_out_predictions()
        varying = (tested.groupby("outer_fold")["prediction"].nunique() > 1).sum()
        if varying and not sweep.runs[["rank", "nonzeros"]].any(axis=None):
            assert f"4 outer folds, and {varying} of those had effects" in " ".join(warned(sweep._results))
            return
    pytest.fail("no study had an empty last fit beside others")


def test_a_measure_is_added_in_one_place(tmp_path, request):
    import mlflow

    def median_error(outcome):
        return np.median(np.abs(outcome.predictions.predictor - outcome.predictions.y))

    MEASURES.append(Measure("median_error", "Median error", LOWER, median_error))
    request.addfinalizer(MEASURES.pop)
    sweep = quick(TINY, tmp_path, models="NL", replications=3)
    test = sweep.samples()["test"]
    expected = np.median(np.abs(sweep.refit().linear_predictor(test["X"], test["Z"]) - test["y"]))
    values = pd.read_csv(tmp_path / "runs.csv")["median_error"]
    assert values[0] == pytest.approx(expected) and sweep.summary["median_error_se"][0] == pytest.approx(
        stats.sem(values)
    )
    assert "Median error" in sweep.write_report().read_text("utf-8")
    assert cli("sync", tmp_path).code == 0
    client = mlflow.MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    experiment = client.get_experiment_by_name("tiny")
    logged = client.search_runs([experiment.experiment_id], "attributes.run_name LIKE '#0 %'")
    assert logged[0].data.metrics["median_error"] == pytest.approx(expected)
