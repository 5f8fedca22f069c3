"""HiGHS as the node solver: for small problems, nodes that the kernel doubts, and wherever the kernel cannot run."""

from typing import Any

import numpy as np

from ...lp.basis import BASIC, Basis
from ...lp.data import Fixing
from ...lp.dense.nodes import CUT_OFF, DONE, INFEASIBLE, OPEN
from ...lp.highs import Lp
from ...lp.highs_node import find_witness
from ...lp.status import LpFailure, LpStatus
from ...model.values import Vector
from ...relaxation.kkt import Kkt


class HighsNodes:
    def __init__(self, kkt: Kkt, lp: Lp, slots: int, witnesses: bool) -> None:
        self.kkt = kkt
        self.lp = lp
        self.witnesses = witnesses
        self.value = np.zeros(slots)
        self.fixing = np.zeros((slots, kkt.pairs), dtype=np.int8)
        self._points: list[Any] = [None] * slots
        self._improving: list[Any] = [None] * slots
        self.work = np.array([0, 2**60, 0])
        self._snapshots: list[Any] = [None] * slots
        self._rays: list[Any] = [None] * slots
        self._current = -1

    def load(self, slot: int, fixing: Fixing, basis: Basis, cutoff: float) -> int:
        self.fixing[slot] = fixing
        if not (basis[self.kkt.width :] == BASIC).all():
            self.lp.set_basis(basis)
        return self._solve(slot, cutoff)

    def solve_child(self, parent: int, slot: int, pair: int, side: int, cutoff: float) -> int:
        self.fixing[slot] = self.fixing[parent]
        self.fixing[slot, pair] = side
        if self._current != parent:
            self.lp.restore(self._snapshots[parent])
        return self._solve(slot, cutoff)

    def members(self, slot: int) -> Vector:
        """Worked out when asked for, since a node may get new splits while it is live."""
        kkt, ray = self.kkt, self._improving[slot]
        members = kkt.members(self._points[slot])
        # A point and a ray share a pattern exactly when their sum is complementary. Only the point must be integer,
        # since some multiple of the ray is.
        return members if ray is None else members + kkt.direction * ray[kkt.member] * (kkt.pair_rows >= 0)[:, None]

    def export_basis(self, slot: int, basis: Basis) -> int:
        basis[:] = self.lp.basis(self._snapshots[slot])
        return find_witness(self.kkt.matrix, self._rays[slot], basis)

    def _solve(self, slot: int, cutoff: float) -> int:
        kkt = self.kkt
        lower, upper = kkt.bounds(self.fixing[slot])
        solution = self.lp.solve(lower, upper)
        self.work[DONE] += 1
        self._current = slot
        self._snapshots[slot] = self.lp.snapshot()
        self._rays[slot] = None
        self.value[slot] = solution.value
        if solution.status is LpStatus.INFEASIBLE:
            if self.witnesses and (lower <= upper).all():
                self._rays[slot] = self.lp.farkas_ray()
            return INFEASIBLE
        self._points[slot], self._improving[slot] = solution.variables, None
        if solution.status is LpStatus.UNBOUNDED:
            self._improving[slot], self._current = self.lp.improving_ray(lower, upper), -1
            if self._improving[slot] is None:
                raise LpFailure("HiGHS lost the ray of an unbounded LP")
        return CUT_OFF if solution.value >= cutoff else OPEN
