"""The adaptive search in a sweep."""

import numpy as np
import pytest

from sweeping import FEW, TINY, assert_same, in_memory, quick, stamps, study

ROOMY = TINY | {"simulate": TINY["simulate"] | {"samples": {"train": 90, "validation": 200, "test": 30}}}


def test_it_matches_a_fine_grid_with_few_cells_and_draws_them_all(tmp_path):
    models = ["NFL", {"model": "NFL", "search": "adaptive"}, {"model": "NFL-MCP", "search": "adaptive"}]
    sweep = quick(ROOMY, tmp_path, models=models, replications=1, grid__points=8)
    runs, cells = sweep.runs.set_index("model"), sweep.cells(model="NFL-adaptive")
    errors = runs["validation_error"]
    assert errors["NFL-adaptive-MCP"] <= errors["NFL-adaptive"] <= 1.005 * errors["NFL"]
    assert len(cells) < 150 and cells["converged"].all() and runs["unconverged"].sum() == 0
    best, axes = cells.loc[cells["validation_error"].idxmin()], ["alpha1", "alpha2", "alpha2_prime"]
    assert runs.loc["NFL-adaptive", axes].tolist() == best[axes].tolist()
    drawn = sweep.plot_validation(model="NFL-adaptive").axes[0].collections[0].get_offsets().data
    assert sorted(map(tuple, drawn)) == sorted(zip(cells["alpha2"], cells["alpha1"], strict=True))
    assert sweep.write_report().exists()


def test_it_resumes_to_the_same_numbers_and_never_mixes_with_a_grid(tmp_path):
    config = TINY | {"search": "adaptive", "models": ["NL", "TVL"]}
    before = stamps(quick(config, tmp_path / "a", replications=1).folder)
    sweep = quick(config, tmp_path / "a")
    assert before.items() < stamps(sweep.folder).items()
    assert_same(sweep.folder, quick(config, tmp_path / "b").folder)
    cells = sweep.cells(model="TVL")
    assert np.ptp(np.log(cells["alpha1_prime"] / cells["alpha1"])) > 0.1
    assert "grid's" not in sweep.write_report().read_text("utf-8").replace("&#39;", "'")
    assert_same(*(quick(config, tmp_path / name, search="grid").folder for name in "ac"))


@pytest.mark.parametrize("validation", [{"outer": 2}, {"rule": "1se"}, {"rule": "bic"}])
def test_with_folds_it_goes_below_the_grid(tmp_path, validation):
    X, Z, _ = study(100)
    data = {"X": X, "Z": Z, "y": X[:, :4, 0].sum(axis=1) + Z[:, 0] + 1e-3 * np.sin(np.arange(100))}
    config = FEW | {"search": "adaptive", "models": ["NL", "covariates"], "uncertainty": {"resamples": 2}}
    sweep = in_memory(config, tmp_path, data, validation={"folds": 3} | validation)
    run = sweep.runs.iloc[0]
    assert run["alpha1"] < 0.01 and run["rmse_y"] < 0.005
    assert not sweep.plot_validation(model="covariates").axes[0].images and sweep.write_report().exists()
