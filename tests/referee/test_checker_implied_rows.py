"""Implied rows: what they prove, and what they must not."""

import pytest

from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import BOUND, TINY, assert_sharp, bounded, leaf, rejection, with_rows

# The follower takes all of y <= 1 that x leaves, and the leader pays for x and for y.
SWITCHED = {
    "objective": {"x": [2], "y": [1]},
    "bounds": {"x": [[0, 1]]},
    "follower": {"objective": [-1], "bounds": [[0, 1]], "constraints": {"x": [[2]], "y": [[2]], "upper": [2]}},
}
OWN, MOVING = 1, 2
ON_THE_MOVING_ROW = [{"branch": MOVING}, leaf("empty", {0: 1}), leaf("bound", {3: -1}, denominator=2)]


def test_an_implied_row_needs_no_multiplier():
    assert_sharp(SWITCHED, bounded(1, ON_THE_MOVING_ROW, implied=[[OWN, MOVING]]))
    rejection(SWITCHED, bounded(1, ON_THE_MOVING_ROW))


@pytest.mark.parametrize(
    ("problem", "implied"),
    [
        (SWITCHED, [[MOVING, OWN]]),
        (SWITCHED, [[0, MOVING]]),
        (SWITCHED, [[OWN, OWN]]),
        (with_rows(SWITCHED, x=[[0]]), [[OWN, MOVING], [MOVING, OWN]]),
        (with_rows(SWITCHED, upper=[2 + TINY]), [[OWN, MOVING]]),
        (with_rows(SWITCHED, x=[[-TINY]]), [[OWN, MOVING]]),
        (with_rows(SWITCHED, lower=[2], x=[[-2]], y=[[-2]], upper=[2]), [[OWN, MOVING]]),
        (SWITCHED | {"bounds": {"x": [[None, 1]]}}, [[OWN, MOVING]]),
        (
            SWITCHED | {"objective": {"x": [2, 0], "y": [1]}, "bounds": {"x": [[0, 1]] * 2}, "duals": {"x2": "y1"}},
            [[OWN, MOVING]],
        ),
    ],
)
def test_a_row_that_is_not_implied_keeps_its_multiplier(problem, implied):
    assert rejection(problem, bounded(-9, [BOUND], implied=implied)).startswith("implied")


def is_implied(weak, strong):
    """Each is the entries on x, those on two free y, and the lower side. Gives the multipliers' upper bounds."""
    x, y, lower = zip(weak, strong)
    follower = {"objective": [1, 1], "constraints": {"x": [[each] for each in x], "y": y, "lower": lower}}
    system = checker.System(
        {"objective": {"x": [0], "y": [0, 0]}, "bounds": {"x": [[-1, 2]], "y": [[0, 0]] * 2}, "follower": follower}
    )
    try:
        checker.lemmas.take_implied_rows(system, [[0, 1]])
    except checker.Rejected:
        return False
    assert [row.upper for row in system.box] == [2, 0, 0, 0, None]
    return True


@pytest.mark.parametrize(
    ("weak", "strong", "holds"),
    [
        ((0, [2, 2], 0), (0, [1, 1], 0), True),
        ((0, [2, 2], 1), (0, [1, 1], 0), False),
        ((1, [2, 2], -1), (0, [1, 1], 0), True),
        ((-1, [2, 2], -2), (0, [1, 1], 0), True),
        ((1, [2, 2], -0.5), (0, [1, 1], 0), False),
        ((0, [1, 1], 0), (0, [0, 1], 0), False),
        ((1, [0, 0], -5), (0, [0, 1], 0), False),
        ((1, [0, 0], -5), (1, [0, 0], 0), False),
    ],
)
def test_a_row_is_implied_by_a_multiple_of_another_throughout_the_bounds_of_x(weak, strong, holds):
    assert is_implied(weak, strong) == holds


def test_it_is_the_implied_row_that_loses_its_multiplier():
    system = checker.System(SWITCHED)
    checker.lemmas.take_implied_rows(system, [[OWN, MOVING]])
    assert system.box[2:] == [({2: 1}, 0, None), ({3: 1}, 0, 0), ({4: 1}, 0, None)]


def test_an_implied_row_has_the_same_y():
    follower = {"objective": [-1, 0], "bounds": [[0, 1], [None, None]], "constraints": {"y": [[1, 1]], "upper": [0]}}
    problem = {"objective": {"x": [], "y": [1, 0]}, "bounds": {"y": [[0, 1], [0, 1]]}, "follower": follower}
    assert "differ in a y" in rejection(problem, bounded(0, [BOUND], implied=[[OWN, MOVING]]))
