"""The quick ways to products, eigenpairs and Gram matrices agree with NumPy's plain ones."""

import numpy as np
import pytest

from ppdna._numerics.linalg import singular_values
from ppdna._numerics.products import both_products, dot_rows, sum_rows
from ppdna._numerics.top_eigen import eigh_above, largest_eigenvalue
from ppdna.solvers import _gram
from ppdna.solvers._gram import Rows, WeightedRows
from ppdna.solvers._linear import Stack, factorise


@pytest.mark.parametrize("k", [0, 1, 3, 4, 7, 150])
def test_products_cover_every_row(k):
    rng = np.random.default_rng(k)
    rows, vector, weights = rng.normal(size=(k, 13)), rng.normal(size=13), rng.normal(size=k)
    weights[::3] = 0
    assert dot_rows(rows, vector) == pytest.approx(rows @ vector)
    assert sum_rows(rows, weights) == pytest.approx(weights @ rows)
    for layout in (rows, np.asfortranarray(rows)):
        dots, total = both_products(layout, vector, weights)
        assert dots == pytest.approx(rows @ vector) and total == pytest.approx(weights @ rows)


def test_a_long_float32_sum_is_about_as_exact_as_its_terms():
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(size=(40_000, 50)), rng.normal(size=40_000)
    error = sum_rows(rows.astype(np.float32), weights) - weights @ rows
    assert np.linalg.norm(error) < 2e-7 * np.linalg.norm(weights @ rows)


SPECTRA = {
    "spread": lambda n: np.linspace(0.01, 1.1, n),
    "tied": lambda n: np.r_[np.linspace(0.1, 0.9, n - 3), 2, 2, 2],
    "nearly tied": lambda n: np.r_[np.linspace(0.1, 0.9, n - 3), 2, 2 + 1e-13, 2 + 1e-8],
    "low rank": lambda n: np.r_[np.zeros(n - 2), 1.5, 3],
    "none above": lambda n: np.linspace(0.1, 0.9, n),
    "all above": lambda n: np.linspace(2, 3, n),
    "zero": np.zeros,
}


@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize(("order", "unit"), [(5, 1), (40, 1), (40, 1e-200), (40, 1e200), (110, 1)])
def test_eigenpairs_above_a_level(spectrum, order, unit):
    wanted = SPECTRA[spectrum](order)
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(order, order)))[0]
    for basis in (rotation, np.eye(order)):
        matrix = (basis * wanted) @ basis.T
        matrix = (matrix + matrix.T) * (unit / 2)
        values, vectors = eigh_above(matrix, 1.001 * unit)
        values, vectors = values[values > 1.001 * unit], vectors[:, values > 1.001 * unit]
        above = wanted > 1.001
        assert values / unit == pytest.approx(wanted[above], rel=1e-13)
        expected = (basis * wanted * above) @ basis.T
        assert np.abs((vectors * (values / unit)) @ vectors.T - expected).max() < 1e-12
        assert largest_eigenvalue(matrix, unit) / unit == pytest.approx(max(wanted.max(), 1), rel=1e-13)


@pytest.mark.parametrize("values", [[], [1], [5, 5, 1e-9], np.geomspace(1, 1e-12, 7), np.ones(30)])
@pytest.mark.parametrize("unit", [1, 1e-170, 1e170])
def test_singular_values_of_any_rank(values, unit):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(side, 30)))[0] for side in (45, 30))
    wanted = np.r_[values, np.zeros(30 - len(values))]
    for matrix in ((left * wanted) @ right.T, (right * wanted) @ left.T):
        assert singular_values(unit * matrix) / unit == pytest.approx(wanted, abs=1e-13)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.float64, 1e-13)])
def test_a_gram_matrix_follows_its_rows_with_little_work(monkeypatch, dtype, tolerance):
    rng = np.random.default_rng(0)
    pool = rng.normal(size=(200, 30)).astype(dtype)
    pool[1], pool[2] = pool[0], 1e4 * pool[2]  # twins, and a row whose leaving would leave only rounding
    counted, add_gram = [], _gram.add_gram
    monkeypatch.setattr(_gram, "add_gram", lambda *given: counted.append(len(given[1])) or add_gram(*given))
    chosen, rows = np.arange(200) < 100, None
    for step in range(60):
        chosen[[step % 3, *rng.integers(3, 200, size=2)]] ^= (
            True if step < 12 else np.array([False, True, True])
        )
        rows = Rows(pool[chosen], like=rows)
        exact = np.tril(pool[chosen].astype(float).T @ pool[chosen])
        assert np.abs(np.tril(rows.gram(dtype)) - exact).max() < tolerance * exact.max()
    assert sum(counted) < 0.25 * 60 * 100


@pytest.mark.parametrize("number", [float, np.float64])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_system_has_all_its_parts_whatever_their_types(number, dtype):
    rng = np.random.default_rng(0)
    blocks, weights, b = [rng.normal(size=(k, 60)) for k in (90, 70, 5)], (0.5, 2, 3), rng.normal(size=60)
    parts = [
        WeightedRows(Rows(rows.astype(dtype)), number(w)) for rows, w in zip(blocks, weights, strict=True)
    ]
    matrix = np.eye(60) + sum(w * rows.T @ rows for rows, w in zip(blocks, weights, strict=True))
    assert matrix @ factorise(Stack(parts, 60), np.ones(60))[1](b) == pytest.approx(b, abs=1e-4)


def test_a_weight_that_is_not_a_number_gives_no_number():
    weights = np.where(np.arange(500) % 3, np.nan, 0.0)
    assert np.isnan(sum_rows(np.ones((500, 9), np.float32), weights)).all()
