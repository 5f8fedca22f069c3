"""One case of the tree, and what a weighted sum of its rows proves."""

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any, NamedTuple

from .algebra import FREE_ROW, Number, Row, Side, Terms, next_above, plain, quotient
from .reading import (
    Malformed,
    Rejected,
    read_flag,
    read_index,
    read_integer,
    read_integers,
    read_list,
    read_number,
    read_numbers,
    read_object,
    read_tuple,
)
from .system import System, read_form

# The ends of u and of v in each envelope of a product: 0 is the lower one.
_CORNERS = (0, 0), (1, 1), (1, 0), (0, 1)


class WeightedSum(NamedTuple):
    """At each point of a case, factor·cost·z >= least + Σ reduced·(z - end).

    Each end is the bound at which its term is least. The variables in `lacking` have none, and 0 stands for it.
    """

    factor: int
    least: Number
    reduced: Terms
    lacking: list[int]


def read_weights(node: dict[str, Any], place: str) -> Terms:
    rows, weights = read_integers(node["rows"], place), read_numbers(node["weights"], place)
    by_row = dict(zip(rows, weights))
    if not len(rows) == len(weights) == len(by_row):
        raise Malformed("expected one weight for each of its distinct rows", place)
    return by_row


class Case:
    """The system without complementarity, as it stands at one node of the tree. Each change can be undone.

    The frame is a second box, which branchings on pairs leave alone. The envelopes of the products are written for it.
    """

    def __init__(self, system: System, products: list[tuple[int, int, int]], squares: dict[int, int]) -> None:
        """`squares` has the row of each form, with the row to which its square belongs."""
        self.system = system
        self.products = products
        self.squares = squares
        self.rows = system.rows.copy()
        # Each is the lower ends and then the upper ones.
        self.box: list[list[Any]] = [[row.lower for row in system.box], [row.upper for row in system.box]]
        self.frame = [ends.copy() for ends in self.box]
        self.has_room = [True]
        # The rows that the nodes on the path have added are the first `derived_count[0]` of these.
        self.derived: list[Row] = []
        self.derived_count = [0]
        self.trail: list[tuple[list[Any], int, Any]] = []
        # The weights and the denominator of the last bound leaf, wherever in the tree that was.
        self.last_leaf: tuple[Terms, int] | None = None
        for row in system.rows:
            self.tighten(row, True)
        for k in system.integers:
            low, high = self.box[0][k], self.box[1][k]
            self.narrow(k, None if low is None else math.ceil(low), None if high is None else math.floor(high), True)

    def change(self, values: list[Any], index: int, value: Any) -> None:
        self.trail.append((values, index, values[index]))
        values[index] = value

    def undo(self, size: int) -> None:
        while len(self.trail) > size:
            values, index, value = self.trail.pop()
            values[index] = value

    def narrow(self, k: int, low: Side, high: Side, frames: bool) -> None:
        for lower, upper in (self.box, self.frame) if frames else (self.box,):
            if low is not None and (lower[k] is None or low > lower[k]):
                self.change(lower, k, low)
            if high is not None and (upper[k] is None or high < upper[k]):
                self.change(upper, k, high)
            if lower[k] is not None and upper[k] is not None and lower[k] > upper[k]:
                self.change(self.has_room, 0, False)

    def tighten(self, row: Row, frames: bool) -> None:
        """Take a row as a bound on its variable, if it has one entry."""
        if len(row.terms) != 1:
            return
        ((k, entry),) = row.terms.items()
        low, high = (None if side is None else quotient(side, entry) for side in (row.lower, row.upper))
        self.narrow(k, *((low, high) if entry > 0 else (high, low)), frames)

    def derive(self, row: Row) -> None:
        self.derived[self.derived_count[0] :] = [row]
        self.change(self.derived_count, 0, len(self.derived))

    def hold(self, pair: int, is_second: bool) -> None:
        """One of the two cases of a branching on a row of C(x)."""
        column, i = self.system.pairs[pair]
        row = self.system.rows[i] if is_second else self.system.box[column]
        tight = Row(row.terms, row.lower, row.lower)
        if is_second:
            self.change(self.rows, i, tight)
        self.tighten(tight, False)

    def row(self, i: int) -> Row:
        """After the system's rows come four envelopes for each product, and then the derived rows."""
        if i < len(self.rows):
            return self.rows[i]
        number = i - len(self.rows)
        if number < 4 * len(self.products):
            return self.envelope(*divmod(number, 4))
        return self.derived[number - 4 * len(self.products)]

    def envelope(self, product: int, corner: int) -> Row:
        """It says that (u - an end)·(v - an end) has a known sign."""
        w, u, v = self.products[product]
        u_end, v_end = _CORNERS[corner]
        a, b = self.frame[u_end][u], self.frame[v_end][v]
        if a is None or b is None:
            return FREE_ROW
        terms = {w: 1, u: -a - b} if u == v else {w: 1, u: -b, v: -a}
        return Row(terms, -a * b, None) if u_end == v_end else Row(terms, None, -a * b)

    def check_rows(self, weights: Terms, place: str) -> None:
        count = len(self.rows) + 4 * len(self.products) + self.derived_count[0]
        if weights and not 0 <= min(weights) <= max(weights) < count:
            raise Rejected(f"{place} names a row that the problem does not have")

    def read_leaf(self, leaf: Any, place: str) -> tuple[Terms, int]:
        """Its weights and its denominator, which is 0 if the leaf is to be shown empty."""
        read_object(leaf, place, ("leaf", "rows", "weights"), ("denominator", "tangent", "changes"))
        if leaf["leaf"] not in ("bound", "empty"):
            raise Malformed('a leaf is "bound" or "empty"', place)
        denominator = read_integer(leaf.get("denominator", 1), place)
        if denominator <= 0:
            raise Rejected(f"{place}: the denominator is not positive")
        weights = read_weights(leaf, place)
        if read_flag(leaf, "changes", place):
            if leaf["leaf"] == "empty" or "denominator" in leaf or self.last_leaf is None:
                raise Malformed("only a bound leaf that follows another can list changes, with no denominator", place)
            earlier, denominator = self.last_leaf
            weights = {i: weight for i, weight in (earlier | weights).items() if weight}
        if leaf["leaf"] == "empty":
            return weights, 0
        self.last_leaf = weights, denominator
        return weights, denominator

    def without_a_side(self, i: int, weights: Terms, place: str) -> Number:
        """What a weighted row adds to the total although it lacks the side for that."""
        if i in self.squares and (curvature := -weights.get(self.squares[i], 0)) > 0:
            # The least of weight·u + curvature·u².
            return Fraction(-weights[i] * weights[i], 4 * curvature)
        if weights[i] and self.has_room[0]:
            raise Rejected(f"{place}: the multiplier of row {i} has the wrong sign")
        return 0

    def tangent(self, point: Terms) -> tuple[Terms, Number]:
        """The slopes and the constant of a plane that lies below the convex part of the cost."""
        if not point:
            return {}, 0
        slopes: Terms = defaultdict(int)
        for k, value in point.items():
            for j, entry in self.system.hessian.get(k, {}).items():
                slopes[j] += value * entry
        return slopes, Fraction(-sum(slope * point.get(j, 0) for j, slope in slopes.items()), 2)

    def weigh(self, weights: Terms, denominator: int, point: Terms, place: str) -> WeightedSum:
        """Take the weighted rows from that multiple of the cost, whose convex part gives way to its tangent there."""
        slopes, constant = self.tangent(point)
        reduced: Terms = defaultdict(int)
        for k, entry in [*enumerate(self.system.cost), *slopes.items()] if denominator else ():
            reduced[k] += denominator * entry
        least = denominator * constant
        for i, weight in weights.items():
            terms, lower, upper = self.row(i)
            side = upper if weight < 0 else lower
            least += self.without_a_side(i, weights, place) if side is None else weight * side
            for k, entry in terms.items():
                reduced[k] -= weight * entry
        left = {k: entry for k, entry in reduced.items() if entry}
        ends = {k: self.box[entry < 0][k] for k, entry in left.items()}
        least += sum(left[k] * end for k, end in ends.items() if end)
        return WeightedSum(denominator, least, left, [k for k, end in ends.items() if end is None])

    def close(self, leaf: Any, least_cost: Fraction | None, place: str) -> None:
        """The leaf is empty, or has no cost below `least_cost`."""
        weights, denominator = self.read_leaf(leaf, place)
        self.check_rows(weights, place)
        point = read_form(self.system, leaf.get("tangent", []), place)
        factor, least, _, lacking = self.weigh(weights, denominator, point, place)
        if not self.has_room[0]:
            return
        if lacking:
            raise Rejected(f"{place}: the reduced cost of variable {min(lacking)} has the wrong sign")
        if leaf["leaf"] == "empty" and least <= 0:
            raise Rejected(f"{place}: the multipliers do not show that the leaf is empty")
        if leaf["leaf"] == "bound" and (least_cost is None or least < factor * least_cost):
            claim = "show that the leaf is empty" if least_cost is None else "reach the claimed bound"
            raise Rejected(f"{place}: the multipliers do not {claim}")

    def limit(self, node: dict[str, Any], least_cost: Fraction | None, units: Terms, place: str) -> None:
        """Bounds that hold at each point of this case whose cost is below `least_cost`."""
        denominator = read_integer(node.get("denominator", 0), place)
        if denominator < 0 or (denominator and least_cost is None):
            raise Rejected(f"{place}: the denominator is negative, or there is no bound for it to use")
        self.check_rows(weights := read_weights(node, place), place)
        factor, least, reduced, lacking = self.weigh(weights, denominator, {}, place)
        room = plain(factor * least_cost - least if factor and least_cost else -least)
        shown = []
        for limit in read_list(node["limits"], place):
            k, side, value = read_tuple(limit, 3, place)
            k, value = read_index(k, len(self.system.cost), place), read_number(value, place)
            entry = reduced.get(k, 0)
            if not entry or side != ("upper" if entry > 0 else "lower") or lacking not in ([], [k]):
                raise Rejected(f"{place}: the multipliers give no such bound for variable {k}")
            end = self.box[entry < 0][k] or 0
            sign = 1 if entry > 0 else -1
            is_rounded = k in units and entry * (sign * next_above(sign * value, units[k]) - end) > room
            if entry * (value - end) < room and not is_rounded:
                raise Rejected(f"{place}: the multipliers do not reach the limit of variable {k}")
            shown.append((k, None, value) if entry > 0 else (k, value, None))
        for k, low, high in shown:
            self.narrow(k, low, high, True)
