"""(CP) as one sparse LP with its complementary pairs."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..lp.data import UNDECIDED, Fixing
from ..lp.rational.simplex import Sparse
from ..lp.tolerances import COMPLEMENTARITY
from ..model import values
from ..model.digits import RESIDUE, ROUNDING, is_rounded
from ..model.problem import Problem
from ..model.result import Triple
from ..model.values import Indices, Matrix, Vector
from .scaling import in_units, scale_factors

# From this number on, a row is one that a proof derives. Only the writer of a certificate gives it its place there.
DERIVED = 1 << 40


class BoundRow(NamedTuple):
    """A row with one entry, lower <= coefficient·column <= upper, which the LP holds as a bound."""

    row: int
    column: int
    coefficient: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Kkt:
    """Minimise cost·z over the columns z = (x, y, λ). Of a quadratic objective that is only the linear part.

    An integer follower has no KKT conditions, so then there is no λ, no (5) and no pair.

    The rows are those of D, (5), (6), and one for each named dual; `rows` lists the ones that are not mere bounds.
    A *variable* is a column or, after the columns, a row's activity. Member `side` of pair j is
    `direction[j, side] * (variable[member[j, side]] - origin[j, side])`, and a branch holds it at or below zero. So a
    branch only tightens one bound. Integer columns keep the problem's own unit.
    """

    problem: Problem
    matrix: Matrix
    cost: Vector
    lower: Vector
    upper: Vector
    rows: Indices
    bound_rows: list[BoundRow]
    pair_rows: Indices
    member: Indices
    origin: Vector
    direction: Vector
    integers: Indices
    # The problem's units in one unit of each variable, of each member and of the cost.
    unit: Vector
    member_unit: Vector
    cost_unit: float = 1.0
    has_merged_bounds: bool = False
    # The follower is described by its KKT conditions, so a point that meets the pairs has its best response.
    has_kkt_conditions: bool = True
    # What presolve has taken out of the cost, in the cost's unit.
    cost_shift: float = 0.0
    # The exact terms of the rows from `DERIVED` on, in the problem's units.
    derived_terms: tuple[Sparse, ...] = ()

    @classmethod
    def of(cls, problem: Problem) -> "Kkt":
        problem = problem.lifted
        n = problem.n
        m = problem.m
        p = len(problem.constraints)
        size = problem.multiplier_count
        width, is_equality = n + m + size, problem.is_equality[:size]
        matrix, row_lower, row_upper = all_rows(problem)
        is_kept = np.ones(len(row_lower), dtype=bool)
        if problem.has_integer_follower:
            matrix, is_kept[p : p + m] = matrix[:, :width], False
        box = np.vstack([problem.implied_x_bounds, problem.y_bounds])
        lower = np.concatenate([box[:, 0], np.where(is_equality, -np.inf, 0.0)])
        upper = np.concatenate([box[:, 1], np.full(size, np.inf)])

        is_bound = np.diff(matrix.indptr) == 1
        is_bound[p : p + m] = is_bound[list(problem.linear_rows)] = False
        rows, folded = np.flatnonzero(is_kept & ~is_bound), np.flatnonzero(is_bound)
        first = matrix.indptr[folded]
        parts = (folded, matrix.indices[first], matrix.data[first], row_lower[folded], row_upper[folded])
        bound_rows = [BoundRow(*entry) for entry in zip(*(part.tolist() for part in parts))]
        holder = width + np.cumsum(~is_bound) - 1
        factor = np.ones(len(is_bound))
        origin = row_lower.copy()
        ends = np.array([[_quotient(side, row.coefficient) for side in row[3:]] for row in bound_rows]).reshape(-1, 2)
        owners = np.concatenate([np.arange(width), parts[1]])
        ends, has_merged_bounds = _merged(owners, np.vstack([np.column_stack([lower, upper]), ends]))
        lower, upper = np.full(width, -np.inf), np.full(width, np.inf)
        np.maximum.at(lower, owners, ends.min(axis=1) + 0.0)
        np.minimum.at(upper, owners, ends.max(axis=1) + 0.0)
        integers = problem.integer_columns
        lower[integers] = np.ceil(lower[integers] - COMPLEMENTARITY) + 0.0
        upper[integers] = np.floor(upper[integers] + COMPLEMENTARITY)
        holder[folded] = parts[1]
        factor[folded] = parts[2]
        origin[folded] = ends[width:, 0]

        pair_rows = np.flatnonzero(~is_equality)
        slack_rows, ones = p + m + pair_rows, np.ones(len(pair_rows))
        return cls(
            problem=problem,
            matrix=matrix[rows] if len(rows) < len(is_kept) else matrix,
            cost=problem.sign * problem.linear_cost[:width],
            lower=np.concatenate([lower, row_lower[rows]]),
            upper=np.concatenate([upper, row_upper[rows]]),
            rows=rows,
            bound_rows=bound_rows,
            pair_rows=pair_rows,
            member=np.column_stack([n + m + pair_rows, holder[slack_rows]]),
            origin=np.column_stack([0 * ones, origin[slack_rows]]),
            direction=np.column_stack([ones, np.sign(factor[slack_rows])]),
            integers=integers,
            unit=np.ones(width + len(rows)),
            member_unit=np.column_stack([ones, np.abs(factor[slack_rows])]),
            has_merged_bounds=has_merged_bounds,
            has_kkt_conditions=not problem.has_integer_follower,
        )

    def scaled(self) -> "Kkt":
        """The same model in units that bring its numbers near 1. They are powers of two, so nothing is rounded."""
        unit, cost_unit = scale_factors(self.matrix, self.cost, self.lower, self.upper)
        unit[self.integers] = 1.0
        if self.problem.is_quadratic:
            cost_unit = self._unit_of_a_quadratic_cost(unit)
        return self.rescaled(unit, cost_unit)

    def unscaled(self) -> "Kkt":
        """The same model in the problem's own units."""
        return self.rescaled(1 / self.unit, 1 / self.cost_unit)

    def rescaled(self, unit: Vector, cost_unit: float) -> "Kkt":
        """Each new unit is this many of the present one."""
        return replace(
            self,
            matrix=in_units(self.matrix, unit),
            cost=self.cost * unit[: self.width] / cost_unit,
            lower=self.lower / unit,
            upper=self.upper / unit,
            origin=self.origin / unit[self.member],
            unit=self.unit * unit,
            member_unit=self.member_unit * unit[self.member],
            cost_unit=self.cost_unit * cost_unit,
        )

    def _unit_of_a_quadratic_cost(self, unit: Vector) -> float:
        objective = self.problem.objective
        terms = (*objective.convex.items(), *objective.nonconvex.items())
        sizes = np.abs(np.append(self.cost * unit[: self.width], [float(c) * unit[a] * unit[b] for (a, b), c in terms]))
        return float(2.0 ** np.round(np.log2(sizes[sizes > 0]).mean())) if sizes.any() else 1.0

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def pairs(self) -> int:
        return len(self.pair_rows)

    @property
    def row_count(self) -> int:
        """Of `all_rows`. A certificate numbers added rows from here."""
        problem = self.problem
        return len(problem.constraints) + problem.m + len(problem.b) + len(problem.duals)

    @property
    def next_row(self) -> int:
        """The number for a row that is added now, unless a proof derives it."""
        return int(self.rows[self.rows < DERIVED].max(initial=self.row_count - 1)) + 1

    @property
    def offset(self) -> float:
        return self.problem.sign * self.problem.constant + self.cost_shift * self.cost_unit

    def undecided(self) -> Fixing:
        return np.full(self.pairs, UNDECIDED, dtype=np.int8)

    def bounds(self, fixing: Fixing, integer_values: Vector | None = None) -> tuple[Vector, Vector]:
        """The bounds of all variables when the given members are zero, and the integers have the given values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        decided = np.flatnonzero(fixing != UNDECIDED)
        chosen = decided, fixing[decided]
        member = self.member[chosen]
        origin = self.origin[chosen]
        rises = self.direction[chosen] > 0
        np.maximum.at(lower, member[~rises], origin[~rises])
        np.minimum.at(upper, member[rises], origin[rises])
        if integer_values is not None:
            np.maximum.at(lower, self.integers, integer_values)
            np.minimum.at(upper, self.integers, integer_values)
        return lower, upper

    def members(self, variables: Vector) -> Vector:
        """Each pair's multiplier and slack, in the model's units."""
        return self.direction * (variables[self.member] - self.origin)

    def cost_of_members(self, weights: Vector) -> Vector:
        """The cost on the columns that is the members' weighted sum, up to a constant."""
        on_variables = np.bincount(self.member.ravel(), (weights * self.direction).ravel(), len(self.lower))
        return np.asarray(on_variables[: self.width] + on_variables[self.width :] @ self.matrix)

    def pattern(self, variables: Vector) -> Fixing:
        """The complementarity pattern nearest to a point."""
        return np.asarray(self.members(variables).argmin(axis=1), dtype=np.int8)

    def is_complementary(self, variables: Vector) -> bool:
        return bool((self.members(variables).min(axis=1) <= COMPLEMENTARITY).all())

    def f(self, cost: float) -> float:
        """The objective, as a minimum in the problem's units, for a value of the LP."""
        return cost * self.cost_unit + self.offset

    def cost_of(self, f: float) -> float:
        return (f - self.offset) / self.cost_unit

    def triple(self, variables: Vector) -> Triple:
        n, m = self.problem.n, self.problem.m
        z = variables[: self.width] * self.unit[: self.width]
        return Triple(z[:n], z[n : n + m], z[n + m : n + m + len(self.problem.b)])


def all_rows(problem: Problem) -> tuple[Matrix, Vector, Vector]:
    """The rows of D, (5), (6) and the named duals over (x, y, λ), with their sides. Certificates count them so."""
    n = problem.n
    m = problem.m
    p = len(problem.constraints)
    size = len(problem.b)
    transposed, q = problem.stationarity
    matrix = values.assemble(
        (p + m + size + len(problem.duals), n + m + size),
        (0, 0, problem.constraints.x),
        (0, n, problem.constraints.y),
        (p, 0, problem.P),
        (p, n, problem.Q),
        (p, n + m, -transposed),
        (p + m, 0, problem.A),
        (p + m, n, problem.B),
        *([(p + m + size, 0, problem.links)] if problem.duals else []),
    )
    matrix = values.with_rows(matrix, {row: form.linear for row, form in problem.linear_rows.items()})
    linked, inner_upper = np.zeros(len(problem.duals)), np.where(problem.is_equality, -problem.b, np.inf)
    lower = np.concatenate([problem.constraints.lower, -q, -problem.b, linked])
    return matrix, lower, np.concatenate([problem.constraints.upper, -q, inner_upper, linked])


def _quotient(side: float, coefficient: float) -> float:
    """Rounded once, so that bounds which are equal as decimals are equal as floats."""
    approximate = side / coefficient
    if abs(coefficient) == 1 or not math.isfinite(approximate * 2):
        return approximate
    return float(values.exact(side) / values.exact(coefficient))


def _merged(owners: Indices, ends: Vector) -> tuple[Vector, bool]:
    """Make a variable's bounds equal where they differ only by rounding. Rows get a tolerance, but bounds get none."""
    flat = ends.flatten()
    finite = np.flatnonzero(np.isfinite(flat))
    order = finite[np.lexsort((flat[finite], owners[finite // 2]))]
    sizes, steps = np.abs(flat[order[1:]]), np.diff(flat[order])
    is_near = (np.diff(owners[order // 2]) == 0) & (steps <= np.maximum(ROUNDING * sizes, RESIDUE))
    if not steps[is_near].any():
        return ends, False
    is_computed = is_rounded(flat[order])
    is_near &= (steps == 0) | is_computed[1:] | is_computed[:-1]
    for k in np.flatnonzero(is_near).tolist():
        flat[order[k + 1]] = flat[order[k]]
    return flat.reshape(ends.shape), bool(steps[is_near].any())
