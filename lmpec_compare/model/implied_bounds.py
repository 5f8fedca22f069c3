"""The bounds that the rows of both levels put on the decisions which an integer follower sees.

They are found in floating point. A certificate proves each one before it relies on it.
"""

import math

import numpy as np
from scipy import sparse

from .data import ProblemData
from .values import Vector

# Room for the error of an LP, in whole steps and as a share of the bound.
_STEPS, _SHARE = 0.01, 1e-6
_LARGEST = 1e15
_INFEASIBLE = 2


def implied_x_bounds(problem: ProblemData) -> Vector:
    """`x_bounds`, in which each end that such a decision lacks is filled in if the rows imply one."""
    bounds = problem.x_bounds.copy()
    decisions = np.intersect1d(problem.A.indices, problem.integer_columns)
    missing = [(k, end) for k in decisions.tolist() for end in (0, 1) if math.isinf(bounds[k, end])]
    if not missing:
        return bounds
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and seldom needed

    D = problem.constraints
    rows = LinearConstraint(
        sparse.block_array([[D.x, D.y], [problem.A, problem.B]]),
        np.append(D.lower, -problem.b),
        np.append(D.upper, np.where(problem.is_equality, -problem.b, np.inf)),
    )
    box = Bounds(*np.vstack([problem.x_bounds, problem.y_bounds]).T)
    for column, end in missing:
        sign = -1 if end else 1
        found = milp(sign * np.eye(1, problem.n + problem.m, column)[0], constraints=rows, bounds=box)
        if found.status == _INFEASIBLE:
            # Any bound holds where there is no point.
            other = bounds[column, 1 - end]
            bounds[column, end] = other if math.isfinite(other) else 0.0
        elif found.success and abs(found.fun) < _LARGEST:
            bounds[column, end] = sign * math.ceil(found.fun - _STEPS - _SHARE * abs(found.fun))
    # Rounding may cross the ends of a decision that has no whole value. The search finds that out for itself.
    lower, upper = bounds[decisions].T
    is_crossed = lower > upper
    is_upper_given = np.isfinite(problem.x_bounds[decisions, 1])
    bounds[decisions[is_crossed]] = np.where(is_upper_given, upper, lower)[is_crossed, None]
    return bounds
