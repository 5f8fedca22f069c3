"""Splits of a variable or of a form, and the walk over a tree: what they prove, and what they must not."""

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

VEE = lp([0, 1], [[0, 3], FREE], ([1, 1], 1, None), ([-1, 1], -1, None))  # min |x0 - 1|
LEFT, RIGHT = leaf("bound", {0: 1}), leaf("bound", {1: 1})


def test_a_split_of_a_continuous_variable_leaves_nothing_out():
    assert_sharp(VEE, optimal(0, [1, 0], [split(0, 1, 1), LEFT, RIGHT]))
    false = optimal(TINY, [1, TINY], [split(0, 1 - TINY, 1 + TINY), LEFT, RIGHT])
    assert "skips a value of variable 0, which need not be whole" in rejection(VEE, false)


def test_the_cases_of_a_split_may_overlap():
    assert checker.check(VEE, optimal(0, [1, 0], [split(0, 1, 1), LEFT, split(0, 2, 1), RIGHT, RIGHT])).leaves == 3


@pytest.mark.parametrize("k", [-1, 2])
def test_a_split_or_a_limit_may_name_only_the_problems_variables(k):
    assert "does not have" in rejection(VEE, optimal(0, [1, 0], [split(k, 1, 1), LEFT, RIGHT]))
    assert "does not have" in rejection(VEE, optimal(0, [1, 0], [limits({}, (k, "upper", 1)), LEFT]))


def test_an_empty_first_case_does_not_empty_the_second():
    assert "do not show" in rejection(VEE, infeasible([split(0, -1, -1), EMPTY, EMPTY]))


def test_an_empty_box_asks_nothing_of_the_multipliers():
    wrong = leaf("empty", {0: -1})
    assert checker.check(VEE, optimal(0, [1, 0], [split(0, -1, -1), wrong, split(0, 1, 1), LEFT, RIGHT]))


def test_a_weight_of_zero_needs_no_side():
    problem = lp([1, 0], [[0, 1], FREE], ([1, 1], None, None))
    assert_sharp(problem, optimal(0, [0, 0], [leaf("bound", {0: 0})]))


def test_a_tight_row_is_tight_in_its_own_case_alone():
    # max x0 + y, where x0 + y >= 0 is paired with λ = 0, and x1 serves to split on.
    problem = {
        "objective": {"x": [-1, -1], "y": [-1]},
        "bounds": {"x": [[0, 1], [0, 1]], "y": [[0, 0]]},
        "equilibrium": {"A": [[1, 0]], "B": [[1]], "b": [0], "q": [0]},
    }
    tight = leaf("bound", {1: -1})
    first = [split(1, 0, 0), {"branch": 0}, BOUND, tight]
    assert_sharp(problem, optimal(-2, [1, 1], [*first, BOUND], [0], [0]))
    assert "wrong sign" in rejection(problem, optimal(-1, [0, 1], [*first, tight], [0], [0]))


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
