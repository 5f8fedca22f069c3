"""The shape of a handler, which enforces one kind of condition. A branching rule is a handler that only proposes."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ...lp.basis import Basis
from ..branching.reliability import PseudoCosts


class Child(NamedTuple):
    """One more bound on a variable of the domain, and what is known of the LP that has it."""

    variable: int
    is_upper: bool
    at: float
    bound: float = -math.inf
    # None stands for the parent's.
    basis: Basis | None = None
    # It is called with the value of the child's first LP, or with the cutoff if that is less.
    learn: Callable[[float], None] | None = None


class Proposal(NamedTuple):
    """Two children that cover the node: the sides of a pair, or else the lower and the upper side of a split.

    The score is the product of their gains. An infinite one says that a child is closed, and ends the choice.
    """

    score: float
    children: list[Child]
    pair: int = -1
    # The child to dive into, if that is not the one with the lower bound.
    first: int | None = None


def split_at(variable: int, below: float) -> list[Child]:
    """The two sides of an integer."""
    return [Child(variable, True, below), Child(variable, False, below + 1)]


class Handler:
    """It is made from its `BranchAndCut`. A step that gives True has tightened, closed or branched the node in hand.

    That ends the round, and a node that is still in hand gets another.
    """

    pseudo_costs: PseudoCosts | None = None

    def before_lp(self) -> bool:
        return False

    def is_violated(self) -> bool:
        """Whether the LP's solution breaks its condition, as far as that shows at a glance."""
        return False

    def enforce(self, is_violated: bool) -> bool:
        """After the LP and the heuristics. `is_violated` says whether any handler is."""
        return False

    def propose(self, best: Proposal | None) -> Proposal | None:
        """A branching that beats `best`, the choice so far. With no `best`, a violated handler gives one."""
        return None
