"""Prices and products beside an integer follower: what they prove, and what they must not."""

from fractions import Fraction

import pytest

from lmpec_compare.referee.proof import checker
from tests.helpers.certificates import BOUND, bounded, changed, rejection

# The follower buys at a price from 1 to 3 if it is at most 2.5.
SALE = {
    "objective": {"x": [0], "y": [0], "products": [["y1", "x1", -1]]},
    "bounds": {"x": [[0.5, 3.5]]},
    "integers": ["x1", "y1"],
    "follower": {"objective": [-2.5], "P": [[1]], "bounds": [[0, 1]]},
}


def test_the_digits_of_a_price_switch_the_choice():
    system = checker.System(SALE)
    assert (system.sizes["x"], system.sizes["y"], system.integers) == (3, 3, {0, 1, 2, 3})
    assert (system.follower_cost, system.cost[3:]) == ([Fraction(-3, 2), 1, 2], [-1, -1, -2])
    assert system.rows[0] == ({0: 1, 1: -1, 2: -2}, 1, 1)


@pytest.mark.parametrize(
    "problem",
    [
        SALE | {"integers": ["y1"]},
        SALE | {"bounds": {"x": [[0, None]]}},
        changed(SALE, bounds=[[0, None]]) | {"bounds": {"x": [[0, 3]], "y": [[0, 1]]}},
    ],
    ids=["a continuous price", "an open price", "a bound that only the leader knows"],
)
def test_a_price_that_cannot_be_lifted_is_rejected(problem):
    assert "needs an integer factor" in rejection(problem, bounded(-9, [BOUND]))


@pytest.mark.parametrize("problem", [SALE, changed(SALE, P=[[0]]), SALE | {"objective": {"x": [0], "y": [1]}}])
def test_a_pessimistic_leader_has_neither(problem):
    assert "pessimistic" in rejection(problem | {"pessimistic": True}, bounded(-9, [BOUND]))


def test_the_digits_of_an_integer_start_at_the_decimal_of_its_bound():
    """The float nearest to 1e23 is 8,388,608 less."""
    problem = {
        "objective": {"x": [0], "y": [0], "products": [["x1", "y1", 1]]},
        "bounds": {"x": [[-1e23, 5]]},
        "integers": ["x1", "y1"],
        "follower": {"objective": [-1], "bounds": [[1, 1]]},
    }
    system = checker.System(problem)
    assert system.rows[0].lower == -(10**23)
    assert system.value([0] * system.sizes["x"] + [1]) == -(10**23)
