"""This file is a whole method. It is run, stored, resumed and reported with no edit anywhere else."""

import numpy as np
import pytest

from ppdna._tuning.cells import FitFacts
from ppdna_sweeps._methods import registry
from ppdna_sweeps._methods.base import Fit
from ppdna_sweeps._methods.listed.base import ListedMethod, unflattened
from ppdna_sweeps._methods.listed.reduced import flattened
from ppdna_sweeps._tracking import tracked_runs
from sweeping import TINY, quick, stamps


class PrincipalComponents(ListedMethod):
    @classmethod
    def from_section(cls, section, config, source):
        if section.is_called("pcr"):
            return cls("pcr", section, config, source, {"k": [1, 5, 30]}, {})
        return None

    def fit_with(self, training, settings, seed):
        left, values, right = np.linalg.svd(flattened(training), full_matrices=False)
        for k in (each["k"] for each in settings):
            coefficients = right[:k].T @ (left[:, :k].T @ training.y / values[:k])
            yield Fit.of_model(unflattened(coefficients, 0.0, training), FitFacts())


def test_a_method_in_one_small_file(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "METHODS", [PrincipalComponents, *registry.METHODS])
    before = stamps(quick(TINY, tmp_path, models=["NL", "pcr"], replications=1).folder)
    sweep = quick(TINY, tmp_path, models=["NL", "pcr"])
    assert before.items() < stamps(tmp_path).items()
    runs, cells = sweep.runs.query("model == 'pcr'"), sweep.cells(model="pcr")
    assert (
        runs["validation_error"].tolist() == cells.groupby("replication")["validation_error"].min().tolist()
    )
    assert runs["error_b"].notna().all()
    assert "pcr − NL" in sweep.write_report().read_text("utf-8").replace("NL − pcr", "pcr − NL")
    entry = tracked_runs.Group(sweep._results, run := sweep._results.runs[-1]).replication(run, cells=2)
    assert f'{{"k": {entry.params["tuned.k"]}}}' == runs["params"].iloc[-1]
    assert entry.cells[0].metrics[0][1] == pytest.approx(runs["validation_error"].iloc[-1])
