"""The shape of the LP that a search solves at each node."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ...lp.basis import Basis, slack_basis
from ...lp.factory import LpFactory
from ...lp.node_lp import NodeLp
from ...lp.status import LpStatus
from ...model.values import Vector
from ...relaxation.kkt import Kkt
from ..branching.split_columns import SplitColumns
from ..log import Leaf, Round, Subtree
from ..prepared import PreparedLp
from .domain import Domain
from .tree import Node


class Relaxation(ABC):
    """`lp` holds `kkt`, whose units its values and cutoffs have."""

    kkt: Kkt
    lp: NodeLp
    domain: Domain
    # The columns whose bounds shape McCormick envelopes, if it may have any.
    split_columns: SplitColumns | None = None
    # What Python spends on a round beside the LP, in the work of a `NodeLp`.
    work_of_a_round = 0
    # The size of what `local` gives, and that of a response in a proof.
    local_bytes = 0
    response_bytes = 0

    def __init__(self, model: PreparedLp, factory: LpFactory) -> None:
        self.model = model
        self.factory = factory

    @property
    def first_basis(self) -> Basis:
        return slack_basis(self.kkt.width, self.kkt.matrix.shape[0])

    @abstractmethod
    def enter(self, node: Node, is_warm: bool) -> bool:
        """Go to this node, from its parent if it `is_warm`. False if its box is empty."""

    @abstractmethod
    def solve(self, cutoff: float) -> LpStatus: ...

    @abstractmethod
    def local(self) -> Any:
        """What a child needs, besides the box and the basis, to go on from here."""

    @property
    def values(self) -> Vector:
        """The LP's solution, over the variables of the domain."""
        return self.lp.values

    def basis(self) -> Basis:
        return self.lp.exported_basis()

    def cutoff(self, threshold: float) -> tuple[float, float]:
        """A value of the LP from which no point beats the threshold, and the objective that such points reach."""
        return self.kkt.cost_of(threshold), threshold

    def rounds(self, earlier: tuple[Round, ...]) -> tuple[Round, ...]:
        """Those of the node in hand that a proof has to replay, now that the LP has been solved again."""
        return earlier

    def leaf(self, node: Node | None, basis: Basis, is_empty: bool) -> Leaf:
        """For a node that has not been entered, or else for the one in hand."""
        return Leaf(basis, is_empty)

    def root_of(self, subtree: Subtree) -> tuple[Vector, Any]:
        """The box of a subtree that is handed in, and its `local`."""
        domain = self.domain
        box = domain.root.copy()
        if subtree.split_bounds:
            variables = (domain.columns == np.array(list(subtree.split_bounds))[:, None]).argmax(axis=1)
            # An end that is None becomes NaN, which fmax and fmin pass over.
            levels = np.array(list(subtree.split_bounds.values()), dtype=float).T / domain.units[variables]
            levels = np.where(np.isin(variables, domain.integers), levels.round(), levels)
            np.fmax.at(box[0], variables, levels[0])
            np.fmin.at(box[1], variables, levels[1])
        return box, None

    def _move_box(self, node: Node, is_warm: bool) -> bool:
        """Give the domain the node's box. False if that is empty."""
        domain = self.domain
        if not is_warm:
            domain.restore(node.bounds)
        if node.change is None:
            return bool((domain.box[0] <= domain.box[1]).all())
        return domain.tighten(*node.change[:3])
