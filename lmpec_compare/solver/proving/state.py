"""What an exact search has established: its best point, and the bounds of the leaves that it has closed."""

import math
from collections import Counter
from typing import Any

from flint import fmpq

from ...lp.rational.simplex import ExactSolution, Rational, as_rational, to_float
from ...lp.status import LpStatus
from ...relaxation.exact_lp import Rationals
from ...relaxation.quadratic.exact_qp import ExactQp
from ..run import Run

_ROOM_OF_A_BRACKET = fmpq(1, 10**6)


class ProofState:
    """Values are costs of the unscaled LP: minima, without the constant."""

    def __init__(self, run: Run, given: Rationals) -> None:
        self.run = run
        self.kkt = run.kkt
        self.given = given
        self.exact = ExactQp.of_the_problem(run.unscaled, run.clock, given)
        # A little wider than the gap of the floating-point tree, so that its leaves close as they are.
        self.gap = as_rational(min(run.options.gap if run.mode.is_proof else 1.5 * run.working_gap, 1.0))
        self.offset = as_rational(self.kkt.offset)
        self.forget()

    def forget(self) -> None:
        self.best: ExactSolution | None = None
        # The best point's cost, what each leaf must reach, and the least that one has reached.
        self.cost: Rational | None = None
        self.target: Rational | None = None
        self.least: Rational | None = None
        # How far past the target a leaf's LP may be solved.
        self.room = fmpq(0)
        self.split_columns: set[int] = set()
        # The leaves, by the way in which they were closed.
        self.counts: Counter[str] = Counter()

    @property
    def is_unbounded(self) -> bool:
        return bool(self.best and self.best.ray)

    @property
    def value(self) -> float:
        """The exact answer so far, as a minimum: +inf with no point, and -inf with a ray."""
        if self.best is None or self.best.ray:
            return math.inf if self.best is None else -math.inf
        return to_float(self.cost + self.offset)

    @property
    def bound(self) -> Rational:
        """What the closed tree proves about a problem that is not shown infeasible, as a minimum."""
        return min(cost for cost in (self.cost, self.least) if cost is not None) + self.offset

    @property
    def goal(self) -> float:
        """Where an LP may stop: past the target, since its multipliers lose a little when they are made safe."""
        return math.inf if self.target is None else to_float(self.target + 7 * self.room / 8 + self.offset)

    def offer(self, solution: ExactSolution) -> None:
        """Take the solution of an LP, if it is complementary and better."""
        if solution.status is LpStatus.INFEASIBLE:
            return
        if solution.ray and self.exact.along(solution.point, solution.ray) >= (0, 0):
            solution = solution._replace(ray=None)  # it is only the envelopes that fall
        value = self.exact.value(solution.point)
        if not self.is_unbounded and (self.cost is None or solution.ray or value < self.cost):
            self.best = solution
            self.take_cost(value)

    def take_cost(self, cost: Rational) -> None:
        """Some point has this cost, though perhaps only another process holds it."""
        if self.cost is None or cost < self.cost:
            self.cost = cost
            self._aim_below(cost, self.gap * (abs(cost + self.offset) + 1))

    def settle_for(self, bound: float) -> None:
        """From now on a leaf need only come near this bound on the objective."""
        self._aim_below(as_rational(bound) - self.offset, _ROOM_OF_A_BRACKET * (abs(as_rational(bound)) + 1))

    def _aim_below(self, cost: Rational, room: Rational) -> None:
        if self.target is None or cost - room < self.target:
            self.target, self.room = cost - room, room

    def summary(self) -> dict[str, Any]:
        """What the claims and the head of a certificate need to know of the leaves so far, as JSON data."""
        least = None if self.least is None else str(self.least)
        return {"least": least, "leaves": dict(self.counts), "split": sorted(self.split_columns)}

    def take_summary(self, summary: dict[str, Any]) -> None:
        if summary["least"] is not None:
            self.note_bound(fmpq(summary["least"]))
        self.counts.update(summary["leaves"])
        self.split_columns.update(summary["split"])

    def note_bound(self, bound: Rational) -> None:
        self.least = bound if self.least is None else min(self.least, bound)
