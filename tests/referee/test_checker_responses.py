"""Responses, vertices, splits of a form and rounded limits: what each proves, and what it must not."""

import copy
from fractions import Fraction

import pytest

from lmpec_compare.referee.proof import checker
from tests.referee.test_checker_steps import (
    BOUND,
    EMPTY,
    FREE,
    TINY,
    assert_sharp,
    infeasible,
    leaf,
    limits,
    lp,
    optimal,
    rejection,
    split,
)

# The follower makes the most of 2·y0 + y1, where x_k = 1 takes y_k away. The leader may take one, and wants the least.
GAME = {
    "objective": {"x": [0, 0], "y": [2, 1]},
    "bounds": {"x": [[0, 1], [0, 1]]},
    "constraints": {"x": [[1, 1]], "upper": [1]},
    "follower": {
        "sense": "max",
        "objective": [2, 1],
        "bounds": [[0, None], [0, None]],
        "constraints": {"x": [[1, 0], [0, 1]], "y": [[1, 0], [0, 1]], "upper": [1, 1]},
    },
    "integers": ["x1", "x2"],
}
Y0, Y1, FIRST_DERIVED = 2, 3, 7
BY_THE_RESPONSE = leaf("bound", {FIRST_DERIVED: -1})
NO_SECOND = limits({0: -1}, (1, "upper", 0))
EVEN = {"follower_weights": {"y": [1, 1]}}


def response(values, *slopes, **more):
    return {"response": list(values), "values": list(values.values()), "slopes": list(map(list, slopes)), **more}


def best(tree, value=1, **more):
    return optimal(value, [1, 0], tree, [0, 1], [0, 0, 2, 1], format=5, **EVEN | more)


def with_bound(bound, tree, **more):
    return {"format": 5, "status": "limit", "bound": str(bound), "tree": tree, **EVEN | more}


def changed(problem, **follower):
    problem = copy.deepcopy(problem)
    problem["follower"] |= follower
    return problem


def with_rows(problem, **rows):
    return changed(problem, constraints=problem["follower"]["constraints"] | rows)


BY_CASES = [split(0, 0, 1), response({Y0: 1}), BY_THE_RESPONSE, NO_SECOND, response({Y1: 1}), BY_THE_RESPONSE]
REPAIRED = response({Y0: 1, Y1: 1}, (Y0, 0, -1), (Y1, 1, -1))
WITH_THE_BUDGET = leaf("bound", {FIRST_DERIVED: -1, 0: -2})


# ---- Responses


def test_a_response_that_no_plan_of_its_case_blocks_bounds_the_follower():
    assert_sharp(GAME, best(BY_CASES))


def test_the_values_of_a_response_may_be_fractions():
    def bound_by(first, second, **more):
        moving = response({Y0: first, Y1: second}, (Y0, 0, -1), (Y1, 1, -1), **more)
        return [moving, leaf("bound", {FIRST_DERIVED: -1})]

    # y = (1 - x) / 2 + (1/4, 1/3) is blocked at x = 1, and (1 - x) / 2 is not.
    assert "not feasible" in rejection(GAME, with_bound(0, bound_by("3/2", "5/3", denominator=2)))
    fixed = [split(0, 0, 1), split(1, 0, 1), *bound_by("3/2", "5/3", denominator=2)]
    others = [response({Y0: 1}), BY_THE_RESPONSE, NO_SECOND, response({Y1: 1}), BY_THE_RESPONSE]
    assert checker.check(GAME, with_bound(1, [*fixed, *others])).bound == 1
    at_zero = changed(GAME) | {"bounds": {"x": [[0, 0], [0, 1]]}}
    assert_sharp(at_zero, with_bound(Fraction(3, 2), bound_by("3/2", 1, denominator=2)))


def test_a_response_that_moves_with_x_needs_no_cases():
    assert_sharp(GAME, best([REPAIRED, WITH_THE_BUDGET]))


def test_a_denominator_divides_values_and_slopes():
    thirds = response({Y0: 3, Y1: 3}, (Y0, 0, -3), (Y1, 1, -3), denominator=3)
    assert_sharp(GAME, best([thirds, WITH_THE_BUDGET]))
    half = [split(0, 0, 1), response({Y0: 1}, denominator=2), BY_THE_RESPONSE, *BY_CASES[3:]]
    assert_sharp(GAME, best(half))
    assert "do not reach" in rejection(GAME, best([*half[:1], response({Y0: 1}, denominator=3), *half[2:]]))


@pytest.mark.parametrize("denominator", [0, -1])
def test_a_denominator_must_be_positive(denominator):
    assert "not positive" in rejection(GAME, best([response({}, denominator=denominator), BY_THE_RESPONSE]))


@pytest.mark.parametrize(
    "tree",
    [
        [response({Y0: 1}), BY_THE_RESPONSE],
        [*BY_CASES[:3], *BY_CASES[4:]],
        [split(0, 0, 1), response({Y0: 10**9 + 1}, denominator=10**9), *BY_CASES[2:]],
        [split(0, 0, 1), response({Y0: 1, Y1: -1}), *BY_CASES[2:]],
        [response({Y0: 2, Y1: 2}, (Y0, 0, -1), (Y1, 1, -2), denominator=2), WITH_THE_BUDGET],
        [response({Y0: 1, Y1: 1}, (Y0, 0, -2), (Y1, 1, -1)), WITH_THE_BUDGET],
        [response({Y0: 1, Y1: 1}, (Y0, 1, -1), (Y1, 0, -1)), WITH_THE_BUDGET],
        [response({}, (Y0, 1, 1)), BY_THE_RESPONSE],
    ],
    ids=["blocked", "no limit", "too much", "negative", "too flat", "too steep", "wrong x", "slope alone"],
)
def test_a_response_that_some_plan_of_its_case_blocks_is_rejected(tree):
    assert "not feasible for every x" in rejection(GAME, best(tree))


def test_a_row_that_the_response_does_not_touch_must_hold_too():
    needs_y1 = changed(GAME, bounds=[[0, None], [0.5, None]])
    tree = [split(0, 0, 1), split(1, 0, 1), response({Y0: 1}), BY_THE_RESPONSE]
    assert "not feasible" in rejection(needs_y1, with_bound(1, tree))


def test_an_equality_must_hold_from_both_sides():
    rows = {"x": [[0.5, 0]], "y": [[0.25, 0]], "lower": [0.75], "upper": [0.75]}
    problem = changed(GAME, bounds=[FREE, [0, 0]], constraints=rows)
    by_it = leaf("bound", {5: -1})
    assert_sharp(problem, with_bound(2, [response({Y0: 3}, (Y0, 0, -2)), by_it]))
    for value in (2, 4):
        assert "not feasible" in rejection(problem, with_bound(0, [response({Y0: value}, (Y0, 0, -2)), by_it]))


def test_an_x_without_the_needed_bound_may_block_anything():
    problem = GAME | {"bounds": {"x": [[0, None], [0, 1]]}}
    assert "not feasible" in rejection(problem, with_bound(0, [response({}), BY_THE_RESPONSE]))
    assert_sharp(problem, with_bound(0, [limits({0: -1}, (0, "upper", 1)), response({}), BY_THE_RESPONSE]))


def test_a_slope_that_cancels_an_x_needs_no_bound_on_it():
    problem = changed(GAME, bounds=[FREE, [0, 0]], constraints={"x": [[1, 0]], "y": [[1, 0]], "upper": [1]})
    problem |= {"bounds": {"x": [[0, None], [0, 1]]}}
    tree = [response({Y0: 1}, (Y0, 0, -1)), leaf("bound", {5: -1, 0: -2})]
    assert_sharp(problem, with_bound(0, tree))


def test_a_row_of_the_follower_without_y_binds_x_and_not_the_response():
    rows = {"x": [[1, 0], [0, 1], [1, 1]], "y": [[1, 0], [0, 1], [0, 0]], "upper": [1, 1, 1]}
    tree = [REPAIRED, leaf("bound", {8: -1, 0: -2})]
    assert_sharp(changed(GAME, constraints=rows), with_bound(1, tree))


def test_a_variable_that_costs_the_follower_nothing_adds_nothing_to_the_row():
    problem = changed(GAME, objective=[2, 0]) | {"objective": {"x": [0, 0], "y": [2, 0]}}
    problem |= {"bounds": {"x": [[0, 0], [0, 1]]}}
    for free in (response({Y0: 1, Y1: 1}, (Y1, 1, -1)), response({Y0: 1}, (Y1, 1, 0))):
        assert_sharp(problem, with_bound(2, [free, BY_THE_RESPONSE]))
    fixed = problem | {"bounds": {"x": [[0, 0], [1, 1]]}}
    assert_sharp(fixed, with_bound(2, [response({Y0: 1, Y1: 1}, (Y1, 1, -1)), BY_THE_RESPONSE]))


def test_an_empty_case_asks_nothing_of_a_response():
    assert_sharp(GAME, best([split(0, -1, 0), response({Y0: 5}), EMPTY, *BY_CASES]))


def test_the_row_of_a_response_ends_with_its_subtree():
    assert "does not have" in rejection(GAME, best([*BY_CASES[:4], BY_THE_RESPONSE]))


def test_the_row_of_a_response_has_only_an_upper_side():
    assert "wrong sign" in rejection(GAME, best([REPAIRED, leaf("bound", {FIRST_DERIVED: 1})]))


def test_derived_rows_are_counted_down_the_path():
    tree = [response({}), REPAIRED, leaf("bound", {FIRST_DERIVED + 1: -1, 0: -2})]
    assert_sharp(GAME, best(tree))
    assert "do not reach" in rejection(GAME, best([*tree[:2], WITH_THE_BUDGET]))
    assert "does not have" in rejection(GAME, best([*tree[:2], leaf("bound", {FIRST_DERIVED + 2: -1})]))


def test_a_derived_row_takes_the_place_of_one_whose_subtree_has_ended():
    first = [response({}), response({Y0: 1}), leaf("bound", {FIRST_DERIVED + 1: -1})]
    assert_sharp(GAME, best([BY_CASES[0], *first, *BY_CASES[3:]]))
    assert "does not have" in rejection(GAME, best([BY_CASES[0], *first, *BY_CASES[3:5], first[-1]]))


def test_derived_rows_come_after_the_envelopes():
    duality = [[[Y0, 1, 1], [4, 3, 1], [6, 5, 1]]]
    # One equation and the four envelopes of x0·λ2.
    tree = [REPAIRED, leaf("bound", {FIRST_DERIVED + 5: -1, 0: -2})]
    assert_sharp(GAME, best(tree, duality=duality))


@pytest.mark.parametrize("node", [response({0: 1}), response({4: 1}), response({}, (1, 0, 1))])
def test_a_response_sets_only_the_followers_variables(node):
    assert "not the follower's" in rejection(GAME, best([node, BY_THE_RESPONSE]))


@pytest.mark.parametrize("leader", [-1, Y0])
def test_a_response_moves_only_with_x(leader):
    assert "does not have" in rejection(GAME, best([response({}, (Y1, leader, 0)), BY_THE_RESPONSE]))


@pytest.mark.parametrize(
    "node",
    [
        {"response": [Y0], "values": []},
        {"response": [], "values": [1]},
        {"response": [Y0]},
        response({}, (Y0, 0)),
        response({}, rows=[]),
        response({Y0: 1}, (Y0, 0, "1/2")),
    ],
)
def test_a_response_of_another_shape_is_malformed(node):
    with pytest.raises(checker.Malformed):
        checker.check(GAME, best([node, BY_THE_RESPONSE]))


@pytest.mark.parametrize("cost", [{"P": [[1, 0], [0, 0]]}, {"Q": [[0, 0], [0, -1]]}])
def test_a_follower_whose_cost_varies_has_no_responses(cost):
    assert "constant linear cost" in rejection(changed(GAME, **cost), with_bound(0, [BOUND]))


def test_a_response_needs_the_followers_weights():
    certificate = best(BY_CASES)
    del certificate["follower_weights"]
    assert "no follower_weights" in rejection(GAME, certificate)


def test_independent_blocks_may_be_weighted():
    problem = GAME | {"objective": {"x": [0, 0], "y": [1, 0]}}
    tree = [split(0, 0, 1), response({Y0: 1}), BY_THE_RESPONSE, response({}), BY_THE_RESPONSE]
    assert_sharp(problem, with_bound(0, tree, follower_weights={"y": ["1/2", 0]}))
    problem |= {"bounds": {"x": [[0, 0], [0, 1]]}}
    assert_sharp(problem, with_bound(1, tree[1:3], follower_weights={"y": ["1/2", 0]}))


def test_a_negative_weight_would_turn_the_follower_round():
    assert "not negative" in rejection(GAME, with_bound(0, [BOUND], follower_weights={"y": [1, str(-TINY)]}))


def test_variables_that_share_a_row_share_their_weight():
    shared = changed(GAME, constraints={"y": [[1, 1]], "upper": [1]})
    assert_sharp(shared, with_bound(0, [BOUND], follower_weights={"y": [3, 3]}))
    assert "share a row" in rejection(shared, with_bound(0, [BOUND], follower_weights={"y": [1, 3]}))


def test_each_y_needs_a_weight():
    assert "has 1 entries" in rejection(GAME, with_bound(0, [BOUND], follower_weights={"y": [1]}))


# ---- Vertices

CONTINUOUS = {key: value for key, value in GAME.items() if key != "integers"}
WHOLE_X = [{"variables": [0, 1], "unit": 1, "negated": []}]


def test_an_opponent_need_be_followed_only_to_its_vertices():
    assert_sharp(CONTINUOUS, best(BY_CASES, vertices=WHOLE_X))
    assert "need not be whole" in rejection(CONTINUOUS, best(BY_CASES))


def test_vertices_that_are_not_whole_are_refused():
    problem = CONTINUOUS | {"constraints": {"x": [[1, 1]], "upper": [1.5]}}
    assert "no multiple" in rejection(problem, with_bound(0, BY_CASES, vertices=WHOLE_X))


def test_a_row_of_the_follower_without_y_shapes_the_vertices_too():
    rows = {"x": [[1, 0], [0, 1], [2, 1]], "y": [[1, 0], [0, 1], [0, 0]], "upper": [1, 1, 1]}
    assert "unequal entries" in rejection(
        changed(CONTINUOUS, constraints=rows), with_bound(0, [BOUND], vertices=WHOLE_X)
    )


def test_at_vertices_nothing_may_rest_on_the_followers_rows():
    """Only x0 = 1/2 has a response, and the leader's optimum is there."""
    rows = {"x": [[2, 0]], "y": [[1, 0]], "lower": [1], "upper": [1]}
    problem = changed(CONTINUOUS, bounds=[[0, 0], [0, 0]], constraints=rows)
    at_vertices = [split(0, 0, 1), leaf("empty", {5: 1}), leaf("empty", {5: -1})]
    assert checker.check(problem | {"integers": ["x1"]}, infeasible(at_vertices))
    assert "wrong sign" in rejection(problem, infeasible(at_vertices, vertices=WHOLE_X))


def test_at_vertices_nothing_may_rest_on_the_bounds_of_y_or_of_a_multiplier():
    problem = CONTINUOUS | {"bounds": {"x": [[0, 1], [0, 1]], "y": [[0, 1], [0, 1]]}}
    assert_sharp(problem, with_bound(0, [BOUND]))
    assert "variable 2 has the wrong sign" in rejection(problem, with_bound(0, [BOUND], vertices=WHOLE_X))
    last = [split(7, -1, -1), EMPTY, *BY_CASES]
    assert "do not show" in rejection(problem, best(last, vertices=WHOLE_X))


def test_at_vertices_the_bounds_and_integers_of_x_stay():
    problem = CONTINUOUS | {"objective": {"x": [1, 1], "y": [0, 0]}, "constraints": {}, "integers": ["x2"]}
    only_x0 = [WHOLE_X[0] | {"variables": [0]}]
    assert_sharp(problem, with_bound(0, [split(1, 0, 1), BOUND, BOUND], vertices=only_x0))


def test_at_vertices_there_are_no_more_variables():
    assert "does not have" in rejection(CONTINUOUS, best([split(8, 0, 0), *BY_CASES, *BY_CASES], vertices=WHOLE_X))


def test_at_vertices_there_are_no_pairs():
    assert "no complementary pair" in rejection(CONTINUOUS, best([{"branch": 0}], vertices=WHOLE_X))


def test_at_vertices_y_is_never_whole():
    problem = {
        "objective": {"x": [0], "y": [1]},
        "bounds": {"x": [[0, 1]]},
        "equilibrium": {"A": [[1]], "B": [[1]], "b": [0], "q": [1]},
        "integers": ["y1"],
    }
    certificate = infeasible([split(1, 0, 1), EMPTY, EMPTY], vertices=[WHOLE_X[0] | {"variables": [0]}])
    assert "need not be whole" in rejection(problem, certificate)
    of_y = infeasible([EMPTY], vertices=[WHOLE_X[0] | {"variables": [1]}])
    assert "does not have" in rejection(problem, of_y)


def test_vertices_and_networks_do_not_go_together():
    with pytest.raises(checker.Malformed, match="unknown key 'networks'"):
        checker.check(CONTINUOUS, best(BY_CASES, vertices=WHOLE_X, networks=[]))


# ---- Splits of a form

PARITY = lp([-1, -1], [[0, 9], [0, 9]], ([2, 2], None, 7), integers=["x1", "x2"])
SUM = [[0, 1], [1, 1]]
ROUNDED = [split(SUM, 3, 4), leaf("bound", {1: -1}), leaf("empty", {0: -1, 1: 2})]


def test_a_whole_form_of_integers_skips_to_the_next_whole_number():
    assert_sharp(PARITY, optimal(-3, [3, 0], ROUNDED))
    assert "skips a value of its form" in rejection(PARITY, optimal(-2, [2, 0], [split(SUM, 2, 4), *ROUNDED[1:]]))
    too_far = [split(SUM, 3, 4 + TINY), *ROUNDED[1:]]
    assert "skips a value of its form" in rejection(PARITY, optimal(-3, [3, 0], too_far))


@pytest.mark.parametrize(
    ("problem", "form"), [(PARITY | {"integers": ["x1"]}, SUM), (PARITY, [[0, 1], [1, "1/2"]])], ids=["x", "entry"]
)
def test_any_other_form_skips_nothing(problem, form):
    assert "which need not be whole" in rejection(problem, optimal(-3, [3, 0], [split(form, 3, 4), *ROUNDED[1:]]))


def test_a_form_of_a_network_is_whole_only_in_whole_units():
    problem = lp([0], [[0, 1]])
    halves = [{"variables": [0], "unit": "1/2", "negated": []}]
    assert checker.check(problem, optimal(0, [0], [split([[0, 2]], 0, 1), BOUND, BOUND], networks=halves))
    assert "skips" in rejection(problem, optimal(0, [0], [split([[0, 1]], 0, 1), BOUND, BOUND], networks=halves))


def test_each_case_of_a_form_has_its_own_side_alone():
    assert "wrong sign" in rejection(PARITY, optimal(-3, [3, 0], [ROUNDED[0], leaf("bound", {1: 1}), ROUNDED[2]]))
    assert "wrong sign" in rejection(PARITY, optimal(-3, [3, 0], [*ROUNDED[:2], leaf("bound", {1: -1})]))


def test_a_form_is_scaled_like_the_other_rows():
    problem = lp([-0.1, -0.1], [[0, 9], [0, 9]], ([0.2, 0.2], None, 0.7), integers=["x1", "x2"])
    tree = [ROUNDED[0], leaf("bound", {1: -1}, denominator=10), leaf("empty", {0: -10, 1: 2})]
    assert_sharp(problem, optimal(Fraction(-3, 10), [3, 0], tree))


def test_a_form_of_one_variable_is_a_bound_too():
    problem = lp([-1, 0], [[0, 9], [0, 9]], ([2, 1], None, 7), integers=["x1"])
    tree = [split([[0, -1], [1, 0]], -4, -3), leaf("empty", {0: -1}), BOUND]
    assert_sharp(problem, optimal(-3, [3, 0], tree))


def test_a_split_of_a_variable_adds_no_row():
    assert "does not have" in rejection(PARITY, optimal(-3, [3, 0], [split(0, 3, 4), leaf("bound", {1: -1}), EMPTY]))


def test_a_form_may_name_only_the_problems_variables():
    assert "does not have" in rejection(PARITY, optimal(-3, [3, 0], [split([[2, 1]], 3, 3), BOUND, BOUND]))


# ---- Limits of integers


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("side", [6, 7, 8 - Fraction(1, 2**40)])
def test_the_limit_of_an_integer_is_rounded_inward(sign, side):
    def problem(side):
        ends = sorted([sign * -2, sign * 9])
        return lp([-sign, 0], [ends, [0, 9]], ([2 * sign, 1], None, float(side)), integers=["x1"])

    def certificate(level):
        limit = limits({0: -1}, (0, "upper" if sign > 0 else "lower", sign * level))
        return optimal(-level, [sign * level, 0], [limit, BOUND])

    assert_sharp(problem(side), certificate(3))
    assert "do not reach the limit" in rejection(problem(side), certificate(2))
    assert "do not reach the limit" in rejection(problem(8), certificate(3))
    assert "do not reach the limit" in rejection(problem(7) | {"integers": []}, certificate(3))


def test_the_limit_of_an_integer_is_rounded_for_an_entry_of_one():
    problem = lp([-1, 0], [[0, 9], [0.5, 9]], ([1, 1], None, 4), integers=["x1"])
    assert_sharp(problem, optimal(-3, [3, 1], [limits({0: -1}, (0, "upper", 3)), BOUND]))
