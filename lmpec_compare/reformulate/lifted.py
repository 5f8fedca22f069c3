"""The way to `Problem.lifted`, whose rows are linear, and back."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..model.points import located
from ..model.problem import Problem
from ..model.result import Result, Triple


def from_lifted(problem: Problem, result: Result) -> Result:
    """A result for `problem.lifted` as one for the problem. One of the wrong shape is left for the referee.

    An adversary's choice is no response, so then only the decision is kept.
    """
    lifted = problem.lifted
    if lifted is problem:
        return result
    result = located(lifted, result)
    sizes = [lifted.n, lifted.m]
    if result.x is None or result.y is None or [len(result.x), len(result.y)] != sizes:
        return replace(result, values={})
    if problem.has_adversaries:
        return replace(result, x=result.x[: problem.n], y=None, multipliers=None, ray=None, values={})
    point = Triple(result.x, result.y, np.zeros(0) if result.multipliers is None else result.multipliers)
    x, y, multipliers = problem.restricted(point)
    ray = (
        problem.restricted(point, result.ray) if result.ray and list(map(len, result.ray[:2])) == sizes else result.ray
    )
    return replace(
        result, x=x, y=y, multipliers=None if result.multipliers is None else multipliers, ray=ray, values={}
    )


def solved_as_lifted(problem: Problem, solve: Callable[[Problem], Result]) -> Result:
    return from_lifted(problem, solve(problem.lifted))
