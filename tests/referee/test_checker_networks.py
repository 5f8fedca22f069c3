"""Networks, whose variables take only multiples of a unit: what they prove, and what they must not."""

from fractions import Fraction

import pytest

from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import BOUND, EMPTY, FREE, TINY, infeasible, leaf, lp, optimal, rejection, split
from tests.referee.test_checker_duality import BLOCK, cross


def network(variables, unit=1, negated=()):
    return {"variables": list(variables), "unit": unit, "negated": list(negated)}


def none_between(weights, *networks, below=0, above=1):
    """No point has x0 <= below or x0 >= above, as the weighted rows hold x0 between them."""
    opposite = {row: -weight for row, weight in weights.items()}
    tree = [split(0, below, above), leaf("empty", weights), leaf("empty", opposite)]
    return infeasible(tree, networks=list(networks))


def skipping(problem, *networks, below=0, above=1):
    """A true claim with a split that skips values, for a problem that has no cost and allows x = 0."""
    x = [0] * len(problem["objective"]["x"])
    return optimal(0, x, [split(0, below, above), BOUND, BOUND], networks=list(networks))


def at_most(side, *rows):
    return lp([0] * len(rows[0]), [[0, None]] * len(rows[0]), *((row, None, side) for row in rows))


@pytest.mark.parametrize(
    ("unit", "below", "above"), [(1, 0, 1), (3, 3, 6), (3, 5, 6), (3, -1, 0), ("3/2", 2, 3), ("1/2", 1, "3/2")]
)
def test_a_split_in_a_network_may_skip_to_the_next_multiple_and_no_further(unit, below, above):
    problem, given = at_most(6, [2, -2]), network([0, 1], unit)
    assert checker.check(problem, skipping(problem, given, below=below, above=above))
    assert "need not be whole" in rejection(problem, skipping(problem, below=below, above=above))
    too_far = skipping(problem, given, below=below, above=Fraction(above) + TINY)
    assert rejection(problem, too_far).endswith("skips a value of variable 0")


@pytest.mark.parametrize(
    ("row", "x1", "given"),
    [
        (([1, -1], 0, 0), 0.5, network([0])),
        (([1, -1], 0, 0), 0.5, network([0, 1])),
        (([2, -1], 0, 0), 1, network([0, 1])),
        (([1, 1], 0.5, 0.5), 0, network([0, 1])),
        (([2, 2], 1, 1), 0, network([0, 1])),
        (([1, 1], 1, 1), 0, network([0, 1], 2)),
        (([3, 3], 4, 4), 0, network([0, 1], 1)),
    ],
    ids=["another variable", "a bound", "unequal entries", "a side", "a side over the size", "the unit", "a sum"],
)
def test_a_network_whose_only_point_is_no_multiple_is_rejected(row, x1, given):
    below = (row[1] - row[0][1] * x1) // row[0][0] // given["unit"]
    false = none_between({0: 1}, given, below=below, above=below + given["unit"])
    assert "another variable, unequal entries, or a side" in rejection(lp([0, 0], [FREE, [x1, x1]], row), false)


@pytest.mark.parametrize("sides", [(-0.5, None), (None, 0.5), (-0.5, 1), (-1, 0.5)])
def test_each_side_and_each_bound_must_be_a_multiple(sides):
    for problem in (lp([0], [sides]), lp([0], [FREE], ([1], *sides))):
        assert "no multiple" in rejection(problem, skipping(problem, network([0])))


@pytest.mark.parametrize("slacks", [0, 3])
@pytest.mark.parametrize("negated", [[], [0], [1], [0, 2], [0, 1, 2]])
def test_an_odd_cycle_is_no_network(negated, slacks):
    # Its only point is (1/2, 1/2, 1/2). A row of three counts even if one of them is in no other row.
    cycle = [1, 1, 0], [0, 1, 1], [1, 0, 1]
    rows = [(row + [int(i == k) for k in range(slacks)], 1, 1) for i, row in enumerate(cycle)]
    problem = lp([0] * (3 + slacks), [FREE] * 3 + [[0, 0]] * slacks, *rows)
    false = none_between({0: 1, 1: -1, 2: 1}, network(range(3 + slacks), 1, negated))
    assert "two entries of one sign" in rejection(problem, false)


@pytest.mark.parametrize("size", [1, 0.5])
def test_an_even_cycle_is_a_network_once_every_other_row_is_negated(size):
    problem = at_most(1, [size, size, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1], [1, 0, 0, 1])
    assert checker.check(problem, skipping(problem, network(range(4), 1, [1, 3])))
    assert "two entries of one sign" in rejection(problem, skipping(problem, network(range(4))))


def test_a_directed_cycle_is_a_network_and_one_reversed_entry_spoils_it():
    problem = at_most(1, [1, -1, 0], [0, 1, -1], [-1, 0, 1])
    assert checker.check(problem, skipping(problem, network(range(3))))
    problem = lp([0] * 3, [FREE] * 3, ([1, -1, 0], 0, 0), ([0, 1, -1], 0, 0), ([1, 0, 1], 1, 1))
    for negated in ([], [0], [1], [2]):
        false = none_between({0: 1, 1: 1, 2: 1}, network(range(3), 1, negated))
        assert "two entries of one sign" in rejection(problem, false)


def test_rows_with_one_entry_and_rows_that_end_in_a_variable_of_their_own_do_not_count():
    problem = at_most(1, [1, 1, 1, 0, 0], [1, 0, 0, 1, 0], [1, 0, 0, 0, 1], [1, 0, 0, 0, 0], [0, 0, 0, 1, 0])
    assert checker.check(problem, skipping(problem, network(range(5))))


def test_a_network_does_not_answer_for_the_rows_and_variables_outside_it():
    problem = lp([0] * 3, [[0, 1], [0, 0.5], FREE], ([0, 1, 2], None, 0.5))
    assert checker.check(problem, skipping(problem, network([0])))
    certificate = skipping(problem, network([0])) | {"tree": [split(1, 0, 1), BOUND, BOUND]}
    assert "need not be whole" in rejection(problem, certificate)


@pytest.mark.parametrize("unit", [0, -1])
def test_a_unit_must_be_positive(unit):
    assert "positive unit" in rejection(at_most(1, [1]), skipping(at_most(1, [1]), network([0], unit)))


def test_an_integer_is_in_no_network():
    # The best whole x0 is 1, which is no multiple of 3/2.
    false = optimal(0, [0], [split(0, 0, "3/2"), BOUND, EMPTY], networks=[network([0], "3/2")])
    assert "not integers" in rejection(lp([-1], [[0, 1.5]], integers=["x1"]), false)


def test_networks_and_integers_may_stand_side_by_side_but_not_overlap():
    problem = lp([0] * 3, [[0, 6]] * 3, integers=["x3"])
    tree = [split(0, 0, 2), BOUND, split(1, 0, 3), BOUND, split(2, 0, 1), BOUND, BOUND]
    assert checker.check(problem, optimal(0, [0] * 3, tree, networks=[network([0], 2), network([1], 3)]))
    assert "overlaps" in rejection(problem, skipping(problem, network([0], 2), network([0, 1], 3)))


@pytest.mark.parametrize("k", [-1, 4])
def test_a_network_has_only_the_problems_own_variables(k):
    assert "does not have" in rejection(cross([0, 0]), infeasible([EMPTY], duality=[BLOCK], networks=[network([k])]))
