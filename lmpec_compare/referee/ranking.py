"""`best=k`: the decisions that the search has ranked, or else each time the best of what is left without the last."""

import heapq
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..display import counted
from ..errors import InputError
from ..model.problem import Problem
from ..model.result import Result, Status
from ..model.values import Indices, Vector


def integer_decisions(problem: Problem) -> Indices:
    columns = problem.integer_columns[~problem.roles.responds[problem.integer_columns]]
    if not len(columns):
        raise InputError("the leader has no integer decision, so there is no second best", "best")
    return columns


def _without(problem: Problem, columns: Indices, x: Vector) -> Iterator[Problem]:
    """Problems that share out all other values of these columns. One row does for all that are at a bound."""
    bounds, plan = problem.x_bounds.copy(), x.round()
    bounds[columns] = np.column_stack([np.ceil(bounds[columns, 0]), np.floor(bounds[columns, 1])])
    for k in columns[(bounds[columns] != plan[columns, None]).all(axis=1)].tolist():
        for side, step in ((1, -1), (0, 1)):
            part = bounds.copy()
            part[k, side] = plan[k] + step
            yield replace(problem, x_bounds=part)
        bounds[k] = plan[k]
    away = np.zeros(problem.n + problem.m)
    away[columns] = (bounds[columns] == plan[columns, None]) @ [1.0, -1.0]
    if away.any():
        rows = problem.constraints.with_row(away, 1 + float(away[: problem.n] @ plan), np.inf)
        yield replace(problem, x_bounds=bounds, constraints=rows)


def _runner_up(result: Result, number: int, first: Result) -> Result:
    """It is no optimum, so it has the status `limit`."""
    message = f"this is number {number} among the integer decisions"
    return replace(result, status=Status.LIMIT, bound=first.bound, message=message)


def _as_the_search_ranked(problem: Problem, first: Result, solve: Callable[[Problem], Result]) -> list[Result] | None:
    """None if it has ranked none, or if one of them cannot be solved by itself."""
    columns, decisions = integer_decisions(problem), first.stats.get("ranking", [])
    if first.x is None or not decisions or list(decisions[0]) != first.x[columns].round().tolist():
        return None
    found = [first]
    for decision in decisions[1:]:
        bounds = problem.x_bounds.copy()
        bounds[columns] = np.array(decision)[:, None]
        if (result := solve(replace(problem, x_bounds=bounds))).status is not Status.OPTIMAL:
            return None
        found.append(_runner_up(result, len(found) + 1, first))
    return found


def ranked(problem: Problem, first: Result, count: int, solve: Callable[[Problem], Result]) -> tuple[list[Result], str]:
    """Up to `count` results, and why there are fewer if some are missing. `solve` keeps to the time that is left."""
    if first.objective is None or first.x is None or first.status is not Status.OPTIMAL:
        return [first] * (first.status is Status.LIMIT and first.x is not None), ""
    if found := _as_the_search_ranked(problem, first, solve):
        return found, ""
    columns = integer_decisions(problem)
    found = [first]
    order = itertools.count()
    # A part that is not solved yet has the value of its parent, and comes after the solved parts of that value.
    parts: list[tuple[float, bool, int, Problem, Result | None]] = []

    def split(part: Problem, result: Result) -> None:
        assert result.x is not None and result.objective is not None  # noqa: PT018
        for child in _without(part, columns, result.x):
            heapq.heappush(parts, (problem.sign * result.objective, True, next(order), child, None))

    split(problem, first)
    while parts and len(found) < count:
        *_, part, result = heapq.heappop(parts)
        if result is not None:
            found.append(_runner_up(result, len(found) + 1, first))
            split(part, result)
        elif (result := solve(part)).status is Status.OPTIMAL and result.x is not None:
            heapq.heappush(parts, (problem.sign * problem.value(result.x, result.y), False, next(order), part, result))
        elif result.status is not Status.INFEASIBLE:
            return found, f"only the best {counted(len(found), 'decision')} could be ranked: {result.message}"
    return found, ""
