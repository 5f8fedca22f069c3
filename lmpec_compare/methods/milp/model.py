"""One solver-neutral MILP model of (CP), in three forms."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...lp.data import MULTIPLIER, SLACK
from ...model import values
from ...model.convexity import Monomial, Monomials
from ...model.values import Indices, Matrix, Vector, cone
from ...relaxation.kkt import Kkt
from ...relaxation.quadratic.columns import flat_rows


class Indicator(NamedTuple):
    """If `binary` equals `value`, then `column` <= 0."""

    binary: int
    value: int
    column: int


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise cost·z + products + offset. The first columns are (CP)'s; `pairs` names the complementary ones."""

    cost: Vector
    offset: float
    lower: Vector
    upper: Vector
    matrix: Matrix
    row_lower: Vector
    row_upper: Vector
    pairs: Indices = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))
    binaries: range = range(0)
    sos1: bool = False
    indicators: tuple[Indicator, ...] = ()
    # The problem's own integer columns, in order.
    integers: tuple[int, ...] = ()
    # The products, as `Objective` parts them.
    convex: Mapping[Monomial, float] = field(default_factory=dict)
    nonconvex: Mapping[Monomial, float] = field(default_factory=dict)

    @property
    def products(self) -> list[tuple[int, int, float]]:
        return [(a, b, entry) for part in (self.convex, self.nonconvex) for (a, b), entry in part.items()]

    @cached_property
    def whole(self) -> frozenset[int]:
        """Every column that must be whole."""
        return frozenset([*self.integers, *self.binaries])

    @property
    def width(self) -> int:
        return len(self.cost)

    def row(self, index: int) -> tuple[list[int], list[float]]:
        span = slice(*self.matrix.indptr[index : index + 2])
        return self.matrix.indices[span].tolist(), self.matrix.data[span].tolist()

    def without_objective(self) -> "Model":
        return replace(self, cost=np.zeros(self.width), offset=0.0, convex={}, nonconvex={})

    def value(self, columns: Vector) -> float:
        products = sum(entry * columns[a] * columns[b] for a, b, entry in self.products)
        return float(self.cost @ columns + products) + self.offset

    def with_columns(self, lower: Vector, upper: Vector) -> "Model":
        return replace(
            self,
            cost=np.concatenate([self.cost, np.zeros(len(lower))]),
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, upper]),
            matrix=values.assemble((len(self.row_lower), self.width + len(lower)), (0, 0, self.matrix)),
        )

    def with_rows(self, block: Matrix, lower: Vector, upper: Vector) -> "Model":
        height = len(self.row_lower)
        return replace(
            self,
            matrix=values.assemble((height + len(lower), self.width), (0, 0, self.matrix), (height, 0, block)),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def with_sums(self, terms: list[tuple[Any, Indices]], lower: Any, upper: Any) -> "Model":
        """One row for each position k: lower <= the sum of coefficient[k]·z[column[k]] over `terms` <= upper."""
        size = len(terms[0][1])
        entries = np.concatenate([np.broadcast_to(coefficient, size) for coefficient, _ in terms]).astype(float)
        columns = np.concatenate([column for _, column in terms])
        block = values.from_triplets(np.tile(np.arange(size), len(terms)), columns, entries, (size, self.width))
        return self.with_rows(block, np.broadcast_to(lower, size), np.broadcast_to(upper, size))

    def with_binaries(self) -> "Model":
        size = len(self.pairs)
        return replace(self.with_columns(np.zeros(size), np.ones(size)), binaries=range(self.width, self.width + size))


def _in_units(kkt: Kkt, monomials: Monomials) -> dict[Monomial, float]:
    return {(a, b): float(float(entry) * kkt.unit[a] * kkt.unit[b]) for (a, b), entry in monomials.items()}


def relaxation(kkt: Kkt) -> Model:
    """(CP) without (7). Each slack is a nonnegative column: a new one, unless it is a variable already."""
    width = kkt.width
    holder = kkt.member[:, SLACK]
    origin = kkt.origin[:, SLACK]
    direction = kkt.direction[:, SLACK]
    is_new = (holder >= width) | (origin != 0) | (direction < 0)
    slack = np.where(is_new, width + np.cumsum(is_new) - 1, holder)
    added = int(is_new.sum())
    on_row = holder >= width
    rows, shape = holder[on_row] - width, (kkt.matrix.shape[0], width + added)
    row_upper = kkt.upper[width:].copy()
    row_upper[rows] = origin[on_row]
    minus_slack = values.from_triplets(rows, slack[on_row], -np.ones(len(rows)), shape)
    model = Model(
        cost=np.concatenate([kkt.cost * kkt.cost_unit, np.zeros(added)]),
        offset=kkt.offset,
        lower=np.concatenate([kkt.lower[:width], np.zeros(added)]),
        upper=np.concatenate([kkt.upper[:width], np.full(added, np.inf)]),
        matrix=values.assemble(shape, (0, 0, kkt.matrix), (0, 0, minus_slack)),
        row_lower=kkt.lower[width:],
        row_upper=row_upper,
        pairs=np.column_stack([kkt.member[:, MULTIPLIER], slack]),
        integers=tuple(kkt.integers.tolist()),
        convex=_in_units(kkt, kkt.problem.objective.convex),
        nonconvex=_in_units(kkt, kkt.problem.objective.nonconvex),
    )
    shifted = is_new & ~on_row
    terms = [(1.0, holder[shifted]), (-direction[shifted], slack[shifted])]
    return model.with_sums(terms, origin[shifted], origin[shifted])


def big_m(kkt: Kkt, limits: Vector) -> Model:
    """λ_j <= M_j·z_j and slack_j <= M'_j·(1 - z_j), with z binary.

    This is a restriction of (CP). It has the same optimum only if some optimum respects every limit.
    """
    model = relaxation(kkt).with_binaries()
    z = np.array(model.binaries, dtype=np.int64)
    multiplier_m = limits[:, MULTIPLIER]
    slack_m = limits[:, SLACK]
    model = model.with_sums([(1.0, model.pairs[:, MULTIPLIER]), (-multiplier_m, z)], -np.inf, 0.0)
    return model.with_sums([(1.0, model.pairs[:, SLACK]), (slack_m, z)], -np.inf, slack_m)


def sos1(kkt: Kkt) -> Model:
    """At most one of λ_j and slack_j is nonzero. This is (CP) exactly, with no assumption."""
    return replace(relaxation(kkt), sos1=True)


def indicator(kkt: Kkt) -> Model:
    """z_j = 0 implies λ_j <= 0, and z_j = 1 implies slack_j <= 0. This is (CP) exactly, with no assumption."""
    model = relaxation(kkt).with_binaries()
    rules = (Indicator(z, side, pair[side]) for z, pair in zip(model.binaries, model.pairs.tolist()) for side in (0, 1))
    return replace(model, indicators=tuple(rules))


def point_and_ray(kkt: Kkt) -> Model:
    """A point z and a recession direction r with cost·r <= -1, under SOS1 on the sums z + r of each pair.

    It is feasible exactly when (CP) is unbounded. Having no objective, it spares the engine an unbounded LP.
    """
    base = relaxation(kkt)
    width, members = base.width, base.pairs.ravel()
    model = base.without_objective().with_columns(cone(base.lower), cone(base.upper))
    shifted = values.assemble((len(base.row_lower), 2 * width), (0, width, base.matrix))
    model = model.with_rows(shifted, cone(base.row_lower), cone(base.row_upper))
    flat = flat_rows(kkt)
    zeros = np.zeros(flat.shape[0])
    model = model.with_rows(values.assemble((len(zeros), 2 * width), (0, width, flat)), zeros, zeros)
    slope = base.cost / np.abs(base.cost).max()
    descent = values.from_triplets(np.zeros(width, dtype=np.int64), width + np.arange(width), slope, (1, 2 * width))
    model = model.with_rows(descent, np.array([-np.inf]), np.array([-1.0]))
    sums = 2 * width + np.arange(len(members))
    model = model.with_columns(np.zeros(len(sums)), np.full(len(sums), np.inf))
    model = model.with_sums([(1.0, members), (1.0, width + members), (-1.0, sums)], 0.0, 0.0)
    return replace(model, pairs=sums.reshape(-1, 2), sos1=True)
