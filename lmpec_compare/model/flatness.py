"""Quadratic objectives that are nearly flat in some direction, as a sum of squares is once it is multiplied out."""

import copy
from collections.abc import Iterator

import numpy as np

from .convexity import Monomials, as_matrix, blocks_of
from .digits import ROUNDING
from .problem import Problem

# On a unit diagonal, an LP cannot be trusted to see less curvature than this.
_SLIGHT = 1e-7
_MOST_VARIABLES = 1000


def _exact_rank(block: Monomials) -> int:
    from flint import fmpq, fmpq_mat

    place = {k: at for at, k in enumerate({k for key in block for k in key})}
    matrix = fmpq_mat(len(place), len(place))
    for (a, b), entry in block.items():
        matrix[place[a], place[b]] = matrix[place[b], place[a]] = fmpq(*entry.as_integer_ratio()) / (1 + (a != b))
    return int(matrix.rank())


def _nearly_flat_blocks(problem: Problem) -> Iterator[tuple[Monomials, float]]:
    """Those that are convex at least up to rounding, each with its least curvature that is not exactly zero."""
    for block in blocks_of(problem.objective.monomials) if problem.is_quadratic else ():
        if len(block) < 3:
            continue
        columns, matrix = as_matrix(block)
        if len(columns) > _MOST_VARIABLES or matrix.diagonal().min() <= 0:
            continue
        size = np.sqrt(matrix.diagonal())
        curvatures = np.linalg.eigvalsh((matrix.toarray() / size / size[:, None]).clip(-2, 2))
        if -ROUNDING <= curvatures[0] < _SLIGHT:
            least = float(np.sort(np.abs(curvatures))[-_exact_rank(block)])
            if least < _SLIGHT:
                yield block, least


def is_nearly_flat(problem: Problem) -> bool:
    return any(_nearly_flat_blocks(problem))


def without_rounded_curvature(problem: Problem) -> Problem | None:
    """The problem for a floating-point search, in which each block that is flat but for rounding counts as convex.

    None if it has no such block. No proof may rest on the result.
    """
    flat = {key: c for block, least in _nearly_flat_blocks(problem) if least <= ROUNDING for key, c in block.items()}
    if not flat:
        return None
    columns = {k for key in flat for k in key}
    convex, nonconvex = (
        {key: entry for key, entry in part.items() if columns.isdisjoint(key)}
        for part in (problem.objective.convex, problem.objective.nonconvex)
    )
    twin = copy.copy(problem)
    vars(twin)["objective"] = problem.objective._replace(convex=convex | flat, nonconvex=nonconvex)
    return twin
