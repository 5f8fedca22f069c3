"""The high-point relaxation of a problem with an integer follower."""

import numpy as np

from ...lp.basis import Basis
from ...lp.status import LpStatus
from ...lp.tolerances import INTEGRALITY
from ...model.values import Vector
from ...relaxation.bilevel.integer_levels import with_free_rows
from ..core.relaxation import Relaxation
from ..core.tree import Node
from ..follower.follower import Response
from ..follower.mixed_integer import MixedIntegerFollower
from ..log import Round
from ..milp.milp import Milp
from ..prepared import PreparedLp
from .cut_rows import CutRows, ValueCut, empty_rows
from .response_cuts import ResponseCuts

# Rows for cuts: this many for each binary, within these limits.
_ROWS_FOR_A_BINARY = 1.25
_FEWEST_ROWS = 8
_MOST_ROWS = 150


class IntegerRelaxation(Relaxation):
    """Its LP has the rows of both levels, then the follower's value, then room for cuts."""

    work_of_a_round = 20_000

    def __init__(self, model: PreparedLp, follower: MixedIntegerFollower) -> None:
        super().__init__(model, follower.factory)
        run, base = follower.run, follower.kkt
        self.follower = follower
        self.decisions = decisions = follower.decisions
        self.value_row = len(base.lower) - 1
        has_cuts = follower.levels.adaptation and not follower.packing and run.tuning.uses("cuts from responses")
        self.cuts = ResponseCuts(follower) if has_cuts else None
        support, count = np.zeros(0, dtype=np.int64), 0
        if self.cuts:
            support = self.cuts.support
            count = min(_FEWEST_ROWS + int(_ROWS_FOR_A_BINARY * decisions.linking), _MOST_ROWS)
        self.kkt = with_free_rows(base, empty_rows(count, support, base.width), follower.value_unit) if count else base
        self.milp = Milp(self.kkt, decisions.columns, self.factory, run.tuning.milp_work)
        self.lp = self.milp.lp
        self.domain = self.milp.domain
        self.domain.linking = decisions.linking
        self.rows = CutRows(self.lp, count, support)
        self.local_bytes = 50 * count
        # The response whose value is the upper bound of the value's row.
        self.bounding_response: Response | None = None
        self._has_implied = False

    def local(self) -> tuple[Response | None, tuple[ValueCut | None, ...]]:
        return self.bounding_response, self.rows.cuts

    def enter(self, node: Node, is_warm: bool) -> bool:
        if not is_warm:
            self.bounding_response, cuts = node.local or (None, (None,) * len(self.rows.cuts))
            self.rows.load(cuts)
            self.lp.set_basis(node.basis)
        return self._move_box(node, is_warm)

    def solve(self, cutoff: float) -> LpStatus:
        return self.milp.solve(cutoff)

    def basis(self) -> Basis:
        return self.lp.basis.copy()

    def cutoff(self, threshold: float) -> tuple[float, float]:
        return self.follower.cutoff(threshold)

    def rounds(self, earlier: tuple[Round, ...]) -> tuple[Round, ...]:
        kept = earlier if self._has_implied else earlier[:-1]
        self._has_implied = self.domain.has_implied
        return *kept, Round(self.basis(), *self.local())

    @property
    def box(self) -> Vector:
        """Of the decisions."""
        return np.asarray(self.lp.box[:, self.decisions.columns])

    @property
    def follower_value(self) -> float:
        """At the LP's solution."""
        return float(self.lp.values[self.value_row]) * self.follower.value_unit

    def plan(self, box: Vector) -> Vector | None:
        """The LP's linking decisions, if they are integer."""
        at = self.lp.values[self.decisions.columns[: self.decisions.linking]]
        levels = at.round() + 0.0
        return self.decisions.plan_at(box, levels) if np.abs(at - levels).max(initial=0.0) <= INTEGRALITY else None

    def better_response(self, box: Vector) -> Response | None:
        """One from the pool that no plan in the box blocks, and that bounds the value more tightly than the LP does."""
        follower = self.follower
        return follower.pool.best_within(
            box, follower.clearly_below(self.lp.upper[self.value_row] * follower.value_unit)
        )
