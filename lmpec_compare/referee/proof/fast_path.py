"""The checker's two longest loops, with the same exact results in less time.

Every rule stays with the reference checker. This file only does its arithmetic in another way.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from fractions import Fraction
from operator import mul
from typing import Any

import numpy as np

from .checker.algebra import Number, Row, Side, plain
from .checker.case import Case, WeightedSum
from .checker.packing import Packing
from .checker.system import System
from .checker.tree import Tree

_SCALE_BITS = 4096
# Columns with this many entries are packed, for weights of up to this many bits.
_DENSE_COLUMN, _PACKED_BITS = 12, 160


class PackedRows:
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
            {k: entry for k, entry in row.terms.items() if place.get(k) not in digits} if digits else row.terms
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


class WholeCase(Case):
    """Rows and cost are multiplied by `scale`, which makes them integers unless it would grow too long."""

    def __init__(self, system: System, products: list[tuple[int, int, int]], squares: dict[int, int]) -> None:
        super().__init__(system, products, squares)
        numbers = [*system.cost]
        for row in system.rows:
            numbers += [*row.terms.values(), row.lower or 0, row.upper or 0]
        self.scale = 1
        for denominator in sorted({number.denominator for number in numbers}):
            if (wider := math.lcm(self.scale, denominator)).bit_length() < _SCALE_BITS:
                self.scale = wider
        self.whole_cost = list(map(self.whole, system.cost))
        self.whole_rows = list(map(self.scaled, system.rows))
        self.packed = PackedRows(self.whole_rows)
        # By its number, the envelope or the derived row that was last used there, and the same when scaled.
        self._added: dict[int, tuple[Row, Row]] = {}
        # The same for envelopes, with the two ends for which each was written.
        self._envelopes: dict[tuple[int, int], tuple[list[Side], Row]] = {}

    def whole(self, number: Side) -> Any:
        if number is None:
            return None
        top, bottom = number.as_integer_ratio()
        return Fraction(top * self.scale, bottom) if self.scale % bottom else top * (self.scale // bottom)

    def scaled(self, row: Row) -> Row:
        return Row({k: self.whole(entry) for k, entry in row.terms.items()}, *map(self.whole, row[1:]))

    def hold(self, pair: int, is_second: bool) -> None:
        super().hold(pair, is_second)
        if is_second:
            row = self.whole_rows[i := self.system.pairs[pair][1]]
            self.change(self.whole_rows, i, row._replace(upper=row.lower))

    def envelope(self, product: int, corner: int) -> Row:
        _, u, v = self.products[product]
        lower, upper = self.frame
        ends = [lower[u], upper[u], lower[v], upper[v]]
        known = self._envelopes.get((product, corner))
        if known is None or known[0] != ends:
            known = self._envelopes[product, corner] = ends, super().envelope(product, corner)
        return known[1]

    def _whole_added(self, i: int) -> Row:
        row, known = self.row(i), self._added.get(i)
        if known is None or known[0] is not row:
            known = self._added[i] = row, self.scaled(row)
        return known[1]

    def weigh(self, node: dict[str, Any], denominator: int, place: str) -> WeightedSum:
        weights, count = self.read_weights(node, place), len(self.rows)
        slopes, constant = self.tangent(node, place)
        reduced: Any = [denominator * entry for entry in self.whole_cost] if denominator else defaultdict(int)
        for k, slope in slopes.items():
            reduced[k] += self.whole(denominator * slope)
        total: Number = 0
        rest = denominator * constant
        is_packed = self.packed.largest and max(map(abs, weights.values()), default=0).bit_length() <= _PACKED_BITS
        for i, weight in weights.items():
            terms, lower, upper = self.whole_rows[i] if i < count else self._whole_added(i)
            if (side := upper if weight < 0 else lower) is None:
                rest += self.without_a_side(i, weights, place)
            else:
                total += weight * side
            for k, entry in (self.packed.others[i] if is_packed and i < count else terms).items():
                reduced[k] -= weight * entry
        for k, entry in self.packed.total({i: weights[i] for i in weights if i < count}) if is_packed else ():
            reduced[k] -= entry
        left = {k: entry for k, entry in (enumerate(reduced) if denominator else reduced.items()) if entry}
        least, lacking = self._least_in_the_box(left)
        return WeightedSum(denominator * self.scale, total + least + self.whole(rest), left, lacking)

    def _least_in_the_box(self, reduced: dict[int, Number]) -> tuple[Number, list[int]]:
        lower, upper = self.box
        lacking = []
        by_denominator: dict[int, Number] = defaultdict(int)
        for k, entry in reduced.items():
            end = lower[k] if entry > 0 else upper[k]
            if end is None:
                lacking.append(k)
            elif end:
                by_denominator[end.denominator] += end.numerator * entry
        return sum(plain(Fraction(top, bottom)) for bottom, top in by_denominator.items()), lacking


class ArrayPacking(Packing):
    """No sum overflows, since the reference refuses profits that together reach 2**63."""

    def no_profits(self) -> Any:
        return np.zeros(self.capacity + 1, dtype=np.int64)

    def with_item(self, profits: Any, item: int) -> Any:
        weight, better = self.weights[item], profits.copy()
        if weight <= self.capacity:
            np.maximum(better[weight:], profits[: len(profits) - weight] + self.profits[item], out=better[weight:])
        return better

    def lesser(self, profits: Any, others: Any) -> Any:
        return np.minimum(profits, others)


class FastTree(Tree):
    new_case = WholeCase
    new_packing = ArrayPacking
