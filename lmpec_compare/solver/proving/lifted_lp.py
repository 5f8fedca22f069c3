"""The strengthened LP, in rational numbers and at one frame after another."""

from flint import fmpq

from ...lp.rational.simplex import Rational, to_fmpq
from ...relaxation.exact_lp import Rationals, SplitBounds
from ...relaxation.kkt import Kkt
from ...relaxation.presolve.implied_rows import without_multipliers
from ...relaxation.quadratic.columns import with_objective
from ...relaxation.quadratic.exact_qp import ExactQp
from ...relaxation.strengthen.lifting import CORNERS, NO_PRODUCTS, Envelopes
from ...runtime.clock import Clock
from ..prepared import PreparedLp


class ExactLiftedLp(ExactQp):
    """`unscaled` is (CP)'s LP in the problem's units. It gets the rows that the model has."""

    def __init__(
        self, unscaled: Kkt, model: PreparedLp, envelopes: Envelopes | None, clock: Clock, given: Rationals
    ) -> None:
        strengthening = model.strengthening
        unscaled = model.cuts.added_to(without_multipliers(unscaled, list(model.implied_rows)), is_scaled=False)
        kkt, products = strengthening.lifted(unscaled, is_scaled=False) if strengthening else (unscaled, NO_PRODUCTS)
        quadratic = None
        if model.quadratic:
            kkt, _, quadratic = with_objective(kkt, products, is_scaled=False)
        super().__init__(envelopes.added_to(kkt) if envelopes else kkt, clock, given, quadratic)
        if quadratic:
            self.cost |= zip(quadratic.w.tolist(), map(to_fmpq, unscaled.problem.objective.nonconvex.values()))
        self.first_envelope = kkt.matrix.shape[0]
        for i, row in strengthening.exact_rows(unscaled, self.rows).items() if strengthening else ():
            self.set_row(i, row)
        self._corners: list[tuple[int, int, int, int, int]] = []
        if envelopes:
            columns, ends = envelopes.columns().reshape(3, -1).tolist(), CORNERS[envelopes.corner].T.tolist()
            self._corners = list(zip(*columns, *ends))
        self._ends: SplitBounds | None = None

    def end(self, column: int, is_upper: int, ends: SplitBounds) -> Rational | None:
        """Of the frame: the root's box, narrowed by the splits."""
        both = [
            end for end in (self.root[is_upper][column], ends.get(column, (None, None))[is_upper]) if end is not None
        ]
        return (min if is_upper else max)(both, default=None)

    def set_frame(self, ends: SplitBounds, is_new: bool = False) -> None:
        if ends is self._ends and not is_new:
            return
        old, self._ends = self._ends, ends
        moved = None if old is None or is_new else {k for k in old.keys() | ends.keys() if old.get(k) != ends.get(k)}
        for i, (u, v, w, u_end, v_end) in enumerate(self._corners, self.first_envelope):
            if moved is None or u in moved or v in moved:
                a, b = self.end(u, u_end, ends), self.end(v, v_end, ends)
                sides: tuple[Rational | None, Rational | None] = None, None
                if a is None or b is None:
                    a = b = fmpq()
                else:
                    sides = (-a * b, None) if u_end == v_end else (None, -a * b)
                self.set_row(i, {w: fmpq(1)} | ({u: -a - b} if u == v else {u: -b, v: -a}))
                self.root.lower[self.width + i], self.root.upper[self.width + i] = sides
