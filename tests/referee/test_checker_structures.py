"""Prices, implied rows, drops, a knapsack's table and lifted prices: what each proves, and what it must not."""

from fractions import Fraction
from functools import cache

import pytest

from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.referee.proof import checker, fast_path
from tests.helpers import structured
from tests.referee.test_checker_responses import changed, response
from tests.referee.test_checker_steps import BOUND, TINY, assert_sharp, leaf, limits, rejection, split


def bounded(bound, tree, **more):
    return {"format": 7, "status": "limit", "bound": str(bound), "tree": tree, **more}


def with_rows(problem, **rows):
    return changed(problem, constraints=problem["follower"]["constraints"] | rows)


# ---- Prices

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


# ---- Implied rows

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


# ---- Drops

# The follower takes a clique of a triangle, of which the leader may cut one edge.
TRIANGLE = {
    "objective": {"x": [0] * 3, "y": [1] * 3},
    "bounds": {"x": [[0, 1]] * 3},
    "constraints": {"x": [[1] * 3], "upper": [1]},
    "integers": ["x1", "x2", "x3", "y1", "y2", "y3"],
    "follower": {
        "objective": [-1] * 3,
        "bounds": [[0, 1]] * 3,
        "constraints": {
            "x": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
            "y": [[1, 1, 0], [1, 0, 1], [0, 1, 1]],
            "upper": [2] * 3,
        },
    },
}
DROPS = [[4, 0, 1], [5, 1, 1], [5, 2, 1]]
EVEN = {"follower_weights": {"y": [1] * 3}}


def dropping(bound, drops=DROPS, values=(1, 1, 1), row=13):
    return bounded(bound, [response(dict(enumerate(values, 3)), drops=drops), leaf("bound", {row: -1, 0: -1})], **EVEN)


def test_a_variable_may_be_dropped_by_several_binaries():
    assert checker.check(TRIANGLE, dropping(2)).bound == 2
    rejection(TRIANGLE, dropping(2 + TINY))


def test_a_binary_may_drop_at_zero():
    problem = with_rows(TRIANGLE, x=[[-1, 0, 0], [0, -1, 0], [0, 0, -1]], upper=[1] * 3)
    problem["constraints"] = {"x": [[-1] * 3], "upper": [-2]}
    at_zero = [[k, leader, 0] for k, leader, _ in DROPS]
    assert checker.check(problem, dropping(2, at_zero)).bound == 2
    rejection(problem, dropping(2 + TINY, at_zero))
    assert "not feasible" in rejection(problem, dropping(2))


@pytest.mark.parametrize(
    ("problem", "certificate", "cause"),
    [
        (TRIANGLE, dropping(0, DROPS[:2]), "not feasible"),
        (TRIANGLE, dropping(0, [[3, 2, 1], *DROPS[:2]]), "not feasible"),
        (changed(TRIANGLE, bounds=[[0, 1], [1, 1], [0, 1]]), dropping(0, row=12), "not feasible"),
        (changed(TRIANGLE, objective=[-1, -1, 1]), dropping(0), "cost is positive"),
        (changed(TRIANGLE, bounds=[[-1, 1]] * 3, objective=[-1, -1, 0]), dropping(0, values=(1, 1, -1)), "is negative"),
        (TRIANGLE, dropping(0, values=(1, 1)), "is negative"),
        (TRIANGLE | {"integers": TRIANGLE["integers"][1:]}, dropping(0), "only a binary"),
        (TRIANGLE | {"bounds": {"x": [[0, 2]] * 3}}, dropping(0), "only a binary"),
        (TRIANGLE | {"bounds": {"x": [[-1, 1]] * 3}}, dropping(0), "only a binary"),
        (TRIANGLE | {"bounds": {"x": [[None, 1]] * 3}}, dropping(0), "only a binary"),
        (TRIANGLE | {"bounds": {"x": [[0, 1]] * 3, "y": [[0, 1]] * 3}}, dropping(0, [[4, 3, 1]]), "only a binary"),
        (TRIANGLE, dropping(0, [[4, 0, 2]]), "only a binary"),
        (TRIANGLE, dropping(0, [[0, 0, 1]]), "only a binary"),
    ],
)
def test_a_drop_that_leaves_no_response_is_rejected(problem, certificate, cause):
    assert cause in rejection(problem, certificate)


def derived(problem, node):
    _, tree = checker.check_head(problem, bounded(0, [], **EVEN))
    return tree.responses.row(node, "")


def one_item(on_x, on_y, upper, cost=-3):
    """The first y is at most 5, and has this one row with the first x."""
    rows = {"x": [[on_x, 0, 0]], "y": [[on_y, 0, 0]], "upper": [upper]}
    return changed(TRIANGLE, objective=[cost, 0, 0], bounds=[[0, 5]] * 3, constraints=rows)


def test_a_drop_takes_the_whole_value_from_its_row_and_from_the_cost():
    at_one, at_zero = (response({3: 2}, drops=[[3, 0, at]]) for at in (1, 0))
    assert derived(one_item(6, 3, 6), at_one) == ({3: -3, 0: -6}, None, -6)
    assert derived(one_item(-6, 3, 0), at_zero) == ({3: -3, 0: 6}, None, 0)
    assert derived(one_item(6, 3, 6, cost=0), at_one) == ({0: 0}, None, 0)
    assert derived(one_item(6, 3, 6), response({3: 0}, drops=[[3, 0, 1]])) == ({3: -3, 0: 0}, None, 0)
    assert derived(one_item(6, 1, 6, cost=-0.5), at_one)[2] == -1
    for problem, node in ((one_item(6.5, 3, 6), at_one), (one_item(-5.5, 3, 0), at_zero)):
        with pytest.raises(checker.Rejected, match="not feasible"):
            derived(problem, node)


def test_a_value_that_may_be_dropped_eases_no_row():
    """Another binary could drop it."""
    problem = changed(one_item(0, 0, 0), constraints={"x": [[1, 0, 0]], "y": [[1, 0, 0]], "lower": [1]})
    for at in (0, 1):
        with pytest.raises(checker.Rejected, match="not feasible"):
            derived(problem, response({3: 2}, drops=[[3, 0, at], [3, 1, 1]]))
    kept_by_its_own = with_rows(problem, lower=[2]) | {"bounds": {"x": [[1, 1], [0, 1], [0, 1]]}}
    with pytest.raises(checker.Rejected, match="not feasible"):
        derived(kept_by_its_own, response({3: 2}, drops=[[3, 0, 0], [3, 1, 1]]))


def test_a_variable_that_is_dropped_is_listed_once():
    with pytest.raises(checker.Rejected, match="drops a variable"):
        derived(one_item(6, 3, 6), {"response": [3, 3], "values": [1, 1], "drops": [[3, 0, 1]]})


# ---- A knapsack's table

# The items weigh 2, 2 and 3 and gain 3, 2 and 4, and 4 fit. A ban spends 2, 1 or 2, of 2.
KNAPSACK = {
    "objective": {"x": [0] * 3, "y": [3, 2, 4]},
    "bounds": {"x": [[0, 1]] * 3},
    "constraints": {"x": [[1, 0.5, 1]], "upper": [1.25]},
    "integers": TRIANGLE["integers"],
    "follower": {
        "objective": [-3, -2, -4],
        "bounds": [[0, 1]] * 3,
        "constraints": {
            "x": [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]],
            "y": [[1, 0, 0], [0, 1, 0], [0, 0, 1], [4, 4, 6]],
            "upper": [1, 1, 1, 9],
        },
    },
}
PACKING = {"items": [[3, 0, 1], [4, 1, 1], [5, 2, 1]], "budget": [0, "upper"], "capacity": 9}
BY_THE_TABLE = [{"packed": True}, leaf("bound", {14: -1})]


def packed(bound, tree=BY_THE_TABLE, **changes):
    return bounded(bound, tree, packing=PACKING | changes, **EVEN)


def is_the_most(bound, tree, problem=KNAPSACK, **changes):
    assert checker.check(problem, packed(bound, tree, **changes)).bound == bound
    return "do not reach" in rejection(problem, packed(bound + TINY, tree, **changes))


def test_the_table_is_what_a_follower_gets_that_cannot_see_ahead():
    """If it takes the first item, the second is banned. If not, the third is."""
    assert is_the_most(3, BY_THE_TABLE)


def test_the_follower_sees_the_bans_that_a_case_fixes():
    second_banned = [limits({0: -1}, (2, "upper", 0)), *BY_THE_TABLE]
    first_open = [split(1, 0, 1), split(2, 0, 1), *BY_THE_TABLE, *BY_THE_TABLE, *second_banned]
    assert is_the_most(4, [split(0, 0, 1), *first_open, *BY_THE_TABLE])
    assert is_the_most(3, [split(0, 0, 1), *BY_THE_TABLE, *BY_THE_TABLE])
    assert "exceed the budget" in rejection(
        KNAPSACK, packed(0, [split(0, 0, 1), *BY_THE_TABLE, split(1, 0, 1), *BY_THE_TABLE * 2])
    )


def test_a_ban_may_be_either_value_and_the_budget_either_side():
    problem = with_rows(KNAPSACK, x=[[-1, 0, 0], [0, -1, 0], [0, 0, -1], [0] * 3], upper=[0, 0, 0, 9])
    problem["constraints"] = {"x": [[1, 0.5, 1]], "lower": [1.25]}
    assert is_the_most(3, BY_THE_TABLE, problem, items=[[3 + k, k, 0] for k in range(3)], budget=[0, "lower"])


@pytest.mark.parametrize(
    ("problem", "changes", "cause"),
    [
        (KNAPSACK, {"items": [[3, 0, 1], [4, 0, 1], [5, 2, 1]]}, "of its own"),
        (KNAPSACK, {"items": [*PACKING["items"], [3, 0, 1]]}, "of its own"),
        (KNAPSACK, {"items": [[3, 1, 1], [4, 0, 1], [5, 2, 1]]}, "another row"),
        (KNAPSACK, {"capacity": 6}, "nothing else"),
        (KNAPSACK, {"capacity": 1}, "another row"),
        (KNAPSACK, {"capacity": 0}, "no knapsack"),
        (KNAPSACK, {"budget": [0, "lower"]}, "infinite"),
        (KNAPSACK | {"constraints": {"x": [[1, -0.5, 1]], "upper": [1]}}, {}, "no knapsack"),
        (KNAPSACK | {"constraints": {"x": [[1, 1, 1]], "y": [[-1, 0, 0]], "upper": [1]}}, {}, "nothing else"),
        (
            with_rows(
                KNAPSACK,
                lower=[None] * 3 + [-9],
                upper=[1, 1, 1, -9],
                y=[[1, 0, 0], [0, 1, 0], [0, 0, 1], [-4, -4, -6]],
            ),
            {},
            "no knapsack",
        ),
        (with_rows(KNAPSACK, upper=[1, 1, 1, -1]), {}, "no knapsack"),
        (changed(KNAPSACK, bounds=[[0, 1], [0, 0.5], [0, 1]]), {}, "another row"),
    ],
)
def test_the_table_needs_one_budget_and_one_knapsack(problem, changes, cause):
    assert cause in rejection(problem, packed(0, **changes))


def table(problem, new_tree=None, **changes):
    """What it promises at the root."""
    _, tree = checker.check_head(problem, packed(0, **changes), new_tree or checker.Tree)
    return -tree.packing.row("").upper


def knapsack(profits=(3, 2, 4), weights=(4, 4, 6), capacity=9, prices=(1, 0.5, 1), budget=1.25):
    rows = {"y": [*KNAPSACK["follower"]["constraints"]["y"][:3], list(weights)], "upper": [1, 1, 1, capacity]}
    problem = changed(with_rows(KNAPSACK, **rows), objective=[-profit for profit in profits])
    return problem | {"constraints": {"x": [[0] * 3, list(prices)], "upper": [0, budget]}}


@pytest.mark.parametrize(
    ("changes", "profit"),
    [
        ({}, 3),
        ({"prices": (0, 1, 1), "budget": 0}, 4),
        ({"prices": (0, 0, 0), "budget": 0}, 0),
        ({"capacity": 0, "weights": (1, 0, 1), "budget": 0}, 2),
        ({"capacity": 6, "budget": 0}, 4),
        ({"profits": (3, 0, 0), "budget": 0}, 3),
        *(({"profits": (each - 3, 1, 2), "capacity": 14, "budget": 0}, each) for each in (127, 128, 129, 2**15, 2**31)),
        ({"profits": (100, -1, 2), "capacity": 14, "budget": 0}, 102),
    ],
)
def test_both_tables_have_the_profit_of_each_corner_case(changes, profit):
    for new_tree in (checker.Tree, fast_path.FastTree):
        assert table(knapsack(**changes), new_tree, budget=[1, "upper"]) == profit


def test_an_item_outside_the_budget_may_be_banned_at_zero():
    problem = with_rows(
        knapsack(prices=(0, 1, 1), budget=0), x=[[-1, 0, 0], [0, 1, 0], [0, 0, 1], [0] * 3], upper=[0, 1, 1, 9]
    )
    assert table(problem, items=[[3, 0, 0], *PACKING["items"][1:]], budget=[1, "upper"]) == 4


def test_with_no_items_nothing_is_promised():
    assert table(knapsack(weights=(0, 0, 0)), items=[], budget=[0, "upper"]) == 0


def test_a_capacity_with_no_entries_excuses_no_other_row():
    rows = KNAPSACK["follower"]["constraints"]
    problem = with_rows(
        KNAPSACK, x=[[0] * 3, *rows["x"]], y=[[0] * 3, rows["y"][3], *rows["y"][:3]], upper=[0, 9, 1, 1, 1]
    )
    problem["follower"]["constraints"]["x"] = [[0] * 3, [0] * 3, *rows["x"][:3]]
    assert "another row" in rejection(problem, packed(0, capacity=6))


def test_the_limits_of_a_table_are_exact(monkeypatch):
    """It has 3 items, a budget of 2 and a capacity of 4."""
    monkeypatch.setattr(checker.packing, "MAX_ITEMS", 3)
    monkeypatch.setattr(checker.packing, "MAX_TABLE", 3 * 3 * 5)
    assert table(KNAPSACK) == 3
    with pytest.raises(checker.Malformed, match="larger than the limit"):
        table(knapsack(profits=(Fraction(2**63 - 2), 1, 1)), budget=[1, "upper"])
    monkeypatch.setattr(checker.packing, "MAX_TABLE", 3 * 3 * 5 - 1)
    with pytest.raises(checker.Malformed, match="larger than the limit"):
        table(KNAPSACK)
    assert "needs the keys" in rejection(knapsack(capacity=4), packed(0, [{"packed": 1}], budget=[1, "upper"]))


def test_a_table_is_not_larger_than_its_limit_and_is_not_used_without_its_key():
    problem = with_rows(KNAPSACK, y=[[1, 0, 0], [0, 1, 0], [0, 0, 1], [4e7, 4e7 + 1, 6e7]], upper=[1, 1, 1, 9e7])
    with pytest.raises(checker.Malformed, match="larger than the limit"):
        checker.check(problem, packed(0))
    assert "needs the keys" in rejection(KNAPSACK, bounded(0, BY_THE_TABLE, **EVEN))


# ---- Prices and products beside an integer follower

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
