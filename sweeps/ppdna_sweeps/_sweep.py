"""A sweep folder, opened."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._common.progress import notify
from ppdna_sweeps._records.keys import name_prefix
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report import tables
from ppdna_sweeps._report.files import write_tables
from ppdna_sweeps._results.predictor import Predictor
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.files import write_atomically
from ppdna_sweeps._storage.status import read_status
from ppdna_sweeps._storage.store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Coefficients(NamedTuple):
    """A model in the data's own units, with the user's names."""

    B: pd.DataFrame
    gamma: pd.Series
    intercept: float


class Sweep:
    """The runs that a sweep folder held when it was opened. Get one from ``load`` or ``run``.

    Where a method takes a ``scenario`` or a ``model``, it may be left out if there is only one.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()
        self._results = Results(Store(self.folder))

    def __repr__(self) -> str:
        return f"Sweep({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        """A notebook shows the table of results."""
        return tables.as_html(tables.results_table(self._results))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """So does IPython in a terminal."""
        printer.text(self.table())

    @property
    def runs(self) -> pd.DataFrame:
        """A line for each run, as in ``runs.csv``."""
        return self._results.table.copy()

    @property
    def summary(self) -> pd.DataFrame:
        """A line for each scenario and model, as in ``summary.csv``."""
        return self._results.summary.copy()

    def status(self) -> dict[str, Any]:
        """What ``ppdna status --json`` prints."""
        return read_status(self._results.store)

    def cells(
        self, scenario: str | None = None, model: str | None = None, replication: int | None = None
    ) -> pd.DataFrame:
        """A line for each cell of all the grids, or of those that match."""
        identity = self._results.manifest.identity
        scenarios = [scenario] if scenario else list(identity.scenarios)
        models = [model.removesuffix("-MCP")] if model else list(identity.models)
        return self._results.cells(tuple(name_prefix(s, m, replication) for s in scenarios for m in models))

    def differences(self, metric: str = "rmse_y") -> pd.DataFrame:
        """Each model's metric ``minus`` another's on the same samples, with a 95% interval."""
        return self._results.differences(metric)

    def table(self, format: str = "markdown") -> str:
        """The table of means and standard deviations, as "markdown", "latex" or "csv"."""
        return tables.export(self._results, format)

    def _run(self, scenario: str | None, model: str | None, replication: int) -> Run:
        runs = {run.replication: run for run in self._results.group(scenario, model)}
        if replication not in runs:
            raise InputError(f"replication {replication} is not finished; these are: {listing(runs)}")
        return runs[replication]

    def coefficients(
        self, scenario: str | None = None, model: str | None = None, replication: int = 0
    ) -> Coefficients:
        """A run's tuned model. With your own data, it is the one refitted on all the samples."""
        stored = self._results.with_arrays(self._run(scenario, model, replication))
        found, names = stored.model, self._results.names
        if found is None:
            raise InputError(f"{stored.run.model} has no coefficients")
        if names is None:
            return Coefficients(pd.DataFrame(found.B), pd.Series(found.gamma), found.intercept)
        B = pd.DataFrame(found.B, names.rows, names.columns)
        return Coefficients(B, pd.Series(found.gamma, names.covariates), found.intercept)

    def predict(
        self, data: str | os.PathLike[str] | Mapping[str, Any], model: str | None = None, replication: int = 0
    ) -> pd.DataFrame:
        """Predict new samples, from files like the study's or from arrays ``{"X": X, "Z": Z}``.

        A data frame Z is matched to the covariates by name.
        ``model`` defaults to the linear model with the least validation error, if all have the same loss.
        """
        if not self._results.names:
            raise InputError(f"{self.folder} is a simulation; only a sweep of your own data can predict")
        model = model or self._best_to_predict(replication)
        predictor = Predictor.of(self._results, self._run(None, model, replication))
        if isinstance(data, Mapping):
            return predictor.predict_arrays(dict(data))
        if not isinstance(data, str | os.PathLike):
            raise InputError(f'predict takes a path or {{"X": X, "Z": Z}}, not a {type(data).__name__}')
        return predictor.predict_file(Path(data).expanduser(), notify)

    def _best_to_predict(self, replication: int) -> str | None:
        results = self._results
        runs = [run for run in results.runs if run.replication == replication]
        able = [run for run in runs if results.can_predict(run)] or runs
        losses = {str([results.model_identity(run)[key] for key in ("loss", "delta")]) for run in able}
        if len(runs) < 2 or len(losses) > 1:
            return None
        best = min(able, key=lambda run: run.tuning.validation_error)
        if results.can_predict(best):
            among = "" if len(able) == len(runs) else " of the models that can predict"
            notify(f"predicting with {best.model}, which has the least validation error{among}")
        return best.model

    def plot_validation(self, scenario: str | None = None, model: str | None = None) -> "Figure":
        """The validation error over what was tuned: a curve for one setting, and heat maps for more."""
        from ppdna_sweeps._report import plots

        return plots.validation(self._results, self._results.group(scenario, model))

    def plot_coefficients(
        self, scenario: str | None = None, model: str | None = None, replication: int = 0
    ) -> "Figure":
        """The estimated B and γ, beside the true ones where they are known."""
        from ppdna_sweeps._report import plots

        return plots.coefficients(self._results, self._run(scenario, model, replication))

    def plot_selection(self, scenario: str | None = None, model: str | None = None) -> "Figure":
        """How often each covariate was chosen."""
        from ppdna_sweeps._report import plots

        return plots.selection(self._results, self._results.group(scenario, model))

    def write_report(self) -> Path:
        """Write ``runs.csv``, ``summary.csv``, ``tables/`` and ``report.html``, and return the last.

        The folder is read again first, in case it has grown.
        """
        from ppdna_sweeps._report.page import render

        self._results = Results(self._results.store)
        write_tables(self._results)
        write_atomically(self.folder / "report.html", render(self._results).encode())
        return self.folder / "report.html"


def load(folder: str | os.PathLike[str]) -> Sweep:
    """Open a sweep folder."""
    return Sweep(folder)
