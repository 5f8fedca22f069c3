"""The kernel as a node solver: the functions of `nodes.py`, with refactorisation and a check on drift. All compiled."""

import math

from ...model.values import Vector
from ..basis import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, NO_WITNESS, Basis
from ..data import UNDECIDED, Fixing
from ..tolerances import DRIFT, WRONG_SIGN
from .dual_simplex import HUGE, SUSPECT, dual_simplex, rest_at
from .nodes import DONE, DOUBT, INFEASIBLE, OPEN
from .tableau import (
    AGE,
    BASE,
    COST,
    COUNT,
    DIRECTION,
    LOWER,
    MAX_TERMS,
    STRIDE,
    TERMS,
    UPPER,
    VALUE,
    WITNESS,
    Kernel,
    dot,
    drop_fixed_columns,
    exchange,
    fetch_column,
    fetch_row,
    lean_on,
    materialise,
    narrow,
    read_point,
)

_PIVOTS_BETWEEN_CHECKS = 150
_SINGULAR = 1e-9


def load(lp: Kernel, slot: int, fixing: Fixing, basis: Basis, cutoff: float) -> int:
    """Pivot to the basis from the anchor, which is near; failing that, from the problem's own numbers."""
    anchor, origin = len(lp.value) - 2, len(lp.value) - 1
    for source in range(anchor if lp.facts[anchor, STRIDE] else origin, origin + 1):
        lean_on(lp, source, slot)
        lp.facts[slot, WITNESS], is_root = NO_WITNESS, True
        for pair in range(len(fixing)):
            if fixing[pair] != UNDECIDED:
                is_root = False
                if not _fix(lp, slot, pair, 1 if fixing[pair] else 0):
                    return INFEASIBLE
        _pivot_to(lp, slot, basis)
        status = dual_simplex(lp, slot, cutoff) if _move_to_bounds(lp, slot, basis) else DOUBT
        if status != DOUBT and not keep(lp, slot):
            status = DOUBT
        elif is_root and (status == OPEN or lp.facts[slot, TERMS] == 0):
            # Even a root that the kernel cannot solve is nearer to the nodes than the origin is.
            narrow(lp, slot)
            lean_on(lp, slot, anchor)
            materialise(lp, anchor)
        if status != DOUBT:
            return status
    return DOUBT


def solve_child(lp: Kernel, parent: int, slot: int, pair: int, side: int, cutoff: float) -> int:
    lean_on(lp, parent, slot)
    lp.facts[slot, WITNESS] = NO_WITNESS
    if not _fix(lp, slot, pair, side):
        return INFEASIBLE
    variable, columns = lp.member[pair, side], lp.columns[slot]
    for j in range(lp.facts[slot, COUNT] if lp.status[slot, variable] != BASIC else 0):
        if lp.column_variable[slot, j] == variable:
            fetch_column(lp, slot, j)
            step, column = columns[LOWER, j] - columns[VALUE, j], lp.left[slot, 0]
            for i in range(len(column)):
                lp.rows[slot, VALUE, i] += step * column[i]
            lp.value[slot] += step * columns[COST, j]
            if abs(step) > HUGE:
                lp.facts[slot, AGE] += SUSPECT
            columns[VALUE, j] = columns[LOWER, j]
            rest_at(lp, slot, j, AT_LOWER)
    status = dual_simplex(lp, slot, cutoff)
    # The search may close or store this node without `keep`, so a risky pivot is checked here.
    if status != DOUBT and lp.facts[slot, AGE] >= SUSPECT and not keep(lp, slot):
        return DOUBT
    return status


def inherit(lp: Kernel, parent: int, slot: int) -> None:
    if lp.facts[slot, BASE] == lp.home[parent]:
        lp.home[parent], lp.home[slot] = lp.home[slot], lp.home[parent]


def keep(lp: Kernel, slot: int) -> bool:
    materialise(lp, slot)
    drop_fixed_columns(lp, slot)
    if lp.facts[slot, AGE] < _PIVOTS_BETWEEN_CHECKS:
        return True
    lp.facts[slot, AGE] = 0
    return _is_accurate(lp, slot)


def read_members(lp: Kernel, slot: int, members: Vector) -> None:
    read_point(lp, slot)
    point = lp.point[0]
    for pair in range(len(members)):
        for side in range(2):
            members[pair, side] = lp.direction[pair, side] * (point[lp.member[pair, side]] - lp.origin[pair, side])


def export_basis(lp: Kernel, slot: int, basis: Basis) -> int:
    for variable in range(len(basis)):
        basis[variable] = lp.status[slot, variable]
    witness: int = lp.facts[slot, WITNESS]
    return witness


def _fix(lp: Kernel, slot: int, pair: int, side: int) -> bool:
    """Hold a member at or below zero. False if its variable's bounds forbid that."""
    variable = lp.member[pair, side]
    at = lp.origin[pair, side]
    direction = lp.direction[pair, side]
    lp.fixing[slot, pair] = side
    is_basic = lp.status[slot, variable] == BASIC
    lines = lp.rows[slot] if is_basic else lp.columns[slot]
    variables = lp.row_variable[slot] if is_basic else lp.column_variable[slot]
    for k in range(len(variables) if is_basic else lp.facts[slot, COUNT]):
        if variables[k] == variable:
            if direction > 0:
                lines[UPPER, k] = min(lines[UPPER, k], at)
            else:
                lines[LOWER, k] = max(lines[LOWER, k], at)
            return bool(lines[LOWER, k] <= lines[UPPER, k])
    return bool(direction * (lp.resting[slot, variable] - at) <= 0)


def _pivot_to(lp: Kernel, slot: int, basis: Basis) -> None:
    """Bring in each variable that should be basic, on its largest entry among the rows that should leave."""
    for j in range(lp.facts[slot, COUNT]):
        if basis[lp.column_variable[slot, j]] == BASIC:
            if lp.facts[slot, TERMS] == MAX_TERMS:
                materialise(lp, slot)
            fetch_column(lp, slot, j)
            column = lp.left[slot, lp.facts[slot, TERMS]]
            row = -1
            largest = _SINGULAR
            for i in range(lp.row_variable.shape[1]):
                size = abs(column[i]) if basis[lp.row_variable[slot, i]] != BASIC else 0.0
                if size > largest:
                    row, largest = i, size
            if row >= 0:
                fetch_row(lp, slot, row)
                exchange(lp, slot, row, j)
                if largest < 1e-4:
                    lp.facts[slot, AGE] += SUSPECT
    materialise(lp, slot)


def _move_to_bounds(lp: Kernel, slot: int, basis: Basis) -> bool:
    """Put each nonbasic variable at the bound that its reduced cost asks for. False if one has no such bound."""
    facts = lp.facts[slot]
    columns = lp.columns[slot]
    steps = lp.line[0]
    is_dual_feasible = True
    for j in range(facts[COUNT]):
        cost = columns[COST, j]
        lower = columns[LOWER, j]
        upper = columns[UPPER, j]
        wants_upper = cost < 0 if abs(cost) > 1e-12 else basis[lp.column_variable[slot, j]] == AT_UPPER
        if upper < math.inf and (wants_upper or lower == -math.inf):
            status, at = AT_UPPER, upper
        elif lower > -math.inf:
            status, at = AT_LOWER, lower
        else:
            status, at = AT_ZERO, 0.0
        if (cost > WRONG_SIGN and lower == -math.inf) or (cost < -WRONG_SIGN and upper == math.inf):
            is_dual_feasible = False
        steps[j], columns[VALUE, j] = at - columns[VALUE, j], at
        rest_at(lp, slot, j, status)
        if abs(steps[j]) > HUGE:
            facts[AGE] += SUSPECT
    lp.value[slot] += dot(columns[COST], steps, facts[COUNT])
    for i in range(lp.row_variable.shape[1]):
        lp.rows[slot, VALUE, i] += dot(lp.tableau[lp.home[slot], i * facts[STRIDE] :], steps, facts[COUNT])
    drop_fixed_columns(lp, slot)
    return is_dual_feasible


def _is_accurate(lp: Kernel, slot: int) -> bool:
    """Test the point, and one dense direction through the whole tableau, against the problem's own rows and cost."""
    facts, width = lp.facts[slot], len(lp.cost)
    read_point(lp, slot)
    point, move = lp.point[0], lp.point[1]
    for variable in range(len(move)):
        move[variable] = 0.0
    for j in range(facts[COUNT]):
        move[lp.column_variable[slot, j]] = lp.probe[j]
        if lp.columns[slot, COST, j] * lp.columns[slot, DIRECTION, j] < -WRONG_SIGN:
            return False
    for i in range(lp.row_variable.shape[1]):
        move[lp.row_variable[slot, i]] = dot(lp.tableau[lp.home[slot], i * facts[STRIDE] :], lp.probe, facts[COUNT])
    error = 0.0
    for line in range(2):
        vector = lp.point[line]
        size = 1.0
        worst = 0.0
        for variable in range(len(vector)):
            size = max(size, abs(vector[variable]))
        if line == 0 and size > HUGE:
            return False
        for i in range(len(vector) - width):
            total = -vector[width + i]
            for k in range(lp.starts[i], lp.starts[i + 1]):
                total += lp.entries[k] * vector[lp.indices[k]]
            worst += abs(total)
        error += worst / size / math.sqrt(len(vector))
    slope = dot(lp.columns[slot, COST], lp.probe, facts[COUNT])
    size = 1.0
    for j in range(width):
        size += abs(lp.cost[j] * move[j])
    error += abs(dot(lp.cost, move, width) - slope) / size / 10
    error += abs(dot(lp.cost, point, width) - lp.value[slot]) / (1.0 + abs(lp.value[slot])) / 10
    lp.work[DONE] += 8 * len(lp.entries)
    return bool(error < DRIFT)
