"""The response that goes with a pessimistic leader's decision."""

from dataclasses import replace

import numpy as np

from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Result, Status, Triple
from ..model.values import Vector
from ..reformulate.fixed_decision import FixedDecision
from ..reformulate.lifted import solved_as_lifted
from .solve import solve

# It gets this long even at the time limit.
_SECONDS = 1.0


def worst_response(problem: Problem, x: Vector, options: Options, seconds: float) -> Triple | None:
    """With the decision, which may have moved within the tolerance. None if none was found in time."""
    fixed, alone = FixedDecision(problem, x), Options(time_limit=max(seconds, _SECONDS), tolerance=options.tolerance)
    exact = np.where(fixed.is_whole, x.round(), x)
    for box in (np.column_stack([exact, exact]), fixed.box(options.tolerance), fixed.box(options.tolerance, True)):
        worst_case = fixed.within(box).reversed()
        found = solved_as_lifted(worst_case, lambda lifted: solve(lifted, alone, "auto"))
        if found.status is Status.OPTIMAL and found.x is not None and found.y is not None:
            return Triple(found.x, found.y, x[:0] if found.multipliers is None else found.multipliers)
        if found.status is not Status.INFEASIBLE:
            break
    return None


def with_worst_response(problem: Problem, result: Result, options: Options) -> Result:
    """For a result that `from_lifted` has left with its decision alone. If no response is found, it stays so."""
    if not problem.has_adversaries or result.x is None:
        return result
    point = worst_response(problem, result.x, options, options.time_limit - result.stats.get("seconds", 0.0))
    if point is None:
        return result
    if result.objective is None:
        return replace(result, **point._asdict())
    value = problem.value(point.x, point.y)
    room = (options.gap + options.tolerance) * (abs(value) + 1)
    # An adversary that may choose among more than the ties can make a decision seem worse than it is, but not better.
    is_refuted = problem.sign * (value - result.objective) > room
    if result.status is Status.OPTIMAL and is_refuted:
        result = replace(
            result, status=Status.LIMIT, message="numerical trouble: the worst response is worse than it seemed"
        )
    is_near = result.bound is not None and 0 < problem.sign * (result.bound - value) <= room
    return replace(result, objective=value, bound=value if is_near else result.bound, **point._asdict())
