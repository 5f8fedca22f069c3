"""(CP)'s LP without complementarity, presolved, and with the envelopes and tangents that it may have."""

import math
from typing import NamedTuple

import numpy as np

from ...lp.basis import Basis
from ...lp.factory import LpFactory
from ...lp.status import LpStatus
from ...lp.tolerances import ARITHMETIC
from ...model.values import Vector
from ...relaxation.quadratic.parabolas import Parabolas
from ..branching.split_columns import SplitColumns
from ..core.domain import Domain
from ..core.handler import Child
from ..core.propagation import CONTINUOUS
from ..core.relaxation import Relaxation
from ..core.tree import Node, Path
from ..log import Leaf, Subtree
from ..prepared import PreparedLp
from ..run import Run

# The share of a node's gap that may be the error of the tangents.
SHARE_OF_ERROR = 0.1
_NO_BOUNDS = [[-math.inf], [math.inf]]


class Shape(NamedTuple):
    """What the rows and columns of a node's LP depend on: the frame of its envelopes, and where its tangents stand."""

    frame: Vector
    knots: Vector | None


class KktRelaxation(Relaxation):
    split_columns: SplitColumns

    def __init__(self, run: Run, model: PreparedLp, factory: LpFactory) -> None:
        super().__init__(model, factory)
        self.run = run
        self.split_columns = split = SplitColumns(model, run.options.implied_integers)
        small = model.presolved.kkt
        self.kkt = kkt = split.envelopes.added_to(small) if split.envelopes else small
        self.lp = factory.new_lp(kkt, split.envelopes)
        self.quadratic = model.presolved_quadratic
        self.parabolas = Parabolas(self.lp, self.quadratic, kkt.cost) if self.quadratic else None
        self.domain = Domain.of_an_lp(self.lp, factory, kkt.integers)
        self.domain.trail.kind[:] = CONTINUOUS
        self.domain.columns = model.presolved.carrier
        self.domain.units = kkt.unit
        # What propagation has implied at the root, from which each dive begins.
        self.root_implied = self.domain.trail.box.copy()
        self.frame = split.root
        self.local_bytes = split.root.nbytes + (self.quadratic.segments.nbytes if self.quadratic else 0)
        # A trial has left the LP at another basis and frame than the node's.
        self._has_moved = False

    def local(self) -> Shape:
        return Shape(self.frame, self.parabolas.knots if self.parabolas else None)

    def root_of(self, subtree: Subtree) -> tuple[Vector, Shape]:
        box, _ = super().root_of(subtree)
        columns, root = self.split_columns.columns, self.split_columns.root
        box[:, columns] = np.maximum(box[0, columns], root[:, 0]), np.minimum(box[1, columns], root[:, 1])
        frame = box[:, columns].T.copy()
        lower, upper = self.kkt.bounds(subtree.fixing)
        return np.stack([np.maximum(box[0], lower), np.minimum(box[1], upper)]), Shape(frame, None)

    def enter(self, node: Node, is_warm: bool) -> bool:
        frame, knots = node.local
        is_split = isinstance(node.path, Path) and node.path.split is not None
        if is_split and node.change:
            frame = self._frame_with(frame, node.change)
        if not is_warm:
            self.lp.set_basis(node.basis)
            self.domain.trail.box[:] = self.root_implied
        elif self._has_moved:
            self.lp.basis[:] = node.basis
        needs_frame = is_split or self._has_moved or not is_warm
        self._has_moved = False
        if needs_frame:
            self.lp.touch()
        has_room = self._move_box(node, is_warm)
        if self.parabolas and not is_warm:
            self.parabolas.place(knots)
        if needs_frame:
            self.set_frame(frame)
        return has_room

    def set_frame(self, frame: Vector) -> None:
        self.frame = frame
        self.lp.set_frame(frame)
        # These are other rows now, so what was implied of their activities no longer holds.
        self.domain.trail.box[:, len(self.model.presolved.kkt.lower) :] = _NO_BOUNDS

    def _frame_with(self, frame: Vector, child: Child) -> Vector:
        frame = frame.copy()
        frame[self.split_columns.columns == child.variable, int(child.is_upper)] = child.at
        return frame

    def solve(self, cutoff: float) -> LpStatus:
        """With tangents, only closely enough to branch on."""
        if self.parabolas is None or self.quadratic is None:
            return self.lp.solve(cutoff)

        def tolerance(value: float) -> float:
            room = cutoff - value if cutoff < math.inf else abs(value) + 1
            return max(SHARE_OF_ERROR * room, self.negligible_error(value))

        # These are other columns whenever the tangents have moved.
        self.domain.trail.box[:, self.quadratic.segments.ravel()] = _NO_BOUNDS
        return self.parabolas.solve(cutoff, tolerance)

    def negligible_error(self, value: float) -> float:
        return max(self.run.working_gap, ARITHMETIC) / 4 * (abs(self.kkt.f(value)) + 1) / self.kkt.cost_unit

    def try_split(self, child: Child, basis: Basis, cutoff: float) -> Child:
        """With the bound and the basis of its LP, which is solved from this basis."""
        lp = self.lp
        self._has_moved = True
        ends = lp.box[:, child.variable].copy()
        lp.basis[:] = basis
        lp.set_frame(self._frame_with(self.frame, child))
        outcome = lp.solve(cutoff) if lp.tighten(*child[:3]) else LpStatus.INFEASIBLE
        bound = math.inf if outcome is LpStatus.INFEASIBLE else -math.inf if outcome is LpStatus.UNBOUNDED else lp.value
        child = child._replace(bound=max(bound, child.bound), basis=lp.exported_basis())
        lp.box[:, child.variable] = ends
        return child

    def leaf(self, node: Node | None, basis: Basis, is_empty: bool) -> Leaf:
        return Leaf(basis.copy(), is_empty, knots=(node.local if node else self.local()).knots)


class PlanRelaxation(KktRelaxation):
    """Each node goes on from the basis of the last one, whose plan is next to its own."""

    work_of_a_round = 15_000

    def enter(self, node: Node, is_warm: bool) -> bool:
        if self.quadratic or self._has_moved:
            return super().enter(node, is_warm)
        if not is_warm:
            self.domain.trail.box[:] = self.root_implied
        self.lp.touch()
        return self._move_box(node, is_warm)
