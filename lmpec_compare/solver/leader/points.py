"""Points from plans: the leader's best choice among the follower's optima, rounding, and exchanges."""

import math

import numpy as np

from ...lp.data import MULTIPLIER, SLACK, UNDECIDED
from ...lp.status import LpFailure, LpStatus
from ...model.values import Vector
from ..follower.linear import LpResponse, Lps
from ..incumbent import Incumbent
from ..run import Run

WHOLE = 1e-9
_NO_MULTIPLIER = 1e-9
# Decisions that are tried in the place of each one that is given up.
_CANDIDATES = 12


class Points:
    def __init__(self, run: Run, lps: Lps) -> None:
        self.run = run
        self.lps = lps
        self.decisions = lps.levels.decisions
        self.stats = run.stats.setdefault("heuristics", {"calls": 0, "steps": 0, "improvements": 0})
        # The plan of the best point, until its exchanges have been tried.
        self.fresh: Vector | None = None
        self._tried: set[bytes] = set()
        order = np.argsort(self.decisions.columns)
        self._integers = order[self.decisions.columns[order].searchsorted(run.kkt.integers)]

    def evaluate(self, plan: Vector, response: LpResponse) -> LpStatus:
        """Solve the leader's LP for a plan whose best response was the last one sought, and offer its point."""
        run, lps = self.run, self.lps
        follower, leader = lps.levels.follower, lps.plain
        reduced = np.where(np.abs(lps.follower.reduced) > _NO_MULTIPLIER, lps.follower.reduced, 0.0)
        is_tight = np.isin(run.kkt.pair_rows, follower.sides.row[follower.pressed_sides(reduced, plan)])
        face = np.where(is_tight, SLACK, UNDECIDED).astype(np.int8) if lps.high_point.has_y else None
        outcome = leader.solve(plan, response.value, run.threshold, face)
        if outcome is LpStatus.UNBOUNDED:
            raise LpFailure("the leader's LP is unbounded")
        at = leader.decisions
        if outcome is LpStatus.OPTIMAL and np.abs(at - at.round()).max() <= WHOLE:
            pattern = np.where(is_tight, SLACK, MULTIPLIER).astype(np.int8)
            run.take(Incumbent(leader.value, pattern, at.round()[self._integers]))
            self.fresh = self.decisions.plan_at(self.decisions.root, plan[0])
        return outcome

    def try_plan(self, plan: Vector) -> bool:
        """True if it gives a better point. Other integers are rounded."""
        before = self.run.incumbent_value
        if (key := plan[0, : self.decisions.linking].astype(np.float32).tobytes()) in self._tried:
            return False
        if len(self._tried) > self.run.tuning.open_bytes // (4 * len(key) + 400):
            self._tried.clear()
        self._tried.add(key)
        response = self.lps.best_response(plan)
        if response and self.evaluate(plan, response) is LpStatus.OPTIMAL and self.run.incumbent_value == before:
            self.evaluate(np.tile(self.lps.plain.decisions.round(), (2, 1)), response)
        return self.run.incumbent_value < before

    def try_rounding(self, at: Vector, box: Vector) -> None:
        """Move the decisions that an LP has moved furthest, for as long as the leader's rows allow."""
        decisions = self.decisions
        distances = np.abs(at - decisions.resting(box)[0])[: decisions.linking]
        box = box.copy()
        for k in np.argsort(-distances, kind="stable")[: np.count_nonzero(distances > WHOLE)].tolist():
            level = math.floor(at[k] + WHOLE) if decisions.rests_at_upper[k] else math.ceil(at[k] - WHOLE)
            if box[0, k] < box[1, k]:
                box[:, k] = min(max(level, box[0, k]), box[1, k])
                box = decisions.narrowed(box)
        self.stats["calls"] += 1
        if (box[0] <= box[1]).all():
            self.stats["improvements"] += self.try_plan(decisions.resting(box))

    def try_exchanges(self) -> None:
        """Give up each decision of the best plan in turn, for one that blocks the response to the others."""
        decisions, plan = self.decisions, self.fresh
        assert plan is not None
        self.fresh = None
        self.stats["calls"] += 1
        moved = np.flatnonzero(plan[0] != decisions.resting(decisions.root)[0]).tolist()
        for given_up in [None, *moved]:
            box = decisions.root.copy()
            kept = [k for k in moved if k != given_up]
            box[:, kept] = plan[:, kept]
            if self._try_blocks(decisions.narrowed(box)):
                self.stats["improvements"] += 1
                return

    def _try_blocks(self, box: Vector) -> bool:
        rest = self.decisions.resting(box)
        if self.decisions.is_plan(box) or (response := self.lps.best_response(rest)) is None:
            return False
        places = self.lps.levels.follower.blocks(response.values, box, rest).places[:_CANDIDATES]
        has_improved = False
        for place in places.tolist():
            self.run.clock.check()
            self.stats["steps"] += 1
            plan = rest.copy()
            plan[:, place % box.shape[1]] = box.flat[place]
            has_improved |= self.try_plan(plan)
        return has_improved
