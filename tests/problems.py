"""Small problems, and their optimum by cvxpy, written from the formulas alone."""

import numpy as np

import ppdna

LOSSES = ["squared", "logistic", "poisson", "huber", "sqrt", "absolute"]
PENALTIES = ["lasso", "fused", "sparse_group", "clustered", "exclusive", "slope", "oscar"]
PENALTIES += ["total_variation", "ridge", "smooth"]


def small(loss="squared", n=30, m=4, q=5, p=9, seed=0):
    rng = np.random.default_rng(seed)
    X, Z = rng.normal(size=(n, m, q)) + 0.2, rng.normal(size=(n, p))
    s = 0.4 * X[:, :2, :2].sum(axis=(1, 2)) + 0.5 * Z[:, :3].sum(axis=1) + 0.3
    if loss == "logistic":
        return X, Z, 1.0 * (rng.logistic(size=n) < s)
    return X, Z, 1.0 * rng.poisson(np.exp(0.6 * s)) if loss == "poisson" else 3 * s + rng.normal(size=n)


def standard(seed):
    """The paper's problem: n = 300, 64 × 64, p = 1000, square, S2."""
    rng = np.random.default_rng(seed)
    X, Z = rng.normal(size=(300, 64, 64)), rng.normal(size=(300, 1000))
    s = X[:, 24:38, 23:39].sum(axis=(1, 2)) + Z[:, np.arange(1000) % 100 < 10].sum(axis=1)
    return X, Z, s + rng.normal(size=300)


def islands(size):
    """A graph that is not connected: a ring with a chord, a chain, and a lone last entry."""
    half = size // 2
    ring = [(k, (k + 1) % half) for k in range(half)]
    return np.array([*ring, (0, half // 2), *((k, k + 1) for k in range(half, size - 2))])


def penalty(name, size, lam, groups=None):
    """The penalty, and a function that gives its cvxpy expression in a flat variable."""
    import cvxpy as cp

    groups = np.arange(size) % 3 if groups is None else np.ravel(groups)
    members = [np.flatnonzero(groups == g) for g in np.unique(groups)]
    first, second = np.triu_indices(size, 1)
    weights, pair = lam * np.linspace(1.5, 0.5, size), lam / size
    pairs = islands(size)
    return {
        "lasso": (ppdna.Lasso(lam), lambda x: lam * cp.norm1(x)),
        "fused": (
            ppdna.FusedLasso(lam, lam / 2),
            lambda x: lam * cp.norm1(x) + lam / 2 * cp.norm1(x[1:] - x[:-1]),
        ),
        "sparse_group": (
            ppdna.SparseGroupLasso(lam, lam / 2, groups),
            lambda x: lam * cp.norm1(x) + lam / 2 * sum(np.sqrt(g.size) * cp.norm2(x[g]) for g in members),
        ),
        "clustered": (
            ppdna.ClusteredLasso(lam, pair),
            lambda x: lam * cp.norm1(x) + pair * cp.norm1(x[first] - x[second]),
        ),
        "exclusive": (
            ppdna.ExclusiveLasso(lam, groups),
            lambda x: lam * sum(cp.square(cp.norm1(x[g])) for g in members),
        ),
        "total_variation": (
            ppdna.TotalVariation(lam, lam / 2, pairs),
            lambda x: lam * cp.norm1(x) + lam / 2 * cp.norm1(x[pairs[:, 0]] - x[pairs[:, 1]]),
        ),
        "ridge": (ppdna.Ridge(lam), lambda x: lam / 2 * cp.sum_squares(x)),
        "smooth": (
            ppdna.Smooth(lam, pairs),
            lambda x: lam / 2 * cp.sum_squares(x[pairs[:, 0]] - x[pairs[:, 1]]),
        ),
        "slope": (ppdna.Slope(weights), lambda x: cp.dotsort(cp.abs(x), weights)),
        "oscar": (
            ppdna.Oscar(lam, pair),
            lambda x: lam * cp.norm1(x) + pair * cp.sum(cp.maximum(cp.abs(x[first]), cp.abs(x[second]))),
        ),
    }[name]


def nuclear(rho, shape):
    import cvxpy as cp

    return ppdna.Nuclear(rho), lambda x: rho * cp.normNuc(cp.reshape(x, shape, order="C"))


def loss_expression(name, s, y):
    import cvxpy as cp

    return {
        "squared": lambda: cp.sum_squares(y - s) / 2,
        "logistic": lambda: cp.sum(cp.logistic(s)) - y @ s,
        "poisson": lambda: cp.sum(cp.exp(s)) - y @ s,
        "huber": lambda: cp.sum(cp.huber(y - s, 1.345)) / 2,
        "sqrt": lambda: cp.norm2(y - s) / np.sqrt(y.size),
        "absolute": lambda: cp.norm1(y - s),
    }[name]()


class Reference:
    """``optimum`` is the objective at cvxpy's solution, so it is never below the true one."""

    def __init__(self, X, Z, y, on_matrix, on_vector, loss="squared", intercept=False):
        import warnings

        import cvxpy as cp

        self._B, self._gamma, self._c = cp.Variable(X[0].size), cp.Variable(Z.shape[1]), cp.Variable()
        s = X.reshape(y.size, -1) @ self._B + Z @ self._gamma + self._c * float(intercept)
        self._objective = loss_expression(loss, s, y) + on_matrix(self._B) + on_vector(self._gamma)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            cp.Problem(cp.Minimize(self._objective)).solve(
                "CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10
            )
        self.optimum = float(self._objective.value)

    def at(self, fit):
        self._B.value, self._gamma.value, self._c.value = fit.B.ravel(), fit.gamma, fit.intercept
        return float(self._objective.value)

    def check(self, fit, tol):
        size = 1 + abs(self.optimum)
        assert fit.converged and fit.kkt <= tol
        assert abs(self.at(fit) - fit.objective) <= 1e-11 * size
        assert abs(fit.objective - self.optimum) <= 1e-6 * size
        assert fit.objective - self.optimum - 1e-12 * size <= fit.gap <= 100 * tol * (1 + abs(fit.objective))


def strength(loss):
    return {"sqrt": 0.06, "logistic": 0.7}.get(loss, 2.0)


def differences(x, shape, edges):
    """A flat cvxpy variable's differences between the neighbours that ``edges`` stands for."""
    if edges is None or isinstance(edges, str):
        m, q = shape
        down = [(i * q + j, (i + 1) * q + j) for i in range(m - 1) for j in range(q)]
        across = [(i * q + j, i * q + j + 1) for i in range(m) for j in range(q - 1)]
        edges = np.array({None: down + across, "rows": down, "columns": across}[edges])
    return x[edges[:, 0]] - x[edges[:, 1]]
