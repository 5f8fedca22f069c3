"""Leaf multipliers of a dozen digits, where exact ones would have thousands.

A reduced cost must have the right sign exactly wherever a variable lacks a bound, and a basic variable's is zero.
So the multipliers are solved for a cost that is shifted by a small margin towards the safe side, and then rounded.
A bound on the floating-point error tells whether that worked; the checker has the last word.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from ...model import values
from ...model.values import Flags, Indices, Matrix, Vector
from ...relaxation.dominance import opposite_rows
from ...relaxation.kkt import Kkt
from ...relaxation.lp import BASIC, Basis
from .cases import Weights

# Relative margins: the first gives the shortest numbers, the last loses the least bound.
_MARGINS = (2.0**-22, 2.0**-31, 2.0**-38)
# Sizes of matrices in entries, one over the share of nonzeros that makes a row dense, and the entries of a short row.
_SMALL, _ALWAYS_DENSE, _DENSE_SHARE, _SHORT = 20_000, 250_000, 8, 3
_WORTH_PEELING = 100
EPSILON = 2.0**-52


def safe_least(reduced: Vector, error: Vector, lower: Vector, upper: Vector) -> float:
    """At most the least of reduced·z in the box, whatever errors of these sizes the reduced costs have."""
    low, high = reduced - error, reduced + error
    with np.errstate(invalid="ignore"):
        terms = np.minimum(low * np.where(low > 0, lower, upper), high * np.where(high < 0, upper, lower))
        terms[(reduced == 0) & (error == 0)] = 0.0
        total = float(terms.sum() - EPSILON * (np.count_nonzero(terms) + 4) * np.abs(terms).sum())
    return -math.inf if math.isnan(total) else total


class _Product:
    """A matrix to multiply by. Its long rows are kept dense, which is several times quicker."""

    def __init__(self, matrix: Matrix) -> None:
        is_long = np.diff(matrix.indptr) * _DENSE_SHARE > matrix.shape[1]
        is_long |= matrix.shape[0] * matrix.shape[1] <= _SMALL
        self.long, self.dense = np.flatnonzero(is_long), matrix[np.flatnonzero(is_long)].toarray()
        self.short = None if is_long.all() else values.diagonal(~is_long * 1.0) @ matrix

    def __matmul__(self, vector: Vector) -> Vector:
        if self.short is None:
            return np.asarray(self.dense @ vector)
        product: Vector = self.short @ vector
        product[self.long] = self.dense @ vector
        return product


class _Singletons:
    """Finds the short rows of a matrix that have exactly one entry among some columns."""

    def __init__(self, matrix: Matrix) -> None:
        rows, columns, entries = values.triplets(matrix)
        is_short = np.diff(matrix.indptr)[rows] <= _SHORT
        self.rows, self.columns, self.entries = rows[is_short], columns[is_short], entries[is_short]

    def take(self, has_row: Flags, has_column: Flags) -> tuple[Indices, Indices, Vector]:
        """Gives their rows, columns and entries, and clears their flags."""
        inside = np.flatnonzero(has_row[self.rows] & has_column[self.columns])
        alone = inside[np.bincount(self.rows[inside])[self.rows[inside]] == 1]
        rows, columns = self.rows[alone], self.columns[alone]
        has_row[rows] = has_column[columns] = False
        return rows, columns, self.entries[alone]


class RoundedDuals:
    def __init__(self, kkt: Kkt) -> None:
        """`kkt` is balanced."""
        self.kkt, self.width, self.by_columns = kkt, kkt.width, kkt.matrix.T.tocsr()
        is_dense = kkt.matrix.shape[0] * kkt.width <= max(_ALWAYS_DENSE, _DENSE_SHARE * 8 * kkt.matrix.nnz)
        self.dense = self.by_columns.toarray() if is_dense else None
        self.transposed, self.sizes = _Product(self.by_columns), _Product(abs(self.by_columns))
        self.in_columns, self.in_rows = _Singletons(self.by_columns), _Singletons(kkt.matrix)
        self.error = EPSILON * (np.bincount(kkt.matrix.indices, minlength=kkt.width) + 4)
        self.spread = 2.0 ** math.ceil(math.log2(max(abs(self.by_columns).sum(axis=1).max(), 1.0)))
        self.row_exponent = np.log2(kkt.cost_unit / kkt.unit[kkt.width :]).round().astype(np.int64)
        # Presolve rests an equality that was typed as two rows on either of them, so a multiplier may have to move.
        twins = np.array(opposite_rows(kkt.matrix, kkt.lower[kkt.width :], kkt.upper[kkt.width :]), dtype=np.int64)
        twins = np.vstack([twins.reshape(-1, 4), twins.reshape(-1, 4)[:, [2, 3, 0, 1]]])
        self.twin, self.other = twins[:, 0], twins[:, 2]
        self.twin_sign, self.other_sign = 1 - 2 * twins[:, 1], 1 - 2 * twins[:, 3]

    def _to_their_twins(self, duals: Vector) -> Vector:
        wrong = np.flatnonzero(duals[self.twin] * self.twin_sign < 0)
        moved, duals = duals[self.twin[wrong]], duals.copy()
        duals[self.twin[wrong]] = 0.0
        duals[self.other[wrong]] += np.abs(moved) * self.other_sign[wrong]
        return duals

    def find(self, basis: Basis, lower: Vector, upper: Vector, target: float, witness: int | None) -> Weights | None:
        """Multipliers that bound the cost by `target` or, given the witness of an empty leaf, show it empty."""
        width = self.width
        basic = np.flatnonzero(basis[:width] == BASIC)
        if (duals := self._factorise(basis[:width] == BASIC, basis[width:] != BASIC)) is None:
            return None
        if witness is None:
            cost, candidates, target = self.kkt.cost, [duals(self.kkt.cost)], target / self.kkt.cost_unit
        else:
            cost, own_row = np.zeros(width), np.eye(1, len(basis), witness)[0]
            ray = duals(own_row[:width] + self.transposed @ own_row[width:]) - own_row[width:]
            # The witness is either above its upper bound or below its lower one.
            candidates, target = [ray, -ray], 1e-300
        safe_side = np.isinf(upper[:width]) * 1.0 - np.isinf(lower[:width])
        for base in candidates:
            size = float(np.abs(base).max(initial=0.0))
            if not math.isfinite(size):
                return None
            base[np.abs(base) < 1e-13 * size] = 0.0
            if self._bound(self._to_their_twins(base), cost, lower, upper, slop=1e-9 * size) < target:
                continue
            shift, touched = 0 * base, np.zeros(width, dtype=bool)
            # Columns that no multiplier reaches keep an exact zero, which a margin would only spoil.
            while (reached := self.sizes @ (np.abs(base) + np.abs(shift)) > 0)[basic][~touched[basic]].any():
                touched |= reached
                shift = duals(-safe_side * touched)
                shift[np.abs(shift) < 1e-13 * np.abs(shift).max()] = 0.0
            for margin in _MARGINS:
                step = margin * 2.0 ** math.ceil(math.log2(size or 1.0))
                grid = step / self.spread
                whole = self._to_their_twins(np.round((base + step * shift) / grid))
                whole[np.isinf(np.where(whole > 0, lower[width:], upper[width:]))] = 0.0
                if (bound := self._bound(whole * grid, cost, lower, upper)) >= target:
                    return self._weights(whole, grid, bound * self.kkt.cost_unit)
        return None

    def _factorise(self, is_basic: Flags, is_tight: Flags) -> Callable[[Vector], Vector] | None:
        """Gives the function from a cost to the multipliers that leave the basic columns no reduced cost."""
        if (size := np.count_nonzero(is_basic)) != np.count_nonzero(is_tight):
            return None
        first = last = None
        if self.dense is not None and size > _WORTH_PEELING:
            first, last = self.in_columns.take(is_basic, is_tight), self.in_rows.take(is_tight, is_basic)
        basic, tight = np.flatnonzero(is_basic), np.flatnonzero(is_tight)
        if len(basic) != len(tight) or (solve := self._core(basic, tight)) is None:
            return None

        def duals(cost: Vector) -> Vector:
            found = np.zeros(len(is_tight))
            if first is None or last is None:
                found[tight] = solve(cost[basic])
                return found
            found[first[1]] = cost[first[0]] / first[2]
            found[tight] = solve((cost - self.transposed @ found)[basic])
            found[last[0]] = (cost - self.transposed @ found)[last[1]] / last[2]
            return found

        return duals

    def _core(self, basic: Indices, tight: Indices) -> Callable[[Vector], Vector] | None:
        if len(basic) == 0:
            return lambda right: right
        if self.dense is not None:
            # The transpose is in the order that LAPACK wants, and so is not copied.
            factors, pivots, singular = dgetrf(self.dense[basic].take(tight, axis=1).T, overwrite_a=True)
            return None if singular else lambda right: dgetrs(factors, pivots, right, trans=1)[0]
        try:
            return splu(self.by_columns[basic][:, tight].tocsc()).solve  # type: ignore[no-any-return]
        except RuntimeError:
            return None

    def _bound(self, duals: Vector, cost: Vector, lower: Vector, upper: Vector, slop: float | None = None) -> float:
        """A bound that allows for all rounding error. With `slop`, an estimate that forgives wrong signs so small."""
        reduced = np.concatenate([cost - self.transposed @ duals, duals])
        if slop is not None:
            used = np.abs(reduced) > slop
            return float(reduced[used] @ np.where(reduced > 0, lower, upper)[used])
        error = np.concatenate([self.error * (self.sizes @ np.abs(duals) + np.abs(cost)), 0 * duals])
        return safe_least(reduced, error, lower, upper)

    def _weights(self, whole: Vector, grid: float, bound: float) -> Weights:
        """Undo the balancing, whose units are powers of two like the grid."""
        rows = np.flatnonzero(whole)
        exponents = self.row_exponent[rows] + round(math.log2(grid))
        least = int(exponents.min(initial=0))
        weights = [int(entry) << shift for entry, shift in zip(whole[rows].tolist(), (exponents - least).tolist())]
        return Weights(self.kkt.rows[rows].tolist(), weights, 1 << -least, bound)
