"""Total variation's speed: its targets in units, and beside a tuned ADMM at the same accuracy."""

import itertools
import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems
from benchmarks.common import header, row
from benchmarks.speed import COLUMNS, measure
from benchmarks.tracing import trace
from ppdna_sweeps._sources import truths

_RELAXATION = 1.7
_CHECK_EVERY = 10


def _square(seed: int) -> problems.Data:
    source = problems.plan(**{"simulate.vector": "S1"}).sources["square-S1"]
    X, Z, y = source.drawn(seed, "train")[:3]
    return X, Z, y


def _heart(seed: int) -> problems.Data:
    rng = np.random.default_rng(seed)
    X, Z = rng.standard_normal((500, 256, 256)), rng.standard_normal((500, 1000))
    s = np.tensordot(X, truths.draw_shape("heart", (256, 256))) + Z @ truths.scheme(rng, "S1", 1000)
    return X, Z, s + rng.standard_normal(500)


class _State(NamedTuple):
    """ADMM's copies of B, of its differences down and across and of γ, and their multipliers."""

    copies: list[Any]
    multipliers: list[Any]


def _split(B: Any, gamma: Any) -> list[Any]:
    return [B, B[1:] - B[:-1], B[:, 1:] - B[:, :-1], gamma]


class _Admm:
    """The usual ADMM, with a copy for each ℓ1 term, over-relaxed, and with an exact linear solve.

    The cosine transform makes the differences' part of that system diagonal, and Woodbury's formula leaves
    an n × n factor. A step then costs two products with the design, which are taken in float32 on the
    change since the last step. The transform of X and the factor are not timed.
    """

    def __init__(self, data: problems.Data) -> None:
        self._X, self._Z, self._y = data
        waves = scipy.fft.dctn(self._X, axes=(1, 2), norm="ortho")
        self._design = np.hstack((waves.reshape(len(waves), -1), self._Z))
        self._single = self._design.astype(np.float32)
        sides = (4 * np.sin(np.pi * np.arange(side) / (2 * side)) ** 2 for side in self._X.shape[1:])
        self._bends = np.add.outer(*sides).ravel()

    def run(
        self, penalties: Any, rhos: Any, start: _State, goal: float, limit: float
    ) -> tuple[float, float, _State]:
        """Steps, seconds and the state on reaching ``goal``. The steps are infinite beyond ``limit``."""
        matrix, vector = penalties
        shape, size = self._X.shape[1:], self._bends.size
        rhos = [rhos[0], rhos[1], rhos[1], rhos[2]]
        strengths = [matrix.lam, matrix.lam2, matrix.lam2, vector.lam]
        inverse = 1 / np.append(rhos[0] + rhos[1] * self._bends, np.full(self._Z.shape[1], rhos[3]))
        solve = scipy.linalg.inv(np.eye(self._y.size) + (self._design * inverse) @ self._design.T)
        copies, scaled = list(start.copies), [w / rho for w, rho in zip(start.multipliers, rhos, strict=True)]
        last, xi, pull, residual = np.zeros(inverse.size), np.zeros(self._y.size), 0.0, -self._y
        seconds = 0.0
        for count in itertools.count(1):
            began = time.perf_counter()
            entries, down, across, own = (r * (z - u) for r, z, u in zip(rhos, copies, scaled, strict=True))
            entries[1:] += down
            entries[:-1] -= down
            entries[:, 1:] += across
            entries[:, :-1] -= across
            centre = inverse * np.append(scipy.fft.dctn(entries, norm="ortho"), own)
            design = self._design if count == 1 else self._single
            residual, last = residual + design @ (centre - last).astype(design.dtype), centre
            change = solve @ residual - xi
            xi, pull = xi + change, pull + (change.astype(design.dtype) @ design).astype(float)
            x = centre - inverse * pull
            B = scipy.fft.idctn(x[:size].reshape(shape), norm="ortho")
            for k, value in enumerate(_split(B, x[size:])):
                moved = _RELAXATION * value + (1 - _RELAXATION) * copies[k] + scaled[k]
                scaled[k] = np.clip(moved, -strengths[k] / rhos[k], strengths[k] / rhos[k])
                copies[k] = moved - scaled[k]
            seconds += time.perf_counter() - began
            if count % _CHECK_EVERY == 0:
                reached = min(self._objective(b, copies[3], penalties) for b in (B, copies[0])) <= goal
                if reached or count >= limit:
                    break
        state = _State(copies, [u * rho for u, rho in zip(scaled, rhos, strict=True)])
        return count if reached else np.inf, seconds, state

    def _objective(self, B: Any, gamma: Any, penalties: Any) -> float:
        residual = self._y - np.tensordot(self._X, B) - self._Z @ gamma
        return float(residual @ residual / 2 + penalties[0].value(B) + penalties[1].value(gamma))

    def tuned(self, penalties: Any, rhos: Any, start: _State, goal: float) -> tuple[Any, Any]:
        """The best run, and its three ρ: each is doubled or halved for as long as that saves steps."""
        best = self.run(penalties, rhos, start, goal, 20_000)
        moves = [np.where(np.arange(3) == k, factor, 1.0) for k in range(3) for factor in (2.0, 0.5)]
        for move in [np.full(3, 2.0), np.full(3, 0.5), *moves]:
            while (trial := self.run(penalties, rhos * move, start, goal, min(best[0], 20_000)))[0] < best[0]:
                best, rhos = trial, rhos * move
        return best, rhos


def _against_admm(accuracy: float, alphas: Any) -> None:
    """Down the grid's diagonal. Each method starts a cell from its own end of the one before."""
    data = _square(0)
    grid, peer = ppdna.Grid(*data, "TVL"), _Admm(data)
    zeros = _split(np.zeros(data[0].shape[1:]), np.zeros(data[1].shape[1]))
    state, rhos, start = _State(zeros, zeros), np.full(3, 3000.0), None
    ours = theirs = steps = 0.0
    for alpha in alphas:
        on_matrix, on_vector = grid.strengths((alpha, alpha))
        penalties = ppdna.TotalVariation(*on_matrix), ppdna.Lasso(*on_vector)
        best = ppdna.solve(*data, *penalties, tol=1e-10, start=start)
        goal = best.objective + accuracy * (1 + best.objective)
        fit = partial(ppdna.solve, *data, *penalties, tol=1e-12, start=start)
        seconds, _, reached = trace(fit, goal, 60.0, setup=False)[-1]
        # PPDNA shrinks a start's multipliers with the penalties, so ADMM does too, if that helps it.
        shrunk = _State(state.copies, [alphas[1] / alphas[0] * w for w in state.multipliers])
        runs = [peer.tuned(penalties, rhos, begin, goal) for begin in (state, shrunk)]
        (count, peer_seconds, state), rhos = min(runs, key=lambda run: run[0][0])
        assert reached <= goal and np.isfinite(count)
        ours, theirs, steps, start = ours + seconds, theirs + peer_seconds, steps + count, best
    row(f"{accuracy:.0e}", len(alphas), int(steps), theirs, ours, theirs / ours, 3)


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    list(ppdna.solve_grid(*problems.sparse_low_rank(60, 30, 30, 1000), "TVL", [0.5, 0.05]))  # compile
    header(*COLUMNS)
    runs = 1 if quick else 3
    measure("TVL, 20 × 20", 50, runs, _square, lambda data: ppdna.solve_grid(*data, "TVL"))
    measure(
        "One cold TVL fit, 256 × 256",
        40,
        runs,
        _heart,
        lambda data: [(0, ppdna.Grid(*data, "TVL").fit((0.1, 0.1)))],
    )
    header("Relative error", "Cells", "ADMM's steps", "ADMM, s", "PPDNA, s", "ADMM / PPDNA", "Target")
    for accuracy in (1e-6,) if quick else (1e-6, 1e-8):
        _against_admm(accuracy, np.logspace(0, -3, 20)[2 : 6 if quick else 14])
