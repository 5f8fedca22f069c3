"""A follower that is a MILP. A second MILP chooses the leader's best point among its optima."""

import math
from dataclasses import replace

import numpy as np

from ...lp.factory import LpFactory
from ...lp.highs_milp import Minimum
from ...lp.node_lp import SLICE
from ...lp.rational.simplex import as_rational, to_float
from ...lp.tolerances import ARITHMETIC, CLEARLY, FEASIBILITY, SUM_MARGIN
from ...model.values import Vector
from ...relaxation.bilevel.integer_levels import IntegerLevels, unit_on_integers
from ...relaxation.bilevel.packing import Packing
from ...relaxation.kkt import Kkt
from ..incumbent import Incumbent
from ..milp.milp import Milp, cost_step
from ..run import Run
from .follower import Follower, Response
from .pool import ResponsePool

# How far above its best a follower's value may seem to be, as a share of its unit if it has one.
_OF_THE_UNIT = 1e-3
# A bound must pass the last multiple of an integer cost by this part of the unit.
_PART_OF_A_UNIT = 1 / 512


def _high_point(levels: IntegerLevels) -> Kkt:
    """It is scaled, and holds each dominated y at its bound."""
    kkt = levels.relaxation.scaled()
    lower, upper = kkt.lower.copy(), kkt.upper.copy()
    for k, end in levels.dominated.items():
        column = kkt.problem.n + k
        lower[column] = max(lower[column], to_float(end) / kkt.unit[column])
        upper[column] = min(upper[column], to_float(end) / kkt.unit[column])
    return replace(kkt, lower=lower, upper=upper)


class MixedIntegerFollower(Follower):
    """`kkt` is the high-point relaxation, whose last row is the follower's value."""

    # Each response is a MILP, and most searches find their best point by themselves before this.
    work_before_heuristics = 25 * SLICE

    def __init__(self, run: Run, levels: IntegerLevels, factory: LpFactory) -> None:
        super().__init__(run, levels.decisions, levels.follower, factory)
        self.levels = levels
        self.kkt = kkt = _high_point(levels)
        self.value_unit = float(kkt.unit[-1])
        self.packing = Packing.of(levels) if run.tuning.uses("the table of a knapsack") else None
        self.pool = ResponsePool(self.data)
        self.milp = Milp(self.data, kkt.problem.follower_integers, factory, run.tuning.milp_work)
        self._leader = Milp(kkt, self.decisions.columns, factory, run.tuning.milp_work)
        self.stats = run.stats.setdefault("responses", {"solves": 0, "cuts": 0})
        # Its LP has no bound. The rays are the same for every plan, so no plan has a best response.
        self.gains_without_end = False
        cost = {k: as_rational(entry) for k, entry in enumerate(levels.relaxation.cost.tolist()) if entry}
        # Each cost of an integer point is a multiple of this, in the unit of `kkt`; or it is 0.
        self._cost_unit = to_float(unit_on_integers(cost, kkt.integers)) / kkt.cost_unit
        self._step = cost_step(levels.value_unit / self.data.cost_unit)
        self._held = np.array(list(levels.dominated), dtype=np.int64)
        self._held_at = np.array([float(end) for end in levels.dominated.values()]) / self.data.unit[self._held]

    def cutoff(self, threshold: float) -> tuple[float, float]:
        """A cost of `kkt` from which no integer point beats the threshold, and the objective that such points reach."""
        cutoff, unit = self.kkt.cost_of(threshold), self._cost_unit
        if not (unit and math.isfinite(cutoff / unit)):
            return cutoff, threshold
        reached = math.ceil(cutoff / unit) * unit
        past = reached - unit + max(_PART_OF_A_UNIT * unit, CLEARLY * (abs(reached) + 1))
        return (past, max(self.kkt.f(reached), threshold)) if past < cutoff else (cutoff, threshold)

    def clearly_below(self, value: float) -> float:
        return value - SUM_MARGIN * (abs(value) + self.value_unit) if math.isfinite(value) else value

    def _bound(self, box: Vector) -> None:
        lp, integers = self.milp.lp, self.milp.integers
        self.stats["solves"] += 1
        lp.box[:] = self.data.tightest(box)
        lp.lower[integers] = np.ceil(lp.lower[integers] - FEASIBILITY)
        lp.upper[integers] = np.floor(lp.upper[integers] + FEASIBILITY)
        if (lp.lower <= lp.upper + FEASIBILITY).all():
            np.maximum(lp.lower, lp.upper, out=lp.upper)
            lp.box[:, self._held] = self._held_at
        lp.touch()

    def best_response(self, box: Vector, enough: float = -math.inf) -> Response | None:
        """The pool gets it. It is None, too, if some response has a value of at most `enough`."""
        known, unit = self.pool.best_within(box), self.data.cost_unit
        if known and known.value <= enough:
            return None
        self._bound(box)
        found = self.milp.minimise(known.value / unit - self._step if known else math.inf, self._step, enough / unit)
        if found is None:
            self.gains_without_end = True
            return None
        best = known if found.columns is None else self.pool.add(found.columns)
        return best if found.is_least else None

    def seek(self, box: Vector, shares: Vector | float, below: float, most_work: int) -> Response | None:
        """With little work, add a response to the pool whose value is below this if each y counts with its share."""
        lp, unit = self.milp.lp, self.data.cost_unit
        step = 1e-4 * abs(below / unit) + CLEARLY if below < math.inf else self._step
        self._bound(box)
        lp.cost[: lp.width] *= shares
        try:
            found = self.milp.minimise(below / unit, step, most_work=most_work)
        finally:
            lp.cost[: lp.width] = self.data.cost
            lp.touch()
        return self.pool.add(found.columns) if found and found.columns is not None else None

    def _enough(self, plan: Vector) -> float:
        """A response with at most this value keeps the plan from beating the incumbent."""
        if not self.levels.is_opponent:
            return -math.inf
        linking = self.decisions.linking
        own = self.kkt.cost[self.decisions.columns[:linking]] @ plan[0, :linking]
        return self.clearly_below(float(own - self.cutoff(self.run.solutions.threshold)[0]) * self.kkt.cost_unit)

    def _evaluate(self, plan: Vector) -> None:
        if response := self.best_response(plan, self._enough(plan)):
            # That response is often the leader's choice too, and the second search then ends at its root.
            self._seek_a_point(plan, response, holds_the_response=True)
            self._seek_a_point(plan, response, holds_the_response=False)

    def _seek_a_point(self, plan: Vector, response: Response, holds_the_response: bool) -> None:
        kkt, lp = self.kkt, self._leader.lp
        linking, own = self.decisions.linking, self.milp.integers
        value = response.value / self.value_unit
        lp.box[:] = kkt.lower, kkt.upper
        lp.box[:, self.decisions.columns[:linking]] = plan[:, :linking]
        lp.upper[-1] = value + max(
            ARITHMETIC * (abs(value) + 1), _OF_THE_UNIT * self.levels.value_unit / self.value_unit
        )
        if holds_the_response:
            held = kkt.problem.n + own
            lp.lower[held] = np.maximum(lp.lower[held], response.variables[own])
            lp.upper[held] = np.minimum(lp.upper[held], response.variables[own])
        found = self._leader.minimise(self.cutoff(self.run.solutions.threshold)[0], cost_step(self._cost_unit))
        columns = (found or self._any_point()).columns
        if columns is not None:
            cost = -math.inf if found is None else kkt.f(float(kkt.cost @ columns))
            self.run.solutions.offer(Incumbent(cost, kkt.undecided(), columns[kkt.integers]))

    def _any_point(self) -> Minimum:
        """Where the LP has no bound, the MILP has none either, unless it has no point."""
        lp = self._leader.lp
        lp.cost[:] = 0.0
        try:
            return self._leader.minimise(math.inf, 1.0) or Minimum(None, True)
        finally:
            lp.cost[: lp.width] = self.kkt.cost
