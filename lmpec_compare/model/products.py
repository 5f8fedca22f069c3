"""Products in the objective, made linear.

At every feasible triple y_k·(Px + Qy + q - Bᵀλ)_k = 0 and λ_j·(Ax + By + b)_j = 0, and so is any weighted sum of them.
If the quadratic part of such a sum is the given products, they equal the negative of its linear part.
"""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from ..display import listed
from ..errors import InputError, brief, suggestion
from . import values
from .data import ProblemData, Product
from .digits import ROUNDING

PLACE = "objective.products"
# Two columns of (x, y, λ), the lesser first.
_Monomial = tuple[int, int]
# Coefficients by key. A key k >= 0 is a weight; a key -1 - p is the given product p, which counts as 1.
_Sum = dict[int, Fraction]


class Weights(NamedTuple):
    """One for each row of (5), and one for each row of C(x)."""

    stationarity: list[Fraction]
    complementarity: list[Fraction]


def read_products(value: object, columns: Mapping[str, int]) -> tuple[Product, ...]:
    products = []
    for index, entry in enumerate(() if value is None else values.items(value, PLACE)):
        place = f"{PLACE}[{index}]"
        if len(values.items(entry, place)) != 3:
            raise InputError(f"expected [variable, variable, coefficient], found {len(entry)} entries", place)
        names = [values.text(name, place) for name in entry[:2]]
        for name in names:
            if name not in columns:
                raise InputError(f"there is no variable {brief(name)}; {suggestion(name, columns)}", place)
        products.append(Product(names[0], names[1], values.number(entry[2], place)))
    return tuple(products)


def _equations(problem: ProblemData, links: values.Matrix) -> dict[_Monomial, _Sum]:
    """For each monomial, what the weighted identities give it less what the products do. Weight k belongs to y_k, and
    weight m + j to λ_j, so each is its variable's column less n.
    """
    n, width = problem.n, problem.n + problem.m
    equations: dict[_Monomial, _Sum] = defaultdict(dict)

    def add(first: int, second: int, key: int, entry: Fraction) -> None:
        equation = equations[min(first, second), max(first, second)]
        equation[key] = equation.get(key, 0) + entry

    for matrix, top, left in ((problem.P, n, 0), (problem.Q, n, n), (problem.A, width, 0), (problem.B, width, n)):
        for i, k, entry in zip(*(part.tolist() for part in values.triplets(matrix))):
            add(top + i, left + k, top + i - n, values.exact(entry))
            if matrix is problem.B:
                add(top + i, left + k, k, -values.exact(entry))
    # A variable that is a dual stands for its multipliers.
    meaning = {name: [(k, 1)] for name, k in problem.columns.items()}
    for i, name in enumerate(problem.duals):
        span = slice(*links.indptr[i : i + 2])
        terms = zip(links.indices[span].tolist(), links.data[span].tolist())
        meaning[name] = [(k, -int(entry)) for k, entry in terms if k >= width]
    for p, (first, second, coefficient) in enumerate(problem.products):
        for (one, sign), (other, other_sign) in ((a, b) for a in meaning[first] for b in meaning[second]):
            add(one, other, -1 - p, -sign * other_sign * values.exact(coefficient))
    return equations


class _Elimination:
    """Gaussian elimination that keeps the products apart, so that a contradiction can name them."""

    def __init__(self) -> None:
        self.solved: dict[int, _Sum] = {}

    def reduced(self, terms: _Sum) -> _Sum:
        """The same in unsolved weights and products. Each solution on the way is brought up to date, once."""
        pending = [key for key in terms if key in self.solved]
        while pending:
            stale = [key for key in self.solved[pending[-1]] if key in self.solved]
            if deeper := [key for key in stale if any(inner in self.solved for inner in self.solved[key])]:
                pending += deeper
            else:
                key = pending.pop()
                self.solved[key] = self._substituted(self.solved[key]) if stale else self.solved[key]
        return self._substituted(terms)

    def _substituted(self, terms: _Sum) -> _Sum:
        total: dict[int, Any] = {}
        for key, factor in terms.items():
            for inner, entry in self.solved.get(key, {key: 1}).items():
                total[inner] = total.get(inner, 0) + factor * entry
        return {key: entry for key, entry in total.items() if entry}

    def add(self, equation: _Sum) -> _Sum:
        """Take Σ = 0. Gives the products that contradict it, if any do."""
        terms = self.reduced(equation)
        if (key := max(terms, default=-1)) < 0:
            return terms if sum(terms.values()) else {}
        pivot = terms.pop(key)
        self.solved[key] = {inner: -entry / pivot for inner, entry in terms.items()}
        return {}

    def value(self, key: int) -> Fraction:
        """Weights that nothing decides are 0."""
        return sum((entry for inner, entry in self.reduced({key: Fraction(1)}).items() if inner < 0), Fraction(0))


def find_weights(problem: ProblemData, links: values.Matrix) -> Weights:
    system = _Elimination()
    conflicts = [
        found for equation in sorted(_equations(problem, links).values(), key=len) if (found := system.add(equation))
    ]
    if conflicts:
        guilty = sorted({-1 - key for conflict in conflicts for key in conflict})
        cause = f"no linear function equals {listed((str(problem.products[p]) for p in guilty), len(guilty), 8)}"
        sums: list[Any] = [(sum(found.values()), sum(map(abs, found.values()))) for found in conflicts]
        if all(abs(miss) / size <= ROUNDING for miss, size in sums):
            hint = "the coefficients miss the needed ratios only by rounding, so give them with fewer digits"
        else:
            hint = "products must add up to a payment that the follower's conditions fix, with no term left out"
        raise InputError(f"{cause} on the feasible set, and a quadratic leader is not supported; {hint}", PLACE)
    weights = [system.value(key) for key in range(problem.m + len(problem.b))]
    return Weights(weights[: problem.m], weights[problem.m :])


def linear_terms(problem: ProblemData, weights: Weights) -> dict[int, Fraction]:
    """What the products equal, by column of (x, y, λ)."""
    terms = zip([*weights.stationarity, *weights.complementarity], [*problem.q.tolist(), *problem.b.tolist()])
    linear = {k: -weight * values.exact(side) for k, (weight, side) in enumerate(terms, problem.n) if weight and side}
    if any(abs(entry) > 10**300 for entry in linear.values()):
        raise InputError("their linear form has a coefficient that is too large for a float", PLACE)
    return linear
