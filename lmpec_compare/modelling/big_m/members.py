"""What one row of a single-level model says about one of its binaries, by structure alone.

A row a·z + m·u <= r with a binary u is a *switch*: one value of u holds e = a·z - side at or below 0, and the other
at or below M. If the model makes e nonnegative, e is a *member* of a complementary pair.
"""

import math
from collections.abc import Collection, Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...display import listed
from ...errors import InputError
from ...formats.models.linear_model import LinearModel
from .floors import Affine, Floor, Floors, exact, rounding_of, without

# In a row with more binaries than this, only the one with the largest entry can be the switch.
_MOST_BINARIES_TRIED = 50
# A row that is missed by less than this share of an entry is left to a solver's tolerance.
_NARROW_MISS = 1e-3
# In the place of a row's or a binary's number.
NOWHERE = -1


class Switch(NamedTuple):
    """`row` holds its member at 0 where `binary` is `off`. An indicator has no `m`.

    `sign` is 1 for the row's upper side and -1 for its lower. An M below 0 leaves the binary no other value. A mere
    bound has no binary, and a variable's own bound has no row.
    """

    row: int
    sign: float
    binary: int
    off: int
    m: float | None


class Member(NamedTuple):
    """The file's own expression is `floor.scale` times `floor.slack`. A member of an SOS1 set has no switch.

    A bound or a condition that may be an M is a member too, of no pair. Only a condition has `gates`, which are its
    binaries with the values at which they are off, and only its slack may be negative. Its `line` is its row as
    written, which is at most 0.
    """

    floor: Floor
    switch: Switch | None = None
    gates: tuple[tuple[int, int], ...] = ()
    line: Affine | None = None

    @classmethod
    def of(cls, slack: Affine) -> "Member":
        return cls(Floor(slack, Fraction(1), Fraction(0), ()))

    @classmethod
    def gate(cls, binary: int, off: int) -> "Member":
        """What is 1 where the binary is off, and 0 where it is open."""
        return cls.of(Affine((binary,), (1.0,), 0.0) if off else Affine((binary,), (-1.0,), -1.0))

    @property
    def slack(self) -> Affine:
        return self.floor.slack

    @property
    def m(self) -> float | None:
        return self.switch.m if self.switch else None

    @property
    def off(self) -> int:
        return self.switch.off if self.switch else 0

    @property
    def is_shut(self) -> bool:
        return self.m is not None and self.m < 0

    @property
    def is_a_slack(self) -> bool:
        """Whether it is what a row or a bound leaves, and no mere amount."""
        return bool(self.slack.side) or min(self.slack.entries) < 0 < max(self.slack.entries)


class Idle(NamedTuple):
    """A side that cannot bind, since the bounds and `implied_by` say as much, but for `rounding`."""

    row: int
    sign: float
    rounding: Fraction
    implied_by: tuple[int, ...]


class Pair(NamedTuple):
    """`rows` and `binaries` are all that the pair takes the place of.

    Where a binary must stay, each of its members makes a pair with the binary itself. Those that the user wrote as
    one pair have the same `group`.
    """

    members: tuple[Member, Member]
    rows: tuple[int, ...] = ()
    binaries: tuple[int, ...] = ()
    idle: tuple[Idle, ...] = ()
    group: int | None = None

    @property
    def needed(self) -> set[int]:
        """The rows on which it rests."""
        return rows_needed(self.members, self.idle)


def rows_needed(members: Iterable[Member], idle: Iterable[Idle]) -> set[int]:
    return set().union(*(member.floor.rows for member in members), *(side.implied_by for side in idle))


class NoSwitch(Exception):
    """The message says why not."""


class SwitchRows:
    """The rows of each binary. A *tie* is a row on binaries alone."""

    def __init__(self, model: LinearModel, floors: Floors) -> None:
        self.model = model
        self.floors = floors
        self.binaries = model.binaries()
        self.in_sets = {k for members in model.sos1 for k in members}
        self.conditions = {row: (binary, value) for binary, value, row in model.indicators}
        is_binary = np.zeros(len(model.columns))
        is_binary[list(self.binaries)] = 1.0
        self.lengths = np.diff(model.matrix.indptr)
        self.binary_counts = (model.matrix != 0) @ is_binary
        self.ties = set(np.flatnonzero(self.binary_counts == self.lengths).tolist()) - self.conditions.keys()
        self.by_column = model.matrix.tocsc()
        self.uses = np.diff(self.by_column.indptr)
        self.is_limited: Any = np.isfinite(model.sides).any(axis=1).tolist()
        self.of = {k: self.rows_with(k) for k in self.binaries}
        for binary, _, row in model.indicators:
            if binary not in self.binaries:
                raise InputError(f"{model.columns[binary]} is not a binary that can be 0 or 1", self.place(row))
            self.of[binary].append(row)
        costless = (k for k in self.binaries - self.in_sets if not model.has_cost[k])
        self._inert = {k for k in costless if self.ties.issuperset(self.of[k])}
        self._largest: dict[int, int] = {}

    def column(self, column: int) -> tuple[list[int], list[float]]:
        span = slice(*self.by_column.indptr[column : column + 2])
        return self.by_column.indices[span].tolist(), self.by_column.data[span].tolist()

    def rows_with(self, column: int) -> list[int]:
        return [row for row in self.column(column)[0] if self.is_limited[row]]

    def place(self, row: int) -> str:
        return f"the indicator {self.model.rows[row]}"

    def names(self, rows: Collection[int]) -> str:
        return listed((self.model.rows[row] for row in rows), len(rows), 3)

    def read(self, row: int, binary: int) -> tuple[list[Member], list[Idle]]:
        """Each side of the row is a switch or cannot bind, and at most one is a switch. Otherwise raises NoSwitch."""
        name = self.model.rows[row]
        if row in self.ties:
            raise NoSwitch(f"{name} is a condition on binaries alone")
        if row in self.conditions:
            return self._indicator(row, binary)
        if self.binary_counts[row] > _MOST_BINARIES_TRIED and binary != self._largest_binary(row):
            raise NoSwitch(f"it is one of many binaries in {name}")
        lower, upper = self.floors.sides[row]
        if lower == upper:
            raise NoSwitch(f"{name} has both a lower and an upper limit")
        sides = [self._side(row, binary, sign) for sign, side in ((-1.0, lower), (1.0, upper)) if math.isfinite(side)]
        members = [side for side in sides if isinstance(side, Member)]
        if len(members) > 1:
            raise NoSwitch(f"{name} has both a lower and an upper limit")
        return members, [side for side in sides if isinstance(side, Idle)]

    def _largest_binary(self, row: int) -> int:
        if row not in self._largest:
            sizes = ((abs(entry), k) for k, entry in zip(*self.model.row(row)) if k in self.binaries)
            self._largest[row] = max(sizes)[1]
        return self._largest[row]

    def _no_floor(self, row: int) -> NoSwitch:
        return NoSwitch(f"no row or bound makes the expression that {self.model.rows[row]} switches off nonnegative")

    def _indicator(self, row: int, binary: int) -> tuple[list[Member], list[Idle]]:
        columns, entries = self.model.row(row)
        owner, off = self.conditions[row]
        if owner != binary or binary in columns:
            raise NoSwitch(f"it is a term of the indicator {self.model.rows[row]}")
        lower, upper = self.floors.sides[row]
        sides = [(sign, sign * side) for sign, side in ((-1.0, lower), (1.0, upper)) if math.isfinite(side)]
        if len(sides) == 2 and lower != upper:
            raise NoSwitch(f"{self.model.rows[row]} has both a lower and an upper limit")
        for sign, side in sides:
            terms = tuple(sign * entry for entry in entries)
            if floor := self.floors.find(tuple(columns), terms, exact(side), rounding_of(side)):
                return [Member(floor, Switch(row, sign, binary, off, None))], []
        if len(sides) == 1 and (ceiling := self.floors.ceiling(tuple(columns), terms, exact(side))):
            return [], [Idle(row, sign, *ceiling)]
        raise self._no_floor(row)

    def _side(self, row: int, binary: int, sign: float) -> Member | Idle:
        columns, entries = self.model.row(row)
        support, terms = without(columns, [sign * entry for entry in entries], binary)
        written = sign * self.floors.sides[row][sign > 0]
        m = sign * entries[columns.index(binary)]

        def side_at(value: int) -> tuple[Fraction, float]:
            """With the error that it may have."""
            error = rounding_of(written, bool(value)) + rounding_of(m * value)
            if rounding_of(written):  # M may have been added and taken away again
                error += 4 * math.ulp(m)
            return exact(written) - value * exact(m), error

        tight = int(m > 0)
        if floor := self.floors.find(support, terms, *side_at(tight)):
            return Member(floor, Switch(row, sign, binary, tight, abs(m)))
        if ceiling := self.floors.ceiling(support, terms, *side_at(tight)):
            return Idle(row, sign, *ceiling)
        if floor := self.floors.find(support, terms, *side_at(1 - tight)):
            return Member(floor, Switch(row, sign, binary, 1 - tight, -abs(m)))
        raise self._no_floor(row)

    def is_inert(self, binary: int) -> bool:
        """Whether it has no cost and is in ties alone, as a switch is whose M is 0."""
        return binary in self._inert

    def may_be_multiplier(self, column: int, floors: Collection[int]) -> bool:
        """Whether it has no cost, and is in no inequality with other continuous variables but those in `floors`."""
        rows = (row for row in self.rows_with(column) if row not in floors and not self.binary_counts[row])
        is_limited = any(self.lengths[row] > 1 and len(set(self.floors.sides[row])) > 1 for row in rows)
        return not self.model.has_cost[column] and not is_limited

    def links(self, binary: int) -> list[tuple[int, int]]:
        """Each tie to one other binary, and that other."""
        rows = (row for row in self.of[binary] if row in self.ties and self.lengths[row] == 2)
        return [(row, next(k for k in self.model.row(row)[0] if k != binary)) for row in rows]

    def chooses(self, link: int, offs: dict[int, int]) -> bool:
        """Whether this tie lets either of two binaries leave its value in `offs`, but not both."""
        columns, entries = self.model.row(link)
        lower, upper = self.floors.sides[link]

        def miss(*opened: int) -> float:
            point = (1 - offs[k] if k in opened else offs[k] for k in columns)
            activity = float(sum(exact(entry) * value for entry, value in zip(entries, point)))
            return float(max(lower - activity, activity - upper))

        return all(miss(k) <= 0 for k in columns) and miss(*columns) > _NARROW_MISS * max(map(abs, entries))
