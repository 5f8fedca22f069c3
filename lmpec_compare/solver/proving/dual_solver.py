"""A basis's multipliers in floating point, quickly, for the LPs of the dense kernel.

Before presolve such an LP has a dense part and many short rows and columns. Those are solved by substitution.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from ...model import values
from ...model.values import Flags, Indices, Matrix, Vector

# Entries of a matrix that is multiplied as a dense one, and of one that is kept as such to take cores from.
_SMALL, _LARGEST_DENSE = 20_000, 2_000_000
# The entries of a short row or column. A basis of up to the second size is factorised as it is.
_SHORT, _SMALL_CORE = 6, 100
_FEW_SINGLETONS, _LEAST_ANGLE = 8, 1e-3
_Round = tuple[Indices, Indices, Vector]


class Product:
    """A matrix to multiply by. Where its long rows and columns cross it is kept dense, if that is quicker."""

    def __init__(self, matrix: Matrix) -> None:
        rows, columns, entries = values.triplets(matrix)
        has_row, has_column = (
            np.bincount(at, minlength=size) > _SHORT for at, size in zip((rows, columns), matrix.shape)
        )
        self.rows, self.columns = np.flatnonzero(has_row), np.flatnonzero(has_column)
        self.rest: Any = matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _SMALL else matrix
        self.dense, inside = None, has_row[rows] & has_column[columns]
        if self.rest is matrix and len(self.rows) * len(self.columns) + _SMALL < 4 * inside.sum():
            self.dense = matrix[self.rows][:, self.columns].toarray()
            self.rest = values.from_triplets(rows[~inside], columns[~inside], entries[~inside], matrix.shape)

    def __matmul__(self, vector: Vector) -> Vector:
        product: Vector = self.rest @ vector
        if self.dense is not None:
            product[self.rows] += self.dense @ vector[self.columns]
        return product


class _ShortRows:
    def __init__(self, matrix: Matrix) -> None:
        rows, columns, entries = values.triplets(matrix)
        is_short = np.diff(matrix.indptr)[rows] <= _SHORT
        self.rows = rows[is_short]
        self.columns = columns[is_short]
        self.entries = entries[is_short]
        self.matrix = values.from_triplets(self.rows, self.columns, self.entries, matrix.shape)
        self.transposed = self.matrix.T.tocsr()

    def take_singletons(self, has_row: Flags, has_column: Flags) -> list[_Round]:
        """Round by round, those with one entry left among these columns. Their flags and their columns' are cleared."""
        rounds: list[_Round] = []
        inside = (has_row[self.rows] & has_column[self.columns]).nonzero()[0]
        while True:
            rows = self.rows[inside]
            alone = inside[np.bincount(rows)[rows] == 1]
            if len(alone) < _FEW_SINGLETONS:
                return rounds
            rounds.append((self.rows[alone], self.columns[alone], self.entries[alone]))
            has_row[rounds[-1][0]] = has_column[rounds[-1][1]] = False
            inside = inside[has_row[rows] & has_column[self.columns[inside]]]

    def take_corners(self, has_row: Flags, has_column: Flags) -> _Round:
        """The same for two rows that have the same two columns left, like those of an absolute value at its kink.

        Rows and columns are by (first or second, corner), and the entries by (row, column, corner).
        """
        inside = (has_row[self.rows] & has_column[self.columns]).nonzero()[0]
        rows = self.rows[inside]
        at = inside[np.bincount(rows)[rows] == 2].reshape(-1, 2)
        keys = self.columns[at[:, 0]] * len(has_column) + self.columns[at[:, 1]]
        order = keys.argsort()
        first = (np.diff(keys[order]) == 0).nonzero()[0]
        at = at[order[[first, first + 1]]].transpose(0, 2, 1)
        (a, b), (c, d) = self.entries[at]
        at = at[:, :, np.abs(a * d - b * c) > _LEAST_ANGLE * np.abs(a * d)]
        corners = self.rows[at[:, 0]], self.columns[at[0]], self.entries[at]
        has_row[corners[0]] = has_column[corners[1]] = False
        return corners


class DualSolver:
    def __init__(self, matrix: Matrix) -> None:
        self._by_columns = matrix.T.tocsr()
        self.transposed = Product(self._by_columns)
        self._dense = self._by_columns.toarray() if matrix.shape[0] * matrix.shape[1] <= _LARGEST_DENSE else None
        self._columns, self._rows = _ShortRows(self._by_columns), _ShortRows(matrix)

    def factorise(self, is_basic: Flags, is_tight: Flags) -> Callable[[Vector], Vector] | None:
        """Gives the function from a cost to the multipliers that leave the basic columns no reduced cost."""
        if (size := np.count_nonzero(is_basic)) != np.count_nonzero(is_tight):
            return None
        if self._dense is None or size <= _SMALL_CORE:
            return self._on_the_core(is_basic, is_tight)
        first = self._columns.take_singletons(is_basic, is_tight)
        corner_rows, corner_columns, ((a, b), (c, d)) = self._rows.take_corners(is_tight, is_basic)
        last = self._rows.take_singletons(is_tight, is_basic)
        if (on_the_core := self._on_the_core(is_basic, is_tight)) is None:
            return None

        def duals(cost: Vector) -> Vector:
            found = np.zeros(len(is_tight))
            for columns, rows, entries in first:
                found[rows] = (cost - self._columns.matrix @ found)[columns] / entries
            found += on_the_core(cost - self.transposed @ found if first else cost)
            if not (last or len(a)):
                return found
            left, late = cost - self.transposed @ found, np.zeros(len(found))
            for rows, columns, entries in reversed(last):
                late[rows] = (left - self._rows.transposed @ late)[columns] / entries
            if len(a):
                one, other = (left - self._rows.transposed @ late)[corner_columns] / (a * d - b * c)
                late[corner_rows] = d * one - c * other, a * other - b * one
            return found + late

        return duals

    def _on_the_core(self, is_basic: Flags, is_tight: Flags) -> Callable[[Vector], Vector] | None:
        basic, tight = is_basic.nonzero()[0], is_tight.nonzero()[0]
        if len(basic) != len(tight) or (solve := self._core(basic, tight)) is None:
            return None

        def duals(cost: Vector) -> Vector:
            found = np.zeros(len(is_tight))
            found[tight] = solve(cost[basic])
            return found

        return duals

    def _core(self, basic: Indices, tight: Indices) -> Callable[[Vector], Vector] | None:
        if len(basic) == 0:
            return lambda right: right
        if self._dense is not None:
            # The transpose is in the order that LAPACK wants, and so is not copied.
            factors, pivots, singular = dgetrf(self._dense[basic].take(tight, axis=1).T, overwrite_a=True)
            return None if singular else lambda right: dgetrs(factors, pivots, right, trans=1)[0]
        try:
            return splu(self._by_columns[basic][:, tight].tocsc()).solve  # type: ignore[no-any-return]
        except RuntimeError:
            return None
