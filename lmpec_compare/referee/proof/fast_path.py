"""The checker's two longest loops, with the same exact results in less time.

Every rule stays with the reference checker. This file only does its arithmetic in another way.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from itertools import compress
from operator import mul
from typing import Any

import numpy as np
from flint import fmpz_mat

from .checker.algebra import FREE_ROW, Number, Row, Side, Terms, common_denominator, made_whole
from .checker.case import Case, WeightedSum
from .checker.packing import Packing
from .checker.system import System
from .checker.tree import Tree

_SCALE_BITS = 4096
# The sides of cuts and the ends of envelopes are decimals that the tree chooses. This makes most of them whole.
_DECIMALS = 10**24
# The reference is quicker on a sum of so few rows, if that has no cost.
_FEW_ROWS = 2
# A row or a column with this many entries is long. A dense column has an entry in one long row in so many.
_LONG, _DENSE = 12, 4


class DenseBlock:
    """The entries where long rows and long columns cross, as a matrix of integers. It may be empty."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = [i for i, row in enumerate(rows) if len(row.terms) >= _LONG]
        counts = Counter(k for i in self.rows for k in rows[i].terms)
        self.columns = [k for k, count in counts.items() if count >= _LONG and count * _DENSE >= len(self.rows)]
        by_column: list[list[Any]] = [[rows[i].terms.get(k, 0) for i in self.rows] for k in self.columns]
        if any(type(entry) is not int for column in by_column for entry in column):
            self.columns, by_column = [], []
        # Short entries are quicker.
        self.divisors = [math.gcd(*column) or 1 for column in by_column]
        short = [[entry // by for entry in column] for column, by in zip(by_column, self.divisors)]
        self.matrix = fmpz_mat(short)
        # With weights up to this size, no sum leaves the range of NumPy's integers, which are quicker still.
        self.short_weight = (2**63 - 1) // max([1, *(sum(map(abs, column)) for column in short)])
        self.array = np.array(short if self.short_weight else [], dtype=np.int64)
        self.other_terms = [tuple(row.terms.items()) for row in rows]
        inside = set(self.columns)
        for i in self.rows:
            self.other_terms[i] = tuple(term for term in self.other_terms[i] if term[0] not in inside)

    def total(self, weights: dict[int, int]) -> Iterable[tuple[int, int]]:
        """Each of its columns with its weighted sum."""
        if not self.columns:
            return ()
        listed = [weights.get(i, 0) for i in self.rows]
        if max(map(abs, listed)) < self.short_weight:
            sums = (self.array @ np.array(listed, dtype=np.int64)).tolist()
        else:
            sums = map(int, (self.matrix * fmpz_mat(len(listed), 1, listed)).entries())
        return zip(self.columns, map(mul, self.divisors, sums))


class WholeCase(Case):
    """Rows and cost are multiplied by `scale`, which makes them integers unless it would grow too long."""

    def __init__(self, system: System, products: list[tuple[int, int, int]], squares: dict[int, int]) -> None:
        super().__init__(system, products, squares)
        denominators = {entry.denominator for row in system.rows for entry in row.terms.values()}
        denominators |= {side.denominator for row in system.rows for side in row[1:] if side}
        denominators |= {entry.denominator for entry in system.cost}
        self.scale = 1
        for denominator in sorted(denominators | {_DECIMALS}):
            if (wider := math.lcm(self.scale, denominator)).bit_length() < _SCALE_BITS:
                self.scale = wider
        self.whole_cost = {k: self.whole(entry) for k, entry in enumerate(system.cost) if entry}
        self.whole_rows = list(map(self.scaled, system.rows))
        self.dense = DenseBlock(self.whole_rows)
        # By its denominator, the weights of the last sum that had a cost, and that sum without the dense block.
        self._sums: dict[int, tuple[dict[int, int], list[Any]]] = {}
        # By its number, the derived row that was last used there, and the same when scaled.
        self._derived: dict[int, tuple[Row, Row]] = {}
        # The same for an envelope, with the ends for which it was written.
        self._envelopes: dict[int, tuple[tuple[Side, ...], Row]] = {}

    def whole(self, number: Side) -> Any:
        if type(number) is int:
            return number * self.scale
        if number is None:
            return None
        top, bottom = number.as_integer_ratio()
        return Fraction(top * self.scale, bottom) if self.scale % bottom else top * (self.scale // bottom)

    def scaled(self, row: Row) -> Row:
        terms = {k: self.whole(entry) for k, entry in row.terms.items()}
        return Row(terms, self.whole(row.lower), self.whole(row.upper))

    def hold(self, pair: int, is_second: bool) -> None:
        super().hold(pair, is_second)
        if is_second:
            terms, lower, _ = self.whole_rows[i := self.system.pairs[pair][1]]
            self.change(self.whole_rows, i, Row(terms, lower, lower))

    def _whole_derived(self, i: int) -> Row:
        row = self.row(i)
        last, last_scaled = self._derived.get(i, (FREE_ROW, FREE_ROW))
        if row is not last:
            # The row of each response begins with the follower's whole cost.
            old, scaled = last.terms, last_scaled.terms
            terms = {k: scaled[k] if old.get(k) is entry else self.whole(entry) for k, entry in row.terms.items()}
            self._derived[i] = row, Row(terms, self.whole(row.lower), self.whole(row.upper))
        return self._derived[i][1]

    def _whole_added(self, i: int) -> Row:
        product = (i - len(self.rows)) // 4
        if product >= len(self.products):
            return self._whole_derived(i)
        _, u, v = self.products[product]
        lower, upper = self.frame
        ends = lower[u], upper[u], lower[v], upper[v]
        if i not in self._envelopes or self._envelopes[i][0] != ends:
            self._envelopes[i] = ends, self.scaled(self.row(i))
        return self._envelopes[i][1]

    def _with_own_rows(self, weights: dict[int, int], denominator: int) -> list[Any]:
        """The cost less these rows of the system. From one leaf to the next, only some weights change."""
        earlier, reduced = self._sums.get(denominator, ({}, None))
        if reduced is None:
            reduced = [0] * len(self.system.cost)
            for k, entry in self.whole_cost.items():
                reduced[k] = denominator * entry
        if denominator:
            self._sums = {denominator: (weights, reduced)}
        for i, weight in (dict.fromkeys(earlier, 0) | weights).items():
            if change := weight - earlier.get(i, 0):
                for k, entry in self.dense.other_terms[i]:
                    reduced[k] -= change * entry
        reduced = reduced.copy()
        for k, entry in self.dense.total(weights):
            reduced[k] -= entry
        return reduced

    def weigh(self, weights: Terms, denominator: int, point: Terms, place: str) -> WeightedSum:
        if not denominator and len(weights) <= _FEW_ROWS:
            return super().weigh(weights, denominator, point, place)
        slopes, constant = self.tangent(point)
        rest = denominator * constant
        total: Number = 0
        count = len(self.rows)
        own: dict[int, int] = {}
        others: list[tuple[Number, Terms]] = []
        for i, weight in weights.items():
            row = self.whole_rows[i] if i < count else self._whole_added(i)
            if (side := row.upper if weight < 0 else row.lower) is None:
                rest += self.without_a_side(i, weights, place)
            elif side:
                total += weight * side
            if i < count and type(weight) is int:
                own[i] = weight
            else:
                others.append((weight, row.terms))
        reduced = self._with_own_rows(own, denominator)
        # With this further factor the other weights are whole too.
        if (common := common_denominator(weight for weight, _ in others)) > 1:
            reduced = [entry and entry * common for entry in reduced]
        for k, slope in slopes.items():
            reduced[k] += self.whole(common * denominator * slope)
        for weight, terms in others:
            whole_weight = made_whole(weight, common)
            for k, entry in terms.items():
                reduced[k] -= whole_weight * entry
        left = dict(compress(enumerate(reduced), reduced))
        least, lacking = self._least_in_the_box(left)
        least += common * (total + self.whole(rest))
        return WeightedSum(common * denominator * self.scale, least, left, lacking)

    def _least_in_the_box(self, reduced: dict[int, Number]) -> tuple[Number, list[int]]:
        lower, upper = self.box
        lacking = []
        total: Number = 0
        by_denominator: dict[int, Number] = defaultdict(int)
        for k, entry in reduced.items():
            end = lower[k] if entry > 0 else upper[k]
            if type(end) is int:
                total += end and end * entry
            elif end is None:
                lacking.append(k)
            else:
                top, bottom = end.as_integer_ratio()
                by_denominator[bottom] += top * entry
        common = math.lcm(*by_denominator)
        total += Fraction(sum(top * (common // bottom) for bottom, top in by_denominator.items()), common)
        return total, lacking


class ArrayPacking(Packing):
    """No sum overflows, since the type holds all profits together, which the reference keeps below 2**63."""

    def no_profits(self) -> Any:
        return np.zeros(self.capacity + 1, dtype=np.min_scalar_type(-sum(map(abs, self.profits)) - 1))

    def with_item(self, profits: Any, item: int) -> Any:
        """Along the last axis."""
        weight, better = self.weights[item], profits.copy()
        if weight <= self.capacity:
            packed = profits[..., : self.capacity + 1 - weight] + self.profits[item]
            np.maximum(better[..., weight:], packed, out=better[..., weight:])
        return better

    @cached_property
    def _layers(self) -> list[Any]:
        """The whole table, by first item, by budget and by capacity."""
        layers = [np.broadcast_to(self.no_profits(), (self.budget + 1, self.capacity + 1))]
        for item, price in reversed(list(enumerate(self.prices))):
            layer = self.with_item(layers[-1], item)
            if price <= self.budget:
                np.minimum(layer[price:], layers[-1][: self.budget + 1 - price], out=layer[price:])
            layers.append(layer)
        return layers[::-1]

    def sure_profits(self, first: int, budget: int) -> Any:
        return self._layers[first][budget]

    def best_total(self, profits: Any, others: Any) -> int:
        return int((profits + others[::-1]).max())


class FastTree(Tree):
    new_case = WholeCase
    new_packing = ArrayPacking
