"""How often do a study's findings claim a signal, with and without one? Nothing is timed.

Each study is run as a user would run it, and the claims are read from the sentences of its findings.
"""

import itertools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.special import expit
from threadpoolctl import threadpool_limits

import ppdna
import ppdna_sweeps
from benchmarks.common import header, quiet_folder, row
from ppdna_sweeps._report import findings

_SAMPLES, _SHAPE = 100, (4, 3)
_SWEEP = {
    "models": [
        "NL",
        "VML",
        {"matrix": "smooth"},
        {"model": "ridge", "tune": {"share": [10, 0.1, 0.01, 0.001]}},
        "covariates",
    ],
    "grid": {"points": 3, "min": 0.04, "max": 0.8},
    "validation": {"folds": 2, "outer": 5},
    "uncertainty": {"permutations": 199},
    "tracking": {"enabled": False},
}
#: What a user gets who names only the models: the search, five folds and one test set.
_DEFAULTS = {
    "models": ["NL", "covariates"],
    "uncertainty": {"permutations": 199},
    "tracking": {"enabled": False},
}
_DESIGNS = {"outer folds": _SWEEP, "one test set": _DEFAULTS}
_SIGNALS = ("nothing", "the matrix", "the covariates")
_CLAIMS = {
    "Better than chance": r"are better than chance",
    "Better than the baseline": r"does better than predicting",
    "The matrix adds": r"The matrix adds to the covariates\.",
}


class _Kind(NamedTuple):
    """``respond(rng, signal)`` draws responses at a linear predictor that is 0 for pure noise."""

    loss: str
    respond: Callable[[np.random.Generator, Any], Any]
    grouped: bool = False


def _skewed(rng: np.random.Generator, signal: Any) -> Any:
    return signal + rng.lognormal(size=signal.size)


_KINDS = {
    "numbers": _Kind("squared", lambda rng, signal: signal + rng.normal(size=signal.size)),
    "skewed numbers, absolute loss": _Kind("absolute", _skewed),
    "counts": _Kind("poisson", lambda rng, signal: rng.poisson(np.exp(1 + signal))),
    "classes, 50 subjects": _Kind(
        "logistic", lambda rng, signal: rng.random(signal.size) < expit(signal), True
    ),
}


def _scale_for_half(kind: _Kind) -> float:
    """The signal's standard deviation at which it explains half of the variance, or of the deviance."""
    loss = ppdna.get_loss("squared" if kind.loss == "absolute" else kind.loss)

    def explained(scale: float) -> float:
        rng = np.random.default_rng(0)
        signal = scale * rng.normal(size=400_000)
        y = kind.respond(rng, signal).astype(float)
        truth = signal + {"absolute": np.exp(0.5), "poisson": 1.0}.get(kind.loss, 0.0)
        constant = np.full(y.size, y.mean() if loss.quadratic else loss.centre(y))
        return float(1 - loss.sample_errors(truth, y).mean() / loss.sample_errors(constant, y).mean())

    return float(brentq(lambda scale: explained(scale) - 0.5, 0.2, 5, xtol=1e-3))


def _study(kind: _Kind, scale: float, signal_in: str, rng: np.random.Generator) -> dict[str, Any]:
    """A subject's two samples share half of their variance, and in pure noise mostly their class too."""
    X, Z = rng.normal(size=(_SAMPLES, *_SHAPE)), rng.normal(size=(_SAMPLES, 2))
    subject = np.arange(_SAMPLES) // 2
    if kind.grouped:
        X = (X + rng.normal(size=X.shape)[subject]) / np.sqrt(2)
    signal = scale * (X[:, :, 0].sum(axis=1) / 2 if signal_in == "the matrix" else Z @ (0.8, 0.6))
    if kind.grouped and not scale:
        signal = 3 * rng.normal(size=_SAMPLES)[subject]
    return {"X": X, "Z": Z, "y": kind.respond(rng, signal)} | ({"subject": subject} if kind.grouped else {})


def _findings(kind: _Kind, design: str, data: dict[str, Any], seed: int) -> str:
    """The sentences that the terminal and the report show. The pictures are not drawn."""
    overrides = {"validation.split": "grouped", "validation.by": "subject"} if kind.grouped else {}
    with quiet_folder() as folder:
        config = _DESIGNS[design] | {"seed": seed, "loss": kind.loss}
        sweep = ppdna_sweeps.run(config, folder, workers=0, data=data, overrides=overrides)
        return " ".join(findings.conclusions(sweep._results))


def shares(name: str, design: str, signal_in: str, studies: int) -> list[str]:
    """For one kind of response, the share of studies that make each claim."""
    kind, stream = _KINDS[name], _SIGNALS.index(signal_in)
    scale, counts = _scale_for_half(kind) if stream else 0.0, np.zeros(len(_CLAIMS))
    for seed in range(studies):
        text = _findings(
            kind, design, _study(kind, scale, signal_in, np.random.default_rng([stream, seed])), seed
        )
        counts += [bool(re.search(claim, text)) for claim in _CLAIMS.values()]
    return [f"{count / studies:.1%}" for count in counts]


def fit_one_series(X: Any, Z: Any, y: Any, rng: Any, column: int) -> dict[str, Any]:
    """Least squares on the lags of one series."""
    B, found = np.zeros(X.shape[1:]), np.linalg.lstsq(np.c_[X[:, :, column], np.ones(y.size)], y)[0]
    B[:, column] = found[:-1]
    return {"B": B, "intercept": found[-1]}


def _called_different(origins: int, studies: int) -> str:
    """Two models that each see one of two like causes. All the series, and the noise, are AR(1) at 0.9."""
    function = {"function": "benchmarks.claims:fit_one_series"}
    models = [function | {"name": f"series{column}", "params": {"column": column}} for column in (0, 1)]
    matrix, count = {"time": "time", "lags": [0, 2], "columns": ["a", "b"]}, 0
    for seed in range(studies):
        a, b, noise = lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=(3, 1100)))[:, 100:]
        with quiet_folder() as folder:
            path = f"{folder}/series.csv"
            pd.DataFrame({"time": range(1000), "a": a, "b": b, "y": a + b + noise}).to_csv(path, index=False)
            config = {"data": {"path": path, "matrix": matrix, "response": "y"}, "models": models}
            config |= {"validation": {"folds": 2, "origins": origins}, "tracking": {"enabled": False}}
            found = ppdna_sweeps.run(config, f"{folder}/out", workers=0).differences().iloc[0]
            count += found["low"] > 0 or found["high"] < 0
    return f"{count / studies:.1%}"


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    for design, signal_in in itertools.product(_DESIGNS, _SIGNALS):
        studies = 2 if quick else 100 if signal_in == "the matrix" else 400
        header(
            f"{design}: {studies} studies with a signal in {signal_in} (false claims: at most 8%)", *_CLAIMS
        )
        for name in _KINDS:
            row(name, *shares(name, design, signal_in, studies))
    studies = 10 if quick else 200
    header(f"{studies} series with autocorrelated noise (at most 10%)", "Equal models are called different")
    for origins in (6, 20):
        row(f"{origins} origins", _called_different(origins, studies))
