"""A point of ours that passes row by row may still be far from any feasible one, as 3e9 <= 2,999,999,999 is."""

import numpy as np

from ..model.problem import Problem
from ..model.result import Triple
from ..runtime.clock import Unfinished
from .nearby import Neighbourhood, Obstacle

# What adding up a row in floats may cost, and what solving an LP may, as shares of the row's size.
_OF_A_SUM, _OF_AN_LP = 1e-15, 1e-13
# A large LP loses more digits, but in all far less than the tolerance.
_MANY_ENTRIES = 5000
_OF_A_LARGE_LP, _MOST_OF_A_LARGE_LP = 1e-10, 1e-8
# Beyond this many tolerances, a float has no finer digits.
_LARGE = 1e6


def _misses_a_row(problem: Problem, point: Triple) -> bool:
    """By more than arithmetic explains. Such points are rare, so the exact check seldom has to run."""
    conditions, z = problem.conditions, np.concatenate(point)
    activity = conditions.matrix @ z
    misses = np.maximum(conditions.lower - activity, activity - conditions.upper)
    active = conditions.inner.start + np.flatnonzero(point.multipliers)
    misses[active] = np.abs(activity - conditions.lower)[active]
    is_continuous = np.ones(len(z))
    is_continuous[conditions.integers] = 0.0
    shares = np.where(conditions.sizes(is_continuous) > 0, _OF_AN_LP, _OF_A_SUM)
    sizes = conditions.sizes(np.maximum(np.abs(z), is_continuous))
    explained = shares * sizes
    if conditions.matrix.nnz > _MANY_ENTRIES:
        explained = np.maximum(explained, np.minimum(_OF_A_LARGE_LP * sizes, _MOST_OF_A_LARGE_LP))
    return bool((misses > explained)[: conditions.inner.stop].any())


def is_refuted(problem: Problem, point: Triple, tolerance: float) -> bool:
    """Whether it is shown that no exactly feasible point lies within the tolerance."""
    with np.errstate(all="ignore"):
        if not _misses_a_row(problem, point):
            return False
        z = np.concatenate(point[:2])
        radius = tolerance * np.maximum(np.abs(z) / _LARGE, 1.0)
        try:
            around = Neighbourhood(problem.conditions, z, radius, problem.gradient(point.x, point.y))
            return isinstance(around.find(), Obstacle)
        except Unfinished:
            return False
