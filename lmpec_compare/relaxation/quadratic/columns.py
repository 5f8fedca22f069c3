"""(CP)'s LP with columns for a quadratic objective.

The convex part is a sum of squares of linear forms. A row sets each form equal to the sum of its *segments*, to which
`parabolas.py` gives the slopes and lengths of some tangents. Here they are free and cost nothing, which is the tangent
at zero. Each nonconvex product is a column of its own, as in strong duality.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ...model import values
from ...model.convexity import Monomial, as_matrix, blocks_of
from ...model.values import Indices, Matrix, Vector
from ..kkt import Kkt
from ..scaling import in_units, largest_in_rows, power_of_two
from ..strengthen.lifting import NO_PRODUCTS, Products

SEGMENTS = 10
# On a unit diagonal, a pivot below this is rounding.
_FLAT = 1e-14
# How far from zero the first tangents reach where a form has no bound.
_REACH = 16.0


class Squares(NamedTuple):
    """The convex part is Σ (forms·z)². `inverse` gives a z at which the forms have any given values."""

    forms: Matrix
    inverse: Matrix


class QuadraticCost(NamedTuple):
    """On top of the LP's cost comes Σ weight·(sum of segments)². That cost has coefficient·w for each w = u·v."""

    segments: Indices  # (square, segment)
    weight: Vector
    rows: Indices  # of the forms, before presolve
    span: Vector  # (square, lower or upper): where its first tangents go
    factors: Indices
    u: Indices
    v: Indices
    w: Indices
    coefficient: Vector
    # The problem's units in one unit of each square's form, and then of each factor.
    unit: Vector

    @property
    def columns(self) -> Indices:
        return np.concatenate([self.segments.ravel(), self.factors, self.w])

    def moved(self, place: Indices) -> "QuadraticCost":
        moved = {key: place[getattr(self, key)] for key in ("segments", "factors", "u", "v", "w")}
        return self._replace(**moved)

    def coordinates(self, variables: Vector) -> Vector:
        """All that the quadratic part depends on, in the problem's units: the forms, and then the factors."""
        return np.asarray(np.append(variables[self.segments].sum(axis=1), variables[self.factors]) * self.unit)

    def product_errors(self, variables: Vector) -> Vector:
        """What each product costs beyond what its column does."""
        return np.asarray(self.coefficient * (variables[self.u] * variables[self.v] - variables[self.w]))

    def curvature(self, variables: Vector) -> tuple[float, float]:
        """The quadratic part's value, and the size of its terms."""
        squares = float(self.weight @ variables[self.segments].sum(axis=1) ** 2)
        products = self.coefficient * variables[self.u] * variables[self.v]
        return squares + float(products.sum()), squares + float(np.abs(products).sum())


class Curved(NamedTuple):
    """`products` has those of strong duality too."""

    kkt: Kkt
    products: Products
    cost: QuadraticCost


def squares_of(convex: Mapping[Monomial, Any], width: int) -> Squares:
    """By Cholesky's method with pivoting, block by block. Rounding here costs a proof nothing."""
    forms: list[tuple[int, int, float]] = []
    inverse: list[tuple[int, int, float]] = []
    count = 0
    for block in blocks_of(convex):
        if len(block) == 1:
            (((k, _), entry),) = block.items()
            forms.append((count, k, float(entry) ** 0.5))
            inverse.append((k, count, 1 / max(forms[-1][2], 1e-300)))
            count += 1
            continue
        columns, matrix = as_matrix(block)
        size = np.sqrt(matrix.diagonal().clip(min=1e-300))
        factor, order, rank, _ = linalg.lapack.dpstrf(matrix.toarray() / size / size[:, None], tol=_FLAT)
        columns, upper = columns[order - 1], np.triu(factor)[:rank] * size[order - 1]
        back = linalg.solve_triangular(upper[:, :rank], np.eye(rank))
        forms += [(count + i, columns[k], upper[i, k]) for i, k in np.argwhere(upper).tolist()]
        inverse += [(columns[k], count + i, back[k, i]) for k, i in np.argwhere(back).tolist()]
        count += rank
    return Squares(_matrix(forms, (count, width)), _matrix(inverse, (width, count)))


def _matrix(entries: list[tuple[int, int, float]], shape: tuple[int, int]) -> Matrix:
    rows, columns, data = np.array(entries, dtype=float).reshape(-1, 3).T
    return values.from_triplets(rows.astype(np.int64), columns.astype(np.int64), data, shape)


def coordinates_of(kkt: Kkt, z: Vector) -> Vector:
    """As `QuadraticCost.coordinates`, from the columns (x, y, λ) in the problem's units."""
    objective = kkt.problem.objective
    return np.append(squares_of(objective.convex, len(z)).forms @ z, z[objective.factors])


def flat_rows(kkt: Kkt) -> Matrix:
    """Rows that are zero along each direction in which the quadratic part does not change. A linear cost has none."""
    if not kkt.problem.is_quadratic:
        return values.matrix(None, "", (0, kkt.width))
    objective = kkt.problem.objective
    forms = squares_of(objective.convex, kkt.width).forms
    count = forms.shape[0]
    forms = in_units(forms, np.append(kkt.unit[: kkt.width], power_of_two(largest_in_rows(forms, kkt.unit))))
    factors = _matrix([(i, k, 1.0) for i, k in enumerate(objective.factors)], (len(objective.factors), kkt.width))
    return values.assemble((count + factors.shape[0], kkt.width), (0, 0, forms), (count, 0, factors))


def _span(forms: Matrix, kkt: Kkt) -> Vector:
    rows, columns, entries = values.triplets(forms)
    ends = np.sort(entries * np.stack([kkt.lower, kkt.upper])[:, columns], axis=0)
    low, high = (np.bincount(rows, end, forms.shape[0]) for end in ends)
    low = np.where(low > -1e6, low, np.minimum(high, 0.0) - _REACH)
    return np.column_stack([low, np.where(high < 1e6, high, np.maximum(low, 0.0) + _REACH)]).clip(-1e6, 1e6)


def with_objective(kkt: Kkt, known: Products = NO_PRODUCTS, is_scaled: bool = True) -> Curved:
    """The new columns are the products that are not `known`, and then the segments, which no certificate has."""
    objective = kkt.problem.objective
    height, width = kkt.matrix.shape
    old_u, old_v = known.factors[known.u], known.factors[known.v]
    column_of = {(min(pair), max(pair)): w for *pair, w in zip(old_u.tolist(), old_v.tolist(), known.w.tolist())}
    new = [key for key in objective.nonconvex if key not in column_of]
    column_of |= {key: w for w, key in enumerate(new, width)}
    u, v = np.array(list(objective.nonconvex), dtype=np.int64).reshape(-1, 2).T
    w = np.array([column_of[key] for key in objective.nonconvex], dtype=np.int64)
    is_new = w >= width

    forms = squares_of(objective.convex, width).forms
    count = forms.shape[0]
    segments = width + len(new) + np.arange(count * SEGMENTS).reshape(count, SEGMENTS)
    total = width + len(new) + segments.size
    form_unit = power_of_two(largest_in_rows(forms, kkt.unit)) if is_scaled else np.ones(count)
    forms = in_units(forms, np.append(kkt.unit[:width], form_unit))
    unit = np.concatenate([kkt.unit[:width], (kkt.unit[u] * kkt.unit[v])[is_new], form_unit.repeat(SEGMENTS)])
    sums = values.from_triplets(
        np.arange(count).repeat(SEGMENTS), segments.ravel(), -np.ones(segments.size), (count, total)
    )
    sizes = np.array([float(entry) for entry in objective.nonconvex.values()]) * unit[w]
    cost = np.pad(kkt.cost, (0, total - width))
    cost[w] += sizes / kkt.cost_unit

    def widened(ends: Vector, infinite: float) -> Vector:
        return np.concatenate([ends[:width], np.full(total - width, infinite), ends[width:], np.zeros(count)])

    lifted = replace(
        kkt,
        matrix=values.assemble((height + count, total), (0, 0, kkt.matrix), (height, 0, forms), (height, 0, sums)),
        cost=cost,
        lower=widened(kkt.lower, -np.inf),
        upper=widened(kkt.upper, np.inf),
        rows=np.pad(kkt.rows, (0, count), constant_values=kkt.next_row - 1),
        member=np.where(kkt.member < width, kkt.member, kkt.member + total - width),
        unit=np.concatenate([unit, kkt.unit[width:], form_unit]),
    )
    factors, which = np.unique(np.concatenate([old_u, u[is_new], old_v, v[is_new]]), return_inverse=True)
    every_w = np.append(known.w, w[is_new])
    weight = np.pad(known.weight, (0, len(new)))
    weight[every_w.searchsorted(w)] += np.abs(sizes)
    own = np.array(objective.factors, dtype=np.int64)
    quadratic = QuadraticCost(
        segments=segments,
        weight=form_unit**2 / kkt.cost_unit,
        rows=height + np.arange(count),
        span=_span(forms, kkt),
        factors=own,
        u=u,
        v=v,
        w=w,
        coefficient=sizes / kkt.cost_unit,
        unit=np.append(form_unit, unit[own]),
    )
    first, second = which.reshape(2, len(every_w))
    return Curved(lifted, Products(factors, first, second, every_w, weight), quadratic)
