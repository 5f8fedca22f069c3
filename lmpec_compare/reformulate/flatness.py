"""Quadratic objectives that are nearly flat in some direction, as a sum of squares is once it is multiplied out."""

import copy
from collections.abc import Iterator

import numpy as np

from ..model.convexity import Monomials, blocks_of, curvatures, exact_rank
from ..model.digits import ROUNDING
from ..model.problem import Problem

# On a unit diagonal, an LP cannot be trusted to see less curvature than this.
_SLIGHT = 1e-7


def _nearly_flat_blocks(problem: Problem) -> Iterator[tuple[Monomials, float]]:
    """Those that are convex at least up to rounding, each with its least curvature that is not exactly zero."""
    for block in blocks_of(problem.objective.monomials) if problem.is_quadratic else ():
        found = curvatures(block) if len(block) >= 3 else None
        if found is not None and -ROUNDING <= found[0] < _SLIGHT:
            least = float(np.sort(np.abs(found))[-exact_rank(block)])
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
