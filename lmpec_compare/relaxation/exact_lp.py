"""The LP of `kkt.py` in rational numbers."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import fmpq

from ..lp.basis import AT_LOWER, BASIC, Basis
from ..lp.data import SLACK, UNDECIDED, Fixing
from ..lp.rational.active_set import ActiveSet, Hessian, curvature, curved_part, gradient_at
from ..lp.rational.simplex import Box, ExactSimplex, ExactSolution, Rational, exact, exact_rows, to_fmpq
from ..model.convexity import Monomials
from ..model.values import Vector
from ..runtime.clock import Clock
from .kkt import Kkt
from .quadratic.columns import QuadraticCost, with_objective

# For each column that a split has narrowed, its lower and upper end; None where it has none.
Ends: TypeAlias = Mapping[int, tuple[Rational | None, Rational | None]]


class Rationals(NamedTuple):
    """Numbers of a problem that a float cannot hold: the value at which some x are fixed, and entries of D's rows."""

    levels: Mapping[int, Fraction] = {}
    entries: Mapping[tuple[int, int], Fraction] = {}


def number_of(value: Any) -> int | str:
    """As a certificate has it. Beyond 2^53 that is a string, since other JSON readers would round a number."""
    is_whole = not isinstance(value, fmpq) or value.q == 1
    return int(value) if is_whole and -(2**53) < value < 2**53 else str(fmpq(value))


class ExactLp(ExactSimplex):
    """`kkt` is unbalanced, so its entries are the problem's own.

    With a `quadratic` cost, `hessian` has its convex part. Its segments are held at zero and its forms' rows are free,
    so they serve only to take over a basis.
    """

    def __init__(self, kkt: Kkt, clock: Clock, given: Rationals, quadratic: QuadraticCost | None = None) -> None:
        cost = {k: to_fmpq(kkt.problem.sign * entry) for k, entry in kkt.problem.exact_cost.items()}
        rows = exact_rows(kkt.matrix)
        for (row, column), entry in given.entries.items():
            rows[int(kkt.rows.searchsorted(row))][column] = to_fmpq(entry)
        super().__init__(rows, kkt.width, cost, clock)
        self.kkt = kkt
        # The bounds that came from rows were rounded, so they are worked out again.
        problem = kkt.problem
        lower, upper = kkt.lower.tolist(), kkt.upper.tolist()
        for k, ends in enumerate(problem.x_bounds.tolist() + problem.y_bounds.tolist()):
            lower[k], upper[k] = ends
        self.root = Box(list(map(exact, lower)), list(map(exact, upper)))
        for k, level in given.levels.items():
            self.root.lower[k] = self.root.upper[k] = to_fmpq(level)
        self.origin = [list(map(exact, pair)) for pair in kkt.origin.tolist()]
        first_inner = len(problem.constraints) + problem.m
        pair_of = {first_inner + row: pair for pair, row in enumerate(kkt.pair_rows.tolist())}
        for row, column, coefficient, *sides in kkt.bound_rows:
            ends = [None if side is None else side / exact(coefficient) for side in map(exact, sides)]
            self.root.tighten(column, *(ends if coefficient > 0 else ends[::-1]))
            if row in pair_of:
                self.origin[pair_of[row]][SLACK] = ends[0]
        for k in kkt.integers.tolist():
            low, high = self.root.lower[k], self.root.upper[k]
            self.root.tighten(
                k, None if low is None else fmpq(low.ceil()), None if high is None else fmpq(high.floor())
            )
        self.quadratic = quadratic
        self.hessian: Hessian = {}
        # Whether the Hessian has the nonconvex products too.
        self._is_whole = False
        if quadratic:
            self._add_to_hessian(problem.objective.convex)
            for k in quadratic.segments.ravel().tolist():
                self.root.tighten(k, fmpq(), fmpq())
            for i in quadratic.rows.tolist():
                self.root.lower[self.width + i] = self.root.upper[self.width + i] = None

    @classmethod
    def of_the_problem(cls, plain: Kkt, clock: Clock, given: Rationals) -> "ExactLp":
        """Its cost is the whole objective."""
        if not plain.problem.is_quadratic:
            return cls(plain, clock, given)
        kkt, _, quadratic = with_objective(plain, is_balanced=False)
        lp = cls(kkt, clock, given, quadratic)
        lp._add_to_hessian(plain.problem.objective.nonconvex)
        lp._is_whole = True
        return lp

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

    def minimise(self, box: Box, start: Basis, rough: Vector) -> ExactSolution:
        """With a quadratic cost, from a basis and its solution in floats. Only a local minimum unless it is convex."""
        quadratic = self.quadratic
        assert quadratic is not None
        start, rough = start.copy(), np.nan_to_num(rough)
        forms = self.width + quadratic.rows
        rough[forms] = rough[quadratic.segments].sum(axis=1)
        start[forms[(start[quadratic.segments] == BASIC).any(axis=1)]] = BASIC
        start[quadratic.segments] = AT_LOWER
        factors = quadratic.factors.tolist() if self._is_whole else []
        held = {k: exact(float(f"{rough[k]:.15g}")) for k in (*forms.tolist(), *factors) if start[k] != BASIC}
        for k in held.keys() & factors:
            held[k] = min(end for end in (held[k], box.upper[k]) if end is not None)
            held[k] = max(end for end in (held[k], box.lower[k]) if end is not None)
        return ActiveSet(self, self.hessian, box, held).minimise(start, is_convex=not factors)

    def box(self, fixing: Fixing, ends: Ends) -> Box:
        box = Box(self.root.lower.copy(), self.root.upper.copy())
        pairs = (fixing != UNDECIDED).nonzero()[0]
        sides = fixing[pairs]
        for pair, side, variable in zip(pairs.tolist(), sides.tolist(), self.kkt.member[pairs, sides].tolist()):
            box.tighten(variable, self.origin[pair][side], self.origin[pair][side])
        for k, sides in ends.items():
            box.tighten(k, *(None if side is None else fmpq(side) for side in sides))
        return box
