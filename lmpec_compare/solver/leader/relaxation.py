"""The high-point relaxation of a linear follower, at a box of the leader's decisions."""

import math

from ...lp.basis import Basis
from ...lp.status import LpStatus
from ...model.values import Vector
from ..core.relaxation import Relaxation
from ..core.tree import Node
from ..follower.linear import LinearFollower
from ..log import Leaf
from ..prepared import PreparedLp

_BYTES_OF_A_NUMBER = 100


class LeaderRelaxation(Relaxation):
    """Only the priced LP keeps a basis for each node. The other is seldom solved."""

    work_of_a_round = 10_000

    def __init__(self, model: PreparedLp, follower: LinearFollower) -> None:
        super().__init__(model, follower.factory)
        self.follower = follower
        self.kkt = follower.bounding.kkt
        self.lp = follower.bounding.lp
        self.domain = follower.domain
        self.response_bytes = _BYTES_OF_A_NUMBER * len(follower.data.rows)
        # No point in the node that beats the incumbent gives the follower a lower value.
        self.value_to_beat = -math.inf
        self._no_basis = self.first_basis

    def local(self) -> float:
        return self.value_to_beat

    def enter(self, node: Node, is_warm: bool) -> bool:
        self.value_to_beat = -math.inf if node.local is None else node.local
        if self.follower.priced and not is_warm:
            self.lp.set_basis(node.basis)
        return self._move_box(node, is_warm)

    def solve(self, cutoff: float) -> LpStatus:
        follower, box = self.follower, self.domain.box
        return follower.bounding.solve(
            box, math.inf if follower.priced else follower.value_bound(box), self.kkt.f(cutoff)
        )

    @property
    def values(self) -> Vector:
        return self.follower.bounding.decisions

    def basis(self) -> Basis:
        return self.lp.exported_basis() if self.follower.priced else self._no_basis

    def leaf(self, node: Node | None, basis: Basis, is_empty: bool) -> Leaf:
        """An LP that a response has made infeasible is not empty by itself."""
        return Leaf(basis)
