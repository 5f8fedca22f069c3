"""One case of the tree, and what a weighted sum of its rows proves."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from fractions import Fraction
from operator import mul
from typing import Any

from .algebra import Number, Row, Side, Terms, next_above, plain
from .reading import Malformed, Rejected, read_index, read_integer, read_integers, read_list, read_number, read_tuple
from .system import System, read_form

# The ends of u and of v in each envelope of a product: 0 is the lower one.
_CORNERS = (0, 0), (1, 1), (1, 0), (0, 1)
_SCALE_BITS = 4096
# Columns with this many entries are packed, for weights of up to this many bits.
_DENSE_COLUMN = 12
_PACKED_BITS = 160


class _Packed:
    """The dense columns of each row as the digits of one long integer, so that one product weighs them all."""

    def __init__(self, rows: list[Row]) -> None:
        counts = Counter(k for row in rows for k, entry in row.terms.items() if isinstance(entry, int))
        self.columns = [k for k, count in counts.most_common() if count >= _DENSE_COLUMN]
        place = {k: digit for digit, k in enumerate(self.columns)}
        self.digits = [
            {place[k]: entry for k, entry in row.terms.items() if k in place and isinstance(entry, int)} for row in rows
        ]
        # A row with few digits would be long for nothing.
        self.digits = [digits if len(digits) * _DENSE_COLUMN > max(digits, default=0) else {} for digits in self.digits]
        self.others = [
            {k: entry for k, entry in row.terms.items() if place.get(k) not in digits}
            for row, digits in zip(rows, self.digits)
        ]
        self.largest = max((abs(entry) for digits in self.digits for entry in digits.values()), default=0)
        self.numbers: dict[int, list[int]] = {}

    def total(self, weights: dict[int, int]) -> Iterable[tuple[int, int]]:
        """Each packed column with its weighted sum. A digit has `size` bytes, so no sum reaches half of its range."""
        size = 4 + (self.largest * sum(map(abs, weights.values()))).bit_length() // 32 * 4
        if size not in self.numbers:
            self.numbers[size] = [sum(entry << 8 * size * at for at, entry in row.items()) for row in self.digits]
        half = bytes(size - 1) + b"\x80"
        number = int.from_bytes(half * len(self.columns), "little")
        number += sum(map(mul, weights.values(), map(self.numbers[size].__getitem__, weights)))
        data, middle = number.to_bytes(size * len(self.columns), "little"), int.from_bytes(half, "little")
        sums = [int.from_bytes(data[at : at + size], "little") - middle for at in range(0, len(data), size)]
        return zip(self.columns, sums)


class Case:
    """The system without complementarity, as it stands at one node of the tree. Each change can be undone.

    Rows and cost are multiplied by `scale`, which for speed makes them integers, unless it would grow too long. The
    frame is a second box, which branchings on pairs leave alone; the envelopes of the products are written for it.
    """

    def __init__(self, system: System, products: list[tuple[int, int, int]], squares: dict[int, int]) -> None:
        """`squares` has the row of each form, with the row to which its square belongs."""
        self.system, self.products, self.squares = system, products, squares
        numbers = [*system.cost]
        for row in system.rows:
            numbers += [*row.terms.values(), row.lower or 0, row.upper or 0]
        self.scale = 1
        for denominator in sorted({number.denominator for number in numbers}):
            if (wider := math.lcm(self.scale, denominator)).bit_length() < _SCALE_BITS:
                self.scale = wider
        self.cost, self.rows = list(map(self.whole, system.cost)), list(map(self.scaled, system.rows))
        # Each is the lower ends and then the upper ones.
        self.box: list[list[Any]] = [[row.lower for row in system.box], [row.upper for row in system.box]]
        self.frame = [ends.copy() for ends in self.box]
        self.has_room, self.packed = [True], _Packed(self.rows)
        # The rows that the nodes on the path have added are the first `derived_count[0]` of these.
        self.derived, self.derived_count = list[Row](), [0]
        self.trail: list[tuple[list[Any], int, Any]] = []
        for row in system.rows:
            self.tighten(row, True)
        for k in system.integers:
            low, high = self.box[0][k], self.box[1][k]
            self.tighten(
                Row({k: 1}, None if low is None else math.ceil(low), None if high is None else math.floor(high)), True
            )

    def whole(self, number: Side) -> Any:
        if number is None:
            return None
        top, bottom = number.as_integer_ratio()
        return Fraction(top * self.scale, bottom) if self.scale % bottom else top * (self.scale // bottom)

    def scaled(self, row: Row) -> Row:
        return Row({k: self.whole(entry) for k, entry in row.terms.items()}, *map(self.whole, row[1:]))

    def change(self, values: list[Any], index: int, value: Any) -> None:
        self.trail.append((values, index, values[index]))
        values[index] = value

    def undo(self, size: int) -> None:
        while len(self.trail) > size:
            values, index, value = self.trail.pop()
            values[index] = value

    def tighten(self, row: Row, frames: bool) -> None:
        """Take a row as a bound on its variable, if it has one entry."""
        if len(row.terms) != 1:
            return
        ((k, entry),) = row.terms.items()
        ends = [side if side is None or entry == 1 else plain(Fraction(side) / entry) for side in row[1:]]
        low, high = ends if entry > 0 else reversed(ends)
        for lower, upper in (self.box, self.frame) if frames else (self.box,):
            if low is not None and (lower[k] is None or low > lower[k]):
                self.change(lower, k, low)
            if high is not None and (upper[k] is None or high < upper[k]):
                self.change(upper, k, high)
            if lower[k] is not None and upper[k] is not None and lower[k] > upper[k]:
                self.change(self.has_room, 0, False)

    def derive(self, scaled: Row) -> None:
        self.derived[self.derived_count[0] :] = [scaled]
        self.change(self.derived_count, 0, len(self.derived))

    def hold(self, pair: int, is_second: bool) -> None:
        """One of the two cases of a branching on a row of C(x)."""
        column, i = self.system.pairs[pair]
        row = self.system.rows[i] if is_second else self.system.box[column]
        if is_second:
            self.change(self.rows, i, self.rows[i]._replace(upper=self.rows[i].lower))
        self.tighten(Row(row.terms, row.lower, row.lower), False)

    def added(self, number: int) -> Row:
        """After the system's rows come four envelopes for each product, and then the derived rows.

        An envelope says that (u - an end)·(v - an end) has a known sign.
        """
        product, corner = divmod(number, 4)
        if product >= len(self.products):
            return self.derived[number - 4 * len(self.products)]
        (w, u, v), (u_end, v_end) = self.products[product], _CORNERS[corner]
        a, b = self.frame[u_end][u], self.frame[v_end][v]
        if a is None or b is None:
            return Row({}, None, None)
        terms = {w: 1, u: -a - b} if u == v else {w: 1, u: -b, v: -a}
        return self.scaled(Row(terms, *((-a * b, None) if u_end == v_end else (None, -a * b))))

    def combine(self, node: dict[str, Any], denominator: int, place: str) -> tuple[Number, dict[int, Number]]:
        """A total and reduced costs with scale·denominator·cost·z >= total + Σ reduced·z."""
        rows, weights = read_integers(node["rows"], place), read_integers(node["weights"], place)
        if not len(rows) == len(weights) == len(set(rows)):
            raise Malformed("expected one weight for each of its distinct rows", place)
        if rows and not 0 <= min(rows) <= max(rows) < len(self.rows) + 4 * len(self.products) + self.derived_count[0]:
            raise Rejected(f"{place} names a row that the problem does not have")
        reduced: Any = [denominator * entry for entry in self.cost] if denominator else defaultdict(int)
        total: Number = 0
        weight_of, count, squares = dict(zip(rows, weights)), len(self.rows), self.squares
        is_packed = self.packed.largest and max(map(abs, weights), default=0).bit_length() <= _PACKED_BITS
        slopes: dict[int, int] = defaultdict(int)
        for i, weight in weight_of.items():
            terms, lower, upper = self.rows[i] if i < count else self.added(i - count)
            if (side := upper if weight < 0 else lower) is not None:
                total += weight * side
            elif i in squares and weight_of.get(squares[i], 0) < 0:
                slopes[squares[i]] += weight * weight
            elif weight and self.has_room[0]:
                raise Rejected(f"{place}: the multiplier of row {i} has the wrong sign")
            for k, entry in (self.packed.others[i] if is_packed and i < count else terms).items():
                reduced[k] -= weight * entry
        for k, entry in self.packed.total({i: weight_of[i] for i in rows if i < count}) if is_packed else ():
            reduced[k] -= entry
        # A convex form lies above its tangent at any point.
        point = read_form(self.system, node.get("tangent", []), place)
        for k, value in point.items():
            for j, entry in self.system.hessian.get(k, {}).items():
                reduced[j] += (slope := denominator * self.scale * value * entry)
                total -= Fraction(slope * point.get(j, 0), 2)
        # The least of slope·u + curvature·u² is -slope²/(4·curvature).
        total += sum(Fraction(self.scale * slope, 4 * weight_of[i]) for i, slope in slopes.items())
        return total, {k: entry for k, entry in (enumerate(reduced) if denominator else reduced.items()) if entry}

    def least(self, reduced: dict[int, Number]) -> tuple[Number, list[int]]:
        """The least Σ reduced·z in the box, without the variables that lack the bound for that; and those."""
        (lower, upper), lacking = self.box, []
        sums: dict[int, Number] = defaultdict(int)
        for k, entry in reduced.items():
            end = lower[k] if entry > 0 else upper[k]
            if end is None:
                lacking.append(k)
            elif end:
                sums[end.denominator] += end.numerator * entry
        return sum(plain(Fraction(top, bottom)) for bottom, top in sums.items()), lacking

    def close(self, leaf: dict[str, Any], least_cost: Fraction | None, place: str) -> None:
        """The leaf is empty, or has no cost below `least_cost`."""
        if leaf["leaf"] not in ("bound", "empty"):
            raise Malformed('a leaf is "bound" or "empty"', place)
        denominator = read_integer(leaf.get("denominator", 1), place)
        if denominator <= 0:
            raise Rejected(f"{place}: the denominator is not positive")
        total, reduced = self.combine(leaf, denominator if leaf["leaf"] == "bound" else 0, place)
        if not self.has_room[0]:
            return
        least, lacking = self.least(reduced)
        if lacking:
            raise Rejected(f"{place}: the reduced cost of variable {lacking[0]} has the wrong sign")
        if leaf["leaf"] == "empty" and total + least <= 0:
            raise Rejected(f"{place}: the multipliers do not show that the leaf is empty")
        if leaf["leaf"] == "bound" and (least_cost is None or total + least < least_cost * denominator * self.scale):
            claim = "show that the leaf is empty" if least_cost is None else "reach the claimed bound"
            raise Rejected(f"{place}: the multipliers do not {claim}")

    def limit(self, node: dict[str, Any], least_cost: Fraction | None, units: Terms, place: str) -> None:
        """Bounds that hold at each point of this case whose cost is below `least_cost`."""
        denominator = read_integer(node.get("denominator", 0), place)
        if denominator < 0 or (denominator and least_cost is None):
            raise Rejected(f"{place}: the denominator is negative, or there is no bound for it to use")
        total, reduced = self.combine(node, denominator, place)
        least, lacking = self.least(reduced)
        room, shown = plain(denominator * self.scale * (least_cost or 0) - total - least), []
        for limit in read_list(node["limits"], place):
            k, side, value = read_tuple(limit, 3, place)
            k, value = read_index(k, len(self.cost), place), read_number(value, place)
            entry = reduced.get(k, 0)
            if not entry or side != ("upper" if entry > 0 else "lower") or lacking not in ([], [k]):
                raise Rejected(f"{place}: the multipliers give no such bound for variable {k}")
            end, sign = self.box[entry < 0][k] or 0, 1 if entry > 0 else -1
            is_rounded = k in units and entry * (sign * next_above(sign * value, units[k]) - end) > room
            if entry * (value - end) < room and not is_rounded:
                raise Rejected(f"{place}: the multipliers do not reach the limit of variable {k}")
            shown.append(Row({k: 1}, None, value) if entry > 0 else Row({k: 1}, value, None))
        for row in shown:
            self.tighten(row, True)
