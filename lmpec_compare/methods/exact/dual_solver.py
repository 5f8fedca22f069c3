"""A basis's multipliers in floating point, quickly, for the LPs of the dense kernel.

Before presolve such an LP has a dense part and many short rows and columns. Those are solved by substitution.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from ...model import values
from ...model.values import Flags, Indices, Matrix, Vector

# Entries of a matrix that is multiplied as a dense one, and of one that is kept as such to take cores from.
_SMALL, _LARGEST_DENSE = 20_000, 2_000_000
# The entries of a short row or column. A basis of up to the second size is factorised as it is.
_SHORT, _SMALL_CORE = 6, 100
_FEW_SINGLETONS = 8
_Round = tuple[Indices, Indices, Vector]


class Product:
    """A matrix to multiply by. Where its long rows and columns cross it is kept dense, which is far quicker."""

    def __init__(self, matrix: Matrix) -> None:
        rows, columns, entries = values.triplets(matrix)
        is_small, self.height = matrix.shape[0] * matrix.shape[1] <= _SMALL, matrix.shape[0]
        self.whole = matrix.toarray() if is_small else None
        has_row, has_column = (
            np.bincount(at, minlength=size) > _SHORT for at, size in zip((rows, columns), matrix.shape)
        )
        if is_small or has_row.sum() * has_column.sum() > 8 * matrix.nnz:
            has_row[:] = has_column[:] = False
        self.rows, self.columns = np.flatnonzero(has_row), np.flatnonzero(has_column)
        self.dense = (
            matrix[self.rows][:, self.columns].toarray() if len(self.rows) else np.zeros((0, len(self.columns)))
        )
        outside = ~(has_row[rows] & has_column[columns])
        self.rest = rows[outside], columns[outside], entries[outside]

    def __matmul__(self, vector: Vector) -> Vector:
        if self.whole is not None:
            return np.asarray(self.whole @ vector)
        rows, columns, entries = self.rest
        product = np.bincount(rows, entries * vector[columns], self.height).astype(float, copy=False)
        product[self.rows] += self.dense @ vector[self.columns]
        return product


class _ShortRows:
    def __init__(self, matrix: Matrix) -> None:
        rows, columns, entries = values.triplets(matrix)
        is_short, self.shape = np.diff(matrix.indptr)[rows] <= _SHORT, matrix.shape
        self.rows, self.columns, self.entries = rows[is_short], columns[is_short], entries[is_short]

    def take_singletons(self, has_row: Flags, has_column: Flags) -> list[_Round]:
        """Round by round, those with one entry left among these columns. Their flags and their columns' are cleared."""
        rounds: list[_Round] = []
        while True:
            inside = np.flatnonzero(has_row[self.rows] & has_column[self.columns])
            alone = inside[np.bincount(self.rows[inside])[self.rows[inside]] == 1]
            if len(alone) < _FEW_SINGLETONS:
                return rounds
            rounds.append((self.rows[alone], self.columns[alone], self.entries[alone]))
            has_row[rounds[-1][0]] = has_column[rounds[-1][1]] = False

    def times(self, vector: Vector) -> Vector:
        return np.asarray(np.bincount(self.rows, self.entries * vector[self.columns], self.shape[0]), dtype=float)

    def weighted(self, weights: Vector) -> Vector:
        return np.asarray(np.bincount(self.columns, self.entries * weights[self.rows], self.shape[1]), dtype=float)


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
        peels = self._dense is not None and size > _SMALL_CORE
        first = self._columns.take_singletons(is_basic, is_tight) if peels else []
        last = self._rows.take_singletons(is_tight, is_basic) if peels else []
        basic, tight = np.flatnonzero(is_basic), np.flatnonzero(is_tight)
        if len(basic) != len(tight) or (solve := self._core(basic, tight)) is None:
            return None

        def duals(cost: Vector) -> Vector:
            found = np.zeros(len(is_tight))
            for columns, rows, entries in first:
                found[rows] = (cost - self._columns.times(found))[columns] / entries
            found[tight] = solve((cost - self.transposed @ found if first else cost)[basic])
            left, late = cost - self.transposed @ found if last else cost, np.zeros(len(found))
            for rows, columns, entries in reversed(last):
                late[rows] = (left - self._rows.weighted(late))[columns] / entries
            return found + late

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
