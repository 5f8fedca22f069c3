"""A basis's multipliers with a margin, so that a dozen digits do where repaired ones would have thousands.

A reduced cost must have the right sign exactly wherever a variable lacks a bound, and a basic variable's is zero.
So the multipliers are solved for a cost that is shifted a little towards the safe side.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...lp.basis import BASIC, Basis
from ...lp.tolerances import OPTIMALITY
from ...model.values import Vector
from ...relaxation.presolve.dominance import opposite_rows
from .dual_solver import DualSolver
from .safe_duals import NO_MULTIPLIER, Safe, SafeDuals

# Relative margins, as powers of two: the first gives the shortest numbers, and the last loses the least bound.
_MARGINS = -22, -31, -38


class Margins:
    def __init__(self, safe_duals: SafeDuals) -> None:
        self.safe_duals = safe_duals
        self.kkt = kkt = safe_duals.kkt
        self.width = kkt.width
        self.solver = DualSolver(kkt.matrix)
        self._spread = math.ceil(math.log2(max(abs(kkt.matrix).sum(axis=0).max(), 1.0)))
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

    def candidates(self, basis: Basis, box: Vector, target: float, witness: int | None) -> Iterator[Safe]:
        """They may bound the scaled cost by `target` or, given the witness of an empty leaf, show it empty."""
        width, safe_duals = self.width, self.safe_duals
        basic = np.flatnonzero(basis[:width] == BASIC)
        if (duals := self.solver.factorise(basis[:width] == BASIC, basis[width:] != BASIC)) is None:
            return
        if witness is None:
            cost, bases = self.kkt.cost, [duals(self.kkt.cost)]
        else:
            cost, own_row = np.zeros(width), np.eye(1, len(basis), witness)[0]
            ray = duals(own_row[:width] + safe_duals.transposed @ own_row[width:]) - own_row[width:]
            # The witness is either above its upper bound or below its lower one.
            bases = [ray, -ray]
        safe_side = np.isinf(box[1, :width]) * 1.0 - np.isinf(box[0, :width])
        for base in bases:
            size = float(np.abs(base).max(initial=0.0))
            if not math.isfinite(size):
                return
            base[np.abs(base) < NO_MULTIPLIER * size] = 0.0
            if self._estimate(self._to_their_twins(base), cost, box, OPTIMALITY * size) < target:
                continue
            shift, touched = 0 * base, np.zeros(width, dtype=bool)
            # Columns that no multiplier reaches keep an exact zero, which a margin would only spoil.
            while (reached := safe_duals.sizes @ (np.abs(base) + np.abs(shift)) > 0)[basic][~touched[basic]].any():
                touched |= reached
                shift = duals(-safe_side * touched)
                shift[np.abs(shift) < NO_MULTIPLIER * np.abs(shift).max()] = 0.0
            for margin in _MARGINS:
                step = margin + math.ceil(math.log2(size or 1.0))
                shifted = self._to_their_twins(base + np.ldexp(shift, step))
                if safe := safe_duals.of(shifted, witness is None, box, None, grid=step - self._spread):
                    yield safe

    def _estimate(self, duals: Vector, cost: Vector, box: Vector, slop: float) -> float:
        """Of their bound, where wrong signs as small as `slop` are forgiven."""
        reduced = np.concatenate([cost - self.safe_duals.transposed @ duals, duals])
        used = np.abs(reduced) > slop
        return float(reduced[used] @ np.where(reduced > 0, *box)[used])
