"""The user's function and metrics, a model's own grid, and getting at one replication."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import loadmat

import ppdna
from closed import need
from ppdna_sweeps import InputError, TasksFailed, load
from sweeping import TINY, cli, quick, stamps, warned, write

MODULE = """
import numpy as np

def ridge(X, Z, y, rng, strength):
    if strength < 0:
        raise ValueError("a negative strength")
    features = np.hstack((X.reshape(len(y), -1), Z))
    found = features.T @ np.linalg.solve(features @ features.T + strength * np.eye(len(y)), y)
    B, gamma = np.split(found, [X[0].size])
    return {"B": B.reshape(X.shape[1:]), "gamma": gamma, "extras": {"width": 0.5 + rng.random()}}

def coverage(run):
    return np.mean(np.abs(run.gamma - run.true_gamma) < run.extras.get("width", 0.5))
"""
OWN = {"name": "own", "function": "mine:ridge", "tune": {"strength": [-1, 1, 100]}}
STUDY = TINY | {"replications": 4, "models": ["NL", OWN], "metrics": ["mine:coverage"]}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "mine.py").write_text(MODULE)
    return load(quick(write(folder / "s.yaml", STUDY), folder / "out").folder)


def test_the_measures_equal_a_computation_from_the_samples(sweep):
    for model, runs in sweep.runs.groupby("model"):
        errors = []
        for run in runs.itertuples():
            samples, found = (
                sweep.samples(None, run.replication),
                sweep.coefficients(None, model, run.replication),
            )
            B, gamma, test = found.B.to_numpy(), found.gamma.to_numpy(), samples["test"]
            assert run.rmse_y**2 == pytest.approx(
                np.mean((test["y"] - np.tensordot(test["X"], B) - test["Z"] @ gamma) ** 2)
            )
            for estimate, truth, rates in (
                (gamma, samples["gamma"], (run.tpr, run.fpr)),
                (B, samples["B"], (run.tpr_b, run.fpr_b)),
            ):
                assert rates == (np.mean(estimate[truth != 0] != 0), np.mean(estimate[truth == 0] != 0))
            assert (run.true_rank, run.rank) == (1, np.linalg.matrix_rank(B, 1e-9))
            assert model == "own" or run.coverage == np.mean(np.abs(gamma - samples["gamma"]) < 0.5)
            errors.append(gamma - samples["gamma"])
        line, variance = sweep.summary.set_index("model").loc[model], np.var(errors, axis=0, ddof=1).mean()
        assert line["spread_gamma_mean"] ** 2 == pytest.approx(variance)
        assert line["bias_gamma_mean"] ** 2 == pytest.approx(
            np.mean(np.mean(errors, axis=0) ** 2) - variance / 4
        )
        assert line["coverage_se"] == pytest.approx(runs["coverage"].sem()) and line["bias_b_se"] > 0
    assert len(sweep.differences("coverage")) == len(sweep.differences("bias_b")) == 2


def test_a_setting_that_fails_is_named_and_the_others_compete(sweep):
    cells = sweep.cells(model="own", replication=0)
    assert cells["failure"].notna().tolist() == [True, False, False]
    assert sweep.runs.query("model == 'own'")["validation_error"].iloc[0] == cells["validation_error"].min()
    assert any("a negative strength" in text for text in warned(sweep._results))


def test_refit_and_export(sweep, tmp_path):
    cells = sweep.cells(model="NL", replication=2)
    best, other = cells.loc[cells["validation_error"].idxmin()], cells.iloc[4]
    assert sweep.refit(None, "NL", 2).objective == pytest.approx(best["objective"], rel=1e-5)
    fit = sweep.refit(None, "NL", 2, (other["alpha1"], other["alpha2"]))
    assert fit.objective == pytest.approx(other["objective"], rel=1e-5)
    assert len(sweep.plot_path(None, "NL", 2).axes) == 2
    assert cli("export", sweep.folder, "--replication", 2, "--out", tmp_path / "s.mat").code == 0
    np.testing.assert_array_equal(
        loadmat(tmp_path / "s.mat")["X_train"], sweep.samples(None, 2)["train"]["X"]
    )


def test_a_metric_that_raises_or_is_edited_refits_nothing(tmp_path):
    metrics = [name.replace("mine:", "measures:") for name in np.atleast_1d(STUDY["metrics"]).tolist()]
    file, out = write(tmp_path / "s.yaml", STUDY | {"replications": 1, "metrics": metrics}), tmp_path / "out"
    (tmp_path / "mine.py").write_text(MODULE)
    (tmp_path / "measures.py").write_text(MODULE.replace("return np.mean(", "return 1 / 0 + np.mean("))
    with pytest.raises(TasksFailed):
        quick(file, out)
    before = stamps(out)
    for value in (1.0, 2.0):
        (tmp_path / "measures.py").write_text(
            MODULE.replace("return np.mean(", f"return {value} or np.mean(")
        )
        assert quick(file, out).runs["coverage"].tolist() == [value, value] and stamps(out) == before


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (np.zeros(3), "not a dictionary"),
        ({"beta": 1}, "unknown key 'beta'"),
        ({"B": np.zeros(81)}, "must be .9, 9."),
    ],
)
def test_a_wrong_return_value_is_named_before_any_work(tmp_path, returned, words):
    with pytest.raises(InputError, match=words):
        quick(TINY | {"models": ["NL", {"function": lambda X, Z, y, rng: returned}]}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_script_among_the_files_counts_as_code(tmp_path):
    def by_script(X, Z, y, rng):
        printed = subprocess.run([sys.executable, "fit.txt"], capture_output=True, check=True).stdout
        return {"predict": lambda X, Z: np.full(len(X), float(printed))}

    (tmp_path / "fit.txt").write_text("print(2)")
    config = TINY | {"replications": 1, "models": [{"function": by_script, "files": [tmp_path / "fit.txt"]}]}
    sweep = quick(config, tmp_path / "out")
    assert sweep.runs["rmse_y"].item() ** 2 == pytest.approx(np.mean((sweep.samples()["test"]["y"] - 2) ** 2))
    (tmp_path / "fit.txt").write_text("print(3)")
    with pytest.raises(InputError, match=r"(?s)fit\.txt has changed.*--redo by_script"):
        quick(config, tmp_path / "out")


def test_own_axes_and_a_tuned_delta(tmp_path):
    grid = {"alpha1": [0.5, 0.1], "alpha2": {"min": 0.05, "points": 3}, "alpha2_prime": [0.2]}
    models = [
        {"model": "NFL", "grid": grid, "tol": 1e-9},
        {"model": "NL", "loss": "huber", "tune": {"delta": [0.5, 4]}},
    ]
    sweep = quick(TINY, tmp_path, replications=1, models=models)
    cells, train = sweep.cells(model="NFL"), sweep.samples()["train"]
    assert (
        cells[["alpha1", "alpha2", "alpha2_prime"]].nunique().tolist() == [2, 3, 1]
        and cells["kkt"].max() < 1e-9
    )
    last = cells.iloc[-1]
    penalties = ppdna.Nuclear(last["rho"]), ppdna.FusedLasso(last["lambda"], last["lambda_prime"])
    assert ppdna.solve(*train.values(), *penalties).objective == pytest.approx(last["objective"], rel=1e-5)
    last = sweep.cells(model="NL-huber").iloc[-1]
    penalties, delta = (
        (ppdna.Nuclear(last["rho"]), ppdna.Lasso(last["lambda"])),
        json.loads(last["params"])["delta"],
    )
    fit = ppdna.solve(*train.values(), *penalties, loss=ppdna.Huber(delta))
    assert delta == 4 and fit.objective == pytest.approx(last["objective"], rel=1e-5)


def test_a_table_of_twelve_scenarios_and_four_models_fits_an_article(tmp_path):
    design = {
        "simulate__noise": [0.5, 1, 10],
        "simulate__samples__train": [20, 100],
        "simulate__vector": ["S1", "S2"],
    }
    sweep = quick(TINY, tmp_path, models=["VML", "NL", "NFL", "NSGL"], grid={"points": 2}, **design)
    table = sweep.table("latex", rows=["train", "noise"], measures=["rmse_y", "error_gamma"], spread="se")
    assert "Monte Carlo standard errors" in table and table.index("\n20 &") < table.index("\n100 &")
    wide = sweep.table("latex", columns=["train", "model"])
    assert r"\multicolumn{4}{c}{train = 20}" in wide
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}\noindent {table}\par\noindent {wide}\end{{document}}"
    )
    command = [need("pdflatex", "texlive-latex-base"), "-interaction=nonstopmode", "t.tex"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in said
    line = sweep.plot_measure("rmse_y", x="noise", by="train").axes[0].lines[0]
    means = sweep.runs.query("model == 'VML' and train == 20").groupby("noise")["rmse_y"].mean()
    np.testing.assert_allclose(line.get_ydata(), means)
