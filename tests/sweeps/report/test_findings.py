"""What the report says that it found in a study."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest

from ppdna_sweeps._report import findings, tuned_fit
from sweeping import FEW, cli, in_memory, quick, study, warned


def said(sweep):
    return " ".join(findings.conclusions(sweep._results))


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    X, Z, y = study(150)
    config = {"grid": {"points": 5}, "validation": {"folds": 2, "outer": 5}, "models": ["NL", "covariates"]}
    return X, Z, in_memory(config, tmp_path_factory.mktemp("found"), {"X": X, "Z": Z, "y": y})


def test_effects_are_for_one_standard_deviation_and_the_table_keeps_the_units(found):
    X, Z, sweep = found
    B, gamma, intercept = sweep.coefficients(model="NL")
    table = pd.read_csv(sweep.folder / "tables/coefficients.csv").query("model == 'NL'")
    assert table["coefficient"].to_numpy() == pytest.approx(np.r_[intercept, B.to_numpy().ravel(), gamma])
    effects = np.r_[(B.to_numpy() * X.std(axis=0)).ravel(), gamma * Z.std(axis=0)]
    assert table["effect_of_one_sd"].to_numpy()[1:] == pytest.approx(effects)
    picture = sweep.plot_coefficients(model="NL").axes[0].images[0].get_array()
    assert picture.data.ravel() == pytest.approx(effects[:22])


def test_components_make_up_b_and_their_shares_the_prediction(found):
    X, Z, sweep = found
    B, gamma, _ = (np.asarray(part) for part in sweep.coefficients(model="NL"))
    effects = sweep._results.with_arrays(sweep._results.runs[0]).effects
    assert effects.row_profiles.T @ effects.column_profiles == pytest.approx(
        B * np.sqrt(X.var(axis=0).mean(axis=0))
    )
    matrix = np.tensordot(X, B)
    share = np.cov(matrix, matrix + Z @ gamma)[0, 1] / np.var(matrix + Z @ gamma, ddof=1)
    assert effects.shares.sum() == pytest.approx(share) == float(effects.matrix_share)
    assert effects.row_profiles[0, :4].min() > 0.7 > np.abs(effects.row_profiles[0, 4:]).max()


def test_a_matrix_that_adds_is_said_to(found):
    text = said(found[2])
    assert "NL does better than predicting the mean" in text and "NL does better than covariates" in text
    assert "The matrix adds to the covariates." in text and "may be chance" not in text


def test_a_matrix_of_noise_is_not(tmp_path):
    X, Z, _ = study(100)
    data = {"X": X, "Z": Z, "y": Z[:, 0] + np.random.default_rng(5).normal(size=100)}
    sweep = in_memory(FEW, tmp_path, data, models=["NL", "covariates"], validation__outer=4)
    assert "The matrix adds to" not in said(sweep) and "the covariates" in said(sweep)


def test_an_empty_model_is_called_empty_beside_its_baseline(tmp_path):
    X, Z, _ = study(100)
    data = {"X": X, "Z": Z, "y": np.arange(100) < 20}
    sweep = in_memory(FEW, tmp_path, data, loss="logistic", grid={"points": 1})
    printed = cli("report", tmp_path).out
    assert "The tuned model of NL is empty" in printed
    assert "80% of the test samples correctly, against 80% for always guessing" in printed
    assert [panel.get_title() for panel in sweep.plots()["predictions"].axes] == [
        "ROC: AUC 0.50, chance 0.50",
        "calibration",
    ]


def test_tuning_on_one_axis_is_a_curve_with_its_standard_error(tmp_path):
    X, _, y = study()
    sweep = in_memory(FEW, tmp_path, {"X": X, "y": y}, validation__folds=4, grid__points=5)
    (panel,) = sweep.plot_validation().axes
    cells = sweep.cells().query("alpha2 == 1").groupby("alpha1", sort=True)["validation_error"]
    band = panel.collections[0].get_paths()[0].vertices
    widths = [np.ptp(band[band[:, 0] == place, 1]) for place in range(5)]
    assert not panel.images and widths == pytest.approx(2 * cells.sem().to_numpy()[::-1])


def test_a_warning_about_the_data_reaches_the_report(tmp_path):
    X, Z, _ = study(100)
    sweep = in_memory(FEW, tmp_path, {"X": X, "Z": Z, "y": Z[:, 0] - Z[:, 2]})
    assert any("z1, z3 determine the response" in text for text in warned(sweep._results))
    assert "determine the response" in sweep.write_report().read_text("utf-8")


def test_a_curve_is_drawn_as_a_line_and_absent_covariates_go_unmentioned(tmp_path):
    X = study()[0]
    sweep = in_memory(FEW, tmp_path, {"X": X[:, :, :1], "y": X[:, :3, 0].sum(axis=1)})
    effects = sweep.effects()["effect_of_one_sd"][1:]
    assert sweep.plot_coefficients().axes[0].lines[0].get_ydata() == pytest.approx(effects.to_numpy())
    page = sweep.write_report().read_text("utf-8")
    assert "α1 =" in page and not any(words in page for words in ("α2", "has rank", "It keeps", "γ"))


def half_tested(folder, seed):
    rng = np.random.default_rng(seed)
    X, Z = rng.normal(size=(60, 6, 6)), rng.normal(size=(60, 15))
    data = {"X": X, "Z": Z, "y": X[:, 0, 0] + X[:, 1, 1] + Z[:, 0] + rng.normal(size=60) / 2}
    return in_memory(FEW, folder, data, grid__min=0.1, validation__test=0.5)


def test_an_empty_tested_fit_is_told_from_the_last_one(tmp_path):
    sweep = half_tested(tmp_path, 0)
    assert sweep.runs["nonzeros"][0] == 0 and sweep.coefficients().gamma.any()
    assert any(
        "is empty" in text and "all the samples, has effects" in text for text in warned(sweep._results)
    )


def test_the_rank_and_the_covariates_are_those_of_the_fit_that_is_shown(tmp_path):
    sweep = half_tested(tmp_path, 10)
    (tested,), (B, gamma, _) = sweep.runs[["rank", "nonzeros"]].to_numpy().tolist(), sweep.coefficients()
    shown = [np.linalg.matrix_rank(B, rtol=1e-10), np.count_nonzero(gamma)]
    assert tested[0] != shown[0] and tested[1] != shown[1]
    (text,) = tuned_fit.paragraphs(sweep._results, sweep._results.runs)
    assert text.endswith("B has rank {}. It keeps {} of 15 covariates.".format(*shown))


def test_nothing_is_said_or_drawn_of_what_a_model_lacks(tmp_path):
    X, Z, y = study(60)
    series = pd.DataFrame(
        {"t": range(60), "a": X[:, 0, 0], "b": X[:, 0, 1], "c": Z[:, 1], "z": Z[:, 0], "y": y}
    )
    series.to_csv(tmp_path / "t.csv", index=False)
    matrix = {"time": "t", "lags": [0, 2], "columns": ["a", "b", "c"], "splines": {"a": 3}}
    data = {"path": tmp_path / "t.csv", "matrix": matrix, "vector": "z", "unpenalised": "z", "response": "y"}
    sweep = quick(FEW, tmp_path / "out", data=data, models=["NL", "covariates"], uncertainty__resamples=4)
    pictures, alone = sweep.plots(model="NL"), sweep.plots(model="covariates")
    assert alone.keys() == {"coefficients", "predictions"}
    assert not any(panel.images for panel in alone["coefficients"].axes)
    heat_map = pictures["coefficients"].axes[0]
    assert heat_map.get_ylabel() == "lag" and [each.get_text() for each in heat_map.get_xticklabels()] == [
        "b",
        "c",
    ]
    signs, _ = pictures["stability"].axes  # and a colour bar, but no bar for z
    assert signs.get_xticklabels()[0].get_text().startswith("a at -")
    with mock.patch("ppdna_sweeps._report.plots.pictures", return_value={}):
        page = sweep.write_report().read_text("utf-8")
    assert "Nothing was tuned. No covariate is penalised." in page and "α1 =" in page
    assert not any(words in page for words in ("α2", "a[1]", "lasso", "interval excludes", "Nadeau", "95%"))
