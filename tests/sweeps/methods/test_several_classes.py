"""More than two classes in a sweep."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_digits
from sklearn.metrics import log_loss

import ppdna
import ppdna_sweeps
from ppdna_sweeps import InputError
from ppdna_sweeps._api.running import prepare
from sweeping import FEW, in_memory, study

X, Z, Y = study(90)
LABELS = ["high", "low", "middle"]
THREE = {"X": X, "Z": Z, "y": np.array(["low", "middle", "high"])[np.argsort(np.argsort(Y)) // 30]}
CHANCES = [f"probability_{label}" for label in LABELS]


@pytest.mark.filterwarnings("ignore:The validation error still falls")
def test_a_sweep_and_the_estimator_agree_on_ten_digits(tmp_path):
    digits = load_digits()
    data = {"X": digits.images, "y": digits.target}
    config = {"loss": "logistic", "grid": {"points": 4}, "tol": 1e-8, "validation": {"folds": 2}}
    sweep = in_memory(config, tmp_path, data)
    folds = prepare(config, tmp_path, {}, data)[0].sources["data"].splits(0)[1]
    rest = np.union1d(*folds[0])
    folds = [np.searchsorted(rest, part) for fold in folds for part in fold]
    peer = ppdna.PPDNAClassifierCV(matrix_shape=(8, 8), standardise=True, tol=1e-8, alphas=4)
    peer.set_params(cv=[tuple(folds[:2]), tuple(folds[2:])])
    held_out = sweep.held_out_predictions()
    tested = held_out["sample"].astype(int).to_numpy() - 1
    expected = peer.fit(digits.data[rest], digits.target[rest]).predict_proba(digits.data[tested])
    np.testing.assert_allclose(held_out.filter(like="probability_"), expected, atol=1e-5)
    assert sweep.runs["accuracy"][0] == np.mean(expected.argmax(axis=1) == digits.target[tested]) > 0.93


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    forest = {"estimator": "sklearn.ensemble:RandomForestClassifier", "params": {"n_estimators": 5}}
    config = FEW | {
        "loss": "logistic",
        "models": ["NL", "ridge", forest],
        "validation": {"folds": 2, "outer": 2},
    }
    config["uncertainty"] = {"resamples": 4, "permutations": 39}
    return ppdna_sweeps.run(config, tmp_path_factory.mktemp("three"), workers=0, data=THREE)


def test_a_run_is_one_line_with_the_joint_scores(three):
    assert len(three.runs) == 3 and set(three.cells()["label"]) == set(LABELS)
    for _, run in three.runs.iterrows():
        found = three.held_out_predictions(run["model"])
        assert run["test_error"] == pytest.approx(2 * log_loss(found["observed"], found[CHANCES]))
        assert run["accuracy"] == pytest.approx(np.mean(found["observed"] == found["prediction"]))
    assert three.runs["p_value"][0] == 0.05 and len(three.stability(model="NL", label="low")) == 3
    assert "by the class that was predicted" in (three.folder / "report.html").read_text("utf-8")


def test_the_report_has_each_classs_tuning_and_what_matters_for_it(three):
    page = html.unescape((three.folder / "report.html").read_text("utf-8"))
    cells = three.cells(model="NL").query("outer_fold.isna()")
    errors = cells.groupby(["label", "alpha1", "alpha2"])["validation_error"].mean()
    lines = three.plots(model="NL")["validation"].axes[0].lines[::2]
    for label, line in zip(LABELS, lines, strict=True):
        assert line.get_ydata() == pytest.approx(errors[label].groupby("alpha1").min()[::-1].to_numpy())
        chosen = re.search(rf"For '{label}': Tuning chose α1 = (.*?), α2 = (.*?)\. ", page).groups()
        assert tuple(map(float, chosen)) == pytest.approx(errors[label].idxmin())
    for label, sign in (("high", "+"), ("low", "-")):
        assert re.search(rf"For '{label}': Column 1 .*?: \{sign}.*The covariate z1: \{sign}", page)


def test_each_class_has_coefficients_that_give_the_predictions(three):
    fits = [three.coefficients(model="NL", label=label) for label in LABELS]
    chances = 1 / (1 + np.exp([-(np.tensordot(X, B) + Z @ gamma + constant) for B, gamma, constant in fits]))
    predicted = three.predict({"X": X, "Z": Z}, "NL")
    np.testing.assert_allclose(predicted[CHANCES], (chances / chances.sum(axis=0)).T)
    with pytest.raises(InputError, match="high, low, middle"):
        three.coefficients(model="NL")


def test_the_logged_model_predicts_the_classes(three):
    import mlflow

    client = mlflow.MlflowClient(f"sqlite:///{three.folder}/mlflow.db")
    runs = client.search_runs(
        [each.experiment_id for each in client.search_experiments()], "params.model = 'NL'"
    )
    (run,) = (
        run for run in runs if "model" in [each.path for each in client.list_artifacts(run.info.run_id)]
    )
    model = mlflow.pyfunc.load_model(f"{run.info.artifact_uri}/model")
    pd.testing.assert_frame_equal(model.predict({"X": X, "Z": Z}), three.predict({"X": X, "Z": Z}, "NL"))


def test_classes_keeps_some_of_them(tmp_path):
    sweep = in_memory(
        FEW | {"data": {"response": {"column": "y", "classes": ["low", "high"]}}}, tmp_path, THREE
    )
    found = sweep.held_out_predictions()
    assert set(found["observed"]) == {"low", "high"} and len(found) == 12 and "probability" in found
