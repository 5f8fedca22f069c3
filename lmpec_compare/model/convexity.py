"""Whether a quadratic form is convex, decided exactly, and what keeps it from being so."""

import heapq
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..errors import InputError
from . import precision, values
from .digits import is_rounded
from .values import Flags, Matrix

T = TypeVar("T")
# Two columns, the lesser first.
Monomial = tuple[int, int]
Monomials = dict[Monomial, Fraction]
# A symmetric matrix in rational numbers, by rows.
_Rows = dict[int, dict[int, Any]]

NEARLY_CONVEX = (
    "the follower is convex only up to rounding in Q, so its KKT conditions need not describe it exactly; round the "
    "factor that Q was computed from to a few digits, or add a little to Q's diagonal"
)
# On a unit diagonal: far above the error of a factorisation; and what rounding leaves a computed GᵀG below zero.
_CLEARLY, _NEARLY = 1e-8, 1e-13
# Up to this size, exact elimination is quicker than a test in floats.
_FEW_MONOMIALS = 50
# Elimination may take so many steps, and so many more for each monomial. A longer number counts as more steps.
_MOST_STEPS = 200_000
_STEPS_OF_A_MONOMIAL = 20
_BITS_OF_A_STEP = 256
# Up to this many variables, a matrix may be held dense.
_MOST_DENSE = 1000


def symmetric_part(Q: Matrix) -> Matrix:
    """(Q + Qᵀ)/2, computed on the decimals and rounded once, so that 0.1 and 0.2 give 0.15."""
    if Q.nnz == 0 or (Q != Q.T).nnz == 0:
        return Q
    halves: dict[tuple[int, int], Any] = {}
    for i, j, entry in zip(*(part.tolist() for part in values.triplets(Q))):
        for position in ((i, j), (j, i)):
            halves[position] = halves.get(position, 0) + values.exact(entry) / 2
    if changed := next((place for place, half in halves.items() if values.exact(float(half)) != half), None):
        place = f"follower.Q[{changed[0]}][{changed[1]}]"
        precision.warn(f"{place}: the mean of this entry and its mirror image was rounded")
    rows, columns = np.array(list(halves)).T
    return values.from_triplets(rows, columns, np.array([float(half) for half in halves.values()]), Q.shape)


def check_convex(hessian: Matrix, needed: str) -> bool:
    """False if only rounding in computed entries keeps the follower from being convex; a worse one is refused."""
    if hessian.nnz == 0 or _factorises(hessian, -_CLEARLY):
        return True
    if _factorises(hessian, _NEARLY * hessian.shape[0]):
        if _is_semidefinite(hessian):
            return True
        if is_rounded(hessian.data).any():
            precision.warn(f"follower.Q: {NEARLY_CONVEX}. It is solved, but nothing can be proved")
            return False
    cause = f"the follower is nonconvex (Q is not {needed} semidefinite), so KKT conditions would not describe it"
    raise InputError(cause, "follower.Q")


def _factorises(hessian: Matrix, shift: float) -> bool:
    """Whether the matrix is positive definite in floating point, once its unit diagonal is shifted."""
    from scipy.sparse.linalg import splu

    diagonal = hessian.diagonal()
    occupied = np.flatnonzero(np.diff(hessian.indptr))
    if (diagonal[occupied] <= 0).any():
        return False
    # On a unit diagonal the test does not depend on the units of y.
    unit = values.diagonal(diagonal[occupied] ** -0.5)
    shifted = unit @ hessian[occupied][:, occupied] @ unit + shift * sparse.eye_array(len(occupied))
    try:
        factors = splu(shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


def _is_semidefinite(hessian: Matrix) -> bool:
    from flint import fmpq

    rows: _Rows = {}
    for i, j, entry in zip(*(part.tolist() for part in values.triplets(hessian))):
        rows.setdefault(i, {})[j] = fmpq(*values.exact(entry).as_integer_ratio())
    take_squares(rows, lambda _: False)
    return not rows


def take_squares(rows: _Rows, is_bounded: Callable[[int], bool], most_work: float = math.inf) -> bool:
    """Eliminate one variable after another, sparsest row first. Nothing is left if the matrix is semidefinite.

    What is left will need bounds. So variables that have none go first, and the others only if their square is not tiny
    beside their products. False if that takes too much work, as the numbers grow with each step.
    """
    queue = sorted((is_bounded(i), len(row), i) for i, row in rows.items())
    while queue:
        has_bounds, size, k = heapq.heappop(queue)
        if k not in rows or len(row := rows[k]) != size:
            continue
        pivot = row.get(k, 0)
        is_small = has_bounds and any(entry**2 > 4 * pivot * abs(rows[j].get(j, 0)) for j, entry in row.items())
        if row and (pivot <= 0 or is_small):
            continue
        most_work -= len(row) ** 2 * (1 + (pivot.height_bits() // _BITS_OF_A_STEP if row else 0))
        if most_work < 0:
            return False
        rows.pop(k).pop(k, None)
        for i in row:
            factor = rows[i].pop(k) / pivot
            merged = rows[i] | {j: rows[i].get(j, 0) - factor * entry for j, entry in row.items()}
            rows[i] = {j: entry for j, entry in merged.items() if entry}
            heapq.heappush(queue, (is_bounded(i), len(rows[i]), i))
    return True


def blocks_of(monomials: Mapping[Monomial, T]) -> list[dict[Monomial, T]]:
    """The parts that share no variable."""
    parent: dict[int, int] = {}

    def root(k: int) -> int:
        while (above := parent.setdefault(k, k)) != k:
            parent[k] = parent[above]
            k = above
        return k

    for a, b in monomials:
        parent[root(a)] = root(b)
    blocks: dict[int, dict[Monomial, T]] = {}
    for key, entry in monomials.items():
        blocks.setdefault(root(key[0]), {})[key] = entry
    return list(blocks.values())


def as_float(number: Fraction) -> float:
    """One that is too large is refused later, by name."""
    return float(number) if abs(number) < 10**150 else 1e150 if number > 0 else -1e150


def as_matrix(monomials: Monomials) -> tuple[values.Indices, Matrix]:
    """The columns that occur, and in floats the symmetric H with zᵀHz = the sum."""
    columns, place = np.unique(np.array(list(monomials), dtype=np.int64), return_inverse=True)
    halves = [as_float(entry) / 2 for entry in monomials.values()]
    upper = sparse.csr_array((halves, tuple(place.reshape(-1, 2).T)), shape=(len(columns), len(columns)))
    return columns, sparse.csr_array(upper + upper.T)


def exact_rank(block: Monomials) -> int:
    from flint import fmpq, fmpq_mat

    place = {k: at for at, k in enumerate({k for key in block for k in key})}
    matrix = fmpq_mat(len(place), len(place))
    for (a, b), entry in block.items():
        matrix[place[a], place[b]] = matrix[place[b], place[a]] = fmpq(*entry.as_integer_ratio()) / (1 + (a != b))
    return int(matrix.rank())


def curvatures(block: Monomials) -> values.Vector | None:
    """Its eigenvalues on a unit diagonal, the least first. None if it is large, or plainly not convex."""
    columns, matrix = as_matrix(block)
    if len(columns) > _MOST_DENSE or matrix.diagonal().min() <= 0:
        return None
    size = np.sqrt(matrix.diagonal())
    return np.linalg.eigvalsh((matrix.toarray() / size / size[:, None]).clip(-2, 2))


def _is_singular_and_convex(block: Monomials) -> bool:
    """It is if each eigenvalue that is not exactly zero is clearly positive."""
    found = curvatures(block)
    return found is not None and found[0] > -_CLEARLY and (found > _CLEARLY).sum() == exact_rank(block)


def _negative_squares(block: Monomials, is_bounded: Flags) -> Monomials:
    """Few digits each, and together enough to leave the rest convex. On variables with bounds, if those will do."""
    columns, matrix = as_matrix(block)
    margin, sizes = _NEARLY * len(columns), values.largest_entries(matrix)
    for is_used in (is_bounded[columns], np.ones(len(columns), dtype=bool)):
        for share in 2.0 ** np.arange(round(math.log2(margin)), math.log2(len(columns)) + 3):
            shifts = np.array([float(f"{shift:.2g}") for shift in share * sizes * is_used])
            if _factorises(matrix + values.diagonal(shifts), -margin):
                return {(k, k): -values.exact(shift) for k, shift in zip(columns.tolist(), shifts.tolist()) if shift}
    raise AssertionError("a diagonal that outweighs each row makes any matrix definite")


def nonconvex_part(monomials: Monomials, is_bounded: Flags) -> Monomials:
    """Products and negative squares without which the form is convex. None are needed if it is convex as it stands."""
    from flint import fmpq

    found: Monomials = {}
    for block in blocks_of(monomials):
        if len(block) > _FEW_MONOMIALS and _factorises(as_matrix(block)[1], -_CLEARLY):
            continue
        rows: _Rows = {}
        for (a, b), entry in block.items():
            rows.setdefault(a, {})[b] = rows.setdefault(b, {})[a] = fmpq(*entry.as_integer_ratio()) / (1 + (a != b))
        if not take_squares(rows, lambda k: bool(is_bounded[k]), _MOST_STEPS + _STEPS_OF_A_MONOMIAL * len(block)):
            found |= {} if _is_singular_and_convex(block) else _negative_squares(block, is_bounded)
            continue
        for a, row in rows.items():
            for b, half in row.items():
                if a < b or (a == b and half < 0):
                    found[a, b] = Fraction(int(half.p), int(half.q)) * (1 + (a != b))
    return dict(sorted(found.items()))
