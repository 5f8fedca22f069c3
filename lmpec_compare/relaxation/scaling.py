"""Units that bring an LP's numbers near 1, so that absolute tolerances mean the same on every problem."""

import numpy as np
from scipy import sparse

from ..model.values import Matrix, Vector, triplets

_PASSES = 12
_LARGEST_EXPONENT = 200


def scale_factors(matrix: Matrix, cost: Vector, lower: Vector, upper: Vector) -> tuple[Vector, float]:
    """A power of two for each column, then for each row, and one for the cost.

    Alternating least squares on the logarithms of the entries. The rows' sides take part as a column whose unit
    stays 1: a matrix alone cannot tell a small row from large variables.
    """
    height, width = matrix.shape
    rows, columns, entries = triplets(matrix)
    sides = np.abs(np.stack([lower[width:], upper[width:]]))
    side = np.where(sides > 0, sides, np.inf).min(axis=0)
    sided = np.flatnonzero(np.isfinite(side))
    rows = np.concatenate([rows, sided])
    columns = np.concatenate([columns, np.full(len(sided), width)])
    logs = np.log2(np.abs(np.concatenate([entries, side[sided]])))
    row_count = np.maximum(np.bincount(rows, minlength=height), 1)
    column_count = np.maximum(np.bincount(columns, minlength=width + 1), 1)
    row_total, column_total = np.bincount(rows, logs, height), np.bincount(columns, logs, width + 1)
    row_log, column_log = np.zeros(height), np.zeros(width + 1)
    for _ in range(_PASSES):
        row_log = (row_total + np.bincount(rows, column_log[columns], height)) / row_count
        previous = column_log
        column_log = (np.bincount(columns, row_log[rows], width + 1) - column_total) / column_count
        if np.abs(column_log - previous).max() < 0.2:
            break
    exponents = np.concatenate([column_log[:width], row_log]) - column_log[width]
    # A huge side that stands for "no limit" must not shrink a variable's own bounds to nothing.
    ends = np.abs(np.stack([lower[:width], upper[:width]]))
    nearest = np.where(ends > 0, ends, np.inf).min(axis=0)
    exponents[:width] = np.minimum(exponents[:width], np.log2(nearest) + 10)
    unit = 2.0 ** np.clip(np.round(exponents), -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    # A product can underflow to zero.
    costs = np.abs(cost * unit[:width])[cost != 0].clip(min=np.finfo(float).tiny)
    return unit, float(2.0 ** np.round(np.log2(costs).mean())) if len(costs) else 1.0


def in_units(matrix: Matrix, unit: Vector) -> Matrix:
    rows, columns, entries = triplets(matrix)
    scaled = entries * unit[columns] / unit[matrix.shape[1] + rows]
    return sparse.csr_array((scaled, matrix.indices, matrix.indptr), shape=matrix.shape)


def power_of_two(sizes: Vector) -> Vector:
    return np.asarray(2.0 ** np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))


def largest_in_rows(matrix: Matrix, unit: Vector) -> Vector:
    rows, columns, entries = triplets(matrix)
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, rows, np.abs(entries) * unit[columns])
    return largest
