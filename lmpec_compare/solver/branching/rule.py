"""The shape of a branching rule of the sparse search. `table.py` lists them."""

from typing import NamedTuple, Protocol

from ...lp.basis import Basis
from ...model.values import Vector
from .reliability import PseudoCosts


class SolvedNode(NamedTuple):
    """The node at which the LP stands. Its value is -inf if it is unbounded."""

    value: float
    frame: Vector
    cutoff: float
    # This is added to each gain, so that a side which gains nothing does not hide the other.
    least_gain: float


class Child(NamedTuple):
    """One more bound, the frame that goes with it, and what is known of its LP."""

    variable: int
    is_upper: bool
    at: float
    frame: Vector
    bound: float
    basis: Basis


class Proposal(NamedTuple):
    """Two children that cover the node: the sides of a pair, or else of a split of one column.

    The score is the product of their gains. An infinite one says that a child is closed, and ends the choice.
    """

    score: float
    children: list[Child]
    pair: int = -1


class BranchingRule(Protocol):
    """It is made from the search's `NodeLp`, its `Kkt`, its `SplitColumns`, and a dictionary for statistics."""

    pseudo_costs: PseudoCosts

    def is_violated(self, is_unbounded: bool) -> bool:
        """Whether it rules out the LP's solution as a point of (CP). This is asked before each `propose`."""

    def propose(self, node: SolvedNode, best: Proposal | None) -> Proposal | None:
        """A branching that beats `best`, the choice of the rules before it. With no `best`, a violated rule gives one.

        It may solve the LP at other bases and frames, but must leave its box as it was.
        """
