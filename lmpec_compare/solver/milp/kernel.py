"""Branch-and-bound on integer columns, compiled over the sparse simplex method. Importing this imports Numba.

A fraction is branched on as a pair whose members are its distances from the integers on either side.
"""

import math

from ...lp.sparse.factor import Scratch
from ...lp.sparse.jit import entry, inner
from ...lp.sparse.simplex import CUT_OFF, INFEASIBLE, OPTIMAL, optimise
from ...lp.sparse.state import FACTORS, LOWER, REDUCED, STALE, UPPER, VALUE, WEIGHT, WORK, State, tighten
from ...lp.tolerances import INTEGRALITY
from ...model.values import Vector
from ..branching.pairs import Pairs, Probes
from ..branching.probing import choose_pair
from ..core.compiled import propagate, spent_work, take_bounds, take_reduced_costs
from ..core.propagation import CHANGES, GIVEN, NO_CONFLICT, Trail
from .arrays import FAR, LEAST_GAIN, Stack

_WORK_OF_A_NODE = 300


@inner
def _hold_implied(lp: State, trail: Trail, first: int) -> None:
    for change in range(first, trail.counts[CHANGES]):
        if trail.reasons[change] != GIVEN:
            is_upper, j = divmod(trail.places[change], len(lp.status))
            tighten(lp, j, is_upper == 1, trail.bounds[change])


@entry
def solve_node(lp: State, scratch: Scratch, trail: Trail, cutoff: float, most_work: int) -> int:
    """As `optimise`, with the bounds of the integers tightened before and after."""
    take_bounds(trail, lp.lines[LOWER], lp.lines[UPPER])
    conflict = propagate(trail)
    lp.facts[WORK] += _WORK_OF_A_NODE + spent_work(trail)
    if conflict != NO_CONFLICT:
        return INFEASIBLE
    _hold_implied(lp, trail, 0)
    outcome = optimise(lp, scratch, cutoff, most_work)
    if outcome == OPTIMAL and cutoff < math.inf:
        first = trail.counts[CHANGES]
        take_reduced_costs(trail, lp.lines[VALUE], lp.lines[REDUCED], lp.status, cutoff - lp.objective[0])
        _hold_implied(lp, trail, first)
    return outcome


@entry
def choose_fraction(
    lp: State, pairs: Pairs, probes: Probes, steps: Vector, count: int, cutoff: float, least: float
) -> tuple[int, float]:
    """As `choose_pair`, among the first `count` columns, each of which must be a multiple of its step."""
    has_fraction = False
    for k in range(len(pairs.member)):
        j = pairs.member[k, 0]
        value = min(max(lp.lines[VALUE, j], lp.lines[LOWER, j]), lp.lines[UPPER, j]) / steps[k]
        below = value // 1.0
        probes.costs.score[k] = -1.0
        if k < count and INTEGRALITY < value - below < 1 - INTEGRALITY:
            pairs.origin[k, 0], pairs.origin[k, 1] = below * steps[k], (below + 1) * steps[k]
            probes.members[k, 0], probes.members[k, 1] = value - below, below + 1 - value
            probes.costs.score[k] = 0.0
            has_fraction = True
    return choose_pair(lp, pairs, probes, cutoff, least) if has_fraction else (-1, -1.0)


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
    lp: State, scratch: Scratch, trail: Trail, pairs: Pairs, probes: Probes, steps: Vector, stack: Stack,
    cutoff: float, enough: float, step: float, most_work: int,
) -> tuple[bool, float]:  # fmt: skip
    """Seek the least cost below `cutoff`, depth first. Each point must beat the last by `step`.

    Gives whether it has come to its end, and the cost of `stack.best`, which is infinite if there is none. It stops
    early at a cost of at most `enough`, and on any trouble. The bounds are left changed.
    """
    end = lp.facts[WORK] + most_work
    best = math.inf
    depth = 0
    while lp.facts[WORK] < end:
        outcome = solve_node(lp, scratch, trail, cutoff, most_work)
        if outcome == OPTIMAL:
            least = LEAST_GAIN * (abs(lp.objective[0]) + 1)
            k, _ = choose_fraction(lp, pairs, probes, steps, len(pairs.member), cutoff, least)
            if k >= 0 and depth == len(stack.bound):
                return False, best
            if k >= 0:
                side = int(probes.bound[1] < cutoff and (probes.bound[0] >= cutoff or probes.members[k, 0] > FAR))
                _push(lp, pairs, stack, depth, k, 1 - side, probes.bound[1 - side])
                depth += probes.bound[1 - side] < cutoff
                tighten(lp, pairs.member[k, 0], side == 0, pairs.origin[k, side])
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
