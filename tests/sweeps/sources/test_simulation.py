import numpy as np
import pandas as pd
import pytest

import ppdna
from ppdna_sweeps._api.running import prepare
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._sources.truths import draw_shape, low_rank
from sweeping import TINY, quick


def source(**simulate):
    return next(iter(prepare({"simulate": simulate}, None, {})[0].sources.values()))


@pytest.mark.parametrize(
    ("name", "ones", "rank", "box"),
    [
        ("square", 224, 1, (24, 37, 23, 38)),
        ("triangle", 128, 8, (24, 38, 23, 38)),
        ("circle", 104, 8, (25, 36, 25, 36)),
        ("heart", 130, 7, (25, 36, 24, 37)),
    ],
)
def test_each_shape_has_its_size_rank_and_place(name, ones, rank, box):
    B = draw_shape(name, (64, 64))
    rows, columns = B.nonzero()
    assert (B.sum(), np.linalg.matrix_rank(B)) == (ones, rank)
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == box


def test_low_rank_matrices_have_the_density_asked_for():
    rng = np.random.default_rng(0)
    draws = [low_rank(rng, (50, 50), 4, 0.2) for _ in range(200)]
    assert np.mean([B != 0 for B in draws]) == pytest.approx(0.2, abs=0.01)
    assert max(np.linalg.matrix_rank(B) for B in draws) == 4


def test_random_truths_are_drawn_afresh_and_the_schemes_are_the_papers():
    small = {"samples": {"train": 2, "validation": 2, "test": 2}, "matrix": {"rank": 2, "density": 0.4}}
    one, again, other = (source(vector="S1", **small).samples(r) for r in (0, 0, 1))
    assert np.array_equal(one["train"]["X"], again["train"]["X"]) and one["train"]["X"].shape == (2, 50, 50)
    assert not np.array_equal(one["B"], other["B"]) and not np.array_equal(one["gamma"], other["gamma"])
    assert np.array_equal(np.sort(one["gamma"].reshape(10, 100))[:, -2:], [[0, 5]] * 10)
    assert np.array_equal(source(vector="S2", **small).truth(0)[1], ([1] * 10 + [0] * 90) * 10)
    third = source(vector="S3", **small)
    assert np.array_equal(third.truth(0)[1], ([1, -1] * 5 + [0] * 40) * 10 + [0] * 500)
    assert np.array_equal(third.drawn(0, "train").penalisation.groups, np.repeat(np.arange(20), 50))


@pytest.mark.parametrize(("response", "size"), [("binary", 3), ("count", 1)])
def test_correlated_predictors_and_a_rescaled_signal(response, size):
    scenario = source(
        shape=[9, 9], p=20, vector="S2", correlation=0.6, response=response, samples={"train": 20_000}
    )
    (X, Z, y), (B, gamma) = scenario.drawn(0, "train")[:3], scenario.truth(0)
    for a, b, expected in (
        (X[:, 2, 2], X[:, 3, 2], 0.6),
        (X[:, 2, 2], X[:, 3, 3], 0.36),
        (Z[:, 4], Z[:, 6], 0.36),
    ):
        assert np.mean(a * b) == pytest.approx(expected, abs=0.03)
    s = np.tensordot(X, B, 2) + Z @ gamma
    assert s.std() == pytest.approx(size, rel=0.02)
    mean = 1 / (1 + np.exp(-s)) if response == "binary" else np.exp(s)
    variance = mean * (1 - mean) if response == "binary" else mean
    for weight in (np.ones(s.size), s):  # score statistics, which are standard normal
        assert abs(weight @ (y - mean)) < 3 * np.sqrt(weight**2 @ variance)


def test_a_truth_from_files_gives_the_response(tmp_path):
    B = np.arange(6.0).reshape(2, 3) / 2
    (tmp_path / "b.csv").write_text("sep=;\n0;0,5;1;\n\n1,5;2;2,5;\n")
    np.save(tmp_path / "g.npy", [1.0, 0, 2])
    X, Z, y = source(matrix={"path": tmp_path / "b.csv"}, vector={"path": tmp_path / "g.npy"}, noise=0).drawn(
        0, "train"
    )[:3]
    assert y == pytest.approx(np.tensordot(X, B, 2) + Z @ [1, 0, 2])


def test_a_runs_numbers_follow_from_its_samples(tmp_path):
    sweep, samples = quick(TINY, tmp_path), prepare(TINY, tmp_path, {})[0].sources["square-S2"]
    run = pd.read_csv(tmp_path / "runs.csv").query("model == 'NFL' and replication == 1").iloc[0]
    training, (B, gamma) = samples.drawn(1, "train"), samples.truth(1)
    fit = ppdna.solve(
        *training[:3],
        ppdna.Nuclear(run["rho"]),
        ppdna.FusedLasso(run["lambda"], run["lambda_prime"]),
        tol=1e-9,
    )
    errors = {
        fold: np.sqrt(np.mean((fit.linear_predictor(X, Z) - y) ** 2))
        for fold in (0, None)
        for X, Z, y, *_ in [samples.split(1, fold).held_out]
    }
    cells = pd.read_parquet(tmp_path / "cells").query("model == 'NFL' and replication == 1")
    assert len(cells) == 27 and len(sweep.cells(model="NL")) == 18
    assert cells["validation_error"].min() == pytest.approx(errors[0], rel=1e-4)
    expected = (
        errors[None],
        np.linalg.norm(fit.B - B) / 9,
        np.linalg.norm(fit.gamma - gamma) / 20**0.5,
    )
    assert run[["rmse_y", "error_b", "error_gamma"]].tolist() == pytest.approx(expected, rel=1e-4)
    assert sweep.coefficients(model="NFL", replication=1).B.to_numpy() == pytest.approx(fit.B, abs=1e-4)


@pytest.mark.parametrize(
    ("response", "model", "name"),
    [
        (
            "binary",
            {"matrix": "sparse_group", "matrix_groups": "rows", "vector": "slope"},
            "sparse_group+slope",
        ),
        ("count", {"model": "NL", "solver": "admm"}, "NL-admm"),
        (
            "heavy_tailed",
            {"vector": "exclusive", "loss": {"name": "huber", "delta": 2}},
            "nuclear+exclusive-huber",
        ),
    ],
)
def test_any_loss_solver_and_penalties(tmp_path, response, model, name):
    run = quick(
        TINY,
        tmp_path,
        replications=1,
        models=[model],
        simulate__response=response,
        simulate__samples__train=300,
    ).runs.iloc[0]
    assert run["model"] == name and run["unconverged"] == 0 and run["rmse_y"] < run["baseline_rmse_y"]
    assert (run["auc"] > 0.7) == (response == "binary")


def test_a_refined_model_shares_its_grid(tmp_path):
    runs = quick(
        TINY,
        tmp_path,
        models=["NFL-MCP", "NFL"],
        replications=1,
        simulate__vector="S1",
        simulate__p=60,
        simulate__samples__train=70,
    ).runs.set_index("model")
    assert len(list((tmp_path / "cells").iterdir())) == 1
    assert runs["validation_error"]["NFL-MCP"] < runs["validation_error"]["NFL"]
    assert runs["concavity"]["NFL-MCP"] > 0 and runs["kkt"]["NFL-MCP"] <= 1e-6


@pytest.mark.parametrize("response", ["binary", "count"])
def test_only_another_loss_than_the_responses_own_gets_an_intercept(response):
    changes = {"simulate.response": response, "models.1.loss": "squared"}
    assert [method.intercept for method in prepare(TINY, None, changes)[0].methods.values()] == [False, True]


def test_own_truths_of_one_name_in_two_files(tmp_path):
    for number, name in enumerate("ab"):
        np.savez(tmp_path / name, W=np.full((9, 9), number))
    truths = [{"path": tmp_path / f"{name}.npz", "variable": "W"} for name in "ab"]
    assert list(prepare(TINY, None, {"simulate.matrix": truths})[0].sources) == ["a-W-S2", "b-W-S2"]


@pytest.mark.parametrize(("response", "rule"), [("gaussian", "1se"), ("binary", "min")])
def test_a_simulation_that_is_tuned_by_folds_equals_the_estimator(tmp_path, response, rule):
    simulate = TINY["simulate"] | {"response": response, "samples": {"train": 60, "test": 30}}
    config = {
        "simulate": simulate,
        "validation": {"folds": 3, "rule": rule},
        "models": "NFL",
        "grid": {"points": 6},
    }
    sweep = quick(config | {"replications": 1}, tmp_path)
    samples, kind = (
        sweep.samples(),
        ppdna.PPDNAClassifierCV if response == "binary" else ppdna.PPDNARegressorCV,
    )
    X, Z, y = samples["train"].values()
    peer = kind(
        matrix_shape=(9, 9),
        model="NFL",
        alphas=6,
        cv=samples["folds"],
        rule=rule,
        standardise=False,
        fit_intercept=False,
    )
    peer.fit(np.column_stack((X.reshape(60, -1), Z)), y)
    B, gamma, _ = sweep.coefficients()
    assert samples["validation"] is None and peer.coef_.any()
    assert np.r_[B.to_numpy().ravel(), gamma] == pytest.approx(peer.coef_, abs=1e-9)
    with pytest.raises(InputError, match=r"samples\.validation"):
        quick(config, tmp_path / "other", simulate__samples__validation=10)
