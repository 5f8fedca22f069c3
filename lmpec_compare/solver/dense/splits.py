"""Branching on integers, in the form that the search knows: as more pairs.

Splitting x at k gives the members x - k and k + 1 - x. Both are positive exactly when x lies between k and k + 1, and a
branch holds one of them at or below zero. Spare pairs stand by, with no members, until the search asks for a split.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...lp.tolerances import COMPLEMENTARITY
from ...model.values import Indices, Vector
from ...relaxation.kkt import Kkt

# Splits for each integer, at most. An integer with no bound could ask for them without end.
_MOST = 1024
_MOST_IN_ALL = 20_000


class Splits:
    """`kkt` has the problem's pairs and then the splits. `owner` gives each pair's integer, or -1; and the first split
    of integer i is pair `problem.pairs + i`, whose level is `base[i]`.
    """

    def __init__(self, without_splits: Kkt, each: int, known: tuple[tuple[int, int], ...] = ()) -> None:
        integers = without_splits.integers
        if len(integers):
            # Presolve may have left bounds that are not integer, and the kernel splits only what is not at a bound.
            without_splits = replace(
                without_splits, lower=without_splits.lower.copy(), upper=without_splits.upper.copy()
            )
            without_splits.lower[integers] = np.ceil(without_splits.lower[integers] - COMPLEMENTARITY)
            without_splits.upper[integers] = np.floor(without_splits.upper[integers] + COMPLEMENTARITY)
        self.without_splits, self.each = without_splits, each
        ranges = np.clip(without_splits.upper[integers] - without_splits.lower[integers], 1, each)
        spare = min(int(ranges.sum()), _MOST_IN_ALL + len(integers))
        self.kkt = without_splits
        if spare:
            padding = ((0, spare), (0, 0))
            parts: dict[str, Any] = {
                key: np.pad(getattr(without_splits, key), padding) for key in ("member", "origin", "direction")
            }
            self.kkt = replace(
                without_splits, **parts, pair_rows=np.pad(without_splits.pair_rows, padding[0], constant_values=-1)
            )
        self.owner: Indices = np.full(self.kkt.pairs, -1, dtype=np.int64)
        lowest = without_splits.lower[integers]
        self.base: Vector = np.clip(0.0, lowest, np.maximum(without_splits.upper[integers] - 1, lowest))
        self.levels: list[tuple[int, int]] = []
        self.pair_at: dict[tuple[int, int], int] = {}
        for integer, level in known or enumerate(map(int, self.base.tolist())):
            self._add(integer, level)

    def _add(self, integer: int, level: int) -> None:
        kkt, pair = self.kkt, self.without_splits.pairs + len(self.levels)
        kkt.member[pair] = kkt.integers[integer]
        kkt.origin[pair] = (level, level + 1)
        kkt.direction[pair] = (1, -1)
        self.owner[pair] = integer
        self.pair_at[integer, level] = pair
        self.levels.append((integer, level))

    @property
    def room(self) -> int:
        return self.kkt.pairs - self.without_splits.pairs - len(self.levels)

    def add_all(self, levels: set[tuple[int, int]]) -> bool:
        """Make sure of a split of each integer at its level. False if there is no room for them."""
        lacking = sorted(levels - self.pair_at.keys())
        if len(lacking) > self.room:
            return False
        for integer, level in lacking:
            self._add(integer, level)
        return True

    def add_at(self, integers: Indices, members: Vector) -> bool:
        """Split these integers around their values at a node. False if no pair is left for any."""
        room = self.room
        for integer in integers[:room].tolist():
            self._add(integer, int(self.base[integer]) + math.floor(members[self.without_splits.pairs + integer, 0]))
        return room > 0

    def grown(self) -> "Splits | None":
        """The same splits with more to spare, if that is allowed."""
        larger = Splits(self.without_splits, min(4 * self.each, _MOST), tuple(self.levels))
        return larger if larger.kkt.pairs > self.kkt.pairs else None

    def of_pair(self, pair: int) -> tuple[int, int] | None:
        """The column and the level, if this pair is a split."""
        if pair < self.without_splits.pairs:
            return None
        integer, level = self.levels[pair - self.without_splits.pairs]
        return int(self.kkt.integers[integer]), level
