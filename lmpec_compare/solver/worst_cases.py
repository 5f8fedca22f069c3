"""A pessimistic leader whose decisions are all integers that a linear follower sees.

No decision is worth more than its optimistic value. So the leader's search on the optimistic problem finds the best
one, if each decision that it comes to is valued at its worst case. That spares it the adversaries' copies.
"""

import math
from dataclasses import replace

import numpy as np

from ..lp.status import LpFailure
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Result, Status
from ..model.values import Vector
from ..relaxation.bilevel.levels import find_levels
from ..runtime.clock import LimitReached
from .incumbent import Incumbent
from .optimal_face import is_a_face, worst_on_the_face
from .portfolio import Portfolio
from .run import Run
from .solutions import Ranking
from .solve import suits_floats
from .starting import take_start


def _worth(run: Run, found: Incumbent) -> float:
    problem = run.kkt.problem
    assert found.pattern is not None
    polished = run.solve_pattern(run.kkt, found.pattern, found.integer_values)
    worst = polished and worst_on_the_face(problem, polished.point, run.options.tolerance, run.clock)
    if worst is None:
        raise LpFailure("the worst case of a decision was not found")
    return problem.sign * worst


def by_worst_cases(problem: Problem, options: Options, start: Vector | None) -> Result | None:
    """A result with the decision alone. None if the problem is of another kind, or the search has to give up."""
    hopeful, columns = problem.optimistic, np.arange(problem.n)
    if not (options.responses and is_a_face(hopeful) and suits_floats(hopeful)):
        return None
    run = Run(hopeful, options)
    levels = find_levels(run.unscaled)
    if run.is_shared or levels is None or levels.decisions.linking < problem.n or levels.decisions.networks:
        return None
    run.ranking = Ranking(1, columns, lambda found: _worth(run, found))
    portfolio, stopped = Portfolio(run, "auto"), ""
    try:
        remark = take_start(run, start)
        if not portfolio.explore(lambda: any(search.is_crowded for search in portfolio.searches)):
            return None
    except LpFailure:
        return None
    except LimitReached as limit:
        remark, stopped = "", str(limit)
    best = run.solutions.best
    bound = min(portfolio.bound, best.value) if stopped else run.solutions.threshold
    status = Status.LIMIT if stopped else Status.OPTIMAL if best.value < math.inf else Status.INFEASIBLE
    result = run.result(status, bound=-math.inf if bound == math.inf else bound, message=stopped or remark)
    if best.integer_values is None:
        return result
    return replace(result, x=best.integer_values, objective=problem.sign * best.value)
