"""The open nodes of the leader's search, and their log."""

import heapq
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...lp.basis import Basis
from ...model.values import Indices, Vector
from ...relaxation.bilevel.decisions import Decisions
from ...runtime.clock import LimitReached
from ..log import MOST_SPLITS, TOO_MANY_SPLITS, Branching, Leaf, SearchLog, Subtree

_BYTES_OF_A_NODE = 600
_BYTES_OF_A_NUMBER = 100


class ScreenedLeaf(Leaf):
    """Its plans are one step from its resting plan. Each has a good response, but no one response serves them all."""


class Origin(NamedTuple):
    """The split of a fraction that made a node, from which pseudo-costs learn."""

    decision: int
    side: int
    distance: float
    value: float


class Node(NamedTuple):
    bound: float
    # The negative of its name, so that the newest of equal bounds comes first.
    order: int
    # The splits on its path, in order: places in the flattened box, and their ends.
    places: Indices
    ends: Vector
    basis: Basis
    # Its part of the whole tree, if all subtrees of a node were of one size.
    share: float = 1.0
    # No point in it that beats the incumbent gives the follower a lower value.
    value_to_beat: float = -math.inf
    origin: Origin | None = None
    # What else a search hands down to its children. It has `nbytes`.
    local: Any = None

    @property
    def size(self) -> int:
        return _BYTES_OF_A_NODE + 16 * len(self.places) + len(self.basis) + (self.local.nbytes if self.local else 0)


class Tree:
    def __init__(self, decisions: Decisions, first_basis: Basis, response_size: int) -> None:
        """A response has at most `response_size` numbers, as a rule."""
        self._proof_bytes = _BYTES_OF_A_NUMBER * response_size
        self.decisions = decisions
        self.first_basis = first_basis
        self.log: SearchLog | None = None
        self.plant([Subtree(-math.inf, np.zeros(0, dtype=np.int8), {}, 0, first_basis)])

    def plant(self, subtrees: list[Subtree]) -> None:
        """Forget all nodes, and start with these."""
        decisions = self.decisions
        self.heap: list[Node] = []
        # The node at hand, or what is left of it. It stays here until it is closed or stored, so a limit loses nothing.
        self.current: Node | None = None
        self.bytes = 0
        self.closed = math.inf
        self.closed_share = 0.0
        self.names = self.planted = len(subtrees)
        number = decisions.number_of_column
        for name, subtree in enumerate(subtrees):
            splits = {
                number[column] + side * len(number): round(end / decisions.steps[number[column]])
                for column, ends in subtree.ends.items()
                for side, end in enumerate(ends)
                if end is not None
            }
            places, ends = np.array(list(splits), dtype=np.int64), np.array(list(splits.values()), dtype=float)
            self.push(Node(subtree.bound, -name, places, ends, subtree.basis, 1 / len(subtrees)))

    def subtrees(self, fixing: np.ndarray) -> Iterator[tuple[int, Subtree]]:
        decisions = self.decisions
        for node in self.open_nodes:
            ends: dict[int, list[float | None]] = {}
            for place, end in zip(node.places.tolist(), node.ends.tolist()):
                side, k = divmod(place, len(decisions.columns))
                ends.setdefault(int(decisions.columns[k]), [None, None])[side] = end * float(decisions.steps[k])
            both = {column: (low, high) for column, (low, high) in ends.items()}
            yield -node.order, Subtree(node.bound, fixing, both, len(node.places), node.basis)

    @property
    def open_nodes(self) -> list[Node]:
        return [*self.heap, self.current] if self.current else self.heap

    @property
    def bound(self) -> float:
        return min([self.closed, *(node.bound for node in (self.current, *self.heap[:1]) if node)])

    def box(self, node: Node) -> Vector:
        box: Vector = self.decisions.root.copy()
        box.ravel()[node.places] = node.ends
        return box

    @staticmethod
    def beyond(box: Vector, place: int, level: float) -> Vector:
        """What is left out of the box when this end moves in to the level."""
        is_upper, k = divmod(place, box.shape[1])
        rest = box.copy()
        rest[1 - is_upper, k] = level + 1 if is_upper else level - 1
        return rest

    def _let_go(self, node: Node) -> None:
        if self.current and self.current.order == node.order:
            self.current = None

    def push(self, node: Node) -> None:
        self._let_go(node)
        self.bytes += node.size
        heapq.heappush(self.heap, node)

    def pop(self) -> Node:
        self.current = heapq.heappop(self.heap)
        self.bytes -= self.current.size
        return self.current

    def close(self, node: Node, bound: float, responses: int = 1) -> None:
        """It took this many responses to rule out all of its plans."""
        self.closed = min(self.closed, bound)
        self.closed_share += node.share
        self._let_go(node)
        if self.log:
            leaf = ScreenedLeaf(node.basis) if responses > 1 else Leaf(node.basis, is_empty=not responses)
            self.log.add(-node.order, leaf, self._proof_bytes, cases=max(responses, 1))

    def split(self, node: Node, place: int, level: float, share: float = 0.5) -> tuple[Node, Node]:
        """The child in which this end of the box has moved in to the level; and the other, with this share."""
        decisions = self.decisions
        if len(node.places) >= MOST_SPLITS:
            raise LimitReached(TOO_MANY_SPLITS)
        size = len(decisions.columns)
        is_upper, k = divmod(place, size)
        inner, outer = self.names, self.names + 1
        self.names += 2
        if self.log:
            below, step = round(level) - 1 + is_upper, decisions.exact_steps[k]
            split = int(decisions.columns[k]), below * step, (below + 1) * step
            self.log.add(-node.order, Branching(-1, (inner, outer) if is_upper else (outer, inner), split))

        def child(name: int, at: int, end: float, part: float) -> Node:
            places, ends = np.concatenate([node.places, [at]]), np.concatenate([node.ends, [end]])
            return Node(
                node.bound, -name, places, ends, node.basis, part * node.share, node.value_to_beat, None, node.local
            )

        beyond = (k, level + 1) if is_upper else (k + size, level - 1)
        self.current = child(inner, place, level, 1 - share)
        return self.current, child(outer, *beyond, share)
