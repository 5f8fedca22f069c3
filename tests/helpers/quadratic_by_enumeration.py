"""The exact minimum of a small problem's objective as it is written, by trying every face of every pattern.

This shares nothing with the solver. A quadratic that is bounded below on a polyhedron is least at a stationary point
of some face, and the stationary points of one face all have one value.
"""

import itertools
import math

import numpy as np
from scipy.optimize import linprog


def least_on_faces(problem):
    """As a minimum; +inf if infeasible. It says nothing about an unbounded problem."""
    conditions, width = problem.conditions, problem.n + problem.m
    matrix = conditions.matrix.toarray()
    size = matrix.shape[1]
    hessian, cost = np.zeros((size, size)), np.zeros(size)
    cost[:width] = problem.sign * np.append(problem.c, problem.d)
    for first, second, entry in problem.products:
        for a, b in ((first, second), (second, first)):
            hessian[problem.columns[a], problem.columns[b]] += problem.sign * entry
    pairs = np.flatnonzero(~problem.is_equality)
    matrix = np.vstack([matrix, np.eye(size)[width + pairs]])
    ends = np.array([np.append(conditions.lower, 0.0 * pairs), np.append(conditions.upper, np.inf + pairs)])
    members = [(conditions.inner.start + j, len(conditions.lower) + k) for k, j in enumerate(pairs)]
    integers = problem.integer_columns
    boxes = [range(math.ceil(low), math.floor(high) + 1) for low, high in ends[:, integers].T]
    best = math.inf
    for levels, held in itertools.product(itertools.product(*boxes), itertools.product(*members)):
        sides = ends.copy()
        sides[:, integers] = levels
        sides[1, list(held)] = sides[0, list(held)]
        best = min([best, *_stationary_values(matrix, sides, hessian, cost, 0)])
    return best + problem.sign * problem.constant


def _point(matrix, sides):
    upper, lower = np.isfinite(sides[1]), np.isfinite(sides[0])
    rows, limits = np.vstack([matrix[upper], -matrix[lower]]), np.append(sides[1, upper], -sides[0, lower])
    return linprog(np.zeros(matrix.shape[1]), rows, limits, bounds=(None, None)).x


def _stationary_values(matrix, sides, hessian, cost, first):
    """Of this face, and of those on which rows from `first` on are tight too."""
    if _point(matrix, sides) is None:
        return
    tight = matrix[sides[0] == sides[1]]
    size, rank = len(cost), np.linalg.matrix_rank(tight)
    system = np.block([[matrix, np.zeros((len(matrix), len(tight)))], [hessian, tight.T]])
    if (z := _point(system, np.hstack([sides, [-cost, -cost]]))) is not None:
        yield cost @ z[:size] + z[:size] @ hessian @ z[:size] / 2
    for row in range(first, len(matrix)):
        for end in sides[np.isfinite(sides[:, row]), row]:
            if np.linalg.matrix_rank(np.vstack([tight, matrix[row]])) > rank:
                narrower = sides.copy()
                narrower[:, row] = end
                yield from _stationary_values(matrix, narrower, hessian, cost, row + 1)
