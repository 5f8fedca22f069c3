"""The open nodes of a search, in the order of their bounds, and the log of those that are done."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...lp.basis import Basis
from ...runtime.clock import LimitReached
from ..log import MOST_SPLITS, TOO_MANY_SPLITS, Branching, Leaf, Round, SearchLog, Subtree
from .domain import Bounds
from .handler import Child

# How far from the best bound towards the threshold a dive may go.
_PLUNGE_SHARE = 0.5
_BYTES_OF_A_NODE = 600
_BYTES_OF_A_BOUND = 12


class Path(NamedTuple):
    """How a node came about: below which path or given subtree, and as which side of a pair or of a split."""

    above: "Path | Subtree"
    pair: int
    split: tuple[int, float, float] | None
    side: int


@dataclass(slots=True, eq=False)
class Node:
    """Its box is that of `bounds`, with the one bound of `change`. Its `bound` is on the objective, as a minimum."""

    name: int
    path: Path | Subtree
    splits: int
    # Its part of the whole tree, if all subtrees of a node were of one size.
    share: float
    bound: float
    basis: Basis
    bounds: Bounds
    # What else the relaxation hands down to its children.
    local: Any
    change: Child | None = None
    rounds: tuple[Round, ...] = ()

    def as_subtree(self) -> Subtree:
        steps = []
        top = self.path
        while isinstance(top, Path):
            steps.append(top)
            top = top.above
        fixing, ends = top.fixing.copy(), top.split_bounds.copy()
        for _, pair, split, side in reversed(steps):
            if split is None:
                fixing[pair] = side
            else:
                low, high = ends.get(split[0], (None, None))
                ends[split[0]] = (split[2], high) if side else (low, split[1])
        return Subtree(self.bound, fixing, ends, self.splits, self.basis)


class Tree:
    """`current` is the node in hand. It stays until it is closed, stored or branched, so a limit loses nothing."""

    def __init__(self, roots: list[Node], log: SearchLog | None, local_bytes: int, response_bytes: int) -> None:
        self.log = log
        self.current: Node | None = None
        self.bytes = 0
        # The least bound of what it has closed, and the share of the whole that this is.
        self.closed = math.inf
        self.closed_share = 0.0
        self.names = self._roots = len(roots)
        self._heap: list[tuple[float, int, Node]] = []
        # Of equal bounds the newest comes first.
        self._orders = itertools.count(0, -1)
        self._local_bytes = local_bytes
        self._response_bytes = response_bytes
        for root in roots:
            self.push(root)

    @property
    def best_waiting(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    @property
    def bound(self) -> float:
        return min(self.closed, self.best_waiting, self.current.bound if self.current else math.inf)

    @property
    def has_progressed(self) -> bool:
        return self.names > self._roots or self.closed_share > 0

    def open_nodes(self) -> Iterator[Node]:
        yield from (node for _, _, node in self._heap)
        if self.current:
            yield self.current

    def _size(self, node: Node) -> int:
        return _BYTES_OF_A_NODE + _BYTES_OF_A_BOUND * len(node.bounds.places) + len(node.basis) + self._local_bytes

    def push(self, node: Node) -> None:
        if node is self.current:
            self.current = None
        self.bytes += self._size(node)
        heapq.heappush(self._heap, (node.bound, next(self._orders), node))

    def next_node(self) -> Node | None:
        """The node in hand, or else the one with the best bound."""
        if self.current is None and self._heap:
            self.current = heapq.heappop(self._heap)[2]
            self.bytes -= self._size(self.current)
        return self.current

    def should_wait(self, node: Node, threshold: float) -> bool:
        """Far better nodes are open, so a dive ends here."""
        best = self.best_waiting
        return node.bound > best + _PLUNGE_SHARE * (threshold - best)

    def note_bound(self, bound: float) -> None:
        """Some points with at least this value have been left out."""
        self.closed = min(self.closed, bound)

    def close(self, node: Node, bound: float, leaf: Leaf | None) -> None:
        """The leaf may be None where there is no log."""
        self.note_bound(bound)
        self.closed_share += node.share
        if node is self.current:
            self.current = None
        if self.log and leaf:
            self.log.add(node.name, leaf._replace(rounds=node.rounds) if node.rounds else leaf, self._response_bytes)

    def branch(self, pair: int, split: tuple[int, float, float] | None, first_share: float = 0.5) -> list[Node]:
        """Replace the node in hand with two that are still like it. The caller must see to both."""
        node = self.current
        assert node is not None
        splits = node.splits + (split is not None)
        if splits > MOST_SPLITS:
            raise LimitReached(TOO_MANY_SPLITS)
        first = self.names
        self.names += 2
        self.current = None
        if self.log:
            self.log.add(node.name, Branching(pair, (first, first + 1), split, node.rounds))
        inherited = node.bound, node.basis, node.bounds, node.local
        return [
            Node(first + side, Path(node.path, pair, split, side), splits, share * node.share, *inherited)
            for side, share in enumerate((first_share, 1 - first_share))
        ]
