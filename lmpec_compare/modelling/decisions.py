"""A decision or a start, from a file or from anything that `as_result` takes."""

from collections.abc import Mapping
from contextlib import nullcontext
from os import PathLike
from typing import Any

import numpy as np

from ..display import listed
from ..errors import InputError, in_file
from ..model.points import as_result, given_values
from ..model.problem import Problem
from ..model.result import Result
from ..model.values import Vector
from ..reformulate.fixed_decision import FixedDecision
from .loading import load_solution, reading_of


def _is_path(given: Any) -> bool:
    return isinstance(given, str | PathLike)


def _values(problem: Problem, given: Any) -> Vector:
    """(x, y), with NaN for each value that is not given."""
    reading = reading_of(problem)
    if reading and isinstance(given, Mapping) and given.keys() <= set(reading.model.columns):
        given = Result("limit", values=given)  # type: ignore[arg-type]
    result = load_solution(given, problem) if _is_path(given) else as_result(problem, given)
    z = given_values(problem, result)
    if problem.n and np.isnan(z).all():
        raise InputError("there is no value of any variable")
    return z


def read_start(problem: Problem, given: Any) -> Vector | None:
    """The solver fills in what is missing."""
    if given is None:
        return None
    with in_file(given) if _is_path(given) else nullcontext():
        return _values(problem, given)


def read_decision(problem: Problem, given: Any) -> FixedDecision:
    with in_file(given) if _is_path(given) else nullcontext():
        fixed = FixedDecision(problem, _values(problem, given)[: problem.n])
        if fixed.missing:
            raise InputError(f"there is no value for {listed(fixed.missing, len(fixed.missing))}")
    return fixed
