"""A response of the follower's bounds its cost."""

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

from .algebra import Number, Row, Terms, plain
from .case import Case
from .flows import Flows
from .reading import (
    Malformed,
    Rejected,
    read_index,
    read_integer,
    read_integers,
    read_list,
    read_number,
    read_object,
    read_tuple,
    read_vectors,
)
from .system import System


class Responses:
    """Where a response lies in C(x), the follower does at least as well as that response."""

    def __init__(self, system: System, relaxation: Case, weights: Any, prices: Any) -> None:
        self.system, self.relaxation, self.n = system, relaxation, system.sizes["x"]
        weight = dict(enumerate(read_vectors({"y": system.sizes["y"]}, weights, "follower_weights"), self.n))
        if system.follower_cost is None or min(weight.values(), default=0) < 0:
            raise Rejected("responses need a follower with a constant linear cost, and weights that are not negative")
        cost = enumerate(system.follower_cost, self.n)
        self.cost = {k: relaxation.whole(weight[k] * entry) for k, entry in cost if entry}
        # Each side of C(x) that has a y, in whole numbers: its terms in x and its lower side, and by y its entries.
        self.rows: list[tuple[Terms, Number]] = []
        self.columns: dict[int, Terms] = {k: {} for k in weight}
        self.own_cost = self.cost.copy()
        inner = system.inner if prices is None else self._with_slacks(prices, weight)
        self.first_side: list[int] = []
        for terms, lower, upper in inner:
            self.first_side.append(len(self.rows))
            own = terms.keys() & weight.keys()
            if len({weight[k] for k in own}) > 1:
                raise Rejected("follower_weights differ between two variables that share a row")
            scale = math.lcm(*(entry.denominator for entry in terms.values()))
            for factor in () if not own else (scale,) if upper is None else (scale, -scale):
                for k in own:
                    self.columns[k][len(self.rows)] = int(factor * terms[k])
                on_x: Terms = {k: int(factor * entry) for k, entry in terms.items() if k < self.n}
                self.rows.append((on_x, plain(factor * (lower or 0))))
        self.unmet_by_zero = {j for j, row in enumerate(self.rows) if not self.holds(*row, 0, {}, 1)}

    def _with_slacks(self, value: Any, weight: dict[int, Fraction]) -> list[Row]:
        """C(x) with a further y for each priced row, which responses may use to ease that row."""
        given, system = read_object(value, "prices", ("rows", "negated")), self.system
        cost = {k: plain(Fraction(entry, self.relaxation.scale)) for k, entry in self.cost.items()}
        flows = Flows(system, cost, set(read_integers(given["negated"], "prices")))
        inner = system.inner.copy()
        for k, entry in enumerate(read_list(given["rows"], "prices"), system.first_multiplier):
            j, price = read_tuple(entry, 2, "prices")
            j, price = read_index(j, len(system.inner), "prices"), read_number(price, "prices")
            if price < flows.price(j):
                raise Rejected(f"prices: to ease row {j} of C(x) may cost more than its price")
            own, size = next(term for term in inner[j].terms.items() if term[0] >= self.n)
            inner[j] = inner[j]._replace(terms=inner[j].terms | {k: max(size, -size)})
            inner.append(Row({k: 1}, 0, None))
            weight[k] = weight[own]
            self.cost[k] = self.relaxation.whole(price)
            self.columns[k] = {}
        return inner

    def holds(self, terms: Terms, side: Number, level: Number, slopes: Terms, denominator: int) -> bool:
        """Whether terms·z + (level + slopes·z) / denominator >= side throughout the box."""
        for k in terms.keys() | slopes.keys() if slopes else terms:
            if entry := denominator * terms.get(k, 0) + slopes.get(k, 0):
                if (end := self.relaxation.box[entry < 0][k]) is None:
                    return False
                level += entry * end
        return level >= denominator * side

    def allows(self, j: int, is_relative: bool, *change: Any) -> bool:
        """A relative response is added to y, which meets the row. So it is enough that it adds nothing negative."""
        on_x, side = self.rows[j]
        if not is_relative:
            return self.holds(on_x, side, *change)
        on_y = {k: column[j] for k, column in self.columns.items() if j in column}
        return self.holds({}, 0, *change) or self.holds(on_x | on_y, side, *change)

    def drops(self, value: Any, place: str) -> list[list[int]]:
        """Each is a y, a binary x, and the value of that x at which the y is zero."""
        drops = [read_integers(read_tuple(entry, 3, place), place) for entry in read_list(value, place)]
        lower, upper = self.relaxation.box
        for k, leader, at in drops:
            is_integer = 0 <= leader < self.n and leader in self.system.integers
            is_binary = (
                is_integer and None not in (lower[leader], upper[leader]) and lower[leader] >= 0 and upper[leader] <= 1
            )
            if not (is_binary and k in self.columns and at in (0, 1)):
                raise Rejected(f"{place}: only a binary of the leader's can drop a variable of the follower's")
        return drops

    def take_drops(
        self, drops: list[list[int]], values: dict[int, int], levels: Terms, slopes: dict[int, Terms]
    ) -> None:
        """In each row, put the worst that a dropped variable can be in the place of its value."""
        listed = set(map(tuple, drops))
        for k in {k for k, _, _ in drops}:
            for j, entry in self.columns[k].items():
                closing = ((leader, int(slope < 0)) for leader, slope in self.rows[j][0].items())
                leader, at = next((each for each in closing if (k, *each) in listed), (None, 1))
                if entry > 0 or not at:
                    levels[j] -= entry * values[k]
                if entry < 0 and leader is not None:
                    slopes[j][leader] += (-entry if at else entry) * values[k]

    def row(self, node: dict[str, Any], place: str) -> Row:
        """The follower's weighted cost is at most that of the response, which is an affine function of x.

        A relative response is y plus an affine function of x and y.
        """
        variables, values = read_integers(node["response"], place), read_integers(node["values"], place)
        moves = [read_integers(read_tuple(move, 3, place), place) for move in read_list(node.get("slopes", []), place)]
        is_relative = node.get("relative") is True
        if len(variables) != len(values):
            raise Malformed("expected one value for each of its variables", place)
        if (denominator := read_integer(node.get("denominator", 1), place)) <= 0:
            raise Rejected(f"{place}: the denominator is not positive")
        if not self.columns.keys() >= {*variables, *(move[0] for move in moves)}:
            raise Rejected(f"{place} sets a variable that is not the follower's")
        integers = self.system.integers if self.system.has_integer_follower else ()
        for k, leader, top in [*zip(variables, variables, values), *moves]:
            if k in integers and (top % denominator or leader not in integers):
                raise Rejected(f"{place}: the response need not be whole in the integer variable {k}")
        levels: Terms = defaultdict(int)
        slopes: dict[int, Terms] = defaultdict(lambda: defaultdict(int))
        moved: Terms = defaultdict(int)
        for k, value in zip(variables, values):
            for j, entry in self.columns[k].items():
                levels[j] += entry * value
        for k, leader, slope in moves:
            moved[read_index(leader, self.n + is_relative * len(self.columns), place)] -= self.cost.get(k, 0) * slope
            for j, entry in self.columns[k].items():
                slopes[j][leader] += entry * slope
        total = sum(self.cost.get(k, 0) * value for k, value in zip(variables, values))
        value_of = dict(zip(variables, values))
        drops = self.drops(node.get("drops", []), place)
        for k, leader, at in drops:
            loss = -self.cost.get(k, 0) * value_of.get(k, -1)
            if value_of.get(k, -1) < 0 or loss < 0 or len(value_of) < len(variables):
                raise Rejected(f"{place} drops a variable that is negative, or whose cost is positive")
            moved[leader] -= loss if at else -loss
            total += 0 if at else loss
        self.take_drops(drops, value_of, levels, slopes)
        for j in {*levels, *slopes, *(() if is_relative else self.unmet_by_zero)}:
            if (
                not self.allows(j, is_relative, levels[j], slopes.get(j, {}), denominator)
                and self.relaxation.has_room[0]
            ):
                raise Rejected(f"{place}: the response is not feasible for every x of its case")
        terms = {k: plain(Fraction(entry, denominator)) for k, entry in moved.items()}
        return Row(terms if is_relative else self.own_cost | terms, None, plain(Fraction(total, denominator)))
