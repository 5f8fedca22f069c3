"""Moves of one variable that no row of the follower's can block, and what follows from them."""

import numpy as np
from flint import fmpq

from ...lp.rational.simplex import Rational, as_rational
from ...model.problem import Problem
from ...model.values import triplets


def free_ends(problem: Problem, direction: int) -> dict[int, Rational]:
    """Each y that can always go down to its own bound, or with the direction 1 up to it; and that bound."""
    rows, columns, entries = triplets(problem.B)
    is_bound = (np.diff(problem.B.indptr) == 1) & (np.diff(problem.A.indptr) == 0) & ~problem.is_equality
    resists = (direction * entries < 0) | problem.is_equality[rows]
    is_held = np.bincount(columns, resists & ~is_bound[rows], problem.m) > 0
    own = resists & ~is_held[columns]
    ends: dict[int, Rational] = {}
    for j, k, entry in zip(rows[own].tolist(), columns[own].tolist(), entries[own].tolist()):
        reach = -direction * as_rational(problem.b[j]) / as_rational(entry)
        ends[k] = min(reach, ends.get(k, reach))
    integral = set(problem.follower_integers.tolist())
    return {k: direction * (fmpq(end.floor()) if k in integral else end) for k, end in ends.items()}


def dominated(problem: Problem) -> dict[int, Rational]:
    """Each y that is at one of its bounds in every optimum of the follower's, since it gains by going there."""
    return {k: end for way in (-1, 1) for k, end in free_ends(problem, way).items() if way * problem.q[k] < 0}
