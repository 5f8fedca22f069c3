"""The optimality of an integer follower.

Each plan that an LP arrives at is tried once, by the follower's MILP. Its response goes into a pool, bounds the
follower's value wherever no plan blocks it, and gives a cut or a branching.
"""

import math

from ...model.values import Vector
from ..core.branch_and_cut import BranchAndCut
from ..core.handler import Handler, Proposal, split_at
from ..core.tree import Node
from ..integer.relaxation import IntegerRelaxation

# After this many cuts a node seeks no new response for one: at the root, and elsewhere. And the most that it takes.
_ROUNDS_AT_THE_ROOT = 30
_ROUNDS = 3
_MOST_CUTS = 50


class ValueFunction(Handler):
    def __init__(self, search: BranchAndCut, relaxation: IntegerRelaxation) -> None:
        self.search = search
        self.relaxation = relaxation
        self.follower = relaxation.follower
        self.decisions = relaxation.decisions
        self._node: Node | None = None
        self._cuts = 0
        # The box of the decisions at the last LP, and that LP's plan if it has one.
        self._box = relaxation.box
        self._plan: Vector | None = None

    def before_lp(self) -> bool:
        search = self.search
        # Reduced costs are about to leave out points beyond the cutoff.
        search.tree.note_bound(search.reached)
        if self.follower.gains_without_end:
            search.close(math.inf)
        return self.follower.gains_without_end

    def enforce(self, is_violated: bool) -> bool:
        search = self.search
        is_unbounded = search.value == -math.inf
        self._box = box = self.relaxation.box
        self._plan = plan = self.decisions.resting(box) if is_unbounded else self.relaxation.plan(box)
        if plan is not None and self.decisions.is_plan(box):
            return self._enforce_at_a_plan(plan, is_violated and not is_unbounded)
        if not is_unbounded and self._add_cut(box, plan is not None):
            return True
        if (is_unbounded or not self.relaxation.cuts) and self._bound_the_value(box):
            return True
        return plan is not None and self.follower.try_plan(plan)

    def _enforce_at_a_plan(self, plan: Vector, has_fraction: bool) -> bool:
        """The follower settles it. A proof has to follow that, so with a log the other integers are split too."""
        search = self.search
        is_new = self.follower.try_plan(plan)
        if search.log and (self._bound_the_value(plan) or is_new):
            return True
        if search.log and has_fraction:
            return False
        search.update_cutoff()
        search.close(search.reached)
        return True

    def _bound_the_value(self, box: Vector) -> bool:
        """True if that cuts the LP's solution off."""
        relaxation = self.relaxation
        if (response := relaxation.better_response(box)) is None:
            return False
        if not (self.decisions.is_plan(box) or self.search.run.tuning.uses("bounds from the pool of responses")):
            return False
        is_cut_off = self.search.value == -math.inf or response.value < relaxation.follower_value
        relaxation.bounding_response = response
        relaxation.lp.tighten(relaxation.value_row, True, response.value / self.follower.value_unit)
        return is_cut_off

    def _add_cut(self, box: Vector, is_plan: bool) -> bool:
        relaxation, node = self.relaxation, self.search.node
        if node is not self._node:
            self._node, self._cuts = node, 0
        if not (cuts := relaxation.cuts) or self._cuts >= _MOST_CUTS:
            return False
        may_seek = self._cuts < (_ROUNDS if node.splits else _ROUNDS_AT_THE_ROOT)
        slots: list[int] = []
        for cut in cuts.separate(relaxation.lp.values, box, is_plan, may_seek):
            if (slot := relaxation.rows.add(cut, slots)) is not None:
                slots.append(slot)
        self._cuts += bool(slots)
        self.follower.stats["cuts"] += len(slots)
        return bool(slots)

    def propose(self, best: Proposal | None) -> Proposal | None:
        """On a decision that could block a better response to the LP's plan."""
        follower, plan = self.follower, self._plan
        if best or plan is None or self.search.value == -math.inf:
            return None
        response = follower.pool.best_within(plan, follower.clearly_below(self.relaxation.follower_value))
        blocks = response and follower.data.blocks(response.variables, self._box, plan)
        if not (blocks and len(blocks.places)):
            return None
        is_upper, k = divmod(int(blocks.places[0]), self._box.shape[1])
        children = split_at(int(self.decisions.columns[k]), float(blocks.levels[0]) - 1 + is_upper)
        # The child without the plan is the likelier to hold a better one.
        return Proposal(0.0, children, first=is_upper)
