"""What a heuristic is made from."""

from typing import NamedTuple

from ...lp.factory import LpFactory
from ..follower.follower import Follower
from ..prepared import PreparedLp
from ..run import Run


class Setting(NamedTuple):
    """A search with a `follower` branches on the leader's decisions, and its LP has no multipliers."""

    run: Run
    model: PreparedLp
    factory: LpFactory
    follower: Follower | None = None

    @property
    def stats(self) -> dict[str, int]:
        stats: dict[str, int] = self.run.stats.setdefault("heuristics", {"calls": 0, "steps": 0, "improvements": 0})
        return stats
