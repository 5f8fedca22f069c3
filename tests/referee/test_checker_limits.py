"""Limits on a variable: what they prove, and what they must not."""

from fractions import Fraction

import pytest

from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import (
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
from tests.referee.test_checker_splits import LEFT, RIGHT, VEE


def capped(sign=1, own=None, other=1):
    """max sign·x0 with sign·x0 + x1/2 <= 9/2, which is 4 if x1 >= 1."""
    bounds = [own, None] if sign > 0 else [None, own and -own]
    return lp([-sign, 0], [bounds, [other, 3]], ([sign, 0.5], None, 4.5))


@pytest.mark.parametrize("own", [None, -1, 0, 2])
@pytest.mark.parametrize(("sign", "side"), [(1, "upper"), (-1, "lower")])
def test_a_limit_goes_as_far_as_its_multipliers_and_no_further(sign, side, own):
    def claim(value):
        return optimal(-value, [sign * value, 1], [limits({0: -3}, (0, side, sign * value)), BOUND])

    assert_sharp(capped(sign, own), claim(4))
    assert "do not reach the limit" in rejection(capped(sign, own), claim(4 - TINY))


def test_a_limit_is_on_the_side_that_its_reduced_cost_gives():
    for side in ("lower", "both", None):
        assert "no such bound" in rejection(capped(), infeasible([limits({0: -1}, (0, side, 5)), EMPTY]))


def test_a_variable_without_a_reduced_cost_gets_no_limit():
    assert "no such bound" in rejection(capped(), infeasible([limits({}, (1, "lower", 4)), EMPTY]))
    false = optimal(0, [0], [limits({}, (0, "upper", 0)), BOUND])
    assert "no such bound" in rejection(lp([-1], [FREE]), false)


@pytest.mark.parametrize("own", [None, 0])
def test_a_limit_needs_the_bounds_of_all_other_variables(own):
    false = optimal("-9/2", ["9/2", 0], [limits({0: -1}, (0, "upper", "9/2")), BOUND])
    assert "no such bound" in rejection(capped(own=own, other=None), false)


def test_a_limit_needs_the_sides_of_its_rows():
    assert "wrong sign" in rejection(capped(own=0), infeasible([limits({0: 1}, (1, "lower", 1)), EMPTY]))


def test_the_limits_of_one_node_all_rest_on_the_box_before_it():
    problem = lp([-1, -1], [[0, None], [0, None]], ([1, 1], None, 1))
    tree = [limits({0: -1}, (0, "upper", 1), (1, "upper", 1)), BOUND]
    assert checker.check(problem, optimal(-1, [1, 0], tree) | {"bound": -2, "gap": 1})
    assert "do not reach the claimed" in rejection(problem, optimal(-1, [1, 0], tree))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_limit_may_leave_out_the_points_that_do_not_beat_the_bound(sign):
    problem = lp([sign, 0], [FREE, [2, 5]], ([1, -1], 0.5, None), constant=7, sense="min" if sign > 0 else "max")

    def claim(x0, limit, last):
        return optimal(7 + sign * x0, [x0, 2], [limits({}, (0, "upper", limit), denominator=3), last])

    best = Fraction(5, 2)
    assert checker.check(problem, claim(best, best, leaf("bound", {0: 1})))
    assert "do not reach the limit" in rejection(problem, claim(best + TINY, best - TINY, leaf("empty", {0: 1})))
    assert "do not reach the limit" in rejection(problem, claim(best, best - TINY, leaf("empty", {0: 1})))


def test_a_limit_may_use_a_bound_of_zero():
    assert_sharp(lp([1], [[0, 5]]), optimal(0, [0], [limits({}, (0, "upper", 0), denominator=1), BOUND]))


def test_a_limit_may_not_leave_out_the_points_that_beat_the_bound():
    false = optimal(3, [3], [limits({}, (0, "lower", 3), denominator=-1), BOUND])
    assert "negative" in rejection(lp([1], [[1, 5]]), false)


def test_a_proof_of_infeasibility_has_no_bound_for_a_limit_to_use():
    assert "no bound" in rejection(lp([1], [[1, 5]]), infeasible([limits({}, (0, "upper", 0), denominator=1), EMPTY]))
    assert checker.check(capped(own=5), infeasible([limits({0: -1}, (0, "upper", 4)), EMPTY]))


def test_a_proof_of_infeasibility_has_no_bound_for_a_leaf_to_reach():
    assert "show that the leaf is empty" in rejection(lp([1], [[1, 5]]), infeasible([BOUND]))


def test_a_limit_holds_in_its_own_case_alone():
    # min x1 with x0 + x1 >= 1. Where x0 <= 0, x1 is at least 1.
    problem, limit = lp([0, 1], [[0, 1], [0, 1]], ([1, 1], 1, None)), limits({0: 1}, (1, "lower", 1))
    assert_sharp(problem, optimal(0, [1, 0], [split(0, 0, 0), limit, BOUND, BOUND]))
    assert "tree[3]: the multipliers" in rejection(problem, optimal(1, [0, 1], [split(0, 0, 0), limit, BOUND, BOUND]))


def test_a_limit_closes_no_case():
    limit = limits({})
    for tree in ([limit], [split(0, -1, -1), EMPTY, limit]):
        assert "does not cover" in rejection(VEE, infeasible(tree))
    assert "belongs to no case" in rejection(VEE, optimal(0, [1, 0], [split(0, 1, 1), LEFT, RIGHT, limit]))


def test_a_limit_by_the_cost_has_what_the_other_terms_leave_of_the_bound():
    """Below a cost of 5, and with the first variable at least 2, the second is at most 3."""
    problem = lp([1, 1], [[2, 9], [0, 9]], ([1, 1], 5, None))

    def with_the_limit(value):
        return optimal(5, [2, 3], [limits({}, (1, "upper", value), denominator=1), leaf("bound", {0: 1})])

    assert_sharp(problem, with_the_limit(3))
    assert "do not reach the limit" in rejection(problem, with_the_limit(3 - TINY))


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
