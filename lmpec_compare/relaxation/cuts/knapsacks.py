"""Cuts from rows of binaries: tightened coefficients, extended covers, and Chvátal-Gomory cuts of the one row."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...lp.highs_node import HighsLp
from ...lp.status import LpStatus
from ...lp.tolerances import CLEARLY
from ...model.values import Flags, Indices, Vector
from ..kkt import Kkt
from ..root import Root
from .pool import Cut, rows_of

_MOST_ROUNDS = 15
_LEAST_VIOLATION = 0.02
_LARGEST_ENTRY = 1e5


class _Knapsack(NamedTuple):
    """weights·z <= capacity, where z is a binary column, or one less it. The numbers are integers."""

    columns: Indices
    is_complemented: Flags
    weights: Vector
    capacity: float

    def at(self, values: Vector) -> Vector:
        return np.where(self.is_complemented, 1 - values[self.columns], values[self.columns])

    def as_a_cut(self) -> Cut:
        entries = np.where(self.is_complemented, self.weights, -self.weights)
        terms = {k: Fraction(int(entry)) for k, entry in zip(self.columns.tolist(), entries.tolist()) if entry}
        return Cut(terms, float(self.weights[self.is_complemented].sum() - self.capacity), step=1)


def _knapsacks(kkt: Kkt) -> Iterator[_Knapsack]:
    is_other = np.ones(kkt.width)
    is_other[kkt.integers] = (kkt.lower[kkt.integers] != 0) | (kkt.upper[kkt.integers] != 1)
    for i in np.flatnonzero((abs(kkt.matrix) @ is_other == 0) & (np.diff(kkt.matrix.indptr) > 1)).tolist():
        span, unit = slice(*kkt.matrix.indptr[i : i + 2]), kkt.unit[kkt.width + i]
        entries = kkt.matrix.data[span] * unit
        if (entries % 1).any() or np.abs(entries).max() > _LARGEST_ENTRY or np.ptp(np.abs(entries)) == 0:
            continue
        for sign, side in ((-1, kkt.lower[kkt.width + i]), (1, kkt.upper[kkt.width + i])):
            capacity = sign * side * unit - (sign * entries).clip(max=0.0).sum()
            if 0 <= capacity < np.abs(entries).sum():
                yield _Knapsack(kkt.matrix.indices[span], sign * entries < 0, np.abs(entries), math.floor(capacity))


def _tightened(row: _Knapsack) -> _Knapsack:
    """No item needs to weigh more than what all of them exceed the capacity by."""
    weights = np.minimum(row.weights, row.weights.sum() - row.capacity)
    return row._replace(weights=weights, capacity=row.capacity - (row.weights - weights).sum())


def _extended_cover(row: _Knapsack, at: Vector) -> _Knapsack:
    order = np.lexsort((-row.weights, (1 - at) / row.weights))
    cover = order[: int((row.weights[order].cumsum() <= row.capacity).sum()) + 1].tolist()
    for k in sorted(cover, key=at.__getitem__):
        if row.weights[cover].sum() - row.weights[k] > row.capacity:
            cover.remove(k)
    is_in = row.weights >= row.weights[cover].max()
    is_in[cover] = True
    return row._replace(weights=is_in * 1.0, capacity=len(cover) - 1)


def _rounded(row: _Knapsack, at: Vector, divisor: float) -> _Knapsack:
    """The entries of the items that are mostly packed are rounded up, and the others down."""
    weights = np.where(at > 0.5, np.ceil(row.weights / divisor), np.floor(row.weights / divisor))
    added = (weights * divisor - row.weights).clip(min=0.0).sum()
    return row._replace(weights=weights, capacity=(row.capacity + added) // divisor)


def _most_violated(row: _Knapsack, values: Vector) -> _Knapsack | None:
    at = row.at(values)
    if not len(divisors := np.unique(row.weights[(at > CLEARLY) & (at < 1 - CLEARLY)])):
        return None
    cuts = [_tightened(row), _extended_cover(row, at), *(_rounded(row, at, divisor) for divisor in divisors[-4:])]
    depths = [(cut.weights @ at - cut.capacity) / (np.linalg.norm(cut.weights) or 1.0) for cut in cuts]
    return cuts[int(np.argmax(depths))] if max(depths) > _LEAST_VIOLATION else None


def cuts_of_knapsacks(root: Root) -> list[Cut]:
    """Those that the LP presses against after some rounds, if they beat the bound that a search has reached."""
    kkt = root.kkt
    if not (rows := list(_knapsacks(kkt))):
        return []
    lp, cuts = HighsLp(kkt, None, root.clock), list[Cut]()
    if lp.solve() is not LpStatus.OPTIMAL:
        return []
    for _ in range(_MOST_ROUNDS):
        if not (new := [cut.as_a_cut() for row in rows if (cut := _most_violated(row, lp.values))]):
            break
        matrix, unit = rows_of(kkt, new)
        lp.add_rows(matrix, [cut.side for cut in new] / unit, np.full(len(new), np.inf))
        cuts += new
        if lp.solve() is not LpStatus.OPTIMAL:
            return cuts
    if kkt.f(lp.value) <= root.bound + CLEARLY * abs(kkt.f(lp.value)):
        return []
    slacks = (lp.values - lp.lower)[len(kkt.lower) :]
    return [cut for cut, slack in zip(cuts, slacks.tolist()) if slack < CLEARLY]
