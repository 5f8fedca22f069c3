"""The numbers and names of a problem. `Problem` adds what is worked out from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ..display import number
from ..errors import InputError
from . import values
from .blocks import Follower, Rows
from .result import Status
from .values import Indices, Matrix, Sense, Vector

Block = Literal["equilibrium", "follower", "complementarity"]
_CANCELLING = 1e4
NO_KKT = "the follower has integer variables, and KKT conditions do not describe its optimum"


class Known(NamedTuple):
    """Somebody's claim about the answer. The referee judges it; no method sees it."""

    status: Status
    objective: float | None = None


class Product(NamedTuple):
    """Only in a problem that we have derived from the user's can the coefficient be a `Fraction`."""

    first: str
    second: str
    coefficient: Any

    def __str__(self) -> str:
        return f"{number(float(self.coefficient))}·{self.first}·{self.second}"


@dataclass(frozen=True, eq=False, repr=False)
class ProblemData:
    name: str
    source: str
    sense: Sense
    c: Vector
    d: Vector
    constant: float
    x_names: tuple[str, ...]
    y_names: tuple[str, ...]
    x_bounds: Vector
    y_bounds: Vector
    constraints: Rows
    A: Matrix
    B: Matrix
    b: Vector
    P: Matrix
    Q: Matrix
    q: Vector
    equalities: tuple[int, ...]
    row_names: tuple[str, ...]
    block: Block
    follower: Follower | None
    known: Known | None
    relaxed_integers: int
    relaxed_follower_integers: int = 0
    integers: tuple[str, ...] = ()
    duals: Mapping[str, str] = field(default_factory=dict)
    products: tuple[Product, ...] = ()
    pessimistic: bool = False
    # What its file's reader has to say beside any value. It is no part of the problem's document.
    remark: str = ""

    @property
    def n(self) -> int:
        return len(self.c)

    @property
    def m(self) -> int:
        return len(self.d)

    @property
    def pairs(self) -> int:
        """The number of complementary pairs: the paper's ℓ, without the equality rows."""
        return len(self.b) - len(self.equalities)

    @property
    def sign(self) -> int:
        """Multiply an objective value by this, and less is better."""
        return 1 if self.sense == "min" else -1

    @property
    def is_equality(self) -> Any:
        mask = np.zeros(len(self.b), dtype=bool)
        mask[list(self.equalities)] = True
        return mask

    @property
    def has_row_products(self) -> bool:
        return bool(self.constraints.products or (self.follower and self.follower.constraints.products))

    @cached_property
    def columns(self) -> dict[str, int]:
        """Each variable's place in (x, y)."""
        return {name: k for k, name in enumerate(self.x_names + self.y_names)}

    @cached_property
    def integer_columns(self) -> Indices:
        return np.array([self.columns[name] for name in self.integers], dtype=np.int64)

    @property
    def follower_integers(self) -> Indices:
        """The places in y that the follower keeps whole. In the other two blocks an integer y is the leader's wish."""
        columns = self.integer_columns
        return columns[columns >= self.n] - self.n if self.follower else columns[:0]

    @property
    def has_integer_follower(self) -> bool:
        return len(self.follower_integers) > 0

    @property
    def multiplier_count(self) -> int:
        """How many a point has. An integer follower has none."""
        return 0 if self.has_integer_follower else len(self.b)

    def require_kkt(self, lacking: str, remedy: str = "") -> None:
        """Raise an InputError that says what is `lacking`, unless KKT conditions describe the follower."""
        if self.has_integer_follower:
            raise InputError("; ".join(filter(None, (f"there is no {lacking}: {NO_KKT}", remedy))))

    @property
    def stationarity(self) -> tuple[Matrix, Vector]:
        """The Bᵀ and q of (5). An integer of the follower's has 0 = 0 there, so λ belongs to its other variables."""
        if not self.has_integer_follower:
            return self.B.T.tocsr(), self.q
        is_continuous = np.ones(self.m)
        is_continuous[self.follower_integers] = 0.0
        rows, columns, entries = values.triplets(self.B)
        kept = is_continuous[columns] > 0
        transposed = values.from_triplets(columns[kept], rows[kept], entries[kept], self.B.shape[::-1])
        return transposed, self.q * is_continuous

    def with_remark(self, message: str) -> str:
        return "; ".join(filter(None, (message, self.remark)))

    def row_label(self, row: int) -> str:
        return self.row_names[row] if self.row_names else f"row {row} of C(x)"

    @cached_property
    def _product_arrays(self) -> tuple[Indices, Indices, Vector]:
        pairs = [(self.columns[entry.first], self.columns[entry.second]) for entry in self.products]
        first, second = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        return first, second, np.array([entry.coefficient for entry in self.products], dtype=float)

    def gradient(self, x: Vector, y: Vector) -> Vector:
        """Of the objective as a minimum, with respect to (x, y)."""
        (first, second, coefficients), z = self._product_arrays, np.concatenate([x, y])
        gradient = np.concatenate([self.c, self.d])
        np.add.at(gradient, first, coefficients * z[second])
        np.add.at(gradient, second, coefficients * z[first])
        return self.sign * gradient

    def curvature(self, step: Vector, is_worst: bool = False) -> float:
        """What the products add to the objective, as a minimum, along a step in (x, y).

        With `is_worst`, the most that they could add or take away if each entry had any sign.
        """
        first, second, coefficients = self._product_arrays
        terms = self.sign * coefficients * step[first] * step[second]
        return float(np.abs(terms).sum() if is_worst else terms.sum())

    def value(self, x: Any, y: Any) -> float:
        """Evaluate the objective as it was written, with its products and its constant.

        Args:
            x: The values of the leader's variables.
            y: The values of the follower's variables.

        Returns:
            The value, whether or not the point is feasible.

        Example:
            >>> from lmpec_compare import Problem
            >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
            >>> problem.value([1], [4])
            -7.0
        """
        (first, second, coefficients), z = self._product_arrays, np.concatenate([x, y])
        products = z[first] * z[second]
        value = float(self.c @ x + self.d @ y + coefficients @ products + self.constant) + 0.0
        # Far from zero, the terms of a square such as (a - b)² cancel, and their rounding errors do not.
        if self.products and _CANCELLING * (abs(value) + 1) < np.abs(coefficients) @ np.abs(products) < 1e300:
            return float(self.exact_value(x, y))
        return value

    def exact_value(self, x: Any, y: Any) -> Fraction:
        """With no rounding, so that large terms which cancel lose nothing."""
        (first, second, _), z = self._product_arrays, np.concatenate([x, y])
        coefficients = [product.coefficient for product in self.products]
        factors = [*zip([*self.c, *self.d], z), *zip(coefficients, z[first], z[second])]
        terms = (math.prod(map(values.exact, term)) for term in factors if all(term))
        return Fraction(sum(terms, values.exact(self.constant)))
