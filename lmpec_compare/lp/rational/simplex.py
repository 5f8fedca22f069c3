"""A simplex method in rational numbers, which repairs a floating-point basis."""

import itertools
import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from flint import fmpq

from ...model import values
from ...runtime.clock import Clock
from ..basis import AT_LOWER, AT_UPPER, BASIC, Basis, slack_basis
from ..status import LpStatus
from .linear_system import LARGEST_CORE, Singular, common_denominator, solve

Rational: TypeAlias = Any  # flint.fmpq
Sparse: TypeAlias = dict[int, Rational]
_ZERO, _ONE = fmpq(0), fmpq(1)
_PIVOTS_BEFORE_BLAND = 20


def to_fmpq(value: Fraction | int) -> Rational:
    return fmpq(value.numerator, value.denominator)


def to_fraction(value: Rational) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def to_float(value: Rational) -> float:
    """The nearest float, or an infinity."""
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def rounded(value: Fraction, direction: int = 0) -> float:
    """The nearest float; with a direction, the nearest whose decimal is not on the other side of the value."""
    if abs(value) > 1e308:
        return math.inf if value > 0 else -math.inf
    nearest = float(value)
    return math.nextafter(nearest, direction * math.inf) if direction * (values.exact(nearest) - value) < 0 else nearest


@lru_cache(maxsize=1 << 16)
def as_rational(value: float) -> Rational:
    """As `values.exact`, but several times quicker. None for an infinity."""
    return fmpq(*Decimal(repr(float(value))).as_integer_ratio()) if math.isfinite(value) else None


class Box(NamedTuple):
    """The bounds of all variables; None is infinite."""

    lower: list[Rational | None]
    upper: list[Rational | None]

    def tighten(self, variable: int, low: Rational | None, high: Rational | None) -> None:
        if low is not None and (self.lower[variable] is None or low > self.lower[variable]):
            self.lower[variable] = low
        if high is not None and (self.upper[variable] is None or high < self.upper[variable]):
            self.upper[variable] = high

    def is_empty(self) -> bool:
        return any(low is not None and high is not None and low > high for low, high in zip(*self))

    def holds(self, point: list[Rational]) -> bool:
        return all((low is None or low <= at) and (high is None or at <= high) for low, high, at in zip(*self, point))


class ExactSolution(NamedTuple):
    """`duals` bound an optimal LP and show an infeasible one empty."""

    status: LpStatus
    basis: list[int]
    duals: Sparse
    point: list[Rational]
    ray: list[Rational] | None = None


class ExactSimplex:
    """Minimise cost·z. As in `Lp`, the variables are the columns and then the rows' activities."""

    def __init__(
        self, rows: list[Sparse], width: int, cost: Sparse, clock: Clock, largest_core: int = LARGEST_CORE
    ) -> None:
        self.rows = rows
        self.width = width
        self.cost = cost
        self.clock = clock
        self.pivots = 0
        self.largest_core = largest_core
        self.columns: list[Sparse] = [{} for _ in range(width)]
        for i, row in enumerate(rows):
            for k, entry in row.items():
                self.columns[k][i] = entry

    def set_row(self, i: int, row: Sparse) -> None:
        for k in self.rows[i]:
            del self.columns[k][i]
        # One of Python's integers, divided by another, would be a float.
        self.rows[i] = {k: entry if type(entry) is fmpq else fmpq(entry) for k, entry in row.items() if entry}
        for k, entry in self.rows[i].items():
            self.columns[k][i] = entry

    def value(self, point: list[Rational]) -> Rational:
        return sum((entry * point[k] for k, entry in self.cost.items()), _ZERO)

    def duals(self, basis: list[int], cost: Sparse) -> Sparse:
        """The row multipliers that give every basic variable a reduced cost of zero. Rows may have costs too."""
        self.clock.check()
        if not cost:
            return {}
        width = self.width
        known = {k - width: -entry for k, entry in cost.items() if k >= width and basis[k] == BASIC}
        basic = [k for k in range(width) if basis[k] == BASIC]
        equations = [{i: a for i, a in self.columns[k].items() if basis[width + i] != BASIC} for k in basic]
        right = [cost.get(k, _ZERO) - sum(self.columns[k].get(i, _ZERO) * u for i, u in known.items()) for k in basic]
        return {i: u for i, u in (solve(equations, right, self.largest_core) | known).items() if u}

    def reduced_costs(self, duals: Sparse, cost: Sparse) -> Sparse:
        # Integer weights spare a greatest common divisor of huge numbers at every term.
        common = common_denominator(duals)
        reduced = {k: entry * common for k, entry in cost.items()}
        for i, dual in duals.items():
            weight = dual * common
            reduced[self.width + i] = reduced.get(self.width + i, _ZERO) + weight
            for k, entry in self.rows[i].items():
                reduced[k] = reduced.get(k, _ZERO) - weight * entry
        return {k: entry / common for k, entry in reduced.items() if entry}

    def bound(self, duals: Sparse, cost: Sparse, box: Box) -> Rational | None:
        """What these multipliers prove that the cost is at least, if anything."""
        total = _ZERO
        for k, reduced in self.reduced_costs(duals, cost).items():
            end = box.lower[k] if reduced > 0 else box.upper[k]
            if end is None:
                return None
            total += reduced * end
        return total

    def _complete(self, basis: list[int], nonbasic: Sparse) -> list[Rational]:
        """All variables, from the nonbasic ones that are not zero."""
        self.clock.check()
        width = self.width
        tight = [i for i in range(len(self.rows)) if basis[width + i] != BASIC]
        equations = [{k: a for k, a in self.rows[i].items() if basis[k] == BASIC} for i in tight]
        right = [
            nonbasic.get(width + i, _ZERO) - sum(a * nonbasic[k] for k, a in self.rows[i].items() if k in nonbasic)
            for i in tight
        ]
        known = nonbasic | solve(equations, right, self.largest_core)
        point = [known.get(k, _ZERO) for k in range(len(basis))]
        common = common_denominator(known)
        integral = {k: entry * common for k, entry in known.items() if entry}
        for i, row in enumerate(self.rows):
            if basis[width + i] == BASIC:
                point[width + i] = sum((a * integral[k] for k, a in row.items() if k in integral), _ZERO) / common
        return point

    def vertex(self, box: Box, basis: Basis) -> ExactSolution | None:
        """The first feasible point that pivots reach from this basis, which need not be optimal, or else INFEASIBLE.

        None if the basis is singular or of the wrong size.
        """
        statuses = basis.tolist()
        if statuses.count(BASIC) != len(self.rows):
            return None
        try:
            return self._simplex(box, statuses, {}, cost={})
        except Singular:
            return None

    def _point(self, box: Box, basis: list[int], held: Sparse) -> list[Rational]:
        resting = {k: resting_value(box, k, status) for k, status in enumerate(basis) if status != BASIC} | held
        return self._complete(basis, {k: value for k, value in resting.items() if value})

    def optimise(self, box: Box, start: Basis, held: Sparse | None = None) -> ExactSolution:
        """Solve the LP over a box that is not empty.

        `held` has nonbasic variables that rest between their bounds. Each is taken out of it as it moves.
        """
        held = {} if held is None else held
        try:
            if (start == BASIC).sum() == len(self.rows):
                return self._simplex(box, start.tolist(), held, self.cost)
        except Singular:
            pass
        held.clear()
        return self._simplex(box, slack_basis(self.width, len(self.rows)).tolist(), held, self.cost)

    def _simplex(self, box: Box, basis: list[int], held: Sparse, cost: Sparse) -> ExactSolution:
        """The primal simplex method. While bounds are violated, the cost is the sum of the violations."""
        lower, upper = box
        first_pivot = self.pivots
        while True:
            point = self._point(box, basis, held)
            violated = {k: -_ONE for k, low in enumerate(lower) if low is not None and point[k] < low}
            violated |= {k: _ONE for k, high in enumerate(upper) if high is not None and point[k] > high}
            duals = self.duals(basis, violated or cost)
            reduced = self.reduced_costs(duals, violated or cost)
            movable = [k for k, d in reduced.items() if point[k] != (lower[k] if d > 0 else upper[k])]
            if not movable:
                return ExactSolution(LpStatus.INFEASIBLE if violated else LpStatus.OPTIMAL, basis, duals, point)
            # Bland's rule cannot cycle, but the steepest cost usually needs fewer pivots.
            is_early = self.pivots - first_pivot < _PIVOTS_BEFORE_BLAND
            entering = max(movable, key=lambda k: abs(reduced[k])) if is_early else min(movable)
            ray = self._complete(basis, {entering: -_ONE if reduced[entering] > 0 else _ONE})
            stops = []
            for k, slope in enumerate(ray):
                if slope and violated.get(k, 0) * slope <= 0:
                    status = AT_UPPER if (slope > 0) != (k in violated) else AT_LOWER
                    end = upper[k] if status == AT_UPPER else lower[k]
                    if end is not None:
                        stops.append(((end - point[k]) / slope, k, status))
            if not stops:
                return ExactSolution(LpStatus.UNBOUNDED, basis, {}, point, ray)
            _, leaving, status = min(stops)
            held.pop(entering, None)
            basis[entering] = BASIC
            basis[leaving] = status
            self.pivots += 1


def resting_value(box: Box, variable: int, status: int) -> Rational:
    low, high = box.lower[variable], box.upper[variable]
    if high is not None and (status == AT_UPPER or low is None):
        return high
    return _ZERO if low is None else low


def exact_rows(matrix: values.Matrix) -> list[Sparse]:
    starts = matrix.indptr.tolist()
    columns = matrix.indices.tolist()
    entries = list(map(as_rational, matrix.data.tolist()))
    return [dict(zip(columns[start:end], entries[start:end])) for start, end in itertools.pairwise(starts)]
