"""Strong duality for a quadratic follower, as one convex inequality for each independent block.

The sum of the pairs' products is zero. Where the follower is quadratic, squares of its variables are left in that sum.
Take from it products that cannot be negative, such as (x - its lower bound)·(y - its lower bound), until only a sum of
squares and a linear part remain. Those cannot be positive then: linear·z + Σ (form·z)² <= upper.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...lp.rational.simplex import Rational, Sparse, as_rational, exact_rows, to_float
from ...model import values
from ...model.derived.matching import uncancelled_products
from ...model.problem import Problem
from ...model.values import Flags, Indices, Matrix
from ..kkt import all_rows
from ..presolve.dominance import opposite_rows
from .squares import split_into_squares

# Many products with their bounds would say little, and each is worked out in fractions.
_MOST_ENTRIES = 500_000
_MOST_SQUARES = 500
_MOST_PRODUCTS = 5000
# A bound so far out stands for none.
_HUGE = 1e9


class Side(NamedTuple):
    """A factor that is never negative: how far a variable, or after the variables a row, is from one of its sides."""

    of: int
    is_upper: bool


class Curve(NamedTuple):
    """One block. `zeros` are (variable, row) as in `Terms`, and `products` are what is taken from their sum."""

    zeros: list[tuple[int, int]]
    products: list[tuple[Side, Side, Rational]]
    forms: list[dict[int, float]]
    linear: Sparse
    upper: Rational

    def to_dict(self) -> dict[str, Any]:
        return {
            "zeros": [list(zero) for zero in self.zeros],
            "products": [[*a, *b, str(weight)] for a, b, weight in self.products],
            "forms": [[list(entry) for entry in form.items()] for form in self.forms],
            "linear": [[k, str(entry)] for k, entry in self.linear.items()],
            "upper": str(self.upper),
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Curve":
        products = [(Side(*each[:2]), Side(*each[2:4]), fmpq(each[4])) for each in data["products"]]
        zeros, linear = [(k, i) for k, i in data["zeros"]], {k: fmpq(entry) for k, entry in data["linear"]}
        return cls(zeros, products, list(map(dict, data["forms"])), linear, fmpq(data["upper"]))


class _Factors:
    """The variables and then the rows, as linear functions with their sides."""

    def __init__(self, problem: Problem) -> None:
        rows, lower, upper = all_rows(problem)
        self.width = width = rows.shape[1]
        self.matrix = sparse.vstack([sparse.eye_array(width), rows], format="csr")
        multipliers = np.column_stack([np.where(problem.is_equality, -np.inf, 0.0), np.full(len(problem.b), np.inf)])
        box = np.vstack([problem.x_bounds, problem.y_bounds, multipliers])
        self.sides = np.stack([np.append(box[:, 0], lower), np.append(box[:, 1], upper)])
        # By end and variable: the factor that is its tightest bound.
        self.bound: list[list[Side | None]] = [[None] * width, [None] * width]
        tightest = np.full((2, width), -np.inf)
        for i in np.flatnonzero(np.diff(self.matrix.indptr) == 1).tolist():
            k, entry = int(self.matrix.indices[self.matrix.indptr[i]]), self.matrix.data[self.matrix.indptr[i]]
            for side in (0, 1):
                end, at = side if entry > 0 else 1 - side, self.sides[side, i] / entry
                if (inward := -at if end else at) > max(tightest[end, k], -_HUGE):
                    tightest[end, k], self.bound[end][k] = inward, Side(i, bool(side))
        self.is_bounded: Flags = tightest > -np.inf
        self._exact: dict[int, Sparse] = {}

    def equations(self, count: int) -> list[tuple[Side, Side]]:
        """The equalities among the first rows, also those typed as two rows. Each is a factor and its negative."""
        lower, upper = self.sides[:, self.width : self.width + count]
        rows = self.matrix[self.width : self.width + count]
        equal = np.flatnonzero((lower == upper) & (np.diff(rows.indptr) > 1)).tolist()
        found = [(i, False, i, True) for i in equal] + opposite_rows(rows, lower, upper)
        return [(Side(self.width + i, a), Side(self.width + j, b)) for i, a, j, b in found]

    def read_exactly(self, wanted: list[int]) -> None:
        self._exact |= zip(wanted, exact_rows(self.matrix[wanted]))

    def exactly(self, factor: Side) -> tuple[Sparse, Rational]:
        """Its terms and its constant."""
        terms, side = self._exact[factor.of], as_rational(float(self.sides[int(factor.is_upper), factor.of]))
        return ({k: -entry for k, entry in terms.items()}, side) if factor.is_upper else (terms, -side)


class _Polynomial:
    def __init__(self, factors: _Factors) -> None:
        self.factors, self.constant = factors, fmpq()
        self.linear: Sparse = defaultdict(fmpq)
        self.quadratic: dict[tuple[int, int], Rational] = defaultdict(fmpq)
        self.products: list[tuple[Side, Side, Rational]] = []

    def add(self, first: tuple[Sparse, Rational], second: tuple[Sparse, Rational], weight: Rational) -> None:
        for (terms, _), (_, constant) in ((first, second), (second, first)):
            for k, entry in terms.items() if constant else ():
                self.linear[k] += weight * constant * entry
        self.constant += weight * first[1] * second[1]
        for a, one in first[0].items():
            scaled = weight * one
            for b, other in second[0].items():
                self.quadratic[(a, b) if a < b else (b, a)] += scaled * other

    def take(self, a: Side, b: Side, first: int, second: int, amount: Rational) -> bool:
        """Take away that multiple of a·b which has this amount of first·second, if the multiple is positive."""
        one, other = self.factors.exactly(a), self.factors.exactly(b)
        weight = amount / (one[0][first] * other[0][second])
        if weight > 0:
            self.add(one, other, -weight)
            self.products.append((a, b, weight))
        return bool(weight > 0)

    def take_corner(self, first: int, second: int, amount: Rational) -> bool:
        """With the same variable twice, only a negative amount can be taken, which leaves the secant."""
        bound = self.factors.bound
        for end in (0, 1):
            a, b = bound[end][first], bound[end if amount > 0 else 1 - end][second]
            if a and b:
                return self.take(a, b, first, second, amount)
        return False


def _symmetric(weights: Matrix, functions: Matrix) -> Matrix:
    return uncancelled_products(weights, functions, 1e-14) / 2


def _slack_equations(factors: _Factors, count: int, quadratic: Matrix) -> dict[int, tuple[int, Side, Side]]:
    """For each variable that has one product and is in one equation: its partner, and that equation."""
    equations = factors.equations(count)
    if not equations:
        return {}
    columns = factors.matrix[[a.of for a, _ in equations]].tocsc()
    found, used = dict[int, tuple[int, Side, Side]](), set[tuple[int, Side, Side]]()
    for k in np.flatnonzero((np.diff(quadratic.indptr) == 1) & (np.diff(columns.indptr) == 1)).tolist():
        partner = int(quadratic.indices[quadratic.indptr[k]])
        each = (partner, *equations[int(columns.indices[columns.indptr[k]])])
        if partner != k and partner not in found and each not in used and factors.is_bounded[:, partner].any():
            found[k] = each
            used.add(each)
    return found


def find_curves(problem: Problem) -> list[Curve]:
    """The blocks that have squares, and bounds enough for their other products. Floats decide which those are."""
    n = problem.n
    first = len(problem.constraints)
    count = problem.m + len(problem.b)
    factors = _Factors(problem)
    width, functions = factors.width, factors.matrix
    if functions.nnz > _MOST_ENTRIES:
        return []
    own, rows = n + np.arange(count), width + first + np.arange(count)
    weights = values.from_triplets(own, rows, np.ones(count), functions.shape[::-1])
    quadratic = _symmetric(weights, functions)
    if slacks := _slack_equations(factors, first, quadratic):
        slack, (partner, row, _) = np.array(list(slacks)), zip(*slacks.values())
        at = np.array([side.of for side in row])
        amounts = -2 * quadratic.data[quadratic.indptr[slack]] / functions[at, slack]
        weights = weights + values.from_triplets(np.array(partner), at, amounts, weights.shape)
        quadratic = _symmetric(weights, functions)
    is_curved = quadratic.diagonal() > 0
    if not 0 < is_curved.sum() <= _MOST_SQUARES:
        return []
    is_own = (np.diff(weights.indptr) > 0) * 1.0
    _, block = connected_components(abs(weights) @ abs(functions) @ values.diagonal(is_own), False)
    curves = []
    for number in np.unique(block[is_curved & (is_own > 0)]).tolist():
        inside = block == number
        part = _symmetric(values.diagonal(inside * 1.0) @ weights, functions)
        zeros = [(k, i - width) for k, i in zip(own[inside[own]].tolist(), rows[inside[own]].tolist())]
        if curve := _curve(factors, part, zeros, {k: each for k, each in slacks.items() if inside[each[0]]}):
            curves.append(curve)
    return curves


def _has_corners(quadratic: Matrix, is_curved: Flags, is_bounded: Flags) -> bool:
    a, b, entries = values.triplets(quadratic)
    alike, opposite = (is_bounded[:, a] & is_bounded[order][:, b] for order in ([0, 1], [1, 0]))
    is_product = ~(is_curved[a] & is_curved[b])
    has_corner: Any = np.where(entries > 0, alike, opposite).any(axis=0)
    return bool(has_corner[is_product].all() and is_product.sum() <= 2 * _MOST_PRODUCTS)


def _take_squares(total: _Polynomial, curved: Indices) -> list[dict[int, float]] | None:
    """All that is left of the quadratic part is among these variables."""
    matrix, place = np.zeros((len(curved), len(curved))), {k: at for at, k in enumerate(curved.tolist())}
    for (a, b), amount in total.quadratic.items():
        if amount:
            matrix[place[a], place[b]] = to_float(amount)
    matrix, forms = (matrix + matrix.T) / 2, list[dict[int, float]]()
    groups, group = connected_components(matrix != 0, False)
    for number in range(groups):
        inside = np.flatnonzero(group == number)
        found = split_into_squares(matrix[np.ix_(inside, inside)], total.factors.is_bounded[:, curved[inside]])
        if found is None:
            return None
        names = curved[inside].tolist()
        forms += [{k: entry for k, entry in zip(names, form) if entry} for form in found.forms.tolist()]
        for a, b in np.argwhere(found.taken).tolist():
            if not total.take_corner(names[a], names[b], as_rational(float(found.taken[a, b]))):
                return None
    return forms


def _curve(
    factors: _Factors, quadratic: Matrix, zeros: list[tuple[int, int]], slacks: dict[int, tuple[int, Side, Side]]
) -> Curve | None:
    is_curved = quadratic.diagonal() > 0
    if not is_curved.any() or not _has_corners(quadratic, is_curved, factors.is_bounded):
        return None
    sides = [side for ends in (*factors.bound, *(each[1:] for each in slacks.values())) for side in ends if side]
    factors.read_exactly([side.of for side in sides] + [factors.width + i for _, i in zeros])
    total = _Polynomial(factors)
    for k, i in zeros:
        total.add(({k: fmpq(1)}, fmpq()), factors.exactly(Side(factors.width + i, False)), fmpq(1))
    for k, (partner, *equation) in slacks.items():
        amount, end = total.quadratic[min(k, partner), max(k, partner)], factors.bound[0][partner]
        if (end := end or factors.bound[1][partner]) and not total.take(end, equation[0], partner, k, amount):
            total.take(end, equation[1], partner, k, amount)
    # Floats have only screened it. From here on all comes from the exact sum.
    curved = {a for (a, b), amount in total.quadratic.items() if a == b and amount > 0}
    for (a, b), amount in list(total.quadratic.items()):
        if amount and not (a in curved and b in curved) and not total.take_corner(a, b, amount):
            return None
    if not (forms := _take_squares(total, np.array(sorted(curved), dtype=np.int64))):
        return None
    linear = {k: entry for k, entry in total.linear.items() if entry}
    return Curve(zeros, total.products, forms, linear, -total.constant)
