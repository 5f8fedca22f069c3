"""The parts of a problem: two-sided rows, and a follower with its optimality conditions."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..errors import InputError
from . import values
from .convexity import check_convex, symmetric_part
from .products import read_products
from .values import Indices, Matrix, Sense, Vector


class RowProduct(NamedTuple):
    row: int
    first: str
    second: str
    coefficient: float


@dataclass(frozen=True, eq=False)
class Rows:
    """lower <= (x matrix)·x + (y matrix)·y + products <= upper."""

    x: Matrix
    y: Matrix
    lower: Vector
    upper: Vector
    names: tuple[str, ...]
    products: tuple[RowProduct, ...] = ()

    @classmethod
    def read(cls, value: object, place: str, n: int, columns: Mapping[str, int]) -> "Rows":
        """The first n of `columns` are x."""
        m = len(columns) - n
        parts = values.fields(value, place, ("x", "y", "lower", "upper", "names", "products"))
        sides = [len(values.items(parts[key], f"{place}.{key}")) for key in ("lower", "upper") if key in parts]
        if not sides and any(not isinstance(part, list) or part for part in parts.values()):
            raise InputError("the rows need 'lower' or 'upper'", place)
        size = max(sides, default=0)
        lower = values.vector(parts.get("lower"), f"{place}.lower", size, -math.inf)
        upper = values.vector(parts.get("upper"), f"{place}.upper", size, math.inf)
        names = values.names(parts.get("names"), f"{place}.names", size)
        ends = values.in_order(np.column_stack([lower, upper]), f"{place}.lower", names)
        lower, upper = (values.frozen(side.copy()) for side in ends.T)
        x = values.matrix(parts.get("x"), f"{place}.x", (size, n))
        y = values.matrix(parts.get("y"), f"{place}.y", (size, m))
        listed = read_products(parts.get("products"), columns, f"{place}.products", size)
        return cls(x, y, lower, upper, names, tuple(RowProduct(*each) for each in listed if each[-1]))

    def __len__(self) -> int:
        return len(self.lower)

    def label(self, row: int) -> str:
        return self.names[row] if self.names else f"row {row}"

    def only(self, rows: Indices) -> "Rows":
        place = {row: k for k, row in enumerate(rows.tolist())}
        products = tuple(each._replace(row=place[each.row]) for each in self.products if each.row in place)
        names = tuple(self.names[row] for row in place) if self.names else ()
        return Rows(self.x[rows], self.y[rows], self.lower[rows], self.upper[rows], names, products)

    def with_row(self, terms: Vector, lower: float, upper: float, products: Iterable[Any] = ()) -> "Rows":
        """`terms` are over (x, y), and each product is (first, second, coefficient). The rows lose their names."""
        on_x, on_y = (sparse.csr_array(part[None]) for part in np.split(terms, [self.x.shape[1]]))
        return Rows(
            sparse.vstack([self.x, on_x], format="csr"),
            sparse.vstack([self.y, on_y], format="csr"),
            np.append(self.lower, lower),
            np.append(self.upper, upper),
            (),
            (*self.products, *(RowProduct(len(self), *product) for product in products)),
        )


class Equilibrium(NamedTuple):
    """The paper's form, unchecked."""

    A: Any
    B: Any
    b: Any
    P: Any
    Q: Any
    q: Any
    equalities: Any = None
    row_names: Any = None


@dataclass(frozen=True, eq=False)
class Follower:
    """y optimises q·y + yᵀPx + ½yᵀQy over its own bounds and rows."""

    sense: Sense
    objective: Vector
    P: Matrix
    Q: Matrix
    bounds: Vector
    constraints: Rows
    # Of the objective as a minimum. If it is not `is_convex`, it misses that only by rounding.
    hessian: Matrix
    is_convex: bool

    @classmethod
    def read(cls, value: object, n: int, columns: Mapping[str, int]) -> "Follower":
        y_names = tuple(columns)[n:]
        m = len(y_names)
        parts = values.fields(value, "follower", ("sense", "objective", "P", "Q", "bounds", "constraints"))
        sense, Q = (
            values.sense(parts.get("sense", "min"), "follower.sense"),
            values.matrix(parts.get("Q"), "follower.Q", (m, m)),
        )
        hessian = symmetric_part(Q) if sense == "min" else -symmetric_part(Q)
        return cls(
            sense,
            values.vector(parts.get("objective"), "follower.objective", m),
            values.matrix(parts.get("P"), "follower.P", (m, n)),
            Q,
            values.bounds(parts.get("bounds"), "follower.bounds", y_names),
            Rows.read(parts.get("constraints"), "follower.constraints", n, columns),
            hessian,
            check_convex(hessian, "positive" if sense == "min" else "negative"),
        )

    @property
    def row_names(self) -> tuple[str, ...]:
        return self.constraints.names or tuple(f"follower row {i}" for i in range(len(self.constraints)))

    def ends(self) -> Vector:
        """The (lower, upper) of each variable, and then of each row."""
        return np.vstack([self.bounds, np.column_stack([self.constraints.lower, self.constraints.upper])])

    def sides(self) -> tuple[Indices, Vector]:
        """For each row of C(x), the bound or row that it is a side of, and -1 if that is the upper side, else 1."""
        ends = self.ends()
        used = np.isfinite(ends)
        used[ends[:, 0] == ends[:, 1], 1] = False
        source, side = np.nonzero(used)
        return source, 1.0 - 2.0 * side

    def equilibrium(self, y_names: tuple[str, ...]) -> Equilibrium:
        """F is the gradient. C(x) has the finite sides of the bounds, then of the rows, lower before upper."""
        sign = 1.0 if self.sense == "min" else -1.0
        rows = self.constraints
        (m, n) = self.P.shape
        sides = self.ends()
        is_equality = sides[:, 0] == sides[:, 1]
        source, direction = self.sides()
        side = (direction < 0).astype(int)
        pick = values.from_triplets(np.arange(len(source)), source, direction, (len(source), len(sides)))
        labels = [*y_names, *self.row_names]
        kinds = np.where(is_equality[source], "equality", np.where(side, "upper", "lower"))
        return Equilibrium(
            A=pick @ values.assemble((len(sides), n), (m, 0, rows.x)),
            B=pick @ values.assemble((len(sides), m), (0, 0, values.diagonal(np.ones(m))), (m, 0, rows.y)),
            b=-direction * sides[source, side],
            P=sign * self.P,
            Q=self.hessian,
            q=sign * self.objective,
            equalities=np.flatnonzero(is_equality[source]),
            row_names=[f"{labels[k]} ({kind})" for k, kind in zip(source, kinds)],
        )
