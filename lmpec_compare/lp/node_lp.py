"""The LP that a search solves again and again, whichever simplex method is behind it."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from ..model.values import Indices, Matrix, Vector, triplets
from ..runtime.clock import Clock
from .basis import AT_LOWER, AT_UPPER, BASIC, Basis
from .data import FramedRows, LpData
from .status import LpStatus

# Work is counted, and not timed, so that a search is the same on every machine. This much takes about 20 ms.
SLICE = 4_000_000


class NodeLp(ABC):
    """Each array has an entry for each column and then for each row. A change to the rows replaces the arrays.

    `box`, `cost` and `basis` may be changed in place, with a call of `touch` afterwards. `values`, `reduced` and `ray`
    are those of the last solve.
    """

    box: Vector  # (lower or upper, variable)
    cost: Vector
    basis: Basis
    values: Vector
    reduced: Vector
    ray: Vector
    # The matrix's entries at the present frame, by rows and by columns.
    row_entries: Vector
    column_entries: Vector

    def __init__(self, data: LpData, framed: FramedRows | None, clock: Clock) -> None:
        self.clock = clock
        self.width = len(data.cost)
        self.solves = 0
        # Past this much work in all, an LP is given up.
        self.most_work: float = math.inf
        self._framed = framed
        self._changing = framed.changing(data.matrix.shape[0]) if framed else (np.zeros(0, dtype=np.int64),) * 2
        self._framed_rows = np.unique(self._changing[0])
        self._take(data.matrix)
        self.box[:] = data.lower, data.upper
        self.cost[: self.width] = data.cost

    def _take(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self._allocate(matrix)
        self.lower, self.upper = self.box
        self._by_columns: Indices | None = None
        if self._framed:
            by_columns = matrix.tocsc()
            columns = np.repeat(np.arange(self.width), np.diff(by_columns.indptr))
            self._in_rows = self._places(*triplets(matrix)[:2])
            self._in_columns = self._places(by_columns.indices.astype(np.int64), columns)

    def _places(self, rows: Indices, columns: Indices) -> Indices:
        """Where the changing entries stand among entries that have these rows and columns."""
        keys = rows * self.width + columns
        order = np.argsort(keys, kind="stable")
        return order[keys[order].searchsorted(self._changing[0] * self.width + self._changing[1])]

    @abstractmethod
    def _allocate(self, matrix: Matrix) -> None:
        """Make the arrays for this matrix, with no cost and the basis of the rows."""

    @abstractmethod
    def solve(self, cutoff: float = math.inf) -> LpStatus:
        """It may stop at `cutoff`. Raises LimitReached when time is up, and LpFailure on numerical trouble."""

    @abstractmethod
    def tighten(self, variable: int, is_upper: bool, at: float) -> bool:
        """Tighten one bound. False if no value is left."""

    @abstractmethod
    def touch(self) -> None: ...

    @abstractmethod
    def set_basis(self, basis: Basis) -> None:
        """It may be singular, or have the wrong size."""

    @abstractmethod
    def _entries_changed(self) -> None: ...

    @abstractmethod
    def farkas_ray(self) -> Vector:
        """After INFEASIBLE: reduced costs for a cost of zero that bound it above zero."""

    @property
    @abstractmethod
    def witness(self) -> int:
        """After INFEASIBLE: the basic variable whose row shows that."""

    @property
    @abstractmethod
    def value(self) -> float: ...

    @property
    @abstractmethod
    def work(self) -> int: ...

    @property
    @abstractmethod
    def pivots(self) -> int: ...

    @property
    def matrix(self) -> Matrix:
        """At the present frame."""
        matrix = self._matrix.copy()
        matrix.data[:] = self.row_entries
        return matrix

    def set_frame(self, frame: Vector) -> None:
        if self._framed:
            activities = self.width + self._framed_rows
            entries, self.lower[activities], self.upper[activities] = self._framed.rows(frame)
            self.row_entries[self._in_rows] = self.column_entries[self._in_columns] = entries
        self._entries_changed()

    def set_row(self, row: int, entries: Vector | float) -> None:
        """New entries in the places that the row has."""
        if self._by_columns is None:
            self._by_columns = np.argsort(np.argsort(self._matrix.indices, kind="stable"), kind="stable")
        span = slice(*self._matrix.indptr[row : row + 2])
        self.row_entries[span] = self.column_entries[self._by_columns[span]] = entries
        self._entries_changed()

    def add_rows(self, rows: Matrix, lower: Vector, upper: Vector) -> None:
        """They enter the basis, so the next solve goes on from where the last one ended."""
        box = np.hstack([self.box, [lower, upper]])
        cost = np.pad(self.cost, (0, len(lower)))
        basis = np.pad(self.basis, (0, len(lower)), constant_values=BASIC)
        self._take(sparse.vstack([self.matrix, rows], format="csr"))
        self.box[:] = box
        self.cost[:] = cost
        self.set_basis(basis)

    def stay(self) -> None:
        """After a change of bounds, let each nonbasic variable rest at the one that is nearer to its value."""
        nearer = np.where(self.upper - self.values < self.values - self.lower, AT_UPPER, AT_LOWER)
        np.copyto(self.basis, nearer, where=self.basis != BASIC, casting="unsafe")
        self.touch()

    def exported_basis(self) -> Basis:
        """A fixed variable is said to rest on the side from which its reduced cost presses."""
        basis = self.basis.copy()
        fixed = np.flatnonzero((self.lower == self.upper) & (basis != BASIC))
        basis[fixed] = np.where(self.reduced[fixed] < 0, AT_UPPER, AT_LOWER)
        return basis

    def extreme(self, column: int, is_upper: bool) -> LpStatus:
        """Maximise or minimise one column, in the place of the cost."""
        cost = self.cost.copy()
        self.cost[:] = 0.0
        self.cost[column] = -1.0 if is_upper else 1.0
        self.touch()
        try:
            return self.solve()
        finally:
            self.cost[:] = cost
            self.touch()
