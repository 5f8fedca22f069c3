"""A knapsack's table: what it proves, and what it must not."""

from fractions import Fraction

import pytest

from lmpec_compare.referee.proof import checker, fast_path
from tests.helpers.certificates import TINY, bounded, changed, leaf, limits, rejection, split, with_rows
from tests.referee.test_checker_drops import EVEN

# The items weigh 2, 2 and 3 and gain 3, 2 and 4, and 4 fit. A ban spends 2, 1 or 2, of 2.
KNAPSACK = {
    "objective": {"x": [0] * 3, "y": [3, 2, 4]},
    "bounds": {"x": [[0, 1]] * 3},
    "constraints": {"x": [[1, 0.5, 1]], "upper": [1.25]},
    "integers": ["x1", "x2", "x3", "y1", "y2", "y3"],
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
