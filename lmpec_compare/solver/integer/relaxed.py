"""The high-point relaxation at one node after another, with the rules that the search and the proof share."""

import math

import numpy as np

from ...lp.rational.simplex import exact, to_float
from ...model.values import Vector
from ...relaxation.bilevel.integer_levels import IntegerLevels, unit_on_integers, with_free_rows
from ...runtime.clock import Clock
from ..follower.mixed_integer import Follower, MilpResponse, Pool
from ..milp.arrays import WHOLE
from ..milp.milp import Milp, Split
from . import interdiction
from .cut_rows import CutRows, empty_rows

# Rows for interdiction cuts: this many for each binary, within these limits.
_ROWS_FOR_A_BINARY = 1.25
_FEWEST_ROWS = 8
_MOST_ROWS = 150
# After this many cuts a node seeks no new response for one: at the root, and elsewhere. And the most that it takes.
ROUNDS_AT_THE_ROOT = 30
ROUNDS = 3
MOST_CUTS = 50
# In balanced units: a response must be better than the LP's value by this share to count.
_CLEARLY = 1e-9
# A bound must pass the last multiple of a whole cost by this part of the unit, and by this share of its size.
_PART_OF_A_UNIT = 1 / 512
_PAST_A_MULTIPLE = 1e-6


class Relaxed:
    """Its LP has the rows of both levels, then the follower's value, then room for cuts."""

    def __init__(self, levels: IntegerLevels, pool: Pool, clock: Clock, is_compiled: bool) -> None:
        problem = levels.plain.problem
        self.levels = levels
        self.decisions = levels.decisions
        self.pool = pool
        self.follower = Follower(levels, pool, clock, is_compiled)
        self.without_cuts = base = levels.relaxation.balanced()
        self.value_row = len(base.lower) - 1
        self.value_unit = float(base.unit[-1])
        support, count = np.zeros(0, dtype=np.int64), 0
        if levels.interdiction:
            support = interdiction.support_of(levels)
            count = min(_FEWEST_ROWS + int(_ROWS_FOR_A_BINARY * self.decisions.linking), _MOST_ROWS)
        self.kkt = with_free_rows(base, empty_rows(count, support, base.width), self.value_unit) if count else base
        self.milp = Milp(self.kkt, self.decisions.columns, clock, is_compiled)
        self.lp = self.milp.lp
        self.rows = CutRows(self.lp, count, support)
        self.interdiction = levels.interdiction and interdiction.InterdictionCuts(levels, base, self.follower)
        for k, end in levels.dominated.items():
            column, level = problem.n + k, to_float(end) / base.unit[problem.n + k]
            self.lp.lower[column] = max(self.lp.lower[column], level)
            self.lp.upper[column] = min(self.lp.upper[column], level)
        self.root = self.lp.box.copy()
        cost = {k: exact(entry) for k, entry in enumerate(levels.relaxation.cost.tolist()) if entry}
        # Each cost of a whole point is a multiple of this, in the LP's unit; or it is 0.
        self.cost_unit = to_float(unit_on_integers(cost, base.integers)) / base.cost_unit
        self._linking = self.decisions.columns[: self.decisions.linking]

    @property
    def box(self) -> Vector:
        return np.asarray(self.lp.box[:, self.decisions.columns])

    @property
    def value(self) -> float:
        """The follower's, at the LP's solution."""
        return float(self.lp.values[self.value_row]) * self.value_unit

    def cutoff(self, threshold: float) -> tuple[float, float]:
        """A cost of the LP from which no whole point beats the threshold; and the objective that such points reach."""
        cutoff, unit = self.kkt.cost_of(threshold), self.cost_unit
        if not (unit and math.isfinite(cutoff / unit)):
            return cutoff, threshold
        reached = math.ceil(cutoff / unit) * unit
        past = reached - unit + max(_PART_OF_A_UNIT * unit, _PAST_A_MULTIPLE * (abs(reached) + 1))
        return (past, max(self.kkt.f(reached), threshold)) if past < cutoff else (cutoff, threshold)

    def plan(self, box: Vector) -> Vector | None:
        """The LP's linking decisions, if they are whole."""
        at = self.lp.values[self._linking]
        whole = at.round() + 0.0
        return self.decisions.plan_at(box, whole) if np.abs(at - whole).max(initial=0.0) <= WHOLE else None

    def clearly_below(self, value: float) -> float:
        return value - _CLEARLY * (abs(value) + self.value_unit) if math.isfinite(value) else value

    def lower_ceiling(self, box: Vector) -> MilpResponse | None:
        """A response that no plan in the box blocks, and that bounds the follower's value more tightly than the LP."""
        return self.pool.best_within(box, self.clearly_below(self.lp.upper[self.value_row] * self.value_unit))

    def enough(self, plan: Vector, cutoff: float) -> float:
        """A response with at most this value keeps the plan's cost above the cutoff."""
        if not self.levels.is_opponent:
            return -math.inf
        own = self.kkt.cost[self._linking] @ plan[0, : len(self._linking)]
        return self.clearly_below(float(own - cutoff) * self.kkt.cost_unit)

    def choose(self, box: Vector, plan: Vector | None, cutoff: float) -> Split | None:
        """How to go on from a solved node. None if it has one plan, and the LP's solution is whole."""
        decisions = self.decisions
        if plan is None:
            return self.milp.choose(decisions.linking, cutoff)
        if response := self.pool.best_within(plan, self.clearly_below(self.value)):
            places, ends = self.levels.follower.blocks(response.variables, box, plan)
            if len(places):
                is_upper, k = divmod(int(places[0]), box.shape[1])
                return Split(k, float(ends[0]) - 1 + is_upper)
        return self.milp.choose(len(decisions.columns), cutoff) or self.widest(box)

    def widest(self, box: Vector) -> Split | None:
        widths = np.diff(box[:, : self.decisions.linking], axis=0)[0]
        if not widths.any():
            return None
        return Split(k := int(widths.argmax()), math.floor(box[:, k].mean()))
