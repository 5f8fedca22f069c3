"""Leaves that list changes, cases that come in reverse, and fractions as weights."""

import pytest

from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import FREE, assert_sharp, infeasible, leaf, lp, optimal, rejection, split
from tests.referee.test_checker_long_proofs import malformed, paired

# Minimise x + y, where y >= 2 - x, y >= x - 2 and y >= 0. The optimum is 2, for each x up to 2.
V = lp([1, 1], [[0, 4], FREE], ([1, 1], 2, None), ([-1, 1], -2, None), ([0, 2], 0, None))


def changes(weights=(), **more):
    return leaf("bound", weights, changes=True) | more


def on_the_v(*tree):
    return optimal(2, [2, 0], list(tree))


FIRST = leaf("bound", {0: 2}, denominator=2)


@pytest.mark.parametrize("listed", [{}, {0: 2}, {0: 0, 1: 2}, {0: 1, 1: 1}, {0: 0, 2: 1}, {7: 0}])
def test_a_leaf_takes_what_it_does_not_list_from_the_last_one(listed):
    assert_sharp(V, on_the_v(split(0, 2, 2), FIRST, changes(listed)))


def test_changes_add_up_and_pass_over_empty_leaves():
    tree = (
        split(0, 2, 2),
        FIRST,
        split(0, 3, 3),
        changes({0: 0, 1: 2}),
        split(0, 1, 1),
        leaf("empty", {2: 1}),
        changes(),
    )
    assert_sharp(V, on_the_v(*tree))


def test_what_a_leaf_takes_over_is_checked_in_its_own_case():
    right = leaf("bound", {1: 1})
    assert "do not reach" in rejection(V, on_the_v(split(0, 2, 2) | {"reversed": True}, right, changes()))
    assert "do not reach" in rejection(V, on_the_v(split(0, 1, 1), FIRST, changes({0: 1})))


def test_a_derived_row_of_another_case_is_not_taken_over():
    form = split([[0, 1], [1, 1]], 2, 2) | {"reversed": True}
    below = [form, leaf("bound", {3: 1}), changes({3: 0, 0: 1})]
    assert_sharp(V, on_the_v(*below))
    assert "wrong sign" in rejection(V, on_the_v(*below[:2], changes()))
    by_the_row = [form, leaf("bound", {0: 1}), leaf("bound", {0: 2, 3: -1})]
    assert "does not have" in rejection(V, on_the_v(split(0, 2, 2), *by_the_row, changes()))


@pytest.mark.parametrize(
    "tree",
    [
        [changes({0: 1})],
        [split(0, -1, -1), leaf("empty"), changes({0: 1})],
        [split(0, 2, 2), FIRST, changes(denominator=2)],
        [split(0, 5, 5), FIRST, changes(leaf="empty")],
    ],
)
def test_changes_need_a_bound_leaf_to_change(tree):
    assert "only a bound leaf that follows another" in malformed(V, on_the_v(*tree))


@pytest.mark.parametrize("value", [False, 1, "true", None])
def test_a_flag_is_true_or_absent(value):
    assert "expected true" in malformed(V, on_the_v(split(0, 2, 2), FIRST, changes(changes=value)))
    assert "expected true" in malformed(V, on_the_v(split(0, 2, 2) | {"reversed": value}, FIRST, FIRST))


def test_a_reversed_split_has_its_second_case_first():
    left, right = leaf("bound", {0: 1}), leaf("bound", {1: 1})
    assert_sharp(V, on_the_v(split(0, 2, 2), left, right))
    assert_sharp(V, on_the_v(split(0, 2, 2) | {"reversed": True}, right, left))
    rejection(V, on_the_v(split(0, 2, 2) | {"reversed": True}, left, right))


def test_a_reversed_branching_still_has_both_cases():
    no_multiplier, no_slack = leaf("bound", {0: -1}), leaf("bound")
    branch = {"branch": 0, "reversed": True}
    assert_sharp(paired(), optimal(-2, [0], [branch, no_slack, no_multiplier], [2], [0]))
    for tree in ([no_multiplier, no_slack], [no_slack, no_slack], [no_multiplier, no_multiplier]):
        rejection(paired(), optimal(-2, [0], [branch, *tree], [2], [0]))


def test_a_walk_that_begins_midway_has_only_the_leaves_that_it_is_given():
    _, tree = checker.check_head(V, on_the_v())
    tree.go_to([], [leaf("bound", {1: 2}, denominator=2), changes({1: 0, 0: 2})])
    assert tree.walk([changes()]) == 1
    tree.go_to([], [])
    with pytest.raises(checker.Malformed):
        tree.walk([changes()])


def test_a_weight_may_be_a_fraction():
    right = leaf("bound", {0: "1/3", 1: "1/3", 2: "1/6"})
    assert_sharp(V, on_the_v(split(0, 2, 2), leaf("bound", {0: "1.0"}), right))
    rejection(V, on_the_v(split(0, 2, 2), FIRST, right | {"weights": ["1/3", "1/3", "1/5"]}))
    empty = lp([0], [FREE], ([3], 1, None), ([-2], 0, None), ([1], None, 5))
    assert checker.check(empty, infeasible([leaf("empty", {0: "1/3", 1: "1/2", 2: 0})])).status == "infeasible"


def test_a_row_may_not_be_a_fraction():
    assert malformed(V, on_the_v(leaf("bound", {"1/2": 1}))) == "expected an integer"


def test_fractions_with_no_short_common_denominator_are_refused(monkeypatch):
    monkeypatch.setattr(checker.reading, "MAX_DIGITS", 20)
    weights = {0: f"1/{2**59}", 1: f"1/{3**37}", 2: f"1/{5**18}"}
    assert (2**59 * 3**37 * 5**18).bit_length() == 8 * 20
    rejection(V, on_the_v(leaf("bound", weights)))
    assert "no common multiple" in malformed(V, on_the_v(leaf("bound", weights | {3: "1/7"})))


def test_a_point_has_the_same_limit_on_its_denominators(monkeypatch):
    monkeypatch.setattr(checker.reading, "MAX_DIGITS", 20)
    point = [f"1/{2**59}", f"1/{3**37}", f"1/{5**18}", "1/7"]
    assert "no common multiple" in malformed(lp([0] * 4, [FREE] * 4), optimal(0, point, [leaf("bound")]))


def test_a_huge_number_among_the_rows_is_refused():
    assert "expected an integer" in malformed(V, on_the_v(leaf("bound", {0: 1, 2**700_000: 1})))


def test_a_point_is_held_to_a_fraction_on_either_side():
    for bounds in ([0.5, None], [None, -0.5], [0.5, 3]):
        assert "violates" in rejection(lp([0], [bounds]), optimal(0, [0], [leaf("bound")]))
