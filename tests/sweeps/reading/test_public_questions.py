"""Four public studies, from ``init`` to ``predict``, against statsmodels."""

import numpy as np
import pandas as pd
import patsy
import pytest
import rdata
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.metrics import mean_poisson_deviance, root_mean_squared_error

import ppdna_sweeps
from ppdna._samples.splines import basis
from ppdna_sweeps._results import frames
from shared import shared
from sweeping import cli, quick

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:rdata")
FILES = {
    "chicago": "chicago/chicagoNMMAPS.rda",
    "corn": "corn/thompson.cornsoy.txt",
    "frontal": "frontal/frontal2D.rda",
    "vowels": "vowels/TRAIN.csv",
}


def from_init(name, response, folder, edits=(), new=None):
    """The sweep of NL that ``init`` writes, after these edits; and its predictions."""
    path, file = shared(FILES[name]), folder / "sweep.yaml"
    assert cli("init", path, "--response", response, "--out", file).code == 0
    for old, edited in edits:
        assert old in file.read_text("utf-8")
        file.write_text(file.read_text("utf-8").replace(old, edited), "utf-8")
    sweep = quick(file, folder / "out", models=["NL"])
    assert cli("predict", folder / "out", shared(new) if new else path, "--out", folder / "p.csv").code == 0
    return sweep, pd.read_csv(folder / "p.csv")


def test_chicago_matches_a_distributed_lag_model_and_finds_cold_and_heat(tmp_path):
    sweep, predictions = from_init("chicago", "death", tmp_path, [("# splines:", "splines:")])
    days = rdata.read_rda(shared(FILES["chicago"]))["chicagoNMMAPS"].reset_index(drop=True)
    curves = np.asarray(patsy.dmatrix("cr(temp, df=4, constraints='center') - 1", days))
    lags = np.asarray(patsy.dmatrix("cr(lag, df=4) - 1", {"lag": np.log1p(np.arange(22))}))
    windows = np.stack([curves[21 - lag : len(days) - lag] for lag in range(22)], axis=1)
    others = np.asarray(patsy.dmatrix("I(time / 1000) + cc(doy, df=6, constraints='center') + C(dow)", days))
    design = np.c_[others[21:], np.einsum("nlt,lk->ntk", windows, lags).reshape(len(windows), -1)]
    deaths = days["death"].to_numpy(float)[21:]
    cut = len(deaths) - len(sweep.held_out_predictions("NL"))
    peer = sm.GLM(deaths[:cut], design[:cut], sm.families.Poisson()).fit()
    assert sweep.runs["test_error"][0] <= 1.01 * mean_poisson_deviance(
        deaths[cut:], peer.predict(design[cut:])
    )
    fit = frames.model_of(sweep._results.with_arrays(sweep._results.runs[0]))
    cold, mild, hot = basis(np.array([-15.0, 18.0, 32.0]), fit.knots_X[0]) @ fit.B[:, :4].T
    assert (cold - mild).sum() > 0.05 and (hot - mild)[:3].sum() > 0.05 and len(predictions) == len(deaths)


def test_corn_matches_least_squares_with_squared_weather(tmp_path):
    sweep, predictions = from_init("corn", "corn", tmp_path, [("# splines:", "splines:"), (", soy]", "]")])
    yields = pd.read_csv(shared(FILES["corn"]), sep="\t")
    weather = " + ".join(f"{name} + I({name} ** 2)" for name in yields.filter(regex="rain|temp"))
    held_out = sweep.held_out_predictions("NL")
    folds = held_out.set_index(held_out["sample"].astype(int) - 1)["outer_fold"].sort_index()
    assert (folds.groupby(yields["year"]).nunique() == 1).all() and len(predictions) == len(yields)
    peer = pd.concat(
        smf.ols(f"corn ~ state + year + {weather}", yields[folds != fold])
        .fit()
        .predict(yields[folds == fold])
        for fold in folds.unique()
    )
    assert sweep.runs["rmse_y"][0] <= 1.1 * root_mean_squared_error(yields["corn"], peer.sort_index())


def test_vowels_are_told_apart(tmp_path):
    _, predictions = from_init("vowels", "speaker", tmp_path, new="vowels/TEST.csv")
    speakers = pd.read_csv(shared("vowels/TEST.csv")).groupby("utterance")["speaker"].first()
    assert np.mean(predictions["prediction"].to_numpy() == speakers[predictions["sample"]]) >= 0.96


def test_frontal_is_a_symmetric_network(tmp_path):
    sweep, predictions = from_init("frontal", "Group", tmp_path)
    arrays, people = (
        ppdna_sweeps.read(tmp_path / "sweep.yaml"),
        rdata.read_rda(shared(FILES["frontal"]))["frontal2D"],
    )
    for pair in people.columns[3:]:
        i, j = map(arrays["rows"].index, pair.split("."))
        assert arrays["X"][:, i, j].tolist() == arrays["X"][:, j, i].tolist() == people[pair].tolist()
    B = sweep.coefficients().B.to_numpy()
    assert (
        B.shape == (28, 28)
        and B.any()
        and (B == B.T).all()
        and not B.diagonal().any()
        and len(predictions) == 48
    )
