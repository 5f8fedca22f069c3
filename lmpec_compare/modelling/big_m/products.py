"""Complementarity that is written as products: a row which says that a sum of nonnegative products is zero."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ...errors import InputError
from ...formats.models.linear_model import LinearModel
from ...model.derived.lifting import forces_zeros, known_sign
from .floors import Floor, Floors, exact, rounding_of
from .members import Member, Pair


def with_products_as_sets(model: LinearModel) -> LinearModel:
    """A row whose factors are all variables with a sign becomes SOS1 sets, and stays as an empty row.

    `product_rows` could read it too, but stored proofs are about the problem that this gives.
    """
    sets, left = list(model.sos1), dict(model.row_products)
    names = list(map(model.set_name, range(len(sets))))
    indicator_rows = {row for _, _, row in model.indicators}
    for row, products in model.row_products.items():
        if row in indicator_rows:
            raise InputError("the row of an indicator must be linear", f"constraint {model.rows[row]}")
        signs = {
            math.copysign(a != b, c) * known_sign(model.bounds[a]) * known_sign(model.bounds[b]) for a, b, c in products
        }
        if not model.row(row)[0] and forces_zeros(signs, *model.sides[row]):
            sets += [product[:2] for product in left.pop(row)]
            names += [model.rows[row]] * len(products)
    return replace(model, sos1=sets, sos1_names=names, row_products=left) if model.row_products else model


class _Sum:
    """`sign` times a row, from which one variable after another is taken with all that multiplies it."""

    def __init__(self, model: LinearModel, floors: Floors, row: int, sign: float) -> None:
        self.floors = floors
        self.row = row
        self.linear = {k: sign * entry for k, entry in zip(*model.row(row))}
        self.factors: dict[int, dict[int, float]] = defaultdict(dict)
        for first, second, entry in model.row_products[row]:
            total = float(exact(self.factors[first].get(second, 0.0)) + exact(sign * entry))
            self.factors[first][second] = self.factors[second][first] = total

    def _floor(self, column: int, sign: float) -> Floor | None:
        """Why `sign` times what multiplies this variable is nonnegative."""
        terms = sorted((k, sign * entry) for k, entry in self.factors[column].items() if entry)
        constant = sign * self.linear.get(column, 0.0)
        columns, entries = tuple(k for k, _ in terms), tuple(entry for _, entry in terms)
        return self.floors.find(columns, entries, -exact(constant), rounding_of(constant))

    def _take(self, column: int, needs_a_row: bool) -> list[Pair] | None:
        """None if the product may be negative. A free variable needs no pair, where an equation makes its product 0."""
        floors = {sign: floor for sign in (1.0, -1.0) if (floor := self._floor(column, sign))}
        if needs_a_row and column not in self.linear and not any(floor.rows for floor in floors.values()):
            return None
        for sign, floor in floors.items():
            if own := self.floors.find((column,), (sign,), Fraction(0)):
                return [Pair((Member(own), Member(floor)), (self.row,))]
        return [] if len(floors) == 2 else None

    def pairs(self) -> list[Pair] | None:
        """None unless it splits into products that are each nonnegative."""
        found = []
        # The signs of the variables alone fit more often by chance than a row does, so they are tried last.
        for needs_a_row in (True, False):
            for column in sorted(self.factors, key=lambda k: k not in self.linear):
                if (pairs := self._take(column, needs_a_row)) is not None:
                    found += pairs
                    self.linear.pop(column, None)
                    for other in self.factors.pop(column).keys() - {column}:
                        del self.factors[other][column]
        is_used_up = not self.linear and not any(any(terms.values()) for terms in self.factors.values())
        return found if is_used_up else None


def product_rows(model: LinearModel, floors: Floors) -> Iterator[tuple[int, list[Pair]]]:
    """Each row that says no more than its pairs. One whose products all have a binary is left to its linear form."""
    binaries = model.binaries()
    for row, products in model.row_products.items():
        if all(first in binaries or second in binaries for first, second, _ in products):
            continue
        lower, upper = model.sides[row]
        for sign in (sign for sign, side, other in ((1.0, upper, lower), (-1.0, lower, -upper)) if side == 0 >= other):
            if (pairs := _Sum(model, floors, row, sign).pairs()) is not None:
                yield row, pairs
                break
