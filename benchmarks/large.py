"""Five-fold adaptive searches on large float32 studies, beside the release."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter
from scipy.special import expit
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks.common import ROOT, header, peak_bytes, row, timed
from benchmarks.release import call, released_code

Study = tuple[Any, Any, Any]


def _lags(rng: np.random.Generator, n: int) -> Study:
    """Counts at a mean rate of 0.4, from 40 lags of 30 series that are AR(1) at 0.9. B has rank 1."""
    series = lfilter([np.sqrt(1 - 0.81)], [1, -0.9], rng.normal(size=(n + 39, 30)), axis=0).astype(np.float32)
    X = np.ascontiguousarray(np.lib.stride_tricks.sliding_window_view(series, (40, 30))[:, 0])
    B = np.outer(
        np.sin(np.arange(40) / 5) * np.exp(-np.arange(40) / 12), np.exp(-(((np.arange(30) - 12) / 5) ** 2))
    )
    rates = np.exp(0.8 * _signal(X, B))
    return (
        ppdna.PPDNARegressorCV(loss="poisson", search="adaptive"),
        X,
        rng.poisson(0.4 * rates / rates.mean()),
    )


def _signal(X: Any, B: Any) -> Any:
    signal = X.reshape(len(X), -1) @ B.ravel().astype(np.float32)
    return (signal / signal.std()).astype(float)


def blurred(rng: np.random.Generator, n: int, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """White noise that is blurred over 1.5 pixels, and a B of two discs or balls of radius 0.11."""
    X = np.empty((n, *shape), np.float32)
    for image in X:
        gaussian_filter(rng.standard_normal(shape, np.float32), 1.5, output=image)
    X /= X[:50].std()
    places = np.indices(shape).T / shape[0]
    return X, sum(1.0 * (np.linalg.norm(places - centre, axis=-1) < 0.11) for centre in (0.38, 0.62))


def _scans(rng: np.random.Generator, n: int) -> Study:
    X, B = blurred(rng, n, (128, 128))
    return ppdna.PPDNAClassifierCV(search="adaptive"), X, rng.random(n) < expit(3 * _signal(X, B))


def _images(rng: np.random.Generator, side: int) -> Study:
    X, B = blurred(rng, 200, (side, side))
    return (
        ppdna.PPDNARegressorCV(model="TVL", search="adaptive"),
        X,
        _signal(X, B) + 0.3 * rng.normal(size=200),
    )


def _voxels(rng: np.random.Generator, count: int) -> Study:
    """The voxels of a ball, with edges between neighbours."""
    side = int(np.ceil((6 * count / np.pi) ** (1 / 3)))
    X, B = blurred(rng, 200, (side,) * 3)
    distances = np.linalg.norm(np.indices((side,) * 3).T - (side - 1) / 2, axis=-1).ravel()
    inside = np.sort(np.argsort(distances, kind="stable")[:count])
    numbers = np.full((side,) * 3, -1)
    numbers.flat[inside] = np.arange(count)
    pairs = np.concatenate(
        [
            np.c_[np.delete(numbers, -1, axis).ravel(), np.delete(numbers, 0, axis).ravel()]
            for axis in range(3)
        ]
    )
    model = ppdna.Model("total_variation", "lasso", edges=pairs[(pairs >= 0).all(axis=1)])
    X = np.ascontiguousarray(X.reshape(200, -1)[:, inside, None])
    y = _signal(X, B.flat[inside]) + 0.3 * rng.normal(size=200)
    return ppdna.PPDNARegressorCV(model=model, search="adaptive"), X, y


_STUDIES = {"lags": _lags, "scans": _scans, "images": _images, "voxels": _voxels}
_SIZES = {"lags": 50_000, "scans": 2000, "images": 256, "voxels": 54_000}
_WARMING = {"lags": 4500, "scans": 330, "images": 24, "voxels": 500}


@threadpool_limits.wrap(1)
def search(name: str, size: int) -> list[float]:
    """Seconds, peak bytes and the least validation error. A small study first loads the kernels."""
    for each in (_WARMING[name], size):
        estimator, X, y = _STUDIES[name](np.random.default_rng(0), each)
        seconds = timed(lambda: estimator.set_params(standardise=False).fit(X, y))[0]  # noqa: B023
    return [seconds, peak_bytes(), float(np.min(estimator.cv_errors_))]


def main(quick: bool) -> None:
    header("Study", "Seconds", "The release", "Ratio", "GB", "The release", "Error / the release's")
    for name, size in _WARMING.items() if quick else _SIZES.items():
        before, after = (call(code, __name__, "search", name, size) for code in (released_code(), ROOT))
        times, peaks = (after[0], before[0], after[0] / before[0]), (after[1] / 1e9, before[1] / 1e9)
        row(name, *times, *peaks, f"{after[2] / before[2]:.4f}")
