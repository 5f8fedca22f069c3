"""A bound for interdiction against a knapsack, by the dynamic programme of Weninger and Fukasawa.

Let both sides decide on one item after another: the leader whether to ban it, and then the follower whether to pack it.
The real follower sees all bans first, so it does at least as well. With the most profitable items first, it seldom does
better.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from ...lp.rational.simplex import Rational, as_rational
from ...model.values import Indices, Vector
from .adaptation import Dropping
from .integer_levels import IntegerLevels, common_unit

_MOST_ENTRIES = 64_000_000
_MOST_ITEMS = 300
_MOST_PROFIT = 2**31 - 1


def _in_whole_units(numbers: list[Rational]) -> tuple[list[int], Rational]:
    unit = common_unit(numbers) or fmpq(1)
    return [int(number / unit) for number in numbers], unit


def _with_an_item(profits: Any, profit: int, weight: int) -> Any:
    """Along the last axis, the most profit for each capacity."""
    more = profits.copy()
    if weight < profits.shape[-1]:
        np.maximum(more[..., weight:], profits[..., : profits.shape[-1] - weight] + profit, out=more[..., weight:])
    return more


class Packing:
    """Its arrays go by item, in the order in which those are decided. A profit counts in multiples of `unit`."""

    def __init__(self, levels: IntegerLevels, dropping: Dropping, knapsack: int) -> None:
        problem = levels.unscaled.problem
        on_y = -problem.B[[knapsack]].toarray()[0]
        order = np.argsort(np.arctan2(levels.costs, on_y)[dropping.variable], kind="stable")
        y, x = dropping.variable[order], dropping.by[order]
        # Every x is a linking decision, so its column is its place in a box too.
        self.decisions: Indices = x
        self.banned_at: Indices = dropping.closed_at[order]
        self.profits, self.unit = _in_whole_units([-levels.value_terms.get(k, fmpq()) for k in y.tolist()])
        self.weights, unit = _in_whole_units(list(map(as_rational, on_y[y].tolist())))
        self.capacity = min(int((as_rational(problem.b[knapsack]) / unit).floor()), sum(self.weights))
        D = problem.constraints
        is_upper = math.isfinite(D.upper[0])
        on_x = list(map(as_rational, ((1 if is_upper else -1) * D.x.toarray()[0, x]).tolist()))
        side = D.upper[0] if is_upper else -D.lower[0]
        self.prices, unit = _in_whole_units([entry if at else -entry for entry, at in zip(on_x, self.banned_at)])
        room = as_rational(side) - sum(entry for entry, at in zip(on_x, self.banned_at) if not at)
        self.budget = min(int((room / unit).floor()), sum(self.prices))
        items = np.column_stack([problem.n + y, x, self.banned_at]).tolist()
        self.lemma = {"items": items, "budget": [0, "upper" if is_upper else "lower"], "capacity": knapsack}
        # For each number of items that were fixed in the last box: its bans, and the most profit from the others.
        self._bans: list[bool] = []
        self._packed: list[Any] = []

    @classmethod
    def of(cls, levels: IntegerLevels) -> "Packing | None":
        """None unless the leader has one budget and no other aim, and the follower one knapsack of whole items."""
        problem, dropping = levels.unscaled.problem, levels.adaptation
        if not (isinstance(dropping, Dropping) and dropping.is_one_for_one and levels.is_opponent):
            return None
        long_rows = np.flatnonzero(np.diff(problem.B.indptr) > 1)
        counts = {problem.n, problem.m, len(np.unique(dropping.by)), len(dropping.by), len(problem.follower_integers)}
        D = problem.constraints
        if not len(long_rows) == len(counts) == len(D) == np.isfinite([D.lower, D.upper]).sum() == 1 or problem.c.any():
            return None
        upper = levels.follower.upper[: problem.m]
        if (upper < 1).any() or (upper >= 2).any() or problem.m > _MOST_ITEMS:
            return None
        found = cls(levels, dropping, int(long_rows[0]))
        size = problem.m * (found.budget + 1) * (found.capacity + 1)
        is_small = size <= _MOST_ENTRIES and sum(map(abs, found.profits)) <= _MOST_PROFIT
        return found if is_small and min(*found.prices, found.budget, found.capacity) >= 0 else None

    @cached_property
    def _table(self) -> list[Any]:
        """What the follower can be sure of, by first item, by what is left of the budget, and by capacity."""
        kind = np.min_scalar_type(-sum(map(abs, self.profits)) - 1)
        layers = [np.zeros((self.budget + 1, self.capacity + 1), dtype=kind)]
        for profit, weight, price in zip(self.profits[::-1], self.weights[::-1], self.prices[::-1]):
            layer = _with_an_item(layers[-1], profit, weight)
            if price <= self.budget:
                np.minimum(layer[price:], layers[-1][: len(layer) - price], out=layer[price:])
            layers.append(layer)
        return layers[::-1]

    def fixed_items(self, box: Vector) -> int:
        """How many come before the first that is open in this box."""
        is_open = box[0, self.decisions] < box[1, self.decisions]
        return int(is_open.argmax()) if is_open.any() else len(is_open)

    def least_profit(self, box: Vector) -> int | None:
        """The follower's, under any plan of the box. None if the fixed items exceed the budget."""
        count = self.fixed_items(box)
        bans = (box[0, self.decisions] == self.banned_at)[:count].tolist()
        if (left := self.budget - sum(price for price, is_banned in zip(self.prices, bans) if is_banned)) < 0:
            return None
        shared = next((k for k, (old, new) in enumerate(zip(self._bans, bans)) if old != new), math.inf)
        self._packed = self._packed[: int(min(shared, count)) + 1] or [self._table[-1][0]]
        for k in range(len(self._packed) - 1, count):
            last = self._packed[-1]
            self._packed.append(last if bans[k] else _with_an_item(last, self.profits[k], self.weights[k]))
        self._bans = bans
        return int((self._packed[count] + self._table[count][left, ::-1]).max())
