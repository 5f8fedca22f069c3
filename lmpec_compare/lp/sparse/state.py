"""An LP at a basis, and the steps that the primal and the dual simplex method share."""

import math
from typing import NamedTuple

import numpy as np

from ...model.values import Indices, Matrix, Vector
from ..basis import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Basis, slack_basis
from ..tolerances import FEASIBILITY
from .factor import Etas, Factor, Places, Scratch, Sparse, both_ways, factorise, new_factor
from .jit import entry, inner
from .solves import flag, gather, solve, solve_transposed, undo

# The lines of `State.lines`. The first three are what a probe must put back.
VALUE, REDUCED, WEIGHT, LOWER, UPPER, COST, SHIFT, ROW, RAY, SLOPE, ROOM = range(11)
# The entries of `State.facts`. STALE tells what `optimise` must work out again.
PIVOTS, WORK, STALE, IS_SHIFTED, WITNESS, FACTORISATIONS = range(6)
NOTHING, VECTORS, FACTORS = range(3)


class State(NamedTuple):
    """Minimise cost·v over the variables v = (z, Az), each between its bounds."""

    lines: Vector  # (VALUE to ROOM, variable)
    status: Basis  # by variable
    objective: Vector  # one number
    facts: Indices  # by PIVOTS to FACTORISATIONS
    suspects: Indices  # a bit for each position whose variable may be out of bounds
    work: Vector  # by position; zero between steps
    listed: Places  # (0: the nonzeros of `work`, 1: those of the line ROW, 2: candidates to enter)
    row_bits: Indices  # a bit for each variable, while the line ROW is made
    rows: Sparse
    columns: Sparse
    factor: Factor
    etas: Etas


def new_state(matrix: Matrix) -> tuple[State, Scratch]:
    height, width = matrix.shape
    size = width + height
    factor, etas, scratch = new_factor(height, width, matrix.nnz)
    state = State(
        np.zeros((ROOM + 1, size)),
        slack_basis(width, height),
        np.zeros(1),
        np.zeros(FACTORISATIONS + 1, dtype=np.int64),
        np.zeros_like(factor.bits),
        np.zeros(height),
        np.zeros((3, size + 1), dtype=np.uint32),
        np.zeros(size // 64 + 1, dtype=np.int64),
        *both_ways(matrix),
        factor,
        etas,
    )
    state.facts[STALE], state.lines[WEIGHT] = FACTORS, 1.0
    return state, scratch


@inner
def refactorise(lp: State, scratch: Scratch) -> bool:
    is_basic, status = lp.listed[2], lp.status
    for j in range(len(status)):
        is_basic[j] = status[j] == BASIC
    undo(lp.factor, lp.etas, 0)
    if not factorise(lp.rows, lp.columns, lp.factor, scratch, is_basic):
        return False
    for j in range(len(status)):
        if is_basic[j] != (lp.factor.position[j] >= 0):
            status[j] = AT_LOWER if is_basic[j] else BASIC
    lp.facts[FACTORISATIONS] += 1
    lp.facts[WORK] += 8 * len(status) + 4 * lp.factor.start[:2, len(lp.work)].sum()
    return True


@inner
def add_column(lp: State, j: int, times: float) -> None:
    """Add a multiple of a variable's column to `work`."""
    columns = lp.columns
    rank = lp.factor.rank
    width = len(lp.columns.start) - 1
    if j >= width:
        lp.work[rank[j - width]] -= times
        flag(lp.factor.bits, rank[j - width])
        return
    for e in range(columns.start[j], columns.start[j + 1]):
        k = np.uint32(rank[columns.at[e]])
        lp.work[k] += times * columns.entry[e]
        flag(lp.factor.bits, k)


@inner
def move_basics(lp: State) -> None:
    """Make up for the moves of nonbasic variables, whose columns are summed in `work`."""
    size = solve(lp.factor, lp.etas, lp.work, lp.listed[0])
    for k in lp.listed[0, :size]:
        lp.lines[VALUE, lp.factor.head[k]] -= lp.work[k]
        lp.work[k] = 0.0
        flag(lp.suspects, k)
    lp.facts[WORK] += 4 * size


@inner
def price(lp: State, size: int) -> tuple[int, float]:
    """Solve the transposed system for `work`, and write that combination of the rows to the line ROW.

    Gives the number of its nonzeros, and the squared norm of the multipliers.
    """
    rows = lp.rows
    row = lp.lines[ROW]
    bits = lp.row_bits
    width = len(lp.columns.start) - 1
    norm = 0.0
    size = solve_transposed(lp.factor, lp.etas, lp.work, lp.listed[0], size)
    entries = 0
    for k in lp.listed[0, :size]:
        i, weight = lp.factor.row_of[k], lp.work[k]
        lp.work[k] = 0.0
        norm += weight * weight
        row[width + i] = -weight
        flag(bits, width + i)
        entries += rows.start[i + 1] - rows.start[i]
        for e in range(rows.start[i], rows.start[i + 1]):
            row[rows.at[e]] += weight * rows.entry[e]
            flag(bits, rows.at[e])
    lp.facts[WORK] += 4 * size + entries + len(bits) + 50
    return gather(row, bits, lp.listed[1]), norm


@inner
def clear_row(lp: State, size: int) -> None:
    for j in lp.listed[1, :size]:
        lp.lines[ROW, j] = 0.0


@inner
def compute_reduced_costs(lp: State) -> None:
    lines, size = lp.lines, 0
    for j in range(len(lp.status)):
        lines[REDUCED, j] = lines[COST, j] + lines[SHIFT, j]
    for k in range(len(lp.work)):
        lp.work[k], lp.listed[0, size] = lines[REDUCED, lp.factor.head[k]], k
        size += lp.work[k] != 0
    size, _ = price(lp, size)
    for j in lp.listed[1, :size]:
        lines[REDUCED, j] -= lines[ROW, j]
        lines[ROW, j] = 0.0
    for j in lp.factor.head:
        lines[REDUCED, j] = 0.0


@inner
def compute_values(lp: State) -> None:
    """Put each nonbasic variable at the bound that its status names, or at one that it has."""
    lines, status = lp.lines, lp.status
    for j in range(len(status)):
        lower = lines[LOWER, j]
        upper = lines[UPPER, j]
        at = 0.0
        if status[j] != BASIC:
            if upper < math.inf and (status[j] == AT_UPPER or lower == -math.inf):
                status[j], at = AT_UPPER, upper
            elif lower > -math.inf:
                status[j], at = AT_LOWER, lower
            else:
                status[j] = AT_ZERO
            if at != 0:
                add_column(lp, j, at)
        lines[VALUE, j] = at
    move_basics(lp)
    for k in range(len(lp.work)):
        flag(lp.suspects, k)


@inner
def wrong_sign(status: int, reduced: float, lower: float, upper: float) -> float:
    """How much a nonbasic variable would gain by moving."""
    if status == BASIC or lower == upper:
        return 0.0
    return -reduced if status == AT_LOWER else reduced if status == AT_UPPER else abs(reduced)


@inner
def settle(lp: State) -> float:
    """Work out the objective afresh from the nonbasic variables, and give the worst sign of a reduced cost."""
    lines = lp.lines
    total = 0.0
    worst = 0.0
    for j in range(len(lp.status)):
        if lines[REDUCED, j] != 0:
            total += lines[REDUCED, j] * lines[VALUE, j]
            worst = max(worst, wrong_sign(lp.status[j], lines[REDUCED, j], lines[LOWER, j], lines[UPPER, j]))
    lp.objective[0] = total
    return worst if math.isfinite(total) else math.inf


@entry
def tighten(lp: State, j: int, is_upper: bool, at: float) -> bool:
    """Tighten a bound, and keep the basis dual feasible. False if the bounds cross."""
    lines = lp.lines
    if is_upper:
        if at < lines[LOWER, j] - FEASIBILITY:
            return False
        lines[UPPER, j] = min(lines[UPPER, j], max(at, lines[LOWER, j]))
    else:
        if at > lines[UPPER, j] + FEASIBILITY:
            return False
        lines[LOWER, j] = max(lines[LOWER, j], min(at, lines[UPPER, j]))
    if lp.facts[STALE]:
        return True
    if lp.status[j] == BASIC:
        flag(lp.suspects, lp.factor.position[j])
        return True
    if lp.status[j] == AT_ZERO:
        lp.status[j] = AT_UPPER if is_upper else AT_LOWER
    step = lines[UPPER if lp.status[j] == AT_UPPER else LOWER, j] - lines[VALUE, j]
    if step != 0:
        lines[VALUE, j] = lines[UPPER if lp.status[j] == AT_UPPER else LOWER, j]
        lp.objective[0] += step * lines[REDUCED, j]
        add_column(lp, j, step)
        move_basics(lp)
    return True
