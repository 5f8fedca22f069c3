"""The linear conditions on a triple, as the judge reads them.

This works from the `Problem` alone and never from `kkt.py`: a judge must not share the accused's mistakes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import values
from .data import ProblemData
from .digits import is_computed_side, is_rounded, rounded_sizes, sizes_of_entries, sizes_of_sides
from .values import Indices, Matrix, Vector


@dataclass(frozen=True, eq=False)
class Conditions:
    """lower <= matrix·(x, y, λ) <= upper. The rows are the bounds of D, its rows, (6), (5), and the named duals."""

    problem: ProblemData
    matrix: Matrix
    lower: Vector
    upper: Vector
    inner: slice
    stationary: slice
    integers: Indices

    @classmethod
    def of(cls, problem: ProblemData, links: Matrix) -> "Conditions":
        n = problem.n
        m = problem.m
        D = problem.constraints
        size = len(problem.b)
        leader, inner, stationary, end = np.cumsum([n + m, len(D), size, m]).tolist()
        transposed, q = problem.stationarity
        matrix = values.assemble(
            (end + len(problem.duals), n + m + size),
            (0, 0, values.diagonal(np.ones(n + m))),
            (leader, 0, D.x),
            (leader, n, D.y),
            (inner, 0, problem.A),
            (inner, n, problem.B),
            (stationary, 0, problem.P),
            (stationary, n, problem.Q),
            (stationary, n + m, -transposed),
            *([(end, 0, links)] if problem.duals else []),
        )
        box, inner_upper = (
            np.vstack([problem.x_bounds, problem.y_bounds]),
            np.where(problem.is_equality, -problem.b, np.inf),
        )
        linked = np.zeros(len(problem.duals))
        lower = np.concatenate([box[:, 0], D.lower, -problem.b, -q, linked])
        upper = np.concatenate([box[:, 1], D.upper, inner_upper, -q, linked])
        return cls(
            problem, matrix, lower, upper, slice(inner, stationary), slice(stationary, end), problem.integer_columns
        )

    @property
    def linked(self) -> slice:
        return slice(self.stationary.stop, len(self.lower))

    @cached_property
    def rows_of_products(self) -> Indices:
        """The rows of D that hold the linear form of their products, in which multipliers may stand."""
        rows = np.unique([product.row for product in self.problem.constraints.products]).astype(np.int64)
        return rows + self.problem.n + self.problem.m

    def cone(self) -> "Conditions":
        """What a direction must keep. It need not be whole, since some multiple of it is."""
        return replace(self, lower=values.cone(self.lower), upper=values.cone(self.upper), integers=self.integers[:0])

    @cached_property
    def triplets(self) -> tuple[Indices, Indices, Vector]:
        return values.triplets(self.matrix)

    @cached_property
    def rounded_entries(self) -> Vector:
        return rounded_sizes(self.matrix.data)

    @cached_property
    def noisy_entries(self) -> Vector:
        return sizes_of_entries(self.matrix.data)

    @cached_property
    def _sizes_of_sides(self) -> Vector:
        sides = np.array([self.lower, self.upper])
        return sizes_of_sides(sides, values.largest_entries(self.matrix), values.smallest_entries(self.matrix))

    def noisy_sides(self, sides: Vector) -> Vector:
        """With a side for each row: the size whose share `NOISE` it may be off by. That is 0 for a typed one."""
        of_lower, of_upper = self._sizes_of_sides
        return np.asarray(np.where(sides == self.lower, of_lower, of_upper))

    def sizes(self, columns: Vector, entries: Vector | None = None) -> Vector:
        """Σ|entry·column| in each row."""
        rows, used, own = self.triplets
        terms = np.abs((own if entries is None else entries) * columns[used])
        return np.asarray(np.bincount(rows, terms, len(self.lower)), dtype=float)

    def has_computed(self, rows: slice) -> bool:
        """Whether any number in these rows looks computed."""
        sides = np.concatenate([self.lower[rows], self.upper[rows]])
        return bool(is_rounded(self.matrix[rows].data).any() or is_computed_side(sides).any())

    def smallest(self, units: Vector) -> Vector:
        """Each row's least |entry|·unit, over the columns that have a unit; 0 if there is none."""
        least = values.smallest_entries(self.matrix, units)
        return np.where(least < np.inf, least, 0.0)

    def nearest_sides(self, activity: Vector) -> Vector:
        """The finite side that each row is nearest to, or 0."""
        sides = np.where(activity - self.lower <= self.upper - activity, self.lower, self.upper)
        return np.where(np.isfinite(sides), sides, 0.0)

    def multiplier_units(self, z: Vector) -> Vector:
        """A multiplier has no unit of its own. One unit is the least that matters as much as F in a row of (5)."""
        problem = self.problem
        F = self.sizes(np.concatenate([z, np.zeros(len(problem.b))]))[self.stationary] + np.abs(problem.q)
        rows, columns, entries = values.triplets(problem.B)
        units = np.full(len(problem.b), np.inf)
        np.minimum.at(units, rows, np.maximum(F[columns], 1.0) / np.abs(entries))
        return np.where(units < np.inf, units, 1.0)

    def label(self, row: int) -> str:
        problem, names = self.problem, self.problem.x_names + self.problem.y_names
        if row < len(names):
            return f"the bounds of {names[row]}"
        if row < self.inner.start:
            return problem.constraints.label(row - len(names))
        if row < self.inner.stop:
            return problem.row_label(row - self.inner.start)
        if row < self.stationary.stop:
            return problem.y_names[row - int(self.stationary.start)]
        return "{}, the dual of {}".format(*list(problem.duals.items())[row - self.stationary.stop])
