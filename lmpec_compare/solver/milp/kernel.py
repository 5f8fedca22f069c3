"""Branch-and-bound on integer columns, compiled over the sparse simplex method. Importing this imports Numba.

A fraction is branched on as a pair whose members are its distances from the whole numbers on either side.
"""

import math

from ...lp.basis import AT_LOWER, AT_UPPER
from ...lp.sparse.factor import Scratch
from ...lp.sparse.jit import entry, inner
from ...lp.sparse.simplex import CUT_OFF, INFEASIBLE, OPTIMAL, optimise
from ...lp.sparse.state import FACTORS, LOWER, REDUCED, STALE, UPPER, VALUE, WEIGHT, WORK, State, hold
from ..branching.pairs import Pairs, Probes
from ..branching.probing import choose_pair
from .arrays import FAR, LEAST_GAIN, WHOLE, Domain, Stack

_MARGIN = 1e-9
_ROUNDING_ROOM = 1e-6
_LARGEST = 1e9
_MOST_PASSES = 4
_WORK_OF_A_NODE = 300


@inner
def _note_changes(lp: State, domain: Domain) -> None:
    """Mark each row in which a changed bound uses up room."""
    lines = lp.lines
    columns = lp.columns
    seen = domain.seen
    width = len(domain.is_whole)
    for j in range(len(lp.status)):
        has_risen = lines[LOWER, j] > seen[0, j]
        has_fallen = lines[UPPER, j] < seen[1, j]
        seen[0, j] = lines[LOWER, j]
        seen[1, j] = lines[UPPER, j]
        if not (has_risen or has_fallen):
            continue
        if j >= width:
            domain.is_due[j - width] = 1
            continue
        for e in range(columns.start[j], columns.start[j + 1]):
            own = width + columns.at[e]
            presses_up = has_risen if columns.entry[e] > 0 else has_fallen
            presses_down = has_fallen if columns.entry[e] > 0 else has_risen
            if (presses_up and lines[UPPER, own] < math.inf) or (presses_down and lines[LOWER, own] > -math.inf):
                domain.is_due[own - width] = 1
        lp.facts[WORK] += columns.start[j + 1] - columns.start[j]


@inner
def _press(lp: State, domain: Domain, i: int, sign: float, limit: float) -> bool:
    """Bound each integer by the others, where sign·(row i) <= limit. False if the row cannot be met."""
    lines, rows = lp.lines, lp.rows
    least = 0.0
    size = abs(limit) + 1
    for e in range(rows.start[i], rows.start[i + 1]):
        a = sign * rows.entry[e]
        if a != 0:
            term = a * lines[LOWER if a > 0 else UPPER, rows.at[e]]
            least += term
            size += abs(term)
    lp.facts[WORK] += 2 * (rows.start[i + 1] - rows.start[i])
    if least == -math.inf:
        return True
    room = limit - least + _MARGIN * size
    if room < -_ROUNDING_ROOM:
        return False
    for e in range(rows.start[i], rows.start[i + 1]):
        a, j = sign * rows.entry[e], rows.at[e]
        if abs(a) * (lines[UPPER, j] - lines[LOWER, j]) > room and domain.is_whole[j] and abs(a) > _ROUNDING_ROOM:
            reach = max(room, 0.0) / abs(a) + _ROUNDING_ROOM
            if reach < _LARGEST:
                steps = float(math.floor(reach))
                hold(lp, j, a > 0, lines[LOWER, j] + steps if a > 0 else lines[UPPER, j] - steps)
    return True


@inner
def _propagate(lp: State, domain: Domain) -> bool:
    width = len(domain.is_whole)
    is_feasible = True
    for _ in range(_MOST_PASSES):
        _note_changes(lp, domain)
        has_worked = False
        for i in range(len(domain.is_due)):
            if domain.is_due[i]:
                domain.is_due[i] = 0
                has_worked = True
                if is_feasible and lp.lines[UPPER, width + i] < math.inf:
                    is_feasible = _press(lp, domain, i, 1.0, lp.lines[UPPER, width + i])
                if is_feasible and lp.lines[LOWER, width + i] > -math.inf:
                    is_feasible = _press(lp, domain, i, -1.0, -lp.lines[LOWER, width + i])
        if not (has_worked and is_feasible):
            break
    return is_feasible


@inner
def _fix_by_reduced_costs(lp: State, domain: Domain, cutoff: float) -> None:
    lines = lp.lines
    room = (cutoff - lp.objective[0]) * (1 + _ROUNDING_ROOM) + _MARGIN
    for j in range(len(domain.is_whole)):
        reduced = lines[REDUCED, j]
        if domain.is_whole[j] and abs(reduced) > _ROUNDING_ROOM and room < _LARGEST * abs(reduced):
            steps = float(math.floor(room / abs(reduced)))
            if reduced > 0 and lp.status[j] == AT_LOWER:
                lines[UPPER, j] = min(lines[UPPER, j], lines[LOWER, j] + steps)
            if reduced < 0 and lp.status[j] == AT_UPPER:
                lines[LOWER, j] = max(lines[LOWER, j], lines[UPPER, j] - steps)


@entry
def solve_node(lp: State, scratch: Scratch, domain: Domain, cutoff: float, most_work: int) -> int:
    """As `optimise`, with the bounds of the integers tightened before and after."""
    lp.facts[WORK] += _WORK_OF_A_NODE
    if not _propagate(lp, domain):
        return INFEASIBLE
    outcome = optimise(lp, scratch, cutoff, most_work)
    if outcome == OPTIMAL:
        _fix_by_reduced_costs(lp, domain, cutoff)
    return outcome


@entry
def choose_fraction(lp: State, pairs: Pairs, probes: Probes, count: int, cutoff: float, least: float) -> int:
    """The best to branch on of the first `count` integers, or -1 if those are whole."""
    has_fraction = False
    for k in range(len(pairs.member)):
        j = pairs.member[k, 0]
        value = min(max(lp.lines[VALUE, j], lp.lines[LOWER, j]), lp.lines[UPPER, j])
        below = value // 1.0
        probes.costs.score[k] = -1.0
        if k < count and WHOLE < value - below < 1 - WHOLE:
            pairs.origin[k, 0], pairs.origin[k, 1] = below, below + 1
            probes.members[k, 0], probes.members[k, 1] = value - below, below + 1 - value
            probes.costs.score[k] = 0.0
            has_fraction = True
    return int(choose_pair(lp, pairs, probes, cutoff, least)[0]) if has_fraction else -1


@inner
def _push(lp: State, pairs: Pairs, stack: Stack, depth: int, k: int, side: int, bound: float) -> None:
    for other in range(len(pairs.member)):
        stack.box[depth, 0, other] = lp.lines[LOWER, pairs.member[other, 0]]
        stack.box[depth, 1, other] = lp.lines[UPPER, pairs.member[other, 0]]
    stack.box[depth, 1 - side, k] = pairs.origin[k, side]
    stack.bound[depth] = bound
    for j in range(len(lp.status)):
        stack.basis[depth, j] = lp.status[j]


@inner
def _pop(lp: State, pairs: Pairs, stack: Stack, depth: int) -> None:
    for k in range(len(pairs.member)):
        lp.lines[LOWER, pairs.member[k, 0]] = stack.box[depth, 0, k]
        lp.lines[UPPER, pairs.member[k, 0]] = stack.box[depth, 1, k]
    for j in range(len(lp.status)):
        lp.status[j] = stack.basis[depth, j]
        lp.lines[WEIGHT, j] = 1.0
    lp.facts[STALE] = FACTORS


@entry
def branch_and_bound(
    lp: State, scratch: Scratch, domain: Domain, pairs: Pairs, probes: Probes, stack: Stack, cutoff: float,
    enough: float, step: float, most_work: int,
) -> tuple[bool, float]:  # fmt: skip
    """Seek the least cost below `cutoff`, depth first. Each point must beat the last by `step`.

    Gives whether it has come to its end, and the cost of `stack.best`, which is infinite if there is none. It stops
    early at a cost of at most `enough`, and on any trouble. The bounds are left changed.
    """
    end = lp.facts[WORK] + most_work
    best = math.inf
    depth = 0
    while lp.facts[WORK] < end:
        outcome = solve_node(lp, scratch, domain, cutoff, most_work)
        if outcome == OPTIMAL:
            least = LEAST_GAIN * (abs(lp.objective[0]) + 1)
            k = choose_fraction(lp, pairs, probes, len(pairs.member), cutoff, least)
            if k >= 0 and depth == len(stack.bound):
                return False, best
            if k >= 0:
                side = int(probes.bound[1] < cutoff and (probes.bound[0] >= cutoff or probes.members[k, 0] > FAR))
                _push(lp, pairs, stack, depth, k, 1 - side, probes.bound[1 - side])
                depth += probes.bound[1 - side] < cutoff
                hold(lp, pairs.member[k, 0], side == 0, pairs.origin[k, side])
                continue
            best = lp.objective[0]
            cutoff = best - step
            for j in range(len(lp.status)):
                stack.best[j] = lp.lines[VALUE, j]
            if best <= enough:
                return False, best
        elif outcome not in (INFEASIBLE, CUT_OFF):
            return False, best
        while depth and stack.bound[depth - 1] >= cutoff:
            depth -= 1
        if not depth:
            return True, best
        depth -= 1
        _pop(lp, pairs, stack, depth)
    return False, best
