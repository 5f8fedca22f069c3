"""Close the leaves of a floating-point tree exactly, on (CP)'s own LP.

A branching or an inference is left out of the proof if no leaf below is known to need it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.basis import BASIC, NO_WITNESS
from ...lp.data import UNDECIDED, Fixing
from ...lp.highs import Lp
from ...lp.highs_node import find_witness
from ...lp.rational.linear_system import Singular
from ...lp.rational.simplex import Box, ExactSolution, Rational, Sparse, as_rational, to_float, to_fmpq
from ...lp.status import LpFailure, LpStatus
from ...model.values import Flags, Indices, Vector
from ...relaxation.exact_lp import SplitBounds, number_of
from ...relaxation.kkt import DERIVED, Kkt
from ...relaxation.quadratic.exact_qp import ExactQp
from ...relaxation.strengthen.networks import Network
from ...runtime.clock import LimitReached
from ..log import MOST_SPLITS, TOO_MANY_SPLITS, Branching, Leaf, OpenSubtree
from .margins import Margins
from .root_bounds import RootBounds
from .safe_duals import SafeDuals
from .state import ProofState
from .steps import Closed, Inference, LeafStep, PairStep, SplitStep, Weights, with_inferences
from .writer import Writer

# Up to this many rows, exact multipliers are as short and as quick as rounded ones.
_SMALL_LP = 16
# From this gap on, the incumbent need not be shown to be the best point of its own pattern.
_ROOMY_GAP = fmpq(1, 10**7)
# What multipliers must reach to show a leaf empty.
ABOVE_ZERO = 1e-300


class Case(NamedTuple):
    """What the branchings above a node have decided. A subclass may keep more of it in `state`."""

    fixing: Fixing
    split_bounds: SplitBounds
    splits: int = 0
    state: Any = None


class Opened(NamedTuple):
    """A branching whose cases are still to be closed, with the inferences that come before it."""

    branching: Branching
    case: Case
    inferences: Sequence[Inference] = ()
    # The side that is taken first, and what came of it.
    side: int = 0
    closed: Closed | None = None


def network_lemma(network: Network) -> dict[str, Any]:
    columns, unit, negated = network
    return {"variables": columns.tolist(), "unit": number_of(to_fmpq(unit)), "negated": negated.tolist()}


class Leaves:
    """`kkt` is the scaled form of `exact_lp`. A certificate has four rows for each of its `products`."""

    root_bounds: RootBounds | None = None
    # After this many, a walk leaves the rest until those have been written.
    most_leaves_in_memory = math.inf

    def __init__(
        self, proof_state: ProofState, kkt: Kkt, exact_lp: ExactQp, networks: Sequence[Network] = (), products: int = 0
    ) -> None:
        self.proof_state = proof_state
        self.kkt = kkt
        self.exact = exact_lp
        self.networks = networks
        self.clock = proof_state.run.clock
        self.writer = Writer(kkt.next_row + 4 * products, int((kkt.rows >= DERIVED).sum()))
        self.rows: Indices = kkt.rows
        # The distance between the values that a column may be taken to have.
        self._steps = {k: to_fmpq(network.unit) for network in networks for k in network.columns.tolist()}
        self._steps |= dict.fromkeys(kkt.integers.tolist(), fmpq(1))
        # The bounds that a later proof of an open subtree may rest on.
        self._uses_of_an_open_subtree: Flags | None = None

    @cached_property
    def margins(self) -> Margins | None:
        is_worth = len(self.exact.rows) > _SMALL_LP and not self.kkt.has_merged_bounds
        return Margins(SafeDuals(self.kkt, self.exact)) if is_worth else None

    @cached_property
    def highs(self) -> Lp:
        return self.proof_state.run.new_lp(self.kkt.matrix, self.kkt.cost)

    @property
    def exact_pivots(self) -> int:
        """Beyond those of the proof's own LP."""
        return 0 if self.exact is self.proof_state.exact else self.exact.pivots

    def lemmas(self) -> dict[str, Any]:
        """What the certificate says before its tree."""
        return {}

    def lemmas_of_the_point(self) -> dict[str, Any]:
        """The same for what its point needs."""
        return {}

    def root_nodes(self) -> Iterable[dict[str, Any]]:
        """Those of the certificate that come after the cuts, and before the search's own."""
        return self.root_bounds.nodes if self.root_bounds else ()

    def show_root_bounds(self, is_long: bool) -> None:
        """Find what `root_bounds` has. More of them pay in a proof that `is_long`."""

    def offer_incumbent(self) -> None:
        """Solve the pattern of the run's incumbent exactly."""
        state = self.proof_state
        _, pattern, integer_values, basis, _ = state.run.solutions.best
        approximate = None
        is_of_another_lp = basis is None or self.root_bounds or (basis == BASIC).sum() != len(state.exact.rows)
        if is_of_another_lp and (polished := state.run.polish()):
            basis, approximate = polished.basis, polished.variables
        if basis is None or pattern is None:
            return
        levels = [] if integer_values is None else list(map(int, integer_values.tolist()))
        box = state.exact.box(pattern, dict(zip(state.kkt.integers.tolist(), zip(levels, levels))))
        if box.is_empty():
            return
        if approximate is not None:
            return state.offer(state.exact.minimise(box, basis, approximate))
        # Within a gap any point next to the incumbent will do, and its multipliers would take as long again.
        is_any_enough = state.run.mode.is_proof and state.gap >= _ROOMY_GAP and len(state.exact.rows) > _SMALL_LP
        state.offer((is_any_enough and state.exact.vertex(box, basis)) or state.exact.optimise(box, basis))

    def exact_level(self, column: int, level: float) -> Rational:
        """Of a split, as the search has given it."""
        step = self._steps.get(column)
        return round(level / to_float(step)) * step if step else as_rational(level)

    def _exact_split(self, branching: Branching) -> Branching:
        if branching.split is None or not isinstance(branching.split[1], float):
            return branching
        # The second level is made from the first, so that the two cases cover everything whatever the search did.
        column, level, _ = branching.split
        below = self.exact_level(column, level)
        return branching._replace(split=(column, below, below + self._steps.get(column, 0)))

    # The walk over a tree

    def subtree(self, nodes: dict[int, Any], node: Any, case: Case, pause: Callable[[], None] = lambda: None) -> Any:
        """The steps for a node, in nested tuples. `nodes` has those below it. An unbounded problem gives none."""
        path: list[Opened] = []
        counts = self.proof_state.counts
        most = counts.total() + self.most_leaves_in_memory
        while not self.proof_state.is_unbounded:
            self.clock.check()
            pause()
            outcome: Closed | Opened
            if is_full := counts.total() >= most:
                outcome = self._left_open(partial(self._later, nodes, node, case._replace(state=None), pause))
            else:
                outcome = self._left_open(node) if isinstance(node, OpenSubtree) else self._advance(node, case)
            if isinstance(outcome, Opened):
                children = [nodes.pop(each) if isinstance(each, int) else each for each in outcome.branching.children]
                outcome = outcome._replace(branching=self._exact_split(outcome.branching._replace(children=children)))  # type: ignore[arg-type]
                path.append(outcome._replace(side=(side := self._first_side(outcome))))
            else:
                closed = self._climb(path, outcome, is_full or self.writer.lists_changes)
                if not path:
                    return closed.steps
                path[-1] = path[-1]._replace(closed=closed)
                side = 1 - path[-1].side
            node, case = path[-1].branching.children[side], self._below(path[-1], side)
        return ()

    def _later(self, *given: Any) -> Any:
        """The writer calls this when it has written all that came before."""
        self.writer.break_the_chain()
        return self.subtree(*given)

    def _left_open(self, node: OpenSubtree | Callable[[], Any]) -> Closed:
        self.writer.break_the_chain()
        return Closed(node, self._uses_of_an_open_subtree)

    def _advance(self, node: Leaf | Branching, case: Case) -> Closed | Opened:
        outcome = self.close(node, case) if isinstance(node, Leaf) else node
        return Opened(outcome, case) if isinstance(outcome, Branching) else outcome

    def _first_side(self, opened: Opened) -> int:
        """The deeper one, since the other is not needed if that one makes no use of the branching."""
        first, second = opened.branching.children
        return int(isinstance(first, Leaf) and (isinstance(second, Branching) or first.is_pruned_sibling))

    def _below(self, above: Opened, side: int) -> Case:
        branching, case = above.branching, above.case
        if branching.split is None:
            fixing = case.fixing.copy()
            fixing[branching.pair] = side
            return case._replace(fixing=fixing)
        if case.splits >= MOST_SPLITS:
            raise LimitReached(TOO_MANY_SPLITS)
        column, below, level_above = branching.split
        low, high = case.split_bounds.get(column, (None, None))
        ends = {**case.split_bounds, column: (level_above, high) if side else (low, below)}
        return Case(case.fixing, ends, case.splits + 1, case.state)

    def _climb(self, path: list[Opened], closed: Closed, keeps_order: bool) -> Closed:
        """Go up past each branching that this closes. With `keeps_order` its cases stay as they were taken."""
        while path and (path[-1].closed or not self._needs(closed, path[-1])):
            branching, _, inferences, side, first = path.pop()
            if first:
                is_reversed = bool(side) and keeps_order
                both = (closed.steps, first.steps) if side and not is_reversed else (first.steps, closed.steps)
                uses = None if first.uses is None or closed.uses is None else first.uses | closed.uses
                closed = Closed((self._step_of(branching, is_reversed), *both), uses)
            else:
                self.proof_state.counts["left out"] += 1
            closed = with_inferences(inferences, closed)
        return closed

    def _needs(self, closed: Closed, above: Opened) -> bool:
        if above.branching.split or closed.uses is None:
            return True
        at = above.branching.pair, above.side
        return bool(closed.uses[self.kkt.member[at] + len(self.kkt.lower) * (self.kkt.direction[at] > 0)])

    def _step_of(self, branching: Branching, is_reversed: bool) -> PairStep | SplitStep:
        if branching.split is None:
            return PairStep(int(self.kkt.pair_rows[branching.pair]), is_reversed)
        self.proof_state.split_columns.add(branching.split[0])
        return SplitStep(*branching.split, None, is_reversed)

    # One leaf

    def close(self, leaf: Leaf, case: Case) -> Closed | Branching:
        """Try the cheap ways first. The last one, the exact simplex method, always settles the leaf or splits it."""
        outcome = self._in_floats(leaf, case)
        if isinstance(outcome, Closed):
            return outcome
        box = self.exact.box(case.fixing, case.split_bounds)
        if box.is_empty():
            return self._empty_box()
        if closed := self._by_exact_duals(outcome, box):
            return closed
        again = self._solved_again(outcome, case)
        if again and (closed := self._by_margins(again, self._bounds(case)) or self._by_exact_duals(again, box)):
            return closed
        return self._by_exact_pivots(again or outcome, case, box)

    def _in_floats(self, leaf: Leaf, case: Case) -> Closed | Leaf:
        """Close it without solving a system in rationals, or else give the leaf to go on with."""
        box = self._bounds(case)
        if (box[0] > box[1]).any() and self.exact.box(case.fixing, case.split_bounds).is_empty():
            return self._empty_box()
        return self._by_margins(leaf, box) or leaf

    def _bounds(self, case: Case) -> Vector:
        lower, upper = self.kkt.bounds(case.fixing)
        for k, (low, high) in case.split_bounds.items():
            lower[k] = max(lower[k], -math.inf if low is None else to_float(fmpq(low)) / self.kkt.unit[k])
            upper[k] = min(upper[k], math.inf if high is None else to_float(fmpq(high)) / self.kkt.unit[k])
        return np.stack([lower, upper])

    def _has_aim(self, leaf: Leaf) -> bool:
        """A basis's multipliers need a witness to show a leaf empty, or a target to bound it by."""
        return leaf.witness != NO_WITNESS if leaf.is_empty else self.proof_state.target is not None

    def _needed(self, is_empty: bool, constant: Rational = 0) -> float:
        """What multipliers must surely prove of the scaled cost, to which this constant is added."""
        if is_empty or (target := self.proof_state.target) is None:
            return ABOVE_ZERO if is_empty else math.inf
        return math.nextafter(to_float(target - constant), math.inf) / self.kkt.cost_unit

    def _exact_cost(self, least: float) -> Rational:
        return to_fmpq(Fraction(least * self.kkt.cost_unit))

    def _by_margins(self, leaf: Leaf, box: Vector) -> Closed | None:
        if not (self._has_aim(leaf) and self.margins and self.proof_state.run.tuning.uses("margins")):
            return None
        needed = self._needed(leaf.is_empty)
        for safe in self.margins.candidates(leaf.basis, box, needed, leaf.witness if leaf.is_empty else None):
            if (least := self.margins.safe_duals.least(safe, box)) >= needed:
                return self._closed(
                    safe.weights(self.rows), None if leaf.is_empty else self._exact_cost(least), "rounded"
                )
        return None

    def _by_exact_duals(self, leaf: Leaf, box: Box) -> Closed | None:
        lp = self.exact
        if not self._has_aim(leaf) or (leaf.basis == BASIC).sum() != len(lp.rows):
            return None
        try:
            duals = lp.duals(leaf.basis.tolist(), {leaf.witness: fmpq(1)} if leaf.is_empty else lp.cost)
        except Singular:
            return None
        for candidate in (duals, {i: -dual for i, dual in duals.items()}) if leaf.is_empty else (duals,):
            bound = lp.bound(candidate, {} if leaf.is_empty else lp.cost, box)
            if bound is not None and (bound > 0 if leaf.is_empty else bound >= self.proof_state.target):
                return self._closed(Weights.of(candidate, self.rows), None if leaf.is_empty else bound, "exact")
        return None

    def _solved_again(self, leaf: Leaf, case: Case) -> Leaf | None:
        """The search stops at its cutoff. The LP's own optimum has more room, and is nearer to the exact one."""
        if len(self.exact.rows) <= _SMALL_LP:
            return None
        self.highs.set_basis(leaf.basis)
        try:
            is_empty = self.highs.solve(*self._bounds(case)).status is LpStatus.INFEASIBLE
        except LpFailure:
            return None
        basis = self.highs.basis()
        witness = find_witness(self.kkt.matrix, self.highs.farkas_ray() if is_empty else None, basis)
        return Leaf(basis, is_empty, witness)

    def _by_exact_pivots(self, leaf: Leaf, case: Case, box: Box) -> Closed | Branching:
        lp = self.exact
        solution, tangent = self._exact_optimum(leaf, box)
        if solution.status is LpStatus.INFEASIBLE:
            return self._closed(Weights.of(solution.duals, self.rows), None, "repaired")
        value = lp.value(solution.point)
        if solution.ray or self.proof_state.target is None or value < self.proof_state.target:
            pair = self._most_violated(solution, case.fixing)
            child = Leaf(leaf.basis if lp.quadratic else np.array(solution.basis, dtype=np.int8), is_of_full_lp=True)
            if pair is not None:
                return Branching(pair, (child, child))
            for k in self.kkt.integers.tolist():
                if solution.point[k].q != 1:
                    return Branching(-1, (child, child), (k, (level := fmpq(solution.point[k].floor())), level + 1))
            self.proof_state.offer(solution)
            if branching := self._beyond_the_pattern(solution, case, child):
                return branching
        return self._closed(Weights.of(solution.duals, self.rows), value, "repaired", tangent)

    def _exact_optimum(self, leaf: Leaf, box: Box) -> tuple[ExactSolution, Sparse]:
        """With the point of the tangent that its multipliers belong to."""
        return self.exact.optimise(box, leaf.basis), {}

    def _beyond_the_pattern(self, solution: ExactSolution, case: Case, child: Leaf) -> Branching | None:
        """A further branching, where a feasible solution of the LP does not close its leaf."""
        return None

    def solved_root(self) -> tuple[float, Leaf] | None:
        """The value of the LP with nothing decided, if it has one."""
        root = self.highs.solve(self.kkt.lower, self.kkt.upper)
        return (root.value, Leaf(self.highs.basis())) if root.status is LpStatus.OPTIMAL else None

    def _most_violated(self, solution: ExactSolution, fixing: Fixing) -> int | None:
        def size(pair: int, side: int) -> Rational:
            variable = self.exact.kkt.member[pair, side]
            along_ray = abs(solution.ray[variable]) if solution.ray else 0
            return abs(solution.point[variable] - self.exact.origin[pair][side]) + along_ray

        products = {pair: size(pair, 0) * size(pair, 1) for pair in np.flatnonzero(fixing == UNDECIDED).tolist()}
        return max(products, key=products.__getitem__) if any(products.values()) else None

    def _empty_box(self) -> Closed:
        return self._closed(Weights([], []), None, "empty box")

    def _closed(self, weights: Weights, bound: Rational | None, how: str, tangent: Sparse | None = None) -> Closed:
        """With no bound on its cost, the leaf is empty."""
        self.proof_state.counts[how] += 1
        if bound is not None:
            self.proof_state.note_bound(bound)
        return Closed(self.writer.sealed(LeafStep(weights, bound is None, tangent)))
