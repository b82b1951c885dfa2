"""Getting at one replication of a folder again: its samples, and fits to them."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ppdna
from ppdna._tuning import Split
from ppdna_sweeps._api.from_folder import plan_from
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import recorded
from ppdna_sweeps._methods.penalised import PenalisedMethod
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._storage.folder import write_atomically
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tasks.plan import Plan


class Refit(NamedTuple):
    """A run's grid on its training samples, those samples, what tuning chose, and whose they are."""

    grid: ppdna.Grid
    split: Split
    choice: ppdna.Choice
    source: Source


class Replications:
    """A folder stores no samples, so they are drawn or read again, by the settings and code that it keeps.

    ``plan`` is the one that has just run, which may hold arrays and functions that are in no file.
    """

    def __init__(self, store: Store, plan: Plan | None) -> None:
        self._store, self._plans = store, [plan] if plan else []

    def _plan(self, scenario: str, model: str | None) -> Plan:
        """It refuses to give other samples, or another model, than those of the stored results."""
        store = self._store
        for plan in self._plans:
            if scenario in plan.sources and (model is None or model in plan.methods):
                return plan
        if model and model not in store.manifest.sections:
            raise InputError(
                f"{store} does not keep the section of {model}. Run a sweep file that has it; nothing is "
                "fitted again"
            )
        with recorded(show=False):  # the folder has stored these remarks
            plan = plan_from(store, scenarios=[scenario], models=[model] if model else None)
        stored, now = store.manifest.identity, plan.identity
        edits = [edit._replace(line=f"the code of {edit.line}") for edit in stored.edits_to(now)]
        changes = [each for each in (*stored.changes_to(now), *edits) if ".lacks:" not in each.line]
        if lines := [
            each.line for each in changes if each.scenario == scenario or (model and each.model == model)
        ]:
            raise InputError(f"this has changed since it gave the results in {store}: {listing(lines, 3)}")
        self._plans.append(plan)
        return plan

    def samples(self, scenario: str, replication: int) -> dict[str, Any]:
        """As ``Sweep.samples`` gives them."""
        if not isinstance(replication, int | np.integer) or replication < 0:
            raise InputError(f"replications are numbered from 0, and {replication!r} is not one")
        return self._plan(scenario, None).sources[scenario].samples(int(replication))

    def for_refit(self, run: Run) -> Refit:
        """What a run's penalised fits can be made again from."""
        plan = self._plan(run.scenario, run.model)
        method, source = plan.methods[run.model], plan.sources[run.scenario]
        if not isinstance(method, PenalisedMethod):
            raise InputError(f"{run.model} is not a penalised model, so it has no α values to fit at")
        workspace, chosen = Workspace(source, run.replication, label=run.key.label), method.chosen_in(run)
        split = workspace.splits.split(None)
        return Refit(method.grid(workspace, split, chosen), split, chosen.choice, source)

    def refit(self, run: Run, alphas: Sequence[float] | None) -> ppdna.Solution:
        """As ``Sweep.refit`` gives it."""
        grid, split, choice, _ = self.for_refit(run)
        try:
            return split.in_data_units(choice.fit(grid) if alphas is None else grid.fit(tuple(alphas)))
        except (TypeError, ValueError) as error:
            raise InputError(f"alphas: {error}") from None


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
