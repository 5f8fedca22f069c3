"""`Result.guaranteed`: the worst case of a solution's decision, in floating point, wherever that costs little."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from ...lp.highs import Lp
from ...lp.status import LpFailure
from ...methods import resolve, run_method
from ...methods.table import DEFAULT_METHOD
from ...model import values
from ...model.derived.roles import coupling_bounds, is_indifferent
from ...model.digits import NOISE
from ...model.options import Options
from ...model.problem import Problem
from ...model.result import Result, Triple
from ...model.values import Vector
from ...modelling.loading import reading_of
from ...reformulate.fixed_decision import FixedDecision
from ...reformulate.noise import as_meant
from ...relaxation.scaling import in_units, scale_factors
from ...runtime.clock import Clock, Unfinished
from .cases import Case, Cases, Outcome, Unsettled

# It may take this share of the solve, or this long.
_SHARE, _SECONDS = 0.05, 1.0
# Each side that a response could break takes an LP, or a search.
_MOST_SIDES_BY_LP, _MOST_SIDES_BY_SEARCH = 200, 12
# Where one LP does not do, a search is made only for a follower with so few variables.
_FEW_VARIABLES = 12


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


def _by_lps(problem: Problem, point: Triple, options: Options) -> float | None:
    face, conditions = _Face(problem, point, Clock(options.time_limit)), problem.conditions
    if len(face.sides) > _MOST_SIDES_BY_LP:
        return None
    for row, is_upper in face.sides:
        rise = face.rise((2 * is_upper - 1) * conditions.matrix[[row]].toarray()[0])
        if rise > face.room[row, is_upper] + options.tolerance * (face.sizes[row] + 1):
            return problem.sign * math.inf
    return problem.value(point.x, point.y) + problem.sign * face.rise(problem.sign * problem.linear_cost)


def _by_search(problem: Problem, point: Triple, options: Options) -> float | None:
    fixed, clock = FixedDecision(problem, point.x), Clock(options.time_limit)
    if (
        problem.m > _FEW_VARIABLES
        or sum(1 for _ in fixed.conditions(np.concatenate(point[:2]))) > _MOST_SIDES_BY_SEARCH
    ):
        return None

    def solve(part: Problem) -> Outcome:
        found = run_method(resolve(DEFAULT_METHOD), part, Options(time_limit=clock.remaining))
        return Outcome(found.status, found.objective or 0.0, None, found.message)

    return Cases(fixed, solve, options.tolerance).worst(Case(math.nan, point)).value


def _worst_value(problem: Problem, point: Triple, options: Options) -> float | None:
    is_convex = bool(problem.follower and problem.follower.is_convex) or not problem.Q.nnz
    has_multipliers = problem.multiplier_count == len(problem.b) == len(point.multipliers)
    has_whole_responses = problem.roles.responds[problem.integer_columns].any()
    if (
        is_convex
        and has_multipliers
        and problem.lifted is problem
        and not (problem.is_quadratic or has_whole_responses)
    ):
        return _by_lps(problem, point, options)
    return _by_search(problem, point, options)


def guaranteed_value(problem: Problem, point: Triple, objective: float, budget: Options) -> float | None:
    if problem.pessimistic or is_indifferent(problem, problem.roles):
        return objective
    meant = as_meant(problem)
    try:
        value = _worst_value(meant.problem if meant else problem, point, budget)
    except (Unfinished, Unsettled):
        return None
    is_the_same = value is not None and problem.sign * (value - objective) <= budget.tolerance * (abs(objective) + 1)
    return objective if is_the_same else value


def with_guarantee(problem: Problem, result: Result, options: Options) -> Result:
    """For a result of one of our methods, whose point is feasible."""
    if result.x is None or result.y is None or result.objective is None or reading_of(problem):
        return result
    point = Triple(result.x, result.y, np.zeros(0) if result.multipliers is None else result.multipliers)
    budget = Options(time_limit=max(_SHARE * result.stats["seconds"], _SECONDS), tolerance=options.tolerance)
    return result._with(guaranteed=partial(guaranteed_value, problem, point, result.objective, budget))
