"""The worst of a convex follower's best responses to one decision, by LPs in floating point."""

import math

import numpy as np
from scipy import sparse

from ..lp.highs import Lp
from ..lp.status import LpFailure
from ..model import values
from ..model.derived.roles import coupling_bounds
from ..model.digits import NOISE
from ..model.problem import Problem
from ..model.result import Triple
from ..model.values import Vector
from ..relaxation.scaling import in_units, scale_factors
from ..runtime.clock import Clock

# Each side that a response could break takes an LP.
_MOST_SIDES = 200


class _Face:
    """The steps from one best response of a convex follower to all others, with their multipliers, as an LP.

    A step keeps each row with a positive multiplier tight, each multiplier of a loose row zero, and Qy as it is.
    """

    def __init__(self, problem: Problem, point: Triple, clock: Clock) -> None:
        conditions, roles = problem.conditions, problem.roles
        width = problem.n + problem.m
        z = np.concatenate(point)
        activity = conditions.matrix @ z
        self.room = np.column_stack([activity - conditions.lower, conditions.upper - activity]).clip(min=0.0)
        rows = [(width + row, side) for row in roles.coupling_rows.tolist() for side in (0, 1)]
        sides = [*map(tuple, coupling_bounds(problem, roles.responds).tolist()), *rows]
        self.sides = [side for side in sides if math.isfinite(self.room[side])]

        ends = self.room * [-1, 1]
        ends[:width] = np.where(roles.responds[:, None], [-np.inf, np.inf], 0.0)
        ends[width + roles.coupling_rows] = -np.inf, np.inf
        # An equation that the point misses by rounding must not leave a step that much room.
        ends[(conditions.lower == conditions.upper)[:, None] & np.isfinite(ends)] = 0.0
        self.sizes = sizes = conditions.sizes(z)
        largest_cost = (sizes[conditions.stationary] + np.abs(problem.q)).max()
        is_pressed = point.multipliers > NOISE * min(largest_cost, 1.0) * conditions.multiplier_units(z[:width])
        is_loose = (
            self.room[conditions.inner, 0] > NOISE * (sizes + conditions.smallest(np.ones(len(z))))[conditions.inner]
        )
        ends[conditions.inner][is_pressed] = 0.0
        multipliers = np.column_stack([-point.multipliers.clip(min=0.0), np.full(len(problem.b), np.inf)])
        multipliers[is_loose] = 0.0
        multipliers[problem.is_equality] = -np.inf, np.inf
        if not (problem.duals or problem.products or problem.has_row_products):
            multipliers[:] = 0.0

        columns = np.vstack([ends[:width], multipliers])
        self.moving = np.flatnonzero(columns[:, 0] < columns[:, 1])
        matrix = conditions.matrix[width:, self.moving]
        if problem.Q.nnz:
            curved = values.assemble((problem.m, len(z)), (0, problem.n, problem.Q))[:, self.moving]
            matrix, ends = sparse.vstack([matrix, curved], format="csr"), np.vstack([ends, np.zeros((problem.m, 2))])
        ends = np.vstack([columns[self.moving], ends[width:]])
        self.unit = scale_factors(matrix, np.zeros(len(self.moving)), *ends.T)[0]
        self.ends = ends / self.unit[:, None]
        self.lp = Lp(in_units(matrix, self.unit), np.zeros(len(self.moving)), clock)
        self.lp.use_presolve()

    def rise(self, terms: Vector) -> float:
        """The most that a step adds to this function of (x, y, λ)."""
        cost = terms[self.moving] * self.unit[: len(self.moving)]
        if not cost.any():
            return 0.0
        size = np.exp(np.log(np.abs(cost[cost != 0])).mean())
        self.lp.set_cost(-cost / size)
        if (least := self.lp.solve(*self.ends.T).value) == math.inf:
            raise LpFailure("the LP has lost the point at which it began")
        return float(-least * size)


def is_a_face(problem: Problem) -> bool:
    """The best responses to a decision are one polyhedron, on which the objective is linear."""
    is_convex = bool(problem.follower and problem.follower.is_convex) or not problem.Q.nnz
    has_whole_responses = problem.roles.responds[problem.integer_columns].any()
    return is_convex and problem.lifted is problem and not (problem.is_quadratic or has_whole_responses)


def worst_on_the_face(problem: Problem, point: Triple, tolerance: float, clock: Clock) -> float | None:
    """The objective under the worst tie-break at this point's decision. None if that would take too many LPs."""
    face, conditions = _Face(problem, point, clock), problem.conditions
    if len(face.sides) > _MOST_SIDES:
        return None
    for row, is_upper in face.sides:
        rise = face.rise((2 * is_upper - 1) * conditions.matrix[[row]].toarray()[0])
        if rise > face.room[row, is_upper] + tolerance * (face.sizes[row] + 1):
            return problem.sign * math.inf
    return problem.value(point.x, point.y) + problem.sign * face.rise(problem.sign * problem.linear_cost)
