"""Branch on the leader's decisions alone.

For any response, either a plan blocks it, or the follower does at least as well. So a node takes a response that is
good enough to rule out all plans that do not block it, and has a child for each way to block it. Where the follower can
repair whatever is blocked, the priced LP has a bound worth following instead, and the search splits its fractions.
"""

import math
from collections.abc import Callable

import numpy as np

from ...lp.basis import slack_basis
from ...lp.status import LpFailure, LpStatus
from ...model.values import Vector
from ...relaxation.bilevel.follower import Blocks
from ...relaxation.bilevel.levels import Levels
from ..branching.reliability import expected_gain, is_reliable, learn, new_pseudo_costs
from ..follower.linear import LeaderLp, Lps
from ..log import SearchLog
from ..run import Run
from .boxes import BoxSearch
from .points import WHOLE, Points
from .tree import Node, Origin

# What Python spends on a node, in the work of a `NodeLp`.
_WORK_OF_A_NODE = 10_000
# Of the fractions with the best pseudo-costs, this many are tried if those cannot be trusted yet.
_TRIALS = 4
_LEAST_GAIN = 1e-4
_PROBES_FOR_A_SUCCESS = 4
_SHARE_OF_HEURISTICS = 0.1


class LeaderSearch(BoxSearch):
    def __init__(self, run: Run, levels: Levels, is_compiled: bool, log: SearchLog | None = None) -> None:
        super().__init__(run, levels.decisions)
        self.levels = levels
        self._costs = new_pseudo_costs(len(self.decisions.columns))
        # By place in the box: how often a child that blocks there has been probed, and how often that closed it.
        self._probes, self._closing_probes = np.zeros((2, self.decisions.root.size), dtype=np.int64)
        self._use(Lps(levels, run.clock, is_compiled))
        self._plant(slack_basis(*self.lps.bounding.kkt.matrix.shape[::-1]), len(levels.follower.rows), log)
        run.stats["responses"] = {"priced": bool(self.lps.priced), "at_vertices": bool(self.decisions.networks)}

    def _use(self, lps: Lps) -> None:
        self.is_compiled = lps.is_compiled
        self.lps = lps
        self.points = Points(self.run, self.lps)
        self._visits = self._pivots = self._work_of_heuristics = 0

    def change_over(self) -> None:
        self._use(Lps(self.levels, self.run.clock, is_compiled=True, like=self.lps))

    @property
    def work(self) -> int:
        return self.lps.work + _WORK_OF_A_NODE * self._visits

    def step(self) -> bool:
        """One slice of work. True once the tree is closed."""
        run, tree = self.run, self.tree
        end = self.work + run.tuning.sparse_slice
        try:
            while tree.current or tree.heap:
                if self.work >= end or run.iterations >= run.iteration_limit():
                    return False
                run.clock.check()
                if self.points.fresh is not None and self._has_work_for_heuristics:
                    self._as_a_heuristic(self.points.try_exchanges)
                is_warm = tree.current is not None
                self._visit(tree.current or tree.pop(), is_warm)
            return True
        finally:
            run.count("pivots", self.lps.pivots - self._pivots)
            self._pivots = self.lps.pivots

    @property
    def _has_work_for_heuristics(self) -> bool:
        return self.run.options.heuristics and self._work_of_heuristics <= _SHARE_OF_HEURISTICS * self.work

    def _as_a_heuristic(self, action: Callable[[], None]) -> None:
        before = self.work
        self._visits += 1
        action()
        self._work_of_heuristics += self.work - before

    def _visit(self, node: Node, is_warm: bool) -> None:
        """`is_warm` says that the priced LP stands at the node's parent."""
        tree = self.tree
        self._visits += 1
        if node.bound >= self.run.threshold:
            return tree.close(node, node.bound)
        box = self.decisions.narrowed(tree.box(node))
        if (box[0] > box[1]).any():
            return tree.close(node, math.inf, responses=0)
        if self.decisions.is_plan(box):
            return self._visit_plan(node, box)
        if self.lps.priced:
            if not is_warm:
                self.lps.bounding.lp.set_basis(node.basis)
            return self._follow_the_lp(node, box, math.inf)
        if node.bound == -math.inf:
            node = self._with_a_bound(node, box)
        if not self._follow_a_response(node, box):
            self._follow_the_lp(node, box, self.lps.ceiling(box))
        return None

    def _with_a_bound(self, node: Node, box: Vector) -> Node:
        leader = self.lps.bounding
        if leader.solve(box, self.lps.ceiling(box)) is LpStatus.OPTIMAL:
            self.tree.current = node = node._replace(bound=leader.value)
        return node

    def _visit_plan(self, node: Node, plan: Vector) -> None:
        tree, leader = self.tree, self.lps.plain
        response = self.lps.best_response(plan)
        if response is None:
            if not self.lps.high_point.has_y:
                raise LpFailure("a plan leaves the follower with no response")
            return tree.close(node, math.inf, responses=0)
        if response.value < node.value_to_beat:
            return tree.close(node, self.run.threshold)
        if (outcome := self.points.evaluate(plan, response)) is LpStatus.INFEASIBLE:
            return tree.close(node, math.inf, responses=0)
        at = leader.decisions
        k = int(np.abs(at - at.round()).argmax())
        if outcome is LpStatus.CUT_OFF or abs(at[k] - round(at[k])) <= WHOLE:
            return tree.close(node, leader.value)
        return self._split(node._replace(bound=max(node.bound, leader.value)), k, math.floor(at[k]))

    def _follow_a_response(self, node: Node, box: Vector) -> bool:
        """Close the node, or branch on what blocks a response to its resting plan. False if that is no use."""
        lps, tree = self.lps, self.tree
        threshold = self.run.threshold
        value = lps.value_to_beat(box, threshold)
        if value == math.inf:
            tree.close(node, threshold, responses=0)
            return True
        plan = self.decisions.resting(box)
        response = lps.hard_to_block(box, plan, value) if value > -math.inf else None
        is_good = response is not None
        if response is None:
            if self.points.try_plan(plan):
                return True  # it is visited again, with the new incumbent
            if (best := lps.best_response(plan)) is None:
                return False
            response = best.values
        node = node._replace(value_to_beat=value)
        blocks = self.levels.follower.blocks(response, box, plan)
        if not len(blocks.places):
            if is_good:
                tree.close(node, threshold)
            return is_good
        if self.decisions.last_step(box):
            if is_good:
                self._screen(node, box, plan, blocks)
            else:
                tree.push(self._branch_on(node, blocks))
        elif not self._close_by_probing(node, box, blocks):
            # Each decision that is shut frees the response, so the rest of the node gets a new one.
            self.run.iterations += 1
            for child in tree.split(node, int(blocks.places[0]), float(blocks.levels[0]), 1 / (len(blocks.places) + 1)):
                tree.push(child)
        return True

    def _screen(self, node: Node, box: Vector, plan: Vector, blocks: Blocks) -> None:
        """Each way to block is one plan. Branch on those that have no good response, and close all others together."""
        places, levels = blocks
        is_settled = self.lps.values_one_step_away(plan, box, places % box.shape[1]) < node.value_to_beat
        settled = int(is_settled.sum())
        rest = self._branch_on(node, Blocks(places[~is_settled], levels[~is_settled]), 1 + settled)
        self.run.iterations += settled
        self.tree.close(rest, self.run.threshold, responses=1 + settled)

    def _close_by_probing(self, node: Node, box: Vector, blocks: Blocks) -> bool:
        """Shut first those ways to block that leave no point worth having, since all other children gain from that."""
        tree, threshold = self.tree, self.run.threshold
        is_likely = self._probes[blocks.places] <= _PROBES_FOR_A_SUCCESS * self._closing_probes[blocks.places]
        has_closed = False
        for place, level in zip(blocks.places[is_likely].tolist(), blocks.levels[is_likely].tolist()):
            self._probes[place] += 1
            if self.lps.value_to_beat(tree.beyond(box, place, level), threshold) == math.inf:
                self._closing_probes[place] += 1
                self.run.iterations += 1
                node, blocked = tree.split(node, place, level, 0.0)
                tree.close(blocked, threshold, responses=0)
                has_closed = True
        return has_closed

    def _branch_on(self, node: Node, blocks: Blocks, weight_of_the_rest: int = 1) -> Node:
        """A child for each way to block, in which the ways before it are shut. Gives the node with all of them shut."""
        count = len(blocks.places)
        self.run.iterations += count
        for left, place, level in zip(range(count, 0, -1), blocks.places.tolist(), blocks.levels.tolist()):
            node, blocked = self.tree.split(node, place, level, 1 / (left + weight_of_the_rest))
            self.tree.push(blocked)
        return node

    def _follow_the_lp(self, node: Node, box: Vector, ceiling: float) -> None:
        run = self.run
        tree = self.tree
        leader = self.lps.bounding
        outcome = leader.solve(box, ceiling, run.threshold)
        if outcome is LpStatus.UNBOUNDED:
            return self._split_widest(node, box)
        value = math.inf if outcome is LpStatus.INFEASIBLE else leader.value
        if node.origin:
            k, side, distance, before = node.origin
            learn(self._costs, k, side, max(min(value, run.threshold) - before, 0.0), distance)
        if self.lps.priced:
            node = node._replace(basis=leader.lp.exported_basis())
        if outcome is not LpStatus.OPTIMAL:
            return tree.close(node, value)
        node = node._replace(bound=max(node.bound, value))
        at = leader.decisions
        if (np.abs(at - at.round()) > WHOLE).any():
            if self._has_work_for_heuristics:
                self._as_a_heuristic(lambda: self.points.try_rounding(at, box))
            return self._split_a_fraction(node, box, ceiling, at)
        plan = self.decisions.plan_at(box, at.round())
        self.points.try_plan(plan)
        if value >= run.threshold:
            return tree.close(node, value)
        response = self.lps.best_response(plan)
        blocks = response and self.levels.follower.blocks(response.values, box, plan)
        if blocks and len(blocks.places):
            return tree.push(self._branch_on(node, blocks))
        return self._split_widest(node, box)

    def _split(self, node: Node, k: int, below: float) -> None:
        self.run.iterations += 1
        for child in self.tree.split(node, k + len(self.decisions.columns), below):
            self.tree.push(child)

    def _split_widest(self, node: Node, box: Vector) -> None:
        k = int(np.diff(box[:, : self.decisions.linking], axis=0).argmax())
        self._split(node, k, math.floor(box[:, k].mean()))

    def _split_a_fraction(self, node: Node, box: Vector, ceiling: float, at: Vector) -> None:
        run = self.run
        tree = self.tree
        costs = self._costs
        candidates = np.flatnonzero(np.abs(at - at.round()) > WHOLE)
        below = np.floor(at[candidates])
        distances = np.stack([at[candidates] - below, below + 1 - at[candidates]])
        gap = run.threshold - node.bound if run.threshold < math.inf else abs(node.bound) + 1

        def scores() -> Vector:
            down, up = (expected_gain(costs, candidates, side, distances[side]) for side in range(2))
            return np.asarray((down + _LEAST_GAIN * gap) * (up + _LEAST_GAIN * gap))

        best = np.argsort(-scores(), kind="stable")[:_TRIALS].tolist()
        if doubtful := [c for c in best if not is_reliable(costs, candidates[c])]:
            for c in doubtful:
                for side in range(2):
                    child = box.copy()
                    child[1 - side, candidates[c]] = below[c] + side
                    gain = self._try(self.lps.bounding, node, child, ceiling) - node.bound
                    learn(costs, candidates[c], side, min(max(gain, 0.0), gap), distances[side, c])
            best = [int(scores().argmax())]
        c, k = best[0], int(candidates[best[0]])
        run.iterations += 1
        children = [
            child._replace(origin=Origin(k, side, float(distances[side, c]), node.bound))
            for side, child in enumerate(tree.split(node, k + len(at), float(below[c])))
        ]
        first = int(not self.decisions.rests_at_upper[k])
        self._dive(children[first], children[1 - first])

    def _try(self, leader: LeaderLp, node: Node, box: Vector, ceiling: float) -> float:
        outcome = leader.solve(box, ceiling, self.run.threshold)
        value = math.inf if outcome is LpStatus.INFEASIBLE else leader.value
        if self.lps.priced:
            leader.lp.set_basis(node.basis)
        return value
