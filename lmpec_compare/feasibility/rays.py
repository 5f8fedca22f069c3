"""Is there an exact ray near a given one, along which the objective improves without end?"""

import math
from dataclasses import replace

import numpy as np

from ..lp.rational.simplex import Rational, as_rational, to_float
from ..model.conditions import Conditions
from ..model.problem import Problem
from ..model.values import Vector, with_rows
from ..runtime.clock import LimitReached
from .nearby import Found, Neighbourhood, Obstacle

_UNDECIDED = "the objective is too nearly straight along the ray to tell whether it falls without end"


def find_half_line(
    problem: Problem, start: Vector, radius: Vector, direction: Vector, spread: Vector
) -> Found | Obstacle:
    """A feasible point near `start`, and an improving ray near `direction` that keeps its pattern.

    Gives the point, with the change of data that both need. Raises Unfinished if that is not decided.
    """
    # A ray's length means nothing, but the room for rounding stops growing with a vector's size.
    exponent = math.frexp(float(np.abs(direction).max()))[1]
    direction = np.ldexp(direction, -exponent)
    spread = np.ldexp(spread, -exponent)
    conditions = problem.conditions
    if problem.has_integer_follower:
        return _with_the_same_value(conditions, start, radius, direction, spread)
    if not problem.is_quadratic:
        return _find(conditions, start, radius, direction, spread, 0.0)
    bend = problem.curvature(direction)
    blur = problem.curvature(np.abs(direction) + 1.01 * spread, True) - problem.curvature(direction, True)
    if bend > blur:
        return Obstacle({}, 0.0)
    found = _find(conditions, start, radius, direction, spread, None)
    if bend < -blur or isinstance(found, Obstacle):
        return found
    # Rays nearby may bend either way. So only the variables that are in no product may move from the given ray.
    factors = [problem.columns[name] for product in problem.products for name in product[:2]]
    direction, spread = direction.copy(), spread.copy()
    direction[factors] *= np.abs(direction[factors]) > spread[factors]
    spread[factors] = 0.0
    ahead, here, behind = (problem.exact_value(*np.split(t * direction, [problem.n])) for t in (1, 0, -1))
    if (exact_bend := problem.sign * (ahead + behind - 2 * here)) <= 0:
        turned, level = (problem.gradient(*np.split(t * direction, [problem.n])) for t in (1, 0))
        drift = 1.01 * float(np.abs(turned - level) @ radius)
        found = _find(conditions, start, radius, direction, spread, None if exact_bend else drift)
        if isinstance(found, Found):
            return found
    raise LimitReached(_UNDECIDED)


def _find(
    conditions: Conditions, start: Vector, radius: Vector, direction: Vector, spread: Vector, fall: float | None
) -> Found | Obstacle:
    """The ray's slope at `start` must be below -`fall`. With None it may be anything."""
    problem = conditions.problem
    gradient = problem.gradient(start[: problem.n], start[problem.n :])
    cone = conditions.cone()
    around_point = Neighbourhood(
        conditions, start, radius, gradient, Neighbourhood(cone, direction, spread, gradient).pairs
    )
    around_ray = Neighbourhood(cone, direction, spread, gradient, around_point.pairs)
    around_ray.aim(-math.inf, math.inf if fall is None else _most_slope(gradient, direction) - as_rational(fall))
    return around_point.find(ray=around_ray)


def _with_the_same_value(
    conditions: Conditions, start: Vector, radius: Vector, direction: Vector, spread: Vector
) -> Found | Obstacle:
    """For an integer follower. Its best response stays so along a ray that keeps its value, whatever the pattern."""
    problem = conditions.problem
    gradient = problem.gradient(start[: problem.n], start[problem.n :])
    # An integer's row of (5) is empty, so it can hold the value.
    row = conditions.stationary.start + int(problem.follower_integers[0])
    value = {problem.n + k: cost for k, cost in enumerate(problem.q.tolist()) if cost}
    cone = replace(conditions.cone(), matrix=with_rows(conditions.matrix, {row: value}))
    around_ray = Neighbourhood(cone, direction, spread, gradient, allowed=())
    along = around_ray.find(most_rise=_most_slope(gradient, direction))
    point = Neighbourhood(conditions, start, radius, gradient).find() if isinstance(along, Found) else along
    if isinstance(point, Obstacle) or isinstance(along, Obstacle):
        return point
    return point._replace(margin=max(point.margin, along.margin), rows=point.rows | along.rows)


def _most_slope(gradient: Vector, direction: Vector) -> Rational:
    """The ray must keep half of its slope, or have any slope at all where rounding has hidden that."""
    slope = sum(
        (as_rational(a) * as_rational(b) for a, b in zip(gradient.tolist(), direction.tolist())), as_rational(0.0)
    )
    is_steep = to_float(slope) < -1e-9 * float(np.abs(gradient) @ np.abs(direction))
    return -slope / 2 if is_steep else -slope - as_rational(1e-100)
