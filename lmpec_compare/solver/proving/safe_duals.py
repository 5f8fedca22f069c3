"""The one way from multipliers in floating point to a proof: round them, repair them where they must be exact, and
bound the error of what they show.

A reduced cost that should be zero is off by rounding. That costs next to nothing if its variable has both bounds. The
others get an exact zero from a small correction, which is one sparse system in rational numbers.
"""

import math
from collections.abc import Sequence
from operator import lshift
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.node_lp import NodeLp
from ...lp.rational.linear_system import solve_any
from ...lp.rational.simplex import ExactSimplex, Sparse, common_denominator, to_float
from ...model.digits import RESIDUE, ROUNDING
from ...model.values import Flags, Indices, Vector
from ...relaxation.kkt import Kkt
from .dual_solver import Product
from .steps import Weights

_EPSILON = 2.0**-52
_BITS = 50
# Against the sizes of their terms, multipliers and reduced costs below these are taken for zero.
NO_MULTIPLIER = 1e-13
_NO_COST = 1e-10
# A reduced cost above this clearly leans on a bound.
_LEANING = 1e-11
_MOST_FILL = 300_000


class Safe(NamedTuple):
    """Exact multipliers in the problem's units. In the scaled ones, their reduced costs and a bound on the error."""

    # By row, in rising order and in lowest terms. Most leaves need no more, and rationals would double their cost.
    numerators: dict[int, int]
    denominator: int
    reduced: Vector
    error: Vector

    @property
    def duals(self) -> Sparse:
        return {i: fmpq(numerator, self.denominator) for i, numerator in self.numerators.items()}

    def weights(self, rows: Sequence[int]) -> Weights:
        return Weights([rows[i] for i in self.numerators], list(self.numerators.values()), self.denominator)


class SafeDuals:
    """`kkt` is the scaled form of `exact`. If its entries change, `lp` holds the present ones."""

    def __init__(self, kkt: Kkt, exact: ExactSimplex, lp: NodeLp | None = None) -> None:
        self.kkt = kkt
        self.exact = exact
        self.width = kkt.width
        # Rows that a certificate does not have.
        self.idle_rows = np.zeros(0, dtype=np.int64)
        self._lp = lp
        transposed = kkt.matrix.tocsc().T
        self.transposed: Any = transposed if lp else Product(transposed)
        self.sizes: Any = transposed.copy() if lp else Product(abs(transposed))
        self._error = _EPSILON * (np.diff(transposed.indptr) + 8)
        self._exponent = np.log2(kkt.cost_unit / kkt.unit[kkt.width :]).round().astype(np.int64)

    def of(
        self, duals: Vector, has_cost: bool, box: Vector, wide: Vector | None, cost: Sparse | None = None,
        grid: int | None = None,
    ) -> Safe | None:  # fmt: skip
        """`box` decides which signs a row allows. A reduced cost near zero is repaired unless `wide` bounds its column.

        With no `wide`, none is. With `cost`, which is exact and in the problem's units, the multipliers are for that in
        the place of the LP's. They become multiples of 2^`grid`, which by default keeps nearly all of their digits.
        """
        width, size = self.width, float(np.abs(duals).max(initial=0.0))
        if not math.isfinite(size):
            return None
        if self._lp:
            self.transposed.data[:] = self._lp.column_entries
            np.abs(self._lp.column_entries, out=self.sizes.data)
        approximate = self.kkt.cost if has_cost else np.zeros(width)
        if cost is None:
            cost = self.exact.cost if has_cost else {}
        else:
            approximate = np.zeros(width)
            approximate[list(cost)] = list(map(to_float, cost.values()))
            approximate *= self.kkt.unit[:width] / self.kkt.cost_unit
        is_used = (np.abs(duals) > NO_MULTIPLIER * size) & np.isfinite(np.where(duals > 0, *box[:, width:]))
        is_used[self.idle_rows] = False
        grid = math.ceil(math.log2(size or 1.0)) - _BITS if grid is None else grid
        duals, found, denominator = self._rounded(duals, np.flatnonzero(is_used), grid)
        reduced, sizes = self._reduced_costs(approximate, duals)
        is_zero = (np.abs(reduced) <= _NO_COST * (sizes + size / 1000)) & (sizes > 0)
        if wide is not None and len(exactly := np.flatnonzero(is_zero & np.isinf(wide[:, :width]).any(axis=0))):
            # A small multiplier whose sign matters can take little change.
            has_both_sides = np.isfinite(box[:, width:]).all(axis=0)
            room = np.where(has_both_sides, 1.0, np.minimum(1e6 * np.abs(duals) / (size or 1.0), 1.0))
            costs = {k: cost.get(k, 0) * denominator for k in exactly.tolist()}
            if (change := self._correction(found, costs, room)) is None:
                return None
            common = int(common_denominator(change))
            found = {i: numerator * common for i, numerator in found.items()}
            denominator *= common
            for i, entry in change.items():
                found[i] += int(entry * common)
                duals[i] = math.ldexp(to_float(fmpq(found[i], denominator)), -int(self._exponent[i]))
            reduced, sizes = self._reduced_costs(approximate, duals)
            reduced[exactly] = sizes[exactly] = 0.0
        error = np.append(self._error * sizes, 2 * _EPSILON * np.abs(duals))
        divisor = math.gcd(denominator, *found.values())
        numerators = {i: numerator // divisor for i, numerator in found.items() if numerator}
        return Safe(numerators, denominator // divisor, np.append(reduced, duals), error)

    def _rounded(self, duals: Vector, rows: Indices, grid: int) -> tuple[Vector, dict[int, int], int]:
        """These rows' multipliers on one binary grid: as floats, and in the problem's units over one denominator."""
        integral = np.round(np.ldexp(duals[rows], -grid))
        rounded = np.zeros(len(duals))
        rounded[rows] = np.ldexp(integral, grid)
        powers = self._exponent[rows] + grid
        lowest = int(powers.min(initial=0))
        numerators = map(lshift, integral.astype(np.int64).tolist(), (powers - lowest).tolist())
        return rounded, dict(zip(rows.tolist(), numerators)), 1 << -lowest

    def _reduced_costs(self, cost: Vector, duals: Vector) -> tuple[Vector, Vector]:
        """With the sizes of their terms."""
        return cost - self.transposed @ duals, self.sizes @ np.abs(duals) + np.abs(cost)

    def _correction(self, numerators: dict[int, int], costs: Sparse, room: Vector) -> Sparse | None:
        """A change of the numerators after which each column of `costs` has a reduced cost of exactly zero."""
        equations = [{i: entry for i, entry in self.exact.columns[k].items() if i in numerators} for k in costs]
        right = [
            cost - sum(entry * numerators[i] for i, entry in terms.items())
            for cost, terms in zip(costs.values(), equations)
        ]
        return solve_any(equations, right, np.ldexp(room, self._exponent).tolist(), _MOST_FILL)

    def least(self, safe: Safe, box: Vector) -> float:
        """What the multipliers surely prove in this box, in the scaled cost's unit."""
        lower, upper = box
        low, high = safe.reduced - safe.error, safe.reduced + safe.error
        with np.errstate(invalid="ignore"):
            terms = np.minimum(low * np.where(low > 0, lower, upper), high * np.where(high < 0, upper, lower))
            terms[(safe.reduced == 0) & (safe.error == 0)] = 0.0
            least = float(terms.sum() - _EPSILON * (np.count_nonzero(terms) + 4) * np.abs(terms).sum())
        if self.kkt.has_merged_bounds:
            ends = np.where(np.isfinite(box), np.abs(box), 0.0).max(axis=0)
            least -= 2 * float(np.abs(safe.reduced) @ (ROUNDING * ends + RESIDUE / self.kkt.unit))
        return -math.inf if math.isnan(least) else least

    def least_by_few_bounds(self, safe: Safe, box: Vector, wide: Vector) -> tuple[float, Flags]:
        """The same with the bounds of `wide`, but where a reduced cost leans on those of `box`; and those places."""
        pressures = np.stack([safe.reduced, -safe.reduced])
        leans = np.where(np.isfinite(wide), pressures > _LEANING, pressures + safe.error > 0) & (box != wide)
        return self.least(safe, np.where(leans, box, wide)), leans.ravel()
