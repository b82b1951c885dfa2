"""With penalties of order √n, the estimation error should fall as n^(−1/2)."""

import numpy as np
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks.common import header, row

_SIZES = (250, 1000, 4000, 16_000)


def _errors(n: int, seed: int) -> tuple[float, float]:
    rng, B, gamma = np.random.default_rng([n, seed]), np.zeros((8, 8)), 1.0 * (np.arange(20) < 5)
    B[2:6, 2:6] = 1
    X, Z = rng.standard_normal((n, 8, 8)), rng.standard_normal((n, 20))
    y = np.tensordot(X, B, 2) + Z @ gamma + rng.standard_normal(n)
    fit = ppdna.solve(X, Z, y, ppdna.Nuclear(3 * n**0.5), ppdna.FusedLasso(n**0.5, n**0.5))
    assert fit.converged
    return float(np.linalg.norm(fit.B - B)), float(np.linalg.norm(fit.gamma - gamma))


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    means = np.array(
        [np.mean([_errors(n, seed) for seed in range(3 if quick else 30)], axis=0) for n in _SIZES]
    )
    header("n", "Mean ‖B̂ − B‖", "Mean ‖γ̂ − γ‖")
    for n, errors in zip(_SIZES, means, strict=True):
        row(f"{n:,}", *errors)
    row("slope against log n", *np.polyfit(np.log(_SIZES), np.log(means), 1)[0])
