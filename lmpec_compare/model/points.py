"""A result's point, given by position, by name, or both."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..display import apart, listed
from ..errors import InputError, brief, suggestion
from . import values
from .digits import printing_error
from .problem import Problem
from .result import WITH_A_POINT, Echo, Result, Status
from .values import Vector

_AGREEMENT = 1e-9
_KEYS_OF_A_RESULT = {"format", "status", "objective", "x", "y", "values"}


def located(problem: Problem, result: Result) -> Result:
    """The result with `x` and `y` taken from its `values`. Where it has both, they must agree."""
    has_point = result.status in WITH_A_POINT
    if not (result.values and has_point) or isinstance(result.values, Echo):
        return result
    names = problem.x_names + problem.y_names
    named = {name: values.number(result.values[name], f"values.{name}") for name in names if name in result.values}
    placed: dict[str, float] = {}
    for part, own in ((result.x, problem.x_names), (result.y, problem.y_names)):
        if part is not None and len(part):
            if len(part) != len(own):
                return result  # the check of its shape reports this
            placed |= zip(own, part.tolist())
    for name, value in named.items():
        other = placed.get(name, value)
        if abs(value - other) > _AGREEMENT * abs(value) + printing_error(value) + printing_error(other):
            by_name, by_place = apart(value, other)
            letter = "x" if name in problem.x_names else "y"
            raise InputError(f"{name} is {by_name} here, but {by_place} in {letter}", "values")
    point = named | placed
    if missing := [name for name in names if name not in point]:
        if result.y is not None or (point and point.keys().isdisjoint(problem.y_names)):
            return result
        raise InputError(f"there is no value for {listed(missing, len(missing))}", "values")
    x, y = np.split(np.array([point[name] for name in names]), [problem.n])
    return replace(result, x=x, y=y)


def is_decision(result: Result) -> bool:
    """Whether a result that is `located` has values of the leader's, and no response."""
    has_values = bool(result.values) or (result.x is not None and len(result.x) > 0)
    return has_values and result.y is None and result.status in (Status.OPTIMAL, Status.LIMIT)


def as_result(problem: Problem, given: Any) -> Result:
    """From a result or its document, values by name, or a vector x. Without a status it claims only a point."""
    if isinstance(given, Result):
        return given
    if not isinstance(given, Mapping):
        return Result(Status.LIMIT, x=values.vector(given, "x", problem.n))
    names = {
        key
        for key, entry in given.items()
        if key in problem.columns and not isinstance(entry, list | Mapping | np.ndarray)
    }
    if (given.keys() - names) & _KEYS_OF_A_RESULT:
        return Result.from_dict({"status": Status.LIMIT, **given})
    for name in given:
        if name not in problem.columns:
            raise InputError(f"there is no variable {brief(name)}; {suggestion(str(name), problem.columns)}")
    return Result(Status.LIMIT, values={name: values.number(entry, name) for name, entry in given.items()})


def given_values(problem: Problem, result: Result) -> Vector:
    """(x, y), with NaN for each value that the result lacks."""
    z = np.full(problem.n + problem.m, np.nan)
    for name in result.values.keys() & problem.columns.keys():
        z[problem.columns[name]] = values.number(result.values[name], f"values.{name}")
    if result.x is not None and len(result.x):
        z[: problem.n] = values.vector(result.x, "x", problem.n)
    if result.y is not None:
        z[problem.n :] = values.vector(result.y, "y", problem.m)
        located(problem, result)  # which raises if its names say otherwise
    return z


def with_own_multipliers(problem: Problem, result: Result) -> Result:
    """With none, if the rows of this problem's follower have none."""
    return result if problem.multiplier_count == len(problem.b) else replace(result, multipliers=None)
