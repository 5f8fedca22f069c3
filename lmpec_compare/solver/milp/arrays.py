"""The arrays that `kernel.py` works on. They are made here, since compiled code allocates nothing."""

from typing import NamedTuple

import numpy as np

from ...lp.basis import Basis
from ...model.values import Vector

# A dive goes up from a fraction above this.
FAR = 0.3
# What a branching is taken to gain at least, as a share of the cost.
LEAST_GAIN = 1e-6
# The deepest that `branch_and_bound` may go, and the most bounds that it may keep on the way.
_DEEPEST = 400
_MOST_BOUNDS = 2_000_000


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
