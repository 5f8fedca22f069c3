"""Write a quadratic form as a sum of squares with short numbers, and a rest that is safely positive definite."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...lp.highs import Lp
from ...lp.status import LpFailure, LpStatus
from ...model.values import Flags, Vector

# With ones on the diagonal: the eigenvalues that get no square, what the others leave to the rest, and the least
# eigenvalue that the rest must have.
_FLAT = 1e-4
_LEFT = 1e-5
_DEFINITE = 1e-9
_DIGITS = 9


class Squares(NamedTuple):
    """The matrix is formsᵀ·forms + the rest + products of bounds. `taken[a, b]`, for a <= b, is their z_a·z_b."""

    forms: Vector
    taken: Vector


def split_into_squares(matrix: Vector, is_bounded: Flags) -> Squares | None:
    """`is_bounded` tells for each end which variables have it. The diagonal is positive."""
    size = np.sqrt(matrix.diagonal())
    sizes = size * size[:, None]
    for way in (_by_nothing, _by_secants, _by_corners):
        taken = np.triu(way(matrix / sizes, is_bounded) * sizes * (2 - np.eye(len(size))))
        taken[taken != 0] = [float(f"{entry:.6g}") for entry in taken[taken != 0].tolist()]
        scaled = (matrix - (taken + taken.T) / 2) / sizes
        strengths, directions = np.linalg.eigh(scaled)
        forms = (directions * np.sqrt((strengths - _LEFT).clip(min=0.0))).T[strengths > _FLAT] * size
        grid = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(size)))
        forms = np.round(forms * grid) / grid
        if len(forms) and np.linalg.eigvalsh(scaled - (forms / size).T @ (forms / size))[0] >= _DEFINITE:
            return Squares(forms, taken)
    return None


def _lacking(matrix: Vector) -> float:
    return 1.05 * max(-float(np.linalg.eigvalsh(matrix)[0]), 0.0) + 100 * _DEFINITE


def _by_nothing(matrix: Vector, is_bounded: Flags) -> Vector:
    return np.zeros_like(matrix)


def _by_secants(matrix: Vector, is_bounded: Flags) -> Vector:
    """(z - lower)·(upper - z) is never negative, and taking it away adds to the diagonal."""
    return np.diag(-_lacking(matrix) * is_bounded.all(axis=0))


def _by_corners(matrix: Vector, is_bounded: Flags) -> Vector:
    """For a singular matrix over an orthant. Let a point into the orthant, with no part along the flat directions.

    Then aaᵀ without its diagonal is a sum of products of bounds. Taking a little of it away adds to the diagonal, and
    costs only the directions that have curvature to spare.
    """
    strengths, directions = np.linalg.eigh(matrix)
    flat, inward = directions.T[strengths <= _FLAT], np.where(is_bounded[0], 1.0, -1.0 * is_bounded[1])
    lower, upper = np.abs(inward), np.where(inward == 0, 0.0, np.inf)
    try:
        lp = Lp(sparse.csr_array(flat * inward), np.ones(len(inward)))
        solution = lp.solve(np.pad(lower, (0, len(flat))), np.pad(upper, (0, len(flat))))
    except LpFailure:
        return np.zeros_like(matrix)
    a = inward * solution.variables[: len(inward)] if solution.status is LpStatus.OPTIMAL else 0 * inward
    return np.asarray(_lacking(matrix) * (np.outer(a, a) - np.diag(a * a)))
