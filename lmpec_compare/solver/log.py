"""What a search leaves behind for a proof: its branchings and leaves, with the reasons for their bounds."""

import math
from typing import Any, NamedTuple

from ..lp.basis import NO_WITNESS, Basis
from ..lp.data import Fixing
from ..model.values import Vector
from .tuning import Tuning

TOO_LARGE = "the tree is too large to keep"
TOO_MANY_SPLITS = "the integers were split at too many values; tighter bounds on them would help"
# On one path. Integers with no bound could be split without end.
MOST_SPLITS = 5000
_BYTES_OF_A_NODE = 300


class Round(NamedTuple):
    """One LP of a node: its basis, the response that bounded the follower's value, and the cuts that it had."""

    basis: Basis
    response: Any
    cuts: tuple[Any, ...]


class Leaf(NamedTuple):
    basis: Basis
    is_empty: bool = False
    witness: int = NO_WITNESS
    # Propagation excluded this side, and the search went on with the other. Such leaves share their basis.
    is_pruned_sibling: bool = False
    # The basis is of the full LP, though the search had a presolved one.
    is_of_full_lp: bool = False
    # Where the tangents of a quadratic objective stood.
    knots: Vector | None = None
    # With more than one, its plans are one step from its resting plan, and no single response rules them all out.
    responses: int = 1
    # The LPs from which the node has drawn bounds, in order.
    rounds: tuple[Round, ...] = ()


class Branching(NamedTuple):
    pair: int
    children: tuple[Any, Any]  # names in the log, or the nodes themselves
    # In the place of a pair: a column, its greatest value in the first child, and its least in the second.
    split: tuple[int, Any, Any] | None = None
    rounds: tuple[Round, ...] = ()


class Subtree(NamedTuple):
    """An open node, in terms that any search can take up."""

    bound: float
    fixing: Fixing
    # By column of the full LP, and in the problem's units: the bounds that splits have given it.
    split_bounds: dict[int, tuple[Any, Any]]
    splits: int
    basis: Basis
    # In a proof: how many rows the steps above it have derived, beyond those of the root.
    derived_rows: int = 0


class OpenSubtree(NamedTuple):
    """In a log or a proof, the place of an open subtree."""

    name: int
    derived_rows: int = 0


class SearchLog:
    """The root is node 0. A log that grows too large is dropped. One that `is_needed` can be made again in tasks."""

    def __init__(self, is_needed: bool, tuning: Tuning) -> None:
        self.nodes: dict[int, Leaf | Branching | OpenSubtree] = {}
        self.is_needed = is_needed
        self.is_too_large = False
        self._most_bytes = tuning.log_bytes[is_needed]
        self._most_bytes_of_leaves = tuning.leaf_bytes
        # Its leaves and open nodes. A proof needs few of the pruned siblings, so those are counted apart.
        self.cases = 1
        self.pruned_siblings = 0
        self._bytes = self._bytes_of_leaves = 0

    @property
    def is_crowded(self) -> bool:
        """Its leaves should be proved now, and their proofs put on disk."""
        return self.is_needed and (
            self._bytes_of_leaves > self._most_bytes_of_leaves or 4 * self._bytes > 3 * self._most_bytes
        )

    @property
    def is_overfull(self) -> bool:
        """The proofs of its leaves would not fit in memory together."""
        return self._bytes_of_leaves > 4 * self._most_bytes_of_leaves

    @property
    def leaves_in_memory(self) -> float:
        """How many of those proofs to hold at a time."""
        return max(self.cases * self._most_bytes_of_leaves / self._bytes_of_leaves, 1) if self.is_overfull else math.inf

    def add(self, name: int, node: Leaf | Branching, response_bytes: int = 0) -> None:
        """Each response that the proof of a leaf states may take `response_bytes`."""
        self._bytes += _BYTES_OF_A_NODE + sum(_BYTES_OF_A_NODE + len(each.basis) for each in node.rounds)
        if isinstance(node, Branching):
            self.cases += 1
        elif node.is_pruned_sibling:
            self.cases -= 1
            self.pruned_siblings += 1
        else:
            size = len(node.basis) + (0 if node.knots is None else node.knots.nbytes)
            self.cases += node.responses - 1
            self._bytes += size
            self._bytes_of_leaves += 2 * _BYTES_OF_A_NODE + size + node.responses * response_bytes
        if self._bytes <= self._most_bytes:
            self.nodes[name] = node
        else:
            self.is_too_large, self.nodes = True, {}

    def as_one_node(self) -> Any:
        """The root of a closed tree, with the nodes below it in the place of their names."""
        nodes = self.nodes
        for name in sorted(nodes, reverse=True):
            if isinstance(node := nodes[name], Branching):
                nodes[name] = node._replace(children=(nodes[node.children[0]], nodes[node.children[1]]))
        return nodes[0]
