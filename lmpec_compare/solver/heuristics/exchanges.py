"""Give up each decision of the best plan in turn, for one that blocks the response to the others."""

import numpy as np

from ...model.values import Vector
from ..core.heuristic import Heuristic, Start
from ..follower.follower import Follower
from .setting import Setting

_SHARE = 0.1
# Decisions that are tried in the place of each one that is given up.
_CANDIDATES = 12


class Exchanges(Heuristic):
    def __init__(self, setting: Setting, follower: Follower) -> None:
        self.follower = follower
        self.stats = setting.stats
        self._last_plan: Vector | None = None

    @classmethod
    def of(cls, setting: Setting) -> "Exchanges | None":
        return cls(setting, setting.follower) if setting.follower else None

    def is_due(self, work_of_the_search: int) -> bool:
        return self.follower.best_plan is not self._last_plan and self.work <= _SHARE * (
            work_of_the_search - self.follower.work_before_heuristics
        )

    def search(self, start: Start, most_work: int) -> None:
        follower, decisions = self.follower, self.follower.decisions
        self._last_plan = plan = follower.best_plan
        if plan is None:
            return
        self.stats["calls"] += 1
        moved = np.flatnonzero(plan[0] != decisions.resting(decisions.root)[0]).tolist()
        for given_up in [None, *moved]:
            box = decisions.root.copy()
            kept = [k for k in moved if k != given_up]
            box[:, kept] = plan[:, kept]
            if (rest := follower.tightened(box)) is not None and self._try_blocks(rest):
                self.stats["improvements"] += 1
                return

    def _try_blocks(self, box: Vector) -> bool:
        follower = self.follower
        rest = follower.decisions.resting(box)
        if follower.decisions.is_plan(box) or (response := follower.best_response(rest)) is None:
            return False
        has_improved = False
        for place in follower.data.blocks(response.variables, box, rest).places[:_CANDIDATES].tolist():
            follower.run.clock.check()
            self.stats["steps"] += 1
            plan = rest.copy()
            plan[:, place % box.shape[1]] = box.flat[place]
            has_improved |= follower.improves(plan)
        return has_improved
