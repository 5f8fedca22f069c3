"""Close the leaves of a tree whose objective is quadratic.

A leaf names a point at which the convex part gives way to its tangent plane. With that cost it is like any other.
"""

import math
from fractions import Fraction

import numpy as np

from ...lp.rational.active_set import curvature, curved_part, gradient_at
from ...lp.rational.simplex import Box, ExactSolution, Rational, Sparse, as_rational, to_float, to_fmpq
from ...lp.status import LpStatus
from ...relaxation.quadratic.columns import squares_of
from ...relaxation.quadratic.parabolas import Parabolas
from ...runtime.clock import LimitReached
from ..branching.factors import choose_cut
from ..log import Branching, Leaf
from ..search import Search
from .leaves import Case
from .replay import Replay, Tangent
from .state import ProofState
from .steps import Closed

NEEDS_A_GAP = "the objective is not convex, so its optimum can be proved only to a wider gap"
# The error that the tangents may leave at a leaf, as a share of the room below its cutoff and of its value.
_SHARE, _LEAST_ERROR = 0.01, 1e-14


class CurvedReplay(Replay):
    def __init__(self, proof_state: ProofState, found: Search) -> None:
        super().__init__(proof_state, found)
        assert self.model.quadratic is not None
        self.quadratic = self.model.quadratic
        self.parabolas = Parabolas(self.lp, self.quadratic, self.kkt.cost)
        self.safe_duals.idle_rows = self.quadratic.rows
        self._inverse = squares_of(self.kkt.problem.objective.convex, proof_state.kkt.width).inverse

    def _on_the_full_lp(self, leaf: Leaf) -> Leaf:
        leaf, knots = super()._on_the_full_lp(leaf), leaf.knots
        self.parabolas.place(knots)
        return leaf

    def _optimise(self, cutoff: float) -> LpStatus:
        def tolerance(value: float) -> float:
            least = _LEAST_ERROR * (abs(value) + 1 / self.kkt.cost_unit)
            return max(_SHARE * (cutoff - value), least) if cutoff < math.inf else least

        return self.parabolas.solve(cutoff, tolerance)

    def _tangent(self) -> Tangent:
        """The one whose slopes are those of the LP's multipliers."""
        approximate = self._inverse @ (self.parabolas.priced * self.quadratic.unit[: len(self.quadratic.weight)])
        point = {
            k: as_rational(float(approximate[k]))
            for k in np.flatnonzero(np.isfinite(approximate) & (approximate != 0)).tolist()
        }
        hessian = self.exact.hessian
        return Tangent(point, gradient_at(hessian, self.exact.cost, point), -curvature(hessian, point))

    def _by_exact_duals(self, leaf: Leaf, box: Box) -> Closed | None:
        """A basis alone has no tangent."""
        return super()._by_exact_duals(leaf, box) if leaf.is_empty else None

    def _exact_optimum(self, leaf: Leaf, box: Box) -> tuple[ExactSolution, Sparse]:
        solution = self.exact.minimise(box, leaf.basis, self.lp.values * self.kkt.unit)
        return solution, curved_part(self.exact.hessian, solution.point)

    def _beyond_the_pattern(self, solution: ExactSolution, case: Case, child: Leaf) -> Branching | None:
        """Cut a factor, at the best point if that lies inside: the envelopes are then exact there."""
        proof_state = self.proof_state
        quadratic = self.quadratic
        unit = self.kkt.unit
        if proof_state.is_unbounded or not (solution.ray or self.exact.value(solution.point) < proof_state.target):
            return None
        columns = quadratic.factors.tolist()
        ends = [[self.exact.end(k, side, case.split_bounds) for side in (0, 1)] for k in columns]
        frame = np.array([[-math.inf if low is None else to_float(low) for low, _ in ends]]).T
        frame = np.hstack([frame, [[math.inf if high is None else to_float(high)] for _, high in ends]])
        point, ray = (part and np.array(list(map(to_float, part))) / unit for part in (solution.point, solution.ray))
        cut = choose_cut(self.kkt.problem, quadratic, frame / unit[columns, None], point, ray)  # type: ignore[arg-type]
        if cut is None:
            raise LimitReached(NEEDS_A_GAP)
        column, (low, high) = columns[cut[0]], ends[cut[0]]
        level: Rational = proof_state.best.point[column] if proof_state.best else low
        if low is None or high is None or not low < level < high:
            level = to_fmpq(Fraction(f"{cut[1] * unit[column]:.13g}"))
        return Branching(-1, (child, child), (column, level, level))

    def solved_root(self) -> tuple[float, Leaf] | None:
        self._set_frame({})
        self.parabolas.place()
        if self._solve(to_the_end=True) is not LpStatus.OPTIMAL:
            return None
        return self.lp.value, Leaf(self.lp.exported_basis(), is_of_full_lp=True, knots=self.parabolas.knots)
