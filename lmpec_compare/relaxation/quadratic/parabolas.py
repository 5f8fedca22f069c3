"""Each square as the greatest of a few tangents, which move to where the LP's solutions are.

A tangent is one bounded column, so to move it changes only a cost and some bounds. The LP keeps its shape and its
factors, and the dual simplex method goes on as it would after a cut.
"""

import math
from collections.abc import Callable

import numpy as np

from ...lp.basis import BASIC
from ...lp.node_lp import NodeLp
from ...lp.status import LpFailure, LpStatus
from ...model.values import Indices, Vector
from .columns import SEGMENTS, QuadraticCost

# From the LP's value to the error that may be left in it.
Tolerance = Callable[[float], float]

_MOST_ROUNDS = 60
# New tangents stand this share of the last distance from where the optimum is expected.
_NARROWING = 0.2
# An LP cannot tell tangents apart that are nearer than this.
_NEAREST = 1e-9
_FURTHEST = 1e15


class Parabolas:
    """`knots` are where the tangents touch, by square and segment. The first stays at zero, so no constant is needed.

    An array of knots is never changed, so a node may keep it. `linear` is the LP's cost without the tangents.
    """

    def __init__(self, lp: NodeLp, cost: QuadraticCost, linear: Vector) -> None:
        self.lp = lp
        self.segments = cost.segments
        self.weight = cost.weight
        self._linear = linear[cost.segments]
        self._each = np.arange(len(cost.weight))[:, None]
        low, high = cost.span.T
        self.knots: Vector = np.hstack([0.0 * self._each, np.linspace(low, high, SEGMENTS - 1, axis=1)])

    def place(self, knots: Vector | None = None) -> None:
        """Write the tangents into the LP. This is needed again whenever its box or its cost has been replaced."""
        lp = self.lp
        if knots is None:
            knots = self.knots
        self.knots = knots
        order = self._each, knots.argsort(axis=1)
        ordered = knots[order]
        crossings = np.empty((len(knots), SEGMENTS + 1))
        crossings[:, 0] = -math.inf
        crossings[:, -1] = math.inf
        crossings[:, 1:-1] = (ordered[:, 1:] + ordered[:, :-1]) / 2
        low, high = crossings[:, :-1], crossings[:, 1:]
        # Each segment is measured from its point that is nearest to zero.
        start = np.minimum(np.maximum(low, 0.0), high)
        columns = self.segments[order]
        lp.lower[columns] = low - start
        lp.upper[columns] = high - start
        lp.cost[self.segments] = self._linear + 2 * self.weight[:, None] * knots
        lp.touch()

    def gather_at(self, forms: Vector) -> None:
        """Expect the optimum near these values of the forms."""
        steps = np.array([0, -1e-5, 1e-5, -1e-3, 1e-3, -0.1, 0.1, -4, 4])
        self.knots = np.hstack([0.0 * self._each, forms[:, None] + np.maximum(np.abs(forms), 1.0)[:, None] * steps])

    @property
    def forms(self) -> Vector:
        return np.asarray(self.lp.values[self.segments].sum(axis=1))

    @property
    def priced(self) -> Vector:
        """Where each square has the slope that the LP's multipliers give it."""
        return np.asarray(-self.lp.reduced[self.segments[:, 0]] / (2 * self.weight))

    @property
    def error(self) -> float:
        """How far the squares lie above their tangents at the LP's solution."""
        return float(self.weight @ np.abs(self.knots - self.forms[:, None]).min(axis=1, initial=math.inf) ** 2)

    def solve(self, cutoff: float, tolerance: Tolerance) -> LpStatus:
        """It is unbounded only along a ray that leaves every square as it is."""
        lp = self.lp
        for _ in range(_MOST_ROUNDS):
            outcome = lp.solve(cutoff)
            if outcome is LpStatus.UNBOUNDED and self._reach_out():
                continue
            if outcome is not LpStatus.OPTIMAL or not self.refine(tolerance(lp.value)):
                return outcome
        outcome = lp.solve(cutoff)
        if outcome is LpStatus.UNBOUNDED and self._reach_out():
            raise LpFailure("no tangents were found that bound the objective")
        return outcome

    def refine(self, tolerance: float) -> bool:
        """Move some tangents towards the LP's solution, unless it is good enough or can get no better."""
        forms = self.forms
        distance = np.abs(self.knots - forms[:, None]).min(axis=1, initial=math.inf)
        errors = self.weight * distance**2 * (distance > _NEAREST * np.maximum(np.abs(forms), 1.0))
        if not errors.sum() > tolerance:
            return False
        squares = np.flatnonzero(errors > min(tolerance / len(errors), errors.max() / 2))
        # With a basic segment the rest of the LP has set the form's value. Otherwise it has set its price.
        is_set = (self.lp.basis[self.segments] == BASIC).any(axis=1)
        expected, step = np.where(is_set, forms, self.priced), _NARROWING * distance
        self._add(squares, forms[squares], np.column_stack([forms, expected - step, expected + step])[squares])
        return True

    def _reach_out(self) -> bool:
        ray = self.lp.ray
        moves = ray[self.segments].sum(axis=1)
        squares = np.flatnonzero(np.abs(moves) > 1e-9 * np.abs(ray).max())
        if not len(squares):
            return False
        reach = np.sign(moves[squares]) * np.maximum(np.abs(self.knots[squares]).max(axis=1), 1.0)
        if np.abs(reach).max() > _FURTHEST:
            raise LpFailure("the optimum of the objective lies too far out")
        self._add(squares, reach, reach[:, None] * [2, 4, 16])
        return True

    def _add(self, squares: Indices, centres: Vector, new: Vector) -> None:
        """They take the places of the tangents that matter least, as seen from the centres."""
        each = self._each[: len(squares)]
        knots = self.knots[squares]
        order = each, knots.argsort(axis=1)
        gaps = np.diff(knots[order], axis=1)
        worth = np.full(knots.shape, math.inf)
        worth[each, order[1][:, 1:-1]] = gaps[:, 1:] * gaps[:, :-1]
        distance = np.abs(knots - centres[:, None])
        worth /= distance**2 + 1e-100
        worth[each, distance.argpartition(1, axis=1)[:, :2]] = math.inf
        worth[self.lp.basis[self.segments[squares]] == BASIC] = math.inf
        changed = self.knots.copy()
        changed[squares[:, None], 1 + worth[:, 1:].argpartition(2, axis=1)[:, :3]] = new
        self.place(changed)
