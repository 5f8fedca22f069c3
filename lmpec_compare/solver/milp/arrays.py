"""The arrays that `kernel.py` works on. They are made here, since compiled code allocates nothing."""

from typing import NamedTuple

import numpy as np

from ...lp.basis import Basis
from ...model.values import Indices, Vector

# A value this near to a whole number is whole.
WHOLE = 1e-7
# A dive goes up from a fraction above this.
FAR = 0.3
# What a branching is taken to gain at least, as a share of the cost.
LEAST_GAIN = 1e-6
# The deepest that `branch_and_bound` may go, and the most bounds that it may keep on the way.
_DEEPEST = 400
_MOST_BOUNDS = 2_000_000


class Domain(NamedTuple):
    """What bounds are propagated with."""

    is_whole: Indices  # by column
    seen: Vector  # (lower or upper, variable): the bounds whose consequences have been drawn
    is_due: Indices  # by row


def new_domain(is_whole: np.ndarray, height: int) -> Domain:
    seen = np.repeat([[-np.inf], [np.inf]], len(is_whole) + height, axis=1)
    return Domain(is_whole.astype(np.int64), seen, np.zeros(height, dtype=np.int64))


class Stack(NamedTuple):
    """The open nodes of a depth-first search, and its best point."""

    box: Vector  # (node, lower or upper, integer)
    basis: Basis  # (node, variable)
    bound: Vector  # by node
    best: Vector  # by variable


def new_stack(integers: int, size: int) -> Stack:
    depth = max(min(_DEEPEST, _MOST_BOUNDS // (integers + size)), 2)
    return Stack(
        np.empty((depth, 2, integers)), np.empty((depth, size), dtype=np.int8), np.empty(depth), np.zeros(size)
    )
