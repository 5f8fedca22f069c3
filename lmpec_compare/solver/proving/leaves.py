"""Close the leaves of a floating-point tree exactly, on (CP)'s own LP.

A pair that the search decided is left out of the certificate if no leaf below is known to need it.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.basis import BASIC, NO_WITNESS
from ...lp.data import UNDECIDED, Fixing
from ...lp.highs import Lp
from ...lp.highs_node import find_witness
from ...lp.rational.linear_system import Singular
from ...lp.rational.simplex import Box, ExactSolution, Rational, Sparse, to_float, to_fmpq
from ...lp.status import LpFailure, LpStatus
from ...model.values import Vector
from ...relaxation.exact_lp import number_of
from ...relaxation.kkt import Kkt
from ...relaxation.quadratic.exact_qp import ExactQp
from ...relaxation.strengthen.networks import Network
from ..log import Branching, Leaf, OpenSubtree
from .cases import Case, Weights, integer_weights
from .rounded_duals import RoundedDuals
from .state import ProofState

# Up to this many rows, exact multipliers are as short and as quick as rounded ones.
_SMALL_LP = 16
_EVERY_BOUND = -1


class Closed(NamedTuple):
    """A subtree as the certificate has it, in nested tuples, and a bit for each bound of its case that it rests on."""

    nodes: Any
    uses: int = _EVERY_BOUND


class _Open(NamedTuple):
    branching: Branching
    case: Case
    # The side that is taken first, and what came of it.
    side: int
    closed: Closed | None = None


def network_lemma(network: Network) -> dict[str, Any]:
    columns, unit, negated = network
    return {"variables": columns.tolist(), "unit": number_of(to_fmpq(unit)), "negated": negated.tolist()}


class Leaves:
    """`kkt` is the balanced form of `exact_lp`."""

    def __init__(self, proof_state: ProofState, kkt: Kkt, exact_lp: ExactQp) -> None:
        self.proof_state = proof_state
        self.kkt = kkt
        self.exact = exact_lp
        self.clock = proof_state.run.clock

    @cached_property
    def rounded(self) -> RoundedDuals | None:
        is_worth = len(self.exact.rows) > _SMALL_LP and not self.kkt.has_merged_bounds
        return RoundedDuals(self.kkt) if is_worth else None

    @cached_property
    def highs(self) -> Lp:
        return self.proof_state.run.new_lp(self.kkt.matrix, self.kkt.cost)

    @property
    def exact_pivots(self) -> int:
        """Beyond those of the proof's own LP."""
        return 0

    def lemmas(self) -> dict[str, Any]:
        """What the certificate says before its tree, with the `format` that it needs."""
        return {}

    def lemmas_of_the_point(self) -> dict[str, Any]:
        """The same for what its point needs."""
        return {}

    def root_lines(self) -> Iterable[str]:
        """The nodes of the certificate that come before the search's own."""
        return ()

    def exact_level(self, column: int, level: Any) -> Rational:
        """The end of a split, as the search has given it."""
        return level

    def _exact_split(self, branching: Branching) -> Branching:
        return branching

    def subtree(
        self, nodes: dict[int, Any], name: int, case: Case, pause: Callable[[], None]
    ) -> Iterator[str | OpenSubtree]:
        """The lines of a certificate for one of the nodes, in preorder. An unbounded problem gives none."""
        closed = self._close_all(nodes, nodes.pop(name), case, pause)
        pending = [closed.nodes] if closed else []
        while pending:
            if isinstance(part := pending.pop(), str | OpenSubtree):
                yield part
            else:
                pending += reversed(part)

    def _close_all(self, nodes: dict[int, Any], node: Any, case: Case, pause: Callable[[], None]) -> Closed | None:
        path: list[_Open] = []
        while not self.proof_state.is_unbounded:
            self.clock.check()
            pause()
            outcome = self.close(node, case) if isinstance(node, Leaf) else node
            if isinstance(outcome, Branching):
                first, second = (child if isinstance(child, Leaf) else nodes.pop(child) for child in outcome.children)
                # The deeper side goes first, since the other is not needed if that one makes no use of the branching.
                side = int(isinstance(first, Leaf) and (isinstance(second, Branching) or first.is_aside))
                path.append(_Open(self._exact_split(outcome._replace(children=(first, second))), case, side))
            else:
                closed = self._climb(path, Closed(outcome) if isinstance(outcome, OpenSubtree) else outcome)
                if not path:
                    return closed
                path[-1] = path[-1]._replace(closed=closed)
                side = 1 - path[-1].side
            node = path[-1].branching.children[side]
            case = path[-1].case.below(path[-1].branching, side)
        return None

    def _climb(self, path: list[_Open], closed: Closed) -> Closed:
        """Go up past each branching that this closes."""
        while path and (path[-1].closed or not self._needs(closed, path[-1])):
            branching, _, side, first = path.pop()
            if first:
                both = (closed.nodes, first.nodes) if side else (first.nodes, closed.nodes)
                closed = Closed((self.proof_state.note_branching(branching), *both), first.uses | closed.uses)
            else:
                self.proof_state.counts["left out"] += 1
        return closed

    def _needs(self, closed: Closed, above: _Open) -> bool:
        if above.branching.split:
            return True
        at = above.branching.pair, above.side
        bit = int(self.kkt.member[at]) + len(self.kkt.lower) * bool(self.kkt.direction[at] > 0)
        return bool(closed.uses >> bit & 1)

    def close(self, leaf: Leaf, case: Case) -> Closed | Branching:
        """Try the cheap ways first. The last one, the exact simplex method, always settles the leaf or splits it."""
        outcome = self._in_floats(leaf, case)
        if isinstance(outcome, Closed):
            return outcome
        box = self.exact.box(case.fixing, case.ends)
        if box.is_empty():
            return self._empty_box()
        if closed := self._by_exact_duals(outcome, box):
            return closed
        again = self._solved_again(outcome, case)
        if again and (closed := self._by_rounding(again, *self._bounds(case)) or self._by_exact_duals(again, box)):
            return closed
        return self._by_exact_pivots(again or outcome, case, box)

    def _in_floats(self, leaf: Leaf, case: Case) -> Closed | Leaf:
        """Close it without solving a system in rationals, or else give the leaf to go on with."""
        lower, upper = self._bounds(case)
        if (lower > upper).any() and self.exact.box(case.fixing, case.ends).is_empty():
            return self._empty_box()
        return self._by_rounding(leaf, lower, upper) or leaf

    def _bounds(self, case: Case) -> tuple[Vector, Vector]:
        lower, upper = self.kkt.bounds(case.fixing)
        for k, (low, high) in case.ends.items():
            lower[k] = max(lower[k], -math.inf if low is None else to_float(fmpq(low)) / self.kkt.unit[k])
            upper[k] = min(upper[k], math.inf if high is None else to_float(fmpq(high)) / self.kkt.unit[k])
        return lower, upper

    def _has_aim(self, leaf: Leaf) -> bool:
        """A basis's multipliers need a witness to show a leaf empty, or a target to bound it by."""
        return leaf.witness != NO_WITNESS if leaf.is_empty else self.proof_state.target is not None

    def _by_rounding(self, leaf: Leaf, lower: Vector, upper: Vector) -> Closed | None:
        if not (self._has_aim(leaf) and self.rounded):
            return None
        if leaf.is_empty:
            found = self.rounded.find(leaf.basis, lower, upper, 0.0, leaf.witness)
        else:
            found = self.rounded.find(leaf.basis, lower, upper, self.proof_state.rough_target, None)
        if found is None:
            return None
        return self._closed(found._replace(bound=to_fmpq(Fraction(found.bound))), leaf.is_empty, "rounded")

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
                return self._closed(integer_weights(lp, candidate, bound), leaf.is_empty, "exact")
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
            return self._closed(integer_weights(lp, solution.duals, None), True, "repaired")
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
        return self._closed(integer_weights(lp, solution.duals, value, tangent), False, "repaired")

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
        return self._closed(Weights([], [], 1, None), True, "empty box")

    def _closed(self, found: Weights, is_empty: bool, how: str) -> Closed:
        return Closed(self.proof_state.note_leaf(found, is_empty, how))
