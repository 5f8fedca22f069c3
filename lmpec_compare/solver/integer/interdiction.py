"""Interdiction cuts, after Fischetti, Ljubić, Monaci and Sinnl.

Where the follower can do without whatever is taken from it, what a plan leaves of any response is a response too. So
the follower's value is at most that of the rest, which is linear in the plan.
"""

import numpy as np

from ...model.values import Vector
from ..follower.follower import Response
from ..follower.mixed_integer import MixedIntegerFollower
from .cut_rows import ValueCut

# A y that a plan takes away keeps this share of its cost, so that a response is filled up with such variables.
_LEAST_SHARE = 1e-4
# A cut must be violated by this share of the value: at a plan, and at a fraction.
_AT_A_PLAN, _AT_A_FRACTION = 1e-7, 3e-4
_WORK_OF_A_SEARCH = 50_000


class InterdictionCuts:
    def __init__(self, follower: MixedIntegerFollower) -> None:
        levels, kkt = follower.levels, follower.kkt
        assert levels.interdiction is not None
        self.taken, self.by, self.open_at = levels.interdiction
        self.follower = follower
        self.pool = follower.pool
        self.support = np.union1d(self.by, kkt.problem.n + np.array(list(levels.value_terms))).astype(int)
        self.width = levels.follower.width
        self._unit = float(kkt.unit[-1])
        self._value_row = kkt.matrix[[-1]].toarray()[0, self.support]

    def _shares(self, values: Vector) -> Vector:
        """How much of each y the LP's decisions leave."""
        shares = np.ones(self.width)
        shares[self.taken] = 1 - np.abs(values[self.by] - self.open_at)
        return shares

    def separate(self, values: Vector, value: float, box: Vector, is_plan: bool, may_seek: bool) -> Response | None:
        """The response whose cut these values of the LP violate most. `value` is the follower's there.

        If the pool has none, one may be sought at a fraction. A plan gets its response from the follower's own MILP.
        """
        shares, below = self._shares(values), self._clearly_below(value, is_plan)
        found = self._most_violated(shares, below)
        if found is None and may_seek and not is_plan:
            self.follower.seek(box[::-1], np.maximum(shares, _LEAST_SHARE), below, _WORK_OF_A_SEARCH)
            return self._most_violated(shares, below)
        return found

    def _most_violated(self, shares: Vector, below: float) -> Response | None:
        ceilings = self.pool.parts[: len(self.pool.responses)] @ shares
        return self.pool.responses[ceilings.argmin()] if ceilings.min(initial=np.inf) < below else None

    def _clearly_below(self, value: float, is_plan: bool) -> float:
        return value - (_AT_A_PLAN if is_plan else _AT_A_FRACTION) * (abs(value) + self.follower.data.cost_unit)

    def cut(self, response: Response) -> ValueCut:
        data = self.follower.data
        lost = (data.cost * response.variables[: self.width] * data.cost_unit)[self.taken]
        on_x = np.bincount(self.by, lost * (1 - 2 * self.open_at), self.support[-1] + 1).astype(float)
        return self.cut_of(on_x, response.value - float(lost @ self.open_at), response)

    def cut_of(self, on_x: Vector, upper: float, response: Response) -> ValueCut:
        """The follower's value plus on_x·z is at most `upper`, in the problem's units."""
        return ValueCut(self._value_row + on_x[self.support] / self._unit, upper / self._unit, response)
