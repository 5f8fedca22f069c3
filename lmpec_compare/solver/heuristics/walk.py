"""From a pattern to a local optimum, by way of degenerate pairs."""

import math
from collections.abc import Iterator

import numpy as np

from ...lp.basis import Basis
from ...lp.data import Fixing
from ...lp.node_lp import NodeLp
from ...lp.status import LpStatus
from ...lp.tolerances import COMPLEMENTARITY, NEARLY_ZERO
from ...model.values import Vector
from ...relaxation.quadratic.descent import Descended, Descent
from ..prepared import PreparedLp
from .setting import Setting

_MOST_STEPS, _IDLE_STEPS = 200, 6
# Swapping every pair each time would cycle.
_SHARE_SWAPPED = 0.6
_ACCURACY = 1e-8


class Walk:
    """`lp` is that of the presolved model, and belongs to a heuristic."""

    def __init__(self, setting: Setting, model: PreparedLp, lp: NodeLp) -> None:
        self.run = setting.run
        self.model = model
        self.kkt = model.presolved.kkt
        self.lp = lp
        self.stats = setting.stats
        # Calls of its heuristic since the last better point.
        self.failures = 0
        quadratic = model.presolved_quadratic
        self._descent = Descent(lp, quadratic, self.kkt.cost) if quadratic else None
        self._random = np.random.default_rng(0)

    def count_call(self) -> None:
        self.stats["calls"] += 1
        self.failures += 1

    def improve(self, pattern: Fixing, integer_values: Vector) -> None:
        best = None
        try:
            for best in self._walk(pattern, integer_values):  # noqa: B007
                self.run.clock.check()
        finally:
            if best and self.model.offer(self.run, best[0], best[1], integer_values, *best[2:]):
                self.stats["improvements"] += 1
                self.failures = 0

    def _walk(self, pattern: Fixing, integer_values: Vector) -> Iterator[tuple[float, Fixing, Basis, Vector | None]]:
        """Solve the pattern's LP. Then swap each pair whose members are both zero, if the held one presses to rise.

        Yields each value that is better than the last, with its pattern, its basis, and where a quadratic cost has it.
        """
        kkt = self.kkt
        lp = self.lp
        best = math.inf
        idle = 0
        lp.cost[: kkt.width] = kkt.cost
        lp.cost[kkt.width :] = 0.0
        pairs, variables = np.arange(kkt.pairs), lp.values
        for _ in range(_MOST_STEPS):
            lp.lower[:], lp.upper[:] = kkt.bounds(pattern, integer_values)
            lp.stay()
            if (lp.lower > lp.upper).any() or (found := self._solve(variables)) is None:
                return
            self.stats["steps"] += 1
            value, variables, _ = found
            idle += 1
            if value + 1e-9 * (1 + min(abs(value), 1e300)) < best:
                best, idle = value, 0
                near = self._descent.quadratic.coordinates(variables) if self._descent else None
                yield value, pattern, lp.exported_basis(), near
            pull = (kkt.direction * lp.reduced[kkt.member])[pairs, pattern]
            swapped = (kkt.members(variables)[pairs, 1 - pattern] <= COMPLEMENTARITY) & (pull < -NEARLY_ZERO)
            if value == -math.inf or idle >= _IDLE_STEPS or not swapped.any():
                return
            if idle > 1:
                swapped &= self._random.random(kkt.pairs) < _SHARE_SWAPPED
            pattern = pattern ^ swapped.astype(np.int8)

    def _solve(self, start: Vector) -> Descended | None:
        lp = self.lp
        if self._descent:
            return self._descent.run(start[self._descent.quadratic.factors], self._tolerance)
        if (outcome := lp.solve()) not in (LpStatus.OPTIMAL, LpStatus.UNBOUNDED):
            return None
        return Descended(lp.value if outcome is LpStatus.OPTIMAL else -math.inf, lp.values)

    def _tolerance(self, value: float) -> float:
        """A pattern that cannot beat the incumbent need not be solved closely."""
        kkt = self.kkt
        return max(
            (value - kkt.cost_of(self.run.incumbent_value)) / 4, _ACCURACY * (abs(kkt.f(value)) + 1) / kkt.cost_unit
        )
