"""The interface of a search's LP, with each simplex method behind it, against a fresh solve by HiGHS."""

import math

import numpy as np
import pytest
from scipy import sparse

from lmpec_compare import Problem
from lmpec_compare.lp.basis import BASIC
from lmpec_compare.lp.data import PlainLp
from lmpec_compare.lp.highs import Lp
from lmpec_compare.lp.highs_node import HighsLp
from lmpec_compare.lp.sparse import state
from lmpec_compare.lp.sparse.lp import SparseLp
from lmpec_compare.lp.status import LpFailure, LpStatus
from lmpec_compare.relaxation.kkt import Kkt
from lmpec_compare.relaxation.strengthen.duality import find_duality
from lmpec_compare.relaxation.strengthen.lifting import envelopes_of, lift
from lmpec_compare.runtime.clock import Clock, LimitReached
from tests.helpers.applications import market, toll_grid
from tests.solver.test_tuned_tree import random_lp

each_method = pytest.mark.parametrize("method", [SparseLp, HighsLp])


def outcome_of(lp, kkt):
    """Solve, and check whatever comes with the outcome against the LP's own numbers."""
    outcome, expected = lp.solve(), Lp(lp.matrix, kkt.cost).solve(lp.lower, lp.upper).value
    if outcome == LpStatus.INFEASIBLE:
        ray = lp.farkas_ray()
        assert expected == math.inf
        assert ray[: kkt.width] == pytest.approx(-ray[kkt.width :] @ lp.matrix, abs=1e-8)
        used = np.abs(ray) > 1e-9
        assert ray[used] @ np.where(ray > 0, lp.lower, lp.upper)[used] > 0
        return outcome
    assert lp.values[kkt.width :] == pytest.approx(lp.matrix @ lp.values[: kkt.width], abs=1e-7)
    assert (lp.lower - 1e-8 <= lp.values).all()
    assert (lp.values <= lp.upper + 1e-8).all()
    if outcome == LpStatus.UNBOUNDED:
        assert expected == -math.inf
        assert lp.cost @ lp.ray < 0
    else:
        assert (outcome, lp.value) == (LpStatus.OPTIMAL, pytest.approx(expected, abs=1e-7))
        assert lp.reduced[: kkt.width] == pytest.approx(kkt.cost - lp.reduced[kkt.width :] @ lp.matrix, abs=1e-7)
    return outcome


@each_method
def test_random_lps_from_any_basis_even_a_singular_one_or_one_of_the_wrong_size(method):
    rng, outcomes = np.random.default_rng(1), set()
    for _ in range(200):
        kkt = Kkt.of(random_lp(rng)).scaled()
        if (kkt.lower <= kkt.upper).all():
            lp = method(kkt, None, Clock())
            outcomes.add(outcome_of(lp, kkt))
            lp.set_basis(rng.integers(0, 3, len(kkt.lower)))
            outcome_of(lp, kkt)
            assert (lp.basis == BASIC).sum() == kkt.matrix.shape[0]
    assert outcomes == {LpStatus.OPTIMAL, LpStatus.INFEASIBLE, LpStatus.UNBOUNDED}


@pytest.mark.parametrize("problem", [market(0, 12, 4), toll_grid(0, 5, 3)], ids=["market", "tolls"])
def test_a_dive_goes_on_from_its_factors(problem):
    kkt = Kkt.of(problem).scaled()
    lp = SparseLp(kkt, None, Clock())
    assert outcome_of(lp, kkt) == LpStatus.OPTIMAL
    before, steps = lp.facts[state.FACTORISATIONS], 0
    while steps < 40 and (violation := kkt.members(lp.values).min(axis=1)).max() > 1e-7:
        at, steps = (violation.argmax(), steps % 2), steps + 1
        if (
            not lp.tighten(kkt.member[at], kkt.direction[at] > 0, kkt.origin[at])
            or outcome_of(lp, kkt) != LpStatus.OPTIMAL
        ):
            break
    assert lp.facts[state.FACTORISATIONS] - before < steps / 2


def test_a_cutoff_stops_the_dual_method_at_a_valid_bound():
    kkt = Kkt.of(market(1, 12, 4)).scaled()
    lp = SparseLp(kkt, None, Clock())
    lp.solve()
    root, pairs = lp.value, np.flatnonzero(kkt.members(lp.values).min(axis=1) > 1e-7)
    for pair in pairs:
        lp.tighten(kkt.member[pair, 0], True, 0.0)
    whole = Lp(kkt.matrix, kkt.cost).solve(lp.lower, lp.upper).value
    cutoff = root + min(whole - root, 1.0) / 100
    assert lp.solve(cutoff) == LpStatus.CUT_OFF
    assert root < cutoff <= lp.value < whole


@pytest.mark.parametrize(("columns", "rows", "density"), [(100, 110, 1), (200, 220, 0.1)])
def test_the_primal_method_leaves_a_vertex_at_which_every_row_is_tight(columns, rows, density):
    """Without wider bounds, it takes about 50 pivots for each row."""
    rng = np.random.default_rng(0)
    cone = {"x": rng.integers(-9, 10, (rows, columns)) * (rng.random((rows, columns)) < density), "lower": [0] * rows}
    box = {"x": [[0, 1]] * columns}
    problem = Problem.from_complementarity(
        rng.integers(-9, 1, columns), [0], M=[[1]], q=[1], bounds=box, constraints=cone
    )
    kkt = Kkt.of(problem).scaled()
    lp = SparseLp(kkt, None, Clock())
    lp.slice = 1
    assert lp.extreme(0, False) == LpStatus.OPTIMAL
    assert outcome_of(lp, kkt) == LpStatus.OPTIMAL
    assert lp.pivots < 10 * rows
    assert (lp.box == [kkt.lower, kkt.upper]).all()


def test_a_long_lp_looks_at_the_clock():
    lp = SparseLp(Kkt.of(toll_grid(0, 5, 3)).scaled(), None, Clock(0))
    lp.slice = 1
    with pytest.raises(LimitReached, match="time limit"):
        lp.solve()


def test_a_long_run_of_bound_flips_looks_at_the_clock_too():
    rng, size = np.random.default_rng(0), 20_000
    rows = {"x": [1 + rng.random(size)], "upper": [1.4 * size]}
    problem = Problem.from_equilibrium(-1 - rng.random(size), [0], bounds={"x": [[0, 1]] * size}, constraints=rows)
    lp = SparseLp(Kkt.of(problem).scaled(), None, Clock(0))
    with pytest.raises(LimitReached, match="time limit"):
        lp.solve()
    assert lp.facts[state.PIVOTS] < size / 10


def test_an_lp_is_given_up_past_the_work_that_it_was_given():
    lp = SparseLp(Kkt.of(toll_grid(0, 5, 3)).scaled(), None, Clock())
    lp.slice = 1
    lp.most_work = 0
    with pytest.raises(LpFailure, match="used up"):
        lp.solve()
    lp.most_work = math.inf
    assert lp.solve() == LpStatus.OPTIMAL


@each_method
def test_a_row_is_added_with_a_warm_start(method):
    kkt = Kkt.of(market(1, 12, 4)).scaled()
    lp = method(kkt, None, Clock())
    assert outcome_of(lp, kkt) == LpStatus.OPTIMAL
    root, cold = lp.value, lp.pivots
    lp.add_rows(sparse.csr_array([kkt.cost]), [root + 0.01], [math.inf])
    assert (outcome_of(lp, kkt), lp.value) == (LpStatus.OPTIMAL, pytest.approx(root + 0.01))
    assert cold < lp.pivots < 1.5 * cold


@each_method
def test_the_rows_of_a_frame_follow_it_when_other_rows_are_added(method):
    problem = toll_grid(0, 4, 2)
    lifted = lift(Kkt.of(problem).scaled(), find_duality(problem, True))
    factors = lifted.products.factors
    frame = np.column_stack([lifted.kkt.lower[factors], lifted.kkt.upper[factors]]).clip(-50, 50)
    envelopes = envelopes_of(lifted.products, np.isfinite(frame))
    kkt = envelopes.added_to(lifted.kkt)
    lp = method(kkt, envelopes, Clock())
    lp.add_rows(sparse.csr_array([kkt.cost]), [-1e6], [math.inf])
    lp.set_frame(frame)
    expected = envelopes.added_to(lifted.kkt, frame)
    assert (lp.matrix[:-1] != expected.matrix).nnz == 0
    assert lp.lower[kkt.width : -1].tolist() == expected.lower[kkt.width :].tolist()
    assert outcome_of(lp, kkt) == LpStatus.OPTIMAL


@pytest.mark.parametrize(("most", "is_feasible"), [(math.inf, True), (1e10, True), (1e6, False)])
def test_a_tiny_entry_on_a_variable_with_a_vast_range_is_not_taken_for_zero(most, is_feasible):
    """5e-10 times the variable must reach 1."""
    data = PlainLp(sparse.csr_array([[5e-10]]), np.zeros(1), np.array([0.0, 1.0]), np.array([most, math.inf]))
    lp = SparseLp(data, None, Clock())
    if is_feasible:
        with pytest.raises(LpFailure):
            lp.solve()
    else:
        assert lp.solve() is LpStatus.INFEASIBLE
