"""The problems that are measured."""

from typing import Any

import numpy as np
import pandas as pd
import yaml

import ppdna
from benchmarks.common import ROOT
from ppdna_sweeps._config.load import load_config
from ppdna_sweeps._reading.formats.catalogue import read_variables
from ppdna_sweeps._sources.truths import low_rank
from ppdna_sweeps._tasks.plan import Plan, make_plan

Data = tuple[Any, Any, Any]
SHARED = ROOT.parent / "shared" / "data"
GROUPS = np.arange(1000) // 100
STANDARD: dict[str, Any] = {
    "simulate": {"matrix": "square", "vector": "S2"},
    "models": ["NFL"],
    "grid": {"min": 1e-3},
    "tracking": {"enabled": False},
}


def plan(**overrides: Any) -> Plan:
    """The standard sweep, with some dotted keys changed."""
    return make_plan(load_config(STANDARD, overrides))


def standard(seed: int, response: str = "gaussian") -> Data:
    """n = 300, 64 × 64, p = 1000, square, S2."""
    return plan(**{"simulate.response": response}).sources["square-S2"].drawn(seed, "train")[:3]


def sparse_low_rank(n: int, m: int, q: int, p: int, rank: int = 5, seed: int = 0) -> Data:
    """The efficiency study's: B has density 0.1, and 1% of γ is ones."""
    rng = np.random.default_rng(seed)
    B, X, Z = low_rank(rng, (m, q), rank, 0.1), rng.standard_normal((n, m, q)), rng.standard_normal((n, p))
    return X, Z, X.reshape(n, -1) @ B.ravel() + Z[:, : max(p // 100, 1)].sum(axis=1) + rng.standard_normal(n)


def at_alpha(data: Data, alpha1: float, alpha2: float) -> tuple[ppdna.Nuclear, ppdna.Lasso]:
    """NL's penalties."""
    X, Z, y = data
    return ppdna.Nuclear(alpha1 * np.linalg.norm(np.tensordot(y, X, 1), 2)), ppdna.Lasso(
        alpha2 * np.abs(y @ Z).max()
    )


def _standardised(X: Any, Z: Any, y: Any) -> Data:
    X, Z, y = (
        np.ascontiguousarray((a - a.mean(0)) / np.where(a.std(0) > 1e-12, a.std(0), 1)) for a in (X, Z, y)
    )
    return X, Z, y


def bike_arrays() -> Data:
    """731 days: 24 hours × 5 weather variables, 26 calendar columns, and the day's rentals."""
    hours, days = (pd.read_csv(SHARED / "bike_sharing" / name) for name in ("hour.csv", "day.csv"))
    weather = ("weathersit", "temp", "atemp", "hum", "windspeed")
    X = np.stack(
        [
            hours.pivot(index="dteday", columns="hr", values=c).interpolate(axis=1, limit_direction="both")
            for c in weather
        ],
        2,
    )
    Z = np.hstack(
        [
            *(pd.get_dummies(days[c]) for c in ("season", "mnth", "weekday")),
            days[["yr", "holiday", "workingday"]],
        ]
    )
    return X, Z.astype(float), days["cnt"].to_numpy(float)


def bike() -> Data:
    """The same, standardised."""
    return _standardised(*bike_arrays())


def oxford() -> Data:
    """187 countries: 867 days × 16 policies, their means, and log(1 + cases); standardised."""
    folder = SHARED / "oxford_policy"
    *policies, cases = (
        pd.read_csv(path).iloc[:, 3:].fillna(0).to_numpy(float)
        for path in (*sorted(folder.glob("[ceh][0-9]*.csv")), folder / "confirmed_cases.csv")
    )
    X = np.stack(policies, 2)
    return _standardised(X, X.mean(axis=1), np.log1p(cases.max(axis=1)))


def eeg_arrays() -> tuple[Any, Any]:
    """61 subjects: 64 × 64 recordings, and which of two classes each is in."""
    variables = read_variables(SHARED / "eeg" / "EEG.rda")
    return np.moveaxis(variables["EEG.y"].values, -1, 0), np.ravel(variables["EEG.x"].values)


def eeg() -> Data:
    """The same with standardised entries, no covariates, and classes 0 and 1."""
    X, y = eeg_arrays()
    return (X - X.mean(axis=0)) / X.std(axis=0), None, (y == y.max()).astype(float)


def public_study(name: str) -> tuple[Any, Any, Any, str]:
    """X, Z, y and the loss of a file in ``examples``, or of the nitrogen in 645 soils; standardised."""
    if name == "soil":
        config = {"data": {"path": "NIRsoil.RData", "matrix": "spc", "response": "Nt", "unmatched": "drop"}}
    else:
        config = yaml.safe_load((ROOT / "examples" / f"{name}.yaml").read_text("utf-8"))
    config["data"]["path"] = next(SHARED.glob(f"**/{config['data']['path']}"))
    samples = make_plan(load_config(config, {})).sources["data"].everything(None).training
    return *map(np.array, samples[:3]), config.get("loss", "squared")


def warm_up() -> None:
    """Load the compiled kernels."""
    for model in ("NL", "NFL", "NSGL", "VML"):
        ppdna.compile_kernels(model)
    rng = np.random.default_rng(0)
    for n, side, p in ((60, 30, 1000), (20, 3, 4)):
        data = rng.normal(size=(n, side, side)), rng.normal(size=(n, p)), 1.0 * (rng.random(n) < 0.5)
        for name in ("fused", "sparse_group", "exclusive"):
            list(
                ppdna.solve_grid(
                    *data,
                    ppdna.Model("nuclear", name),
                    [0.5, 0.05],
                    groups=np.arange(p) // 2,
                    loss="logistic",
                )
            )


def count(cells: Any) -> tuple[int, int, int, int]:
    """Run a grid: cells solved, Newton steps, factorisations, and unconverged cells."""
    solved, steps, factors, bad = np.sum(
        [(not f.reused, f.iterations, f.factorisations, not f.converged) for _, f in cells], axis=0
    ).tolist()
    return solved, steps, factors, bad


def tuned(source: Any, replication: int, model: Any, **options: Any) -> tuple[ppdna.Solution, float]:
    """The grid's best fit on a simulation's validation samples, and its RMSE-y on the test samples."""
    training, validation, test = (
        source.drawn(replication, part)[:3] for part in ("train", "validation", "test")
    )
    cells = ppdna.solve_grid(*training, model, **options)
    _, fit, _ = min(ppdna.score_cells(cells, *validation), key=lambda scored: scored[2])
    return fit, float(np.sqrt(np.mean((fit.linear_predictor(*test[:2]) - test[2]) ** 2)))
