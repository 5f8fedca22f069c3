"""The loop: solve the relaxation at a node, and let the handlers tighten, close or branch it."""

import math
from collections.abc import Iterator

import numpy as np

from ...lp.basis import Basis
from ...lp.node_lp import SLICE
from ...lp.status import LpFailure, LpStatus
from ...model.values import Indices, Vector
from ..log import Leaf, SearchLog, Subtree
from ..run import Run
from .handler import Child, Handler, Proposal
from .heuristic import Heuristic, Start, run_heuristics
from .relaxation import Relaxation
from .tree import Node, Tree

WORK_FOR_A_POINT = 25 * SLICE
# The share of the gap that is added to each gain, so that a side which gains nothing does not hide the other.
_LEAST_GAIN = 1e-4


class BranchAndCut:
    """`value` and `cutoff` are those of the relaxation's LP. `value` is -inf where that is unbounded."""

    def __init__(self, run: Run, kind: str, relaxation: Relaxation, log: SearchLog | None) -> None:
        self.run = run
        self.kind = kind
        self.relaxation = relaxation
        self.model = relaxation.model
        self.factory = relaxation.factory
        self.domain = relaxation.domain
        self.split_columns = relaxation.split_columns
        self.first_basis = relaxation.first_basis
        self.handlers: list[Handler] = []
        self.heuristics: list[Heuristic] = []
        self.value = -math.inf
        # In a sub-search, a node that reaches this is closed whatever the incumbent is.
        self.goal = math.inf
        self.threshold = math.nan
        self._work = self._pivots = 0
        self.adopt([Subtree(-math.inf, run.kkt.undecided(), {}, 0, self.first_basis)], log)
        # Its one root is the whole problem, and was not handed in.
        self.is_from_the_root = True

    def adopt(self, subtrees: list[Subtree], log: SearchLog | None) -> None:
        relaxation = self.relaxation
        roots = []
        for name, subtree in enumerate(subtrees):
            box, local = relaxation.root_of(subtree)
            given = subtree.bound, subtree.basis, self.domain.bounds(box), local
            roots.append(Node(name, subtree, subtree.splits, 1 / len(subtrees), *given))
        self.tree = Tree(roots, log, relaxation.local_bytes, relaxation.response_bytes)
        self.is_from_the_root = False
        # The node at which the relaxation stands, and the child that is to be entered from there.
        self._entered: Node | None = None
        self._warm_child: Node | None = None

    @property
    def log(self) -> SearchLog | None:
        return self.tree.log

    @property
    def engine(self) -> str:
        return self.factory.engine

    @property
    def decided(self) -> Indices:
        return self.domain.columns[self.domain.integers[: self.domain.linking]]

    @property
    def bound(self) -> float:
        return self.tree.bound

    @property
    def closed(self) -> float:
        return self.tree.closed

    @property
    def has_progressed(self) -> bool:
        return self.tree.has_progressed

    @property
    def is_crowded(self) -> bool:
        return self.tree.bytes > self.run.tuning.open_bytes

    @property
    def pseudo_costs(self) -> Vector:
        return np.concatenate([each.pseudo_costs.sums.ravel() for each in self.handlers if each.pseudo_costs])

    @pseudo_costs.setter
    def pseudo_costs(self, learned: Vector) -> None:
        for sums in (each.pseudo_costs.sums for each in self.handlers if each.pseudo_costs):
            sums.flat[:], learned = np.split(learned, [sums.size])

    @property
    def is_promising(self) -> bool:
        tuning, work = self.run.tuning, self.factory.work
        return work <= self.tree.closed_share * max(tuning.turns_worth_waiting * tuning.sparse_slice, 10 * work)

    def open_subtrees(self) -> Iterator[tuple[int, Subtree]]:
        return ((node.name, node.as_subtree()) for node in self.tree.open_nodes())

    def step(self) -> bool:
        return self.search(self.run.tuning.sparse_slice, self.run.iteration_limit())

    def search(self, most_work: float, most_iterations: float = math.inf) -> bool:
        """Go on for about this much work. True once the tree is closed."""
        run, factory = self.run, self.factory
        end = factory.work + most_work
        try:
            while node := self.tree.next_node():
                self._work = factory.work
                if self._work >= end or run.iterations >= most_iterations:
                    return False
                run.clock.check()
                self._round(node)
            return True
        except BaseException:
            # A trial may have been cut short, with its bounds still in the LP.
            self._entered = self._warm_child = None
            raise
        finally:
            run.count("pivots", factory.pivots - self._pivots)
            self._pivots = factory.pivots

    def _round(self, node: Node) -> None:
        relaxation = self.relaxation
        self.factory.other_work += relaxation.work_of_a_round
        self.update_cutoff()
        if not self._enter(node):
            return None
        for handler in self.handlers:
            if handler.before_lp():
                return None
        if not self._solve(node):
            return None
        is_violated = self.is_violated()
        if is_violated and self.look_for_points(relaxation.values) and self.value >= self.cutoff:
            return None
        for handler in self.handlers:
            if handler.enforce(is_violated):
                return None
        return self._choose_a_branching(node)

    def _enter(self, node: Node) -> bool:
        """False if the node is closed at once. One that has had a round is closed by its LP, for that LP's basis."""
        if node is self._entered and self.cutoff > -math.inf:
            return True
        if self._is_beaten(node):
            self.close_node(node, node.bound)
        elif self.relaxation.enter(node, node is self._warm_child):
            self._entered = node
        else:
            self._entered = None  # the box is no longer that node's
            self.close_node(node, math.inf)
        self._warm_child = None
        return self.tree.current is node

    def _solve(self, node: Node) -> bool:
        """False if that closes the node."""
        relaxation = self.relaxation
        outcome = relaxation.solve(self.cutoff)
        if self.log:
            node.rounds = relaxation.rounds(node.rounds)
        is_infeasible = outcome is LpStatus.INFEASIBLE
        self.value = math.inf if is_infeasible else -math.inf if outcome is LpStatus.UNBOUNDED else relaxation.lp.value
        if node.change and node.change.learn:
            node.change.learn(min(self.value, self.cutoff))
            node.change = node.change._replace(learn=None)
        if is_infeasible or outcome is LpStatus.CUT_OFF:
            self.close(max(relaxation.kkt.f(self.value), self.reached))
            return False
        node.bound = max(node.bound, relaxation.kkt.f(self.value))
        return True

    def _choose_a_branching(self, node: Node) -> None:
        node.basis = self.relaxation.basis()
        best = None
        for handler in self.handlers:
            best = handler.propose(best) or best
            if best and best.score == math.inf:
                break
        if best is None:
            raise LpFailure("a node that is not closed has nothing to branch on")
        self.follow(best)

    def _is_beaten(self, node: Node) -> bool:
        return node.bound >= self.threshold or self.relaxation.kkt.cost_of(node.bound) >= self.cutoff

    # What the handlers ask for

    @property
    def node(self) -> Node:
        assert self.tree.current is not None
        return self.tree.current

    @property
    def least_gain(self) -> float:
        return _LEAST_GAIN * (self.cutoff - self.value if self.cutoff < math.inf else abs(self.value) + 1)

    def update_cutoff(self) -> bool:
        """True if it has changed. `reached` is the objective that the points beyond it reach."""
        threshold = min(self.run.solutions.threshold, self.goal)
        if threshold == self.threshold:
            return False
        self.threshold = threshold
        self.cutoff, self.reached = self.relaxation.cutoff(threshold)
        return True

    def is_violated(self) -> bool:
        answers = [handler.is_violated() for handler in self.handlers]
        return any(answers)

    def look_for_points(self, values: Vector | None) -> bool:
        """By the heuristics that are due. True if one has found a better point."""
        own_work = self._work - sum([heuristic.work for heuristic in self.heuristics])
        if not (due := [heuristic for heuristic in self.heuristics if heuristic.is_due(own_work)]):
            return False
        start = Start(self.relaxation.lp.basis, values, domain=self.domain)
        run_heuristics(due, self.factory, start, WORK_FOR_A_POINT + 3 * own_work)
        return self.update_cutoff()

    def close(self, bound: float, leaf: Leaf | None = None) -> None:
        """The node in hand, at the LP's basis."""
        if self.log and leaf is None:
            leaf = self.relaxation.leaf(None, self.relaxation.basis(), bound == math.inf)
        self.tree.close(self.node, bound, leaf)

    def close_node(self, node: Node, bound: float) -> None:
        """Any node that cannot beat the threshold, at the basis that it has."""
        leaf = self.relaxation.leaf(node, node.basis, bound == math.inf) if self.log else None
        self.tree.close(node, max(bound, self.reached), leaf)

    def branch(self, children: list[Child], pair: int = -1, first_share: float = 0.5) -> list[Node]:
        """Replace the node in hand with these. The caller must store, close or go on with each."""
        domain, relaxation = self.domain, self.relaxation
        split = None
        if pair < 0:
            variable = children[0].variable
            unit = float(domain.units[variable])
            split = int(domain.columns[variable]), children[0].at * unit, children[1].at * unit
        nodes = self.tree.branch(pair, split, first_share)
        bounds, local = domain.bounds(), relaxation.local()
        for node, child in zip(nodes, children):
            node.bounds = bounds
            node.local = local
            node.change = child
            node.bound = max(node.bound, relaxation.kkt.f(child.bound))
            if child.basis is not None:
                node.basis = child.basis
        return nodes

    def follow(self, proposal: Proposal) -> None:
        """Branch, store one child, and dive into the other unless far better nodes are waiting."""
        children = proposal.children
        nodes = self.branch(children, proposal.pair)
        first = int(children[1].bound < children[0].bound) if proposal.first is None else proposal.first
        # Where probing has closed one child, the other is no new node.
        is_new = proposal.score < math.inf
        self.run.iterations += is_new
        self.store(nodes[1 - first])
        if is_new and self.tree.should_wait(nodes[first], self.threshold):
            self.store(nodes[first])
        else:
            self.tree.current = self._warm_child = nodes[first]

    def store(self, node: Node) -> None:
        if self._is_beaten(node):
            self.close_node(node, node.bound)
        else:
            self.tree.push(node)

    def go_on_with(self, node: Node) -> None:
        """A child whose bound the domain has already."""
        self.tree.current = self._entered = node

    def solve_subtree(self, subtree: Subtree, goal: float, most_work: float, log: SearchLog | None = None) -> bool:
        """As a sub-search: forget the tree, and seek points below `goal` in this one. True if that came to its end."""
        self.adopt([subtree], log)
        self.goal = goal
        return self.search(most_work)

    def rule_out(self, pair: int, side: int, basis: Basis) -> None:
        """Propagation has held the other side of this pair."""
        nodes = self.tree.branch(pair, None, float(side))
        self.go_on_with(nodes[1 - side])
        leaf = None
        if self.log:
            # There may be thousands for one LP, so they share its basis.
            leaf = self.relaxation.leaf(None, basis, False)._replace(basis=basis, is_pruned_sibling=True)
        self.tree.close(nodes[side], self.reached, leaf)
