"""Bounds that the rows imply at a node, and the pairs that they decide.

The implied bounds stay out of the LP. They only show that a member is positive, so that its partner is zero; the two
sides of a box are the simplest case.
"""

import math

from ...lp.basis import AT_LOWER, AT_UPPER
from ...lp.sparse.jit import entry, inner
from ...lp.sparse.state import LOWER, REDUCED, STALE, UPPER, VALUE, WORK, State, hold
from .pairs import Implied, Pairs

_CLEARLY_POSITIVE = 1e-6
_MARGIN = 1e-9
# A bound must move by this share of the range, or of its size, before its rows are visited again.
_STEP = 0.05
_LARGEST = 1e8


@inner
def is_held(lp: State, pairs: Pairs, pair: int, side: int) -> bool:
    """The LP's bounds keep this member at zero."""
    j, origin = pairs.member[pair, side], pairs.origin[pair, side]
    return bool(lp.lines[UPPER, j] <= origin if pairs.direction[pair, side] > 0 else lp.lines[LOWER, j] >= origin)


@inner
def _enqueue(implied: Implied, i: int) -> None:
    if not implied.is_queued[i]:
        implied.is_queued[i], implied.queue[implied.ends[1]] = 1, i
        implied.ends[1] = 0 if implied.ends[1] + 1 == len(implied.queue) else implied.ends[1] + 1


@inner
def _narrow(lp: State, pairs: Pairs, implied: Implied, j: int, is_upper: bool, at: float) -> None:
    box, width = implied.box, len(lp.columns.start) - 1
    box[1 if is_upper else 0, j] = at
    if j >= width:
        _enqueue(implied, j - width)
    else:
        for i in lp.columns.at[lp.columns.start[j] : lp.columns.start[j + 1]]:
            _enqueue(implied, i)
    for carried in pairs.carried[pairs.start[j] : pairs.start[j + 1]]:
        pair, side = carried >> 1, carried & 1
        direction = pairs.direction[pair, side]
        is_positive = (direction < 0) == is_upper and direction * (at - pairs.origin[pair, side]) > _CLEARLY_POSITIVE
        if is_positive and implied.ends[2] < len(implied.decisions) and not is_held(lp, pairs, pair, 1 - side):
            implied.decisions[implied.ends[2]] = carried ^ 1
            implied.ends[2] += 1


@inner
def _is_worth(at: float, old: float, other: float) -> bool:
    """For an upper bound; `other` is the lower one."""
    return at < old and abs(at) < _LARGEST and (old == math.inf or old - at > _STEP * min(old - other, abs(old)) + 1e-6)


@inner
def _visit(lp: State, pairs: Pairs, implied: Implied, i: int) -> None:
    """Bound each variable of a row by the others."""
    rows = lp.rows
    lower = implied.box[0]
    upper = implied.box[1]
    own = len(lp.columns.start) - 1 + i
    least = 0.0
    most = 0.0
    open_below = 0
    open_above = 0
    size = 1.0
    for e in range(rows.start[i], rows.start[i + 1]):
        a, j = rows.entry[e], rows.at[e]
        if a != 0:
            low, high = a * (lower[j] if a > 0 else upper[j]), a * (upper[j] if a > 0 else lower[j])
            if low == -math.inf:
                open_below += 1
            else:
                least, size = least + low, size + abs(low)
            if high == math.inf:
                open_above += 1
            else:
                most, size = most + high, size + abs(high)
    lp.facts[WORK] += 4 * (rows.start[i + 1] - rows.start[i])
    least, most = least - _MARGIN * size, most + _MARGIN * size
    if open_below == 0 and _is_worth(-least, -lower[own], -upper[own]):
        _narrow(lp, pairs, implied, own, False, min(least, upper[own]))
    if open_above == 0 and _is_worth(most, upper[own], lower[own]):
        _narrow(lp, pairs, implied, own, True, max(most, lower[own]))
    pushes_down = open_below <= 1 and upper[own] < (math.inf if open_above else most)
    pushes_up = open_above <= 1 and lower[own] > (-math.inf if open_below else least)
    for e in range(rows.start[i], rows.start[i + 1] if pushes_down or pushes_up else rows.start[i]):
        a, j = rows.entry[e], rows.at[e]
        if abs(a) < 1e-7:
            continue
        low, high = a * (lower[j] if a > 0 else upper[j]), a * (upper[j] if a > 0 else lower[j])
        top, bottom = math.inf, -math.inf
        if pushes_down and open_below == (low == -math.inf):
            top = upper[own] - least + (0.0 if open_below else low)
        if pushes_up and open_above == (high == math.inf):
            bottom = lower[own] - most + (0.0 if open_above else high)
        top, bottom = (top if a > 0 else bottom) / a, (bottom if a > 0 else top) / a
        # Bounds that cross are left to the LP, whose multipliers are then the proof.
        if _is_worth(top, upper[j], lower[j]):
            _narrow(lp, pairs, implied, j, True, max(top, lower[j]))
        if _is_worth(-bottom, -lower[j], -upper[j]):
            _narrow(lp, pairs, implied, j, False, min(bottom, upper[j]))


@entry
def propagate(lp: State, pairs: Pairs, implied: Implied, cutoff: float, most_visits: int) -> int:
    """Take in the LP's bounds, and those that its reduced costs give below a finite cutoff.

    Each member that must be zero is held so in the LP. Gives their number; or -1 less it, if the last cannot be zero.
    """
    lines = lp.lines
    box = implied.box
    ends = implied.ends
    decided = 0
    read = 0
    room = cutoff - lp.objective[0] if lp.facts[STALE] == 0 else math.inf
    ends[2] = 0
    for j in range(len(lp.status)):
        lower = lines[LOWER, j]
        upper = lines[UPPER, j]
        reduced = lines[REDUCED, j]
        if lower > box[0, j]:
            _narrow(lp, pairs, implied, j, False, lower)
        if upper < box[1, j]:
            _narrow(lp, pairs, implied, j, True, upper)
        if abs(reduced) > 1e-7 and room < math.inf and lower < upper:
            at = lines[VALUE, j] + (room * (1 + 1e-6) + 1e-7) / reduced
            if reduced > 0 and lp.status[j] == AT_LOWER and _is_worth(at, box[1, j], box[0, j]):
                _narrow(lp, pairs, implied, j, True, max(at, box[0, j]))
            if reduced < 0 and lp.status[j] == AT_UPPER and _is_worth(-at, -box[0, j], -box[1, j]):
                _narrow(lp, pairs, implied, j, False, min(at, box[1, j]))
    lp.facts[WORK] += len(lp.status)
    is_empty = False
    while read < ends[2] or ends[0] != ends[1]:
        if read < ends[2]:
            pair, side = implied.decisions[read] >> 1, implied.decisions[read] & 1
            read += 1
            if not is_empty and not is_held(lp, pairs, pair, side):
                j = pairs.member[pair, side]
                is_upper = pairs.direction[pair, side] > 0
                at = pairs.origin[pair, side]
                implied.decisions[decided] = 2 * pair + side
                decided += 1
                is_empty = not hold(lp, j, is_upper, at)
                _narrow(lp, pairs, implied, j, is_upper, at)
            continue
        i = implied.queue[ends[0]]
        ends[0], most_visits = 0 if ends[0] + 1 == len(implied.queue) else ends[0] + 1, most_visits - 1
        if most_visits > 0 and not is_empty:
            _visit(lp, pairs, implied, i)
        implied.is_queued[i] = 0
    return -1 - decided if is_empty else decided
