"""Close a box of a mixed-integer program exactly, by a depth-first search that writes a certificate's nodes as it goes.

It knows the best value already, so the order of its nodes does not matter. Each step is found in floats and written
with a margin for their error. Where that leaves a doubt, the exact simplex method decides.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.rational.simplex import Box, ExactSolution, Rational, Sparse, common_denominator, to_float, to_fmpq
from ...lp.status import LpFailure, LpStatus
from ...model.values import Indices, Vector
from ...relaxation.bilevel.integer_levels import unit_on_integers
from ...relaxation.exact_lp import ExactLp, Rationals, number_of
from ...relaxation.kkt import Kkt
from ...runtime.clock import LimitReached
from ..log import MOST_SPLITS, TOO_MANY_SPLITS
from ..milp.milp import Milp, Split
from .bound_tightening import BoundTightener
from .cases import Weights, as_line, numbers_of
from .repaired_duals import DualRepair
from .state import ProofState

# A checker asks a bound to pass the last multiple of a whole cost by this part of the unit.
_PART_OF_A_UNIT = fmpq(1, 1024)
# In balanced units: an LP whose value is within this share of the aim may tie with it.
_TIE = 1e-9
_MOST_PASSES = 3
# Reduced costs are worth a node of limits if they move this many bounds.
_FEWEST_LIMITS = 3
_SIDES = "lower", "upper"


class Aim(NamedTuple):
    """A leaf whose cost is at least `needed` holds no whole point with a cost below `reached`."""

    needed: Rational
    reached: Rational


class Closed:
    """What a step gives once it has written the leaf of its node."""


class Again:
    """What a step gives once it has tightened the LP."""


Outcome = Split | type[Closed] | type[Again]


class MilpProof:
    """`plain` is the program in the problem's units, and `kkt` its balanced form, which `milp` holds.

    A certificate numbers the rows as `plain.rows` does, less `shift`. A subclass numbers any further rows.
    """

    def __init__(self, proof_state: ProofState, plain: Kkt, kkt: Kkt, milp: Milp, shift: int = 0) -> None:
        self.proof_state = proof_state
        self.kkt = kkt
        self.milp = milp
        self.lp = milp.lp
        self.exact = ExactLp(plain, milp.lp.clock, Rationals())
        self._numbers: list[int] = (plain.rows - shift).tolist()
        self._dual_repair = DualRepair(kkt, self.lp, self.exact)
        self._tightener = BoundTightener(self.lp, milp.integers, len(self._numbers))
        self._unit = unit_on_integers(self.exact.cost, milp.integers)
        # The nodes that have been written and not yet given.
        self._lines: list[str] = []

    def lines(self, pause: Callable[[], None] = lambda: None) -> Iterator[str]:
        """For the LP's present bounds. They end early if the proof gets a ray."""
        lp = self.lp
        pending: list[tuple[Any, int, float, int]] = []
        depth = 0
        self._lines.clear()
        while not self.proof_state.is_unbounded:
            lp.clock.check()
            pause()
            outcome = self._visit()
            yield from self._lines
            self._lines.clear()
            if isinstance(outcome, Split):
                if (depth := depth + 1) > MOST_SPLITS:
                    raise LimitReached(TOO_MANY_SPLITS)
                column, below = int(self.milp.integers[outcome.number]), outcome.below
                yield as_line({"split": column, "below": number_of(int(below)), "above": number_of(int(below) + 1)})
                pending.append((self._state(), column, below + 1, depth))
                self._hold(column, True, below)
            elif outcome is Closed:
                if not pending:
                    return
                state, column, above, depth = pending.pop()
                self._restore(state)
                self._hold(column, False, above)

    def _state(self) -> Any:
        return self.lp.box.copy(), self.lp.basis.copy()

    def _restore(self, state: Any) -> None:
        self.lp.box[:] = state[0]
        self.lp.set_basis(state[1])

    def _hold(self, column: int, is_upper: bool, at: float) -> None:
        """The bounds may cross."""
        if not self.lp.hold(column, is_upper, at):
            self.lp.box[int(is_upper), column] = at
            self.lp.touch()

    def _visit(self) -> Outcome:
        lp = self.lp
        if not self._narrow():
            return Closed
        if (lp.lower > lp.upper).any():
            return self._exactly()
        aim = self._aim(self.proof_state.target)
        needed = math.inf if aim is None else to_float(aim.needed) / self.kkt.cost_unit
        tie = 0.0 if aim is None else _TIE * (abs(needed) + 1)
        # The LP goes a little further than it must, since its multipliers lose something when they are rounded.
        room = self._unit * _PART_OF_A_UNIT if aim and aim.needed < aim.reached else 7 * self.proof_state.room / 8
        cutoff = needed + max(to_float(room) / self.kkt.cost_unit, 10 * tie)
        try:
            outcome = self.milp.solve(cutoff, tightens=False)
            if outcome is LpStatus.OPTIMAL and self.milp.value < needed - tie:
                return self._go_on(cutoff) or self._exactly()
            if outcome is not LpStatus.UNBOUNDED and self._close_roughly(outcome is LpStatus.INFEASIBLE, aim):
                return Closed
        except LpFailure:
            pass
        return self._exactly()

    def _go_on(self, cutoff: float) -> Outcome | None:
        """From an LP whose value is too low. None if floating point finds no way."""
        self._limit_by_reduced_costs()
        return self.milp.choose(len(self.milp.integers), cutoff)

    def _aim(self, target: Rational | None) -> Aim | None:
        if target is None or not self._unit:
            return target if target is None else Aim(target, target)
        multiple = (target / self._unit).ceil() * self._unit
        past = multiple - self._unit * (1 - _PART_OF_A_UNIT)
        return Aim(past, multiple) if past < target else Aim(target, target)

    def _number(self, row: int) -> int:
        return self._numbers[row]

    def _weights(self, duals: Sparse, bound: Rational | None) -> Weights:
        common = common_denominator(duals)
        return Weights(list(map(self._number, duals)), [(dual * common).p for dual in duals.values()], common, bound)

    def _write_leaf(self, duals: Sparse, bound: Rational | None, how: str) -> None:
        """With no bound, the leaf is empty."""
        aim = self._aim(self.proof_state.target)
        weights = self._weights(duals, None if bound is None or aim is None else max(bound, aim.reached))
        self._lines.append(self.proof_state.note_leaf(weights, bound is None, how))

    def _write_limits(self, columns: Indices, is_upper: Indices, ends: Vector, shown_by: dict[str, Any]) -> None:
        limits = zip(columns.tolist(), is_upper.tolist(), ends.tolist())
        self._lines.append(as_line({"limits": [[k, _SIDES[side], int(end)] for k, side, end in limits], **shown_by}))
        self.lp.box[is_upper, columns] = ends

    def _narrow(self) -> bool:
        """False if that has closed the node."""
        for _ in range(_MOST_PASSES):
            if (self.lp.lower > self.lp.upper).any() or not (found := list(self._tightener.limits())):
                break
            for row, sign, columns, is_upper, ends in found:
                if not len(columns):
                    self._write_leaf({row: fmpq(sign)}, None, "one row")
                    return False
                self._write_limits(columns, is_upper, ends, {"rows": [self._number(row)], "weights": [sign]})
            self.lp.touch()
        return True

    def _close_roughly(self, is_empty: bool, aim: Aim | None) -> bool:
        lp = self.lp
        if aim is None and not is_empty:
            return False
        duals = (lp.farkas_ray() if is_empty else lp.reduced)[lp.width :]
        if (repaired := self._dual_repair.repair(duals, not is_empty, lp.box, lp.box)) is None:
            return False
        if not math.isfinite(least := self._dual_repair.least(repaired, lp.box)):
            return False
        bound = to_fmpq(Fraction(least * self.kkt.cost_unit))
        if bound <= 0 if is_empty or aim is None else bound < aim.needed:
            return False
        self._write_leaf(repaired.duals, None if is_empty else bound, "rounded")
        return True

    def _limit_by_reduced_costs(self) -> None:
        """The LP's solution stays where it is."""
        lp = self.lp
        proof_state = self.proof_state
        whole = self.milp.integers
        if proof_state.target is None or (aim := self._aim(proof_state.target + proof_state.room)) is None:
            return
        level, widths = to_float(aim.needed) / self.kkt.cost_unit, (lp.upper - lp.lower)[whole]
        with np.errstate(invalid="ignore"):
            is_limited = np.abs(lp.reduced[whole]) * widths > level - self.milp.value
        if is_limited.sum() < _FEWEST_LIMITS:
            return
        if (repaired := self._dual_repair.repair(lp.reduced[lp.width :], True, lp.box, lp.box)) is None:
            return
        room = level - self._dual_repair.least(repaired, lp.box) + _TIE * (abs(level) + 1)
        slopes = np.abs(repaired.reduced[whole]) - repaired.error[whole]
        steps = np.floor(room / np.maximum(slopes, 1e-100) * (1 + _TIE))
        moved = np.flatnonzero(is_limited & (steps < np.minimum(widths, 1e9)) & (steps >= 0))
        if len(moved):
            is_upper = (repaired.reduced[whole[moved]] > 0).astype(np.int64)
            ends = lp.box[1 - is_upper, whole[moved]] + steps[moved] * (2 * is_upper - 1)
            rows, weights, denominator, *_ = self._weights(repaired.duals, None)
            shown_by = {"rows": rows, "weights": numbers_of(weights), "denominator": number_of(denominator)}
            self._write_limits(whole[moved], is_upper, ends, shown_by)
            proof_state.note_bound(aim.reached)

    def exact_box(self) -> Box:
        box = Box(self.exact.root.lower.copy(), self.exact.root.upper.copy())
        for k, ends in zip(self.milp.integers.tolist(), self.lp.box[:, self.milp.integers].T.tolist()):
            box.tighten(k, *(fmpq(int(end)) if math.isfinite(end) else None for end in ends))
        return box

    def exact_optimum(self) -> ExactSolution | None:
        """Of the LP at its present bounds. None if those cross."""
        lp, box = self.lp, self.exact_box()
        if box.is_empty():
            return None
        if (lp.lower <= lp.upper).all():
            with contextlib.suppress(LpFailure):
                lp.solve()
        return self.exact.optimise(box, lp.exported_basis())

    def _exactly(self) -> Outcome:
        solution = self.exact_optimum()
        if solution is None or solution.status is LpStatus.INFEASIBLE:
            self._write_leaf(solution.duals if solution else {}, None, "repaired" if solution else "empty box")
            return Closed
        value, aim = self.exact.value(solution.point), self._aim(self.proof_state.target)
        if not (solution.ray or aim is None or value < aim.needed):
            self._write_leaf(solution.duals, value, "repaired")
            return Closed
        for number, k in enumerate(self.milp.integers.tolist()):
            if solution.point[k].q != 1:
                return Split(number, float(int(solution.point[k].floor())))
        return self._take(solution)

    def _take(self, solution: ExactSolution) -> Outcome:
        """An exact optimum of the LP that is whole, and too good to close its node."""
        self.offer(solution)
        if not solution.ray:
            self._write_leaf(solution.duals, self.exact.value(solution.point), "repaired")
        return Closed

    def offer(self, solution: ExactSolution) -> None:
        """The proof's points have multipliers, which are zero here."""
        width, zeros = self.lp.width, [fmpq()] * len(self.kkt.problem.b)
        ray = solution.ray and solution.ray[:width] + zeros
        self.proof_state.offer(solution._replace(point=solution.point[:width] + zeros, ray=ray))
