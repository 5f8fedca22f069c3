"""Follow a search in floating point, and make its best point and every leaf exact."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...lp.basis import BASIC, slack_basis
from ...lp.rational.simplex import Rational, to_float
from ...model.result import Triple
from ...relaxation.exact_lp import Rationals
from ...runtime.clock import LimitReached, Unfinished
from ..integer.search import IntegerSearch
from ..leader.search import LeaderSearch
from ..log import TOO_LARGE, Branching, Leaf, OpenSubtree, Subtree
from ..prepared import unprepared
from ..run import Run
from ..search import Search
from ..sparse.search import SparseSearch
from .cases import Case
from .curved_leaves import CurvedReplay
from .integer_leaves import IntegerLeaves
from .leader_leaves import LeaderLeaves
from .leaves import Leaves
from .replay import Replay
from .state import ProofState

# Loose bounds at the root pay for themselves in a tree of more nodes than this.
_FEW_NODES = 8


class ExactSearch(ProofState):
    def __init__(self, run: Run, given: Rationals) -> None:
        super().__init__(run, given)
        self.nodes: dict[int, Leaf | Branching | OpenSubtree] = {}
        self.leaves = self._plain_leaves()
        # The last floating-point value that was made exact.
        self.offered = math.inf
        # The floating-point search came to its end; and its tree was too large to keep.
        self.is_explored = False
        self.is_too_large = False

    def _plain_leaves(self) -> Leaves:
        return IntegerLeaves(self) if self.kkt.problem.has_integer_follower else Leaves(self, self.kkt, self.exact)

    @property
    def replay(self) -> Replay | None:
        """If the tree is of a presolved or strengthened LP."""
        return self.leaves if isinstance(self.leaves, Replay) else None

    @property
    def is_on_the_plain_lp(self) -> bool:
        return type(self.leaves) in (Leaves, IntegerLeaves)

    def follow(self, found: Search) -> None:
        """Take the tree of this search."""
        if found.log is None or self.run.incumbent_value == -math.inf:
            self.start_again()
        else:
            self.nodes = found.log.nodes
            self.is_too_large = found.log.is_too_large
            if isinstance(found, IntegerSearch):
                self.leaves = IntegerLeaves(self, found)
            elif isinstance(found, LeaderSearch):
                self.leaves = LeaderLeaves(self, found)
            elif found.model.quadratic:
                self.leaves = CurvedReplay(self, found)
            elif isinstance(found, SparseSearch) or found.model.presolved.kkt is not self.kkt:
                self.leaves = Replay(self, found)
        self.is_explored = True

    def start_again(self) -> None:
        """Floating point is no guide, so the exact search starts from the root."""
        self.leaves = self._plain_leaves()
        if self.kkt.problem.is_quadratic:
            self.leaves = CurvedReplay(self, SparseSearch(self.run, unprepared(self.run), is_compiled=False))
        self.nodes = {0: Leaf(slack_basis(*self.leaves.kkt.matrix.shape[::-1]))}
        self.is_explored = self.is_too_large = False
        self.least = None
        self.counts.clear()

    def take_rough_point(self) -> None:
        """Solve the pattern of the run's incumbent exactly."""
        value, pattern, integer_values, basis, _ = self.run.incumbent
        if pattern is None or value >= self.offered:
            return
        if isinstance(self.leaves, IntegerLeaves) and integer_values is not None:
            self.leaves.proof.offer_point_with(integer_values, value == -math.inf)
            self.offered = value
            return
        rough = None
        is_of_another_lp = basis is None or self.replay or (basis == BASIC).sum() != len(self.exact.rows)
        if is_of_another_lp and (polished := self.run.polish()):
            basis, rough = polished.basis, polished.variables
        if basis is None:
            return
        levels = [] if integer_values is None else list(map(int, integer_values.tolist()))
        box = self.exact.box(pattern, dict(zip(self.kkt.integers.tolist(), zip(levels, levels))))
        if not box.is_empty():
            self.offer(self.exact.optimise(box, basis) if rough is None else self.exact.minimise(box, basis, rough))
        self.offered = value

    def show_root_bounds(self, is_long: bool) -> None:
        if self.replay:
            self.replay.show_root_bounds(is_long)

    def tree(self) -> Iterator[str]:
        """Close every leaf exactly, and give the nodes as a certificate lists them, each as a line of JSON."""
        if self.is_too_large:
            raise LimitReached(TOO_LARGE)
        self.take_rough_point()
        self.show_root_bounds(len(self.nodes) > _FEW_NODES)
        yield from self.leaves.root_lines()
        yield from map(str, self.subtree(0, None, lambda: None))

    def subtree(self, name: int, given: Subtree | None, pause: Callable[[], None]) -> Iterator[str | OpenSubtree]:
        """The same for one of `nodes`, which is the root or else has the case of `given`."""
        case = Case(self.kkt.undecided(), {})
        if given is not None:
            level = self.leaves.exact_level
            ends = {k: tuple(None if end is None else level(k, end) for end in both) for k, both in given.ends.items()}
            case = Case(given.fixing, ends, given.splits)  # type: ignore[arg-type]
        if not self.is_unbounded:
            yield from self.leaves.subtree(self.nodes, name, case, pause)

    def tree_of_the_root(self) -> list[str] | None:
        """Give the search up, and prove only the bound of (CP)'s own LP. None if that has none."""
        self.run.polish()  # its basis may be of another LP
        self.start_again()
        if (root := self.leaves.solved_root()) is None:
            return None
        self.settle_for(self.kkt.f(root[0]))
        self.nodes = {0: root[1]}
        return list(self.tree())

    def in_floats(self, variables: list[Rational]) -> Triple:
        return self.run.plain.triple(np.array([to_float(value) for value in variables[: self.kkt.width]]))

    def point(self) -> Triple | None:
        if self.best is not None:
            return self.in_floats(self.best.point)
        try:
            polished = self.run.best_checked()
        except Unfinished:
            return None
        return polished.point if polished else None
