"""The branching rule of last resort: halve the widest range among the decisions that the follower sees."""

import math

from ..core.branch_and_cut import BranchAndCut
from ..core.domain import Domain
from ..core.handler import Handler, Proposal, split_at


def halve_the_widest(domain: Domain) -> tuple[int, float] | None:
    """A variable, and its greatest value in the lower half. None if the box is a plan."""
    linking = domain.integers[: domain.linking]
    lower, upper = domain.box[:, linking]
    if not (lower < upper).any():
        return None
    k = int((upper - lower).argmax())
    return int(linking[k]), math.floor((lower[k] + upper[k]) / 2)


class WidestRange(Handler):
    def __init__(self, search: BranchAndCut) -> None:
        self.search = search

    def propose(self, best: Proposal | None) -> Proposal | None:
        if best or (found := halve_the_widest(self.search.domain)) is None:
            return None
        variable, below = found
        # The half without the LP's solution is the likelier to hold a better one.
        return Proposal(
            0.0, split_at(variable, below), first=int(self.search.relaxation.values[variable] < below + 0.5)
        )
