"""Follow a search in floating point, and make its best point and every leaf exact."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...lp.basis import slack_basis
from ...lp.factory import LpFactory
from ...lp.rational.simplex import Rational, to_float
from ...model.result import Triple
from ...relaxation.cuts.pool import CutPool
from ...relaxation.exact_lp import Rationals
from ...runtime.clock import LimitReached, Unfinished
from ..log import TOO_LARGE, Branching, Leaf, OpenSubtree, Subtree
from ..prepared import unprepared
from ..run import Run
from ..search import DENSE, INTEGER, LEADER, PLANS, SPARSE, Search
from ..searches import only_search, sparse_search
from .curved_leaves import CurvedReplay
from .integer_leaves import IntegerLeaves
from .leader_leaves import LeaderLeaves
from .leaves import Case, Leaves
from .plan_leaves import plan_leaves
from .refutations import refutation_lines
from .replay import Replay
from .state import ProofState
from .writer import as_line

# Loose bounds at the root pay for themselves in a tree of more leaves than this, not counting those of propagation.
_FEW_LEAVES = 7


def _dense_leaves(state: ProofState, found: Search) -> Leaves:
    return Leaves(state, state.kkt, state.exact) if found.model.presolved.kkt is state.kkt else Replay(state, found)


def _sparse_leaves(state: ProofState, found: Search) -> Leaves:
    return CurvedReplay(state, found) if found.model.quadratic else Replay(state, found)


_LEAVES: dict[str, Callable[[ProofState, Any], Leaves]] = {
    DENSE: _dense_leaves,
    SPARSE: _sparse_leaves,
    LEADER: LeaderLeaves,
    INTEGER: IntegerLeaves,
    PLANS: plan_leaves,
}


class ExactSearch(ProofState):
    def __init__(self, run: Run, given: Rationals) -> None:
        super().__init__(run, given)
        self.nodes: dict[int, Leaf | Branching | OpenSubtree] = {}
        self.leaves = Leaves(self, self.kkt, self.exact)
        self.cuts = CutPool(run.unscaled)
        # Its tree rests on nothing that floating point has found, such as presolve, strong duality or cuts.
        self.is_on_the_original_lp = True
        # The last floating-point value that was made exact.
        self.offered = math.inf
        # The floating-point search came to its end; and its tree was too large to keep.
        self.is_explored = False
        self.is_too_large = False

    def follow(self, found: Search) -> None:
        """Take the tree of this search."""
        if found.log is None or self.run.incumbent_value == -math.inf:
            self.start_again()
        else:
            self.nodes = found.log.nodes
            self.is_too_large = found.log.is_too_large
            self.leaves = _LEAVES[found.kind](self, found)
            self.leaves.most_leaves_in_memory = found.log.leaves_in_memory
            self.cuts = found.model.cuts
            self.is_on_the_original_lp = found.model.presolved.kkt is self.kkt and found.kind in (DENSE, INTEGER)
        self.is_explored = True

    def start_again(self) -> None:
        """Floating point is no guide, so the exact search starts from the root."""
        run, kind = self.run, only_search(self.kkt)
        if kind == SPARSE:
            self.leaves = CurvedReplay(self, sparse_search(run, unprepared(run), LpFactory(run.clock), None))
        else:
            self.leaves = IntegerLeaves(self) if kind == INTEGER else Leaves(self, self.kkt, self.exact)
        self.nodes = {0: Leaf(slack_basis(*self.leaves.kkt.matrix.shape[::-1]))}
        self.cuts = CutPool(run.unscaled)
        self.is_on_the_original_lp = kind != SPARSE
        self.is_explored = self.is_too_large = False
        self.least = None
        self.counts.clear()

    def take_incumbent(self) -> None:
        """Make the run's incumbent exact, unless that has been done."""
        if (value := self.run.incumbent_value) < self.offered:
            self.leaves.offer_incumbent()
            self.offered = value

    def root_lines(self) -> Iterator[str]:
        yield from refutation_lines(self, self.cuts, self.leaves.writer)
        yield from map(as_line, self.leaves.root_nodes())

    def tree(self) -> Iterator[str]:
        """Close every leaf exactly, and give the nodes as a certificate lists them, each as a line of JSON."""
        if self.is_too_large:
            raise LimitReached(TOO_LARGE)
        self.take_incumbent()
        leaves = sum(isinstance(node, Leaf) and not node.is_pruned_sibling for node in self.nodes.values())
        self.leaves.show_root_bounds(leaves > _FEW_LEAVES)
        yield from self.root_lines()
        yield from map(str, self.subtree(0, None, lambda: None))

    def subtree(self, name: int, given: Subtree | None, pause: Callable[[], None]) -> Iterator[str | OpenSubtree]:
        """The same for one of `nodes`, which is the root or else has the case of `given`."""
        leaves, case = self.leaves, Case(self.kkt.undecided(), {})
        if given is not None:
            level = leaves.exact_level
            ends = {
                k: tuple(None if end is None else level(k, end) for end in both)
                for k, both in given.split_bounds.items()
            }
            case = Case(given.fixing, ends, given.splits)  # type: ignore[arg-type]
        if not self.is_unbounded:
            leaves.writer.break_the_chain()
            steps = leaves.subtree(self.nodes, self.nodes.pop(name), case, pause)
            yield from leaves.writer.lines(steps, given.derived_rows if given else 0)

    def tree_of_the_root(self) -> list[str] | None:
        """Give the search up, and prove only the bound of (CP)'s own LP. None if that has none."""
        self.run.polish()  # its basis may be of another LP
        self.start_again()
        if (root := self.leaves.solved_root()) is None:
            return None
        self.settle_for(self.leaves.kkt.f(root[0]))
        self.nodes = {0: root[1]}
        return list(self.tree())

    def in_floats(self, variables: list[Rational]) -> Triple:
        return self.run.unscaled.triple(np.array([to_float(value) for value in variables[: self.kkt.width]]))

    def point(self) -> Triple | None:
        if self.best is not None:
            return self.in_floats(self.best.point)
        try:
            polished = self.run.best_checked()
        except Unfinished:
            return None
        return polished.point if polished else None
