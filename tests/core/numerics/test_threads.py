"""Large fits on several threads."""

import numpy as np
import pytest
import scipy
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController, threadpool_limits

import ppdna
from ppdna.solvers._gram import Rows, WeightedRows
from ppdna.solvers._linear import Stack, factorise


def test_two_threads_give_one_threads_fit_and_leave_scipys_pool_idle(monkeypatch):
    rng = np.random.default_rng(0)
    X, Z = rng.normal(size=(260, 190, 180)), rng.normal(size=(260, 20))
    y = X[:, :30, :30].sum(axis=(1, 2)) + 9 * Z[:, 0]
    penalties = ppdna.Nuclear(0.02 * np.linalg.norm(np.tensordot(y, X, 1), 2)), ppdna.Lasso(300.0)
    pools, seen, real = ThreadpoolController().select(user_api="blas").lib_controllers, set(), lapack.dsyevd

    def watched(*arguments, **options):
        seen.update(pool.num_threads for pool in pools if pool.filepath.startswith(scipy.__path__[0]))
        return real(*arguments, **options)

    monkeypatch.setattr(lapack, "dsyevd", watched)
    with threadpool_limits(1):
        one = ppdna.solve(X, Z, y, *penalties, fit_intercept=True, tol=1e-9)
    with threadpool_limits(2):
        before = [pool.num_threads for pool in pools]
        two = ppdna.solve(X, Z, y, *penalties, fit_intercept=True, tol=1e-9)
        assert [pool.num_threads for pool in pools] == before
    assert one.converged and two.converged and seen <= {1}
    assert two.objective == pytest.approx(one.objective, rel=1e-10)


@pytest.mark.parametrize(("k", "n"), [(2500, 600), (600, 2500)])
def test_large_linear_systems(k, n):
    rng = np.random.default_rng(0)
    R, diagonal, b = rng.normal(size=(k, n)), 1 + rng.random(n), rng.normal(size=n)
    v = factorise(Stack([WeightedRows(Rows(R / 2), 4.0)], n), diagonal)[1](b)
    assert diagonal * v + (R @ v) @ R == pytest.approx(b, abs=1e-8)
