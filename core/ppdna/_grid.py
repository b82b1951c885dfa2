"""A whole grid of penalties, by continuation and exact reuse."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppdna import _inputs
from ppdna._certificate import Certificate
from ppdna._continuation import Solved, extrapolate
from ppdna._design import Design, Point
from ppdna._fitter import Fitter
from ppdna._model import Model
from ppdna._registry import get_loss
from ppdna._solution import Solution
from ppdna._solve import ROUNDING, warn_unconverged
from ppdna.losses._base import Loss
from ppdna.penalties._base import Penalty
from ppdna.solvers._base import Work

Index = tuple[int, ...]


@dataclasses.dataclass
class _Shared:
    """A solution with an empty block, which is optimal for every cell that keeps it empty."""

    found: Certificate
    work: Work
    gradients: tuple[Any, Any]
    fit: Solution | None = None


class Grid:
    def __init__(
        self,
        X: ArrayLike | None,
        Z: ArrayLike | None,
        y: ArrayLike,
        model: str | Model = "NL",
        alphas: ArrayLike | None = None,
        independent: bool = False,
        groups: ArrayLike | None = None,
        *,
        loss: str | Loss = "squared",
        fit_intercept: bool = False,
        tol: float = 1e-6,
        solver: str = "ppdna",
        unpenalised: ArrayLike | None = None,
        max_iter: int | None = None,
    ) -> None:
        self.model = Model.named(model)
        self._alphas, self._order = _inputs.descending(np.logspace(0, -3, 20) if alphas is None else alphas)
        design = Design(X, Z, y, get_loss(loss), fit_intercept, unpenalised)
        self._fitter = Fitter(design, solver, tol, max_iter)
        self._groups = (self.model.matrix_groups, groups)
        self.independent = independent
        xi, scale = self._fitter.empty.point.xi, self._fitter.scale
        self.scales = []
        for number, family in enumerate((self.model.matrix, self.model.vector)):
            block = design.blocks[number]
            self.scales.append(family.scales(lambda *s: self._member(number, s), block.adjoint(xi).reshape(block.shape), block.curvature * scale.dual / scale.predictor) if block.size else (0.0,) * family.strengths)

    def _member(self, number, strengths):
        design = self._fitter.design
        family, block = (self.model.matrix, self.model.vector)[number], design.blocks[number]
        if not block.size: return None
        options = {"groups": self._groups[number]} if family.grouped else {}
        penalty = family.at(tuple(strengths), block.shape, **options)
        return penalty.bind(block.shape) if number == 0 else penalty.bind((design.p,), design.kept)

    def _pure(self, number, penalties, factors):
        fitter, path, out = self._fitter, [], []
        empty = fitter.empty
        for penalty, t in zip(penalties, factors):
            work = Work()
            if not out or out[-1][0] is empty:
                if fitter.emptying_scale(number, penalty, empty.point) <= ROUNDING:
                    out.append((empty, work)); path = [Solved(t, empty.point)]
                    continue
            start = extrapolate(path, t) if path else empty.point
            found = fitter.fit((penalty, None) if number == 0 else (None, penalty), start, work)
            path = [*path[-1:], Solved(t, found.point)]
            out.append((found, work))
        return out

    def cells(self, offsets=(0,)):
        a, fitter = self._alphas, self._fitter
        N = len(a)
        blocks = fitter.design.blocks
        mats = [self._member(0, [s * x for s in self.scales[0]]) for x in a]
        trunk = self._pure(0, mats, a)
        for f, w in trunk: yield "trunk", None, f, w
        gz = [-blocks[1].adjoint(f.point.xi) for f, _ in trunk]
        for o in offsets:
            js = [j for j in range(N) if 0 <= j + o < N]
            vecs = [self._member(1, [s * x for s, x in zip(self.scales[1], (a[j], a[j + o]))]) for j in js]
            side = self._pure(1, vecs, a[js])
            for f, w in side: yield "side", None, f, w
            need = [mats[-1].dual_norm(-blocks[0].adjoint(f.point.xi).reshape(blocks[0].shape)) * a[-1] for f, _ in side]
            pts = {}
            for i in range(N):
                for c, j in enumerate(js):
                    if a[i] * ROUNDING >= need[c]: pts[i, c] = side[c][0].point
                    elif not vecs[c].prox(gz[i], ROUNDING).point.any(): pts[i, c] = trunk[i][0].point
                    else:
                        if i and c:
                            start = extrapolate([Solved(a[i - d], pts[i - d, c - d]) for d in (2, 1) if d <= min(i, c)], a[i])
                        elif i: start = pts[i - 1, c]
                        elif c: start = pts[i, c - 1]
                        else: start = side[c][0].point
                        w = Work()
                        f = fitter.fit((mats[i], vecs[c]), start, w)
                        pts[i, c] = f.point
                        yield "mixed" if i and c else "head", (i, j), f, w
