"""(CP)'s LP with the rows of strong duality, in which a new column stands for each product.

A product w = u·v has a leader's factor u and a follower's factor v. Each corner of their box gives McCormick's row
(u - its end)·(v - its end) >= 0 or <= 0. The box for which the rows are written is the *frame*. It narrows as the
search branches on u or v, and where one of them is fixed the rows are exact.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model import values
from ...model.values import Flags, Indices, Vector
from ..kkt import Kkt
from ..scaling import in_units, largest_in_rows, power_of_two
from .duality import Duality

# The ends of u and of v at each corner: 0 is the lower one.
CORNERS = np.array([(0, 0), (1, 1), (1, 0), (0, 1)])


class Products(NamedTuple):
    """Product t is the column w[t] = z[factors[u[t]]]·z[factors[v[t]]]. A frame has both ends of each factor."""

    factors: Indices
    u: Indices
    v: Indices
    w: Indices
    # What one unit of each product counts in its row of strong duality, in the problem's units.
    weight: Vector

    def moved(self, place: Indices) -> "Products":
        return self._replace(factors=place[self.factors], w=place[self.w])


_NONE = np.zeros(0, dtype=np.int64)
NO_PRODUCTS = Products(_NONE, _NONE, _NONE, _NONE, np.zeros(0))


class Lifted(NamedTuple):
    """(CP)'s LP with more columns and rows, and those of the columns that stand for products."""

    kkt: Kkt
    products: Products


class Envelopes(NamedTuple):
    """The last rows of an LP, each for one corner of one product."""

    products: Products
    product: Indices
    corner: Indices

    def rows(self, frame: Vector) -> tuple[Vector, Vector, Vector]:
        """The entries on u and then on v, and both sides. The entry on w is 1, and an infinite corner frees its row."""
        ends, products = CORNERS[self.corner], self.products
        at_u, at_v = frame[products.u[self.product], ends[:, 0]], frame[products.v[self.product], ends[:, 1]]
        is_finite, is_below = np.isfinite(at_u) & np.isfinite(at_v), self.corner < 2
        at_u, at_v = np.where(is_finite, at_u, 0.0), np.where(is_finite, at_v, 0.0)
        side = -at_u * at_v
        lower, upper = np.where(is_finite & is_below, side, -np.inf), np.where(is_finite & ~is_below, side, np.inf)
        # In a square, both are the same entry.
        is_square = (products.u == products.v)[self.product]
        return -np.concatenate([at_v + is_square * at_u, at_u + is_square * at_v]), lower, upper

    def columns(self) -> Indices:
        """Each row's u, then each row's v, then each row's w."""
        factors, u, v, w, _ = self.products
        return np.concatenate([factors[u[self.product]], factors[v[self.product]], w[self.product]])

    def changing(self, height: int) -> tuple[Indices, Indices]:
        """The rows and columns of the entries on u and on v, in an LP of this height."""
        size = len(self.product)
        return np.tile(np.arange(height - size, height), 2), self.columns()[: 2 * size]

    def added_to(self, kkt: Kkt, frame: Vector | None = None) -> Kkt:
        """With no frame the rows are free, and have ones for entries."""
        size, height = len(self.product), kkt.matrix.shape[0]
        if size == 0:
            return kkt
        free = np.full(size, np.inf)
        entries, lower, upper = (np.ones(2 * size), -free, free) if frame is None else self.rows(frame)
        rows, columns = np.tile(np.arange(size), 3), self.columns()
        _, once = np.unique(rows * kkt.width + columns, return_index=True)
        entries = np.append(entries, np.ones(size))[once]
        block = values.from_triplets(rows[once], columns[once], entries, (size, kkt.width))
        return replace(
            kkt,
            matrix=values.assemble((height + size, kkt.width), (0, 0, kkt.matrix), (height, 0, block)),
            lower=np.append(kkt.lower, lower),
            upper=np.append(kkt.upper, upper),
            rows=np.append(kkt.rows, kkt.next_row + 4 * self.product + self.corner),
            unit=np.append(kkt.unit, kkt.unit[self.products.w[self.product]]),
        )


def envelopes_of(products: Products, may_be_finite: Flags) -> Envelopes:
    """The corners whose ends may both be finite, given for each factor's two ends."""
    is_useful = may_be_finite[products.u][:, CORNERS[:, 0]] & may_be_finite[products.v][:, CORNERS[:, 1]]
    return Envelopes(products, *np.nonzero(is_useful))


def lift(kkt: Kkt, duality: Duality, is_scaled: bool = True) -> Lifted:
    """After (CP)'s columns come the sums, for each u that is no single variable, and then the products. After its
    rows come one that defines each sum, and one for each block.
    """
    (height, width) = kkt.matrix.shape
    forms = duality.forms
    products = len(duality.follower)
    is_sum = np.diff(forms.indptr) > 1
    sums, blocks = forms[np.flatnonzero(is_sum)], duality.linear.shape[0]
    count, each = sums.shape[0], np.arange(products)
    u = np.where(is_sum, width + np.cumsum(is_sum) - 1, forms.indices[forms.indptr[:-1]])
    v = duality.follower
    w = width + count + each
    total = width + count + products
    coefficient = np.where(is_sum, 1.0, forms.data[forms.indptr[:-1]])
    definitions = values.assemble((count, total), (0, 0, -sums), (0, width, values.diagonal(np.ones(count))))
    on_products = values.from_triplets(duality.block_of_product, w, coefficient, (blocks, total))
    balances = values.assemble((blocks, total), (0, 0, duality.linear), (0, 0, on_products))

    unit = np.concatenate([kkt.unit[:width], np.ones(count + products)])
    block_unit = np.ones(blocks)
    if is_scaled:
        unit[width : width + count] = power_of_two(largest_in_rows(sums, unit))
        unit[w] = unit[u] * unit[v]
        block_unit = power_of_two(largest_in_rows(balances, unit)) / 16
    row_unit = np.concatenate([unit[width : width + count], block_unit])
    matrix = values.assemble(
        (height + count + blocks, total),
        (0, 0, kkt.matrix),
        (height, 0, in_units(definitions, np.append(unit, row_unit))),
        (height + count, 0, in_units(balances, np.append(unit, block_unit))),
    )

    def widened(ends: Vector, infinite: float) -> Vector:
        return np.concatenate([ends[:width], np.full(total - width, infinite), ends[width:], np.zeros(count + blocks)])

    lifted = replace(
        kkt,
        matrix=matrix,
        cost=np.pad(kkt.cost, (0, total - width)),
        lower=widened(kkt.lower, -np.inf),
        upper=widened(kkt.upper, np.inf),
        rows=np.concatenate([kkt.rows, kkt.row_count + np.arange(count + blocks)]),
        member=np.where(kkt.member < width, kkt.member, kkt.member + total - width),
        unit=np.concatenate([unit, kkt.unit[width:], row_unit]),
    )
    factors, which = np.unique(np.concatenate([u, v]), return_inverse=True)
    return Lifted(lifted, Products(factors, which[:products], which[products:], w, np.abs(coefficient) * unit[w]))
