"""A response of the follower's bounds its cost."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

from .algebra import Number, Row, Terms, common_denominator, made_whole, plain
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
    read_numbers,
    read_object,
    read_tuple,
    read_vectors,
)
from .system import System


class _Response(NamedTuple):
    """An affine function of x, over its denominator. If it is relative, it is added to y, and may depend on y too."""

    values: list[tuple[int, int]]
    # Each is a y, another variable, and the slope of the first in the second.
    moves: list[list[int]]
    drops: list[list[int]]
    denominator: int
    is_relative: bool


class Responses:
    """Where a response lies in C(x), the follower does at least as well as that response."""

    def __init__(self, system: System, case: Case, weights: Any, prices: Any) -> None:
        self.system = system
        self.case = case
        self.n = system.sizes["x"]
        weight = dict(enumerate(read_vectors({"y": system.sizes["y"]}, weights, "follower_weights"), self.n))
        if system.follower_cost is None or min(weight.values(), default=0) < 0:
            raise Rejected("responses need a follower with a constant linear cost, and weights that are not negative")
        self.own_cost = {k: plain(weight[k] * entry) for k, entry in enumerate(system.follower_cost, self.n) if entry}
        # With the prices of slacks too.
        self.cost = self.own_cost.copy()
        inner = system.inner if prices is None else self._with_slacks(prices, weight)
        # Each side of C(x) that has a y, in whole numbers: its terms in x and its lower side, and by y its entries.
        self.rows: list[tuple[Terms, Number]] = []
        self.columns: dict[int, Terms] = {k: {} for k in weight}
        self.first_side: list[int] = []
        for terms, lower, upper in inner:
            self.first_side.append(len(self.rows))
            own = terms.keys() & weight.keys()
            if len({weight[k] for k in own}) > 1:
                raise Rejected("follower_weights differ between two variables that share a row")
            scale = common_denominator([*terms.values(), lower or 0])
            factors = [scale] if upper is None else [scale, -scale]
            for factor in factors if own else ():
                for k in own:
                    self.columns[k][len(self.rows)] = made_whole(terms[k], factor)
                on_x: Terms = {k: made_whole(entry, factor) for k, entry in terms.items() if k < self.n}
                self.rows.append((on_x, made_whole(lower or 0, factor)))
        self.unmet_by_zero = {j for j, row in enumerate(self.rows) if not self.holds(*row, 0, {}, 1)}

    def _with_slacks(self, value: Any, weight: Terms) -> list[Row]:
        """C(x) with a further y for each priced row, which responses may use to ease that row."""
        given = read_object(value, "prices", ("rows", "negated"))
        flows = Flows(self.system, self.own_cost, set(read_integers(given["negated"], "prices")))
        inner = self.system.inner.copy()
        for k, entry in enumerate(read_list(given["rows"], "prices"), self.system.first_multiplier):
            j, price = read_tuple(entry, 2, "prices")
            j, price = read_index(j, len(self.system.inner), "prices"), read_number(price, "prices")
            if price < flows.price(j):
                raise Rejected(f"prices: to ease row {j} of C(x) may cost more than its price")
            own, size = next(term for term in inner[j].terms.items() if term[0] >= self.n)
            inner[j] = inner[j]._replace(terms=inner[j].terms | {k: max(size, -size)})
            inner.append(Row({k: 1}, 0, None))
            weight[k] = weight[own]
            self.cost[k] = price
        return inner

    def holds(self, terms: Terms, side: Number, level: Number, slopes: Terms, denominator: int) -> bool:
        """Whether terms·z + (level + slopes·z) / denominator >= side throughout the box."""
        for k in terms.keys() | slopes.keys() if slopes else terms:
            if entry := denominator * terms.get(k, 0) + slopes.get(k, 0):
                if (end := self.case.box[entry < 0][k]) is None:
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
        for k, leader, at in drops:
            if not (self._is_a_binary_x(leader) and k in self.columns and at in (0, 1)):
                raise Rejected(f"{place}: only a binary of the leader's can drop a variable of the follower's")
        return drops

    def _is_a_binary_x(self, k: int) -> bool:
        if not (k < self.n and k in self.system.integers):
            return False
        low, high = (ends[k] for ends in self.case.box)
        return None not in (low, high) and low >= 0 and high <= 1

    def activities(
        self, values: Iterable[tuple[int, int]], moves: list[list[int]], drops: list[list[int]]
    ) -> tuple[Terms, dict[int, Terms]]:
        """What a response adds to each side: a level, and slopes. A y that may be dropped counts at its worst."""
        levels: Terms = defaultdict(int)
        slopes: dict[int, Terms] = defaultdict(lambda: defaultdict(int))
        listed, dropped = set(map(tuple, drops)), {k for k, _, _ in drops}
        for k, value in values:
            for j, entry in self.columns[k].items():
                levels[j] += entry * value
            for j, entry in self.columns[k].items() if k in dropped else ():
                closing = ((leader, int(slope < 0)) for leader, slope in self.rows[j][0].items())
                leader, at = next((each for each in closing if (k, *each) in listed), (None, 1))
                if entry > 0 or not at:
                    levels[j] -= entry * value
                if entry < 0 and leader is not None:
                    slopes[j][leader] += (-entry if at else entry) * value
        for k, leader, slope in moves:
            for j, entry in self.columns[k].items():
                slopes[j][leader] += entry * slope
        return levels, slopes

    def _read(self, node: dict[str, Any], place: str) -> _Response:
        variables, numbers = read_integers(node["response"], place), read_numbers(node["values"], place)
        slopes = read_list(node.get("slopes", []), place)
        moves = [read_integers(read_tuple(move, 3, place), place) for move in slopes]
        is_relative = node.get("relative") is True
        if len(variables) != len(numbers):
            raise Malformed("expected one value for each of its variables", place)
        if (denominator := read_integer(node.get("denominator", 1), place)) <= 0:
            raise Rejected(f"{place}: the denominator is not positive")
        common = common_denominator(numbers)
        values = [made_whole(number, common) for number in numbers]
        moves = [[k, leader, slope * common] for k, leader, slope in moves]
        denominator *= common
        if not self.columns.keys() >= {*variables, *(move[0] for move in moves)}:
            raise Rejected(f"{place} sets a variable that is not the follower's")
        for k, leader, top in [*zip(variables, variables, values), *moves]:
            if k in self.system.follower_integers and (top % denominator or leader not in self.system.integers):
                raise Rejected(f"{place}: the response need not be whole in the integer variable {k}")
        for _, leader, _ in moves:
            read_index(leader, self.n + is_relative * len(self.columns), place)
        drops, value_of = self.drops(node.get("drops", []), place), dict(zip(variables, values))
        for k, _, _ in drops:
            if value_of.get(k, -1) < 0 or self.cost.get(k, 0) * value_of[k] > 0 or len(value_of) < len(variables):
                raise Rejected(f"{place} drops a variable that is negative, or whose cost is positive")
        return _Response(list(zip(variables, values)), moves, drops, denominator, is_relative)

    def row(self, node: dict[str, Any], place: str) -> Row:
        """The follower's weighted cost is at most that of the response."""
        values, moves, drops, denominator, is_relative = self._read(node, place)
        levels, slopes = self.activities(values, moves, drops)
        for j in {*levels, *slopes, *(() if is_relative else self.unmet_by_zero)}:
            if not self.allows(j, is_relative, levels[j], slopes.get(j, {}), denominator) and self.case.has_room[0]:
                raise Rejected(f"{place}: the response is not feasible for every x of its case")
        total = sum(self.cost.get(k, 0) * value for k, value in values)
        moved: Terms = defaultdict(int)
        for k, leader, slope in moves:
            moved[leader] -= self.cost.get(k, 0) * slope
        value_of = dict(values)
        for k, leader, at in drops:
            loss = -self.cost.get(k, 0) * value_of[k]
            moved[leader] -= loss if at else -loss
            total += 0 if at else loss
        terms = {k: plain(Fraction(entry, denominator)) for k, entry in moved.items()}
        return Row(terms if is_relative else self.own_cost | terms, None, plain(Fraction(total, denominator)))
