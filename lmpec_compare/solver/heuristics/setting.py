"""What a heuristic is made from."""

from collections.abc import Callable
from typing import NamedTuple

from ...lp.factory import LpFactory
from ..core.branch_and_cut import BranchAndCut
from ..follower.follower import Follower
from ..integer.response_cuts import ResponseCuts
from ..prepared import PreparedLp
from ..run import Run
from ..search import Search


class Setting(NamedTuple):
    """A search with a `follower` branches on the leader's decisions, and its LP has no multipliers."""

    run: Run
    model: PreparedLp
    search: Search
    follower: Follower | None = None
    cuts: ResponseCuts | None = None
    # It makes another search of the same kind.
    new_search: Callable[[], BranchAndCut] | None = None

    @property
    def factory(self) -> LpFactory:
        return self.search.factory

    @property
    def stats(self) -> dict[str, int]:
        stats: dict[str, int] = self.run.stats.setdefault("heuristics", {"calls": 0, "steps": 0, "improvements": 0})
        return stats
