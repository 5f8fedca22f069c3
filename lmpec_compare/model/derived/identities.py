"""Sums that are zero at every feasible triple, and what they do to a quadratic function.

A variable times an equation is zero, and so is a multiplier times its slack. Any weighted sum of such terms may be
added to a function. Its products then change, and the right weights cancel some or all of them.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .. import values
from ..conditions import Conditions
from ..convexity import Monomial, Monomials
from ..data import Product
from .matching import MOST_ENTRIES_TO_MATCH, Matching, Terms, exact_row, products_left

# Coefficients by the number of a weight. The key CONSTANT stands for the number 1.
Sum = dict[int, Fraction]
CONSTANT = -1


class Identity(NamedTuple):
    """z[column]·(row - its lower side) = 0. The rows are counted as in a certificate: D, (5), (6), the named duals."""

    column: int
    row: int


class Quadratic(NamedTuple):
    """linear·z + monomials over z = (x, y, λ). `zeros` are the identities that were added to it, with their weights."""

    linear: dict[int, Fraction]
    monomials: Monomials
    zeros: dict[Identity, Fraction]


def monomial(first: int, second: int) -> Monomial:
    return (first, second) if first < second else (second, first)


def _without_zeros(terms: dict[Any, Fraction]) -> dict[Any, Fraction]:
    return {key: entry for key, entry in terms.items() if entry}


class Identities:
    def __init__(self, conditions: Conditions) -> None:
        self.problem = problem = conditions.problem
        every = np.arange(len(conditions.lower))
        leader = slice(problem.n + problem.m, conditions.inner.start)
        order = np.concatenate([every[part] for part in (leader, conditions.stationary, conditions.inner)])
        order = np.append(order, every[conditions.linked])
        self.matrix = conditions.matrix[order]
        self.lower = conditions.lower[order]
        self.upper = conditions.upper[order]
        first = len(problem.constraints)
        # Each y with its row of (5), and then each multiplier with its row of C(x).
        self.own = [Identity(problem.n + k, first + k) for k in range(problem.m + len(problem.b))]
        self._rows: dict[int, Sum] = {}

    def row(self, i: int) -> Sum:
        if i not in self._rows:
            self._rows[i] = exact_row(self.matrix, i)
        return self._rows[i]

    def recovered(self) -> list[Identity]:
        """Those of a follower whose conditions are among the leader's equations."""
        is_equation = self.lower == self.upper
        is_equation[len(self.problem.constraints) :] = False
        is_equation[[product.row for product in self.problem.constraints.products]] = False
        if self.problem.follower or not is_equation.any() or self.matrix.nnz > MOST_ENTRIES_TO_MATCH:
            return []
        columns, rows = np.array(self.own).T
        left = products_left(self.matrix, Terms(columns, rows, [1] * len(rows)))
        matching = Matching(self.matrix, np.flatnonzero(is_equation).tolist(), left, keeps_squares=True)
        return [Identity(k, i) for k, i, _ in matching.all_terms()]

    def function(self, linear: Iterable[float], products: Iterable[Product], sign: int = 1) -> Quadratic:
        monomials: Monomials = defaultdict(Fraction)
        for first, second, coefficient in products:
            key = monomial(self.problem.columns[first], self.problem.columns[second])
            monomials[key] += sign * values.exact(coefficient)
        terms = {k: sign * values.exact(entry) for k, entry in enumerate(linear) if entry}
        return Quadratic(terms, _without_zeros(monomials), {})

    def added(self, function: Quadratic, weights: Iterable[tuple[Identity, Fraction]]) -> Quadratic:
        linear = defaultdict(Fraction, function.linear)
        monomials = defaultdict(Fraction, function.monomials)
        zeros = defaultdict(Fraction, function.zeros)
        for identity, weight in weights:
            if weight:
                zeros[identity] += weight
                linear[identity.column] -= weight * values.exact(self.lower[identity.row])
                for k, entry in self.row(identity.row).items():
                    monomials[monomial(identity.column, k)] += weight * entry
        return Quadratic(_without_zeros(linear), _without_zeros(monomials), _without_zeros(zeros))

    def linear_rows(self) -> dict[int, Quadratic | None]:
        """The linear form of each row of D that has products, or None if it has none."""
        by_row: dict[int, list[Product]] = defaultdict(list)
        for row, first, second, coefficient in self.problem.constraints.products:
            by_row[row].append(Product(first, second, coefficient))
        usable = self.own + self.recovered()
        rows = {row: self.function((), products)._replace(linear=self.row(row)) for row, products in by_row.items()}
        return {row: self.made_linear(function, usable) for row, function in rows.items()}

    def in_multipliers(self, function: Quadratic) -> Quadratic:
        """In each product, a variable that is a dual gives way to its multipliers."""
        first = len(self.lower) - len(self.problem.duals)
        link = {self.problem.columns[name]: i for i, name in enumerate(self.problem.duals, first)}

        def replacements(monomials: Monomials) -> Iterator[tuple[Identity, Fraction]]:
            for (a, b), entry in monomials.items():
                if a in link or b in link:
                    yield Identity(b, link[a]) if a in link else Identity(a, link[b]), -entry

        for _ in range(2 if link else 0):
            function = self.added(function, replacements(function.monomials))
        return function

    def equations(self, function: Quadratic, identities: list[Identity]) -> dict[Monomial, Sum]:
        """The coefficient that each monomial has once these are added, in terms of their weights."""
        equations: dict[Monomial, Sum] = defaultdict(dict)
        for key, entry in function.monomials.items():
            equations[key][CONSTANT] = entry
        for number, (column, row) in enumerate(identities):
            for k, entry in self.row(row).items():
                equations[monomial(column, k)][number] = entry
        return equations

    def made_linear(self, function: Quadratic, identities: list[Identity]) -> Quadratic | None:
        """None if no weights on these identities cancel every product."""
        function = self.in_multipliers(function)
        system = Elimination()
        if not all(map(system.add, sorted(self.equations(function, identities).values(), key=len))):
            return None
        return self.added(function, system.weights(identities))


class Elimination:
    """Gaussian elimination on the weights, one equation at a time."""

    def __init__(self) -> None:
        self.solved: dict[int, Sum] = {}

    def copy(self) -> "Elimination":
        twin = Elimination()
        twin.solved = self.solved.copy()
        return twin

    def reduced(self, terms: Sum) -> Sum:
        """The same in unsolved weights. Each solution on the way is brought up to date, once."""
        pending = [key for key in terms if key in self.solved]
        while pending:
            stale = [key for key in self.solved[pending[-1]] if key in self.solved]
            if deeper := [key for key in stale if any(inner in self.solved for inner in self.solved[key])]:
                pending += deeper
            else:
                key = pending.pop()
                self.solved[key] = self._substituted(self.solved[key]) if stale else self.solved[key]
        return self._substituted(terms)

    def _substituted(self, terms: Sum) -> Sum:
        total: dict[int, Any] = {}
        for key, factor in terms.items():
            for inner, entry in self.solved.get(key, {key: 1}).items():
                total[inner] = total.get(inner, 0) + factor * entry
        return _without_zeros(total)

    def add(self, equation: Sum) -> bool:
        """Take Σ = 0, unless it contradicts those before it."""
        terms = self.reduced(equation)
        if (key := max(terms, default=CONSTANT)) == CONSTANT:
            return not terms
        pivot = terms.pop(key)
        self.solved[key] = {inner: -entry / pivot for inner, entry in terms.items()}
        return True

    def weights(self, identities: list[Identity]) -> Iterator[tuple[Identity, Fraction]]:
        """Those that nothing decides are 0."""
        for key, identity in enumerate(identities):
            yield identity, self.reduced({key: Fraction(1)}).get(CONSTANT, Fraction(0))
