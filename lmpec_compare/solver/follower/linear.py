"""A follower that is an LP, with the leader's LPs over its responses. Values are in the problem's units."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from ...lp.data import MULTIPLIER, SLACK, UNDECIDED, Fixing, LpData
from ...lp.factory import LpFactory
from ...lp.node_lp import NodeLp
from ...lp.status import LpFailure, LpStatus
from ...lp.tolerances import COMPLEMENTARITY, FEASIBILITY, OPTIMALITY
from ...model.values import Indices, Vector
from ...relaxation.bilevel.high_point import high_point
from ...relaxation.bilevel.levels import Levels
from ...relaxation.bilevel.repairs import Repairs, find_repairs, priced_lp
from ...relaxation.kkt import Kkt
from ...relaxation.scaling import power_of_two
from ..incumbent import Incumbent
from ..run import Run
from .elastic import ElasticLp, meets_its_rows
from .follower import Follower, Response

# A response counts as better than a value only by this share of its size, and of the costs, since an LP may miss each
# bound by a tenth of it.
_ADVANTAGE = 1e-5


class LeaderLp:
    """A high-point relaxation, scaled, at one box after another."""

    def __init__(self, kkt: Kkt, lp: NodeLp, levels: Levels, value_column: int) -> None:
        self.kkt = kkt
        self.lp = lp
        self.value_column = value_column
        self._columns = levels.decisions.columns
        # One step of each decision, in the units of the LP.
        self.steps = levels.decisions.steps / kkt.unit[self._columns]
        self._has_root_bounds = True

    def solve(
        self, box: Vector, value_bound: float, cutoff: float = math.inf, face: Fixing | None = None, zoom: float = 1.0
    ) -> LpStatus:
        """`value_bound` bounds the follower's value. With a `face` it is that value, and some slacks are held at zero.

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
        ends = box * self.steps
        if face is not None:
            ends = np.stack([np.maximum(ends[0], lp.lower[columns]), np.minimum(ends[1], lp.upper[columns])])
        lp.box[:, columns] = ends
        lp.upper[self.value_column] = value_bound / kkt.unit[self.value_column]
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
        return np.asarray(self.lp.values[self._columns] / self.steps)


class LinearFollower(Follower):
    def __init__(self, run: Run, levels: Levels, factory: LpFactory, like: "LinearFollower | None" = None) -> None:
        """`like` has already sought the repairs."""
        super().__init__(run, levels.decisions, levels.follower, factory)
        self.levels = levels
        self.lp = self._new(levels.follower)
        # Among the vertices of the leader's own network, responses that are blocked make the shorter search.
        wants_prices = not levels.decisions.networks and run.tuning.uses("prices in a network")
        self.repairs: Repairs | None = like.repairs if like else find_repairs(levels, self.lp, wants_prices)
        self.priced = None
        if self.repairs and run.tuning.uses("the priced LP"):
            # Without y an LP cannot see that the follower has no response. With repairs alone, all plans are alike.
            self._relax(has_y=bool(self.repairs.network) or not levels.is_opponent)
            self.priced = priced_lp(levels, self.scaled, self.high_point.value_column, self.repairs)
        if self.priced is None:
            self._relax(has_y=not levels.decisions.networks)
        self._cost_is_the_value = levels.is_opponent and not levels.unscaled.problem.c.any()
        self._margin = _ADVANTAGE * levels.follower.cost_unit * (1 + float(np.abs(levels.follower.cost).sum()) / 10)
        self._moves = levels.follower.ends_by_decision(len(levels.decisions.columns))
        # The first tries plans, and the second bounds nodes. They are apart even where they are alike, since a
        # heuristic tries a plan between a node's LP and the branching on it.
        self.unpriced = self._new_leader(self.scaled)
        self.bounding = self._new_leader(self.priced.kkt if self.priced else self.scaled)
        order = np.argsort(self.decisions.columns)
        self._integers = order[self.decisions.columns[order].searchsorted(run.kkt.integers)]

    def _relax(self, has_y: bool) -> None:
        self.high_point = high_point(self.levels, has_y)
        self.scaled = self.high_point.kkt.scaled()

    def _new(self, data: LpData) -> NodeLp:
        return self.factory.new_lp(data, is_rescued=True)

    def _new_leader(self, kkt: Kkt) -> LeaderLp:
        return LeaderLp(kkt, self._new(kkt), self.levels, self.high_point.value_column)

    def best_within(self, bounds: Vector, below: float = math.inf) -> Response | None:
        """None if there is no response within these bounds on the follower's variables, and below this value.

        Its variables last until the follower's LP is solved again.
        """
        lp = self.lp
        if (bounds[0] > bounds[1] + FEASIBILITY).any():
            return None
        lp.lower[:] = bounds[0]
        np.maximum(bounds[0], bounds[1], out=lp.upper)
        lp.touch()
        if (outcome := lp.solve(below / self.data.cost_unit)) is LpStatus.UNBOUNDED:
            raise LpFailure("the follower's LP is unbounded")
        return Response(lp.value * self.data.cost_unit, lp.values) if outcome is LpStatus.OPTIMAL else None

    def best_response(self, box: Vector, below: float = math.inf) -> Response | None:
        return self.best_within(self.data.tightest(box), below)

    def evaluate(self, plan: Vector, response: Response) -> LpStatus:
        """Solve the leader's LP for a plan whose best response was the last one sought, and offer its point."""
        run, leader = self.run, self.unpriced
        reduced = np.where(np.abs(self.lp.reduced) > OPTIMALITY, self.lp.reduced, 0.0)
        is_tight = np.isin(run.kkt.pair_rows, self.data.sides.row[self.data.pressed_sides(reduced, plan)])
        face = np.where(is_tight, SLACK, UNDECIDED).astype(np.int8) if self.high_point.has_y else None
        outcome = leader.solve(plan, response.value, run.solutions.threshold, face)
        if outcome is LpStatus.UNBOUNDED:
            raise LpFailure("the leader's LP is unbounded")
        at = leader.decisions
        if outcome is LpStatus.OPTIMAL and np.abs(at - at.round()).max() <= COMPLEMENTARITY:
            pattern = np.where(is_tight, SLACK, MULTIPLIER).astype(np.int8)
            self.run.solutions.offer(Incumbent(leader.value, pattern, at.round()[self._integers]))
        return outcome

    def _evaluate(self, plan: Vector) -> None:
        """Integers that the follower does not see are only rounded."""
        before = self.run.incumbent_value
        response = self.best_response(plan)
        if response and self.evaluate(plan, response) is LpStatus.OPTIMAL and self.run.incumbent_value == before:
            self.evaluate(np.tile(self.unpriced.decisions.round(), (2, 1)), response)

    def value_bound(self, box: Vector) -> float:
        """The follower's value is at most this for every plan in the box."""
        response = self.best_response(box)
        return response.value if response and meets_its_rows(self.data.matrix, response.variables) else math.inf

    def values_one_step_away(self, plan: Vector, box: Vector, chosen: Indices) -> Vector:
        """For each chosen decision, the value of some response to the plan with that one at the box's other end.

        It is infinite where no such response was found cheaply.
        """
        follower = self.data
        if not (self.factory.is_compiled and self._moves):
            return np.full(len(chosen), np.inf)
        self.lp.set_basis(self.lp.basis)  # fresh factors leave each trial the most pivots
        if self.best_response(plan) is None:
            return np.full(len(chosen), np.inf)
        far = np.where(plan == box[0], box[1], box[0])
        from .screening import screened

        return screened(self.lp, self._moves, follower.tightest(far), chosen) * follower.cost_unit

    @cached_property
    def _unit_of_the_cost_row(self) -> float:
        """The costs are near 1 only on average, and a row's tolerances need its largest entry near 1."""
        return float(power_of_two(np.abs(self.scaled.cost).max()))

    @cached_property
    def _value_lp(self) -> LeaderLp:
        kkt = self.scaled
        leader = self._new_leader(kkt)
        row = sparse.csr_array(kkt.cost[None] / self._unit_of_the_cost_row)
        leader.lp.add_rows(row, np.array([-np.inf]), np.array([np.inf]))
        leader.lp.cost[:] = 0.0
        leader.lp.cost[leader.value_column] = 1.0
        return leader

    def value_to_beat(self, box: Vector, threshold: float) -> float:
        """Any point of the box whose cost is below the threshold leaves the follower with a value above this.

        So a response with a lower value rules out each plan that does not block it. Infinite if no point is so good.
        """
        kkt = self.scaled
        if self._cost_is_the_value:
            value = kkt.offset - threshold
        else:
            leader = self._value_lp
            leader.lp.upper[-1] = kkt.cost_of(threshold) / self._unit_of_the_cost_row
            if (outcome := leader.solve(box, math.inf)) is not LpStatus.OPTIMAL:
                return math.inf if outcome is LpStatus.INFEASIBLE else -math.inf
            value = leader.lp.value * float(kkt.unit[leader.value_column])
        return value - _ADVANTAGE * abs(value) - self._margin

    @cached_property
    def _elastic(self) -> ElasticLp:
        return ElasticLp(self.levels, self._new)

    def hard_to_block(self, box: Vector, plan: Vector, most_value: float) -> Vector | None:
        """A response to the plan, within this value, that few other plans of the box block."""
        if self.run.tuning.uses("responses that are hard to block"):
            return self._elastic.solve(box, plan, most_value)
        best = self.best_response(plan, most_value)
        return best.variables if best else None
