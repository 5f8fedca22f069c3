"""Cuts at the root: that they hold, that they pay, and that a certificate shows each of them."""

import json
from dataclasses import replace

import numpy as np
import pytest

from lmpec_compare import Problem, certify, check_certificate, solve
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.lp.highs import Lp
from lmpec_compare.relaxation.cuts.pairs import cuts_of_pairs
from lmpec_compare.relaxation.cuts.pool import CutPool
from lmpec_compare.relaxation.cuts.table import SEPARATORS
from lmpec_compare.relaxation.kkt import Kkt
from lmpec_compare.relaxation.root import Root
from lmpec_compare.runtime.clock import Clock
from lmpec_compare.solver.tuning import Tuning
from tests.helpers.applications import relu
from tests.helpers.small_games import draw_network
from tests.helpers.tuned import certify_tuned, small_pieces
from tests.solver.test_sparse_search import in_floats, proved
from tests.solver.test_subtrees import assert_shared_as_alone
from tests.support import close, judge

AT_ONCE = Tuning(head_start=0)


def cuts_of(problem, bound=-np.inf):
    root = Root(Kkt.of(problem).scaled(), bound, Clock())
    return [cut for separate in SEPARATORS.values() for cut in separate(root)]


def root_value(kkt):
    return kkt.f(Lp(kkt.matrix, kkt.cost).solve(kkt.lower, kkt.upper).value)


def outputs(problem, x):
    """Each pass settles one more layer."""
    y = np.zeros(problem.m)
    for _ in range(problem.m):
        y = np.maximum(y - problem.P @ x - problem.Q @ y - problem.q, 0.0)
    return y


@pytest.mark.parametrize("seed", range(3))
def test_they_bound_a_network_and_hold_at_each_of_its_inputs(seed):
    problem = relu(seed)
    plain = Kkt.of(problem)
    lifted = CutPool(plain, cuts_of(problem)).added_to(plain, is_scaled=False)
    assert root_value(plain) == -np.inf < root_value(lifted)
    for x in np.random.default_rng(seed).uniform(*problem.x_bounds.T, (50, problem.n)):
        y = outputs(problem, x)
        z = np.concatenate([x, y, problem.P @ x + problem.Q @ y + problem.q])
        assert (lifted.matrix @ z >= lifted.lower[lifted.width :] - 1e-12).all()


@pytest.mark.parametrize("seed", range(10))
def test_with_them_small_networks_have_the_same_proved_answer(seed):
    problem = draw_network(seeded(seed))
    plain = proved(problem, "kernel", gap=0)
    result, proof = in_floats(problem, "auto", AT_ONCE), proved(problem, "auto", AT_ONCE, gap=0)
    assert result.stats["cuts"]["of_pairs"] >= problem.pairs
    assert (result.objective, proof.objective) == (close(plain.objective, 1e-8), plain.objective)
    assert isinstance(proof.certificate["tree"][0]["split"], list)


def test_without_them_ten_times_the_nodes_are_not_enough():
    problem = relu(0, 4, (10, 10, 10))
    nodes = in_floats(problem, "auto", AT_ONCE).stats["iterations"]
    assert in_floats(problem, "kernel", iteration_limit=10 * nodes).status == "limit"


def test_a_cut_that_is_too_deep_is_rejected_and_cannot_spoil_a_proof(monkeypatch):
    problem = relu(1)
    proof = proved(problem, "auto", AT_ONCE)
    deeper = json.loads(json.dumps(proof.certificate))
    first = deeper["tree"][0]
    first["below"] = first["above"] = 0
    assert not check_certificate(problem, deeper)
    monkeypatch.setitem(
        SEPARATORS, "of_pairs", lambda root: [cut._replace(side=cut.side / 2) for cut in cuts_of_pairs(root)[:3]]
    )
    again = certify_tuned(problem, "auto", AT_ONCE)
    assert (again.objective, again.stats["restarted"]) == (close(proof.objective, 1e-6), True)


def test_they_are_not_taken_unless_they_beat_the_search():
    problem = relu(0)
    assert cuts_of(problem, problem.sign * float(certify(problem).objective)) == []


def test_a_network_whose_units_have_loose_bounds_gets_them_too():
    problem = relu(0)
    assert len(cuts_of(replace(problem, y_bounds=np.tile([0.0, 1000.0], (problem.m, 1))))) >= problem.pairs


def test_a_problem_whose_pairs_no_row_defines_costs_no_lp(monkeypatch):
    monkeypatch.setattr(Lp, "solve", None)
    assert cuts_of(generate("paper", Size(20, 10, 10, 5), 0)) == []
    dense = np.random.default_rng(0).integers(-5, 6, (8, 8))
    assert (
        cuts_of(Problem.from_complementarity([], np.ones(8), M=dense, q=np.ones(8), bounds={"y": [[0, 9]] * 8})) == []
    )


@pytest.mark.parametrize(
    ("entries", "lower", "upper", "sides"),
    [([2, 4], None, 7, [-3]), ([0.6, 0.9], 1, None, [4]), ([2, 4], 3, 3, [2, -1]), ([2, 3], None, 7, [])],
)
def test_a_row_of_integers_is_divided_and_rounded(entries, lower, upper, sides):
    rows = {"x": [entries], "lower": [lower], "upper": [upper]}
    problem = Problem.from_complementarity([1, 1], [0], q=[1], constraints=rows, integers=["x1", "x2"])
    assert [cut.side for cut in cuts_of(problem)] == sides
    assert cuts_of(replace(problem, integers=("x1",))) == []


@pytest.mark.usefixtures("inline")
def test_they_travel_with_a_subtree():
    tuning = small_pieces(head_start=0)
    assert assert_shared_as_alone(relu(2), "auto", tuning=tuning) > 1
    assert "cuts" in in_floats(relu(2), "auto", tuning, threads=3).stats


def test_a_network_has_a_point_at_a_limit():
    problem = relu(0, 8, (20, 20, 20))
    result = solve(problem, iteration_limit=200)
    assert judge(problem, result)[0].feasible
    assert result.y == pytest.approx(outputs(problem, result.x), abs=1e-8)
