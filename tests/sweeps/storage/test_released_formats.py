"""What released commits wrote keeps opening. The fixtures are never written again."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_classifier

import ppdna
import ppdna_sweeps
from shared import ROOT
from sweeping import quick, stamps

FORMAT_1, FORMAT_2, FORMAT_3, FORMAT_4 = (ROOT / f"tests/format{number}" for number in (1, 2, 3, 4))
EXPECTED = json.loads((FORMAT_1 / "pickles/expected.json").read_text())
X, y = np.array(EXPECTED["X"]), np.array(EXPECTED["y"])
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "copy")


def unpickled(name):
    return pickle.loads((FORMAT_1 / f"pickles/{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", ["simulation", "study"])
def test_a_folder_of_format_1_opens_and_reports_and_a_simulation_grows(released, name):
    folder = released / name
    expected = pd.read_csv(folder / "runs.csv", dtype=str)
    sweep = ppdna_sweeps.load(folder)
    assert sweep.status()["state"] == "finished" and len(sweep.cells()) == sweep.status()["cells"]["total"]
    assert "RMSE-y" in sweep.write_report().read_text("utf-8")
    rewritten = pd.read_csv(folder / "runs.csv", dtype=str)
    pd.testing.assert_frame_equal(rewritten.iloc[:, : expected.shape[1]], expected)
    if name == "study":
        assert sweep.predict(folder.with_suffix(".csv"))["prediction"].std() > 1
        return  # a correction has changed its numbers
    shutil.rmtree(folder / "runs")  # so the stored cells must give the stored choice and test error again
    before = stamps(folder)
    grown = quick(folder.with_suffix(".yaml"), folder, replications=2)
    assert all(stamps(folder)[path] == stamp for path, stamp in before.items() if path.kind == "cells")
    assert len(grown.runs) == 2 * len(sweep.runs) and len(grown.cells()) == grown.status()["cells"]["total"]
    assert grown.runs.query("replication == 0")["rmse_y"].tolist() == pytest.approx(
        sweep.runs["rmse_y"].tolist(), rel=1e-4
    )


def test_a_half_finished_study_of_format_1_is_refused_by_name_and_can_be_redone(released, tmp_path):
    folder, file = released / "unfinished", released / "unfinished.yaml"
    status, before = ppdna_sweeps.load(folder).status(), stamps(folder)
    assert (status["state"], status["tasks"]) == ("stopped", {"done": 6, "total": 10})
    with pytest.raises(ppdna_sweeps.InputError, match=r"the folds share one α scale.* --redo NL"):
        quick(file, folder)
    assert before == stamps(folder)
    runs = ppdna_sweeps.run(file, folder, workers=0, redo="NL").runs
    assert runs["rmse_y"].tolist() == quick(file, tmp_path / "new").runs["rmse_y"].tolist()
    assert len(ppdna_sweeps.load(folder / "set-aside/1-redo-NL").cells())


def test_a_model_that_the_release_logged_predicts_the_same():
    import mlflow.pyfunc

    found = mlflow.pyfunc.load_model(str(FORMAT_1 / "logged-model")).predict(str(FORMAT_1 / "study.csv"))
    expected = pd.read_csv(FORMAT_1 / "logged-model-predictions.csv")
    assert found["prediction"].tolist() == pytest.approx(expected["prediction"].tolist())


@pytest.mark.parametrize(
    "name", ["PPDNARegressor", "PPDNARegressorCV", "PPDNAClassifier", "PPDNAClassifierCV"]
)
def test_a_pickled_estimator_predicts_the_same_and_can_be_fitted_again(name):
    estimator = unpickled(name)
    assert estimator.predict(X).tolist() == pytest.approx(EXPECTED[name])
    assert name in repr(estimator)
    response = np.where(y > 0, "high", "low") if is_classifier(estimator) else y
    assert clone(estimator).fit(X, response).score(X, response) > 0.5
    assert estimator.fit(X, response).score(X, response) > 0.5


def test_a_pickled_solution_predicts_the_same_and_starts_a_fit():
    fit = unpickled("Solution")
    assert fit.linear_predictor(X, None) == pytest.approx(EXPECTED["Solution"])
    again = ppdna.solve(X, None, y, ppdna.Nuclear(5.0), fit_intercept=True, start=fit)
    assert again.objective == pytest.approx(fit.objective) and again.iterations <= 1


def test_a_pickled_model_and_pickled_penalties_give_the_same_fits():
    assert ppdna.Grid(X, None, y, unpickled("Model")).fit((0.1, 0.1)).objective == pytest.approx(
        EXPECTED["Model"]
    )
    objectives = [ppdna.solve(X, None, y, penalty).objective for penalty in unpickled("penalties")]
    assert objectives == pytest.approx(EXPECTED["penalties"])


def test_a_folder_of_format_2_predicts_and_grows_to_the_released_numbers(tmp_path):
    folder = shutil.copytree(FORMAT_2 / "study", tmp_path / "study")
    sweep, before = ppdna_sweeps.load(folder), stamps(folder)
    assert sweep.status()["state"] == "finished" and len(sweep.stability(model="TVL")) == 3
    found = sweep.predict(FORMAT_1 / "study.csv", "TVL", interval=0.8).drop(columns="sample")
    pd.testing.assert_frame_equal(found, pd.read_csv(FORMAT_2 / "predictions.csv")[found.columns])
    with pytest.raises(ppdna_sweeps.InputError, match=r"past the first dip.* --redo TVL"):
        quick(FORMAT_2 / "study.yaml", folder)
    runs = ppdna_sweeps.run(FORMAT_2 / "study.yaml", folder, workers=0, redo="TVL").runs
    assert all(stamps(folder)[path] == stamp for path, stamp in before.items() if path.model != "TVL")
    columns = ["model", "validation_error", "rmse_y", "p_value"]
    pd.testing.assert_frame_equal(runs[columns], pd.read_csv(FORMAT_2 / "runs.csv")[columns], rtol=1e-3)


@pytest.mark.parametrize(
    ("stored", "data"),
    [
        *((root / "study", FORMAT_1 / "study.csv") for root in (FORMAT_3, FORMAT_4)),
        *((root / "design", None) for root in (FORMAT_3, FORMAT_4)),
        (FORMAT_3 / "series", FORMAT_3 / "series.csv"),
    ],
)
def test_a_folder_of_a_later_format_opens_predicts_and_grows(tmp_path, stored, data):
    folder = shutil.copytree(stored, tmp_path / stored.name)
    sweep, before = ppdna_sweeps.load(folder), stamps(folder)
    assert sweep.status()["state"] == "finished" and len(sweep.cells())
    if data:
        found = sweep.predict(data, "NL").drop(columns="sample")
        pd.testing.assert_frame_equal(found, pd.read_csv(f"{stored}-predictions.csv")[found.columns])
    runs, expected = quick(stored.with_suffix(".yaml"), folder).runs, pd.read_csv(f"{stored}-runs.csv")
    assert before.items() < stamps(folder).items()
    pd.testing.assert_frame_equal(runs[expected.columns], expected, rtol=1e-3)


@pytest.mark.parametrize(
    "file", [FORMAT_2 / "predictions.csv", *(root / "study-predictions.csv" for root in (FORMAT_3, FORMAT_4))]
)
def test_a_model_logged_in_a_later_format_predicts_the_same(file):
    import mlflow.pyfunc

    found = mlflow.pyfunc.load_model(str(file.parent / "logged-model")).predict(str(FORMAT_1 / "study.csv"))
    expected = pd.read_csv(file)
    assert found["prediction"].tolist() == pytest.approx(expected["prediction"].tolist())


@pytest.mark.parametrize("folder", [FORMAT_2, FORMAT_3, FORMAT_4])
def test_the_pickles_of_later_formats_predict_and_fit_the_same(folder):
    stored = pickle.loads((folder / "objects.pickle").read_bytes())
    for estimator, predictions in stored["estimators"]:
        assert estimator.predict(stored["X"]) == pytest.approx(predictions)
    for penalty, fit, df in stored["fits"]:
        again = ppdna.solve(stored["X"], None, stored["y"], penalty, start=fit)
        assert again.objective == pytest.approx(fit.objective) and fit.df == pytest.approx(df, nan_ok=True)
