"""What the simplex methods need to know of an LP. `Kkt` and `Envelopes` have these shapes."""

from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..model.values import Indices, Matrix, Vector

# For each complementary pair, the member that is held at zero.
Fixing: TypeAlias = NDArray[np.int8]
UNDECIDED = -1
MULTIPLIER = 0
SLACK = 1


class LpData(Protocol):
    """Minimise cost·z over the *variables* (z, matrix·z), each between its bounds."""

    @property
    def matrix(self) -> Matrix: ...

    @property
    def cost(self) -> Vector: ...

    @property
    def lower(self) -> Vector: ...

    @property
    def upper(self) -> Vector: ...


class PlainLp(NamedTuple):
    matrix: Matrix
    cost: Vector
    lower: Vector
    upper: Vector


class PairedLp(LpData, Protocol):
    """A branch holds direction·(variable[member] - origin) at or below zero, for one side of one pair."""

    @property
    def member(self) -> Indices: ...

    @property
    def origin(self) -> Vector: ...

    @property
    def direction(self) -> Vector: ...


class FramedRows(Protocol):
    """The last rows of an LP, some of whose entries depend on a box of bounds, which is called the frame."""

    def changing(self, height: int) -> tuple[Indices, Indices]:
        """The rows and columns of those entries, in an LP of this height."""

    def rows(self, frame: Vector) -> tuple[Vector, Vector, Vector]:
        """The values of those entries, and both sides of each row."""
