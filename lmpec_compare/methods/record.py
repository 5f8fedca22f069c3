"""What a search leaves behind for a proof: its branchings, and a basis for each leaf."""

from typing import Any, NamedTuple

from ..relaxation.lp import Basis
from ..runtime.clock import LimitReached
from .tuned.nodes import NO_WITNESS

TOO_LARGE = "the tree is too large to keep"
TOO_MANY_SPLITS = "the integers were split at too many values; tighter bounds on them would help"
# On one path. Integers with no bound could be split without end.
MOST_SPLITS = 5000
_MOST_BYTES = 400 * 2**20
_BYTES_OF_A_NODE = 300


class Leaf(NamedTuple):
    basis: Basis
    is_empty: bool = False
    witness: int = NO_WITNESS
    # Propagation excluded this side, and the search went on with the other.
    is_aside: bool = False
    # The basis is of the whole LP, though the search had a presolved one.
    is_whole: bool = False


class Branching(NamedTuple):
    pair: int
    children: tuple[Any, Any]  # names in the record, or leaves
    # In the place of a pair: a column, its greatest value in the first child, and its least in the second.
    split: tuple[int, Any, Any] | None = None


class Record:
    """The root is node 0. A record that grows too large is dropped, and ends the search if it `is_needed`."""

    def __init__(self, is_needed: bool) -> None:
        self.nodes: dict[int, Leaf | Branching] = {}
        self.is_needed, self.is_too_large, self._bytes = is_needed, False, 0

    def add(self, name: int, node: Leaf | Branching, shares_basis: bool = False) -> None:
        self._bytes += _BYTES_OF_A_NODE + (len(node.basis) if isinstance(node, Leaf) and not shares_basis else 0)
        if self._bytes <= _MOST_BYTES:
            self.nodes[name] = node
            return
        self.is_too_large, self.nodes = True, {}
        if self.is_needed:
            raise LimitReached(TOO_LARGE)
