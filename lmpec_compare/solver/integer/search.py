"""Branch-and-cut on the high-point relaxation, for a follower that has integers.

The tree splits the linking decisions first. Each plan that an LP arrives at is settled once, by the follower's MILP.
Its response goes into a pool, bounds the follower's value wherever no plan blocks it, and gives a cut or a branching.
"""

import math
from typing import NamedTuple

import numpy as np

from ...lp.basis import slack_basis
from ...lp.status import LpFailure, LpStatus
from ...model.values import Vector
from ...relaxation.bilevel.integer_levels import IntegerLevels
from ..branching.reliability import learn
from ..follower.mixed_integer import NoBestResponse, Pool
from ..leader.boxes import BoxSearch
from ..leader.tree import Node, Origin
from ..log import SearchLog
from ..milp.arrays import FAR
from ..milp.milp import Split
from ..run import Run
from .cut_rows import Cut
from .points import Points
from .relaxed import MOST_CUTS, ROUNDS, ROUNDS_AT_THE_ROOT, Relaxed

# What Python spends on one LP of a node, in the work of a `NodeLp`.
_WORK_OF_A_ROUND = 20_000


class Local(NamedTuple):
    """What a node takes over from its parent's LP. A subtree that is handed on does without it."""

    box: Vector
    ceiling: float
    cuts: tuple[Cut | None, ...]

    @property
    def nbytes(self) -> int:
        """Two children share it."""
        return self.box.nbytes // 2 + 50 * len(self.cuts)


class IntegerSearch(BoxSearch):
    def __init__(self, run: Run, is_compiled: bool, log: SearchLog | None = None) -> None:
        self.levels = IntegerLevels(run.plain)
        super().__init__(run, self.levels.decisions)
        self.pool = Pool(self.levels)
        self.stats = run.stats.setdefault("responses", {"solves": 0, "cuts": 0})
        self._use(is_compiled)
        self._plant(slack_basis(*self.relaxed.kkt.matrix.shape[::-1]), 0, log)

    def _use(self, is_compiled: bool) -> None:
        run = self.run
        self.is_compiled = is_compiled
        self.relaxed = Relaxed(self.levels, self.pool, run.clock, is_compiled)
        self.points = Points(run, self.relaxed)
        self._costs = self.relaxed.milp.costs
        self._milps = self.relaxed.milp, self.relaxed.follower.milp, self.points.milp
        self._rounds = self._pivots = 0

    def change_over(self) -> None:
        self._use(is_compiled=True)

    @property
    def work(self) -> int:
        return sum(milp.work for milp in self._milps) + _WORK_OF_A_ROUND * self._rounds

    def step(self) -> bool:
        """One slice of work. True once the tree is closed."""
        run, tree = self.run, self.tree
        end = self.work + run.tuning.sparse_slice
        # Another task, or a limit, may have left the LP at any node.
        is_warm = False
        try:
            while tree.current or tree.heap:
                if self.work >= end or run.iterations >= run.iteration_limit():
                    return False
                run.clock.check()
                self._visit(tree.current or tree.pop(), is_warm)
                is_warm = tree.current is not None
            return True
        except NoBestResponse:
            while tree.current or tree.heap:
                tree.close(tree.current or tree.pop(), math.inf)
            return True
        finally:
            pivots = sum(milp.lp.pivots for milp in self._milps)
            run.count("pivots", pivots - self._pivots)
            self._pivots = pivots
            self.stats["solves"] += self.relaxed.follower.solves
            self.relaxed.follower.solves = 0

    def _enter(self, node: Node, is_warm: bool) -> bool:
        """Put the LP at this node. False if its box is empty."""
        relaxed, columns = self.relaxed, self.decisions.columns
        lp = relaxed.lp
        if node.local is None:
            lp.box[:, : relaxed.rows.first] = relaxed.root[:, : relaxed.rows.first]
            relaxed.rows.load((None,) * len(relaxed.rows.cuts))
            box = self.tree.box(node)
            lp.lower[columns] = np.maximum(box[0], lp.lower[columns])
            lp.upper[columns] = np.minimum(box[1], lp.upper[columns])
            lp.set_basis(node.basis)
            return bool((lp.lower <= lp.upper).all())
        if not is_warm:
            lp.box[:, columns] = node.local.box
            lp.upper[relaxed.value_row] = node.local.ceiling
            relaxed.rows.load(node.local.cuts)
            lp.set_basis(node.basis)
        is_upper, k = divmod(int(node.places[-1]), len(columns))
        return lp.hold(int(columns[k]), bool(is_upper), float(node.ends[-1]))

    def _visit(self, node: Node, is_warm: bool) -> None:
        relaxed = self.relaxed
        cutoff, reached = relaxed.cutoff(self.run.threshold)
        if relaxed.kkt.cost_of(node.bound) >= cutoff or not self._enter(node, is_warm):
            return self.tree.close(node, reached)
        split = self._cut_and_choose(node)
        if split is None:
            return self.tree.close(node, relaxed.cutoff(self.run.threshold)[1])
        return self._branch(node, split)

    def _cut_and_choose(self, node: Node) -> Split | None:
        """None if the node holds no better point."""
        run, relaxed = self.run, self.relaxed
        origin, cuts = node.origin, 0
        rounds = ROUNDS if len(node.places) else ROUNDS_AT_THE_ROOT
        while run.incumbent_value > -math.inf:
            self._rounds += 1
            run.clock.check()
            cutoff = relaxed.cutoff(run.threshold)[0]
            outcome = relaxed.milp.solve(cutoff)
            if origin and outcome is not LpStatus.UNBOUNDED:
                value = cutoff if outcome is LpStatus.INFEASIBLE else min(relaxed.milp.value, cutoff)
                learn(self._costs, origin.decision, origin.side, max(value - origin.value, 0.0), origin.distance)
                origin = None
            if outcome in (LpStatus.INFEASIBLE, LpStatus.CUT_OFF):
                return None
            box = relaxed.box
            if outcome is LpStatus.UNBOUNDED:
                relaxed.milp.value = -math.inf
                if self._take_ceiling(box) or self.points.settle(self.decisions.resting(box)):
                    continue
                return relaxed.widest(box)
            plan = relaxed.plan(box)
            if plan is not None and self.decisions.is_plan(box):
                self.points.settle(plan)
                return None
            if cuts < MOST_CUTS and self._add_cut(box, plan, cuts < rounds):
                cuts += 1
            elif not (self._take_ceiling(box) or (plan is not None and self.points.settle(plan))):
                if (split := relaxed.choose(box, plan, cutoff)) is None:
                    raise LpFailure("a node with a fraction has none to branch on")
                return split
        return None

    def _take_ceiling(self, box: Vector) -> bool:
        """True if that cuts the LP's solution off."""
        relaxed = self.relaxed
        has_cuts_instead = relaxed.interdiction and relaxed.milp.value > -math.inf
        if has_cuts_instead or (response := relaxed.lower_ceiling(box)) is None:
            return False
        is_cut_off = relaxed.milp.value == -math.inf or response.value < relaxed.value
        relaxed.lp.hold(relaxed.value_row, True, response.value / relaxed.value_unit)
        return is_cut_off

    def _add_cut(self, box: Vector, plan: Vector | None, may_seek: bool) -> bool:
        relaxed = self.relaxed
        if not (interdiction := relaxed.interdiction):
            return False
        response = interdiction.separate(relaxed.lp.values, relaxed.value, box, plan is not None, may_seek)
        is_added = response is not None and relaxed.rows.add(interdiction.cut(response)) is not None
        self.stats["cuts"] += is_added
        return is_added

    def _branch(self, node: Node, split: Split) -> None:
        relaxed = self.relaxed
        lp = relaxed.lp
        kkt = relaxed.kkt
        k = split.number
        self.run.iterations += 1
        value = relaxed.milp.value
        local = Local(relaxed.box, float(lp.upper[relaxed.value_row]), relaxed.rows.cuts)
        node = node._replace(bound=max(node.bound, kkt.f(value)), basis=lp.basis.copy(), local=local)
        children = list(self.tree.split(node, k + len(self.decisions.columns), split.below))
        for side, distance in enumerate(split.distances or ()):
            bound = max(node.bound, kkt.f(min(split.bounds[side], kkt.cost_of(self.run.threshold))))
            children[side] = children[side]._replace(bound=bound, origin=Origin(k, side, distance, value))
        if split.distances:
            cutoff = relaxed.cutoff(self.run.threshold)[0]
            first = int(split.bounds[1] < cutoff and (split.bounds[0] >= cutoff or split.distances[0] > FAR))
        else:
            # The child without the plan is the likelier to hold a better one.
            first = int(lp.values[self.decisions.columns[k]] < split.below + 0.5)
        self._dive(children[first], children[1 - first])
