"""The follower's own MILP, and a pool of the responses that it has given. Values are in the problem's units."""

import math
from dataclasses import dataclass

import numpy as np

from ...lp.data import MULTIPLIER, SLACK, Fixing
from ...lp.status import LpFailure, LpStatus
from ...model.values import Vector
from ...relaxation.bilevel.integer_levels import IntegerLevels
from ...runtime.clock import Clock
from ..milp.milp import Milp, cost_step

# A response that misses a level by less than this meets it, and a bound this near to a whole number is that number.
_MET = 1e-9
_NO_MULTIPLIER = 1e-9
# The most responses in a pool, and the most numbers. The oldest gives way.
_MOST_RESPONSES = 2000
_MOST_NUMBERS = 1_000_000


class NoBestResponse(Exception):
    """The follower's LP has no bound. Its rays are the same for every plan, so no plan has a best response."""


@dataclass(frozen=True, eq=False)
class MilpResponse:
    value: float
    # All variables of the follower's LP, in its units.
    variables: Vector


class Pool:
    """The first `len(responses)` lines of its arrays are in use."""

    def __init__(self, levels: IntegerLevels) -> None:
        self.follower = follower = levels.follower
        self.room = max(min(_MOST_RESPONSES, _MOST_NUMBERS // (follower.size + len(follower.moving))), 1)
        self.responses: list[MilpResponse] = []
        self.added = 0
        self.values = np.empty(self.room)
        # By response: the highest level that it meets at each moving side, and each y's part of its value.
        self.reach = np.empty((self.room, len(follower.moving)))
        self.parts = np.empty((self.room, follower.width))

    def add(self, y: Vector) -> MilpResponse:
        follower, line = self.follower, self.added % self.room
        variables = np.append(y, follower.matrix @ y)
        self.parts[line] = follower.cost * y * follower.cost_unit
        self.values[line] = self.parts[line].sum()
        self.reach[line] = follower.reach(variables)
        self.responses[line : line + 1] = [response := MilpResponse(float(self.values[line]), variables)]
        self.added += 1
        return response

    def best_within(self, box: Vector, below: float = math.inf) -> MilpResponse | None:
        """The best that no plan in the box blocks, if its value is below this."""
        lines = np.flatnonzero(self.values[: len(self.responses)] < below)
        if len(lines):
            lines = lines[(self.reach[lines] >= self.follower.moving_levels(box) - _MET).all(axis=1)]
        return self.responses[lines[self.values[lines].argmin()]] if len(lines) else None


class Follower:
    def __init__(self, levels: IntegerLevels, pool: Pool, clock: Clock, is_compiled: bool) -> None:
        self.levels = levels
        self.pool = pool
        self.data = data = levels.follower
        self.milp = Milp(data, levels.plain.problem.follower_integers, clock, is_compiled)
        self.step = cost_step(levels.value_unit / data.cost_unit)
        self.solves = 0
        self._held = np.array(list(levels.dominated), dtype=np.int64)
        self._held_at = np.array([float(end) for end in levels.dominated.values()]) / data.unit[self._held]

    def _bound(self, box: Vector) -> None:
        lp, whole = self.milp.lp, self.milp.integers
        lp.box[:] = self.data.tightest(box)
        lp.lower[whole] = np.ceil(lp.lower[whole] - _MET)
        lp.upper[whole] = np.floor(lp.upper[whole] + _MET)
        is_possible = (lp.lower <= lp.upper + _MET).all()
        if is_possible:
            np.maximum(lp.lower, lp.upper, out=lp.upper)
            lp.box[:, self._held] = self._held_at
        lp.touch()

    def answer(self, plan: Vector, enough: float = -math.inf) -> MilpResponse | None:
        """The best response, which the pool gets. None if there is none, or if one has a value of at most `enough`."""
        known, unit = self.pool.best_within(plan), self.data.cost_unit
        if known and known.value <= enough:
            return None
        self.solves += 1
        self._bound(plan)
        found = self.milp.minimise(known.value / unit - self.step if known else math.inf, self.step, enough / unit)
        if found is None:
            raise NoBestResponse
        best = known if found.columns is None else self.pool.add(found.columns)
        return best if found.is_least else None

    def seek(self, box: Vector, shares: Vector, below: float, most_work: int) -> None:
        """With little work, add a response to the pool whose value is below this if each y counts with its share."""
        lp, unit = self.milp.lp, self.data.cost_unit
        self.solves += 1
        self._bound(box)
        lp.cost[: lp.width] *= shares
        try:
            found = self.milp.minimise(below / unit, 1e-4 * abs(below / unit) + 1e-6, most_work=most_work)
        finally:
            lp.cost[: lp.width] = self.data.cost
            lp.touch()
        if found and found.columns is not None:
            self.pool.add(found.columns)

    def solve_the_rest(self, box: Vector, whole: Vector) -> bool:
        """Solve its LP with the integers at these values. False if that has no optimum."""
        lp = self.milp.lp
        self._bound(box)
        lp.box[:, self.milp.integers] = whole
        return not (lp.lower > lp.upper).any() and lp.solve() is LpStatus.OPTIMAL

    def pattern(self, plan: Vector, whole: Vector) -> Fixing:
        """The pairs of (CP) under which its other variables are at their best, with the integers at these values."""
        plain, lp = self.levels.plain, self.milp.lp
        if len(whole) == lp.width:
            return np.full(plain.pairs, MULTIPLIER, dtype=np.int8)
        if not self.solve_the_rest(plan, whole):
            raise LpFailure("a point's integers leave the follower with no response")
        reduced = np.where(np.abs(lp.reduced) > _NO_MULTIPLIER, lp.reduced, 0.0)
        reduced[self.milp.integers] = 0.0
        is_tight = np.isin(plain.pair_rows, self.data.sides.row[self.data.pressed_sides(reduced, plan)])
        return np.where(is_tight, SLACK, MULTIPLIER).astype(np.int8)
