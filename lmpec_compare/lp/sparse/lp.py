"""The sparse simplex method behind the interface of `NodeLp`. Importing this imports Numba."""

import math

import numpy as np

from ...model.values import Matrix, Vector
from ..basis import BASIC, Basis, slack_basis
from ..node_lp import SLICE, NodeLp
from ..status import LpFailure, LpStatus
from ..tolerances import OPTIMALITY
from . import simplex, state
from .state import FACTORS, STALE, VECTORS

# What Python spends around one LP.
_WORK_OF_A_CALL = 10_000
# Pivots for each variable, after which an LP is taken to cycle.
_MOST_PIVOTS = 20
# How far a bound is moved to break the ties of a degenerate vertex.
_WIDENING = 1e-6
_STATUSES = {
    simplex.OPTIMAL: LpStatus.OPTIMAL,
    simplex.INFEASIBLE: LpStatus.INFEASIBLE,
    simplex.CUT_OFF: LpStatus.CUT_OFF,
    simplex.UNBOUNDED: LpStatus.UNBOUNDED,
}


class SparseLp(NodeLp):
    """Its arrays are those of the compiled `state`."""

    # The work between two looks at the clock.
    slice = SLICE

    def _allocate(self, matrix: Matrix) -> None:
        counts = self.facts[[state.PIVOTS, state.WORK]] if hasattr(self, "facts") else 0
        self.state, self.scratch = state.new_state(matrix)
        self.facts: np.ndarray = self.state.facts
        self.facts[[state.PIVOTS, state.WORK]] = counts
        lines = self.state.lines
        self.box = lines[state.LOWER : state.UPPER + 1]
        self.cost = lines[state.COST]
        self.basis = self.state.status
        self.values = lines[state.VALUE]
        self.reduced = lines[state.REDUCED]
        self.ray = lines[state.RAY]
        self.row_entries = self.state.rows.entry
        self.column_entries = self.state.columns.entry

    @property
    def value(self) -> float:
        return float(self.state.objective[0])

    @property
    def work(self) -> int:
        return int(self.facts[state.WORK]) + _WORK_OF_A_CALL * self.solves

    @property
    def pivots(self) -> int:
        return int(self.facts[state.PIVOTS])

    @property
    def witness(self) -> int:
        return int(self.facts[state.WITNESS])

    @property
    def has_factors(self) -> bool:
        """Compiled code can pivot from where it stands."""
        return bool(self.facts[STALE] == state.NOTHING)

    def conclusion(self, outcome: int) -> LpStatus | None:
        """What compiled code has come to by its own call of `optimise`. None if `solve` must go on from there."""
        return _STATUSES.get(outcome)

    def touch(self) -> None:
        self.facts[STALE] = max(self.facts[STALE], VECTORS)

    def set_basis(self, basis: Basis) -> None:
        self.basis[:] = basis
        self.facts[STALE] = FACTORS
        self.state.lines[state.WEIGHT] = 1.0

    def _entries_changed(self) -> None:
        self.facts[STALE] = FACTORS

    def tighten(self, variable: int, is_upper: bool, at: float) -> bool:
        return state.tighten(self.state, variable, is_upper, at)

    def farkas_ray(self) -> Vector:
        simplex.write_farkas_ray(self.state)
        return np.array(self.ray)

    def solve(self, cutoff: float = math.inf) -> LpStatus:
        self.solves += 1
        height = len(self.basis) - self.width
        for _ in range(2):
            outcome = self._optimise(cutoff, most_idle=height)
            if outcome == simplex.STALLED:
                self._leave_the_vertex()
                outcome = self._optimise(cutoff)
            if outcome in _STATUSES:
                return _STATUSES[outcome]
            self.set_basis(slack_basis(self.width, height))
        raise LpFailure("the sparse simplex method could not solve an LP")

    def _optimise(self, cutoff: float, most_idle: float = math.inf) -> int:
        """STALLED once more than `most_idle` pivots in a row have left the value as it was."""
        spent = 0
        before = self.pivots
        value, last_gain = math.inf, before
        while (outcome := simplex.optimise(self.state, self.scratch, cutoff, self.slice)) == simplex.PAUSED:
            self.clock.check()
            if self.work > self.most_work:
                raise LpFailure("an LP has used up the work that it was given")
            spent += self.pivots - before or len(self.basis)  # a slice with no pivot is a bad sign
            before = self.pivots
            if spent > _MOST_PIVOTS * len(self.basis) + 1000:
                break
            if abs(self.value - value) > OPTIMALITY:
                value, last_gain = self.value, self.pivots
            elif self.pivots - last_gain > most_idle:
                return simplex.STALLED
        return outcome

    def _leave_the_vertex(self) -> None:
        """Find a better basis on an LP whose basic variables have slightly wider bounds, each by another amount."""
        box = self.box.copy()
        room = _WIDENING * np.random.default_rng(0).uniform(1, 2, len(self.basis)) * (self.basis == BASIC)
        self.lower[:] -= room
        self.upper[:] += room
        self.touch()
        try:
            self._optimise(math.inf)
        finally:
            self.box[:] = box
            self.touch()
