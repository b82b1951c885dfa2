"""Every penalty and loss through each interface, on inputs that nothing was tuned to, beside the release.

A peer is what a user would pick in the model's place. Each entry is the release's seconds, and then ours.
"""

import contextlib
import io
import tempfile
import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import expit
from sklearn.linear_model import ElasticNetCV, RidgeCV
from threadpoolctl import threadpool_limits

import ppdna
import ppdna_sweeps
from benchmarks.common import ROOT, header, row, timed
from benchmarks.everyday import by_adelie, by_pls, estimator, least_seconds
from benchmarks.release import call, released_code

#: Samples, the matrix's shape, covariates, and the width over which neighbours are blurred.
_INPUTS = {"small": (80, (9, 7), 18, 0), "collinear": (160, (60, 2), 24, 3), "large": (600, (36, 30), 150, 0)}
_ON_GAMMA = ("lasso", "fused", "sparse_group", "clustered", "exclusive", "slope", "oscar")
_ON_B = ("lasso", "total_variation", "ridge", "smooth", ["lasso", "ridge"], ["nuclear", "lasso"])
_MODELS = [
    *(("nuclear", vector, "squared") for vector in _ON_GAMMA),
    *((matrix, "lasso", "squared") for matrix in _ON_B),
    *(("nuclear", "lasso", loss) for loss in ("logistic", "poisson", "huber", "sqrt", "absolute")),
    *(("lasso", "lasso", loss) for loss in ("logistic", "poisson")),
]
_INTERFACES = "`solve`", "`solve_grid`", "Estimator, grid", "Estimator, search", "Sweep, search"
_ALPHAS = np.geomspace(1, 0.01, 6)


def _study(name: str, loss: str) -> tuple[Any, Any, Any]:
    (n, shape, p, width), rng = _INPUTS[name], np.random.default_rng(37)
    X, Z = (gaussian_filter(rng.normal(size=(n, *each)), width, axes=1) for each in (shape, (p,)))
    X, Z = X / X.std(), Z / Z.std()
    s = X[:, 2:7, :2].sum(axis=(1, 2)) + 2 * Z[:, 3:6].sum(axis=1)
    s /= s.std()
    if loss == "logistic":
        return X, Z, 1.0 * (rng.random(n) < expit(3 * s))
    return X, Z, 1.0 * rng.poisson(np.exp(s)) if loss == "poisson" else s + 0.3 * rng.normal(size=n)


def _interfaces(name: str, matrix: Any, vector: str, loss: str) -> list[Any]:
    (X, Z, y), model = _study(name, loss), ppdna.Model(matrix, vector)
    groups = np.arange(Z.shape[1]) // 3 if model.vector.grouped else None
    options = {"groups": groups, "loss": loss, "fit_intercept": True}
    tuned = partial(estimator, loss, model=model, matrix_shape=X.shape[1:], groups=groups)
    features = np.hstack((X.reshape(len(X), -1), Z))

    def sweep() -> None:
        config = {"models": [{"matrix": matrix, "vector": vector}], "search": "adaptive", "loss": loss}
        config |= {"tracking": {"enabled": False}, "data": {"sample_axis": "first"}}
        arrays = {"X": X, "Z": Z, "y": y} | ({} if groups is None else {"groups": groups})
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
            ppdna_sweeps.run(config, folder, workers=0, data=arrays)

    return [
        lambda: ppdna.Grid(X, Z, y, model, **options).fit((0.1, 0.1)),
        lambda: list(ppdna.solve_grid(X, Z, y, model, _ALPHAS, **options)),
        lambda: tuned(alphas=_ALPHAS, search="grid").fit(features, y),
        lambda: tuned(search="adaptive").fit(features, y),
        sweep,
    ]


@threadpool_limits.wrap(1)
def seconds(name: str, models: list[Any]) -> list[list[float]]:
    """For each model, those of each interface."""
    warnings.simplefilter("ignore")
    _interfaces("small", *_MODELS[0])[-1]()  # which loads the libraries
    times = []
    for matrix, vector, loss in models:
        ppdna.compile_kernels(ppdna.Model(matrix, vector), loss)
        times.append([timed(work)[0] for work in _interfaces(name, matrix, vector, loss)])
    return times


def _peer(name: str, matrix: Any, vector: str, loss: str) -> tuple[str, Any]:
    X, Z, y = _study(name, loss)
    features = np.hstack((X.reshape(len(X), -1), Z))
    peers = {
        "lasso": ("adelie", partial(by_adelie, loss=loss, points=_ALPHAS.size**2)),
        "ridge": ("`RidgeCV`", RidgeCV(np.logspace(-3, 5, 36)).fit),
        "['lasso', 'ridge']": ("`ElasticNetCV`", ElasticNetCV(l1_ratio=[0.1, 0.5, 0.9], alphas=12).fit),
    }
    if (matrix, vector, loss) == _MODELS[0]:
        peers["nuclear"] = "PLS", by_pls
    if str(matrix) not in peers:
        return "", ""
    title, fit = peers[str(matrix)]
    return title, least_seconds(partial(fit, features, y), 2)[0]


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    warnings.simplefilter("ignore")
    models = _MODELS[:1] if quick else _MODELS
    for name in ("small",) if quick else _INPUTS:
        before, now = (call(code, __name__, "seconds", name, models) for code in (released_code(), ROOT))
        header(f"{name.capitalize()}: B, γ, loss", *_INTERFACES, "Peer", "Its seconds")
        for model, *pair in zip(models, before, now, strict=True):
            cells = (f"{old:.2g} → {new:.2g}" for old, new in zip(*pair, strict=True))
            row(", ".join(map(str, model)), *cells, *_peer(name, *model))
