"""An LP with integer columns: solve a node, choose a fraction to branch on, or find the least whole point."""

import math
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...lp import highs_milp
from ...lp.data import LpData, PlainLp
from ...lp.factory import new_rescued_lp
from ...lp.highs_milp import Minimum
from ...lp.status import LpFailure, LpStatus
from ...model.values import Indices
from ...runtime.clock import Clock
from ..branching.pairs import Pairs, choose_pair, mark_violated, new_probes
from .arrays import LEAST_GAIN, WHOLE, new_domain, new_stack

# What compiled code may spend on one program before HiGHS, with its cuts and heuristics, takes over: about 0.3 s.
_MOST_WORK = 60_000_000
_WORK_OF_A_CALL = 4_000
_WORK_OF_HIGHS = 1_000_000
# A fraction this small is left of a whole number by arithmetic alone.
_ROUNDING = 1e-12


class Split(NamedTuple):
    """One child has the integer with this number at most `below`, and the other above it."""

    number: int
    below: float
    # By child: a bound on its cost, and how far it is from the LP's solution.
    bounds: tuple[float, float] = -math.inf, -math.inf
    distances: tuple[float, float] | None = None


class Milp:
    """Its methods take the bounds and the cost from `lp`."""

    def __init__(self, data: LpData, integers: Indices, clock: Clock, is_compiled: bool) -> None:
        self.lp = new_rescued_lp(data, clock, is_compiled)
        self.integers = integers
        self.is_compiled = is_compiled
        self.value = -math.inf
        count, none = len(integers), np.zeros(0, dtype=np.int64)
        members = np.ascontiguousarray(np.column_stack([integers, integers]), dtype=np.int64)
        self._pairs = Pairs(members, np.zeros((count, 2)), np.tile([1.0, -1.0], (count, 1)), none, none)
        self._probes = new_probes(count, len(data.lower))
        self.costs = self._probes.costs
        self._other_work = 0
        if is_compiled:
            from . import kernel

            lp: Any = self.lp
            self._kernel: Any = kernel
            self._arrays = (
                lp.state,
                lp.scratch,
                new_domain(np.isin(np.arange(lp.width), integers), data.matrix.shape[0]),
            )

    @property
    def work(self) -> int:
        return self.lp.work + self._other_work

    def solve(self, cutoff: float, tightens: bool = True) -> LpStatus:
        """Compiled code also tightens the integers' bounds, for the points whose cost is below the cutoff."""
        lp: Any = self.lp
        if self.is_compiled and tightens:
            self._other_work += _WORK_OF_A_CALL
            if outcome := lp.conclusion(self._kernel.solve_node(*self._arrays, cutoff, lp.slice)):
                self.value = lp.value
                return outcome  # type: ignore[no-any-return]
        outcome = self.lp.solve(cutoff)
        self.value = lp.value
        return outcome

    def choose(self, count: int, cutoff: float) -> Split | None:
        """At a solved node, among the first `count` integers. None if those are whole."""
        lp: Any = self.lp
        probes, pairs = self._probes, self._pairs
        least = LEAST_GAIN * (abs(self.value) + 1)
        if self.is_compiled and lp.has_factors:
            self._other_work += _WORK_OF_A_CALL
            k = self._kernel.choose_fraction(lp.state, pairs, probes, count, cutoff, least)
        else:
            values = lp.values[self.integers]
            pairs.origin[:] = np.floor(values)[:, None] + [0.0, 1.0]
            if self.is_compiled:
                distances = np.abs(values - values.round())[:count]
                k = int(distances.argmax()) if (distances > WHOLE).any() else -1
                return None if k < 0 else Split(k, math.floor(values[k]))
            mark_violated(lp, pairs, probes, False, WHOLE)
            probes.costs.score[count:] = -1.0
            k = choose_pair(lp, pairs, probes, cutoff, least)[0]
        if k < 0:
            return None
        return Split(k, pairs.origin[k, 0], tuple(probes.bound.tolist()), tuple(probes.members[k].tolist()))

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
        found = self._depth_first(cutoff, step, enough, most_work or _MOST_WORK) if self.is_compiled else None
        lp.box[:] = box
        lp.touch()
        if found is None or not (found.is_least or most_work or self._cost_of(found) <= enough):
            cutoff = min(cutoff, self._cost_of(found) - step) if found else cutoff
            if (other := self._on_highs(cutoff, enough)) is None:
                return None
            found = found._replace(is_least=other.is_least) if found and other.columns is None else other
        return self._made_whole(found)

    def _cost_of(self, found: Minimum) -> float:
        return math.inf if found.columns is None else float(self.lp.cost[: self.lp.width] @ found.columns)

    def _depth_first(self, cutoff: float, step: float, enough: float, most_work: int) -> Minimum:
        self.lp.touch()
        self._other_work += _WORK_OF_A_CALL
        given = self._pairs, self._probes, self._stack, *map(float, (cutoff, enough, step)), most_work
        has_ended, cost = self._kernel.branch_and_bound(*self._arrays, *given)
        return Minimum(self._stack.best[: self.lp.width].copy() if cost < math.inf else None, has_ended)

    def _on_highs(self, cutoff: float, enough: float) -> Minimum | None:
        lp = self.lp
        outcome = lp.solve(cutoff)
        if outcome is not LpStatus.OPTIMAL:
            return None if outcome is LpStatus.UNBOUNDED else Minimum(None, True)
        at = lp.values[self.integers]
        if (np.abs(at - at.round()) <= _ROUNDING).all():
            return Minimum(lp.values[: lp.width].copy(), True)
        self._other_work += _WORK_OF_HIGHS
        data = PlainLp(lp.matrix, lp.cost[: lp.width], lp.lower, lp.upper)
        return highs_milp.minimise(data, self.integers, cutoff, enough, lp.clock)

    def _made_whole(self, found: Minimum) -> Minimum:
        """A large entry can make much of a tiny fraction, so the other columns are solved for again without it."""
        lp, columns = self.lp, found.columns
        if columns is None:
            return found
        whole = columns[self.integers].round() + 0.0
        if np.abs(columns[self.integers] - whole).max(initial=0.0) > _ROUNDING:
            cost, box = self._cost_of(found), lp.box.copy()
            lp.box[:, self.integers] = whole
            lp.touch()
            outcome = lp.solve()
            lp.box[:] = box
            lp.touch()
            if outcome is not LpStatus.OPTIMAL or lp.value > cost + 10 * WHOLE * (abs(cost) + 1):
                raise LpFailure("a point of a mixed-integer program rests on a tiny fraction")
            columns = lp.values[: lp.width].copy()
        columns[self.integers] = whole
        return found._replace(columns=columns)


def cost_step(unit: float) -> float:
    """For `Milp.minimise`, where each cost is a multiple of this unit. It is 0 if there is none."""
    return max(unit * (1 - 1e-3) - 1e-6, 1e-9)


@cache
def load_integer_kernel() -> None:
    """Compile it, or load it from the cache."""
    ones = np.ones(2)
    data = PlainLp(sparse.csr_array([[2.0]]), -ones[:1], 0 * ones, ones)
    milp = Milp(data, np.zeros(1, dtype=np.int64), Clock(), is_compiled=True)
    milp.solve(math.inf)
    milp.choose(1, math.inf)
    milp.minimise(math.inf, 1.0)
