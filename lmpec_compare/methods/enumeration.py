"""One LP for each complementarity pattern and each value of the integers: the plain reference for small problems."""

import itertools
import math

import numpy as np

from ..lp.data import MULTIPLIER, SLACK, Fixing
from ..lp.highs import Lp
from ..lp.status import LpFailure, LpStatus
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Result, Status
from ..model.values import Vector
from ..runtime.clock import Unfinished
from ..solver.patterns import quadratic_optimum
from ..solver.run import Run, Unbounded
from .every_response import MAX_POINTS

MAX_PAIRS = 30
_ROOM = 1e-6


def _integer_box(run: Run) -> list[range] | None:
    """The values that the relaxation leaves each integer; None if one has no end."""
    kkt, box = run.kkt, []
    for column in kkt.integers.tolist():
        ends = []
        for sign in (1.0, -1.0):
            solution = run.new_lp(cost=sign * np.eye(1, kkt.width, column)[0]).solve(kkt.lower, kkt.upper)
            if solution.status is not LpStatus.OPTIMAL:
                return [range(0)] if solution.status is LpStatus.INFEASIBLE else None
            ends.append(sign * solution.value)
        box.append(range(math.ceil(ends[0] - _ROOM), math.floor(ends[1] + _ROOM) + 1))
    return box


def _value(run: Run, lp: Lp, pattern: Fixing, integer_values: Vector) -> float:
    problem = run.kkt.problem
    value = run.kkt.f(lp.solve(*run.kkt.bounds(pattern, integer_values)).value)
    # A convex part is never negative, so it matters only where the linear part is low enough.
    if not problem.is_quadratic or value >= run.incumbent_value:
        return value
    if (found := quadratic_optimum(run.kkt, pattern, integer_values, None, run.clock)) is None:
        raise LpFailure("a pattern's quadratic program could not be solved")
    return -math.inf if found.ray else problem.sign * problem.value(found.point.x, found.point.y)


def solve(problem: Problem, options: Options, engine: str) -> Result:
    run = Run(problem, options)
    if problem.pairs > MAX_PAIRS:
        return run.result(Status.UNSUPPORTED, message=f"2^{problem.pairs} patterns are too many to enumerate")
    lp = run.new_lp()
    try:
        box = _integer_box(run)
        if box is None or math.prod(max(values.stop - values.start, 0) for values in box) > MAX_POINTS:
            return run.result(Status.UNSUPPORTED, message=f"the integers' box has more than {MAX_POINTS:,} points")
        for integer_values in map(np.array, itertools.product(*box)):
            for choice in itertools.product((MULTIPLIER, SLACK), repeat=problem.pairs):
                run.check_limits()
                run.iterations += 1
                pattern = np.array(choice, dtype=np.int8)
                run.offer(_value(run, lp, pattern, integer_values), pattern, integer_values)
    except Unbounded:
        return run.conclude(-math.inf)
    except Unfinished as limit:
        return run.conclude(-math.inf, limit)
    return run.conclude(run.incumbent_value)
