"""Blocks of strong duality and their envelopes: what they prove, and what they must not."""

from fractions import Fraction

import pytest

from lmpec_compare.referee.proof import checker, fast_path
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


def cross(cost, sx=1, sy=1, top=(3, 5), cap=9):
    """0 <= x - 1 ⟂ y - 2 >= 0, with x = sx·z0, y = sy·z2, λ = z3, and x + z1 <= cap for a slack z1.

    Row 0 is the cap, row 1 is sy·(x - λ) = sy, and row 2 is y >= 2.
    """

    def ends(sign, low, high):
        return [low, high] if sign > 0 else [high and -high, -low]

    return {
        "objective": {"x": [sx * cost[0], 0], "y": [sy * cost[1]]},
        "bounds": {"x": [ends(sx, 1, top[0]), [0, None]], "y": [ends(sy, 2, top[1])]},
        "constraints": {"x": [[sx, 1]], "upper": [cap]},
        "equilibrium": {"P": [[sx * sy, 0]], "q": [-sy], "B": [[sy]], "b": [-2]},
    }


# y·(x - λ - 1) + λ·(y - 2) = xy - y - 2λ. That is row 3, with z4 = z0·z2, and rows 4 to 7 are the envelopes.
BLOCK = [[2, 1, 1], [3, 2, 1]]
ENVELOPE = {5: 1, 3: -1, 1: 2}


def on_cross(value, tree, x=1, y=5, duality=(BLOCK,)):
    return optimal(value, [x, 0], tree, [y], [abs(x) - 1], duality=list(duality))


@pytest.mark.parametrize(("sx", "sy", "row"), [(-1, -1, 4), (1, 1, 5), (1, -1, 6), (-1, 1, 7)])
def test_each_envelope_cuts_off_the_corner_between_two_arms(sx, sy, row):
    problem, duality = cross([-3, -2], sx, sy), [[[2, 1, "2/3"], [3, 2, "1/3"], [3, 2, "1/3"]]]
    cut = leaf("bound", {row: 2 * sx * sy, 3: -3, 1: 4 * sy}, denominator=2)
    assert_sharp(problem, on_cross(-13, [cut], sx, 5 * sy, duality))
    backwards = leaf("empty", {row: -sx * sy})
    assert f"row {row} has the wrong sign" in rejection(problem, infeasible([backwards], duality=duality))


@pytest.mark.parametrize("top", [(None, 5), (3, None)])
def test_an_envelope_with_an_infinite_end_has_no_side(top):
    for weight in (1, -1):
        false = infeasible([leaf("empty", {5: weight})], duality=[BLOCK])
        assert "row 5 has the wrong sign" in rejection(cross([0, 0], top=top), false)


def test_the_envelopes_follow_the_limits_and_splits_of_their_path():
    problem, half = cross([-6, -1], cap=1.5), Fraction(3, 2)
    limit, cut = limits({0: -1}, (0, "upper", half)), leaf("bound", {row: 2 * w for row, w in ENVELOPE.items()})
    assert_sharp(problem, on_cross(-11, [limit, cut]))
    assert_sharp(problem, on_cross(-11, [split(0, half, half), cut, limit, cut]))
    assert "do not reach" in rejection(problem, on_cross(-11, [cut]))
    # Without the cap, the second case has the point (3, 2), and must not inherit the first one's frame.
    assert "tree[2]: the multipliers" in rejection(cross([-6, -1]), on_cross(-11, [split(0, half, half), cut, cut]))


def test_an_envelope_may_give_a_limit_through_a_fractional_reduced_cost():
    # Where x <= 3/2, the rows add up to 3x + y/2 <= 11/2.
    def claim(y):
        return on_cross(0, [split(0, "3/2", "3/2"), limits(ENVELOPE, (2, "upper", y)), BOUND, BOUND])

    assert checker.check(cross([0, 0]), claim(5))
    assert "do not reach the limit" in rejection(cross([0, 0]), claim(5 - TINY))


def test_the_envelopes_follow_a_row_with_one_entry_and_an_integers_rounding():
    problem = cross([-3, -2], top=(None, 5)) | {"constraints": {"x": [[2, 0]], "upper": [6]}}
    assert_sharp(problem, on_cross(-13, [leaf("bound", ENVELOPE)]))
    assert_sharp(cross([-3, -2], top=(3.5, 5)) | {"integers": ["x1"]}, on_cross(-13, [leaf("bound", ENVELOPE)]))


def test_the_envelopes_do_not_follow_a_branching_on_a_pair():
    problem, first = cross([-1, 0], top=(3, None)), [{"branch": 0}, leaf("bound", {1: -1})]
    assert_sharp(problem, on_cross(-3, [*first, BOUND], 3, 2))
    assert "row 5 has the wrong sign" in rejection(problem, on_cross(-3, [*first, leaf("bound", ENVELOPE)], 3, 2))


def test_there_is_no_row_after_the_last_envelope():
    assert "does not have" in rejection(cross([0, 0]), infeasible([leaf("empty", {8: 1})], duality=[BLOCK]))


def test_an_inequality_may_be_multiplied_by_its_own_multiplier_alone():
    # x·(y - 2) = 0 would give y = 2.
    false = on_cross(-2, [leaf("bound", {4: 1, 3: -1})], 1, 2, [[[0, 2, 1]]])
    assert "variable 0 times row 2 need not be zero" in rejection(cross([0, -1]), false)


@pytest.mark.parametrize("sides", [(None, None), (None, 0), (0, None), (0, 1), (1, 0)])
def test_a_row_of_the_leader_must_be_an_equality(sides):
    problem = lp([0, 0], [[1, 2], [-1, 1]], ([0, 1], *sides))
    assert "need not be zero" in rejection(problem, infeasible([EMPTY], duality=[[[0, 0, 1]]]))


def test_a_block_may_leave_no_product_of_its_own_variables():
    # As the product of two variables, a square would lose one of the two entries of its envelopes.
    false = infeasible([leaf("empty", {1: 1, 4: -1})], duality=[[[0, 0, 1]]])
    assert "own variables 0 and 0" in rejection(lp([0], [FREE], ([1], 2, 2)), false)
    assert "own variables 2 and 3" in rejection(cross([0, 0]), infeasible([EMPTY], duality=[[[2, 1, 1], [3, 2, 2]]]))


@pytest.mark.parametrize("term", [[-1, 1, 1], [4, 1, 1], [2, -2, 1], [2, 3, 1]])
def test_a_term_may_name_nothing_that_a_block_added(term):
    assert "does not have" in rejection(cross([0, 0]), infeasible([EMPTY], duality=[BLOCK, [term]]))


def test_the_added_variables_and_rows_come_in_the_documented_order():
    rows = ([0, 2, 3, 0], 5, 5), ([0, 7, 0, 0], 0, 0), ([0, 1, 1, 0], 4, 4)
    system = checker.System(lp([1] * 4, [FREE] * 4, *rows))
    blocks = [[[3, 0, 1], [0, 1, 2]], [[3, 2, -1], [0, 0, 1], [0, 2, -1]], [[0, 0, 1], [0, 0, -1]]]
    assert checker.lift_products(system, blocks) == [(7, 1, 0), (8, 4, 3), (9, 5, 0), (10, 6, 3)]
    sums = [{4: 1, 1: -2, 2: -3}, {5: 1, 1: -1, 2: -2}, {6: 1, 1: 1, 2: 1}]
    equations = [{3: -5, 7: 14, 8: 1}, {0: -1, 3: 4, 9: 1, 10: 1}, {}]
    assert system.rows[3:] == [(terms, 0, 0) for terms in sums + equations]
    assert system.box[4:] == [({k: 1}, None, None) for k in range(4, 11)]
    assert system.cost == [1] * 4 + [0] * 7


def test_many_denominators_in_a_block_do_not_lengthen_every_number():
    # Their common multiple, once in each entry, would take gigabytes for a certificate of two megabytes.
    duality = [BLOCK, *([[2, 1, f"1/{10**500 + k}"], [3, 2, f"1/{10**500 + k}"]] for k in range(8))]
    system = checker.System(cross([-3, -2]))
    assert fast_path.WholeCase(system, checker.lift_products(system, duality), {}).scale < 10**1500
    cut = leaf("bound", {45: 1, 11: -(10**500 + 7), 1: 2})
    assert_sharp(cross([-3, -2]), on_cross(-13, [cut], duality=duality))


def test_a_zero_has_the_side_of_its_pair_as_a_linear_term():
    """λ·(y - 2) is zero, where the follower has y >= 2."""
    system = checker.System({"objective": {"x": [], "y": [0]}, "follower": {"objective": [1], "bounds": [[2, None]]}})
    checker.lift_products(system, [[[1, 1, 3]]])
    assert system.rows[-1] == ({1: -6, 2: 3}, 0, 0)
