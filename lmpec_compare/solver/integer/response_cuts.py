"""Cuts from responses that adapt to every plan, such as the interdiction cuts of Fischetti, Ljubić, Monaci and Sinnl.

In each of its independent blocks the follower does at least as well as with such a response, whose value is linear in
the plan.
"""

import numpy as np

from ...model.values import Vector
from ...relaxation.bilevel.adaptation import Dropping
from ...relaxation.bilevel.levels import follower_blocks
from ..follower.follower import Response
from ..follower.mixed_integer import MixedIntegerFollower
from .cut_rows import Source, ValueCut

# A y that a plan takes away keeps this share of its cost, so that a response is filled up with such variables.
_LEAST_SHARE = 1e-4
# A cut must be violated by this share of the value: at a plan, and at a fraction.
_AT_A_PLAN, _AT_A_FRACTION = 1e-7, 3e-4
_WORK_OF_A_SEARCH = 50_000
# More blocks than this share their cuts.
_MOST_PARTS = 8


class ResponseCuts:
    """A *part* is one block of the follower's, or several. Values are in the problem's units."""

    def __init__(self, follower: MixedIntegerFollower) -> None:
        levels, decisions = follower.levels, follower.decisions
        assert levels.adaptation is not None
        self.adaptation = levels.adaptation
        self.follower = follower
        self.pool = follower.pool
        problem = follower.kkt.problem
        blocks = follower_blocks(problem)
        self.part_of = np.unique(blocks[levels.costs != 0]).searchsorted(blocks) % _MOST_PARTS
        self.parts = int(self.part_of[levels.costs != 0].max(initial=0)) + 1
        self.part_of = self.part_of.clip(max=self.parts - 1)
        self._costs = levels.costs * (self.part_of == np.arange(self.parts)[:, None])
        self._linking = decisions.columns[: decisions.linking]
        self._with_cost = np.flatnonzero(levels.costs)
        self.support = np.append(self._linking, problem.n + self._with_cost)
        self._y_unit = follower.kkt.unit[problem.n : problem.n + problem.m]
        # By part and by line of the pool: the value at x = 0, and what each decision adds.
        self._constants = np.zeros((self.parts, self.pool.room))
        self._slopes = np.zeros((self.parts, self.pool.room, decisions.linking))
        self._known = 0
        self._random = np.random.default_rng(0)

    def y_of(self, response: Response) -> Vector:
        data = self.follower.data
        return np.asarray((response.variables * data.unit)[: data.width])

    def _take_new_responses(self) -> None:
        pool, costs = self.pool, self.follower.levels.costs
        for line in (number % pool.room for number in range(max(self._known, pool.added - pool.room), pool.added)):
            y = self.y_of(pool.responses[line])
            self._constants[:, line] = np.inf
            if moves := self.adaptation.moves(y):
                at_zero, at_one = costs[moves.variable] * moves.change
                part = self.part_of[moves.variable]
                places = part * len(self._linking) + self._linking.searchsorted(moves.by)
                slopes = np.bincount(places, at_one - at_zero, self.parts * len(self._linking))
                self._slopes[:, line] = slopes.reshape(self.parts, -1)
                self._constants[:, line] = self._costs @ y + np.bincount(part, at_zero, self.parts)
        self._known = pool.added

    def ceilings(self, part: int) -> tuple[Vector, Vector]:
        """Of each response in the pool, the value at x = 0 and what each decision adds."""
        self._take_new_responses()
        count = len(self.pool.responses)
        return self._constants[part, :count], self._slopes[part, :count]

    def separate(self, values: Vector, box: Vector, is_plan: bool, may_seek: bool) -> list[ValueCut]:
        """For each part, the cut that these values of the LP violate most.

        If the pool has none, one may be sought at a fraction. A plan gets its response from the follower's own MILP.
        """
        first = self.follower.kkt.problem.n
        own = self._costs @ (values[first : first + len(self._y_unit)] * self._y_unit)
        below = own - (_AT_A_PLAN if is_plan else _AT_A_FRACTION) * (np.abs(own) + self.follower.data.cost_unit)
        found = self._most_violated(values, below)
        if not found and may_seek and not is_plan:
            self._seek(values, box, float(below.sum()))
            return self._most_violated(values, below)
        return found

    def _seek(self, values: Vector, box: Vector, below: float) -> None:
        follower, adaptation = self.follower, self.adaptation
        if isinstance(adaptation, Dropping) and adaptation.is_one_for_one:
            follower.seek(box[::-1], np.maximum(adaptation.shares(values), _LEAST_SHARE), below, _WORK_OF_A_SEARCH)
            return
        levels = values[self._linking] > self._random.uniform(0.05, 0.95, len(self._linking))
        found = follower.seek(follower.decisions.plan_at(box, levels.astype(float)), 1.0, np.inf, _WORK_OF_A_SEARCH)
        if found and isinstance(adaptation, Dropping):
            thinned = adaptation.thinned(y := self.y_of(found), values)
            if (thinned != y).any():
                self.pool.add(thinned / follower.data.unit[: len(y)])

    def _most_violated(self, values: Vector, below: Vector) -> list[ValueCut]:
        found = []
        for part in range(self.parts) if self.pool.responses else ():
            constants, slopes = self.ceilings(part)
            ceilings = constants + slopes @ values[self._linking]
            if ceilings[line := ceilings.argmin()] < below[part]:
                found.append(self.cut_of(slopes[line], constants[line], Source(self.pool.responses[line], part)))
        return found

    def cut_of(self, slopes: Vector, constant: float, source: Source) -> ValueCut:
        """The part's value is at most the constant plus the slopes times the linking decisions."""
        unit = self.follower.value_unit
        on_y = (self._costs[source.part] * self._y_unit)[self._with_cost]
        return ValueCut(np.append(-slopes, on_y) / unit, float(constant) / unit, source)
