"""Moves of one variable that no row of the follower's can block, and what follows from them."""

from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...lp.rational.simplex import Rational, as_rational
from ...model.problem import Problem
from ...model.values import Indices, triplets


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


class Interdiction(NamedTuple):
    """The leader can do nothing but take some y away, and the follower can always do without those.

    y[taken[i]] is allowed in full where x[by[i]] is open_at[i]. At the other value of that binary it may be zero.
    """

    taken: Indices
    by: Indices
    open_at: Indices


def find_interdiction(problem: Problem) -> Interdiction | None:
    A, B = problem.A, problem.B
    rows = np.flatnonzero((np.diff(A.indptr) > 0) & (np.diff(B.indptr) > 0))
    if not len(rows) or (np.diff(A.indptr)[rows] > 1).any() or (np.diff(B.indptr)[rows] > 1).any():
        return None
    taken = B.indices[B.indptr[rows]]
    by = A.indices[A.indptr[rows]]
    on_x = A.data[A.indptr[rows]]
    floors = free_ends(problem, -1)
    is_closed_downwards = all(floors.get(k) == 0 for k in taken.tolist())
    allows_zero = (problem.b[rows] + np.minimum(on_x, 0.0) >= 0).all()
    is_binary = (problem.implied_x_bounds[by] == [0, 1]).all()
    if is_closed_downwards and allows_zero and is_binary and len(np.unique(taken)) == len(taken):
        return Interdiction(taken.astype(np.int64), by.astype(np.int64), (on_x > 0).astype(np.int64))
    return None
