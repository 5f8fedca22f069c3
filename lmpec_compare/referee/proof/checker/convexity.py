"""Whether a symmetric matrix is positive semidefinite."""

import math
from fractions import Fraction
from operator import mul

from .algebra import Terms, common_denominator

_DENSE_ROW = 8
_EXTRA_BITS = 200


def _has_square_root(rows: dict[int, Terms]) -> bool:
    """Cholesky in whole numbers, which is quick on a dense matrix. It succeeds only if that is positive definite.

    Rounding down leaves a remainder below `root` at each place off the diagonal, and at least `len(rows)·root` on it.
    So the matrix is LLᵀ plus one that is diagonally dominant.
    """
    scale = common_denominator(entry for row in rows.values() for entry in row.values()) << _EXTRA_BITS
    root = math.isqrt(max(abs(int(row.get(i, 0) * scale)) for i, row in rows.items()))
    factor: list[list[int]] = []
    for i, row in rows.items():
        line: list[int] = []
        for j, earlier in zip(rows, factor):
            line.append((int(row.get(j, 0) * scale) - sum(map(mul, line, earlier))) // earlier[-1])
        rest = int(row.get(i, 0) * scale) - sum(map(mul, line, line)) - len(rows) * root
        if rest <= 0:
            return False
        factor.append([*line, math.isqrt(rest)])
    return True


def is_semidefinite(rows: dict[int, Terms]) -> bool:
    """Eliminate one variable after another from a symmetric matrix, which is used up."""
    may_be_definite = True
    for k in sorted(rows, key=lambda k: len(rows[k])):
        if may_be_definite and len(rows[k]) > _DENSE_ROW:
            if _has_square_root(rows):
                return True
            may_be_definite = False
        row = rows.pop(k)
        pivot = row.pop(k, 0)
        if pivot < 0 or (row and not pivot):
            return False
        for i in row:
            factor = Fraction(rows[i].pop(k), pivot)
            merged = rows[i] | {j: rows[i].get(j, 0) - factor * entry for j, entry in row.items()}
            rows[i] = {j: entry for j, entry in merged.items() if entry}
    return True
