"""From the points of a problem with products in its rows to those of its lifted form, and back."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..data import ProblemData
from ..values import Indices, Vector


class Switched(NamedTuple):
    """A column that is a binary times another column. If it is the follower's, it has four of that one's rows."""

    column: int
    binary: int
    other: int
    is_followers: bool


class Copy(NamedTuple):
    """A member of a pair. The first of two is the multiplier of the second."""

    column: int
    of: int
    sign: int


class Definition(NamedTuple):
    """The lifted column is the user's plus share·first·second, for each of its definitions."""

    column: int
    first: int
    second: int
    share: Fraction


class Digit(NamedTuple):
    """A binary digit of an integer column's distance from its least value."""

    column: int
    of: int
    least: int
    place: int


class Auxiliaries(NamedTuple):
    """Columns are those of the lifted (x, y), of which there are `width`. `own` are the user's."""

    own: Indices
    width: int
    switched: Sequence[Switched] = ()
    copies: Sequence[Copy] = ()
    definitions: Sequence[Definition] = ()
    digits: Sequence[Digit] = ()

    @property
    def is_empty(self) -> bool:
        return not (self.switched or self.copies or self.definitions or self.digits)

    def _placed(self, given: Vector) -> Vector:
        z = np.zeros(self.width)
        z[self.own] = given
        return z

    def lifted(self, point: Vector, direction: Vector | None = None) -> Vector:
        """The point, or a direction at it in which the binaries stay as they are."""
        if self.is_empty:
            return point if direction is None else direction
        at = self._placed(point)
        z = at if direction is None else self._placed(direction)
        for column, of, least, place in self.digits:
            at[column] = np.floor((np.round(at[of]) - least) / 2**place) % 2
        for column, binary, other, _ in self.switched:
            z[column] = np.round(at[binary]) * z[other]
        for column, of, sign in self.copies:
            z[column] = sign * z[of]
        for column, a, b, share in self.definitions:
            z[column] += float(share) * (at[a] * at[b] if direction is None else at[a] * z[b] + z[a] * at[b])
        return z

    def spread(self, point: Vector, errors: Vector) -> Vector:
        """How far each lifted column may be off, if the user's may be off by these."""
        if self.is_empty:
            return errors
        size, spread = np.abs(self._placed(point)), self._placed(errors)
        for column, *_, source, _ in (*self.switched, *self.copies):
            spread[column] = spread[source]
        for column, a, b, share in self.definitions:
            spread[column] += abs(float(share)) * ((size[a] + spread[a]) * (size[b] + spread[b]) - size[a] * size[b])
        return spread

    def restricted(self, point: Any, direction: Any = None) -> Any:
        """The inverse of `lifted`, in floats or in fractions."""
        z = np.array(point if direction is None else direction)
        for column, a, b, share in self.definitions:
            z[column] -= share * (point[a] * point[b] if direction is None else point[a] * z[b] + z[a] * point[b])
        return z[self.own]

    def _first_rows(self, lifted: ProblemData) -> list[tuple[Switched, int]]:
        """Each of the follower's switched columns, with the first of its rows in C(x)."""
        own = [each for each in self.switched if each.is_followers]
        first = len(lifted.b) - len(self.copies) // 2 - 4 * len(own)
        return [(each, first + 4 * k) for k, each in enumerate(own)]

    def lifted_multipliers(self, lifted: ProblemData, z: Vector, multipliers: Vector) -> Vector:
        """`z` is the lifted point."""
        every = np.pad(multipliers, (0, len(lifted.b) - len(multipliers)))
        every[len(every) - len(self.copies) // 2 :] = z[[copy.column for copy in self.copies[::2]]]
        pull = -(lifted.B.T @ every) if self.switched else every
        for (column, binary, _, _), first in self._first_rows(lifted):
            holding = first + 2 * int(z[binary] > 0.5)
            every[holding : holding + 2] = np.maximum(pull[column - lifted.n] * np.array([1, -1]), 0.0)
        return every

    def own_multipliers(self, lifted: ProblemData, z: Vector, multipliers: Vector, count: int) -> Vector:
        """Two of a switched column's rows are the other variable's bounds again, so their multipliers go to those."""
        own = multipliers[:count].copy()
        for (_, binary, other, _), first in self._first_rows(lifted):
            assert lifted.follower is not None
            below, above = multipliers[[first, first + 1] if z[binary] > 0.5 else [first + 3, first + 2]]
            sides = np.flatnonzero(lifted.follower.sides()[0] == other - lifted.n)
            own[sides] += [below, above] if len(sides) == 2 else below - above
        return own
