"""The one way from multipliers in floating point to a proof: round them, repair them where they must be exact, and
bound the error of what they show.

A reduced cost that should be zero is off by rounding. That costs next to nothing if its variable has both bounds. The
others get an exact zero from a small correction, which is one sparse system in rational numbers.
"""

import math
from operator import lshift
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.node_lp import NodeLp
from ...lp.rational.linear_system import solve_any
from ...lp.rational.simplex import ExactSimplex, Sparse, to_float
from ...model.digits import RESIDUE, ROUNDING
from ...model.values import Flags, Indices, Vector
from ...relaxation.kkt import Kkt
from .dual_solver import Product
from .steps import Weights

_EPSILON = 2.0**-52
ALL_BITS = 50
# Against the sizes of their terms, multipliers and reduced costs below these are taken for zero.
NO_MULTIPLIER = 1e-13
_NO_COST = 1e-10
# A reduced cost above this clearly leans on a bound.
_LEANING = 1e-11
# What rounding may do to a reduced cost, in steps of the grid.
_NOISE = 16.0
_MOST_FILL = 300_000
# What a positive reduced cost does to the lower bound and to the upper one.
_SIDES = np.array([[1.0], [-1.0]])


class Safe(NamedTuple):
    """Exact multipliers in the problem's units. In the scaled ones, their reduced costs and a bound on the error."""

    rows: Indices
    # They are integers, but for the few that have been repaired.
    numerators: list[Any]
    denominator: int
    reduced: Vector
    error: Vector
    # A reduced cost of this size may be no more than their rounding.
    noise: float

    @property
    def duals(self) -> Sparse:
        return {i: fmpq(top) / self.denominator for i, top in zip(self.rows.tolist(), self.numerators)}

    def weights(self, rows: Indices) -> Weights:
        return Weights(rows[self.rows].tolist(), self.numerators, self.denominator)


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
        grid: int | None = None, bits: int = ALL_BITS,
    ) -> Safe | None:  # fmt: skip
        """`box` decides which signs a row allows. A reduced cost near zero is repaired unless `wide` bounds its column.

        With no `wide`, none is. With `cost`, which is exact and in the problem's units, the multipliers are for that in
        the place of the LP's. They become multiples of 2^`grid`, by default so that the largest keeps `bits`.
        """
        width, magnitudes = self.width, np.abs(duals)
        size = float(magnitudes.max()) if len(duals) else 0.0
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
        grid = math.ceil(math.log2(size or 1.0)) - bits if grid is None else grid
        noise = math.ldexp(_NOISE, grid)
        is_used = magnitudes > max(NO_MULTIPLIER * size, math.ldexp(0.5, grid))
        is_used &= np.isfinite(np.where(duals > 0, box[0, width:], box[1, width:]))
        is_used[self.idle_rows] = False
        rows = is_used.nonzero()[0]
        duals, numerators, denominator = self._rounded(duals, rows, grid)
        reduced, sizes = self._reduced_costs(approximate, duals)
        if wide is not None and len(exactly := self._to_repair(reduced, sizes, size / 1000 + noise / _NO_COST, wide)):
            # A small multiplier whose sign matters can take little change.
            has_both_sides = np.isfinite(box[:, width:]).all(axis=0)
            room = np.where(has_both_sides, 1.0, np.minimum(1e6 * np.abs(duals) / (size or 1.0), 1.0))
            costs = {k: cost.get(k, 0) * denominator for k in exactly.tolist()}
            if (change := self._correction(dict(zip(rows.tolist(), numerators)), costs, room)) is None:
                return None
            for (i, entry), at in zip(change.items(), rows.searchsorted(list(change)).tolist()):
                numerators[at] += entry
                duals[i] = math.ldexp(to_float(numerators[at] / denominator), -int(self._exponent[i]))
            if not all(numerators):
                rows, numerators = rows[list(map(bool, numerators))], list(filter(None, numerators))
            if change:
                reduced, sizes = self._reduced_costs(approximate, duals)
            reduced[exactly] = sizes[exactly] = 0.0
        error = np.concatenate([self._error * sizes, 2 * _EPSILON * np.abs(duals)])
        return Safe(rows, numerators, denominator, np.concatenate([reduced, duals]), error, noise)

    def _rounded(self, duals: Vector, rows: Indices, grid: int) -> tuple[Vector, list[Any], int]:
        """These rows' multipliers on one binary grid: as floats, and in the problem's units over one denominator."""
        integral = np.rint(np.ldexp(duals[rows], -grid))
        rounded = np.zeros(len(duals))
        rounded[rows] = np.ldexp(integral, grid)
        # Each multiplier is an odd number times a power of two.
        whole = integral.astype(np.int64)
        zeros = np.bitwise_count((whole & -whole) - 1)
        powers = self._exponent[rows] + grid + zeros
        lowest = int(powers.min(initial=0))
        return rounded, list(map(lshift, (whole >> zeros).tolist(), (powers - lowest).tolist())), 1 << -lowest

    def _reduced_costs(self, cost: Vector, duals: Vector) -> tuple[Vector, Vector]:
        """With the sizes of their terms."""
        return cost - self.transposed @ duals, self.sizes @ np.abs(duals) + np.abs(cost)

    def _to_repair(self, reduced: Vector, sizes: Vector, size: float, wide: Vector) -> Indices:
        """The columns that lack a bound, and whose reduced cost seems meant to be zero."""
        columns = (np.isinf(wide[1, : self.width] - wide[0, : self.width]) & (sizes > 0)).nonzero()[0]
        return columns[np.abs(reduced[columns]) <= _NO_COST * (sizes[columns] + size)]

    def _correction(self, numerators: dict[int, int], costs: Sparse, room: Vector) -> Sparse | None:
        """A change of the numerators after which each column of `costs` has a reduced cost of exactly zero."""
        equations = [{i: entry for i, entry in self.exact.columns[k].items() if i in numerators} for k in costs]
        right = [
            cost - sum(entry * numerators[i] for i, entry in terms.items())
            for cost, terms in zip(costs.values(), equations)
        ]
        return solve_any(equations, right, np.ldexp(room, self._exponent).tolist(), _MOST_FILL) if any(right) else {}

    def least(self, safe: Safe, box: Vector) -> float:
        """What the multipliers surely prove in this box, in the scaled cost's unit."""
        at = (np.abs(safe.reduced) + safe.error).nonzero()[0]
        return self._least(at, safe.reduced[at], safe.error[at], box[0][at], box[1][at])

    def _least(self, at: Indices, reduced: Vector, error: Vector, lower: Vector, upper: Vector) -> float:
        """The arrays have only the variables `at`."""
        low, high = reduced - error, reduced + error
        with np.errstate(invalid="ignore"):
            terms = np.minimum(low * np.where(low > 0, lower, upper), high * np.where(high < 0, upper, lower))
            least = float(terms.sum() - _EPSILON * (np.count_nonzero(terms) + 4) * np.abs(terms).sum())
        if self.kkt.has_merged_bounds:
            ends = np.abs(np.nan_to_num([lower, upper], posinf=0.0, neginf=0.0)).max(axis=0)
            least -= 2 * float(np.abs(reduced) @ (ROUNDING * ends + RESIDUE / self.kkt.unit[at]))
        return -math.inf if math.isnan(least) else least

    def least_by_few_bounds(self, safe: Safe, box: Vector, wide: Vector) -> tuple[float, Flags]:
        """The same with the bounds of `wide`, but where a reduced cost leans on tighter ones; and those places."""
        at = (np.abs(safe.reduced) + safe.error).nonzero()[0]
        reduced, error = safe.reduced[at], safe.error[at]
        tight, loose = box.take(at, axis=1), wide.take(at, axis=1)
        pressures = _SIDES * reduced
        is_leaning = pressures > np.where(np.isfinite(loose), max(_LEANING, safe.noise), -error)
        is_leaning &= _SIDES * tight > _SIDES * loose
        leans = np.zeros(box.shape, dtype=bool)
        leans[:, at] = is_leaning
        return self._least(at, reduced, error, *np.where(is_leaning, tight, loose)), leans.ravel()
