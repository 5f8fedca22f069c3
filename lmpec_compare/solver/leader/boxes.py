"""What the searches over boxes of whole decisions have in common."""

from collections.abc import Iterator

from ...lp.basis import Basis
from ...model.values import Vector
from ...relaxation.bilevel.decisions import Decisions
from ..branching.reliability import PseudoCosts
from ..heuristics.heuristic import Heuristic
from ..log import SearchLog, Subtree
from ..prepared import unprepared
from ..run import Run
from .tree import Node, Tree

# How far from the best bound towards the incumbent a dive may go.
_PLUNGE_SHARE = 0.5


class BoxSearch:
    """A subclass makes the tree and the pseudo-costs, and takes the turns."""

    tree: Tree
    is_compiled: bool
    _costs: PseudoCosts

    def __init__(self, run: Run, decisions: Decisions) -> None:
        self.run = run
        self.decisions = decisions
        self.model = unprepared(run)
        self.heuristics: list[Heuristic] = []

    def _plant(self, first_basis: Basis, response_size: int, log: SearchLog | None) -> None:
        self.first_basis = first_basis
        self.tree = Tree(self.decisions, first_basis, response_size)
        self.log = log

    @property
    def work(self) -> int:
        raise NotImplementedError

    @property
    def log(self) -> SearchLog | None:
        return self.tree.log

    @log.setter
    def log(self, log: SearchLog | None) -> None:
        self.tree.log = log

    @property
    def engine(self) -> str:
        return "sparse" if self.is_compiled else "HiGHS"

    @property
    def bound(self) -> float:
        return self.tree.bound

    @property
    def closed(self) -> float:
        return self.tree.closed

    @property
    def has_progressed(self) -> bool:
        return self.tree.names > self.tree.planted or self.tree.closed_share > 0

    @property
    def is_crowded(self) -> bool:
        return self.tree.bytes > self.run.tuning.open_bytes

    @property
    def is_promising(self) -> bool:
        """By the share of its tree that it has closed, it will end within a minute or so, or ten times its work."""
        affordable = max(self.run.tuning.turns_worth_waiting * self.run.tuning.sparse_slice, 10 * self.work)
        return self.work <= self.tree.closed_share * affordable

    @property
    def pseudo_costs(self) -> Vector:
        return self._costs.sums.copy()

    @pseudo_costs.setter
    def pseudo_costs(self, learned: Vector) -> None:
        self._costs.sums[:] = learned

    def open_subtrees(self) -> Iterator[tuple[int, Subtree]]:
        return self.tree.subtrees(self.run.kkt.undecided())

    def adopt(self, subtrees: list[Subtree]) -> None:
        self.tree.plant(subtrees)

    def _dive(self, first: Node, second: Node) -> None:
        """Store the second child, and go on with the first unless far better nodes are waiting."""
        tree = self.tree
        tree.push(second)
        least = tree.heap[0].bound
        if first.bound > least + _PLUNGE_SHARE * (self.run.threshold - least):
            tree.push(first)
        else:
            tree.current = first
