"""The bounds that may be an M: those of a variable, and the rows that have no other variable."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from ...formats.models.linear_model import LinearModel
from .floors import Affine, Floor, exact
from .members import NOWHERE, Member, Pair, Switch, SwitchRows


def bounds_of(rows: SwitchRows, pairs: Sequence[Pair], columns: Collection[int]) -> list[Member]:
    """Those that keep one of these continuous variables from growing in size, and are no members of a pair.

    Each comes as the variable or its negative, with a switch that has the bound for its M and no binary.
    """
    slacks = (member.slack for pair in pairs for member in pair.members)
    paired = {(slack.columns[0], slack.entries[0] < 0) for slack in slacks if len(slack.columns) == 1 and slack.side}
    found = []
    for column in sorted(set(columns).difference(rows.model.integers)):
        for row, sign, entry, side in _sides(rows, column):
            direction = math.copysign(1.0, sign * entry)
            if 0 < sign * side < math.inf and (column, direction > 0) not in paired:
                floor = Floor(Affine((column,), (direction,), 0.0), abs(exact(entry)), Fraction(0), ())
                found.append(Member(floor, Switch(row, sign, NOWHERE, 0, abs(side))))
    return found


def _sides(rows: SwitchRows, column: int) -> Iterator[tuple[int, float, float, float]]:
    """Each as its row, 1 for an upper side and -1 for a lower, the variable's entry, and the side."""
    alone = (row for row in rows.rows_with(column) if rows.lengths[row] == 1 and row not in rows.conditions)
    limits = [(row, rows.model.row(row)[1][0], rows.floors.sides[row]) for row in alone]
    for row, entry, (lower, upper) in [(NOWHERE, 1.0, rows.floors.bounds[column]), *limits]:
        if lower < upper:
            yield row, -1.0, entry, lower
            yield row, 1.0, entry, upper


def repeats_of(rows: SwitchRows, pairs: Sequence[Pair], members: Sequence[Member]) -> list[Member]:
    """The bounds that are the M of one of these members over again, for a variable that is in it."""
    sizes: dict[int, set[float]] = defaultdict(set)
    for member in members:
        columns, entries, side = member.slack
        for column, entry in zip(columns, entries) if member.m and (member.gates or len(columns) == 1) else ():
            m = (member.m or 0.0) / float(member.floor.scale)
            sizes[column].update(_short(size / entry) for size in (m, m + side))
    bounds = bounds_of(rows, pairs, sizes)
    return [
        each for each in bounds if _short((each.m or 0.0) / float(each.floor.scale)) in sizes[each.slack.columns[0]]
    ]


def _short(size: float) -> float:
    return float(f"{abs(size):.9g}")


def with_bounds(model: LinearModel, bounds: Sequence[Member], sizes: Sequence[float]) -> LinearModel:
    """The model in which each of these bounds has another size, which may be infinite."""
    of_columns, of_rows = model.bounds.copy(), model.sides.copy()
    for bound, size in zip(bounds, sizes):
        assert bound.switch is not None
        row, sign = bound.switch[:2]
        ends = of_columns[bound.slack.columns[0]] if row == NOWHERE else of_rows[row]
        ends[int(sign > 0)] = sign * size
    return replace(model, bounds=of_columns, sides=of_rows)


def without_bounds(model: LinearModel, limits: Sequence[Member]) -> LinearModel:
    """Without those of these limits that are bounds."""
    bounds = [limit for limit in limits if not limit.gates]
    return with_bounds(model, bounds, [math.inf] * len(bounds)) if bounds else model
