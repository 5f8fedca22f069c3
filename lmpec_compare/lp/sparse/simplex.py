"""The revised simplex method. The dual one flips bounds in a Harris ratio test, and both price by Devex weights.

From a basis that is neither primal nor dual feasible, the costs are shifted until it is dual feasible. The dual method
then finds a point, and the primal method finishes with the true costs.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..basis import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from ..tolerances import ARITHMETIC, DRIFT, FEASIBILITY, INFEASIBILITY, LEAST_PIVOT, OPTIMALITY, WRONG_SIGN
from .factor import MAX_ETAS, Scratch
from .jit import entry, inner
from .solves import exchange, flag, solve
from .state import (
    COST,
    FACTORS,
    IS_SHIFTED,
    LOWER,
    NOTHING,
    PIVOTS,
    RAY,
    REDUCED,
    ROOM,
    ROW,
    SHIFT,
    SLOPE,
    STALE,
    UPPER,
    VALUE,
    VECTORS,
    WEIGHT,
    WITNESS,
    WORK,
    State,
    add_column,
    clear_row,
    compute_reduced_costs,
    compute_values,
    move_basics,
    price,
    refactorise,
    settle,
    wrong_sign,
)

# PAUSED is at a limit on pivots, and STALLED after many that gained nothing. DOUBT is any numerical trouble.
OPTIMAL, INFEASIBLE, CUT_OFF, UNBOUNDED, PAUSED, STALLED, DOUBT = range(7)

_SAFE_PIVOT = 1e-6
# Probes need room for their own pivots after these.
_ETAS_AT_A_START, _ETAS_BEFORE_REFACTORING = MAX_ETAS // 2, 2 * MAX_ETAS // 3
_MOST_IDLE_PIVOTS = 40
# In one step or one stretch of steps, so that the clock gets looked at.
_MOST_FLIPS = 100
_PERTURBATION = 1e-6


@inner
def _leaving_position(lp: State) -> int:
    lines = lp.lines
    suspects = lp.suspects
    chosen = -1
    best = 0.0
    for w in range(len(suspects)):
        word = suspects[w]
        while word:
            bit = trailing_zeros(word)
            word &= word - 1
            j = lp.factor.head[np.uint32(w * 64 + bit)]
            excess = max(lines[LOWER, j] - lines[VALUE, j], lines[VALUE, j] - lines[UPPER, j])
            if excess <= FEASIBILITY:
                suspects[w] ^= 1 << bit
            elif excess * excess > best * lines[WEIGHT, j]:
                chosen, best = w * 64 + bit, excess * excess / lines[WEIGHT, j]
    return chosen


@inner
def _list_candidates(lp: State, size: int, leaving: int, sign: float, least: float) -> tuple[int, float]:
    """The variables that can move the leaving one the right way, and the error that shows in the basic ones."""
    lines = lp.lines
    candidates = lp.listed[2]
    count = 0
    error = 0.0
    for j in lp.listed[1, :size]:
        status, slope = lp.status[j], -sign * lines[ROW, j]
        if status == BASIC:
            error += abs(lines[ROW, j] - (j == leaving))
        elif lines[LOWER, j] < lines[UPPER, j]:
            way = 1.0 if status == AT_LOWER or (status == AT_ZERO and slope > 0) else -1.0
            if way * slope > least:
                candidates[count], lines[SLOPE, count] = j, way * slope
                lines[ROOM, count] = max(way * lines[REDUCED, j], 0.0)
                count += 1
    return count, error


@inner
def _ratio_test(lp: State, count: int, excess: float) -> tuple[int, int, float]:
    """Pass over groups of candidates, by flipping them, while the leaving variable stays out of its bounds.

    Gives the entering variable or -1, how many candidates at the front of the list to flip, and what is left over.
    """
    lines, candidates = lp.lines, lp.listed[2]
    slope, room = lines[SLOPE], lines[ROOM]
    first = 0
    entering = -1
    flips = 0
    pivot = 0.0
    groups = 0
    while first < count:
        groups += 1
        reach = math.inf
        for c in range(first, count):
            if room[c] + OPTIMALITY < reach * slope[c]:
                reach = (room[c] + OPTIMALITY) / slope[c]
        end = first
        largest = 0.0
        best = -1
        for c in range(first, count):
            if room[c] <= reach * slope[c]:
                j = candidates[c]
                if slope[c] > largest:
                    largest, best = slope[c], j
                excess -= slope[c] * (lines[UPPER, j] - lines[LOWER, j])
                candidates[c], candidates[end] = candidates[end], j
                slope[c], slope[end] = slope[end], slope[c]
                room[c], room[end] = room[end], room[c]
                end += 1
        if best < 0:
            return -1, 0, 0.0
        if largest > _SAFE_PIVOT or largest > pivot:
            entering = best
            flips = first
            pivot = largest
        if excess <= INFEASIBILITY or groups >= _MOST_FLIPS:
            return entering, flips, 0.0
        first = end
    return -1, 0, excess


@inner
def _small_entries_could_mend(lp: State, count: int, excess: float) -> bool:
    """Whether these candidates can bring the leaving variable back, though some are too small to pivot on."""
    lines = lp.lines
    for c in range(count):
        j = lp.listed[2, c]
        excess -= lines[SLOPE, c] * (lines[UPPER, j] - lines[LOWER, j])
    return excess <= INFEASIBILITY


@inner
def _flip(lp: State, flips: int) -> None:
    lines = lp.lines
    for j in lp.listed[2, :flips]:
        rises = lp.status[j] == AT_LOWER
        at = lines[UPPER if rises else LOWER, j]
        add_column(lp, j, at - lines[VALUE, j])
        lp.objective[0] += (at - lines[VALUE, j]) * lines[REDUCED, j]
        lines[VALUE, j], lp.status[j] = at, AT_UPPER if rises else AT_LOWER
    move_basics(lp)


@inner
def _pivot(lp: State, k: int, entering: int, to_upper: bool, height: int, width: int) -> None:
    """Move the entering variable until the one at position k is at its bound, and exchange them.

    Its column is in `work`, with `height` nonzeros, and the row of k in the line ROW, with `width`.
    """
    lines = lp.lines
    work = lp.work
    head = lp.factor.head
    leaving = head[k]
    target = lines[UPPER if to_upper else LOWER, leaving]
    step, rate = (lines[VALUE, leaving] - target) / work[k], lines[REDUCED, entering] / lines[ROW, entering]
    lp.objective[0] += step * lines[REDUCED, entering]
    if step != 0:
        for other in lp.listed[0, :height]:
            lines[VALUE, head[other]] -= step * work[other]
            flag(lp.suspects, other)
    lines[VALUE, leaving] = target
    lines[VALUE, entering] += step
    lp.status[leaving], lp.status[entering] = AT_UPPER if to_upper else AT_LOWER, BASIC
    for j in lp.listed[1, :width]:
        lines[REDUCED, j] = 0.0 if lp.status[j] == BASIC else lines[REDUCED, j] - rate * lines[ROW, j]
        lines[ROW, j] = 0.0
    exchange(lp.factor, lp.etas, k, entering, work, lp.listed[0, :height])
    lp.facts[PIVOTS] += 1
    lp.facts[WORK] += 8 * height + 2 * width


@inner
def _is_consistent(lp: State, k: int, entering: int, height: int, width: int) -> bool:
    """The pivot is the same from its row and from its column. If not, both are cleared."""
    from_row = lp.lines[ROW, entering]
    if abs(lp.work[k] - from_row) <= 1e-7 * abs(from_row) and from_row != 0:
        return True
    clear_row(lp, width)
    _clear_work(lp, height)
    return False


@inner
def _drift(lp: State, width: int) -> float:
    """How far the point has moved off the row in the line ROW."""
    total = 0.0
    for j in lp.listed[1, :width]:
        total += lp.lines[ROW, j] * lp.lines[VALUE, j]
    return abs(total)


@inner
def _clear_work(lp: State, height: int) -> None:
    for k in lp.listed[0, :height]:
        lp.work[k] = 0.0


@inner
def dual(lp: State, cutoff: float, most_etas: int) -> int:
    """Pivot on the present factors."""
    lines, idle = lp.lines, 0
    while lp.objective[0] < cutoff:
        k = _leaving_position(lp)
        if k < 0:
            return OPTIMAL
        if lp.etas.size[0] >= most_etas:
            return STALLED if idle >= _MOST_IDLE_PIVOTS else PAUSED
        leaving = lp.factor.head[k]
        to_upper = lines[VALUE, leaving] > lines[UPPER, leaving]
        excess = abs(lines[VALUE, leaving] - lines[UPPER if to_upper else LOWER, leaving])
        lp.work[k], lp.listed[0, 0] = 1.0, k
        width, norm = price(lp, 1)
        size = max(math.sqrt(norm), 1.0)
        sign = -1.0 if to_upper else 1.0
        noise = ARITHMETIC * size
        count, error = _list_candidates(lp, width, leaving, sign, LEAST_PIVOT + noise)
        entering, flips, left = _ratio_test(lp, count, excess)
        is_accurate = error <= DRIFT * size
        if entering < 0 or not is_accurate:
            is_accurate &= _drift(lp, width) <= max(left / 2, INFEASIBILITY / 2)
            count, _ = _list_candidates(lp, width, leaving, sign, noise)
            clear_row(lp, width)
            if is_accurate and left > INFEASIBILITY + 1e-10 * size:
                lp.facts[WITNESS] = leaving
                return DOUBT if _small_entries_could_mend(lp, count, excess) else INFEASIBLE
            if not is_accurate or excess > 10 * INFEASIBILITY:
                return DOUBT
            # Rounding, which no pivot can mend. To forgive it only relaxes the LP.
            lines[VALUE, leaving] = lines[UPPER if to_upper else LOWER, leaving]
            continue
        if flips:
            _flip(lp, flips)
        add_column(lp, entering, 1.0)
        height = solve(lp.factor, lp.etas, lp.work, lp.listed[0])
        if not _is_consistent(lp, k, entering, height, width):
            return DOUBT
        reduced = lines[REDUCED, entering]
        if wrong_sign(lp.status[entering], reduced, 0.0, 1.0) > 0:
            lines[REDUCED, entering] = 0.0  # within tolerance, and a wrong sign would step backwards
        idle = idle + 1 if abs(reduced) <= OPTIMALITY else 0
        norm /= lp.work[k] * lp.work[k]
        for other in lp.listed[0, :height]:
            j = lp.factor.head[other]
            lines[WEIGHT, j] = max(lines[WEIGHT, j], norm * lp.work[other] * lp.work[other])
        lines[WEIGHT, entering] = max(norm, 1e-4)
        _pivot(lp, k, entering, to_upper, height, width)
    return CUT_OFF


@inner
def _entering_variable(lp: State) -> int:
    lines = lp.lines
    chosen = -1
    best = 0.0
    for j in range(len(lp.status)):
        if abs(lines[REDUCED, j]) > OPTIMALITY:
            gain = wrong_sign(lp.status[j], lines[REDUCED, j], lines[LOWER, j], lines[UPPER, j])
            if gain > OPTIMALITY and gain * gain > best * lines[WEIGHT, j]:
                chosen, best = j, gain * gain / lines[WEIGHT, j]
    lp.facts[WORK] += len(lp.status) // 2
    return chosen


@inner
def _blocking_position(lp: State, way: float, height: int, reach: float) -> int:
    """Harris's ratio test. -1 if nothing blocks within `reach`."""
    lines = lp.lines
    chosen = -1
    largest = 0.0
    own = reach
    for is_choosing in (False, True):
        for k in lp.listed[0, :height]:
            j, slope = lp.factor.head[k], -way * lp.work[k]
            if abs(slope) > LEAST_PIVOT:
                room = max(lines[UPPER, j] - lines[VALUE, j] if slope > 0 else lines[VALUE, j] - lines[LOWER, j], 0.0)
                if not is_choosing:
                    reach = min(reach, (room + FEASIBILITY / 2) / abs(slope))
                elif room <= reach * abs(slope) and abs(slope) > largest:
                    chosen, largest = k, abs(slope)
        if reach == own:
            break
    return chosen


@inner
def _primal(lp: State) -> int:
    lines, flips = lp.lines, 0
    while lp.etas.size[0] < _ETAS_BEFORE_REFACTORING and flips < _MOST_FLIPS:
        entering = _entering_variable(lp)
        if entering < 0:
            return OPTIMAL
        way, reach = 1.0 if lines[REDUCED, entering] < 0 else -1.0, lines[UPPER, entering] - lines[LOWER, entering]
        add_column(lp, entering, 1.0)
        height = solve(lp.factor, lp.etas, lp.work, lp.listed[0])
        k = _blocking_position(lp, way, height, reach)
        if k < 0 and reach == math.inf:
            for j in range(len(lp.status)):
                lines[RAY, j] = way * (j == entering)
            for other in lp.listed[0, :height]:
                lines[RAY, lp.factor.head[other]] = -way * lp.work[other]
            _clear_work(lp, height)
            return UNBOUNDED
        if k < 0:
            _clear_work(lp, height)
            lp.listed[2, 0] = entering
            _flip(lp, 1)
            flips += 1
            lp.facts[PIVOTS] += 1
            continue
        # The row is solved for in the column's place, so that is put aside.
        for e in range(height):
            lp.listed[2, e], lines[SLOPE, e] = lp.listed[0, e], lp.work[lp.listed[0, e]]
        _clear_work(lp, height)
        lp.work[k], lp.listed[0, 0] = 1.0, k
        width, _ = price(lp, 1)
        for e in range(height):
            lp.listed[0, e], lp.work[lp.listed[2, e]] = lp.listed[2, e], lines[SLOPE, e]
        if not _is_consistent(lp, k, entering, height, width):
            return DOUBT
        weight = lines[WEIGHT, entering] / (lp.work[k] * lp.work[k])
        for j in lp.listed[1, :width]:
            if lp.status[j] != BASIC:
                lines[WEIGHT, j] = max(lines[WEIGHT, j], min(weight * lines[ROW, j] * lines[ROW, j], 1e12))
        lines[WEIGHT, lp.factor.head[k]], lines[WEIGHT, entering] = min(max(weight, 1.0), 1e12), 1.0
        _pivot(lp, k, entering, way * lp.work[k] < 0, height, width)
    return PAUSED


@inner
def _make_dual_feasible(lp: State, perturbs: bool) -> None:
    """Flip each variable whose reduced cost has the wrong sign, or else shift its cost."""
    lines, flips = lp.lines, 0
    for j in range(len(lp.status)):
        status = lp.status[j]
        lower = lines[LOWER, j]
        upper = lines[UPPER, j]
        gain = wrong_sign(status, lines[REDUCED, j], lower, upper)
        if gain > OPTIMALITY and upper - lower < math.inf:
            lp.listed[2, flips] = j
            flips += 1
        elif gain > WRONG_SIGN or (perturbs and status != BASIC and lower < upper and gain > -_PERTURBATION):
            size = _PERTURBATION * (1 + abs(lines[COST, j])) * (1 + (j + lp.facts[PIVOTS]) * 0.6180339887 % 1)
            wanted = 0.0 if status == AT_ZERO else size if status == AT_LOWER else -size
            lines[SHIFT, j] += wanted - lines[REDUCED, j]
            lines[REDUCED, j], lp.facts[IS_SHIFTED] = wanted, 1
    if flips:
        _flip(lp, flips)


@inner
def _unshift(lp: State) -> None:
    for j in range(len(lp.status)):
        lp.lines[SHIFT, j] = 0.0
    lp.facts[IS_SHIFTED] = 0


@entry
def optimise(lp: State, scratch: Scratch, cutoff: float, most_work: int) -> int:
    """Solve the LP, or stop at `cutoff`. After PAUSED the same call goes on."""
    facts = lp.facts
    doubts = 0
    outcome = PAUSED
    end = facts[WORK] + most_work
    while doubts < 4:
        if lp.etas.size[0] >= _ETAS_AT_A_START:
            facts[STALE] = FACTORS
        if facts[STALE] == FACTORS and not refactorise(lp, scratch):
            break
        is_fresh = facts[STALE] != NOTHING
        if is_fresh:
            compute_reduced_costs(lp)
            compute_values(lp)
            facts[STALE] = NOTHING
        uses_primal = is_fresh and _leaving_position(lp) < 0 and facts[IS_SHIFTED] == 0
        if not uses_primal:
            if is_fresh:
                _make_dual_feasible(lp, outcome == STALLED)
                settle(lp)
            outcome = dual(lp, math.inf if facts[IS_SHIFTED] else cutoff, _ETAS_BEFORE_REFACTORING)
            if outcome == OPTIMAL and facts[IS_SHIFTED]:
                # The point stays as it is, with whatever rounding the dual method forgave.
                _unshift(lp)
                compute_reduced_costs(lp)
                uses_primal = True
        if uses_primal:
            outcome = _primal(lp)
        if outcome in (INFEASIBLE, UNBOUNDED):
            facts[STALE] = VECTORS if facts[IS_SHIFTED] or outcome == UNBOUNDED else NOTHING
            _unshift(lp)
            return outcome
        if outcome in (OPTIMAL, CUT_OFF):
            if settle(lp) <= WRONG_SIGN and (outcome == OPTIMAL or lp.objective[0] >= cutoff):
                return CUT_OFF if lp.objective[0] >= cutoff else OPTIMAL
            facts[STALE] = VECTORS
            doubts += 1
        else:
            facts[STALE] = FACTORS
            doubts += outcome == DOUBT
        if facts[WORK] >= end:
            return PAUSED
    _unshift(lp)
    facts[STALE] = FACTORS
    return DOUBT


@entry
def write_farkas_ray(lp: State) -> None:
    """After INFEASIBLE, write to the line RAY a combination of the rows that is positive throughout the box."""
    lines, witness = lp.lines, lp.facts[WITNESS]
    k, sign = lp.factor.position[witness], 1.0 if lines[VALUE, witness] < lines[LOWER, witness] else -1.0
    lp.work[k], lp.listed[0, 0] = sign, k
    price(lp, 1)
    for j in range(len(lp.status)):
        lines[RAY, j], lines[ROW, j] = lines[ROW, j], 0.0
