"""HiGHS behind the interface of `NodeLp`. It is slower from node to node than compiled code, but needs no compiler."""

import math
from typing import Any

import numpy as np

from ..model.values import Matrix, Vector, triplets
from .basis import BASIC, NO_WITNESS, Basis, slack_basis
from .highs import Lp
from .node_lp import NodeLp
from .status import LpFailure, LpStatus
from .tolerances import FEASIBILITY

# The work of a solve: once, for each variable, and for each pivot. A pivot also costs one unit for each variable.
_WORK_OF_A_CALL = 40_000
_WORK_OF_A_VARIABLE = 200
_WORK_OF_A_PIVOT = 2000


def find_witness(matrix: Matrix, farkas_ray: Vector | None, basis: Basis) -> int:
    """The dual simplex method's ray is one row of the tableau, so it weighs just one basic variable."""
    if farkas_ray is None:
        return NO_WITNESS
    rows, columns, entries = triplets(matrix)
    on_columns = np.bincount(columns, entries * farkas_ray[rows], matrix.shape[1])
    return int((np.abs(np.concatenate([on_columns, farkas_ray])) * (basis == BASIC)).argmax())


class HighsLp(NodeLp):
    """Its arrays are its own, and each solve passes on to HiGHS what has changed in them."""

    _value = 0.0
    _work = 0
    _pivots = 0

    def _allocate(self, matrix: Matrix) -> None:
        size = sum(matrix.shape)
        self.box = np.zeros((2, size))
        self.cost, self.values, self.reduced, self.ray = np.zeros((4, size))
        self.basis = slack_basis(self.width, matrix.shape[0])
        self.row_entries = matrix.data.copy()
        self.column_entries = matrix.tocsc().data.copy()
        self._lp = Lp(matrix, np.zeros(self.width), self.clock)
        self._entry_rows, self._entry_columns, _ = triplets(matrix)
        # What HiGHS holds.
        self._given_entries = matrix.data.copy()
        self._given_basis = self.basis.copy()
        self._multipliers: Vector | None = None

    @property
    def value(self) -> float:
        return self._value

    @property
    def work(self) -> int:
        return self._work

    @property
    def pivots(self) -> int:
        return self._pivots

    @property
    def witness(self) -> int:
        return find_witness(self.matrix, self._multipliers, self.basis)

    def touch(self) -> None:
        """Each solve looks for changes itself."""

    def set_basis(self, basis: Basis) -> None:
        self.basis[:] = basis

    def _entries_changed(self) -> None:
        """Each solve looks for changes itself."""

    def tighten(self, variable: int, is_upper: bool, at: float) -> bool:
        lower, upper = self.box[:, variable].tolist()
        if at < lower - FEASIBILITY if is_upper else at > upper + FEASIBILITY:
            return False
        self.box[int(is_upper), variable] = min(max(at, lower), upper)
        return True

    def try_bound(self, variable: int, is_upper: bool, at: float, cutoff: float) -> tuple[LpStatus, float, Basis]:
        """Solve with one more bound, and put the LP back as it was."""
        kept: tuple[Any, ...] = self.box[:, variable], self.basis, self.values, self.reduced
        copies = [array.copy() for array in kept]
        value = self._value
        try:
            status = self.solve(cutoff) if self.tighten(variable, is_upper, at) else LpStatus.INFEASIBLE
            return status, math.inf if status is LpStatus.INFEASIBLE else self._value, self.exported_basis()
        finally:
            self._value = value
            for array, copy in zip(kept, copies):
                array[:] = copy

    def _on_columns(self, on_rows: Vector) -> Vector:
        terms = self.row_entries * on_rows[self._entry_rows]
        return np.bincount(self._entry_columns, terms, self.width).astype(float)

    def farkas_ray(self) -> Vector:
        """Zero if HiGHS has left none."""
        if self._multipliers is None:
            return np.zeros(len(self.basis))
        return np.append(-self._on_columns(self._multipliers), self._multipliers)

    def _pass_changes(self) -> None:
        lp = self._lp
        changed = np.flatnonzero(self.row_entries != self._given_entries)
        if len(changed):
            lp.set_entries(self._entry_rows[changed], self._entry_columns[changed], self.row_entries[changed])
            self._given_entries[changed] = self.row_entries[changed]
        on_rows = self.cost[self.width :]
        cost = self.cost[: self.width] + (self._on_columns(on_rows) if on_rows.any() else 0.0)
        if (cost != lp.cost).any():
            lp.set_cost(cost)
        if (self.basis != self._given_basis).any():
            lp.set_basis(self.basis)

    def solve(self, cutoff: float = math.inf) -> LpStatus:
        if self._work > self.most_work:
            raise LpFailure("an LP has used up the work that it was given")
        self.solves += 1
        self._multipliers = None
        if (self.lower > self.upper).any():
            return LpStatus.INFEASIBLE
        lp, size = self._lp, len(self.basis)
        self._pass_changes()
        pivots = lp.pivots
        # Unless this solve ends well, HiGHS is left at a basis that is not known.
        self._given_basis[:] = -1
        try:
            status, self._value, variables = lp.solve(self.lower, self.upper)
        finally:
            self._pivots += lp.pivots - pivots
            self._work += (
                _WORK_OF_A_CALL + _WORK_OF_A_VARIABLE * size + (lp.pivots - pivots) * (_WORK_OF_A_PIVOT + size)
            )
        is_optimal = status is LpStatus.OPTIMAL
        self.basis[:] = lp.optimal_basis(variables) if is_optimal else lp.basis()
        self.reduced[:] = lp.reduced_costs() if is_optimal else 0.0
        if status is LpStatus.UNBOUNDED:
            if (ray := lp.improving_ray(self.lower, self.upper)) is None:
                raise LpFailure("HiGHS lost the ray of an unbounded LP")
            self.ray[:] = ray
        else:
            self._given_basis[:] = self.basis
        if status is LpStatus.INFEASIBLE:
            self._multipliers = lp.farkas_ray()
            return status
        self.values[:] = variables
        return LpStatus.CUT_OFF if is_optimal and self._value >= cutoff else status
