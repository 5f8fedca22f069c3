"""A local search on an opponent's plans, against the responses that are known so far.

It flips a decision against one response that is still too good, and then takes back what the leader's rows have no room
for. A response that stays too good gains weight. Once none is left, the follower is asked for a new one.
"""

import math

import numpy as np

from ...lp.node_lp import SLICE
from ...lp.tolerances import CLEARLY
from ...model.values import Vector
from ...relaxation.bilevel.adaptation import Dropping
from ..core.heuristic import Heuristic, Start
from ..integer.response_cuts import ResponseCuts
from .setting import Setting

# It begins after this much work, and sooner where cuts are slow to lead to a point: where a plan blocks in many ways.
_FIRST_WORK, _EARLY_WORK = 40 * SLICE, 3 * SLICE
_WORK_OF_A_STEP = 15_000
# Its share of the work halves once it has spent this much on no better point.
_SHARE, _PATIENCE = 2.0, 10 * SLICE
# For this many steps a decision is not flipped back.
_TENURE = 2


class Swaps(Heuristic):
    def __init__(self, setting: Setting, cuts: ResponseCuts) -> None:
        self.setting = setting
        self.follower = cuts.follower
        self.cuts = cuts
        adaptation = self.cuts.adaptation
        self._first_work = (
            _EARLY_WORK if isinstance(adaptation, Dropping) and not adaptation.is_one_for_one else _FIRST_WORK
        )
        problem = setting.run.kkt.problem
        D = problem.constraints
        self._cost = problem.sign * problem.c
        self._rows, self._limits = np.vstack([D.x.toarray(), -D.x.toarray()]), np.append(D.upper, -D.lower)
        self._weights = np.ones(self.follower.pool.room)
        self._flipped_at = np.full(problem.n, -math.inf)
        self._steps = self._work_at_a_success = 0
        self._random = np.random.default_rng(0)
        self._x = self.follower.decisions.resting(self.follower.decisions.root)[0, : problem.n]

    @classmethod
    def of(cls, setting: Setting) -> "Swaps | None":
        if (cuts := setting.cuts) is None or cuts.parts > 1 or not cuts.follower.levels.is_opponent:
            return None
        return cls(setting, cuts) if cuts.follower.decisions.linking == setting.run.kkt.problem.n else None

    def is_due(self, work_of_the_search: int) -> bool:
        share = _SHARE / (1 + (self.work - self._work_at_a_success) / _PATIENCE) ** 2
        return self.work < share * (work_of_the_search - self._first_work)

    def search(self, start: Start, most_work: int) -> None:
        follower, factory = self.follower, self.setting.factory
        self.setting.stats["calls"] += 1
        end = factory.work + SLICE
        while factory.work < end:
            constants, slopes = self.cuts.ceilings(0)
            factory.other_work += _WORK_OF_A_STEP + slopes.size // 10
            cutoff = follower.cutoff(self.setting.run.solutions.threshold)[0] * follower.kkt.cost_unit
            slopes = self._cost - slopes
            excess = slopes @ self._x - constants - cutoff
            if (excess > 0).any():
                self._step(slopes, excess)
            elif follower.improves(follower.decisions.plan_at(follower.decisions.root, self._x)):
                self.setting.stats["improvements"] += 1
                self._work_at_a_success = self.work
            elif len(constants) == len(self.cuts.ceilings(0)[0]):
                self._flip(int(self._random.integers(len(self._x))))
                self._make_room(slopes, excess)

    def _flip(self, k: int) -> None:
        self._steps += 1
        self._x[k] = 1 - self._x[k]
        self._flipped_at[k] = self._steps

    def _flip_the_best(self, candidates: Vector, slopes: Vector, excess: Vector) -> None:
        """Of those with a positive entry, the one that leaves the least weighted excess. `excess` follows it."""
        columns = np.flatnonzero(candidates > 0)
        if (is_free := self._flipped_at[columns] <= self._steps - _TENURE).any():
            columns = columns[is_free]
        if len(columns):
            changes = slopes[:, columns] * (1 - 2 * self._x[columns])
            totals = self._weights[: len(excess)] @ (excess[:, None] + changes).clip(min=0.0)
            best = np.lexsort((self._flipped_at[columns], totals))[0]
            excess += changes[:, best]
            self._flip(int(columns[best]))

    def _step(self, slopes: Vector, excess: Vector) -> None:
        too_good = np.flatnonzero(excess > 0)
        self._weights[too_good] += 1
        chosen = too_good[self._random.integers(len(too_good))]
        self._flip_the_best(slopes[chosen] * (2 * self._x - 1), slopes, excess)
        self._make_room(slopes, excess)

    def _make_room(self, slopes: Vector, excess: Vector) -> None:
        for _ in self._x:
            overruns = self._rows @ self._x - self._limits
            if overruns.max(initial=0.0) <= CLEARLY:
                return
            self._flip_the_best(self._rows[overruns.argmax()] * (2 * self._x - 1), slopes, excess)
