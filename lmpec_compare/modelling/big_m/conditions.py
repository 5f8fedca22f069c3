"""Every row that has binaries and is in no pair, as a condition that holds where those binaries are off.

A binary is *off* for a row at the value that leaves the row less room, and *open* at the other. Its entry is the row's
M. With no M, the row is absent wherever one of its binaries is open.
"""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ...model import values
from .floors import Affine, exact
from .members import Member, Switch, SwitchRows

# A number that is this many times another is of another order.
LARGE = 20.0
_ROUNDING = 1e-9
_ROUNDING_OF_A_SUM = 1e-14


class Condition(NamedTuple):
    """One side of a row, as terms·z + gates·u <= side. The `gates` are its binaries with the largest entries.

    `room` is what the terms may add up to where every gate is off. An indicator has no M, and an entry of ±inf.
    """

    row: int
    sign: float
    terms: dict[int, float]
    gates: dict[int, float]
    side: float
    room: float

    @property
    def binary(self) -> int:
        return min(self.gates, key=lambda k: abs(self.gates[k]))

    @property
    def off(self) -> int:
        return int(self.gates[self.binary] > 0)

    @property
    def m(self) -> float:
        return abs(self.gates[self.binary])

    @property
    def is_indicator(self) -> bool:
        return math.isinf(self.m)

    @property
    def shuts(self) -> bool:
        return not self.room

    @property
    def opens_to_zero(self) -> bool:
        """Its number is then on the side that holds where the binary is off, as a unit's least output is."""
        return not self.is_indicator and abs(self.room + self.m) <= _ROUNDING * self.m

    def as_member(self) -> Member:
        slack = Affine(tuple(self.terms), tuple(self.terms.values()), self.room)
        gates = tuple((k, int(entry > 0)) for k, entry in self.gates.items())
        switch = Switch(self.row, self.sign, self.binary, self.off, None if self.is_indicator else self.m)
        line = Affine((*self.terms, *self.gates), (*self.terms.values(), *self.gates.values()), self.side)
        return Member.of(slack)._replace(switch=switch, gates=gates, line=None if self.is_indicator else line)


def binaries_in_effect(rows: SwitchRows) -> set[int]:
    """With each integer that a row keeps within 0 and 1, and each variable that only restates a binary."""
    model = rows.model
    owners, columns, entries = values.triplets(model.matrix)
    may_be_binary = np.isin(columns, model.integers) & (model.bounds[columns, 0] == 0)
    may_be_binary &= ~np.isin(owners, list(rows.conditions))
    found = set(rows.binaries)
    for sign in (1, -1):
        with np.errstate(invalid="ignore", over="ignore"):
            terms = sign * entries * model.bounds[columns, (sign * entries < 0) * 1]
            least = np.bincount(owners, terms, len(model.rows))
            room = (sign * model.sides[:, int(sign > 0)] - least)[owners]
            found.update(columns[may_be_binary & (sign * entries <= room) & (room < 2 * sign * entries)].tolist())
    for row in np.flatnonzero((rows.lengths == 2) & (rows.binary_counts == 1)).tolist():
        support, (first, second) = model.row(row)
        lower, upper = rows.floors.sides[row]
        if lower == upper and row not in rows.conditions and (lower, second) in ((0, -first), (first, first)):
            found.update(support)
    return found


def _sides(rows: SwitchRows, row: int, entries: dict[int, float]) -> Iterator[tuple[float, float]]:
    """Each with its sign. An equation has sides only through a slack variable, which then leaves `entries`."""
    lower, upper = rows.floors.sides[row]
    if lower == upper and row not in rows.conditions:
        costless = (k for k in entries if k not in rows.binaries and not rows.model.has_cost[k])
        slack = next((k for k in costless if rows.uses[k] == 1 and k not in rows.in_sets), None)
        if slack is None:
            return
        factor = entries.pop(slack)
        lower, upper = sorted(lower - factor * bound for bound in rows.floors.bounds[slack])
    yield from ((sign, side) for sign, side in ((1.0, upper), (-1.0, -lower)) if math.isfinite(side))


def _of_row(rows: SwitchRows, row: int, binaries: Collection[int], switches: Collection[int]) -> Iterator[Condition]:
    entries = dict(zip(*rows.model.row(row)))
    for sign, side in _sides(rows, row, entries):
        signed = {k: sign * entry for k, entry in entries.items()}
        if row in rows.conditions:
            binary, value = rows.conditions[row]
            yield Condition(row, sign, signed, {binary: math.inf if value else -math.inf}, side, side)
        elif any(k not in binaries for k in entries):
            largest = max(abs(entry) for k, entry in signed.items() if k in binaries)
            own = ((k, entry) for k, entry in signed.items() if k in binaries)
            gates = {k: entry for k, entry in own if LARGE * abs(entry) > largest or k in switches}
            terms = {k: entry for k, entry in signed.items() if k not in gates}
            room = float(exact(side) - sum(exact(entry) for entry in gates.values() if entry > 0))
            yield Condition(row, sign, terms, gates, side, 0.0 if abs(room) <= _ROUNDING_OF_A_SUM * largest else room)


def find_conditions(
    rows: SwitchRows, binaries: Collection[int], switches: Collection[int], replaced: Collection[int]
) -> list[Condition]:
    """Those of all rows but the `replaced` ones. The `switches` of pairs are gates whatever their entries."""
    with_binaries = {row for k in binaries for row in rows.rows_with(k)}.union(rows.conditions)
    return [
        each for row in sorted(with_binaries.difference(replaced)) for each in _of_row(rows, row, binaries, switches)
    ]
