import html
import io
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ppdna_sweeps import InputError, load
from ppdna_sweeps._cli.terminal import show_results
from ppdna_sweeps._report import findings, tables
from sweeping import FEW, TINY, quick, study, warned


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    found = quick(TINY, tmp_path_factory.mktemp("sweep"), replications=4, grid__min=0.1)
    found.write_report()
    return found


def page_rows(page, name):
    body = re.search(rf'id="{name}".*?<tbody>(.*?)</tbody>', page, re.DOTALL)[1]
    return [re.findall(r"<td.*?>(.*?)</td>", row) for row in body.split("</tr>")[:-1]]


def numbers(cell):
    return [float(text) for text in re.findall(r"-?\d+\.?\d*(?:e-\d+)?", cell)]


def test_numbers_agree_with_runs_csv(sweep):
    runs, page = pd.read_csv(sweep.folder / "runs.csv"), (sweep.folder / "report.html").read_text("utf-8")
    summary = pd.read_csv(sweep.folder / "summary.csv").set_index("model")
    rows = page_rows(page, "results")
    assert [row[1] for row in rows] == ["NL", "NFL"]
    for row in rows:
        for cell, metric in zip(row[3:7], ("rmse_y", "error_b", "error_gamma", "seconds"), strict=True):
            values = runs[runs["model"] == row[1]][metric]
            expected = [values.mean(), values.std(), values.sem()]
            assert summary.loc[
                row[1], [f"{metric}_{k}" for k in ("mean", "sd", "se")]
            ].tolist() == pytest.approx(expected)
            assert numbers(cell)[0] == pytest.approx(expected[0], rel=0.005) and numbers(
                cell
            ) == pytest.approx(expected, rel=0.05)
            assert metric == "seconds" or ("<b>" in cell) == (
                runs.groupby("model")[metric].mean().idxmin() == row[1]
            )
    ((_, pair, _, mean, interval),) = page_rows(page, "differences")
    worse, better = (runs[runs["model"] == name]["rmse_y"].to_numpy() for name in pair.split(" − "))
    assert numbers(mean) == pytest.approx([np.mean(worse - better)], rel=0.005)
    assert numbers(interval) == pytest.approx(
        list(stats.ttest_rel(worse, better).confidence_interval()), rel=0.005
    )


def test_the_edge_warning_says_how_to_go_on(sweep):
    page = html.unescape((sweep.folder / "report.html").read_text("utf-8"))
    assert "lower edge" in page and "--set grid.extend=true" in page


def test_no_warning_without_cause(tmp_path):
    settings = {"simulate.noise": 3, "simulate.samples.train": 200, "grid": {"points": 6, "min": 1e-5}}
    results = quick(TINY, tmp_path, models="NL", **settings)._results
    assert list(warned(results)) == []


def test_the_papers_figures_stand_beside_its_own_scenarios(sweep, tmp_path):
    assert "paper" not in str(tables.results_table(sweep._results))
    config = {"simulate": {"samples": {"validation": 5}}, "grid": {"points": 1}}
    assert "paper 6.58 (1.33)" in tables.results_table(quick(config, tmp_path)._results).rows[0][3].notes


def test_users_names_stay_text(tmp_path):
    name, (_, Z, y) = r"=<b>50%_$\x{|&$", study()
    pd.DataFrame({name: Z[:, 0], "y": y}).to_csv(tmp_path / "t.csv", index=False)
    data = {"path": tmp_path / "t.csv", "vector": name, "response": "y"}
    sweep = quick(
        FEW, tmp_path / "out", data=data, name=name, models=[{"model": "NL", "name": name}], replications=2
    )
    page = sweep.write_report().read_text("utf-8")
    assert "<b>50" not in page and html.escape(name) in page
    assert r"=\textless{}b\textgreater{}50\%\_\$\textbackslash{}x\{\textbar{}\&\$ & 2" in sweep.table("latex")
    assert (
        pd.read_csv(io.StringIO(sweep.table("csv")))["Model"][0]
        == pd.read_csv(sweep.folder / "runs.csv")["model"][0]
        == f"'{name}"
    )
    assert r"\<b\>" in sweep.table() and r"\|" in sweep.table()
    assert [label.get_text() for label in sweep.plot_selection().axes[0].get_yticklabels()] == [name]


def test_plots_show_the_stored_numbers(sweep):
    cells = sweep.cells(model="NL").pivot_table("validation_error", "alpha1", "alpha2").to_numpy()[::-1, ::-1]
    assert np.allclose(sweep.plot_validation(model="NL").axes[0].images[0].get_array(), cells)
    true, estimated = (image for panel in sweep.plot_coefficients(model="NL").axes for image in panel.images)
    assert true.get_clim() == estimated.get_clim() and np.array_equal(
        estimated.get_array(), sweep.coefficients(model="NL").B
    )
    with pytest.raises(InputError, match="needs a model to be named"):
        sweep.plot_validation()


def test_three_axes_show_the_least_over_the_third_and_the_best_tied_cell(sweep):
    cells = sweep.cells(model="NFL").groupby(["alpha1", "alpha2", "alpha2_prime"])["validation_error"].mean()
    errors, panel = (
        cells.to_numpy().reshape(3, 3, 3)[::-1, ::-1, ::-1],
        sweep.plot_validation(model="NFL").axes[0],
    )
    assert (
        np.allclose(panel.images[0].get_array(), errors.min(axis=2)) and "least over α2′" in panel.get_title()
    )
    tied, (_, frame) = errors.diagonal(axis1=1, axis2=2), panel.collections
    assert frame.get_offsets()[0, ::-1].tolist() == list(np.unravel_index(tied.argmin(), (3, 3)))
    assert not frame.get_facecolor().size  # so the count of the runs that chose it shows


def test_a_simulations_ticks_are_whole_and_its_bands_stop_at_zero(tmp_path):
    small = {"simulate__shape": [6, 6], "simulate__noise": [0.1, 9], "simulate__samples__test": 1}
    sweep = quick(TINY, tmp_path, models="NL", **small)
    true, *_, vector = sweep.plot_coefficients(sweep.runs["scenario"][0]).axes
    assert true.get_ylabel() == "row" and not np.any(np.r_[true.get_yticks(), vector.get_xticks()] % 1)
    (band,) = sweep.plot_measure("rmse_y", x="noise").axes[0].collections
    assert band.get_paths()[0].vertices[:, 1].min() == 0


def test_the_terminal_says_what_its_brackets_hold(sweep, capsys):
    show_results(sweep._results)
    assert "standard deviations in brackets" in capsys.readouterr().out


def test_models_are_ranked_on_the_replications_that_they_share(tmp_path):
    results = load(quick(TINY, tmp_path).folder)._results
    results.runs = [
        run.with_values({"rmse_y": error})
        for run, error in zip(results.runs[:-1], (1.0, 9.0, 2.0), strict=True)
    ]
    assert re.search(
        r"NL has the least test RMSE-y, 1\.00, .* from NFL: its RMSE-y is 1\.0 lower.* every model has: 1\.",
        next(findings.conclusions(results)),
    )
    assert not any(cell.bold for row in tables.results_table(results).rows for cell in row)


def test_an_open_sweep_and_its_report_after_the_folder_has_grown(tmp_path):
    quick(TINY, tmp_path, models="NL")
    sweep = load(tmp_path)
    quick(TINY, tmp_path, models="VML", replications=1)
    assert "VML" not in sweep.table()
    assert "further runs of square-S2 NL;" in sweep.write_report().read_text("utf-8")
    assert len(pd.read_csv(tmp_path / "runs.csv")) == len(sweep.runs) == 3


def test_a_shared_grids_unconverged_cells_are_counted_once(tmp_path):
    sweep = quick(TINY, tmp_path, models=["NL", "NL-MCP"], replications=1, max_iter=1)
    cells = (~sweep.cells()["converged"]).sum()
    assert cells > 2 and sweep.status()["unconverged"] == sweep.runs["unconverged"].sum() - cells
