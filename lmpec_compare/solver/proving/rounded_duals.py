"""Leaf multipliers of a dozen digits, where exact ones would have thousands.

A reduced cost must have the right sign exactly wherever a variable lacks a bound, and a basic variable's is zero.
So the multipliers are solved for a cost that is shifted by a small margin towards the safe side, and then rounded.
A bound on the floating-point error tells whether that worked; the checker has the last word.
"""

import math

import numpy as np

from ...lp.basis import BASIC, Basis
from ...model.values import Vector
from ...relaxation.kkt import Kkt
from ...relaxation.presolve.dominance import opposite_rows
from .cases import Weights
from .dual_solver import DualSolver, Product

# Relative margins: the first gives the shortest numbers, the last loses the least bound.
_MARGINS = (2.0**-22, 2.0**-31, 2.0**-38)
EPSILON = 2.0**-52


def safe_least(reduced: Vector, error: Vector, lower: Vector, upper: Vector) -> float:
    """At most the least of reduced·z in the box, whatever errors of these sizes the reduced costs have."""
    low, high = reduced - error, reduced + error
    with np.errstate(invalid="ignore"):
        terms = np.minimum(low * np.where(low > 0, lower, upper), high * np.where(high < 0, upper, lower))
        terms[(reduced == 0) & (error == 0)] = 0.0
        total = float(terms.sum() - EPSILON * (np.count_nonzero(terms) + 4) * np.abs(terms).sum())
    return -math.inf if math.isnan(total) else total


class RoundedDuals:
    def __init__(self, kkt: Kkt) -> None:
        """`kkt` is balanced."""
        self.kkt = kkt
        self.width = kkt.width
        self.solver = DualSolver(kkt.matrix)
        self.transposed, self.sizes = self.solver.transposed, Product(abs(kkt.matrix).T.tocsr())
        self.error = EPSILON * (np.bincount(kkt.matrix.indices, minlength=kkt.width) + 4)
        self.spread = 2.0 ** math.ceil(math.log2(max(abs(kkt.matrix).sum(axis=0).max(), 1.0)))
        self.row_exponent = np.log2(kkt.cost_unit / kkt.unit[kkt.width :]).round().astype(np.int64)
        # Presolve rests an equality that was typed as two rows on either of them, so a multiplier may have to move.
        twins = np.array(opposite_rows(kkt.matrix, kkt.lower[kkt.width :], kkt.upper[kkt.width :]), dtype=np.int64)
        twins = np.vstack([twins.reshape(-1, 4), twins.reshape(-1, 4)[:, [2, 3, 0, 1]]])
        self.twin, self.other = twins[:, 0], twins[:, 2]
        self.twin_sign, self.other_sign = 1 - 2 * twins[:, 1], 1 - 2 * twins[:, 3]

    def _to_their_twins(self, duals: Vector) -> Vector:
        if not len(self.twin):
            return duals
        wrong = np.flatnonzero(duals[self.twin] * self.twin_sign < 0)
        moved, duals = duals[self.twin[wrong]], duals.copy()
        duals[self.twin[wrong]] = 0.0
        duals[self.other[wrong]] += np.abs(moved) * self.other_sign[wrong]
        return duals

    def find(self, basis: Basis, lower: Vector, upper: Vector, target: float, witness: int | None) -> Weights | None:
        """Multipliers that bound the cost by `target` or, given the witness of an empty leaf, show it empty."""
        width = self.width
        basic = np.flatnonzero(basis[:width] == BASIC)
        if (duals := self.solver.factorise(basis[:width] == BASIC, basis[width:] != BASIC)) is None:
            return None
        if witness is None:
            cost = self.kkt.cost
            candidates = [duals(self.kkt.cost)]
            target = target / self.kkt.cost_unit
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
        shifted = np.ldexp(whole[rows], np.minimum(exponents - least, 64))
        if np.abs(shifted).max(initial=0.0) < 2.0**62:
            weights = shifted.astype(np.int64).tolist()
        else:
            weights = [int(entry) << shift for entry, shift in zip(whole[rows].tolist(), (exponents - least).tolist())]
        return Weights(self.kkt.rows[rows].tolist(), weights, 1 << -least, bound)
