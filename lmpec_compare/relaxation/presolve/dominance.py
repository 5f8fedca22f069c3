"""Reductions that keep some optimum of every node's LP, though not every point. Each keeps the LP's shape."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...model import values
from ...model.values import Flags, Indices, Matrix, Vector
from ..kkt import Kkt

_SAME = 1e-14


def parallel_rows(matrix: Matrix, is_apart: Flags) -> tuple[Indices, Flags, Vector]:
    """An order in which rows that are multiples of each other stand together, where each group starts in that order,
    and each row's first entry. Rows are compared by two random combinations of their entries.
    """
    matrix.sort_indices()
    lengths = np.diff(matrix.indptr)
    first = np.where(lengths > 0, np.append(matrix.data, 1.0)[matrix.indptr[:-1]], 1.0)
    probes = 1 + np.random.default_rng(0).random((matrix.shape[1], 2))
    keys, sizes = matrix @ probes / first[:, None], abs(matrix) @ probes[:, 0] / np.abs(first)
    order = np.argsort(keys[:, 0], kind="stable")
    order = np.concatenate([order[~is_apart[order]], np.flatnonzero(is_apart)])
    is_same = (np.abs(np.diff(keys[order], axis=0)).max(axis=1) <= _SAME * sizes[order[1:]]) & ~is_apart[order[1:]]
    return order, np.append(True, ~is_same | (np.diff(lengths[order]) != 0)), first


def _is_needed(kkt: Kkt, kept: Indices) -> Flags:
    is_needed = np.zeros(len(kkt.lower), dtype=bool)
    is_needed[kept] = is_needed[kkt.member] = True
    return is_needed


def merge_parallel_columns(kkt: Kkt, kept: Indices) -> Kkt:
    """One column does the work of all its multiples, as where a free variable was written as x⁺ - x⁻."""
    is_apart = _is_needed(kkt, kept)[: kkt.width] | (np.bincount(kkt.matrix.indices, minlength=kkt.width) == 0)
    columns = sparse.hstack([kkt.matrix.T, kkt.cost[:, None]], format="csr")
    order, starts, first = parallel_rows(columns, is_apart)
    if starts.all():
        return kkt
    merged, into = order[~starts], order[starts][np.cumsum(starts) - 1][~starts]
    lower = kkt.lower.copy()
    upper = kkt.upper.copy()
    cost = kkt.cost.copy()
    matrix = kkt.matrix.copy()
    ends = np.stack([lower[merged], upper[merged]]) * (first[merged] / first[into])
    if (lower > upper).any():
        return kkt
    np.add.at(lower, into, ends.min(axis=0))
    np.add.at(upper, into, ends.max(axis=0))
    lower[merged] = upper[merged] = cost[merged] = matrix.data[np.isin(matrix.indices, merged)] = 0.0
    matrix.eliminate_zeros()
    return replace(kkt, matrix=matrix, cost=cost, lower=lower, upper=upper)


def _absolute_values(kkt: Kkt, is_needed: Flags) -> tuple[Indices, Indices, Indices, Vector, Vector, Vector]:
    """Each z whose only rows say z >= slope·x + intercept, once rising and once falling, and whose cost is positive.

    Gives z and x, then by (which, rising or falling) the rows, their slopes and intercepts, and their entries on z.
    """
    width, matrix = kkt.width, kkt.matrix
    counts = np.bincount(matrix.indices, minlength=width)
    z = np.flatnonzero((counts == 2) & (kkt.cost > 0) & (kkt.upper[:width] == np.inf) & ~is_needed[:width])
    columns = matrix[:, z].tocsc()
    rows, on_z = columns.indices.reshape(-1, 2).astype(np.int64), columns.data.reshape(-1, 2)
    start = matrix.indptr[rows]
    other = np.minimum(start + (matrix.indices[start] == z[:, None]), matrix.nnz - 1)
    x, slope = matrix.indices[other].astype(np.int64), -matrix.data[other] / on_z
    lower, upper = kkt.lower[width + rows], kkt.upper[width + rows]
    intercept, far = np.where(on_z > 0, lower, upper) / on_z, np.where(on_z > 0, upper, lower)
    is_row_fit = (np.diff(matrix.indptr)[rows] == 2) & np.isfinite(intercept) & np.isinf(far) & ~is_needed[width + rows]
    fit = np.flatnonzero(is_row_fit.all(axis=1) & (x[:, 0] == x[:, 1]) & (slope[:, 0] * slope[:, 1] < 0))
    fit = fit[~is_needed[x[fit, 0]] & ~np.isin(x[fit, 0], z[fit])]
    fit = fit[np.unique(x[fit, 0], return_index=True)[1]]
    at = fit[:, None], np.argsort(-slope[fit], axis=1)
    return z[fit], x[fit, 0], rows[at], slope[at], intercept[at], on_z[at]


def split_absolute_values(kkt: Kkt, kept: Indices) -> tuple[Kkt, Indices]:
    """Where z stands for |x - x₀|, the two rows' activities become the columns, and z and x become free rows.

    At an optimum one of the two rows is tight, so the bounds of x become bounds of the other one. Also gives each
    variable's place afterwards, which is its own inverse.
    """
    width, swap = kkt.width, np.arange(len(kkt.lower))
    z, x, rows, slope, intercept, on_z = _absolute_values(kkt, _is_needed(kkt, kept))
    spread = slope[:, 0] - slope[:, 1]
    kink = (intercept[:, 1] - intercept[:, 0]) / spread
    is_inside = (kkt.lower[x] <= kink) & (kink <= kkt.upper[x])
    is_inside &= kkt.lower[z] <= slope[:, 0] * kink + intercept[:, 0] + _SAME * np.abs(intercept[:, 0])
    if not is_inside.any():
        return kkt, swap
    z = z[is_inside]
    x = x[is_inside]
    rows = rows[is_inside]
    slope, intercept, on_z, spread, kink = (part[is_inside] for part in (slope, intercept, on_z, spread, kink))
    # With the activities r = on_z·(z - slope·x) in the places of x and z, these give x and z back.
    on_r = np.array([-1.0, 1.0]) / on_z / spread[:, None]
    places, same = np.column_stack([x, z]), np.setdiff1d(np.arange(width), np.append(x, z))
    change = values.from_triplets(
        np.concatenate([same, x.repeat(2), z.repeat(2)]),
        np.concatenate([same, places.ravel(), places.ravel()]),
        np.concatenate([np.ones(len(same)), on_r.ravel(), (on_r * slope[:, ::-1]).ravel()]),
        (width, width),
    )
    swap[places], swap[width + rows] = width + rows, places
    functions = sparse.vstack([sparse.eye_array(width), kkt.matrix], format="csr")
    reach = np.column_stack([kink - kkt.lower[x], kkt.upper[x] - kink]) * spread[:, None]
    ends = np.stack([intercept * on_z, (intercept + reach) * on_z])
    lower, upper = kkt.lower.copy(), kkt.upper.copy()
    lower[places], upper[places] = ends.min(axis=0), ends.max(axis=0)
    lower[width + rows], upper[width + rows] = -np.inf, np.inf
    matrix = sparse.csr_array(functions[swap[width:]] @ change)
    return replace(kkt, matrix=matrix, cost=kkt.cost @ change, lower=lower, upper=upper, unit=kkt.unit[swap]), swap


def opposite_rows(matrix: Matrix, lower: Vector, upper: Vector) -> list[tuple[int, bool, int, bool]]:
    """Equalities that were typed as two inequalities: each row, with whether the side that counts is its upper one."""
    is_apart = (lower == upper) | (np.diff(matrix.indptr) < 2)
    if is_apart.all():
        return []
    order, starts, first = parallel_rows(matrix, is_apart)
    sides, found = np.stack([lower, upper]), []
    for place in np.flatnonzero(~starts).tolist():
        i, j = int(order[place - 1]), int(order[place])
        sign = first[j] / first[i]
        one, other = (matrix.data[matrix.indptr[k] : matrix.indptr[k + 1]] for k in (i, j))
        for is_upper in (False, True) if abs(sign) == 1 and (sign * one == other).all() else ():
            side, is_other_upper = sides[int(is_upper), i], is_upper != bool(sign > 0)
            if np.isfinite(side) and sign * side == sides[int(is_other_upper), j]:
                found.append((i, is_upper, j, is_other_upper))
    return found
