"""Multipliers by substitution are those of one dense solve."""

import numpy as np
import pytest
from scipy import sparse

from lmpec_compare.solver.proving import dual_solver
from lmpec_compare.solver.proving.dual_solver import DualSolver, Product


def absolute_values(seed, count=90, dense=12):
    """z >= |x - shift| as two rows, and some dense rows on x. In the basis most x are at a kink."""
    rng, one = np.random.default_rng(seed), np.eye(count)
    up, down = (np.diag(rng.uniform(0.5, 2, count)) for _ in range(2))
    long_rows = np.hstack([rng.normal(size=(dense, count)), np.zeros((dense, 2 * count))])
    matrix = np.block([[up, -up, one], [-down, down, one], [long_rows]])
    is_tight = np.ones(len(matrix), dtype=bool)
    is_tight[rng.choice(count, dense, replace=False) + count * rng.integers(2, size=dense)] = False
    return matrix, np.repeat([True, False, True], count), is_tight


@pytest.mark.parametrize("seed", range(3))
def test_kinks_leave_only_the_dense_rows_to_factorise(monkeypatch, seed):
    (matrix, is_basic, is_tight), cores, core = absolute_values(seed), [], dual_solver.dgetrf
    monkeypatch.setattr(dual_solver, "dgetrf", lambda square, **more: cores.append(len(square)) or core(square, **more))
    cost, expected = np.random.default_rng(seed).normal(size=len(is_basic)), np.zeros(len(is_tight))
    expected[is_tight] = np.linalg.solve(matrix[np.ix_(is_tight, is_basic)].T, cost[is_basic])
    assert DualSolver(sparse.csr_array(matrix)).factorise(is_basic, is_tight)(cost) == pytest.approx(expected)
    assert cores == [12]


def test_two_parallel_rows_are_no_kink():
    matrix, is_basic, is_tight = absolute_values(0)
    k = np.flatnonzero(is_tight[:90] & is_tight[90:180])[0]
    matrix[90 + k] = 2 * matrix[k]
    duals = DualSolver(sparse.csr_array(matrix)).factorise(is_basic, is_tight)
    assert duals is None or np.abs(duals(np.ones(270))).max() > 1e10


@pytest.mark.parametrize("shape", [(5, 7), (300, 20), (150, 160)])
def test_a_product_is_the_same_however_it_is_kept(shape):
    rng = np.random.default_rng(0)
    matrix = sparse.block_array([[rng.normal(size=shape), sparse.eye_array(shape[0])]], format="csr")
    vector = rng.normal(size=sum(shape))
    assert Product(matrix) @ vector == pytest.approx(matrix @ vector)
