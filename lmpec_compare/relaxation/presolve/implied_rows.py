"""Bounds of the follower's that another of its rows implies at every x, as y <= u·x does y <= u.

Where such a bound is tight the other row is too, and can take over its multiplier. So that multiplier may be held at
zero, which spares the search two ways to say the same thing.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...model.problem import Problem
from ...model.values import exact
from ..kkt import Kkt


def _largest_slack_at_zero(problem: Problem, row: int) -> Fraction | float:
    """Over all x, in the unit of the row's y."""
    A, span = problem.A, slice(*problem.A.indptr[row : row + 2])
    ends = problem.x_bounds[A.indices[span], (A.data[span] > 0) * 1]
    if np.isinf(ends).any():
        return math.inf
    total = exact(problem.b[row]) + sum(exact(a) * exact(end) for a, end in zip(A.data[span].tolist(), ends.tolist()))
    return total / abs(exact(problem.B.data[problem.B.indptr[row]]))


def implied_rows(problem: Problem) -> dict[int, int]:
    """Each such row of C(x), with the one that implies it. Neither has a dual that the leader sees."""
    B = problem.B
    if not problem.A.nnz:
        return {}
    is_bound = (np.diff(B.indptr) == 1) & ~problem.is_equality
    if problem.duals:
        is_bound &= abs(problem.links).sum(axis=0)[problem.n + problem.m :] == 0
    rows = np.flatnonzero(is_bound)
    ends = 2 * B.indices[B.indptr[rows]] + (B.data[B.indptr[rows]] > 0)
    moves = np.diff(problem.A.indptr)[rows] > 0
    moving = dict(zip(ends[moves].tolist(), rows[moves].tolist()))
    pairs = ((row, moving[end]) for row, end in zip(rows[~moves].tolist(), ends[~moves].tolist()) if end in moving)
    return {
        row: other
        for row, other in pairs
        if _largest_slack_at_zero(problem, other) <= _largest_slack_at_zero(problem, row)
    }


def without_multipliers(kkt: Kkt, rows: list[int]) -> Kkt:
    """Of these rows of C(x)."""
    if not rows:
        return kkt
    upper = kkt.upper.copy()
    upper[kkt.problem.n + kkt.problem.m + np.array(rows)] = 0.0
    return replace(kkt, upper=upper)
