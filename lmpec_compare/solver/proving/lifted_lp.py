"""The strengthened LP, in rational numbers and at one frame after another."""

import itertools
from collections import defaultdict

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

_ONE = fmpq(1)
_NO_ENDS = None, None
# A factor with one of its ends, which may be None.
_End = tuple[int, Rational]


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
        # For each factor, the envelopes that rest on it: a row, its u, v and w, and the ends of u and of v.
        self._envelopes_of: dict[int, list[tuple[int, ...]]] = defaultdict(list)
        if envelopes:
            columns, ends = envelopes.columns().reshape(3, -1).tolist(), CORNERS[envelopes.corner].T.tolist()
            for envelope in zip(itertools.count(self.first_envelope), *columns, *ends):
                for factor in set(envelope[1:3]):
                    self._envelopes_of[factor].append(envelope)
        self._ends: SplitBounds | None = None
        self._frame: dict[tuple[int, int], Rational | None] = {}

    def end(self, column: int, is_upper: int, ends: SplitBounds) -> Rational | None:
        """Of the frame: the root's box, narrowed by the splits."""
        end = self.root[is_upper][column]
        if column not in ends or (split := ends[column][is_upper]) is None:
            return end
        return fmpq(split) if end is None else (min if is_upper else max)(end, fmpq(split))

    def set_frame(self, ends: SplitBounds, is_new: bool = False) -> None:
        if ends is self._ends and not is_new:
            return
        old, self._ends = self._ends, ends
        moved = {
            (k, side): self.end(k, side, ends)
            for k in (self._envelopes_of if old is None or is_new else old.keys() | ends.keys())
            for side in (0, 1)
            if old is None or is_new or old.get(k, _NO_ENDS)[side] != ends.get(k, _NO_ENDS)[side]
        }
        self._frame |= moved
        for factor in {k for k, _ in moved}:
            for i, u, v, w, u_end, v_end in self._envelopes_of.get(factor, ()):
                if (u, u_end) in moved or (v, v_end) in moved:
                    self._set_envelope(i, w, (u, self._frame[u, u_end]), (v, self._frame[v, v_end]), u_end == v_end)

    def _set_envelope(self, i: int, w: int, first: _End, second: _End, is_below: bool) -> None:
        (u, a), (v, b) = first, second
        is_free = a is None or b is None
        self.set_row(i, {w: _ONE} if is_free else {w: _ONE, u: -a - b} if u == v else {w: _ONE, u: -b, v: -a})
        side = None if is_free else -a * b
        self.root.lower[self.width + i], self.root.upper[self.width + i] = (side, None) if is_below else (None, side)
