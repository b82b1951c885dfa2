"""PPDNA: a preconditioned proximal point loop, with semismooth Newton on each step's dual."""

import math
import os

import numpy as np

from ppdna._certificate import Certificate, Certifier
from ppdna._design import Point
from ppdna._linalg import norm
from ppdna._problem import Problem
from ppdna._types import Array
from ppdna.solvers._base import Work
from ppdna.solvers._iterate import Iterate, Steps, proximal
from ppdna.solvers._newton import NewtonSystem

P = dict(theta=0.1, eps=1.0, epsmax=0.3, epsmin=1e-6, keep=0.3, grow=3.0, fails=4, delta=0.5, sig0=3.0, sigup=5.0, back=0.1, verbose=0, up=4.0, down=2.0, bt=2, aa=3, cut=0.35, keep2=0.3, pw=1.0, prog=0.9)


def ppdna(problem: Problem, start: Point, tol: float, max_iter: int | None, work: Work) -> Certificate:
    return _Run(problem, tol, max_iter or 1000, work).solve(start)


class _Run:
    def __init__(self, problem, tol, limit, work):
        self.problem, self.tol, self.limit, self.work = problem, tol, work.iterations + limit, work
        self.certifier = Certifier(problem, tol)
        self.found = None
        self.target = tol
        self.sigma = P["sig0"]

    def solve(self, start):
        problem = self.problem
        x = problem.flatten(start)
        x[problem.tail] = problem.times(x)
        g = problem.adjoint(start.xi)
        steps = self.steps(start.xi)
        u = x - steps.flat * g
        at = proximal(problem, steps, u)
        state = Iterate(problem, steps, u, at, start.xi, g, problem.times(at.x))
        while True:
            state = self.joint(state)
            if self.found: return self.found
            state = self.safeguarded(state)
            if self.found: return self.found
            state = state.recentred(self.steps(state.xi))

    def steps(self, xi):
        scale = self.problem.scale
        return Steps(self.problem, P["theta"] * scale.predictor / min(max(norm(xi), 1e-5 * scale.dual), scale.dual))

    def check(self, state):
        spent = self.work.iterations >= self.limit
        if state.kkt <= self.target or spent:
            state = state.exact()
            if state.kkt <= self.tol or spent:
                found = self.certifier(state.x, state.xi, state.g, state.primal, state.kkt)
                if spent or self.certifier.is_final(found):
                    self.found = found
                self.target = 0.3 * state.kkt
        return state

    def factor(self, state, damping):
        self.work.factorisations += 1
        return NewtonSystem(state, damping)

    def joint(self, state):
        problem, steps = self.problem, state.steps
        system, best, fails, boost = None, state, 0, P["eps"]
        while True:
            checked = self.check(state)
            if checked is not state:
                best = state = checked
            if self.found: return state
            fresh = system is None
            if fresh:
                system = self.factor(state, min(max(boost * 0.01 * (100 * state.kkt) ** P["pw"], P["epsmin"]), P["epsmax"]))
            self.work.iterations += 1
            change, move = system.joint_step(state.primal, state.dual)
            dg = problem.adjoint(change)
            du = (1 - system.damping) * move - steps.flat * (state.dual + dg)
            if fresh: hist = []
            f = np.concatenate((du, change, dg))
            z = np.concatenate((state.u, state.xi, state.g)) + f
            hist = [*hist[-int(P["aa"]):], (z, du / np.sqrt(steps.flat))] if P["aa"] else []
            if len(hist) > 1:
                F = np.array([h[1] - hist[-1][1] for h in hist[:-1]])
                G = F @ F.T
                w = np.linalg.solve(G + 1e-10 * np.diag(G.diagonal()) + 1e-300 * np.eye(len(G)), -F @ hist[-1][1])
                z = z + w @ np.array([h[0] - z for h in hist[:-1]])
            trial = state.moved(steps, z[:du.size], z[du.size:-du.size], z[-du.size:])
            a = 1.0
            if fresh:
                for _ in range(int(P["bt"])):
                    if trial.merit < P["grow"] * best.merit: break
                    a *= P["cut"]
                    trial = state.moved(steps, state.u + a * du, state.xi + a * change, state.g + a * dg)
            ratio = trial.merit / state.merit
            if P["verbose"]: print(f"B fresh={fresh} k={system._rows.k} eps={system.damping:.1e} a={a:.2f} ratio={ratio:.2f} kkt={trial.kkt:.1e} mv={trial.movement:.1e} inf={trial.infeasibility:.1e}")
            if not ratio < P["keep" if fresh else "keep2"]:
                system = None
            if not fresh:
                if ratio < 1: state = trial
            else:
                if trial.merit < P["prog"] * best.merit:
                    fails = 0
                    if a == 1: boost /= P["down"]
                else:
                    fails += 1
                if a < 1 or ratio > 1: boost *= P["up"]
                if fails >= P["fails"] or not trial.merit < P["grow"] * best.merit:
                    return best
                state = trial
            if state.merit < best.merit: best = state

    def safeguarded(self, state):
        problem, goal, theta = self.problem, P["back"] * state.kkt, state.steps.theta
        while True:
            steps = Steps(problem, theta * self.sigma)
            state = state.recentred(steps)
            count = 0
            while True:
                state = self.check(state)
                if self.found: return state
                sl = state.at.loss.slopes
                inf = math.sqrt(float((state.primal**2 / np.where(sl > 0, sl, 1e-2)).sum()) / steps.loss)
                if count and (inf <= P["delta"] * state.movement or count >= 30): break
                count += 1
                self.work.iterations += 1
                change = self.factor(state, 1.0).dual_step(state.primal)
                state, a = self.search(state, change)
                if P["verbose"]: print(f"A sigma={self.sigma:.1e} a={a:.3f} kkt={state.kkt:.1e} mv={state.movement:.1e} inf={state.infeasibility:.1e}")
            if count <= 3: self.sigma *= P["sigup"]
            elif count <= 8: self.sigma *= 2
            elif count >= 20: self.sigma /= 4
            self.sigma = min(self.sigma, 1e12)
            if state.kkt <= goal: return state

    def search(self, state, change):
        problem, steps = self.problem, state.steps
        dg = problem.adjoint(change)
        du = -steps.flat * dg
        first = float(state.primal @ change)
        low, high, a = (0.0, first), None, 1.0
        for _ in range(30):
            u = state.u + a * du
            at = proximal(problem, steps, u)
            slope = first + float((at.x - state.x) @ dg)
            if slope >= -0.2 * first and (high is None or slope <= 0.5 * first): break
            if slope > 0: low = (a, slope)
            else: high = (a, slope)
            share = low[1] / (low[1] - high[1])
            a = low[0] + (high[0] - low[0]) * min(max(share, 0.25), 0.9)
        else:
            u = state.u + a * du
            at = proximal(problem, steps, u)
        return state.moved(steps, u, state.xi + a * change, state.g + a * dg, at), a
