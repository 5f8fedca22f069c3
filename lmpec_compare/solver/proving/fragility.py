"""Where floating point and exact arithmetic disagree, find out whether only rounding in the data divides them."""

import math

import numpy as np

from ...feasibility.fragility import Fragility, by_artefact, by_better_point
from ...feasibility.nearby import Found, Neighbourhood, Obstacle
from ...feasibility.rays import find_half_line
from ...lp.rational.simplex import to_float
from ...model.digits import NOISE, ROUNDING, rounded_sizes
from ...model.problem import Problem
from ...model.result import Triple
from ...model.values import Vector
from ...runtime.clock import Unfinished
from .search import ExactSearch

# Our own points are good to far more digits than a user's tolerance asks for.
_RADIUS = 1e-8
_DIFFERENT = 1e-7


def nearest_feasible(problem: Problem, point: Triple, ray: Triple | None = None) -> Found | Obstacle:
    """The exactly feasible point at one of ours, with a ray if ours has one. Raises Unfinished if undecided."""
    z = np.concatenate([point.x, point.y])
    radius = _RADIUS * np.maximum(np.abs(z), 1.0)
    with np.errstate(all="ignore"):
        if ray is not None:
            direction = np.concatenate([ray.x, ray.y])
            spread = np.full(len(z), _RADIUS * np.abs(direction).max())
            return find_half_line(problem, z, radius, direction, spread)
        room = _RADIUS * (abs(problem.value(point.x, point.y)) + 1)
        return Neighbourhood(problem.conditions, z, radius, problem.gradient(point.x, point.y)).find(most_rise=room)


def shifts_for(problem: Problem, point: Triple) -> dict[int, float]:
    """The least moves of the sides of its conditions with which a point next to ours is exactly feasible."""
    z = np.concatenate([point.x, point.y])
    with np.errstate(all="ignore"):
        radius = _RADIUS * np.maximum(np.abs(z), 1.0)
        around = Neighbourhood(problem.conditions, z, radius, problem.gradient(point.x, point.y))
        found = around.find()
        return around.shifts(found) if isinstance(found, Found) and found.margin else {}


def are_different(approximate: float, exact: float, gap: float) -> bool:
    sizes = [abs(value) for value in (approximate, exact) if math.isfinite(value)]
    return approximate != exact and abs(approximate - exact) > (_DIFFERENT + gap) * (min(sizes, default=0) + 1)


def find_fragility(search: ExactSearch) -> Fragility | None:
    """The answer that the floating-point search gave, if it differs from the exact one through rounding alone."""
    approximate, exact = search.run.incumbent_value, search.value
    if not are_different(approximate, exact, search.run.options.gap):
        return None
    try:
        return _better_point(search) if approximate < exact else find_artefact(search) if search.is_explored else None
    except Unfinished:
        return None


def _better_point(search: ExactSearch) -> Fragility | None:
    run, problem = search.run, search.kkt.problem
    if (polished := run.polish()) is None:
        return None
    point, ray = polished.point, polished.ray
    value = -math.inf if ray else problem.sign * problem.value(point.x, point.y)
    found = nearest_feasible(problem, point, ray)
    if isinstance(found, Obstacle) or value >= search.value:
        return None
    # With an integer follower, such a point may simply lack the best response.
    if (found.is_exact or not run.kkt.has_kkt_conditions) and not found.margin:
        return None
    return by_better_point(problem, value, found, is_proved=True)


def find_artefact(search: ExactSearch) -> Fragility | None:
    """A point or a ray that only rounding holds in its rows, or a ray whose slope is all rounding."""
    assert search.best is not None
    problem, best = search.kkt.problem, search.best
    conditions, point = problem.conditions, search.in_floats(best.point)
    sides = np.abs(np.concatenate([conditions.lower, conditions.upper]))
    fragility = _held_by_rounding(search, point, conditions.rounded_entries, sides[np.isfinite(sides)].max(initial=1.0))
    if fragility or not best.ray:
        return fragility
    ray = search.in_floats(best.ray)
    direction = np.concatenate([ray.x, ray.y])
    curvature, slope = search.exact.along(best.point, best.ray)
    size = float(rounded_sizes(problem.gradient(point.x, point.y)) @ np.abs(direction))
    if size and not curvature and abs(to_float(slope)) <= NOISE * size:
        return by_artefact(problem, search.run.incumbent_value, (), abs(to_float(slope)) / size)
    # A ray has no sides. Its multipliers may fail to cancel by just enough to move x and y.
    own_terms = conditions.sizes(np.append(direction, np.zeros(len(problem.b))))
    # A row in tiny units has huge multipliers though nothing cancels, so a tiny entry counts only at its own size.
    entries = np.minimum(conditions.rounded_entries, np.abs(conditions.matrix.data))
    return _held_by_rounding(search, ray, entries, own_terms.max())


def _held_by_rounding(search: ExactSearch, vector: Triple, entries: Vector, largest: float) -> Fragility | None:
    """If it is so large that the mere rounding of its terms with these entries exceeds `largest`."""
    problem = search.kkt.problem
    conditions = problem.conditions
    # An integer follower has no multipliers.
    z = np.concatenate([*vector, np.zeros(len(problem.b) - len(vector.multipliers))])
    with np.errstate(all="ignore"):
        terms = conditions.sizes(z, entries)
    if len(rows := np.flatnonzero(ROUNDING * terms > largest)):
        return by_artefact(problem, search.run.incumbent_value, rows.tolist(), float(largest / terms.max()))
    return None
