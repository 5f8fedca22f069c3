"""The bounds that rows and reduced costs imply, each with its reason.

These loops run as plain Python, and `compiled.py` compiles them, so they allocate nothing. A *side* is 2·row for the
lower side of a row, and one more for its upper side. A *place* is an index into a flattened box.
"""

import math
from typing import Any, NamedTuple

from ...lp.basis import AT_LOWER, AT_UPPER, Basis
from ...lp.tolerances import CLEARLY, SUM_MARGIN
from ...model.values import Indices, Vector

# The bounds of a variable are left as they are, tightened to integers, or tightened in these arrays only.
LEFT_ALONE, INTEGER, CONTINUOUS = range(3)
# The reason of a change is a side, or else one of these.
GIVEN, REDUCED_COST = -1, -2
NO_CONFLICT = -1
# The entries of `Trail.counts`: both ends of the queue, the changes, the visits left, and the work.
HEAD, TAIL, CHANGES, VISITS, WORK = range(5)
# A continuous bound must move by this share of the range, or of its size, before its rows are visited again.
_STEP = 0.05
_LARGEST = 1e8


class Lines(NamedTuple):
    """A matrix by rows, or by columns."""

    start: Any
    at: Any
    entry: Vector


class Trail(NamedTuple):
    """A box over the columns and then the rows, and the changes by which the last propagation has reached it."""

    box: Vector
    kind: Indices
    rows: Lines
    columns: Lines
    queue: Indices  # a ring of sides
    is_queued: Indices
    counts: Indices
    # By change
    places: Indices
    bounds: Vector
    reasons: Indices


def _enqueue(trail: Trail, side: int) -> None:
    if trail.is_queued[side]:
        return
    own = len(trail.columns.start) - 1 + (side >> 1)
    if trail.kind[own] == CONTINUOUS or abs(trail.box[side & 1, own]) < math.inf:
        tail = trail.counts[TAIL]
        trail.is_queued[side] = 1
        trail.queue[tail] = side
        trail.counts[TAIL] = 0 if tail + 1 == len(trail.queue) else tail + 1


def move_bound(trail: Trail, j: int, is_upper: int, at: float, reason: int) -> None:
    """Move a bound, and queue each side of which that uses up room."""
    trail.box[is_upper, j] = at
    change = trail.counts[CHANGES]
    if change < len(trail.places):
        trail.places[change] = is_upper * len(trail.kind) + j
        trail.bounds[change] = at
        trail.reasons[change] = reason
        trail.counts[CHANGES] = change + 1
    columns = trail.columns
    width = len(columns.start) - 1
    if j < width:
        for e in range(columns.start[j], columns.start[j + 1]):
            _enqueue(trail, 2 * int(columns.at[e]) + int((columns.entry[e] > 0) != is_upper))
        trail.counts[WORK] += columns.start[j + 1] - columns.start[j]
    elif reason < 0:
        _enqueue(trail, 2 * (j - width) + is_upper)


def _imply(trail: Trail, j: int, is_upper: int, at: float, reason: int) -> None:
    """Take this bound if it is worth having. One that would cross the other stops there."""
    sign = 1.0 if is_upper else -1.0
    new = sign * at
    old = sign * trail.box[is_upper, j]
    other = sign * trail.box[1 - is_upper, j]
    if not (new < old and abs(new) < _LARGEST and other < old and trail.counts[CHANGES] < len(trail.places)):
        return
    if trail.kind[j] == INTEGER:
        new = float(math.floor(new + CLEARLY))
        if new < old:
            move_bound(trail, j, is_upper, sign * max(new, other), reason)
    elif old == math.inf or old - new > _STEP * min(old - other, abs(old)) + CLEARLY:
        move_bound(trail, j, is_upper, sign * max(new, other), reason)


def _visit(trail: Trail, side: int) -> bool:
    """Bound each variable of a side by the others. False if the side cannot be met."""
    rows = trail.rows
    box = trail.box
    i = side >> 1
    is_upper = side & 1
    own = len(trail.columns.start) - 1 + i
    sign = 1.0 if is_upper else -1.0
    least = 0.0
    size = 1.0
    open_terms = 0
    for e in range(rows.start[i], rows.start[i + 1]):
        a = sign * rows.entry[e]
        if a != 0:
            term = a * box[0 if a > 0 else 1, rows.at[e]]
            if term == -math.inf:
                open_terms += 1
            else:
                least += term
                size += abs(term)
    trail.counts[WORK] += 2 * (rows.start[i + 1] - rows.start[i])
    least -= SUM_MARGIN * size
    if open_terms == 0 and trail.kind[own] == CONTINUOUS:
        _imply(trail, own, 1 - is_upper, sign * least, side)
    room = sign * box[is_upper, own] + SUM_MARGIN * abs(box[is_upper, own]) - least
    if open_terms > 1 or room == math.inf:
        return True
    # Where continuous bounds are implied, a conflict is left to the LP, whose multipliers are then its proof.
    if open_terms == 0 and room < -CLEARLY and trail.kind[own] != CONTINUOUS:
        return False
    for e in range(rows.start[i], rows.start[i + 1]):
        a = sign * rows.entry[e]
        j = int(rows.at[e])
        if a != 0 and (abs(a) * (box[1, j] - box[0, j]) > room or open_terms):
            near = box[0 if a > 0 else 1, j]
            if trail.kind[j] != LEFT_ALONE and abs(a) > CLEARLY and open_terms == (abs(near) == math.inf):
                _imply(trail, j, int(a > 0), (0.0 if open_terms else near) + room / a, side)
    return True


def propagate(trail: Trail) -> int:
    """Visit the sides in the queue. Gives one that cannot be met, or NO_CONFLICT."""
    counts = trail.counts
    conflict = NO_CONFLICT
    while counts[HEAD] != counts[TAIL]:
        side = int(trail.queue[counts[HEAD]])
        counts[HEAD] = 0 if counts[HEAD] + 1 == len(trail.queue) else counts[HEAD] + 1
        counts[VISITS] -= 1
        if conflict == NO_CONFLICT and counts[VISITS] > 0 and not _visit(trail, side):
            conflict = side
        trail.is_queued[side] = 0
    return conflict


def _begin(trail: Trail) -> None:
    trail.counts[CHANGES] = 0
    trail.counts[VISITS] = 2 * (len(trail.kind) + len(trail.queue))


def propagate_afresh(trail: Trail) -> int:
    """The same for every side, so that the outcome depends on the box alone."""
    _begin(trail)
    for side in range(len(trail.is_queued)):
        _enqueue(trail, side)
    return propagate(trail)


def take_bounds(trail: Trail, lower: Vector, upper: Vector) -> None:
    """Begin a trail with those of an LP. A continuous variable keeps what was implied of it before."""
    _begin(trail)
    box = trail.box
    for j in range(len(lower)):
        if lower[j] > box[0, j]:
            move_bound(trail, j, 0, lower[j], GIVEN)
        if upper[j] < box[1, j]:
            move_bound(trail, j, 1, upper[j], GIVEN)
        if trail.kind[j] != CONTINUOUS:
            box[0, j] = lower[j]
            box[1, j] = upper[j]


def take_reduced_costs(trail: Trail, values: Vector, reduced: Vector, basis: Basis, room: float) -> None:
    """The bounds within which the cost of an LP stays less than `room` above its optimum."""
    room = room * (1 + CLEARLY) + CLEARLY / 10
    for j in range(len(basis)):
        is_pressed = basis[j] == (AT_LOWER if reduced[j] > 0 else AT_UPPER)
        if trail.kind[j] != LEFT_ALONE and abs(reduced[j]) > CLEARLY and is_pressed:
            at = values[j] + room / reduced[j]
            # Most are no tighter, and the call costs more than this test.
            if (at < trail.box[1, j]) if reduced[j] > 0 else (at > trail.box[0, j]):
                _imply(trail, j, int(reduced[j] > 0), at, REDUCED_COST)


def spent_work(trail: Trail) -> int:
    """Since the last call."""
    work = int(trail.counts[WORK])
    trail.counts[WORK] = 0
    return work
