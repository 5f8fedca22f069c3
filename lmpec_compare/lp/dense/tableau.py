"""The kernel's condensed tableaux: Δ(basic variables) = T · Δ(nonbasic variables that are not fixed).

A slot does not rewrite T at each pivot. It keeps the pivots as rank-one terms over its `base` tableau,

    T[i, j] = row_mask[i] · column_mask[j] · base[i, j] + Σ_k left[k, i] · right[k, j],

so a pivot costs one row and one column, and a child that is cut off never gets a tableau of its own.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.values import Indices, Vector
from ..basis import AT_LOWER, BASIC, Basis
from ..data import Fixing, PairedLp
from .nodes import DONE, PIVOTS
from .simd import LANES, combine

# The lines of `rows[slot]` and `columns[slot]`.
VALUE, LOWER, UPPER, MASK, WEIGHT = range(5)
COST = 4
DIRECTION = 5
FREE = 6
# The entries of `facts[slot]`.
BASE, STRIDE, COUNT, TERMS, AGE, WITNESS = range(6)

MAX_TERMS = 32


class Kernel(NamedTuple):
    """After the search's slots come two more: the root's basis (the anchor), and the slack basis (the origin)."""

    value: Vector  # by slot: the objective at its basis
    fixing: Fixing  # (slot, pair)
    work: Indices  # by DONE, OVERTIME and PIVOTS
    home: Indices  # by slot: which of the tableaux it may write
    tableau: Vector  # (home, row · STRIDE + column); a slot's own is valid where that is its BASE
    left: Vector  # (slot, term, row): the column of each pivot since then
    right: Vector  # (slot, term, column): its row
    rows: Vector  # (slot, VALUE to WEIGHT, row) of the basic variables
    columns: Vector  # (slot, VALUE to FREE, column) of the nonbasic ones
    row_variable: NDArray[np.int32]  # (slot, row): which variable that is
    column_variable: NDArray[np.int32]  # (slot, column); the first COUNT are in use
    facts: Indices  # (slot, BASE to WITNESS)
    status: Basis  # (slot, variable): whether it is basic, or at which bound
    resting: Vector  # (slot, variable): its value once it has left the tableau
    # Scratch
    line: Vector  # two lines as long as any row or column
    line_bits: Indices  # the first of them, read as integers
    point: Vector  # two values for each variable: a point and a direction
    # The model, as in `PairedLp`
    member: Indices  # (pair, side)
    origin: Vector  # (pair, side)
    direction: Vector  # (pair, side)
    cost: Vector  # by column
    starts: NDArray[np.uint32]  # the matrix by rows: where each starts,
    indices: NDArray[np.uint32]  # its columns
    entries: Vector  # and its entries
    probe: Vector  # by column: the fixed dense direction of the check on drift


def padded(size: int) -> int:
    return (size + LANES - 1) // LANES * LANES


def _aligned(*shape: int) -> Any:
    """Zeros that start on a cache line."""
    raw = np.zeros(int(np.prod(shape)) + LANES)
    skip = -raw.ctypes.data % (8 * LANES) // 8
    return raw[skip : skip + raw.size - LANES].reshape(shape)


def new_kernel(data: PairedLp, slots: int) -> Kernel:
    (height, width) = data.matrix.shape
    size = len(data.lower)
    total = slots + 2
    tall, wide = padded(height), padded(width)
    line = _aligned(2, max(tall, wide))
    lp = Kernel(
        value=np.zeros(total),
        fixing=np.full((total, len(data.member)), -1, dtype=np.int8),
        work=np.zeros(3, dtype=np.int64),
        home=np.arange(total),
        tableau=_aligned(total, height * wide),
        left=_aligned(total, MAX_TERMS + 1, tall),
        right=_aligned(total, MAX_TERMS + 1, wide),
        rows=_aligned(total, 5, tall),
        columns=_aligned(total, 7, wide),
        row_variable=np.zeros((total, height), dtype=np.int32),
        column_variable=np.zeros((total, width), dtype=np.int32),
        facts=np.zeros((total, 6), dtype=np.int64),
        status=np.zeros((total, size), dtype=np.int8),
        resting=np.zeros((total, size)),
        line=line,
        line_bits=line[0].view(np.int64),
        point=np.zeros((2, size)),
        member=np.ascontiguousarray(data.member),
        origin=np.ascontiguousarray(data.origin),
        direction=np.ascontiguousarray(data.direction),
        cost=data.cost.copy(),
        starts=data.matrix.indptr.astype(np.uint32),
        indices=data.matrix.indices.astype(np.uint32),
        entries=data.matrix.data.copy(),
        probe=1 + np.sin(np.arange(wide) ** 2.0) / 2,
    )
    lp.tableau[-1].reshape(height, wide)[:, :width] = data.matrix.toarray()
    lp.rows[-1, LOWER, :height], lp.rows[-1, UPPER, :height] = data.lower[width:], data.upper[width:]
    lp.columns[-1, LOWER, :width], lp.columns[-1, UPPER, :width] = data.lower[:width], data.upper[:width]
    lp.columns[-1, COST, :width] = data.cost
    lp.rows[-1, [MASK, WEIGHT]], lp.columns[-1, MASK] = 1.0, 1.0
    lp.row_variable[-1], lp.column_variable[-1] = np.arange(width, size), np.arange(width)
    lp.status[-1, :width], lp.status[-1, width:] = AT_LOWER, BASIC
    lp.facts[-1, :3] = total - 1, wide, width
    return lp


# What follows is compiled.


def _copy(source: Any, target: Any) -> None:
    for k in range(len(source)):
        target[k] = source[k]


def lean_on(lp: Kernel, parent: int, slot: int) -> None:
    """Make `slot` the same node as `parent`, over the parent's tableau."""
    size = padded(lp.facts[parent, COUNT])
    for line in range(lp.rows.shape[1]):
        for i in range(lp.rows.shape[2]):
            lp.rows[slot, line, i] = lp.rows[parent, line, i]
    for line in range(lp.columns.shape[1]):
        for j in range(size):
            lp.columns[slot, line, j] = lp.columns[parent, line, j]
    _copy(lp.row_variable[parent], lp.row_variable[slot])
    _copy(lp.column_variable[parent], lp.column_variable[slot])
    _copy(lp.status[parent], lp.status[slot])
    _copy(lp.resting[parent], lp.resting[slot])
    _copy(lp.fixing[parent], lp.fixing[slot])
    _copy(lp.facts[parent], lp.facts[slot])
    lp.value[slot] = lp.value[parent]


def fetch_row(lp: Kernel, slot: int, row: int) -> None:
    """Write the current row in the place of the next term, `right[slot, terms]`."""
    facts = lp.facts[slot]
    terms = facts[TERMS]
    target = lp.right[slot, terms]
    source = lp.tableau[facts[BASE], row * facts[STRIDE] :]
    mask = lp.columns[slot, MASK]
    combine(
        target, source, mask, lp.rows[slot, MASK, row], lp.right[slot], lp.left[slot], row, terms, padded(facts[COUNT])
    )


def fetch_column(lp: Kernel, slot: int, column: int) -> None:
    """Write the current column in the place of the next term, `left[slot, terms]`."""
    facts = lp.facts[slot]
    terms, stride = facts[TERMS], np.uint64(facts[STRIDE])
    target, source = lp.left[slot, terms], lp.tableau[facts[BASE], column:]
    for i in range(lp.row_variable.shape[1]):
        target[i] = source[np.uint64(i) * stride]
    factor = lp.columns[slot, MASK, column]
    combine(target, target, lp.rows[slot, MASK], factor, lp.left[slot], lp.right[slot], column, terms, len(target))


def exchange(lp: Kernel, slot: int, row: int, column: int) -> None:
    """Swap a basic and a nonbasic variable, whose row and column have just been fetched. The point does not move."""
    facts = lp.facts[slot]
    rows = lp.rows[slot]
    columns = lp.columns[slot]
    terms = facts[TERMS]
    left = lp.left[slot, terms]
    right = lp.right[slot, terms]
    costs = columns[COST]
    factor, cost = -1.0 / right[column], costs[column]
    right[column] = -1.0
    costs[column] = 0.0
    left[row] = 1.0
    for j in range(padded(facts[COUNT])):
        right[j] *= factor
        costs[j] += cost * right[j]
    for k in range(terms):
        lp.left[slot, k, row] = lp.right[slot, k, column] = 0.0
    rows[MASK, row] = columns[MASK, column] = 0.0
    for line in range(MASK):
        rows[line, row], columns[line, column] = columns[line, column], rows[line, row]
    entering = lp.column_variable[slot, column]
    lp.column_variable[slot, column], lp.row_variable[slot, row] = lp.row_variable[slot, row], entering
    lp.status[slot, entering] = BASIC
    facts[TERMS] += 1
    facts[AGE] += 1
    lp.work[DONE] += (terms + 16) * (len(left) + facts[COUNT])
    lp.work[PIVOTS] += 1


def materialise(lp: Kernel, slot: int) -> None:
    """Give the slot a tableau of its own, and exact steepest-edge weights."""
    facts = lp.facts[slot]
    rows = lp.rows[slot]
    mask = lp.columns[slot, MASK]
    home = lp.home[slot]
    left = lp.left[slot]
    right = lp.right[slot]
    source = lp.tableau[facts[BASE]]
    target = lp.tableau[home]
    reach = lp.point[1]
    size = padded(facts[COUNT])
    stride = facts[STRIDE]
    terms = facts[TERMS]
    # In place, a row that no pivot has reached stays as it is.
    for i in range(lp.row_variable.shape[1]):
        reach[i] = 1.0 if facts[BASE] != home else 1.0 - rows[MASK, i]
    for k in range(terms):
        for i in range(lp.row_variable.shape[1]):
            reach[i] += abs(left[k, i])
    for i in range(lp.row_variable.shape[1]):
        if reach[i] != 0:
            norm = combine(target[i * stride :], source[i * stride :], mask, rows[MASK, i], right, left, i, terms, size)
            rows[WEIGHT, i], rows[MASK, i] = 1.0 + norm, 1.0
    for j in range(size):
        mask[j] = 1.0
    facts[BASE], facts[TERMS] = home, 0
    lp.work[DONE] += (terms + 4) * size * lp.row_variable.shape[1]


def drop_fixed_columns(lp: Kernel, slot: int) -> None:
    """A fixed nonbasic variable never enters again, so the last column takes its place."""
    facts = lp.facts[slot]
    columns = lp.columns[slot]
    tableau = lp.tableau[lp.home[slot]]
    for j in range(facts[COUNT] - 1, -1, -1):
        if columns[LOWER, j] == columns[UPPER, j]:
            facts[COUNT] -= 1
            last = facts[COUNT]
            lp.resting[slot, lp.column_variable[slot, j]] = columns[VALUE, j]
            lp.column_variable[slot, j] = lp.column_variable[slot, last]
            for line in range(len(columns)):
                columns[line, j] = columns[line, last]
                columns[line, last] = 0.0
            for start in range(0, lp.row_variable.shape[1] * facts[STRIDE], facts[STRIDE]):
                tableau[start + j] = tableau[start + last]
                tableau[start + last] = 0.0


def narrow(lp: Kernel, slot: int) -> None:
    """Pack the rows as closely as the remaining columns allow."""
    facts, tableau = lp.facts[slot], lp.tableau[lp.home[slot]]
    size = padded(facts[COUNT])
    for i in range(lp.row_variable.shape[1]):
        for j in range(size):
            tableau[i * size + j] = tableau[i * facts[STRIDE] + j]
    facts[STRIDE] = size


def read_point(lp: Kernel, slot: int) -> None:
    """Write the values of all variables to `point[0]`."""
    point = lp.point[0]
    _copy(lp.resting[slot], point)
    for i in range(lp.row_variable.shape[1]):
        point[lp.row_variable[slot, i]] = lp.rows[slot, VALUE, i]
    for j in range(lp.facts[slot, COUNT]):
        point[lp.column_variable[slot, j]] = lp.columns[slot, VALUE, j]


def dot(first: Any, second: Any, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += first[j] * second[j]
    return total
