"""Responses of the follower: what they prove, and what they must not."""

from fractions import Fraction

import pytest

from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import (
    BOUND,
    EMPTY,
    FREE,
    TINY,
    assert_sharp,
    bounded,
    changed,
    leaf,
    limits,
    optimal,
    rejection,
    response,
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


def best(tree, value=1, **more):
    return optimal(value, [1, 0], tree, [0, 1], [0, 0, 2, 1], format=5, **EVEN | more)


def with_bound(bound, tree, **more):
    return bounded(bound, tree, format=5, **EVEN | more)


BY_CASES = [split(0, 0, 1), response({Y0: 1}), BY_THE_RESPONSE, NO_SECOND, response({Y1: 1}), BY_THE_RESPONSE]
REPAIRED = response({Y0: 1, Y1: 1}, (Y0, 0, -1), (Y1, 1, -1))
WITH_THE_BUDGET = leaf("bound", {FIRST_DERIVED: -1, 0: -2})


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
