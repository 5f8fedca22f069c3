"""Prices in a network: what they prove, and what they must not."""

from fractions import Fraction
from functools import cache

import pytest

from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.referee.proof import checker
from tests.helpers import structured
from tests.helpers.certificates import BOUND, TINY, assert_sharp, bounded, changed, leaf, rejection, response, with_rows

# Two plants of capacity 2 ship at 1 and at 5 to a customer who needs 2 + x. The leader wants that dear.
SHIPPING = {
    "objective": {"x": [0], "y": [-1, -5]},
    "bounds": {"x": [[0, 1]]},
    "follower": {
        "objective": [1, 5],
        "bounds": [[0, 2], [0, None]],
        "constraints": {"x": [[-1]], "y": [[1, 1]], "lower": [2]},
    },
}
DEMAND, SLACK, FIRST_DERIVED = 3, 3, 6


def priced(price, bound, row=DEMAND, negated=(), tree=None):
    tree = tree or [response({1: 2}, (SLACK, 0, 1)), leaf("bound", {FIRST_DERIVED: -1})]
    prices = {"rows": [[row, str(price)]], "negated": list(negated)}
    return bounded(bound, tree, follower_weights={"y": [1, 1]}, prices=prices)


def test_a_price_lets_a_response_fall_short():
    assert_sharp(SHIPPING, priced(5, -7))
    assert_sharp(SHIPPING, priced(6, -8, negated=[DEMAND]))


@pytest.mark.parametrize(
    ("problem", "least"),
    [
        (SHIPPING, 5),
        (changed(SHIPPING, bounds=[[0, None], [0, None]]), 1),
        (changed(SHIPPING, bounds=[[0, 2], [0, 2]]), 5),
        (changed(SHIPPING, objective=[-1, -5], bounds=[[0, 2], [0, 2]]), 0),
    ],
    ids=["the dear plant", "the cheap one has no limit", "both have limits", "never below zero"],
)
def test_no_price_is_below_the_dearest_way_to_ease_its_row(problem, least):
    row = sum(end is not None for ends in problem["follower"]["bounds"] for end in ends)
    assert "ease row" in rejection(problem, priced(least - TINY, 0, row, tree=[BOUND]))
    assert "ease row" not in rejection(problem, priced(least, 0, row, tree=[BOUND]))


def test_a_price_counts_the_flow_that_must_be_pushed_back():
    """Plant a can serve both customers, and b only the second. So one more for the first moves the second to b."""
    rows = {
        "x": [[0], [-1], [0]],
        "y": [[1, 1, 0], [1, 0, 0], [0, 1, 1]],
        "lower": [None, 0, 1],
        "upper": [1, None, None],
    }
    rows["y"] = [[*row, 0] for row in rows["y"]]
    rows["y"][1][3] = 1
    follower = {"objective": [1, 2, 9, 0], "bounds": [[0, None]] * 3 + [[0, 0]], "constraints": rows}
    problem = {"objective": {"x": [0], "y": [-1, -2, -9, 0]}, "bounds": {"x": [[0, 1]]}, "follower": follower}
    certificates = [priced(price, 0, 5, [], [BOUND]) | {"follower_weights": {"y": [1] * 4}} for price in (8 - TINY, 8)]
    assert ["ease row" in rejection(problem, each) for each in certificates] == [True, False]


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (with_rows(SHIPPING, y=[[1, 2]]), "no network"),
        (with_rows(SHIPPING, x=[[-1], [0]], y=[[1, 1], [1, -1]], lower=[2, -9]), "no network"),
        (with_rows(SHIPPING, y=[[1, 0.5]]), "no network"),
        (with_rows(SHIPPING, upper=[2]), "no inequality"),
        (with_rows(SHIPPING, y=[[0, 0]]), "no inequality"),
    ],
)
def test_prices_need_a_network_and_an_inequality(problem, cause):
    assert cause in rejection(problem, priced(100, -102))


@cache
def priced_networks():
    """With the prices that the solver finds in its own way."""
    problems = [structured.network(seeded(seed)) for seed in range(40)]
    made = [(problem.to_dict(), structured.proved_by(problem, "leader").certificate) for problem in problems]
    return [(problem, certificate) for problem, certificate in made if "prices" in certificate]


def test_the_least_price_is_as_a_rule_the_one_that_the_solver_finds():
    """The solver adds up to 0.001, and it alone goes on round a dear cycle."""
    excesses = []
    for problem, certificate in priced_networks():
        _, tree = checker.check_head(problem, certificate)
        prices = certificate["prices"]
        network = checker.flows.Flows(checker.System(problem), tree.responses.own_cost, set(prices["negated"]))
        excesses += [Fraction(price) - network.price(j) for j, price in prices["rows"]]
    assert len(excesses) > 100
    assert sum(excess < 0.001 for excess in excesses) > 0.88 * len(excesses)


def flows(costs, bounds, rows, lower, negated=()):
    """A follower with these rows, each of which is at least its side."""
    follower = {"objective": costs, "bounds": bounds, "constraints": {"y": rows, "lower": lower}}
    system = checker.System({"objective": {"x": [], "y": [0] * len(costs)}, "follower": follower})
    return checker.flows.Flows(system, dict(enumerate(costs)), set(negated))


def test_two_rows_that_one_variable_eases_are_a_network_if_one_is_negated():
    """The middle variable costs 4 and serves both rows. Rows 0 to 2 are bounds."""
    cover = [7, 4, 2], [[0, None]] * 3, [[1, 1, 0], [0, 1, 1]], [1, 1]
    assert [flows(*cover, negated=[row]).price(3) for row in (3, 4)] == [4, 4]
    with pytest.raises(checker.Rejected, match="no network"):
        flows(*cover)


@pytest.mark.parametrize("negated", [(), (2,)])
def test_a_row_with_one_variable_bounds_it_whatever_its_entry(negated):
    """Row 2 holds the cheap variable down, so the dear one may have to serve."""
    assert flows([1, 5], [[0, None]] * 2, [[-0.5, 0], [1, 1]], [-1, 2], negated).price(3) == 5


def test_no_price_exceeds_all_costs_together_whatever_their_signs():
    """To ease the last row, the first variable may have to give up a gain of 6."""
    assert flows([-6, 1], [[0, 1]] * 2, [[-1, 1]], [0]).price(4) == 6


def test_a_slack_eases_a_bound_on_the_first_variable():
    by_the_cheap_plant = [response({1: 3, SLACK: 1}), leaf("bound", {FIRST_DERIVED: -1})]
    assert_sharp(SHIPPING, priced(4, -7, row=1, tree=by_the_cheap_plant))


def test_a_slack_is_not_negative_and_eases_only_its_own_row():
    for moved in (response({1: 2, 2: 1, SLACK: -1}, (2, 0, 1), (2, 0, 1)), response({1: 3, SLACK: 1})):
        assert "not feasible" in rejection(SHIPPING, priced(5, -20, tree=[moved, BOUND]))
