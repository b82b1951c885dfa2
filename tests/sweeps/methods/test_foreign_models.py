"""Estimators from elsewhere are calibrated, weighted and read as their authors mean them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ppdna_sweeps import InputError
from ppdna_sweeps._api.running import prepare
from ppdna_sweeps._results.predictor import Predictor
from ppdna_sweeps._tracking import tracked_runs
from sweeping import FEW, in_memory, quick, study, warned

X, Z, Y = study(60)
FLAT = np.column_stack((X.reshape(60, -1), Z))


def scaled_ridge():
    return make_pipeline(StandardScaler(), Ridge(30.0))


def scaled_neighbours():
    return make_pipeline(StandardScaler(), KNeighborsRegressor())


def test_a_linear_pipeline_takes_weights_and_predicts_from_the_folder(tmp_path):
    weights = np.linspace(0.1, 3, 60)
    data, config = {"X": X, "Z": Z, "y": Y, "weights": weights}, FEW | {"data": {"standardise": "none"}}
    sweep = in_memory(config, tmp_path / "a", data, models=[{"estimator": scaled_ridge}])
    peer = scaled_ridge().fit(FLAT, Y, standardscaler__sample_weight=weights, ridge__sample_weight=weights)
    assert sweep.predict({"X": X, "Z": Z})["prediction"].to_numpy() == pytest.approx(peer.predict(FLAT))
    with pytest.raises(InputError, match="takes no sample_weight"):
        in_memory(config, tmp_path / "b", data, models=[{"estimator": scaled_neighbours}])


def test_scores_are_calibrated_on_samples_that_the_fit_left_out(tmp_path):
    rng = np.random.default_rng(0)
    data = {"X": rng.normal(size=(80, 15, 15)), "y": np.arange(80) % 2}
    models = [{"model": "pls", "tune": {"n_components": [2]}}, {"estimator": "sklearn.svm:LinearSVC"}]
    runs = in_memory(FEW, tmp_path, data, loss="logistic", models=models, validation__outer=4).runs
    assert (runs["test_error"] < 1.08 * 2 * np.log(2)).all()


def test_a_pandas_categorical_is_a_category_and_an_unused_array_is_named(tmp_path):
    site = np.resize([10, 20, 30], 60)
    frame = pd.DataFrame({"a": Z[:, 0], "site": pd.Categorical(site)})
    data = {"Z": frame, "y": Z[:, 0] + 3 * (site == 20), "sample_weight": np.ones(60)}
    sweep = in_memory(FEW, tmp_path, data, grid__min=1e-5)
    assert sweep.coefficients().gamma.index.tolist() == ["a", "site=10", "site=20", "site=30"]
    predicted = sweep.predict({"Z": frame.assign(site=site)})["prediction"]
    assert predicted.to_numpy() == pytest.approx(data["y"], abs=0.01)
    assert "does not use data['sample_weight']." in " ".join(warned(sweep._results))


def test_edges_join_the_same_covariates_in_a_fold_that_lacks_a_category(tmp_path):
    frame = pd.DataFrame(
        {"site": pd.Categorical([1] + [2, 3] * 29 + [2]), "a": Z[:, 0], "b": Z[:, 1], "c": Z[:, 2]}
    )
    config = FEW | {"models": [{"vector": "total_variation", "edges": [[0, 1], [3, 4]]}]}
    plan = prepare(config, tmp_path, {}, {"Z": frame, "y": Y})[0]
    (method,) = plan.methods.values()
    without_site_1 = plan.sources["data"]._split(None, np.arange(1, 60))
    gamma = without_site_1.grid(method.tuner.recipe).fit((1, 1e-3, 1e3)).gamma  # site=2, site=3, a, b, c
    assert gamma[2] == pytest.approx(gamma[3]) and gamma[3] != pytest.approx(gamma[4])


@pytest.mark.parametrize(
    "settings", [{"validation.rule": "1se"}, {"search": "adaptive"}, {"models": "ridge"}]
)
def test_mlflows_first_cell_is_the_chosen_one(tmp_path, settings):
    config = {"grid": {"points": 6}, "validation": {"folds": 4}}
    results = in_memory(config, tmp_path, {"X": X, "Z": Z, "y": Y}, **settings)._results
    run = tracked_runs.Group(results, results.runs[0]).replication(results.runs[0], cells=4)
    first, *others = run.cells
    tuned = [name for name in first.params if name.startswith(("alpha", "tuned.share"))]
    assert tuned and all(first.params[name] == run.params[name] for name in tuned)
    errors = [
        {name: value for name, value, _ in cell.metrics}["validation_error"] for cell in (first, *others)
    ]
    assert errors[0] == results.runs[0].tuning.validation_error and errors[1:] == sorted(errors[1:])


def test_the_logged_model_matches_a_data_frame_by_name(tmp_path):
    table = pd.DataFrame(FLAT[:, [0, 1, 2, 3, 22]], columns=["t_1", "h_1", "t_2", "h_2", "age"])
    table.assign(arm=np.resize(["u", "v"], 60), y=Y).to_csv(tmp_path / "s.csv", index=False)
    data = {"path": tmp_path / "s.csv", "matrix": ["t", "h"], "vector": ["age", "arm"], "response": "y"}
    sweep = quick(FEW, tmp_path / "out", data=data | {"categorical": "arm"})
    model = Predictor.of(sweep._results, sweep._results.runs[0])
    raw = pd.read_csv(tmp_path / "s.csv").drop(columns="y")
    encoded = table.assign(**{f"arm={arm}": 1.0 * (raw["arm"] == arm) for arm in "uv"})
    numbered = encoded.set_axis([f"x{i}" for i in range(7)], axis=1)
    expected = sweep.predict(tmp_path / "s.csv")["prediction"].to_numpy()
    for frame in (raw, encoded, numbered):
        assert model.predict(frame.iloc[:, ::-1])["prediction"].to_numpy() == pytest.approx(expected)
    with pytest.raises(InputError, match=r"matched by name.*age"):
        model.predict(raw.rename(columns={"age": "years"}))
