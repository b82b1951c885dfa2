"""The finished runs of a folder, and statistics of them."""

import contextlib
import itertools
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ppdna_sweeps._common.errors import InputError, suggestion
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._data.dataset import Names
from ppdna_sweeps._storage.manifest import read_manifest
from ppdna_sweeps._storage.store import Damaged, Store, run_key

AXES = ("alpha1", "alpha2", "alpha2_prime")
STRENGTHS = ("rho", "lambda", "lambda_prime")
#: Each metric's column, and what people call it.
METRICS = {
    "rmse_y": "RMSE-y",
    "error_b": "Error-B",
    "error_gamma": "Error-γ",
    "seconds": "Seconds",
    "validation_error": "Validation error",
    "test_error": "Test error",
    "baseline_rmse_y": "Baseline RMSE-y",
    "auc": "AUC",
    "accuracy": "Accuracy",
}
HIGHER_IS_BETTER = ("auc", "accuracy")
COLUMNS = (
    "scenario",
    "model",
    "replication",
    *AXES,
    *STRENGTHS,
    "rmse_y",
    "error_b",
    "error_gamma",
    "seconds",
    "unconverged",
    "validation_error",
    "test_error",
    "baseline_rmse_y",
    "auc",
    "accuracy",
    "concavity",
    "rank",
    "nonzeros",
    "kkt",
    "gap",
)


class Results:
    """A folder as it was when this was made."""

    def __init__(self, store: Store) -> None:
        self._keys = store.keys("runs")  # first, since the manifest describes a run before it is stored
        self.store, self.manifest = store, read_manifest(store)
        self.names = Names(**self.manifest["layout"]) if self.manifest["layout"] else None
        grid = self.manifest["identity"]["settings"]["grid"]
        self.alphas = np.geomspace(grid["max"], grid["min"], grid["points"])

    @cached_property
    def facts(self) -> list[dict[str, Any]]:
        """Each readable run's record, in an order that does not depend on how the sweep ran."""
        found = []
        for key in self._keys:
            with contextlib.suppress(Damaged):  # it counts as missing, and the next run names it
                found.append(self.store.read_facts(key))
        return sorted(
            found, key=lambda run: (run["scenario"], _model_order(run["model"]), run["replication"])
        )

    @cached_property
    def groups(self) -> dict[tuple[str, str], list[dict[str, Any]]]:
        """The records by scenario and model."""
        pairs = itertools.groupby(self.facts, lambda run: (run["scenario"], run["model"]))
        return {key: list(runs) for key, runs in pairs}

    @cached_property
    def _by_scenario(self) -> dict[str, dict[str, list[dict[str, Any]]]]:
        pairs = itertools.groupby(self.groups, lambda key: key[0])
        return {scenario: {key[1]: self.groups[key] for key in keys} for scenario, keys in pairs}

    def group(self, scenario: str | None, model: str | None) -> list[dict[str, Any]]:
        """One scenario and model's records. A name may be left out if there is only one."""
        if not (keys := list(self.groups)):
            raise InputError(f"{self.store.root} has no finished run yet")
        for position, (what, name) in enumerate((("scenario", scenario), ("model", model))):
            names = list(dict.fromkeys(key[position] for key in keys))
            if name not in names and (name or len(names) != 1):
                problem = (
                    f"has no finished run of the {what} '{name}'" if name else f"needs a {what} to be named"
                )
                raise InputError(f"{self.store.root} {problem}. {suggestion(name or '', names)}")
            keys = [key for key in keys if key[position] == (name or names[0])]
        return self.groups[keys[0]]

    def arrays(self, run: dict[str, Any], *names: str) -> dict[str, Array]:
        """Some of a run's arrays."""
        try:
            return self.store.read_arrays(run_key(run["scenario"], run["model"], run["replication"]), names)
        except Damaged as error:
            raise _advice(error) from None

    def cells(self, keys: list[str]) -> pd.DataFrame:
        """The cells of some grid tasks."""
        try:
            return pa.concat_tables(self.store.read_cells(key)[0] for key in keys).to_pandas()
        except Damaged as error:
            raise _advice(error) from None

    def surface(self, runs: list[dict[str, Any]]) -> Array:
        """Each cell's validation error, averaged over these runs."""
        return np.asarray(sum(self.arrays(run, "surface")["surface"] for run in runs)) / len(runs)

    def model_identity(self, run: dict[str, Any]) -> dict[str, Any]:
        """The penalties, loss and solver of a run."""
        return dict(self.manifest["identity"]["models"][run["grid"]])

    @cached_property
    def runs(self) -> pd.DataFrame:
        """The content of ``runs.csv``."""
        return pd.DataFrame(self.facts, columns=list(COLUMNS))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The content of ``summary.csv``."""
        return pd.DataFrame(
            [{"scenario": s, "model": m} | summarise(runs) for (s, m), runs in self.groups.items()],
            columns=["scenario", "model", *summarise([])],
        )

    def comparable(self, scenario: str) -> dict[str, list[dict[str, Any]]]:
        """Each model's runs of the replications that all have, or all its runs if there are none."""
        groups = self._by_scenario[scenario]
        shared = set.intersection(*({run["replication"] for run in runs} for runs in groups.values()))
        return {
            model: [run for run in runs if run["replication"] in shared] or runs
            for model, runs in groups.items()
        }

    def differences(self, metric: str) -> pd.DataFrame:
        """Paired differences between models."""
        if metric not in METRICS:
            raise InputError(f"there is no metric '{metric}'. {suggestion(metric, METRICS)}")
        rows = [
            (scenario, first, second, *gap)
            for scenario, groups in self._by_scenario.items()
            for first, second in itertools.permutations(groups, 2)
            if (gap := paired(groups[first], groups[second], metric)).pairs
        ]
        return pd.DataFrame(rows, columns=["scenario", "model", "minus", *Gap._fields])


class Gap(NamedTuple):
    """A mean difference, with its 95% Student interval."""

    pairs: int
    mean: float
    low: float
    high: float


def paired(first: list[dict[str, Any]], second: list[dict[str, Any]], metric: str) -> Gap:
    """The first runs' metric minus the second's, replication by replication."""
    from scipy.special import stdtrit

    other = {run["replication"]: run.get(metric, np.nan) for run in second}
    gaps = [run.get(metric, np.nan) - other.get(run["replication"], np.nan) for run in first]
    count, mean, _, error = _moments(gaps)
    half = stdtrit(count - 1, 0.975) * error
    return Gap(count, mean, mean - half, mean + half)


def _advice(error: Damaged) -> InputError:
    return InputError(f"{error}. Delete it, and run the sweep again")


def _model_order(name: str) -> tuple[int, str]:
    paper = ("VML", "NL", "NFL", "NSGL")
    return paper.index(base) if (base := name.partition("-")[0]) in paper else len(paper), name


def _moments(values: list[float]) -> tuple[int, float, float, float]:
    known = np.array([value for value in values if not np.isnan(value)])
    deviation = float(known.std(ddof=1)) if known.size > 1 else np.nan
    return (
        known.size,
        float(known.mean()) if known.size else np.nan,
        deviation,
        deviation / max(known.size, 1) ** 0.5,
    )


def summarise(runs: list[dict[str, Any]]) -> dict[str, float]:
    """Each metric's mean, standard deviation and Monte Carlo standard error."""
    row: dict[str, float] = {
        "replications": len(runs),
        "unconverged": sum(run["unconverged"] for run in runs),
    }
    for metric in METRICS:
        moments = _moments([run.get(metric, np.nan) for run in runs])[1:]
        row |= dict(zip((f"{metric}_mean", f"{metric}_sd", f"{metric}_se"), moments, strict=True))
    return row
