"""Minimise cost·z + zᵀHz in rational numbers, by an active-set method that starts from a floating-point basis.

A basis here may have more basic variables than rows, and its point is the least on its face. The result is the minimum
if H is positive semidefinite. Otherwise it is a stationary point that is no worse than the start.
"""

import contextlib
import copy
from typing import TypeAlias

from flint import fmpq

from ..basis import AT_LOWER, AT_UPPER, BASIC, Basis
from ..status import LpStatus
from .linear_system import Singular, solve
from .simplex import Box, ExactSimplex, ExactSolution, Rational, Sparse, resting_value

# Symmetric, by rows.
Hessian: TypeAlias = dict[int, Sparse]
_ZERO = fmpq(0)
_PIVOTS_BEFORE_BLAND = 20


def gradient_at(hessian: Hessian, cost: Sparse, point: Sparse) -> Sparse:
    gradient = dict(cost)
    for k, value in point.items():
        for j, entry in hessian[k].items():
            gradient[j] = gradient.get(j, _ZERO) + 2 * entry * value
    return gradient


def curved_part(hessian: Hessian, point: list[Rational]) -> Sparse:
    """The entries of a point that H depends on."""
    return {k: point[k] for k in hessian if point[k]}


def curvature(hessian: Hessian, point: Sparse) -> Rational:
    """zᵀHz."""
    return sum(
        (value * entry * point.get(j, 0) for k, value in point.items() for j, entry in hessian[k].items()), _ZERO
    )


class ActiveSet:
    """One solve over a box that is not empty. `held` has the nonbasic variables that rest between their bounds."""

    def __init__(self, lp: ExactSimplex, hessian: Hessian, box: Box, held: Sparse) -> None:
        self.lp = lp
        self.hessian = hessian
        self.box = box
        self.held = held

    def minimise(self, start: Basis, is_convex: bool) -> ExactSolution:
        if is_convex:
            # Nearly always the face is the right one, and the held variables have only to be let go.
            basis = [BASIC if k in self.held else status for k, status in enumerate(start.tolist())]
            with contextlib.suppress(Singular):
                point, duals = self._on_the_face(basis, self._resting(basis), self.lp.cost)
                if self.box.holds(point):
                    self.held = {}
                    return self._descend(basis, point, duals)
        without_cost = copy.copy(self.lp)
        without_cost.cost = {}
        vertex = without_cost.optimise(self.box, start, self.held)
        self.lp.pivots = without_cost.pivots
        if vertex.status is LpStatus.INFEASIBLE:
            return vertex
        basis = vertex.basis
        return self._descend(basis, *self._on_the_face(basis, self._resting(basis), self.lp.cost))

    def _resting(self, basis: list[int]) -> Sparse:
        nonbasic = (k for k, status in enumerate(basis) if status != BASIC)
        found = {k: self.held[k] if k in self.held else resting_value(self.box, k, basis[k]) for k in nonbasic}
        return {k: value for k, value in found.items() if value}

    def _on_the_face(self, basis: list[int], resting: Sparse, cost: Sparse) -> tuple[list[Rational], Sparse]:
        """The stationary point at which the nonbasic variables have these values, and its multipliers."""
        lp = self.lp
        lp.clock.check()
        width = lp.width
        equations, right = list[Sparse](), list[Rational]()

        def add(terms: Sparse, side: Rational, multipliers: Sparse) -> None:
            equations.append({k: entry for k, entry in terms.items() if basis[k] == BASIC} | multipliers)
            right.append(side - sum(entry * resting[k] for k, entry in terms.items() if k in resting))

        for i, row in enumerate(lp.rows):
            if basis[width + i] != BASIC:
                add(row, resting.get(width + i, _ZERO), {})
        for k, column in enumerate(lp.columns):
            if basis[k] == BASIC:
                multipliers = {width + i: -entry / 2 for i, entry in column.items() if basis[width + i] != BASIC}
                add(self.hessian.get(k, {}), -cost.get(k, _ZERO) / 2, multipliers)
        found = solve(equations, right, lp.largest_core)
        point = [found[k] if basis[k] == BASIC else resting.get(k, _ZERO) for k in range(width)]
        point += [sum((entry * point[k] for k, entry in row.items() if point[k]), _ZERO) for row in lp.rows]
        return point, {k - width: value for k, value in found.items() if k >= width and value}

    def _descend(self, basis: list[int], point: list[Rational], duals: Sparse) -> ExactSolution:
        lp = self.lp
        lower, upper = self.box
        first_pivot = lp.pivots
        while True:
            reduced = lp.reduced_costs(duals, gradient_at(self.hessian, lp.cost, curved_part(self.hessian, point)))
            movable = [k for k, d in reduced.items() if point[k] != (lower[k] if d > 0 else upper[k])]
            if not movable:
                return ExactSolution(LpStatus.OPTIMAL, basis, duals, point)
            is_early = lp.pivots - first_pivot < _PIVOTS_BEFORE_BLAND
            movable = [k for k in movable if k in self.held] or movable
            entering = max(movable, key=lambda k: abs(reduced[k])) if is_early else min(movable)
            ray, _ = self._on_the_face(basis, {entering: fmpq(-1 if reduced[entering] > 0 else 1)}, {})
            bend = curvature(self.hessian, curved_part(self.hessian, ray))
            stops = [
                ((end - point[k]) / slope, k, AT_UPPER if slope > 0 else AT_LOWER)
                for k, slope in enumerate(ray)
                if slope and (end := upper[k] if slope > 0 else lower[k]) is not None
            ]
            if bend > 0:
                stops.append((abs(reduced[entering]) / (2 * bend), entering, BASIC))
            if not stops:
                return ExactSolution(LpStatus.UNBOUNDED, basis, {}, point, ray)
            step, blocking, status = min(stops)
            basis[blocking] = status
            lp.pivots += 1
            if blocking == entering:
                self.held.pop(entering, None)
            elif step:
                self.held[entering] = point[entering] + step * ray[entering]
            try:
                point, duals = self._on_the_face(basis, self._resting(basis), lp.cost)
            except Singular:
                # The face has lost no direction, so this is a pivot of the simplex method.
                basis[entering] = BASIC
                self.held.pop(entering, None)
                point, duals = self._on_the_face(basis, self._resting(basis), lp.cost)
