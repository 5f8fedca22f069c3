"""A plan from an LP's fractions: move the decisions that it has moved furthest, while the leader's rows allow."""

import math

import numpy as np

from ...lp.tolerances import INTEGRALITY
from ..core.heuristic import Heuristic, Start
from ..follower.follower import Follower
from .setting import Setting

_SHARE = 0.05
_WORK_OF_A_CALL = 10_000


class Rounding(Heuristic):
    suits_a_sub_search = True

    def __init__(self, setting: Setting, follower: Follower) -> None:
        self.follower = follower
        self.stats = setting.stats

    @classmethod
    def of(cls, setting: Setting) -> "Rounding | None":
        return cls(setting, setting.follower) if setting.follower else None

    def is_due(self, work_of_the_search: int) -> bool:
        return self.work <= _SHARE * (work_of_the_search - self.follower.work_before_heuristics)

    def search(self, start: Start, most_work: int) -> None:
        follower, decisions = self.follower, self.follower.decisions
        if start.values is None or start.domain is None:
            return
        self.stats["calls"] += 1
        follower.factory.other_work += _WORK_OF_A_CALL
        at, box = start.values[start.domain.integers], start.domain.box[:, start.domain.integers]
        distances = np.abs(at - decisions.resting(box)[0])[: decisions.linking]
        for k in np.argsort(-distances, kind="stable")[: np.count_nonzero(distances > INTEGRALITY)].tolist():
            level = math.floor(at[k] + INTEGRALITY) if decisions.rests_at_upper[k] else math.ceil(at[k] - INTEGRALITY)
            if box[0, k] < box[1, k]:
                box[:, k] = min(max(level, box[0, k]), box[1, k])
                if (rest := follower.tightened(box)) is None:
                    return
                box = rest
        self.stats["improvements"] += follower.improves(decisions.resting(box))
