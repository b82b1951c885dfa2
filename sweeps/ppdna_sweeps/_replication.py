"""Getting at one replication of a folder again: its samples, and fits to them."""

import dataclasses
import io
import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import ppdna
from ppdna_sweeps._config.load import load_config
from ppdna_sweeps._engine.plan import Plan, make_plan
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import recorded
from ppdna_sweeps._methods.helpers.fitting import Fitting, Refit
from ppdna_sweeps._methods.helpers.workspace import Workspace
from ppdna_sweeps._methods.models.each_class import EachClassMethod
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._storage.files import write_atomically
from ppdna_sweeps._storage.growth import past_of
from ppdna_sweeps._storage.identity import Change
from ppdna_sweeps._storage.manifest import Manifest


class Replications:
    """A folder stores no samples, so they are drawn or read again, by its latest sweep file.

    ``plan`` is the one that has just run, which may hold arrays and functions that are in no file.
    """

    def __init__(self, results: Results, plan: Plan | None) -> None:
        self._results, self._given = results, plan

    @cached_property
    def _plan(self) -> Plan:
        if self._given:
            return self._given
        store, manifest = self._results.store, self._results.manifest
        if manifest.names and "path" not in manifest.sweep["data"]:
            raise InputError(
                f"the samples of {store.root} were given in memory, so use the sweep that run returns"
            )
        config = load_config(manifest.sweep, {}, (store.root / manifest.directory).resolve())
        with recorded(show=False):  # the folder has stored these remarks
            return make_plan(config.in_folder(past_of(store)))

    @cached_property
    def _changes(self) -> list[Change]:
        stored = self._results.manifest.identity
        now = Manifest.from_stored(json.loads(self._plan.manifest().to_json())).identity
        edits = [edit._replace(line=f"the code of {edit.line}") for edit in stored.edits_to(now)]
        return [*stored.changes_to(now), *edits]

    def _source(self, scenario: str, model: str | None = None) -> Source:
        """It refuses to give other samples, or another model, than those of the stored results."""
        root = self._results.store.root
        if scenario not in self._plan.sources:
            raise InputError(
                f"the latest sweep file of {root} lacks {scenario}. Run one that has it; nothing is fitted "
                "again"
            )
        if lines := [
            each.line
            for each in self._changes
            if each.scenario == scenario or (model and each.model == model)
        ]:
            raise InputError(f"this has changed since it gave the results in {root}: {listing(lines, 3)}")
        return self._plan.sources[scenario]

    def samples(self, scenario: str, replication: int) -> dict[str, Any]:
        """As ``Sweep.samples`` gives them."""
        if not isinstance(replication, int | np.integer) or replication < 0:
            raise InputError(f"replications are numbered from 0, and {replication!r} is not one")
        return self._source(scenario).samples(int(replication))

    def for_refit(self, run: Run, label: int | None) -> Refit:
        """A run's grid, and its choice. With several classes it is the run of the one at this position."""
        source = self._source(run.scenario, run.tuning.grid)
        method = next((method for method in self._plan.methods if method.name == run.model), None)
        if isinstance(method, EachClassMethod):
            method = method.binary
        if not isinstance(method, Fitting):
            raise InputError(
                f"the latest sweep file of {self._results.store.root} lacks {run.model}. Run one that has "
                "it; nothing is fitted again"
            )
        try:
            return method.for_refit(Workspace(source, run.replication).for_class(label), run)
        except ValueError as error:
            raise InputError(str(error)) from None

    def refit(self, run: Run, label: int | None, alphas: Sequence[float] | None) -> ppdna.Solution:
        """As ``Sweep.refit`` gives it."""
        grid, training, choice = self.for_refit(run, label)
        try:
            fit = choice.fit(grid) if alphas is None else grid.fit(tuple(alphas))
        except (TypeError, ValueError) as error:
            raise InputError(f"alphas: {error}") from None
        if training.preparation is None:
            return fit
        B = fit.B if fit.B.size else np.zeros(training.samples.X.shape[1:])
        B, gamma, intercept = training.preparation.restore(B, fit.gamma, fit.intercept)
        return dataclasses.replace(fit, B=B, gamma=gamma, intercept=intercept)


def write_samples(samples: dict[str, Any], path: Path) -> list[str]:
    """Write them as ``X_train`` and so on, and return those names."""
    if path.suffix.lower() not in (".mat", ".npz") or not path.parent.is_dir():
        raise InputError(f"--out {path}: name a .mat or .npz file in a folder that exists")
    if path.exists():
        raise InputError(f"--out {path} exists already; choose another name")
    arrays = {
        f"{name}_{part}": values
        for part in ("train", "validation", "test")
        for name, values in (samples[part] or {}).items()
    }
    arrays |= {name: samples[name] for name in ("B", "gamma") if samples[name] is not None}
    buffer = io.BytesIO()
    if path.suffix.lower() == ".npz":
        np.savez(buffer, **arrays)
    else:
        from scipy.io import savemat

        if max(values.nbytes for values in arrays.values()) >= 2**31:
            raise InputError(f"--out {path}: a .mat file holds arrays of up to 2 GB, so name an .npz file")
        savemat(buffer, arrays, oned_as="column")
    write_atomically(path, buffer.getvalue())
    return list(arrays)
