"""Presolve keeps the value of every node's LP, and gives a basis back."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from lmpec_compare import Problem
from lmpec_compare.lp.basis import BASIC
from lmpec_compare.lp.highs import Lp
from lmpec_compare.relaxation.kkt import Kkt
from lmpec_compare.relaxation.presolve.reductions import presolve
from lmpec_compare.strategies import problems
from tests.helpers.applications import KINDS, as_one_model, quadratic_follower

NONE = np.zeros(0, dtype=np.int64)


def value(kkt, fixing):
    return kkt.f(Lp(kkt.matrix, kkt.cost).solve(*kkt.bounds(fixing)).value)


def assert_same_nodes(kkt, small, rng, nodes=6):
    values = []
    for share in np.linspace(0, 0.3, nodes):
        fixing = np.where(rng.random(kkt.pairs) < share, rng.integers(0, 2, kkt.pairs), -1).astype(np.int8)
        values.append(value(kkt, fixing))
        assert value(small, fixing) == pytest.approx(values[-1], rel=1e-7, abs=1e-7)
    return values


@given(problems(), st.integers(0, 99))
def test_every_node_keeps_its_value(problem, seed):
    kkt = Kkt.of(problem).scaled()
    assert_same_nodes(kkt, presolve(kkt, NONE).kkt, np.random.default_rng(seed))


@pytest.mark.parametrize("kind", KINDS)
def test_a_model_written_by_hand_shrinks_and_its_basis_comes_back(kind, tmp_path):
    kkt = Kkt.of(as_one_model(KINDS[kind](0), tmp_path)).scaled()
    presolved = presolve(kkt, NONE)
    small = presolved.kkt
    assert small.width < 0.7 * kkt.width
    assert_same_nodes(kkt, small, np.random.default_rng(0))
    lp = Lp(small.matrix, small.cost)
    point = lp.solve(small.lower, small.upper).variables
    basis = presolved.original_basis(lp.basis(), kkt.lower, kkt.upper)
    assert (basis == BASIC).sum() == kkt.matrix.shape[0]
    resting = np.flatnonzero(basis != BASIC)
    resting = resting[presolved.place[resting] >= 0]
    at = presolved.scale[resting] * point[presolved.place[resting]] + presolved.constant[resting]
    distance = np.abs([kkt.lower[resting] - at, kkt.upper[resting] - at, at]).min(axis=0)
    assert distance.max() < 1e-9


def nearest_point(rng, size, pairs):
    """The least Σ|x - centre| with x = x⁺ - x⁻, and with equalities typed as opposite rows."""
    one, centre, plane = np.eye(size), rng.integers(-4, 5, size), rng.integers(-3, 4, (2, size))
    sides = plane @ rng.integers(-3, 4, size)
    on_x = np.block(
        [[-one, one, one], [2 * one, -2 * one, one], [plane, -plane, 0 * plane], [-plane, plane, 0 * plane]]
    )
    rows = {"x": on_x, "lower": np.concatenate([-centre, 2 * centre, sides, -sides])}
    coupling = rng.integers(-2, 3, (pairs, size))
    return Problem.from_complementarity(
        np.repeat([0, 0, 1], size), np.ones(pairs), N=np.hstack([coupling, -coupling, 0 * coupling]),
        M=sparse.eye_array(pairs), q=rng.integers(-3, 4, pairs), constraints=rows,
        bounds={"x": [[0, 4]] * (2 * size) + [[0, None]] * size},
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(10))
def test_split_variables_absolute_values_and_opposite_rows_all_go(seed):
    rng = np.random.default_rng(seed)
    kkt = Kkt.of(nearest_point(rng, 6, 4)).scaled()
    small = presolve(kkt, NONE).kkt
    assert small.matrix.shape[0] <= 2 + 4 < kkt.matrix.shape[0]
    assert math.isfinite(assert_same_nodes(kkt, small, rng, 12)[0])


def test_kept_columns_and_integers_stay_columns():
    problem = KINDS["investment"](0)
    kkt, kept = Kkt.of(problem).scaled(), np.arange(problem.n, problem.n + problem.m)
    presolved = presolve(kkt, kept)
    for columns in (kept, kkt.integers):
        assert presolved.carrier[presolved.place[columns]].tolist() == columns.tolist()
        assert presolved.place[columns].max() < presolved.kkt.width
    assert presolve(kkt, NONE).kkt.width < presolved.kkt.width


def test_equations_that_share_dense_columns_each_give_up_a_column_of_their_own():
    kkt = Kkt.of(quadratic_follower(0, 40, form="inequalities")).scaled()
    small = presolve(kkt, np.zeros(0, dtype=np.int64)).kkt
    assert small.matrix.shape == (3 + 20 + 40, 40 + 40 + 20)
