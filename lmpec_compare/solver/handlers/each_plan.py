"""Try each plan: fix the decisions one after another, and then hold the pairs as the follower's optimum has them.

What is left of a plan is as a rule one LP, whatever duals and products the leader has. The plans come in an order in
which each differs little from the last, so that LP and the follower's own take few pivots.
"""

import math

import numpy as np

from ...lp.status import LpStatus
from ...lp.tolerances import FEASIBILITY
from ...model.values import Vector
from ...relaxation.bilevel.plans import Plans
from ..core.branch_and_cut import BranchAndCut
from ..core.domain import Domain
from ..core.handler import Handler, Proposal, split_at
from ..core.propagation import NO_CONFLICT
from ..core.tree import Node


class EachPlan(Handler):
    """Its search has (CP)'s own LP."""

    def __init__(self, search: BranchAndCut, plans: Plans) -> None:
        self.search = search
        self.plans = plans
        self.decisions = decisions = plans.decisions
        self.lp = search.factory.new_lp(plans.follower, is_rescued=True)
        self._own_rows = Domain.of_decisions(decisions, search.factory)
        self._columns = decisions.columns
        search.domain.integers = self._columns
        search.domain.linking = decisions.linking
        self._last_plan = decisions.root[0]
        self._settled: Node | None = None

    def before_lp(self) -> bool:
        search = self.search
        if search.node is self._settled:
            return False
        if not search.tree.has_progressed and search.relaxation.solve(math.inf) is LpStatus.OPTIMAL:
            search.node.bound = max(search.node.bound, search.relaxation.kkt.f(search.relaxation.lp.value))
        box = search.domain.box[:, self._columns]
        if (box[0] > box[1]).any() or self._own_rows.propagate(box) != NO_CONFLICT:
            search.close(math.inf)
            return True
        if not len(free := self.decisions.free(box)):
            return self._settle(box)
        k = int(free[0])
        below = math.floor((box[0, k] + box[1, k]) / 2)
        search.follow(Proposal(0.0, split_at(int(self._columns[k]), below), first=int(self._last_plan[k] > below)))
        return True

    def _settle(self, plan: Vector) -> bool:
        """True if the plan has no point."""
        search, relaxation = self.search, self.search.relaxation
        self._settled, self._last_plan = search.node, plan[0]
        search.run.count("plans", 1)
        box = search.domain.box
        box[:, self._columns] = plan
        if has_response := self._respond(plan):
            face = self.plans.optimal_face(plan, self.lp.values, self.lp.reduced, relaxation.kkt.pairs)
            lower, upper = relaxation.kkt.bounds(face)
            own = slice(len(search.model.presolved.kkt.lower))
            np.maximum(box[0, own], lower[own], out=box[0, own])
            np.minimum(box[1, own], upper[own], out=box[1, own])
            relaxation.lp.touch()
        if not has_response or (box[0] > box[1] + FEASIBILITY).any():
            search.close(math.inf)
            return True
        np.maximum(box[0], box[1], out=box[1])
        return False

    def _respond(self, plan: Vector) -> bool:
        """False if the follower has no optimum."""
        plans, lp = self.plans, self.lp
        bounds = plans.follower.tightest(plan)
        if (bounds[0] > bounds[1] + FEASIBILITY).any():
            return False
        lp.box[:] = bounds[0], bounds.max(axis=0)
        lp.cost[: lp.width] = plans.cost + plans.slopes @ plan[0, : self.decisions.linking]
        lp.touch()
        return lp.solve() is LpStatus.OPTIMAL
