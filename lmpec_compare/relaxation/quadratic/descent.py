"""The least cost within one pattern, where the objective is quadratic: the minimum if it is convex, or a local one."""

import math
from typing import NamedTuple

import numpy as np

from ...lp.node_lp import NodeLp
from ...lp.status import LpStatus
from ...model.values import Vector
from .columns import QuadraticCost
from .parabolas import Parabolas, Tolerance

_MOST_STEPS = 30
# How far the factors may be from where they are held, at the first try and at each later one.
_RADII = 1e-7, 1e-4, math.inf
_NEGLIGIBLE = 1e-9


class Descended(NamedTuple):
    """A point with its true cost. That is -inf if it falls without end along `ray`."""

    cost: float
    variables: Vector
    ray: Vector | None = None


class Descent:
    """`lp` has no envelopes. Its box is the caller's to set, and `linear` is its cost as the model has it."""

    def __init__(self, lp: NodeLp, cost: QuadraticCost, linear: Vector) -> None:
        self.lp = lp
        self.quadratic = cost
        self.parabolas = Parabolas(lp, cost, linear)
        self._linear = np.pad(linear, (0, len(lp.cost) - len(linear)))
        self._linear[cost.w] -= cost.coefficient

    def cost_at(self, variables: Vector) -> float:
        return float(self._linear @ variables) + self.quadratic.curvature(variables)[0]

    def run(self, factors: Vector, tolerance: Tolerance) -> Descended | None:
        """From near these values of the factors. None if the box has no point."""
        outcome = self.solve_near(factors, tolerance)
        if outcome is LpStatus.INFEASIBLE:
            return None
        lp = self.lp
        best = Descended(self.cost_at(lp.values), lp.values.copy())
        if not len(factors):
            return best if outcome is LpStatus.OPTIMAL else Descended(-math.inf, best.variables, lp.ray.copy())
        for _ in range(_MOST_STEPS):
            if (outcome := self._solve_at(best.variables, tolerance)) is LpStatus.INFEASIBLE:
                break
            found = self._along(best, lp.ray.copy() if outcome is LpStatus.UNBOUNDED else lp.values - best.variables)
            gain = best.cost - found.cost
            best = found if gain > 0 else best
            if found.ray is not None or not gain > tolerance(best.cost):
                break
        return best

    def solve_near(self, factors: Vector, tolerance: Tolerance) -> LpStatus:
        """Leave the LP at a solution whose factors are as near to these as its rows allow."""
        lp = self.lp
        columns = self.quadratic.factors
        ends = lp.box[:, columns].copy()
        centre = np.zeros(len(lp.cost))
        centre[columns] = at = factors.clip(*ends)
        for radius in _RADII if len(columns) else _RADII[-1:]:
            reach = radius * np.maximum(np.abs(at), 1.0)
            lp.box[:, columns] = np.stack([at - reach, at + reach]).clip(*ends)
            try:
                if (outcome := self._solve_at(centre, tolerance)) is not LpStatus.INFEASIBLE:
                    break
            finally:
                lp.box[:, columns] = ends
        return outcome

    def _solve_at(self, variables: Vector, tolerance: Tolerance) -> LpStatus:
        """With each product replaced by its tangent plane there."""
        lp, quadratic = self.lp, self.quadratic
        lp.cost[:] = self._linear
        np.add.at(lp.cost, quadratic.u, quadratic.coefficient * variables[quadratic.v])
        np.add.at(lp.cost, quadratic.v, quadratic.coefficient * variables[quadratic.u])
        self.parabolas.place()
        return self.parabolas.solve(math.inf, tolerance)

    def slope_and_curvature(self, variables: Vector, direction: Vector) -> tuple[float, float]:
        """Each is zero where it is only rounding."""
        quadratic = self.quadratic
        curvature, size = quadratic.curvature(direction)
        forms, moves = (each[quadratic.segments].sum(axis=1) for each in (variables, direction))
        terms = np.concatenate(
            [
                self._linear * direction,
                2 * quadratic.weight * forms * moves,
                quadratic.coefficient * variables[quadratic.u] * direction[quadratic.v],
                quadratic.coefficient * variables[quadratic.v] * direction[quadratic.u],
            ]
        )
        slope = float(terms.sum())
        return slope * (abs(slope) > 1e-13 * np.abs(terms).sum()), curvature * (abs(curvature) > _NEGLIGIBLE * size)

    def _along(self, start: Descended, direction: Vector) -> Descended:
        """The best point on this half-line, as far as it stays in the box."""
        lp, segments = self.lp, self.quadratic.segments
        moves = direction[segments].sum(axis=1)
        direction[segments] = 0.0
        direction[segments[:, 0]] = moves
        if not (length := np.abs(direction).max()) > _NEGLIGIBLE:
            return start
        direction[np.abs(direction) < _NEGLIGIBLE * length] = 0.0
        is_bounded = direction != 0
        is_bounded[segments] = False
        room = (np.where(direction > 0, lp.upper, lp.lower) - start.variables)[is_bounded] / direction[is_bounded]
        longest = max(float(room.min(initial=math.inf)), 0.0)
        slope, curvature = self.slope_and_curvature(start.variables, direction)
        if longest == math.inf and (curvature, slope) < (0, 0):
            return Descended(-math.inf, start.variables, direction / length)
        step = min(max(-slope / (2 * curvature), 0.0), longest) if curvature > 0 else longest
        variables = start.variables + (step if step < math.inf else 0.0) * direction
        return Descended(self.cost_at(variables), variables)
