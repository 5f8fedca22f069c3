"""A result that has only a decision, with the response that it is to be judged by."""

from dataclasses import replace
from typing import NamedTuple

from ...errors import InputError
from ...model.options import Options
from ...model.points import is_decision, located, with_own_multipliers
from ...model.problem import Problem
from ...model.result import Echo, Result, Status
from ...modelling.decisions import read_decision
from ...modelling.loading import reading_of
from .cases import Unsettled
from .evaluation import ProvedCases


class Responded(NamedTuple):
    """`refusal` says why the decision is infeasible, if it is. The result then has no point."""

    result: Result
    refusal: str = ""


def with_a_response(problem: Problem, result: Result, options: Options) -> Responded:
    """Any other result is only located. Raises InputError if it is malformed."""
    result = located(problem, result)
    if not is_decision(result):
        return Responded(result)
    if reading_of(problem):
        raise InputError(f"there is no value for {problem.y_names[0]}", "values")
    try:
        cases = ProvedCases(read_decision(problem, result), options)
        case = cases.best()
        if case.point and problem.pessimistic:
            case = cases.worst(case)
    except Unsettled as cause:
        message = f"the response to its decision was not proved: {cause}"
        return Responded(replace(result, status=Status.LIMIT, objective=None, x=None, values={}, message=message))
    if case.point is None or case.value == cases.infinitely_bad:
        return Responded(result, case.reason)
    x, y, multipliers = case.point
    value, stated = problem.value(x, y), result.objective
    # A heuristic may have met a response that is worse for the leader. That is no false claim.
    if stated is None or (result.status is Status.LIMIT and problem.sign * (stated - case.value) > 0):
        stated = value
    found = replace(result, objective=stated, x=x, y=y, multipliers=multipliers, values=Echo(problem.by_name(x, y)))
    return Responded(with_own_multipliers(problem, found))
