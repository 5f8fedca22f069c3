"""The LP of `columns.py` in rational numbers, with the quadratic part itself in the place of its tangents."""

import numpy as np
from flint import fmpq

from ...lp.basis import AT_LOWER, BASIC, Basis
from ...lp.rational.active_set import ActiveSet, Hessian, curvature, curved_part, gradient_at
from ...lp.rational.simplex import Box, ExactSolution, Rational, as_rational, to_fmpq
from ...model.convexity import Monomials
from ...model.values import Vector
from ...runtime.clock import Clock
from ..exact_lp import ExactLp, Rationals
from ..kkt import Kkt
from .columns import QuadraticCost, with_objective


class ExactQp(ExactLp):
    """`hessian` has the convex part of a `quadratic` cost. With no such cost this is the LP alone.

    The segments are held at zero and the rows of the forms are free, so those serve only to take over a basis.
    """

    def __init__(self, kkt: Kkt, clock: Clock, given: Rationals, quadratic: QuadraticCost | None = None) -> None:
        super().__init__(kkt, clock, given)
        self.quadratic = quadratic
        self.hessian: Hessian = {}
        # The factors of the nonconvex products, if the Hessian has those too.
        self._factors: list[int] = []
        if quadratic:
            self._add_to_hessian(kkt.problem.objective.convex)
            for k in quadratic.segments.ravel().tolist():
                self.root.tighten(k, fmpq(), fmpq())
            for i in quadratic.rows.tolist():
                self.root.lower[self.width + i] = self.root.upper[self.width + i] = None

    @classmethod
    def of_the_problem(cls, unscaled: Kkt, clock: Clock, given: Rationals) -> "ExactQp":
        """Its cost is the whole objective."""
        if not unscaled.problem.is_quadratic:
            return cls(unscaled, clock, given)
        kkt, _, quadratic = with_objective(unscaled, is_scaled=False)
        program = cls(kkt, clock, given, quadratic)
        program._add_to_hessian(unscaled.problem.objective.nonconvex)
        program._factors = quadratic.factors.tolist()
        return program

    def _add_to_hessian(self, monomials: Monomials) -> None:
        for (a, b), entry in monomials.items():
            for i, k in ((a, b), (b, a)):
                row = self.hessian.setdefault(i, {})
                if total := row.pop(k, 0) + to_fmpq(entry) / 2:
                    row[k] = total

    def value(self, point: list[Rational]) -> Rational:
        return super().value(point) + curvature(self.hessian, curved_part(self.hessian, point))

    def along(self, point: list[Rational], ray: list[Rational]) -> tuple[Rational, Rational]:
        """The cost's curvature and its slope. It falls without end if they are less than (0, 0)."""
        gradient = gradient_at(self.hessian, self.cost, curved_part(self.hessian, point))
        slope = sum((entry * ray[k] for k, entry in gradient.items()), fmpq())
        return curvature(self.hessian, curved_part(self.hessian, ray)), slope

    def minimise(self, box: Box, start: Basis, approximate: Vector) -> ExactSolution:
        """With a quadratic cost, from a basis and its solution in floats. Only a local minimum unless it is convex."""
        quadratic = self.quadratic
        assert quadratic is not None
        start, approximate = start.copy(), np.nan_to_num(approximate)
        forms = self.width + quadratic.rows
        approximate[forms] = approximate[quadratic.segments].sum(axis=1)
        start[forms[(start[quadratic.segments] == BASIC).any(axis=1)]] = BASIC
        start[quadratic.segments] = AT_LOWER
        held = {
            k: as_rational(float(f"{approximate[k]:.15g}"))
            for k in (*forms.tolist(), *self._factors)
            if start[k] != BASIC
        }
        for k in held.keys() & self._factors:
            held[k] = min(end for end in (held[k], box.upper[k]) if end is not None)
            held[k] = max(end for end in (held[k], box.lower[k]) if end is not None)
        return ActiveSet(self, self.hessian, box, held).minimise(start, is_convex=not self._factors)
