"""Models that are not ours, against scikit-learn on the same samples."""

import json
from unittest import mock

import numpy as np
import pytest
from scipy.special import expit
from sklearn.cross_decomposition import PLSRegression
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Lasso, LogisticRegression, PoissonRegressor, Ridge
from sklearn.metrics import log_loss

import ppdna_sweeps
from ppdna_sweeps import InputError
from ppdna_sweeps._config.load import load_config
from ppdna_sweeps._methods.listed.estimator import EstimatorMethod
from ppdna_sweeps._tasks.plan import make_plan
from sweeping import FEW, OFF, TINY, assert_same, cli, quick, study, write

FOREST = {
    "name": "forest",
    "estimator": "sklearn.ensemble:RandomForestRegressor",
    "params": {"n_estimators": 5},
    "tune": {"max_depth": [1, None]},
}


def samples(config, replication=0):
    """The flattened training, validation and test samples."""
    (source,) = make_plan(load_config(config, {})).sources.values()
    sets = [source.drawn(replication, part) for part in ("train", "validation", "test")]
    return [(np.hstack((s.X.reshape(len(s.y), -1), s.Z)), s.y) for s in sets]


def rmse(model, features, y):
    return np.sqrt(np.mean((model.predict(features) - y) ** 2))


def coefficients(sweep, model=None):
    B, gamma, intercept = sweep.coefficients(model=model)
    return np.r_[B.to_numpy().ravel(), gamma, intercept]


def test_an_estimator_is_tuned_and_tested_on_the_same_samples(tmp_path):
    alphas = [3.0, 0.3, 0.03]
    lasso = {"estimator": Lasso, "params": {"max_iter": 10**5}, "tune": {"alpha": np.array(alphas)}}
    config = TINY | {"models": ["NL", lasso]}
    sweep = quick(config, tmp_path)
    train, validation, test = samples(config, 1)
    fits = [Lasso(alpha, max_iter=10**5).fit(*train) for alpha in alphas]
    errors = [rmse(fit, *validation) for fit in fits]
    assert sweep.cells(model="Lasso", replication=1)["validation_error"].tolist() == pytest.approx(errors)
    run, best = sweep.runs.iloc[-1], fits[np.argmin(errors)]
    assert json.loads(run["params"]) == {"alpha": best.alpha}
    assert run["rmse_y"] == pytest.approx(rmse(best, *test))
    truth = sweep.samples(replication=1)["B"].ravel()
    assert run["error_b"] == pytest.approx(np.sqrt(np.mean((best.coef_[:81] - truth) ** 2)))
    assert sweep.differences()["pairs"].tolist() == [2, 2]


def test_a_forest_is_seeded_by_replication_and_has_no_coefficients(tmp_path):
    seeds = []

    def forest(**settings):
        seeds.append(RandomForestRegressor(**settings))
        return seeds[-1]

    config = TINY | {"models": [FOREST | {"estimator": forest}]}
    first, second = quick(config, tmp_path / "a"), quick(config, tmp_path / "b")
    assert_same(first.folder, second.folder)
    assert len({made.random_state for made in seeds if hasattr(made, "estimators_")}) == 2
    assert first.runs["error_b"].isna().all()
    with pytest.raises(InputError, match="has no coefficients"):
        first.coefficients()
    assert "max_depth" in first.write_report().read_text("utf-8")


@pytest.mark.parametrize("response", ["gaussian", "binary", "count"])
@pytest.mark.parametrize("train", [40, 150])
def test_ridge_is_scikit_learns(tmp_path, response, train):
    simulate = TINY["simulate"] | {"response": response, "samples": {"train": train, "validation": 200}}
    config = {"simulate": simulate, "models": "ridge", "intercept": True}
    sweep = quick(config, tmp_path)
    alpha = json.loads(sweep.runs["params"][0])["alpha"]
    tight = {"tol": 1e-12, "max_iter": 10**5}
    peer = {
        "gaussian": Ridge(alpha),
        "binary": LogisticRegression(C=1 / alpha, **tight),
        "count": PoissonRegressor(alpha=alpha / train, **tight),
    }[response].fit(*samples(config)[0])
    assert coefficients(sweep) == pytest.approx(np.r_[peer.coef_.ravel(), peer.intercept_], abs=1e-5)
    assert sweep.runs["unconverged"][0] == 0


def test_pls_is_scikit_learns_and_covariates_ignores_the_matrix(tmp_path):
    config = TINY | {"models": ["pls", "covariates"], "replications": 1}
    sweep = quick(config, tmp_path)
    runs, (train, _, test) = sweep.runs.set_index("model"), samples(config)
    peer = PLSRegression(**json.loads(runs["params"]["pls"]), scale=False).fit(*train)
    assert runs["rmse_y"]["pls"] == pytest.approx(rmse(peer, *test))
    lasso = Lasso(runs["lambda"]["covariates"] / 40, fit_intercept=False, tol=1e-12, max_iter=10**6)
    lasso.fit(train[0][:, 81:], train[1])
    assert coefficients(sweep, "covariates") == pytest.approx(np.r_[np.zeros(81), lasso.coef_, 0], abs=1e-3)


def test_predict_uses_the_best_linear_model_and_says_why_another_cannot(tmp_path):
    X, Z, _ = study(80)
    data = {"X": X, "Z": Z, "y": 10.0 * (np.abs(Z[:, 0]) > 0.7) + Z[:, 1]}
    config = FEW | OFF | {"models": ["ridge", "pls", FOREST]}
    sweep = ppdna_sweeps.run(config, tmp_path, workers=0, data=data)
    errors = sweep.runs.set_index("model")["validation_error"]
    assert errors.idxmin() == "forest"
    best = coefficients(sweep, errors.drop("forest").idxmin())
    expected = np.column_stack((X.reshape(80, -1), Z, np.ones(80))) @ best
    assert sweep.predict({"X": X, "Z": Z})["prediction"].to_numpy() == pytest.approx(expected)
    with pytest.raises(InputError, match=r"forest cannot predict .* not a linear model.*max_depth"):
        sweep.predict({"X": X, "Z": Z}, "forest")


def test_coefficients_behind_another_link_are_not_used_to_predict(tmp_path):
    X, Z, y = study()
    config = FEW | OFF | {"models": [{"estimator": PoissonRegressor}]}
    sweep = ppdna_sweeps.run(config, tmp_path, workers=0, data={"X": X, "Z": Z, "y": np.exp(y / 4)})
    with pytest.raises(InputError, match="not a linear model"):
        sweep.predict({"X": X, "Z": Z})


def test_two_classes_with_every_kind_of_estimator(tmp_path):
    models = ["ridge", "pls", "covariates", {"estimator": "sklearn.linear_model:LogisticRegression"}]
    models += [
        {"estimator": "sklearn.svm:LinearSVC"},
        FOREST | {"estimator": "sklearn.ensemble:RandomForestClassifier"},
    ]
    X, Z, y = study(120)
    labels = np.where(y + 2 * Z[:, 0] > np.median(y), "ill", "healthy")
    config = FEW | OFF | {"models": models, "loss": "logistic"}
    sweep = ppdna_sweeps.run(config, tmp_path, workers=0, data={"X": X, "Z": Z, "y": labels})
    assert (sweep.runs["auc"] > 0.7).all() and np.isfinite(sweep.runs["test_error"]).all()
    for model in ("ridge", "pls", "LogisticRegression", "LinearSVC"):
        found = sweep.predict({"X": X, "Z": Z}, model)
        assert (found["prediction"] == labels).mean() > 0.85
        assert log_loss(labels == "ill", found["probability"]) < 0.4
    features = np.column_stack((X.reshape(120, -1), Z))
    scale = np.r_[np.tile(np.sqrt(X.var(axis=0).mean(axis=0)), 11), Z.std(axis=0)]
    prepared = (features - features.mean(axis=0)) / scale
    peer = expit(LogisticRegression().fit(prepared, labels).decision_function(prepared))
    assert sweep.predict({"X": X, "Z": Z}, "LogisticRegression")["probability"].to_numpy() == pytest.approx(
        peer
    )


def test_arguments_keep_their_case_and_types(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "simulate: {}\nmodels:\n  - estimator: a:B\n"
        "    params: {C: 1e-3, n: 7, flag: false, word: none, text: '3', depth: None,"
        " class_weight: {0: 2.5}}\n"
    )
    config = load_config(tmp_path / "s.yaml", {"models.0.tune.Gamma": [1, "auto"]})
    expected = {"C": 1e-3, "n": 7, "flag": False, "word": "none", "text": "3", "depth": None}
    assert repr(config.file.models[0].params) == repr(expected | {"class_weight": {0: 2.5}})
    assert config.file.models[0].tune == {"Gamma": [1, "auto"]}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (FOREST | {"estimator": "sklearn.ensemble:Forest"}, "cannot load the estimator"),
        (FOREST | {"params": {"trees": 3}}, "unexpected keyword argument 'trees'"),
        (FOREST | {"params": {"max_depth": 3}}, "'max_depth' is under both"),
        (FOREST | {"tune": {"max_depth": []}}, "is empty"),
        (FOREST | {"solver": "admm"}, "'solver' does not apply to an estimator"),
        ({"estimator": "sklearn.preprocessing:StandardScaler"}, "no 'predict' method"),
        ({"estimator": "sklearn.svm:SVC"}, "is a classifier"),
        ({"model": "NL", "tune": {"alpha": 1}}, "cannot tune 'alpha'"),
        ({"model": "ridge", "tune": {"alpha": [0]}}, "above zero"),
        ("rigde", "The baselines are ridge"),
    ],
)
def test_a_wrong_model_is_named_with_its_line(tmp_path, model, message):
    result = cli("run", write(tmp_path / "s.yaml", TINY | {"models": [model]}))
    assert result.code == 2 and message in result.err and "s.yaml, line" in result.err


def test_a_list_of_settings_grows_in_its_folder(tmp_path):
    depths = [FOREST | {"tune": {"max_depth": each}} for each in ([2, 3], [1, 2, None])]
    quick(TINY, tmp_path / "out", models=depths[0])
    with mock.patch.object(EstimatorMethod, "_fit", autospec=True, side_effect=EstimatorMethod._fit) as fits:
        grown = quick(TINY, tmp_path / "out", models=depths[1])
    assert fits.call_count == 2 * (2 + 1)  # in each replication, two new cells and the final fit
    new = quick(TINY, tmp_path / "new", models=depths[1])
    assert grown.runs.drop(columns="seconds").equals(new.runs.drop(columns="seconds"))
