"""`Result.guaranteed`: the worst case of a solution's decision, in floating point, wherever that costs little."""

import math
from functools import partial

import numpy as np

from ...methods import resolve, run_method
from ...methods.table import DEFAULT_METHOD
from ...model.derived.roles import is_indifferent
from ...model.options import Options
from ...model.problem import Problem
from ...model.result import Result, Triple
from ...modelling.loading import reading_of
from ...reformulate.fixed_decision import FixedDecision
from ...reformulate.noise import as_meant
from ...runtime.clock import Clock, Unfinished
from ...solver.optimal_face import is_a_face, worst_on_the_face
from .cases import Case, Cases, Outcome, Unsettled

# It may take this share of the solve, or this long.
_SHARE, _SECONDS = 0.05, 1.0
# Each side that a response could break takes a search.
_MOST_SIDES = 12
# Where one LP does not do, a search is made only for a follower with so few variables.
_FEW_VARIABLES = 12


def _by_search(problem: Problem, point: Triple, options: Options) -> float | None:
    fixed, clock = FixedDecision(problem, point.x), Clock(options.time_limit)
    if problem.m > _FEW_VARIABLES or sum(1 for _ in fixed.conditions(np.concatenate(point[:2]))) > _MOST_SIDES:
        return None

    def solve(part: Problem) -> Outcome:
        found = run_method(resolve(DEFAULT_METHOD), part, Options(time_limit=clock.remaining))
        return Outcome(found.status, found.objective or 0.0, None, found.message)

    return Cases(fixed, solve, options.tolerance).worst(Case(math.nan, point)).value


def _worst_value(problem: Problem, point: Triple, options: Options) -> float | None:
    if is_a_face(problem) and len(point.multipliers) == len(problem.b):
        return worst_on_the_face(problem, point, options.tolerance, Clock(options.time_limit))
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
