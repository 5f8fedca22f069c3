"""The sparse search's open nodes, and their way to and from the subtrees that any search can take up."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...lp.basis import Basis
from ...model.values import Indices, Vector
from ...relaxation.kkt import Kkt
from ..branching.rule import Child
from ..branching.split_columns import SplitColumns
from ..log import Subtree


class Node(NamedTuple):
    """Its name in the log, and how it came about: below which node, and as which side of a pair or a split.

    At the top stands the subtree that the search was given, or nothing.
    """

    name: int
    above: Any = None
    pair: int = -1
    split: tuple[int, float, float] | None = None
    side: int = 0


class Stored(NamedTuple):
    bound: float
    # Negative, so that the newest of equal bounds comes first.
    order: int
    node: Node
    # The parent's bounds, where they differ from the root's.
    changed: NDArray[np.int32]
    ends: Vector
    splits: int
    child: Child
    # Where the tangents of a quadratic objective stood.
    knots: Vector | None = None

    @property
    def size(self) -> int:
        """In bytes, roughly."""
        knots = 0 if self.knots is None else self.knots.nbytes
        return 600 + 12 * len(self.changed) + len(self.child.basis) + self.child.frame.nbytes + knots


def as_subtree(kkt: Kkt, node: Node, bound: float, splits: int, basis: Basis) -> Subtree:
    path = [node]
    while isinstance(path[-1].above, Node):
        path.append(path[-1].above)
    given: Subtree | None = path.pop().above
    fixing, ends = (given.fixing.copy(), given.ends.copy()) if given else (kkt.undecided(), {})
    for _, _, pair, split, side in reversed(path):
        if split is None:
            fixing[pair] = side
        else:
            low, high = ends.get(split[0], (None, None))
            ends[split[0]] = (split[2], high) if side else (low, split[1])
    return Subtree(kkt.f(bound), fixing, ends, splits, basis)


def box_and_frame(kkt: Kkt, split: SplitColumns, place: Indices, subtree: Subtree) -> tuple[Vector, Vector]:
    """`place` has the presolved column for each of the full LP's."""
    box, frame = np.stack(kkt.bounds(subtree.fixing)), split.root.copy()
    for column, ends in subtree.ends.items():
        at = place[column]
        low, high = (far if end is None else end / kkt.unit[at] for end, far in zip(ends, (-math.inf, math.inf)))
        row = split.columns == at
        frame[row, 0], frame[row, 1] = np.maximum(frame[row, 0], low), np.minimum(frame[row, 1], high)
    box[0, split.columns] = np.maximum(box[0, split.columns], frame[:, 0])
    box[1, split.columns] = np.minimum(box[1, split.columns], frame[:, 1])
    return box, frame
