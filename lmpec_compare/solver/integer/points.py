"""The best point of a plan: the follower's MILP gives its value, and a second MILP chooses among its optima."""

import math

import numpy as np

from ...lp.highs_milp import Minimum
from ...model.values import Vector
from ..follower.mixed_integer import MilpResponse
from ..incumbent import Incumbent
from ..milp.milp import Milp, cost_step
from ..run import Run
from .relaxed import Relaxed

# How far above its best a follower's value may seem to be: as a share of that value, and of its unit if it has one.
_OF_THE_VALUE, _OF_THE_UNIT = 1e-12, 1e-3
_BYTES_OF_A_PLAN = 100


class Points:
    def __init__(self, run: Run, relaxed: Relaxed) -> None:
        self.run = run
        self.relaxed = relaxed
        self.decisions = decisions = relaxed.decisions
        self.milp = Milp(relaxed.without_cuts, decisions.columns, run.clock, relaxed.milp.is_compiled)
        self._root = relaxed.root[:, : relaxed.value_row + 1]
        self._settled: set[bytes] = set()
        self._room = _OF_THE_UNIT * relaxed.levels.value_unit / relaxed.value_unit

    def settle(self, plan: Vector) -> bool:
        """Offer the plan's best point, if that beats the incumbent. False if the plan had been settled before."""
        run, relaxed = self.run, self.relaxed
        key = plan[0, : self.decisions.linking].tobytes()
        if key in self._settled:
            return False
        if response := relaxed.follower.answer(plan, relaxed.enough(plan, relaxed.cutoff(run.threshold)[0])):
            # That response is often the leader's choice too, and the second search then ends at its root.
            self._seek(plan, response, holds_the_response=True)
            self._seek(plan, response, holds_the_response=False)
        if len(self._settled) * (len(key) + _BYTES_OF_A_PLAN) > run.tuning.open_bytes:
            self._settled.clear()
        self._settled.add(key)
        return True

    def _seek(self, plan: Vector, response: MilpResponse, holds_the_response: bool) -> None:
        run = self.run
        relaxed = self.relaxed
        lp = self.milp.lp
        kkt, linking = relaxed.without_cuts, self.decisions.linking
        own = relaxed.follower.milp.integers
        value = response.value / relaxed.value_unit
        lp.box[:] = self._root
        lp.box[:, self.decisions.columns[:linking]] = plan[:, :linking]
        lp.upper[-1] = value + max(_OF_THE_VALUE * (abs(value) + 1), self._room)
        if holds_the_response:
            held = kkt.problem.n + own
            lp.lower[held] = np.maximum(lp.lower[held], response.variables[own])
            lp.upper[held] = np.minimum(lp.upper[held], response.variables[own])
        found = self.milp.minimise(relaxed.cutoff(run.threshold)[0], cost_step(relaxed.cost_unit))
        is_unbounded = found is None
        columns = (found or self._any_point()).columns
        if columns is not None:
            pattern = relaxed.follower.pattern(plan, columns[kkt.problem.n + own])
            cost = -math.inf if is_unbounded else kkt.f(float(kkt.cost @ columns))
            run.take(Incumbent(cost, pattern, columns[kkt.integers]))

    def _any_point(self) -> Minimum:
        """Where the LP has no bound, the MILP has none either, unless it has no point."""
        lp = self.milp.lp
        lp.cost[:] = 0.0
        try:
            return self.milp.minimise(math.inf, 1.0) or Minimum(None, True)
        finally:
            lp.cost[: lp.width] = self.relaxed.kkt.cost
