"""A sweep folder, opened."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from ppdna_sweeps._common.csv import to_csv
from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._common.progress import notify
from ppdna_sweeps._report import tables
from ppdna_sweeps._results.predictor import Fitted
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.status import read_status
from ppdna_sweeps._storage.store import Store, slug, write_atomically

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

    @property
    def runs(self) -> pd.DataFrame:
        """A line for each run, as in ``runs.csv``."""
        return self._results.runs.copy()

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
        identity, store = self._results.manifest["identity"], self._results.store
        scenarios = [scenario] if scenario else identity["scenarios"]
        slugs = {
            slug(s, m)
            for s in scenarios
            for m in ([model.removesuffix("-MCP")] if model else identity["models"])
        }
        keys = sorted(
            k
            for k in store.keys("cells")
            if k.split(".")[0] in slugs and replication in (None, int(k.split(".")[1]))
        )
        if not keys:
            raise InputError(f"{self.folder} has no cells that match")
        return self._results.cells(keys)

    def differences(self, metric: str = "rmse_y") -> pd.DataFrame:
        """Each model's metric ``minus`` another's on the same samples, with a 95% interval."""
        return self._results.differences(metric)

    def table(self, format: str = "markdown") -> str:
        """The table of means and standard deviations, as "markdown", "latex" or "csv"."""
        return tables.export(self._results, format)

    def _run(self, scenario: str | None, model: str | None, replication: int) -> dict[str, Any]:
        runs = {run["replication"]: run for run in self._results.group(scenario, model)}
        if replication not in runs:
            raise InputError(f"replication {replication} is not finished; these are: {listing(runs)}")
        return runs[replication]

    def coefficients(
        self, scenario: str | None = None, model: str | None = None, replication: int = 0
    ) -> Coefficients:
        """A run's tuned model. With your own data, it is the one refitted on all the samples."""
        layout, names = self._results.names, ("B", "gamma", "intercept")
        prefix = "refit_" if layout else ""
        stored = self._results.arrays(
            self._run(scenario, model, replication), *(prefix + name for name in names)
        )
        B, gamma, intercept = (stored[prefix + name] for name in names)
        if layout:
            return Coefficients(
                pd.DataFrame(B, layout.rows, layout.columns),
                pd.Series(gamma, layout.covariates),
                float(intercept),
            )
        return Coefficients(pd.DataFrame(B), pd.Series(gamma), float(intercept))

    def predict(
        self, data: str | os.PathLike[str] | Mapping[str, Any], model: str | None = None, replication: int = 0
    ) -> pd.DataFrame:
        """Predict new samples, from files like the study's or from arrays ``{"X": X, "Z": Z}``.

        A data frame Z is matched to the covariates by name.
        ``model`` defaults to the one with the least validation error, if all have the same loss.
        """
        runs = [run for run in self._results.facts if run["replication"] == replication]
        losses = {str([self._results.model_identity(run)[key] for key in ("loss", "delta")]) for run in runs}
        if not self._results.names:
            raise InputError(f"{self.folder} is a simulation; only a sweep of your own data can predict")
        if not model and len(runs) > 1 and len(losses) == 1:
            model = min(runs, key=lambda run: run["validation_error"])["model"]
            notify(f"predicting with {model}, which has the least validation error")
        fitted = Fitted.of(self._results, self._run(None, model, replication))
        if isinstance(data, Mapping):
            return fitted.predict_arrays(dict(data))
        if not isinstance(data, str | os.PathLike):
            raise InputError(f'predict takes a path or {{"X": X, "Z": Z}}, not a {type(data).__name__}')
        return fitted.predict_file(Path(data).expanduser(), notify)

    def plot_validation(self, scenario: str | None = None, model: str | None = None) -> "Figure":
        """Heat maps of validation error over the grid."""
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


def write_tables(results: Results) -> None:
    """Write what can be read without a browser."""
    root = results.store.root
    (root / "tables").mkdir(exist_ok=True)
    texts = {"runs.csv": to_csv(results.runs), "summary.csv": to_csv(results.summary)}
    for format, suffix in tables.SUFFIXES.items():
        texts[f"tables/results{suffix}"] = tables.export(results, format)
        texts[f"tables/differences{suffix}"] = tables.write(tables.differences(results), format)
    for name, text in texts.items():
        write_atomically(root / name, text.encode())


def load(folder: str | os.PathLike[str]) -> Sweep:
    """Open a sweep folder."""
    return Sweep(folder)
