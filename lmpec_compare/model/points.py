"""A result's point, given by position, by name, or both."""

from dataclasses import replace

import numpy as np

from ..display import apart, listed
from ..errors import InputError
from . import values
from .digits import printing_error
from .problem import Problem
from .result import WITH_A_POINT, Echo, Result

_AGREEMENT = 1e-9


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
        if result.y is not None:
            return result
        raise InputError(f"there is no value for {listed(missing, len(missing))}", "values")
    x, y = np.split(np.array([point[name] for name in names]), [problem.n])
    return replace(result, x=x, y=y)


def with_own_multipliers(problem: Problem, result: Result) -> Result:
    """With none, if the rows of this problem's follower have none."""
    return result if problem.multiplier_count == len(problem.b) else replace(result, multipliers=None)
