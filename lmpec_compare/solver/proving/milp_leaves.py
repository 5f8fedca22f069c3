"""Close the tree of a mixed-integer program exactly.

Each node replays the LPs that the search has logged for it. The bounds that propagation and reduced costs then give are
inferences, with a margin for the error of floats. Where that leaves a doubt, the exact simplex method decides.
"""

import contextlib
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.basis import Basis
from ...lp.rational.simplex import Box, ExactSolution, Rational, Sparse, to_float
from ...lp.status import LpFailure, LpStatus
from ...lp.tolerances import SUM_MARGIN
from ...model.values import Flags, Indices, Vector
from ...relaxation.bilevel.integer_levels import unit_on_integers
from ...relaxation.kkt import Kkt
from ...relaxation.quadratic.exact_qp import ExactQp
from ..core.propagation import NO_CONFLICT
from ..log import Branching, Leaf, Round
from ..milp.milp import Milp
from .leaves import ABOVE_ZERO, Case, Leaves, Opened
from .safe_duals import SafeDuals
from .state import ProofState
from .steps import BoundsStep, Closed, Inference, Weights, flags_at, with_inferences

# A checker asks a bound to pass the last multiple of an integer cost by this part of the unit.
_PART_OF_A_UNIT = fmpq(1, 1024)
_MOST_STEPS = 1e9


class Aim(NamedTuple):
    """A leaf whose cost is at least `needed` holds no integer point with a cost below `reached`."""

    needed: Rational
    reached: Rational


class LpState(NamedTuple):
    """The LP's box at a node, and what a subclass knows of its rows."""

    box: Vector
    rows: Any = None


def _bounds_step(
    size: int, places: Indices, levels: Vector, weights: Weights, uses_cost: bool, chosen: Flags
) -> BoundsStep:
    sides, columns = np.divmod(places[chosen], size)
    return BoundsStep(
        list(zip(columns.tolist(), sides.tolist(), map(int, levels[chosen].tolist()))), weights, uses_cost
    )


class MilpLeaves(Leaves):
    """`milp` holds `kkt`. The steps of the root have shown the box `root`."""

    def __init__(self, proof_state: ProofState, kkt: Kkt, exact_lp: ExactQp, milp: Milp) -> None:
        super().__init__(proof_state, kkt, exact_lp)
        self.milp = milp
        self.lp = milp.lp
        self.root = milp.domain.root
        self.safe_duals = SafeDuals(kkt, exact_lp, self.lp)
        self._size = size = len(kkt.lower)
        self._unit = unit_on_integers(exact_lp.cost, milp.integers)
        self._uses_of_an_open_subtree = self._integer_places = flags_at([milp.integers, milp.integers + size], 2 * size)
        # Those of the node in hand.
        self._inferences: list[Inference] = []
        # The value of its last LP, if that was clearly too low to close it.
        self._low_value: float | None = None

    def _state(self) -> LpState:
        return LpState(self.lp.box.copy())

    def _restore(self, state: LpState) -> None:
        self.lp.box[:] = state.box
        self.lp.touch()

    def enter(self, case: Case) -> None:
        """Put the LP at a case, with no inference made yet."""
        self._inferences = []
        if case.state is None:
            box = self.root.copy()
            for k, (low, high) in case.split_bounds.items():
                box[0, k] = max(box[0, k], -math.inf if low is None else int(low))
                box[1, k] = min(box[1, k], math.inf if high is None else int(high))
            case = case._replace(state=LpState(box))
        self._restore(case.state)

    def _level(self, above: Opened, side: int) -> tuple[int, float, bool]:
        """The place and the value of the bound that this side of a split sets, and whether that is news."""
        assert above.branching.split is not None
        column, *levels = above.branching.split
        place, level = column + self._size * (1 - side), float(int(levels[side]))
        old = above.case.state.box.flat[place]
        return place, level, level > old if side else level < old

    def _first_side(self, opened: Opened) -> int:
        """One that tells nothing new, if there is one, since the other is then empty."""
        return int(not self._level(opened, 1)[2])

    def _needs(self, closed: Closed, above: Opened) -> bool:
        place, _, is_news = self._level(above, above.side)
        return bool(is_news and closed.uses is not None and closed.uses[place])

    def _below(self, above: Opened, side: int) -> Case:
        place, level, is_news = self._level(above, side)
        box = above.case.state.box.copy()
        if is_news:
            box.flat[place] = level
        return super()._below(above, side)._replace(state=above.case.state._replace(box=box))

    def _advance(self, node: Leaf | Branching, case: Case) -> Closed | Opened:
        self.enter(case)
        outcome = self._replay(node)
        if isinstance(outcome, Closed):
            return with_inferences(self._inferences, outcome)
        return Opened(outcome, case._replace(state=self._state()), self._inferences)

    def _replay(self, node: Leaf | Branching) -> Closed | Branching:
        rounds = node.rounds or ([Round(node.basis, None, ())] if isinstance(node, Leaf) else [])
        for each in rounds:
            self._take_rows(each)
            if closed := self._close_by_the_lp(each.basis):
                return closed
        return node if isinstance(node, Branching) else self._go_on()

    def _take_rows(self, logged: Round) -> None:
        """Give the LP the rows that a subclass derives."""

    def _go_on(self) -> Closed | Branching:
        """From a leaf that its LP has not closed."""
        found = None
        if self._low_value is not None:
            domain, cutoff = self.milp.domain, self._cutoff()
            with contextlib.suppress(LpFailure):
                choose = partial(self.milp.fractions.choose, cutoff=cutoff)
                found = choose(domain.linking) or choose(len(domain.integers))
        return self._split(int(self.milp.integers[found.number]), found.below) if found else self._exactly()

    def _split(self, column: int, below: Any) -> Branching:
        leaf = Leaf(self.lp.basis.copy())
        return Branching(-1, (leaf, leaf), (column, fmpq(int(below)), fmpq(int(below) + 1)))

    def _aim(self, target: Rational | None) -> Aim | None:
        if target is None or not self._unit:
            return target if target is None else Aim(target, target)
        multiple = (target / self._unit).ceil() * self._unit
        past = multiple - self._unit * (1 - _PART_OF_A_UNIT)
        return Aim(past, multiple) if past < target else Aim(target, target)

    def _cutoff(self) -> float:
        """The LP goes a little further than it must, since its multipliers lose something when they are made safe."""
        if (aim := self._aim(self.proof_state.target)) is None:
            return math.inf
        needed, cutoff = to_float(aim.needed) / self.kkt.cost_unit, self.kkt.cost_of(self.proof_state.goal)
        if aim.needed < aim.reached:
            cutoff = needed + to_float(self._unit * _PART_OF_A_UNIT) / self.kkt.cost_unit
        return max(cutoff, needed + 10 * SUM_MARGIN * (abs(needed) + 1))

    def _leaf(self, weights: Weights, bound: Rational | None, how: str, uses: Flags) -> Closed:
        aim = self._aim(self.proof_state.target)
        return self._closed(weights, None if bound is None or aim is None else max(bound, aim.reached), how)._replace(
            uses=uses
        )

    def _infer(self, places: Indices, levels: Vector, weights: Weights, premises: Indices, uses_cost: bool) -> None:
        step = partial(_bounds_step, self._size, places, levels, weights, uses_cost)
        self._inferences.append(Inference(places, premises, step))

    def _weights_of_a_side(self, side: int) -> Weights:
        return Weights([int(self.rows[side >> 1])], [-1 if side & 1 else 1])

    def _close_by_the_lp(self, basis: Basis) -> Closed | None:
        lp, domain = self.lp, self.milp.domain
        self._low_value = None
        if (lp.lower > lp.upper).any():
            return None
        conflict = domain.propagate(lp.box)
        for side, places, levels in domain.implications():
            self._infer(places, levels, self._weights_of_a_side(side), domain.premises(side), False)
        if conflict != NO_CONFLICT:
            return self._leaf(
                self._weights_of_a_side(conflict), None, "one row", flags_at(domain.premises(conflict), lp.box.size)
            )
        lp.set_basis(basis)
        aim = self._aim(self.proof_state.target)
        needed = math.inf if aim is None else math.nextafter(to_float(aim.needed), math.inf) / self.kkt.cost_unit
        with contextlib.suppress(LpFailure):
            outcome = lp.solve(self._cutoff())
            if outcome is LpStatus.OPTIMAL and lp.value + SUM_MARGIN * (abs(lp.value) + 1) < needed:
                self._low_value = lp.value
                self._infer_from_reduced_costs()
            elif outcome is not LpStatus.UNBOUNDED:
                return self._by_safe_duals(outcome is LpStatus.INFEASIBLE, needed)
        return None

    def _by_safe_duals(self, is_empty: bool, needed: float) -> Closed | None:
        lp = self.lp
        duals = (lp.farkas_ray() if is_empty else lp.reduced)[lp.width :]
        if (safe := self.safe_duals.of(duals, not is_empty, lp.box, lp.box)) is None:
            return None
        least, uses = self.safe_duals.least_by_few_bounds(safe, lp.box, self.root)
        if not (ABOVE_ZERO if is_empty else needed) <= least < math.inf:
            return None
        return self._leaf(safe.weights(self.rows), None if is_empty else self._exact_cost(least), "rounded", uses)

    def _infer_from_reduced_costs(self) -> None:
        """The LP's solution stays where it is."""
        lp, state = self.lp, self.proof_state
        integers = self.milp.integers
        if state.target is None or (aim := self._aim(state.target + state.room)) is None:
            return
        level, widths = to_float(aim.needed) / self.kkt.cost_unit, (lp.upper - lp.lower)[integers]
        with np.errstate(invalid="ignore"):
            is_limited = np.abs(lp.reduced[integers]) * widths > level - lp.value
        if not is_limited.any() or (safe := self.safe_duals.of(lp.reduced[lp.width :], True, lp.box, lp.box)) is None:
            return
        least, premises = self.safe_duals.least_by_few_bounds(safe, lp.box, self.root)
        room = level - least + SUM_MARGIN * (abs(level) + 1)
        slopes = np.abs(safe.reduced[integers]) - safe.error[integers]
        steps = np.floor(room / np.maximum(slopes, 1e-100) * (1 + SUM_MARGIN))
        moved = np.flatnonzero(is_limited & (steps < np.minimum(widths, _MOST_STEPS)) & (steps >= 0))
        if len(moved):
            columns = integers[moved]
            is_upper = (safe.reduced[columns] > 0).astype(np.int64)
            near, places = (columns + self._size * side for side in (1 - is_upper, is_upper))
            levels: Vector = np.where(premises[near], lp.box.flat[near], self.root.flat[near]) + steps[moved] * (
                2 * is_upper - 1
            )
            is_news = levels * (2 * is_upper - 1) < lp.box.flat[places] * (2 * is_upper - 1)
            is_news &= levels.clip(*lp.box[:, columns]) == levels
            self._infer(places[is_news], levels[is_news], safe.weights(self.rows), np.flatnonzero(premises), True)
            lp.box.flat[places[is_news]] = levels[is_news]
            state.note_bound(aim.reached)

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

    def _exact_leaf(self, duals: Sparse, bound: Rational | None, how: str = "repaired") -> Closed:
        rows: Sequence[int] = [self._size * (dual < 0) + self.lp.width + i for i, dual in duals.items()]
        return self._leaf(
            Weights.of(duals, self.rows), bound, how, self._integer_places | flags_at(rows, 2 * self._size)
        )

    def _exactly(self) -> Closed | Branching:
        solution = self.exact_optimum()
        if solution is None or solution.status is LpStatus.INFEASIBLE:
            return self._exact_leaf(solution.duals if solution else {}, None, "repaired" if solution else "empty box")
        value, aim = self.exact.value(solution.point), self._aim(self.proof_state.target)
        if not (solution.ray or aim is None or value < aim.needed):
            return self._exact_leaf(solution.duals, value)
        for k in self.milp.integers.tolist():
            if solution.point[k].q != 1:
                return self._split(k, solution.point[k].floor())
        return self._take(solution)

    def _take(self, solution: ExactSolution) -> Closed | Branching:
        """An exact optimum of the LP that is integer, and too good to close its node."""
        self.proof_state.offer(solution)
        return self._exact_leaf(solution.duals, self.exact.value(solution.point))
