"""The kernel's dual simplex: steepest-edge rows, a Harris ratio test, and a stop at the cutoff. All compiled."""

import math
from typing import Any

from ..basis import AT_LOWER, AT_UPPER, AT_ZERO
from ..tolerances import FEASIBILITY, INFEASIBILITY, LEAST_PIVOT
from .nodes import CUT_OFF, DOUBT, INFEASIBLE, OPEN
from .tableau import (
    AGE,
    COST,
    COUNT,
    DIRECTION,
    FREE,
    LOWER,
    MAX_TERMS,
    TERMS,
    UPPER,
    VALUE,
    WEIGHT,
    WITNESS,
    Kernel,
    dot,
    exchange,
    fetch_column,
    fetch_row,
    materialise,
    padded,
)

DUAL_TOLERANCE = 1e-10
_SAFE_PIVOT = 1e-5
_NOISE = 1e-12
SUSPECT = 1 << 20
# Beside values this large, such as a bound of 1e20 that means "none", rounding swamps the tolerances.
HUGE = 1e6
_INDEX_BITS = (1 << 22) - 1


def rest_at(lp: Kernel, slot: int, column: int, status: int) -> None:
    """Record at which bound a nonbasic variable stands, and so which way it may move."""
    columns = lp.columns[slot]
    is_fixed = columns[LOWER, column] == columns[UPPER, column]
    columns[DIRECTION, column] = 0.0 if is_fixed or status == AT_ZERO else 1.0 if status == AT_LOWER else -1.0
    columns[FREE, column] = 1.0 if status == AT_ZERO else 0.0
    lp.status[slot, lp.column_variable[slot, column]] = status


def _largest(bits: Any, size: int) -> int:
    """The index of the largest of some nonnegative floats, given as integers; -1 if all are zero.

    Such floats order as their bits do. With the index in the low bits, one vectorised integer maximum finds it.
    """
    best = 0
    for k in range(size):
        best = max(best, (bits[k] | _INDEX_BITS) - k)
    return _INDEX_BITS - (best & _INDEX_BITS) if best > _INDEX_BITS else -1


def _leaving_row(rows: Any, scores: Any, bits: Any) -> int:
    value = rows[VALUE]
    lower = rows[LOWER]
    upper = rows[UPPER]
    weight = rows[WEIGHT]
    for i in range(len(value)):
        below, above = lower[i] - value[i], value[i] - upper[i]
        excess = below if below > above else above
        score = excess * excess / weight[i]
        scores[i] = score if excess > FEASIBILITY else 0.0
    return _largest(bits, len(value))


def _entering_column(columns: Any, row: Any, sign: float, size: int, least: float, scratch: Any, bits: Any) -> int:
    """The largest pivot among the columns whose ratio is within the dual tolerance of the least."""
    cost = columns[COST]
    direction = columns[DIRECTION]
    free = columns[FREE]
    scores = scratch[0]
    slopes = scratch[1]
    for j in range(size):
        slope = sign * direction[j] * row[j] + free[j] * abs(row[j])
        slopes[j] = slope if slope > least else 0.0
    for j in range(size):
        room = cost[j] * direction[j]
        scores[j] = slopes[j] / ((room if room > 0 else 0.0) + DUAL_TOLERANCE)
    tightest = _largest(bits, size)
    if tightest < 0:
        return -1
    inverse_step = scores[tightest] * (1 - 1e-15)
    for j in range(size):
        slope = slopes[j]
        scores[j] = slope if cost[j] * direction[j] * inverse_step <= slope else 0.0
    return _largest(bits, size)


def dual_simplex(lp: Kernel, slot: int, cutoff: float) -> int:
    facts = lp.facts[slot]
    rows = lp.rows[slot]
    columns = lp.columns[slot]
    values = rows[VALUE]
    weights = rows[WEIGHT]
    size = padded(facts[COUNT])
    for _ in range(3 * (len(values) + size) + 50):
        if lp.value[slot] >= cutoff:
            return CUT_OFF
        r = _leaving_row(rows, lp.line[0], lp.line_bits)
        if r < 0:
            return OPEN
        if facts[TERMS] == MAX_TERMS:
            materialise(lp, slot)
        rises = values[r] < rows[LOWER, r]
        target = rows[LOWER, r] if rises else rows[UPPER, r]
        fetch_row(lp, slot, r)
        row, column = lp.right[slot, facts[TERMS]], lp.left[slot, facts[TERMS]]
        weight = 1.0 + dot(row, row, size)
        norm = math.sqrt(weight)
        c = _entering_column(columns, row, 1.0 if rises else -1.0, size, _NOISE * norm, lp.line, lp.line_bits)
        if c < 0:
            facts[WITNESS] = lp.row_variable[slot, r]
            return INFEASIBLE if abs(target - values[r]) > INFEASIBILITY * norm else DOUBT
        pivot = row[c]
        if abs(pivot) < _SAFE_PIVOT * norm:
            facts[AGE] += SUSPECT
            if abs(pivot) < LEAST_PIVOT * norm:
                return DOUBT
        if columns[COST, c] * columns[DIRECTION, c] <= 0:
            columns[COST, c] = 0.0  # within tolerance of zero, and a wrong sign would step backwards
        fetch_column(lp, slot, c)
        step = (target - values[r]) / pivot
        if abs(step) > HUGE:
            facts[AGE] += SUSPECT
        # Exact weights would need the whole tableau. These start exact, and grow as if the rows were orthogonal.
        weight /= pivot * pivot
        for i in range(len(values)):
            values[i] += step * column[i]
            weights[i] += column[i] * column[i] * weight
        values[r], weights[r] = target, weight
        columns[VALUE, c] += step
        lp.value[slot] += step * columns[COST, c]
        exchange(lp, slot, r, c)
        rest_at(lp, slot, c, AT_LOWER if rises else AT_UPPER)
    return DOUBT
