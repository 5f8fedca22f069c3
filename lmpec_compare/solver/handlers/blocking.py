"""The optimality of a linear follower, enforced on the leader's decisions alone.

For any response, either a plan blocks it, or the follower does at least as well. So a node takes a response that is
good enough to rule out all plans that do not block it, and has a child for each way to block it. Where the follower can
repair whatever is blocked, the priced LP has a bound worth following instead, and its fractions are split.
"""

import math

import numpy as np

from ...lp.status import LpFailure, LpStatus
from ...lp.tolerances import COMPLEMENTARITY
from ...model.values import Vector
from ...relaxation.bilevel.follower import Blocks
from ..core.branch_and_cut import BranchAndCut
from ..core.handler import Handler, Proposal, split_at
from ..core.propagation import NO_CONFLICT
from ..core.tree import Node
from ..leader.relaxation import LeaderRelaxation
from ..log import Leaf

_PROBES_FOR_A_SUCCESS = 4


class Blocking(Handler):
    def __init__(self, search: BranchAndCut, relaxation: LeaderRelaxation) -> None:
        self.search = search
        self.relaxation = relaxation
        self.follower = follower = relaxation.follower
        self.decisions = follower.decisions
        self._uses = search.run.tuning.uses
        # By place in the box: how often a child that blocks there has been probed, and how often that closed it.
        self._probes, self._closing_probes = np.zeros((2, self.decisions.root.size), dtype=np.int64)
        search.run.stats["responses"] = {"priced": bool(follower.priced), "at_vertices": bool(self.decisions.networks)}

    def before_lp(self) -> bool:
        search, domain = self.search, self.search.domain
        search.look_for_points(None)
        if domain.propagate(domain.box) != NO_CONFLICT:
            return self._close(search.node, math.inf, responses=0)
        if self.decisions.is_plan(domain.box):
            return self._settle(domain.box.copy())
        if self.follower.priced:
            return False
        if search.node.bound == -math.inf and self.relaxation.solve(math.inf) is LpStatus.OPTIMAL:
            search.node.bound = self.follower.bounding.value
        return self._follow_a_response(domain.box.copy())

    def enforce(self, is_violated: bool) -> bool:
        """Where the LP's decisions are integer."""
        search, follower = self.search, self.follower
        if is_violated or search.value == -math.inf:
            return False
        box = search.domain.box.copy()
        plan = self.decisions.plan_at(box, self.relaxation.values.round())
        search.node.basis = self.relaxation.basis()
        follower.try_plan(plan)
        search.update_cutoff()
        if search.value >= search.cutoff:
            return self._close(search.node, search.node.bound)
        response = follower.best_response(plan)
        blocks = response and follower.data.blocks(response.variables, box, plan)
        if not (blocks and len(blocks.places)):
            return False
        self._branch_on(blocks)
        search.tree.push(search.node)
        return True

    def _close(self, node: Node, bound: float, responses: int = 1) -> bool:
        """It took this many responses to rule out all of its plans."""
        leaf = Leaf(node.basis, not responses, responses=max(responses, 1)) if self.search.log else None
        self.search.tree.close(node, bound, leaf)
        return True

    def _settle(self, plan: Vector) -> bool:
        search, follower = self.search, self.follower
        node, leader = search.node, follower.unpriced
        response = follower.best_response(plan)
        if response is None:
            if not follower.high_point.has_y:
                raise LpFailure("a plan leaves the follower with no response")
            return self._close(node, math.inf, responses=0)
        if response.value < self.relaxation.value_to_beat:
            return self._close(node, search.threshold)
        if (outcome := follower.evaluate(plan, response)) is LpStatus.INFEASIBLE:
            return self._close(node, math.inf, responses=0)
        at = leader.decisions
        k = int(np.abs(at - at.round()).argmax())
        if outcome is LpStatus.CUT_OFF or abs(at[k] - round(at[k])) <= COMPLEMENTARITY:
            return self._close(node, leader.value)
        node.bound = max(node.bound, leader.value)
        search.follow(Proposal(0.0, split_at(k, math.floor(at[k]))))
        return True

    def _follow_a_response(self, box: Vector) -> bool:
        """Close the node, or branch on what blocks a response to its resting plan. False if that is no use."""
        search, follower = self.search, self.follower
        value = follower.value_to_beat(box, search.threshold)
        if value == math.inf:
            return self._close(search.node, search.threshold, responses=0)
        plan = self.decisions.resting(box)
        response = follower.hard_to_block(box, plan, value) if value > -math.inf else None
        is_good = response is not None
        if response is None:
            if follower.improves(plan):
                return True
            if (best := follower.best_response(plan)) is None:
                return False
            response = best.variables
        blocks = follower.data.blocks(response, box, plan)
        if not len(blocks.places):
            return is_good and self._close(search.node, search.threshold)
        self.relaxation.value_to_beat = value
        if self.decisions.last_step(box):
            self._branch_on_the_last_step(box, plan, blocks, is_good and self._uses("screening"))
        elif not (self._uses("probing of blocks") and self._close_by_probing(box, blocks)):
            # Each decision that is shut frees the response, so the rest of the node gets a new one.
            search.run.iterations += 1
            blocked = self._split_off(int(blocks.places[0]), float(blocks.levels[0]), 1 / (len(blocks.places) + 1))
            search.tree.push(search.node)
            search.tree.push(blocked)
        return True

    def _branch_on_the_last_step(self, box: Vector, plan: Vector, blocks: Blocks, screens: bool) -> None:
        """Each way to block is one plan. Screening closes together all those that have a good response."""
        search = self.search
        if not screens:
            self._branch_on(blocks)
            search.tree.push(search.node)
            return
        places, levels = blocks
        values = self.follower.values_one_step_away(plan, box, places % box.shape[1])
        is_settled = values < self.relaxation.value_to_beat
        settled = int(is_settled.sum())
        self._branch_on(Blocks(places[~is_settled], levels[~is_settled]), 1 + settled)
        search.run.iterations += settled
        self._close(search.node, search.threshold, responses=1 + settled)

    def _close_by_probing(self, box: Vector, blocks: Blocks) -> bool:
        """Shut first those ways to block that leave no point worth having, since all other children gain from that."""
        search = self.search
        is_likely = self._probes[blocks.places] <= _PROBES_FOR_A_SUCCESS * self._closing_probes[blocks.places]
        has_closed = False
        for place, level in zip(blocks.places[is_likely].tolist(), blocks.levels[is_likely].tolist()):
            self._probes[place] += 1
            is_upper, k = divmod(place, box.shape[1])
            beyond = box.copy()
            beyond[1 - is_upper, k] = level + 1 if is_upper else level - 1
            if self.follower.value_to_beat(beyond, search.threshold) == math.inf:
                self._closing_probes[place] += 1
                search.run.iterations += 1
                has_closed = self._close(self._split_off(place, level, 0.0), search.threshold, responses=0)
        return has_closed

    def _branch_on(self, blocks: Blocks, weight_of_the_rest: int = 1) -> None:
        """Store a child for each way to block, in which the ways before it are shut. The rest stays in hand."""
        count = len(blocks.places)
        self.search.run.iterations += count
        for left, place, level in zip(range(count, 0, -1), blocks.places.tolist(), blocks.levels.tolist()):
            self.search.tree.push(self._split_off(place, level, 1 / (left + weight_of_the_rest)))

    def _split_off(self, place: int, level: float, share: float) -> Node:
        """Go on with this bound moved in to the level. Gives the other child, which has this share of the node."""
        search = self.search
        is_upper, k = divmod(place, len(self.decisions.columns))
        nodes = search.branch(split_at(k, level - 1 + is_upper), first_share=1 - share if is_upper else share)
        search.domain.box[is_upper, k] = level
        search.go_on_with(nodes[1 - is_upper])
        return nodes[is_upper]
