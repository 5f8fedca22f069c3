"""An LP with integer columns: solve a node, or find the least integer point."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ...lp import highs_milp
from ...lp.data import LpData, PlainLp
from ...lp.factory import LpFactory
from ...lp.highs_milp import Minimum
from ...lp.status import LpFailure, LpStatus
from ...lp.tolerances import ARITHMETIC, CLEARLY, OPTIMALITY
from ...model.values import Indices
from ..core.domain import Domain
from ..core.propagation import NO_CONFLICT
from .arrays import new_stack
from .fractions import WORK_OF_A_CALL, Fractions

_WORK_OF_HIGHS = 1_000_000


class Milp:
    """Its methods take the bounds and the cost from `lp`. After `most_work` on one program, HiGHS takes over."""

    def __init__(self, data: LpData, integers: Indices, factory: LpFactory, most_work: int) -> None:
        self.lp = factory.new_lp(data, is_rescued=True)
        self.integers = integers
        self.factory = factory
        self.most_work = most_work
        self.domain = Domain.of_an_lp(self.lp, factory, integers)
        self.fractions = Fractions(self.lp, factory, integers)
        self._kernel = self.fractions.kernel

    def solve(self, cutoff: float) -> LpStatus:
        """It also tightens the integers' bounds, for the points whose cost is below the cutoff."""
        lp: Any = self.lp
        if self._kernel:
            self.factory.other_work += WORK_OF_A_CALL
            outcome = self._kernel.solve_node(lp.state, lp.scratch, self.domain.trail, cutoff, lp.slice)
            return lp.conclusion(outcome) or self.lp.solve(cutoff)
        return self.lp.solve(cutoff) if self.domain.propagate(lp.box) == NO_CONFLICT else LpStatus.INFEASIBLE

    @cached_property
    def _stack(self) -> Any:
        return new_stack(len(self.integers), len(self.lp.lower))

    def minimise(
        self, cutoff: float, step: float, enough: float = -math.inf, most_work: int | None = None
    ) -> Minimum | None:
        """The least cost below the cutoff, where a better cost is so by `step`. None if the LP has no bound.

        It may stop at a cost of at most `enough`. With `most_work` it gives what it has found by then.
        """
        lp = self.lp
        box = lp.box.copy()
        if (box[0] > box[1]).any():
            return Minimum(None, True)
        found = self._depth_first(cutoff, step, enough, most_work or self.most_work) if self._kernel else None
        lp.box[:] = box
        lp.touch()
        if found is None or not (found.is_least or most_work or self._cost_of(found) <= enough):
            cutoff = min(cutoff, self._cost_of(found) - step) if found else cutoff
            if (other := self._on_highs(cutoff, enough)) is None:
                return None
            found = found._replace(is_least=other.is_least) if found and other.columns is None else other
        return self._made_integral(found)

    def _cost_of(self, found: Minimum) -> float:
        return math.inf if found.columns is None else float(self.lp.cost[: self.lp.width] @ found.columns)

    def _depth_first(self, cutoff: float, step: float, enough: float, most_work: int) -> Minimum:
        lp: Any = self.lp
        lp.touch()
        self.factory.other_work += WORK_OF_A_CALL
        fractions = self.fractions
        arrays = (
            lp.state,
            lp.scratch,
            self.domain.trail,
            fractions.pairs,
            fractions.probes,
            fractions.steps,
            self._stack,
        )
        has_ended, cost = self._kernel.branch_and_bound(*arrays, *map(float, (cutoff, enough, step)), most_work)
        return Minimum(self._stack.best[: self.lp.width].copy() if cost < math.inf else None, has_ended)

    def _on_highs(self, cutoff: float, enough: float) -> Minimum | None:
        lp = self.lp
        outcome = lp.solve(cutoff)
        if outcome is not LpStatus.OPTIMAL:
            return None if outcome is LpStatus.UNBOUNDED else Minimum(None, True)
        at = lp.values[self.integers]
        if (np.abs(at - at.round()) <= ARITHMETIC).all():
            return Minimum(lp.values[: lp.width].copy(), True)
        self.factory.other_work += _WORK_OF_HIGHS
        data = PlainLp(lp.matrix, lp.cost[: lp.width], lp.lower, lp.upper)
        return highs_milp.minimise(data, self.integers, cutoff, enough, lp.clock)

    def _made_integral(self, found: Minimum) -> Minimum:
        """A large entry can make much of a tiny fraction, so the other columns are solved for again without it."""
        lp, columns = self.lp, found.columns
        if columns is None:
            return found
        integral = columns[self.integers].round() + 0.0
        if np.abs(columns[self.integers] - integral).max(initial=0.0) > ARITHMETIC:
            cost, box = self._cost_of(found), lp.box.copy()
            lp.box[:, self.integers] = integral
            lp.touch()
            outcome = lp.solve()
            lp.box[:] = box
            lp.touch()
            if outcome is not LpStatus.OPTIMAL or lp.value > cost + CLEARLY * (abs(cost) + 1):
                raise LpFailure("a point of a mixed-integer program rests on a tiny fraction")
            columns = lp.values[: lp.width].copy()
        columns[self.integers] = integral
        return found._replace(columns=columns)


def cost_step(unit: float) -> float:
    """For `Milp.minimise`, where each cost is a multiple of this unit. It is 0 if there is none."""
    return max(unit * (1 - 1e-3) - CLEARLY, OPTIMALITY)
