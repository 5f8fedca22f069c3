"""Points for a complementarity problem or a variational inequality: its solution at a node's x, by principal pivots.

Each step solves a pattern's equations without the members' signs, and swaps the pairs whose free member is negative.
That ends for a triangular matrix within as many steps as it has layers, and usually soon for a monotone one.
"""

import contextlib
import math

import numpy as np

from ...lp.data import Fixing
from ...lp.status import LpFailure, LpStatus
from ...lp.tolerances import NEARLY_ZERO
from ...model.values import Vector
from ..core.heuristic import Heuristic, Start
from ..prepared import unprepared
from .setting import Setting
from .walk import Walk

_MOST_STEPS = 40
# Calls in a row that may find nothing better, once there is a point.
_PATIENCE = 4
_SHARE = 0.1


class Pivoting(Heuristic):
    """It works on (CP)'s own LP, since presolve and cuts rest on the signs."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.run = run = setting.run
        self.presolved = setting.model.presolved
        self._walk: Walk | None = None
        self._leaders = np.union1d(np.arange(run.kkt.problem.n), run.kkt.integers)

    @classmethod
    def of(cls, setting: Setting) -> "Pivoting | None":
        return cls(setting) if setting.run.kkt.problem.Q.nnz else None

    def is_due(self, work_of_the_search: int) -> bool:
        if self.work > _SHARE * work_of_the_search:
            return False
        return self.run.incumbent_value == math.inf or (self._walk is not None and self._walk.failures < _PATIENCE)

    def search(self, start: Start, most_work: int) -> None:
        if start.is_incumbent:
            return
        if self._walk is None:
            model = unprepared(self.run)
            self._walk = Walk(self.setting, model, self.setting.factory.new_lp(model.full))
        walk, kkt = self._walk, self._walk.kkt
        walk.lp.most_work = walk.lp.work + most_work
        walk.count_call()
        with contextlib.suppress(LpFailure):
            if (values := self._point(walk, start)) is not None and (pattern := self._pivot(walk, values)) is not None:
                walk.improve(pattern, np.round(values[kkt.integers]))

    def _point(self, walk: Walk, start: Start) -> Vector | None:
        """Of (CP)'s own LP, with the leader's variables of the node where presolve has kept them."""
        lp, kkt = walk.lp, walk.kkt
        lp.box[:] = kkt.bounds(kkt.undecided() if start.fixing is None else start.fixing)
        lp.cost[:] = np.pad(kkt.cost, (0, kkt.matrix.shape[0]))
        lp.touch()
        if (lp.lower > lp.upper).any() or lp.solve() not in (LpStatus.OPTIMAL, LpStatus.UNBOUNDED):
            return None
        values = lp.values.copy()
        if start.values is not None:
            _, place, scale, constant, _, _ = self.presolved
            kept = self._leaders[place[self._leaders] >= 0]
            values[kept] = scale[kept] * start.values[place[kept]] + constant[kept]
        return values

    def _pivot(self, walk: Walk, values: Vector) -> Fixing | None:
        lp, kkt = walk.lp, walk.kkt
        problem = kkt.problem
        # Only the equations of the follower bind.
        is_equation = (kkt.lower == kkt.upper) & np.append(
            np.zeros(kkt.width, bool), kkt.rows >= len(problem.constraints)
        )
        free = np.where(is_equation, kkt.lower, [[-np.inf], [np.inf]])
        values[kkt.integers] = np.round(values[kkt.integers])
        free[:, : problem.n] = values[: problem.n].clip(kkt.lower[: problem.n], kkt.upper[: problem.n])
        pairs, pattern = np.arange(kkt.pairs), kkt.pattern(values)
        lp.cost[:] = 0.0
        fewest = math.inf
        for _ in range(_MOST_STEPS):
            lp.box[:] = free
            lp.box[:, kkt.member[pairs, pattern]] = kkt.origin[pairs, pattern]
            lp.touch()
            if lp.solve() is not LpStatus.OPTIMAL:
                return None
            negative = np.flatnonzero(kkt.members(lp.values)[pairs, 1 - pattern] < -NEARLY_ZERO)
            if not len(negative):
                return pattern
            # To swap them all may cycle, so without progress only the first half is.
            pattern[negative if len(negative) < fewest else negative[: (len(negative) + 1) // 2]] ^= 1
            fewest = min(fewest, len(negative))
        return None
