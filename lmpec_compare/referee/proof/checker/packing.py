"""A bound on the profit of a follower that fills a knapsack."""

from array import array
from operator import add
from typing import Any

from .algebra import ONE, Row, in_whole_units, plain
from .reading import Malformed, Rejected, read_index, read_object, read_tuple
from .responses import Responses
from .system import read_factor

MAX_ITEMS = 300
MAX_TABLE = 64_000_000


class Packing:
    """A follower that packs items one by one, and sees only the bans so far, does no better than the real one."""

    def __init__(self, follower: Responses, value: Any) -> None:
        given = read_object(value, "packing", ("items", "budget", "capacity"))
        system = follower.system
        self.follower = follower
        self.items = follower.drops(given["items"], "packing")
        own, leaders, _ = zip(*self.items) if self.items else ((), (), ())
        i, side = read_tuple(given["budget"], 2, "packing")
        spare = read_factor(system, len(system.box) + read_index(i, len(system.rows), "packing"), side, "packing")
        knapsack = system.inner[j := read_index(given["capacity"], len(system.inner), "packing")]
        is_once = len(set(own)) == len(set(leaders)) == len(self.items) <= MAX_ITEMS
        if not (is_once and spare.keys() <= {ONE, *leaders} and knapsack.terms.keys() <= set(own)):
            raise Rejected("packing: each item needs a binary of its own, and the two rows may have nothing else")
        self.prices, unit = in_whole_units([spare.get(leader, 0) * (-1 if at else 1) for _, leader, at in self.items])
        room = spare[ONE] + sum(spare.get(leader, 0) for _, leader, at in self.items if not at)
        self.budget = min(room // unit, sum(self.prices))
        self.weights, unit = in_whole_units([-knapsack.terms.get(k, 0) for k in own])
        self.capacity = min(-(knapsack.lower or 0) // unit, sum(self.weights))
        self.profits, self.unit = in_whole_units([-follower.cost.get(k, 0) for k in own])
        if min([*self.prices, *self.weights, self.budget, self.capacity]) < 0 or knapsack.upper is not None:
            raise Rejected("packing: the budget or the capacity is no knapsack")
        if len(own) * (self.budget + 1) * (self.capacity + 1) > MAX_TABLE or sum(map(abs, self.profits)) >= 2**63:
            raise Malformed(f"its table is larger than the limit of {MAX_TABLE:,} entries", "packing")
        self._check_the_other_rows(follower.first_side[j] if knapsack.terms else None)
        self.table: dict[tuple[int, int], Any] = {}

    def _check_the_other_rows(self, knapsack: int | None) -> None:
        follower = self.follower
        levels, slopes = follower.activities([(k, 1) for k, _, _ in self.items], [], self.items)
        for j, row in enumerate(follower.rows):
            if j != knapsack and not follower.holds(*row, levels[j], slopes[j], 1):
                raise Rejected("packing: some items that fit and are not banned break another row")

    def no_profits(self) -> Any:
        """Profits are the most that can be had, for each capacity."""
        return array("q", [0]) * (self.capacity + 1)

    def with_item(self, profits: Any, item: int) -> Any:
        weight = self.weights[item]
        packed = (self.profits[item] + profit for profit in profits)
        return profits[:weight] + array("q", map(max, profits[weight:], packed))

    def best_total(self, profits: Any, others: Any) -> int:
        """Over all ways to share the capacity between the two."""
        return int(max(map(add, profits, reversed(others))))

    def sure_profits(self, first: int, budget: int) -> Any:
        """From the items from this one on."""
        if first == len(self.items):
            return self.no_profits()
        if (first, budget) not in self.table:
            profits = self.with_item(self.sure_profits(first + 1, budget), first)
            if self.prices[first] <= budget:
                if_banned = self.sure_profits(first + 1, budget - self.prices[first])
                profits = array("q", map(min, profits, if_banned))
            self.table[first, budget] = profits
        return self.table[first, budget]

    def row(self, place: str) -> Row:
        """The follower sees at once the bans of the first items, as far as the box fixes them."""
        lower, upper = self.follower.case.box
        first = 0
        budget = self.budget
        packed = self.no_profits()
        for _, leader, at in self.items:
            if lower[leader] != upper[leader]:
                break
            if lower[leader] == at:
                budget -= self.prices[first]
            else:
                packed = self.with_item(packed, first)
            first += 1
        if budget < 0:
            raise Rejected(f"{place}: the bans of its case exceed the budget")
        profit = self.best_total(packed, self.sure_profits(first, budget))
        return Row(self.follower.own_cost, None, plain(-profit * self.unit))
