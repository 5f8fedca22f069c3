"""What a pessimistic leader asks of a point, beyond its being feasible for an optimistic one."""

import math
from dataclasses import replace

from ...display import number
from ...model.options import Options
from ...model.problem import Problem
from ...model.residuals import Check
from ...model.values import Vector
from ...reformulate.fixed_decision import FixedDecision
from .cases import Unsettled
from .evaluation import ProvedCases

WORST_CASE = "the worst case"
# A miss of up to this share may come from the last digits of a continuous decision.
_DOUBTFUL = 1e-3


def _check(fixed: FixedDecision, value: float, room: float, options: Options) -> Check:
    cases = ProvedCases(fixed, options)
    if (best := cases.best()).point is None:
        raise Unsettled("its decision is feasible only as far as it was rounded")
    worst = cases.worst(best)
    miss, scale = max(fixed.problem.sign * (worst.value - value), 0.0), abs(value) + 1
    if miss <= options.tolerance * scale + room:
        return Check(WORST_CASE, miss / scale, miss, "", True)
    where = f"a best response with the value {number(worst.value)}" if math.isfinite(miss) else f"a tie: {worst.reason}"
    return Check(WORST_CASE, miss / scale, miss, where, False)


def check_worst_case(problem: Problem, x: Vector, value: float, room: float, options: Options) -> Check:
    """That no best response is worse than `value` by more than `room`, or breaks a row. Raises Unsettled."""
    fixed = FixedDecision(problem, x)
    check = _check(fixed, value, room, options)
    if (
        not (check.passed or fixed.is_exact)
        and _check(fixed, value, room, replace(options, tolerance=_DOUBTFUL)).passed
    ):
        raise Unsettled(f"{check}, which the last digits of its decision could explain")
    return check
