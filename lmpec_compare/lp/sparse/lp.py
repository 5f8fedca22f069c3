"""The sparse simplex method, as Python sees it."""

import math

import numpy as np

from ...model.values import Vector, triplets
from ...relaxation.kkt import Kkt
from ...relaxation.strengthen.lifting import Envelopes
from ...runtime.clock import Clock
from ..highs import AT_LOWER, AT_UPPER, BASIC, Basis, LpFailure, slack_basis
from . import state
from .simplex import DOUBT, PAUSED, optimise, write_farkas_ray
from .state import FACTORS, STALE, VECTORS

# The work that takes about 20 ms, and what Python spends around one LP.
SLICE, _WORK_OF_A_CALL = 4_000_000, 10_000
# Pivots for each variable, after which an LP is taken to cycle.
_MOST_PIVOTS = 20


class SparseLp:
    """`lower`, `upper`, `cost` and `basis` are the compiled state's arrays. After a change to them, call `touch`."""

    def __init__(self, kkt: Kkt, envelopes: Envelopes | None, clock: Clock) -> None:
        self.clock, self.envelopes, self.width = clock, envelopes, kkt.width
        self.state, self._scratch = state.new_state(kkt.matrix)
        lines = self.state.lines
        self.lower, self.upper, self.cost = lines[state.LOWER], lines[state.UPPER], lines[state.COST]
        self.values, self.reduced, self.ray = lines[state.VALUE], lines[state.REDUCED], lines[state.RAY]
        self.basis, self.facts, self.solves = self.state.status, self.state.facts, 0
        self.lower[:], self.upper[:], self.cost[: kkt.width] = kkt.lower, kkt.upper, kkt.cost
        self.box = lines[state.LOWER : state.UPPER + 1]
        # Past this much work in all, an LP is given up.
        self.most_work: float = math.inf
        self._weights = lines[state.WEIGHT]
        if envelopes is not None:
            by_columns, shape = kkt.matrix.tocsc(), kkt.matrix.shape
            columns = np.repeat(np.arange(kkt.width), np.diff(by_columns.indptr))
            self._in_rows = envelopes.places(*triplets(kkt.matrix)[:2], shape)
            self._in_columns = envelopes.places(by_columns.indices.astype(np.int64), columns, shape)
            self._activities = slice(len(kkt.lower) - len(envelopes.product), None)

    @property
    def value(self) -> float:
        return float(self.state.objective[0])

    @property
    def work(self) -> int:
        return int(self.facts[state.WORK]) + _WORK_OF_A_CALL * self.solves

    def touch(self) -> None:
        self.facts[STALE] = max(self.facts[STALE], VECTORS)

    def set_basis(self, basis: Basis) -> None:
        self.basis[:], self.facts[STALE] = basis, FACTORS
        self._weights.fill(1.0)

    def set_frame(self, frame: Vector) -> None:
        if self.envelopes is not None:
            entries, self.lower[self._activities], self.upper[self._activities] = self.envelopes.rows(frame)
            self.state.rows.entry[self._in_rows] = self.state.columns.entry[self._in_columns] = entries
        self.facts[STALE] = FACTORS

    def hold(self, variable: int, is_upper: bool, at: float) -> bool:
        """Tighten one bound. False if no value is left."""
        return state.hold(self.state, variable, is_upper, at)

    def stay(self) -> None:
        """After a change of bounds, let each nonbasic variable rest at the one that is nearer to its value."""
        nearer = np.where(self.upper - self.values < self.values - self.lower, AT_UPPER, AT_LOWER)
        np.copyto(self.basis, nearer, where=self.basis != BASIC, casting="unsafe")
        self.touch()

    def exported_basis(self) -> Basis:
        """A fixed variable is said to rest on the side from which its reduced cost presses."""
        basis = self.basis.copy()
        fixed = np.flatnonzero((self.lower == self.upper) & (basis != BASIC))
        basis[fixed] = np.where(self.reduced[fixed] < 0, AT_UPPER, AT_LOWER)
        return basis

    def extreme(self, column: int, is_upper: bool) -> int:
        """Maximise or minimise one column, in the place of the cost."""
        cost = self.cost.copy()
        self.cost[:], self.cost[column] = 0.0, -1.0 if is_upper else 1.0
        self.touch()
        try:
            return self.solve()
        finally:
            self.cost[:] = cost
            self.touch()

    def farkas_ray(self) -> Vector:
        """After INFEASIBLE: reduced costs for a cost of zero that bound it above zero."""
        write_farkas_ray(self.state)
        return np.array(self.ray)

    def solve(self, cutoff: float = math.inf) -> int:
        """OPTIMAL, INFEASIBLE, CUT_OFF or UNBOUNDED. Raises LimitReached when time is up, or on numerical trouble."""
        self.solves += 1
        for _ in range(2):
            spent, before = 0, int(self.facts[state.PIVOTS])
            while (outcome := optimise(self.state, self._scratch, cutoff, SLICE)) == PAUSED:
                self.clock.check()
                if self.work > self.most_work:
                    raise LpFailure("an LP has used up the work that it was given")
                made, before = int(self.facts[state.PIVOTS]) - before, int(self.facts[state.PIVOTS])
                spent += made or len(self.basis)  # a slice with no pivot is a bad sign
                if spent > _MOST_PIVOTS * len(self.basis) + 1000:
                    break
            if outcome not in (PAUSED, DOUBT):
                return outcome
            self.set_basis(slack_basis(self.width, len(self.basis) - self.width))
        raise LpFailure("the sparse simplex method could not solve an LP")
