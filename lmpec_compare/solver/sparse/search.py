"""The sparse search: dives with propagation and probing, and the best bound between them."""

import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...lp.basis import Basis, slack_basis
from ...lp.data import Fixing
from ...lp.factory import new_node_lp
from ...lp.node_lp import SLICE
from ...lp.status import LpFailure, LpStatus
from ...model.values import Vector
from ...relaxation.kkt import COMPLEMENTARY
from ...runtime.clock import LimitReached
from ..branching.pairs import new_implied, pairs_of
from ..branching.rule import Child, Proposal, SolvedNode
from ..branching.split_columns import SplitColumns
from ..branching.table import RULES
from ..heuristics.heuristic import Start
from ..heuristics.table import new_heuristics
from ..log import MOST_SPLITS, TOO_MANY_SPLITS, Branching, Leaf, SearchLog, Subtree
from ..prepared import PreparedLp
from ..run import Run
from .curved import CurvedCost
from .nodes import Node, Stored, as_subtree, box_and_frame

_WORK_FOR_A_POINT = 25 * SLICE
# At one node. New tangents never end by themselves if what they change is below the LP's tolerances.
_MOST_REFINEMENTS = 10
# How far from the best bound towards the cutoff a dive may go.
_PLUNGE_SHARE = 0.5
# The share of the gap that is added to each gain, so that a side which gains nothing does not hide the other.
_LEAST_GAIN = 1e-4


class SparseSearch:
    """Over the sparse simplex method, or else over HiGHS and with no propagation."""

    def __init__(self, run: Run, model: PreparedLp, is_compiled: bool, log: SearchLog | None = None) -> None:
        self.run = run
        self.model = model
        self.log = log
        self.split = split = SplitColumns(model, run.options.implied_integers)
        small = model.presolved.kkt
        self.kkt = kkt = split.envelopes.added_to(small) if split.envelopes else small
        self.stats = run.stats["branching"] = {"probes": 0, "decided_by_probing": 0, "splits": 0}
        self.pairs = pairs_of(kkt)
        self.implied = new_implied(kkt)
        self.quadratic = model.presolved_quadratic
        self._use(is_compiled)
        self.frame, self.cutoff = split.root, run.cutoff(kkt)
        self._root_box, self._root_implied = self.lp.box.copy(), self.implied.box.copy()
        self.first_basis = slack_basis(kkt.width, kkt.matrix.shape[0])
        self._heap: list[Stored] = []
        self._bytes, self._adopted = 0, 1
        # The node at hand, its bound, and the splits on its path. The bound is infinite while there is none.
        self._node = Node(0)
        self._names = 1
        self._bound = -math.inf
        self._splits = 0
        self._is_root = True
        self._is_unbounded = False
        self._refinements = 0
        self._closed = math.inf
        self._steps = self._explore()
        self._propagates = run.options.propagation
        if self._propagates:
            run.stats["propagation"] = {"calls": 0, "decided": 0}
        if split.networks:
            run.stats["implied_integers"] = {"networks": len(split.networks), "splits": 0}

    def _use(self, is_compiled: bool) -> None:
        run = self.run
        self.is_compiled = is_compiled
        self.lp = lp = new_node_lp(self.kkt, self.split.envelopes, run.clock, is_compiled)
        self.curved = CurvedCost(run, self.kkt, self.split, self.quadratic, lp) if self.quadratic else None
        self.heuristics = new_heuristics(run, self.model, is_compiled)
        self._pivots = 0
        self.rules = [rule(lp, self.kkt, self.split, self.stats) for rule in RULES]

    def change_over(self) -> None:
        self._use(is_compiled=True)

    @property
    def engine(self) -> str:
        return "sparse" if self.is_compiled else "HiGHS"

    @property
    def bound(self) -> float:
        return self.kkt.f(min(self._bound, self._closed, *(node.bound for node in self._heap[:1])))

    @property
    def closed(self) -> float:
        return self.kkt.f(self._closed)

    @property
    def has_progressed(self) -> bool:
        return self._names > self._adopted or len(self._heap) + (self._bound < math.inf) < self._adopted

    @property
    def is_crowded(self) -> bool:
        return self._bytes > self.run.tuning.open_bytes

    @property
    def pseudo_costs(self) -> Vector:
        return np.concatenate([rule.pseudo_costs.sums.ravel() for rule in self.rules])

    @pseudo_costs.setter
    def pseudo_costs(self, learned: Vector) -> None:
        for rule in self.rules:
            sums = rule.pseudo_costs.sums
            sums.flat[:], learned = np.split(learned, [sums.size])

    def open_subtrees(self) -> Iterator[tuple[int, Subtree]]:
        waiting = [(each.node, each.bound, each.splits, each.child.basis) for each in self._heap]
        if self._bound < math.inf:
            waiting.append((self._node, self._bound, self._splits, self.lp.exported_basis()))
        for node, bound, splits, basis in waiting:
            yield node.name, as_subtree(self.kkt, node, bound, splits, basis)

    def adopt(self, subtrees: list[Subtree]) -> None:
        kkt = self.kkt
        # Above an open subtree, a proof would need a leaf for each pair that propagation has decided.
        self._propagates &= not self.run.needs_every_leaf
        self._heap = []
        self._bytes = 0
        for name, subtree in enumerate(subtrees):
            box, frame = box_and_frame(kkt, self.split, self.model.presolved.place, subtree)
            # This child holds nothing more than its box does.
            child = Child(0, True, math.inf, frame, kkt.cost_of(subtree.bound), subtree.basis)
            bound = math.inf if (box[0] > box[1]).any() else child.bound
            self._push(Node(name, subtree), bound, box, subtree.splits, child)
        self._names = self._adopted = len(subtrees)
        self._bound = self._closed = math.inf
        self._is_root, self._steps = False, self._drain()

    @property
    def _work(self) -> int:
        return self.lp.work + sum(heuristic.work for heuristic in self.heuristics)

    def step(self) -> bool:
        """One slice of work. True once the tree is closed."""
        end = self._work + self.run.tuning.sparse_slice
        self.cutoff = self.run.cutoff(self.kkt)
        try:
            for _ in self._steps:
                if self._work >= end or self.run.iterations >= self.run.iteration_limit():
                    return False
                self.run.clock.check()
            # An exception ends the steps too, and a later call must not take that for a closed tree.
            if self._heap or self._bound < math.inf:
                raise LpFailure("the sparse search cannot go on after it was stopped")
            return True
        finally:
            self.run.count("pivots", self.lp.pivots - self._pivots)
            self._pivots = self.lp.pivots

    def _explore(self) -> Iterator[None]:
        lp = self.lp
        if (lp.lower > lp.upper).any():
            self._close(self._node, math.inf, lp.basis)
        else:
            yield from self._bound_factors()
            yield from self._dive()
        self._bound = math.inf
        yield from self._drain()

    def _drain(self) -> Iterator[None]:
        lp = self.lp
        while self._heap:
            node = heapq.heappop(self._heap)
            self._bytes -= node.size
            if node.bound >= self.cutoff:
                self._close(node.node, node.bound, node.child.basis, node.knots)
                continue
            self._node = node.node
            self._bound = node.bound
            self._splits = node.splits
            lp.box[:], self.implied.box[:] = self._root_box, self._root_implied
            lp.box.ravel()[node.changed] = node.ends
            lp.set_basis(node.child.basis)
            if self.curved:
                self.curved.parabolas.place(node.knots)
            if self._enter(node.child, True):
                yield from self._dive()
            self._bound = math.inf

    def _bound_factors(self) -> Iterator[None]:
        """This comes before any pair is decided, so that a proof can show each bound at the root."""
        lp, split = self.lp, self.split
        lp.set_frame(self.frame)
        if self.curved:
            self.curved.parabolas.place()
        if (outcome := self._solve()) in (LpStatus.INFEASIBLE, LpStatus.CUT_OFF):
            return
        self._bound = lp.value if outcome is LpStatus.OPTIMAL else -math.inf
        self._look_for_points()
        is_tighter = False
        for is_found in split.tighten_root(lp):
            if self.model.strengthening:
                self.run.stats["strong_duality"]["bounds_found"] += is_found
            is_tighter |= is_found
            yield
        if is_tighter:
            self.frame = split.root
            lp.box[:, split.columns] = self.frame.T
            lp.set_frame(self.frame)

    def _dive(self) -> Iterator[None]:
        """Solve the node at hand, and go on with a child for as long as that is worth it."""
        lp = self.lp
        while self.cutoff > -math.inf:
            yield
            outcome = self._solve()
            if outcome in (LpStatus.INFEASIBLE, LpStatus.CUT_OFF):
                return self._close(self._node, lp.value if outcome is LpStatus.CUT_OFF else math.inf)
            self._is_unbounded = is_unbounded = outcome is LpStatus.UNBOUNDED
            value = -math.inf if is_unbounded else lp.value
            self._bound = max(self._bound, value)
            if not self._is_violated(is_unbounded):
                if self._go_on_from_a_point(value):
                    continue
                return None
            self._look_for_points()
            if value >= self.cutoff:
                continue
            may_propagate = self.is_compiled and self._propagates and not is_unbounded
            if may_propagate and (decided := self._propagate()):
                if decided < 0:
                    return None
                has_moved = lp.solve(self.cutoff) is not LpStatus.OPTIMAL or lp.value > value + COMPLEMENTARY
                if has_moved or not self._is_violated(False):
                    continue
            if not self._branch(value):
                return None
        self._closed = -math.inf
        return None

    def _solve(self) -> LpStatus:
        return (self.curved or self.lp).solve(self.cutoff)

    def _is_violated(self, is_unbounded: bool) -> bool:
        answers = [rule.is_violated(is_unbounded) for rule in self.rules]
        return any(answers)

    def _look_for_points(self) -> None:
        lp = self.lp
        for heuristic in self.heuristics:
            if heuristic.is_due(lp.work):
                heuristic.search(Start(lp.basis, lp.values), _WORK_FOR_A_POINT + 3 * lp.work)
                self.cutoff = self.run.cutoff(self.kkt)

    def _go_on_from_a_point(self, value: float) -> bool:
        """The LP's solution is feasible. That closes the node, unless the LP has misjudged a quadratic cost there."""
        curved, is_bounded = self.curved, value > -math.inf
        if curved is None:
            self._close(self._node, value, self._take_point(value))
            return False
        if is_bounded:
            if self._refinements < _MOST_REFINEMENTS and curved.refine(value):
                self._refinements += 1
                return True
            self._take_point(curved.true_cost(value))
        cut = self._cut(curved, value) if value < self.cutoff else None
        if not is_bounded:
            self._take_point(curved.cost_of_a_descent(self._pattern()) if cut else value)
        if cut is None or self.cutoff == -math.inf:
            self._close(self._node, value)
            return False
        return self._go_down(self._note_proposal(cut), cut.children, True)

    def _cut(self, curved: CurvedCost, value: float) -> Proposal | None:
        try:
            return curved.cut(
                SolvedNode(value, self.frame, self.cutoff, 0.0), self.lp.ray if self._is_unbounded else None
            )
        except LimitReached:
            # A factor that goes this far may well lead to a ray.
            self._take_point(curved.cost_of_a_descent(self._pattern()))
            if self.cutoff > -math.inf:
                raise
            return None

    def _pattern(self) -> Fixing:
        return self.kkt.pattern(self.lp.values + self.lp.ray if self._is_unbounded else self.lp.values)

    def _take_point(self, cost: float) -> Basis:
        lp, basis = self.lp, self.lp.exported_basis()
        pattern = self._pattern()
        integer_values = np.round(lp.values[self.kkt.integers])
        near = self.quadratic and self.quadratic.coordinates(lp.values)
        if self.model.offer(self.run, cost, pattern, integer_values, basis, near) and cost > -math.inf:
            for heuristic in self.heuristics:
                heuristic.search(Start(basis, lp.values, pattern, is_incumbent=True), _WORK_FOR_A_POINT)
        self.cutoff = self.run.cutoff(self.kkt)
        return basis

    def _propagate(self) -> int:
        """The number of pairs that were decided, or -1 if the node closed."""
        from ..branching.propagation import propagate

        lp: Any = self.lp
        basis = lp.exported_basis() if self.log else lp.basis
        if self.quadratic:
            # These are other columns whenever the tangents have moved.
            self.implied.box[:, self.quadratic.segments.ravel()] = [[-math.inf], [math.inf]]
        outcome: int = propagate(lp.state, self.pairs, self.implied, self.cutoff, len(self.kkt.lower))
        decided, stats = outcome if outcome >= 0 else -1 - outcome, self.run.stats["propagation"]
        stats["calls"], stats["decided"] = stats["calls"] + 1, stats["decided"] + decided
        if decided:
            self._closed = min(self._closed, self.cutoff)
        if self._is_root:
            self._root_implied, self._is_root = self.implied.box.copy(), False
        for member in self.implied.decisions[:decided].tolist():
            below = self._note(member >> 1)
            self._node = below[member & 1]
            if self.log:
                self.log.add(below[1 - (member & 1)].name, Leaf(basis, is_aside=True, knots=self._knots))
        if outcome < 0:
            self._close(self._node, math.inf, basis)
        return max(outcome, -1)

    def _branch(self, value: float) -> bool:
        """True if the LP goes on as one of the children."""
        gap = self.cutoff - value if self.cutoff < math.inf else abs(value) + 1
        node = SolvedNode(value, self.frame, self.cutoff, _LEAST_GAIN * gap)
        solves = self.lp.solves
        best = None
        for rule in self.rules:
            best = rule.propose(node, best) or best
            if best and best.score == math.inf:
                return self._decide(best)
        assert best is not None
        has_moved = best.pair < 0 or self.lp.solves > solves
        return self._go_down(self._note_proposal(best), best.children, has_moved)

    def _decide(self, proposal: Proposal) -> bool:
        """Probing has closed one child, so this is no new node."""
        self.stats["decided_by_probing"] += 1
        below = self._note_proposal(proposal)
        children = proposal.children
        closed = int(children[1].bound > children[0].bound)
        self._close(below[closed], children[closed].bound, children[closed].basis)
        self._node = below[1 - closed]
        return self._enter(children[1 - closed], proposal.pair < 0)

    def _go_down(self, below: list[Node], children: list[Child], has_moved: bool) -> bool:
        self.run.iterations += 1
        better = int(children[1].bound < children[0].bound)
        self._store(below[1 - better], children[1 - better])
        child, best = children[better], self._heap[0].bound if self._heap else math.inf
        can_wait = math.isfinite(best + self.cutoff) and child.bound > best + _PLUNGE_SHARE * (self.cutoff - best)
        if can_wait or child.bound >= self.cutoff:
            self._store(below[better], child)
            return False
        self._node, self._bound = below[better], max(self._bound, child.bound)
        if has_moved:
            self.lp.basis[:] = child.basis
        return self._enter(child, has_moved)

    def _enter(self, child: Child, needs_frame: bool) -> bool:
        self._refinements = 0
        if needs_frame:
            self.frame = child.frame
            self.lp.set_frame(child.frame)
            # These are other rows now, so what was implied of their activities no longer holds.
            self.implied.box[:, len(self.model.presolved.kkt.lower) :] = [[-math.inf], [math.inf]]
        if self.lp.hold(*child[:3]):
            return True
        self._close(self._node, math.inf, child.basis)
        return False

    def _store(self, node: Node, child: Child) -> None:
        if child.bound >= self.cutoff:
            self._close(node, child.bound, child.basis)
        else:
            self._push(node, max(child.bound, self._bound), self.lp.box, self._splits, child)

    def _push(self, node: Node, bound: float, box: Vector, splits: int, child: Child) -> None:
        differs = box != self._root_box
        if self.quadratic:
            differs[:, self.quadratic.segments] = False
        changed = np.flatnonzero(differs).astype(np.int32)
        stored = Stored(bound, -node.name, node, changed, box.ravel()[changed], splits, child, self._knots)
        self._bytes += stored.size
        heapq.heappush(self._heap, stored)

    @property
    def _knots(self) -> Vector | None:
        return self.curved.parabolas.knots if self.curved else None

    def _close(self, node: Node, bound: float, basis: Basis | None = None, knots: Vector | None = None) -> None:
        self._closed = min(self._closed, bound)
        if self.log:
            basis = self.lp.exported_basis() if basis is None else basis.copy()
            self.log.add(node.name, Leaf(basis, bound == math.inf, knots=self._knots if knots is None else knots))

    def _note(self, pair: int, split: tuple[int, float, float] | None = None) -> list[Node]:
        """SearchLog a branching of the node at hand, and give its children."""
        first = self._names
        self._names = self._names + 2
        self._is_root = False
        if self.log:
            self.log.add(self._node.name, Branching(pair, (first, first + 1), split))
        return [Node(first, self._node, pair, split, 0), Node(first + 1, self._node, pair, split, 1)]

    def _note_proposal(self, proposal: Proposal) -> list[Node]:
        if proposal.pair >= 0:
            return self._note(proposal.pair)
        children = proposal.children
        column = children[0].variable
        self._splits += 1
        if self._splits > MOST_SPLITS:
            raise LimitReached(TOO_MANY_SPLITS)
        self.stats["splits"] += 1
        if self.split.networks and children[0].at != children[1].at and column not in self.kkt.integers:
            self.run.stats["implied_integers"]["splits"] += 1
        unit = float(self.kkt.unit[column])
        return self._note(-1, (int(self.model.presolved.carrier[column]), children[0].at * unit, children[1].at * unit))
