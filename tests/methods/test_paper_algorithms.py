"""Algorithms 1 and 2 on examples whose every LP can be solved by eye."""

import math

import pytest
from pytest import approx  # noqa: PT013

from lmpec_compare import Problem, solve
from lmpec_compare.generators.families import PRESETS, Size, generate
from lmpec_compare.methods.paper import binary_tree
from tests.support import assert_meets_known, pitfall

INF = math.inf
# min (x1 - 3 y1) + (x2 - 2 y2) with λ1 = 1 - x1 + y1 and λ2 = 2 - x2 + y2. The two halves are separate. Left free
# they reach -12 and -8. With λ = 0 they reach -1 and 1, and with y = 0 both reach 0.
TWO_HALVES = Problem.from_complementarity(
    [1, 1],
    [-3, -2],
    N=[[-1, 0], [0, -1]],
    M=[[1, 0], [0, 1]],
    q=[1, 2],
    bounds={"x": [[0, 2], [0, 3]], "y": [[0, 4]] * 2},
)
# min -2 y1 - y2 with z = (1, y2 - 1). Only the vertex e1 is feasible; it forces y1 = 0. In a cone whose steepest edge
# has slope s, y2 <= 1 + s, so β = -(1 + s). (UCPS) at e1 gives y2 = 1, the optimum.
ONE_VERTEX = Problem.from_complementarity([], [-2, -1], M=[[0, 0], [0, 1]], q=[1, -1], bounds={"y": [[0, 2], [0, 4]]})


def trace(problem, method, **options):
    steps = []
    return solve(problem, method, callback=steps.append, **options), steps


def children(step, key):
    return [child[key] for child in step.details["children"]]


@pytest.mark.parametrize(("ucpt", "first_alphas"), [("slacks", [-1, 0]), ("multipliers", [0, 1])])
def test_algorithm_2_visits_these_nodes(ucpt, first_alphas):
    result, steps = trace(TWO_HALVES, "binary-tree", ucpt=ucpt)
    assert [step.details["node"] for step in steps[1:]] == ["", "0", "+"]
    assert [children(step, "beta") for step in steps[1:]] == [[-9, -8], [0, -1], [1, 0]]
    assert children(steps[1], "alpha") == first_alphas
    assert [(step.alpha, step.beta) for step in steps] == [(INF, -20), (min(first_alphas), -9), (-1, -8), (-1, -1)]
    assert (result.status, result.objective, result.stats["iterations"]) == ("optimal", -1, 3)


@pytest.mark.parametrize("ucpt", ["slacks", "multipliers"])
@pytest.mark.parametrize("family", ["paper", "bilevel", "unbounded", "infeasible"])
def test_skipping_the_known_lps_keeps_the_sequence(monkeypatch, ucpt, family):
    problems = [generate(family, Size(7, 4, 4, 3), seed) for seed in range(4)]
    skipped = [trace(problem, "binary-tree", ucpt=ucpt) for problem in problems]
    monkeypatch.setattr(binary_tree.BinaryTree, "inherits", lambda *_: (False, False))
    whole = [trace(problem, "binary-tree", ucpt=ucpt) for problem in problems]
    for (result, steps), (expected, expected_steps) in zip(skipped, whole):
        assert (result.status, result.objective) == (expected.status, approx(expected.objective))
        assert [step.details.get("node") for step in steps] == [step.details.get("node") for step in expected_steps]
        for step, other in zip(steps[1:], expected_steps[1:]):
            assert children(step, "beta") + children(step, "alpha") == approx(
                children(other, "beta") + children(other, "alpha")
            )
    assert sum(result.stats["lps"] for result, _ in skipped) < sum(result.stats["lps"] for result, _ in whole)


def test_the_epsilon_rule_deletes_a_node_and_keeps_its_bound():
    # α - β = 7 at node "+", and ε(|α| + 1) = 7.
    result, steps = trace(TWO_HALVES, "binary-tree", gap=3.5)
    assert [step.details["node"] for step in steps[1:]] == ["", "0"]
    assert (result.status, result.objective, result.bound) == ("optimal", -1, -8)


def test_algorithm_1_subdivides_at_these_points():
    result, steps = trace(ONE_VERTEX, "simplicial", gap=0.2)
    # First the midpoint of λ = e1 and π(z) = (1, 3)/4; then, by Rule 1, the midpoint of the longest edge.
    assert [step.details["omega"] for step in steps[1:]] == [[5 / 8, 3 / 8], [13 / 16, 3 / 16]]
    assert steps[2].details["node"] == [[1, 0], [5 / 8, 3 / 8]]
    assert [children(step, "beta") for step in steps[1:]] == [approx([INF, -8 / 5]), approx([INF, -16 / 13])]
    assert [step.alpha for step in steps] == [INF, -1, -1]
    assert [step.beta for step in steps] == approx([-4, -8 / 5, -16 / 13])
    assert (result.status, result.objective, result.bound) == ("optimal", -1, approx(-16 / 13))


def test_rule_1_with_n_1_only_bisects():
    steps = trace(ONE_VERTEX, "simplicial", bisect_every=1, iteration_limit=2)[1]
    assert [step.details["omega"] for step in steps[1:]] == [[1 / 2, 1 / 2], [3 / 4, 1 / 4]]


def test_only_the_depth_rule_closes_the_stalling_problem():
    problem = pitfall("subdivision-stalls")
    by_depth = solve(problem, "simplicial")
    assert_meets_known(problem, by_depth.status, by_depth.objective)
    limit = 2 * by_depth.stats["iterations"]
    printed = solve(problem, "simplicial", bisect_by="iteration", bisect_every=5, iteration_limit=limit)
    assert printed.status == "limit"
    assert printed.bound < problem.known.objective


def test_remark_4_deletes_a_simplex_without_changing_the_sequence():
    # In a child without e1, both y2 and λ2 are positive throughout, so δ(S) > 0.
    plain, tested = (trace(ONE_VERTEX, "simplicial", delta_test=flag, gap=0.2) for flag in (False, True))
    assert [children(step, "beta") for step in tested[1][1:]] == [children(step, "beta") for step in plain[1][1:]]
    # Each of the five simplices costs two LPs for δ(S). The two deleted ones then spare the LPs of their supports.
    assert tested[0].stats["lps"] - plain[0].stats["lps"] == 5 * 2 - (2 + 1)


@pytest.mark.parametrize(("option", "residual"), [("epsilon0", 12), ("epsilon1", 3)])
def test_remark_6_stops_at_a_point_that_is_never_called_optimal(option, residual):
    # At the root y = (0, 4) and z = (1, 3), so z·y = 12, and F - Bᵀe1 = (0, 3).
    result = solve(ONE_VERTEX, "simplicial", **{option: residual})
    assert (result.status, result.y, result.bound) == ("limit", None, -4)
    assert result.stats["approximate"]["residual"] == residual
    assert solve(ONE_VERTEX, "simplicial", **{option: residual - 0.1}).status == "optimal"


def test_cp0_holds_an_optimum_that_the_subdivision_starts_with():
    result, steps = trace(pitfall("optimum-at-zero-multipliers"), "simplicial")
    assert steps[0].alpha == result.objective == -3


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"free_multipliers": True}])
def test_simplicial_closes_nearly_all_small_generated_problems(options):
    problems = [generate("paper", PRESETS[preset], seed) for preset in ("table1-a", "table1-b") for seed in range(5)]
    results = [solve(problem, "simplicial", iteration_limit=1500, **options) for problem in problems]
    assert sum(result.status == "optimal" for result in results) >= 9
    for problem, result in zip(problems, results):
        optimum = solve(problem, "enumeration").objective
        assert result.bound <= optimum + 1e-7
        assert result.status == "limit" or result.objective == approx(optimum, rel=2e-6)


def test_algorithm_2_gets_through_the_ill_conditioned_upper_bound_lps_of_the_largest_size():
    result = solve(generate("paper", PRESETS["table2-e"], 1), "binary-tree", iteration_limit=200)
    assert result.stats["iterations"] == 200
