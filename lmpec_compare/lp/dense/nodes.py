"""The interface between the search and a node solver.

A solver holds solved nodes in numbered slots, and offers the arrays `value` and `fixing`, by slot, and `work`.
In Python these functions call a `HighsNodes`; `compiled.py` binds the same names to the kernel.
"""

from typing import Any

from ...model.values import Vector
from ..basis import Basis
from ..data import Fixing

# An unbounded node is OPEN with the value -inf.
OPEN, INFEASIBLE, CUT_OFF, DOUBT = 0, 1, 2, 3
# The entries of `work`: what is done, in the solver's own unit; how far one node may overrun a slice; pivots.
DONE, OVERTIME, PIVOTS = range(3)


def load(lp: Any, slot: int, fixing: Fixing, basis: Basis, cutoff: float) -> int:
    """Solve a stored node afresh, starting from a basis."""
    return int(lp.load(slot, fixing, basis, cutoff))


def solve_child(lp: Any, parent: int, slot: int, pair: int, side: int, cutoff: float) -> int:
    """Solve the parent's LP with one more member at zero. The child may lean on the parent until `keep`."""
    return int(lp.solve_child(parent, slot, pair, side, cutoff))


def inherit(lp: Any, parent: int, slot: int) -> None:
    """Nothing else leans on the parent any more, so the child may write over its numbers, which are in the cache."""


def keep(lp: Any, slot: int) -> bool:
    """Make a child independent of its parent. False if its numbers have drifted and it must be loaded again."""
    return True


def read_members(lp: Any, slot: int, members: Vector) -> None:
    """Write each pair's multiplier and slack."""
    members[:] = lp.members(slot)


def export_basis(lp: Any, slot: int, basis: Basis) -> int:
    """Write the basis. For an empty node, give the basic variable whose row shows that."""
    return int(lp.export_basis(slot, basis))
