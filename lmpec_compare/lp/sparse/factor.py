"""The sparse LU factors of a basis, and the eta columns of the pivots since then.

The variables are the columns of A and then its rows' activities, so the full matrix is [A, -I]. Factorising reorders
the basis, so that position k holds pivot k and both factors are triangular as they stand.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...model.values import Indices, Matrix, Vector
from .jit import inner

Places: TypeAlias = NDArray[np.uint32]
Small: TypeAlias = NDArray[np.int32]

MAX_ETAS = 96
# The triangles: L and U by columns, then by rows.
L, U, L_ROWS, U_ROWS = range(4)
# The lines of `Scratch.lines`.
_COUNT, _START, _ROOM, _NEXT, _PREVIOUS, _FIRST, _STACK, _MARK = range(8)
_SINGULAR = 1e-10
_THRESHOLD = 0.1
_CANDIDATES = 4


class Sparse(NamedTuple):
    """A matrix by rows, or by columns."""

    start: Places
    at: Places
    entry: Vector


class Factor(NamedTuple):
    head: Places  # by position: the basic variable
    position: Small  # by variable; -1 if it is not basic
    rank: Small  # by row: the position of its pivot
    row_of: Places  # by position
    scale: Vector  # (L or U, position): one over the diagonal
    start: Places  # (triangle, position)
    at: Places  # (triangle, entry)
    entry: Vector  # (triangle, entry)
    bits: Indices  # of the vector that is being solved for


class Etas(NamedTuple):
    size: Indices  # one number: how many are in use
    position: Places  # by eta: of its pivot
    left: Places  # by eta: the variable that was there before
    pivot: Vector  # by eta
    start: Places  # by eta
    at: Places  # the other entries' positions
    dense: Vector  # (position, eta): their values
    total: Vector  # by eta: scratch


class Scratch(NamedTuple):
    lines: Small  # (_COUNT to _MARK, variable). A row is found under its activity
    multiplier: Vector  # by row
    pool: Small  # the patterns of the columns and rows that are still to be eliminated
    pool_entry: Vector  # the columns' entries
    found: Small  # (row or column, entry) of L and U, in no order
    found_entry: Vector


def both_ways(matrix: Matrix) -> tuple[Sparse, Sparse]:
    by_rows, by_columns = (
        Sparse(part.indptr.astype(np.uint32), part.indices.astype(np.uint32), part.data.astype(float))
        for part in (matrix, matrix.tocsc())
    )
    return by_rows, by_columns


def new_factor(height: int, width: int, entries: int) -> tuple[Factor, Etas, Scratch]:
    """Untouched pages of the large arrays cost no memory."""
    room = min(height * height, 10 * entries + 2_000_000) + height + 1
    factor = Factor(
        head=np.zeros(height, dtype=np.uint32),
        position=np.zeros(width + height, dtype=np.int32),
        rank=np.zeros(height, dtype=np.int32),
        row_of=np.zeros(height, dtype=np.uint32),
        scale=np.ones((2, height)),
        start=np.zeros((4, height + 2), dtype=np.uint32),
        at=np.empty((4, room), dtype=np.uint32),
        entry=np.empty((4, room)),
        bits=np.zeros(height // 64 + 1, dtype=np.int64),
    )
    etas = Etas(
        size=np.zeros(1, dtype=np.int64),
        position=np.zeros(MAX_ETAS, dtype=np.uint32),
        left=np.zeros(MAX_ETAS, dtype=np.uint32),
        pivot=np.zeros(MAX_ETAS),
        start=np.zeros(MAX_ETAS + 1, dtype=np.uint32),
        at=np.empty(MAX_ETAS * height, dtype=np.uint32),
        dense=np.zeros((height, MAX_ETAS)),
        total=np.zeros(MAX_ETAS),
    )
    scratch = Scratch(
        lines=np.zeros((8, width + height + 2), dtype=np.int32),
        multiplier=np.zeros(height),
        pool=np.empty(8 * room + 16 * height, dtype=np.int32),
        pool_entry=np.empty(8 * room + 16 * height),
        found=np.empty((2, room), dtype=np.int32),
        found_entry=np.empty(room),
    )
    return factor, etas, scratch


@inner
def factorise(rows: Sparse, columns: Sparse, factor: Factor, scratch: Scratch, is_basic: Any) -> bool:
    """Columns that depend on others are left out, and rows' activities take their places. False if memory is short."""
    height, width = len(factor.head), len(columns.start) - 1
    peeled = _take_singletons(rows, columns, factor, scratch.lines, is_basic)
    done, found = _eliminate(columns, factor, scratch, peeled)
    if found < 0:
        return False
    for i in range(height):
        if factor.rank[i] < 0:
            _place(factor, done, i, width + i, -1.0)
            done += 1
    for k in range(height):
        j = factor.head[k]
        if j < width:
            if found + columns.start[j + 1] - columns.start[j] >= len(scratch.found_entry):
                return False
            for e in range(columns.start[j], columns.start[j + 1]):
                rank = factor.rank[columns.at[e]]
                if rank != k and min(k, rank) < peeled:
                    scratch.found[0, found], scratch.found[1, found] = columns.at[e], j
                    scratch.found_entry[found] = columns.entry[e] * (factor.scale[1, k] if rank > k else 1.0)
                    found += 1
    _sort(factor, scratch, found)
    return True


@inner
def _place(factor: Factor, k: int, row: int, variable: int, pivot: float) -> None:
    factor.head[k] = variable
    factor.position[variable] = k
    factor.rank[row] = k
    factor.row_of[k] = row
    factor.scale[1, k] = 1.0 / pivot


@inner
def _take_singletons(rows: Sparse, columns: Sparse, factor: Factor, lines: Small, is_basic: Any) -> int:
    """Pivot on what is triangular as it stands. Columns that are still to come get the position -2."""
    height = len(factor.head)
    width = len(columns.start) - 1
    done = 0
    top = 0
    count = lines[_COUNT]
    stack = lines[_STACK]
    position = factor.position
    rank = factor.rank
    for i in range(height):
        rank[i] = -1
        position[width + i] = -1
        count[width + i] = 0
        if is_basic[width + i]:
            _place(factor, done, i, width + i, -1.0)
            done += 1
    for j in range(width):
        position[j], count[j] = -1, 0
        if is_basic[j]:
            position[j] = -2
            for e in range(columns.start[j], columns.start[j + 1]):
                count[j] += rank[columns.at[e]] < 0
                count[width + columns.at[e]] += 1
            stack[top] = j
            top += count[j] == 1
    while top:
        top -= 1
        j = stack[top]
        for e in range(columns.start[j], columns.start[j + 1]):
            i = columns.at[e]
            if rank[i] < 0 and abs(columns.entry[e]) > _SINGULAR:
                _place(factor, done, i, j, columns.entry[e])
                done += 1
                for other in rows.at[rows.start[i] : rows.start[i + 1]]:
                    count[other] -= 1
                    stack[top] = other
                    top += count[other] == 1 and position[other] == -2
                break
    for i in range(height):
        stack[top] = i
        top += count[width + i] == 1 and rank[i] < 0
    while top:
        top -= 1
        i = stack[top]
        for e in range(rows.start[i], rows.start[i + 1]):
            j = rows.at[e]
            if position[j] == -2 and abs(rows.entry[e]) > _SINGULAR:
                _place(factor, done, i, j, rows.entry[e])
                done += 1
                for other in columns.at[columns.start[j] : columns.start[j + 1]]:
                    count[width + other] -= 1
                    stack[top] = other
                    top += count[width + other] == 1 and rank[other] < 0
                break
    return done


@inner
def _link(lines: Small, j: int) -> None:
    """Columns are kept in lists by their length."""
    first = lines[_FIRST, lines[_COUNT, j]]
    lines[_NEXT, j] = first
    lines[_PREVIOUS, j] = -1
    lines[_FIRST, lines[_COUNT, j]] = j
    if first >= 0:
        lines[_PREVIOUS, first] = j


@inner
def _unlink(lines: Small, j: int) -> None:
    before, after = lines[_PREVIOUS, j], lines[_NEXT, j]
    if before < 0:
        lines[_FIRST, lines[_COUNT, j]] = after
    else:
        lines[_NEXT, before] = after
    if after >= 0:
        lines[_PREVIOUS, after] = before


@inner
def _make_room(lines: Small, pool: Small, pool_entry: Vector, line: int, used: int) -> int:
    """Move a full column or row to the end of the pool, with room to double."""
    start, size = lines[_START, line], lines[_COUNT, line]
    for k in range(size):
        pool[used + k], pool_entry[used + k] = pool[start + k], pool_entry[start + k]
    lines[_START, line], lines[_ROOM, line] = used, 2 * size + 2
    return int(used + 2 * size + 2)


@inner
def _fill_pool(columns: Sparse, factor: Factor, scratch: Scratch) -> tuple[int, int]:
    """Copy what the singletons left. Gives the number of columns, and the room that is used."""
    height = len(factor.head)
    width = len(columns.start) - 1
    used = 0
    remaining = 0
    lines, pool = scratch.lines, scratch.pool
    count, start = lines[_COUNT], lines[_START]
    for i in range(height):
        lines[_FIRST, i], lines[_MARK, width + i] = -1, -1
        if factor.rank[i] < 0:
            start[width + i], lines[_ROOM, width + i] = used, count[width + i] + 4
            used += count[width + i] + 4
            count[width + i] = 0
    lines[_FIRST, height] = -1
    for j in range(width):
        if factor.position[j] == -2:
            start[j], count[j] = used, 0
            for e in range(columns.start[j], columns.start[j + 1]):
                i = columns.at[e]
                if factor.rank[i] < 0:
                    pool[used], scratch.pool_entry[used] = i, columns.entry[e]
                    pool[start[width + i] + count[width + i]] = j
                    count[width + i] += 1
                    count[j] += 1
                    used += 1
            lines[_ROOM, j] = count[j] + 4
            used += 4
            remaining += 1
            _link(lines, j)
    return remaining, used


@inner
def _choose_pivot(lines: Small, pool: Small, pool_entry: Vector, width: int) -> tuple[int, int]:
    """Markowitz's rule among a few of the shortest columns. Gives the column and its entry, or -1 if it has none."""
    column = -1
    chosen = -1
    least = 1 << 60
    tried = 0
    size = 0
    while tried == 0:
        j = lines[_FIRST, size]
        while j >= 0 and tried < _CANDIDATES:
            first, largest = lines[_START, j], 0.0
            for e in range(first, first + size):
                largest = max(largest, abs(pool_entry[e]))
            if largest <= _SINGULAR:
                return j, -1
            for e in range(first, first + size):
                fill = (size - 1) * (lines[_COUNT, width + pool[e]] - 1)
                if fill < least and abs(pool_entry[e]) >= _THRESHOLD * largest:
                    column = j
                    chosen = e
                    least = fill
            if least <= (size - 1) * (size - 1):
                return column, chosen
            tried, j = tried + 1, lines[_NEXT, j]
        size += 1
    return column, chosen


@inner
def _remove(lines: Small, pool: Small, pool_entry: Vector, line: int, member: int) -> float:
    """Take an entry out of a column or a row."""
    e = lines[_START, line]
    lines[_COUNT, line] -= 1
    last = e + lines[_COUNT, line]
    while pool[e] != member:
        e += 1
    entry: float = pool_entry[e]
    pool[e], pool_entry[e] = pool[last], pool_entry[last]
    return entry


@inner
def _eliminate(columns: Sparse, factor: Factor, scratch: Scratch, done: int) -> tuple[int, int]:
    """Gaussian elimination. Gives the number of pivots so far, and of entries found; -1 of them if memory is short."""
    width, found = len(columns.start) - 1, 0
    lines = scratch.lines
    pool = scratch.pool
    pool_entry = scratch.pool_entry
    multiplier = scratch.multiplier
    count = lines[_COUNT]
    start = lines[_START]
    mark = lines[_MARK, width:]
    remaining, used = _fill_pool(columns, factor, scratch)
    spare = len(pool) - 8 * len(factor.head) - 8
    for _ in range(remaining):
        j, chosen = _choose_pivot(lines, pool, pool_entry, width)
        _unlink(lines, j)
        for e in range(start[j], start[j] + count[j]):
            _remove(lines, pool, pool_entry, width + pool[e], j)
        if chosen < 0:
            factor.position[j] = -1
            continue
        i = pool[chosen]
        pivot = _remove(lines, pool, pool_entry, j, i)
        _place(factor, done, i, j, pivot)
        done += 1
        below = pool[start[j] : start[j] + count[j]]
        if found + len(below) + count[width + i] >= len(scratch.found_entry):
            return done, -1
        for e in range(len(below)):
            multiplier[below[e]] = scratch.found_entry[found] = pool_entry[start[j] + e] / pivot
            scratch.found[0, found], scratch.found[1, found] = below[e], j
            found += 1
        for k in pool[start[width + i] : start[width + i] + count[width + i]]:
            _unlink(lines, k)
            above = _remove(lines, pool, pool_entry, k, i)
            scratch.found[0, found] = i
            scratch.found[1, found] = k
            scratch.found_entry[found] = above
            found += 1
            for row in below:
                mark[row] = k
            for e in range(start[k], start[k] + count[k]):
                if mark[pool[e]] == k:
                    pool_entry[e] -= multiplier[pool[e]] * above
                    mark[pool[e]] = -1
            for row in below:
                if mark[row] == k:
                    mark[row] = -1
                    if used > spare:
                        return done, -1
                    if count[k] == lines[_ROOM, k]:
                        used = _make_room(lines, pool, pool_entry, k, used)
                    if count[width + row] == lines[_ROOM, width + row]:
                        used = _make_room(lines, pool, pool_entry, width + row, used)
                    pool[start[k] + count[k]], pool_entry[start[k] + count[k]] = row, -multiplier[row] * above
                    pool[start[width + row] + count[width + row]] = k
                    count[k] += 1
                    count[width + row] += 1
            _link(lines, k)
    return done, found


@inner
def _sort(factor: Factor, scratch: Scratch, found: int) -> None:
    """Put the entries that were found into the four triangles."""
    start, height = factor.start, len(factor.head)
    for triangle in range(4):
        for k in range(height + 2):
            start[triangle, k] = 0
    for e in range(found):
        row, column = factor.rank[scratch.found[0, e]], factor.position[scratch.found[1, e]]
        scratch.found[0, e], scratch.found[1, e] = row, column
        if column >= 0:
            triangle = L if row > column else U
            start[triangle, column + 2] += 1
            start[triangle + 2, row + 2] += 1
    for triangle in range(4):
        total = 0
        for k in range(height + 2):
            total += start[triangle, k]
            start[triangle, k] = total
    for e in range(found):
        row, column = scratch.found[0, e], scratch.found[1, e]
        if column >= 0:
            triangle = L if row > column else U
            for side, line, other in ((triangle, column, row), (triangle + 2, row, column)):
                place = start[side, line + 1]
                start[side, line + 1] = place + 1
                factor.at[side, place], factor.entry[side, place] = other, scratch.found_entry[e]
