"""The LPs of the leader's search. Values are in the problem's units, and the leader's are minima."""

import math
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...lp.data import Fixing, LpData, PlainLp
from ...lp.factory import new_rescued_lp
from ...lp.node_lp import NodeLp
from ...lp.status import LpFailure, LpStatus
from ...model.values import Indices, Vector
from ...relaxation.bilevel.high_point import high_point
from ...relaxation.bilevel.levels import Levels
from ...relaxation.bilevel.repairs import Repairs, find_repairs, priced_lp
from ...relaxation.kkt import Kkt
from ...runtime.clock import Clock
from .elastic import ElasticLp, meets_its_rows

# A response counts as better than a value only by this share of its size, and of the costs, since an LP may miss each
# bound by a tenth of it.
_CLEARLY = 1e-5
# Bounds that cross by less than this are equal.
_CROSSING = 1e-9


class LpResponse(NamedTuple):
    value: float
    # All variables of the follower's LP, in its units. They last until that LP is solved again.
    values: Vector


class LeaderLp:
    """A high-point relaxation, balanced, at one box after another."""

    def __init__(self, kkt: Kkt, lp: NodeLp, levels: Levels, value_column: int) -> None:
        self.kkt = kkt
        self.lp = lp
        self.value_column = value_column
        self._columns = levels.decisions.columns
        self._scale = levels.decisions.steps / kkt.unit[self._columns]
        self._has_root_bounds = True

    def solve(
        self, box: Vector, ceiling: float, cutoff: float = math.inf, face: Fixing | None = None, zoom: float = 1.0
    ) -> LpStatus:
        """`ceiling` bounds the follower's value. With a `face` it is that value, and some slacks are held at zero.

        `zoom` multiplies all bounds, and so the solution.
        """
        lp = self.lp
        kkt = self.kkt
        columns = self._columns
        if face is not None:
            lp.box[:] = kkt.bounds(face)
        elif not self._has_root_bounds:
            lp.box[:] = kkt.lower, kkt.upper
        self._has_root_bounds = face is None and zoom == 1
        ends = box * self._scale
        if face is not None:
            ends = np.stack([np.maximum(ends[0], lp.lower[columns]), np.minimum(ends[1], lp.upper[columns])])
        lp.box[:, columns] = ends
        lp.upper[self.value_column] = ceiling / kkt.unit[self.value_column]
        if face is not None:
            # Rows with tiny entries can let the follower seem to do better than its best.
            lp.lower[self.value_column] = lp.upper[self.value_column]
        if zoom != 1:
            lp.box *= zoom
        if face is not None and (lp.lower > lp.upper).any():
            return LpStatus.INFEASIBLE
        lp.touch()
        return lp.solve(zoom * kkt.cost_of(cutoff))

    @property
    def value(self) -> float:
        return self.kkt.f(self.lp.value)

    @property
    def decisions(self) -> Vector:
        return np.asarray(self.lp.values[self._columns] / self._scale)


class Lps:
    """Each is made when it is first needed."""

    def __init__(self, levels: Levels, clock: Clock, is_compiled: bool, like: "Lps | None" = None) -> None:
        """`like` has already sought the repairs."""
        self.levels = levels
        self.clock = clock
        self.is_compiled = is_compiled
        self._made: list[NodeLp] = []
        self.follower = self._new(levels.follower)
        self.repairs: Repairs | None = like.repairs if like else find_repairs(levels, self.follower)
        self.priced = None
        if self.repairs:
            # Without y an LP cannot see that the follower has no response. Here it has one for all plans or for none.
            self._relax(has_y=not levels.is_opponent)
            self.priced = priced_lp(levels, self.balanced, self.high_point.value_column, self.repairs)
        if self.priced is None:
            self._relax(has_y=not levels.decisions.networks)
        self._cost_is_the_value = levels.is_opponent and not levels.plain.problem.c.any()
        self._margin = _CLEARLY * levels.follower.cost_unit * (1 + float(np.abs(levels.follower.cost).sum()) / 10)
        self._moves = levels.follower.ends_by_decision(len(levels.decisions.columns))
        # The second is for the bounds of nodes that are no plans.
        self.plain = self._new_leader(self.balanced)
        self.bounding = self._new_leader(self.priced.kkt) if self.priced else self.plain

    def _relax(self, has_y: bool) -> None:
        self.high_point = high_point(self.levels, has_y)
        self.balanced = self.high_point.kkt.balanced()

    def _new(self, data: LpData) -> NodeLp:
        self._made.append(new_rescued_lp(data, self.clock, self.is_compiled))
        return self._made[-1]

    def _new_leader(self, kkt: Kkt) -> LeaderLp:
        return LeaderLp(kkt, self._new(kkt), self.levels, self.high_point.value_column)

    @property
    def work(self) -> int:
        return sum(lp.work for lp in self._made)

    @property
    def pivots(self) -> int:
        return sum(lp.pivots for lp in self._made)

    def best_within(self, bounds: Vector, below: float = math.inf) -> LpResponse | None:
        """None if there is no response within these bounds on the follower's variables, and below this value."""
        lp = self.follower
        if (bounds[0] > bounds[1] + _CROSSING).any():
            return None
        lp.lower[:] = bounds[0]
        np.maximum(bounds[0], bounds[1], out=lp.upper)
        lp.touch()
        if (outcome := lp.solve(below / self.levels.follower.cost_unit)) is LpStatus.UNBOUNDED:
            raise LpFailure("the follower's LP is unbounded")
        return LpResponse(lp.value * self.levels.follower.cost_unit, lp.values) if outcome is LpStatus.OPTIMAL else None

    def best_response(self, box: Vector, below: float = math.inf) -> LpResponse | None:
        """The best that no plan in the box blocks."""
        return self.best_within(self.levels.follower.tightest(box), below)

    def ceiling(self, box: Vector) -> float:
        """The follower's value is at most this for every plan in the box."""
        response = self.best_response(box)
        return response.value if response and meets_its_rows(self.levels.follower.matrix, response.values) else math.inf

    def values_one_step_away(self, plan: Vector, box: Vector, chosen: Indices) -> Vector:
        """For each chosen decision, the value of some response to the plan with that one at the box's other end.

        It is infinite where no such response was found cheaply.
        """
        follower = self.levels.follower
        if not (self.is_compiled and self._moves):
            return np.full(len(chosen), np.inf)
        self.follower.set_basis(self.follower.basis)  # fresh factors leave each trial the most pivots
        if self.best_response(plan) is None:
            return np.full(len(chosen), np.inf)
        far = np.where(plan == box[0], box[1], box[0])
        return _screened(self.follower, self._moves, follower.tightest(far), chosen) * follower.cost_unit

    @cached_property
    def _value_lp(self) -> LeaderLp:
        kkt = self.balanced
        leader = self._new_leader(kkt)
        leader.lp.add_rows(sparse.csr_array(kkt.cost[None]), np.array([-np.inf]), np.array([np.inf]))
        leader.lp.cost[:] = 0.0
        leader.lp.cost[leader.value_column] = 1.0
        return leader

    def value_to_beat(self, box: Vector, threshold: float) -> float:
        """Any point of the box whose cost is below the threshold leaves the follower with a value above this.

        So a response with a lower value rules out each plan that does not block it. Infinite if no point is so good.
        """
        kkt = self.balanced
        if self._cost_is_the_value:
            value = kkt.offset - threshold
        else:
            leader = self._value_lp
            leader.lp.upper[-1] = kkt.cost_of(threshold)
            if (outcome := leader.solve(box, math.inf)) is not LpStatus.OPTIMAL:
                return math.inf if outcome is LpStatus.INFEASIBLE else -math.inf
            value = leader.lp.value * float(kkt.unit[leader.value_column])
        return value - _CLEARLY * abs(value) - self._margin

    @cached_property
    def _elastic(self) -> ElasticLp:
        return ElasticLp(self.levels, self._new)

    def hard_to_block(self, box: Vector, plan: Vector, most_value: float) -> Vector | None:
        """A response to the plan, within this value, that few other plans of the box block."""
        return self._elastic.solve(box, plan, most_value)


def _screened(lp: Any, moves: tuple[Indices, Indices], bounds: Vector, chosen: Indices) -> Vector:
    """`lp` is compiled, and has just been solved."""
    from ...lp.sparse.state import NOTHING, STALE, UPPER
    from .screening import screen

    found = np.full(len(chosen), np.inf)
    if lp.facts[STALE] == NOTHING:
        screen(lp.state, *moves, bounds.ravel(), chosen, (lp.state.lines[: UPPER + 1].copy(), lp.basis.copy()), found)
    return found


@cache
def load_screening() -> None:
    """Compile it, or load it from the cache."""
    ones = np.ones(2)
    lp = new_rescued_lp(PlainLp(sparse.csr_array([[1.0]]), ones[:1], 0 * ones, ones), Clock(), is_compiled=True)
    lp.solve()
    none = np.zeros(0, dtype=np.int64)
    _screened(lp, (none, none), lp.box.copy(), none)
