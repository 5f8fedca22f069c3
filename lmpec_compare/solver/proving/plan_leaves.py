"""Close the leaves of the search that tries each plan.

That search holds pairs as the follower's optimum has them, which a certificate cannot do. But at a plan the rows of
strong duality are exact and say the same, so the leaves are closed on the LP that has those.
"""

import math
from typing import Any

from ...relaxation.bilevel.plans import find_decisions
from ...relaxation.strengthen.duality import find_duality
from ...relaxation.strengthen.strong_duality import StrongDuality
from ..core.domain import Domain
from ..core.propagation import NO_CONFLICT
from ..log import Branching, Leaf
from ..prepared import prepare
from ..search import Search
from ..searches import sparse_search
from .box_steps import box_of, inferences_of
from .curved_leaves import CurvedReplay
from .leaves import Case
from .replay import Replay
from .state import ProofState
from .steps import Closed


class PlanReplay(Replay):
    def __init__(self, proof_state: ProofState, found: Search) -> None:
        run = proof_state.run
        duality = find_duality(run.kkt.problem, recovers=False)
        model = prepare(run, duality, duality and StrongDuality(duality), False, found.model.cuts)
        super().__init__(proof_state, sparse_search(run, model, found.factory.another(), None))
        decisions = find_decisions(run.unscaled)
        assert decisions is not None
        self.decisions = decisions
        self._own_rows = Domain.of_decisions(decisions, found.factory)

    def close(self, leaf: Leaf, case: Case) -> Closed | Branching:
        """Below the bounds that the leader's own rows imply, since the envelopes are exact only once x is fixed."""
        if leaf.is_of_full_lp:
            return super().close(leaf, case)
        box = box_of(self.decisions, case.split_bounds)
        implied = box.copy()
        if (box[0] <= box[1]).all() and self._own_rows.propagate(implied) == NO_CONFLICT and (implied != box).any():
            columns = self.decisions.columns
            steps = [each.step(each.places >= 0) for each in inferences_of(self._own_rows, self.decisions)]
            ends: Any = {
                int(columns[k]): tuple(int(end) if math.isfinite(end) else None for end in implied[:, k])
                for k in (implied != box).any(axis=0).nonzero()[0]
            }
            closed = self.subtree({}, leaf, case._replace(split_bounds={**case.split_bounds, **ends}))
            return Closed((*steps, closed))
        return super().close(Leaf(self.lp.basis.copy(), leaf.is_empty, is_of_full_lp=True), case)


class CurvedPlanReplay(PlanReplay, CurvedReplay):
    """The same with a quadratic objective."""


def plan_leaves(proof_state: ProofState, found: Search) -> Replay:
    return (CurvedPlanReplay if found.model.quadratic else PlanReplay)(proof_state, found)
