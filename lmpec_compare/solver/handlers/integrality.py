"""Integrality in the searches over the leader's decisions."""

import math
from functools import partial

from ..branching.reliability import learn
from ..core.branch_and_cut import BranchAndCut
from ..core.handler import Child, Handler, Proposal
from ..milp.arrays import FAR
from ..milp.fractions import Fractions


class Integrality(Handler):
    """`fractions` has the integers of the domain, in their order. Those that the follower sees are split first."""

    def __init__(self, search: BranchAndCut, fractions: Fractions) -> None:
        self.search = search
        self.fractions = fractions
        self.pseudo_costs = fractions.probes.costs

    def is_violated(self) -> bool:
        return self.search.value > -math.inf and self.fractions.exist()

    def propose(self, best: Proposal | None) -> Proposal | None:
        search, fractions = self.search, self.fractions
        if best or search.value == -math.inf:
            return None
        domain, cutoff = search.domain, search.cutoff
        found = fractions.choose(domain.linking, cutoff) or fractions.choose(len(domain.integers), cutoff)
        if found is None:
            return None
        variable = int(domain.integers[found.number])
        children = []
        for side, (bound, distance) in enumerate(zip(found.bounds, found.distances)):
            basis = fractions.probes.basis.copy() if bound >= cutoff and search.log else None
            learning = partial(self._learn, found.number, side, distance, search.value)
            children.append(Child(variable, not side, found.below + side, bound, basis, learning))
        goes_up = found.bounds[1] < cutoff and (found.bounds[0] >= cutoff or found.distances[0] > FAR)
        return Proposal(0.0, children, first=int(goes_up))

    def _learn(self, number: int, side: int, distance: float, before: float, value: float) -> None:
        if value > -math.inf:
            learn(self.fractions.probes.costs, number, side, max(value - before, 0.0), distance)
