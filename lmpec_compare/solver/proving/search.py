"""Search in floating point, then make the best point and every leaf exact."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from ...lp.basis import BASIC, NO_WITNESS, slack_basis
from ...lp.data import MULTIPLIER, SLACK, UNDECIDED, Fixing
from ...lp.highs import Lp
from ...lp.highs_node import find_witness
from ...lp.rational.linear_system import Singular
from ...lp.rational.simplex import Box, ExactSolution, Rational, exact, to_float, to_fmpq
from ...lp.status import LpFailure, LpStatus
from ...model.result import Triple
from ...relaxation.exact_lp import ExactLp, Rationals, number_of
from ...runtime.clock import LimitReached, Unfinished
from ..record import TOO_LARGE, Branching, Hole, Leaf, Subtree
from ..run import Run
from .cases import Case, Weights, as_line, integer_weights, numbers_of
from .rounded_duals import RoundedDuals

# Up to this many rows, exact multipliers are as short and as quick as rounded ones.
_SMALL_LP = 16
# Loose limits pay for themselves in a tree of more nodes than this.
_FEW_NODES = 8
_ROOM_OF_A_BRACKET = fmpq(1, 10**6)


class ExactSearch:
    """Values are costs of the unbalanced LP: minima, without the constant."""

    def __init__(self, run: Run, given: Rationals) -> None:
        self.run, self.kkt, self.clock = run, run.kkt, run.clock
        self.exact = ExactLp(self.run.plain, run.clock, given)
        # A little wider than the gap of the floating-point tree, so that its leaves close as they are.
        gap = run.options.gap if run.mode.is_proof else 1.5 * run.working_gap
        self.gap, self.offset = exact(min(gap, 1.0)), exact(self.kkt.offset)
        self.given = given
        self.nodes: dict[int, Leaf | Branching | Hole] = {}
        # Where the tree is of another LP than (CP)'s own, this makes it exact.
        self.replay: Any = None
        self.best: ExactSolution | None = None
        # The best point's cost, and what each leaf must reach.
        self.cost: Rational | None = None
        self.target: Rational | None = None
        self.least: Rational | None = None
        # How far past the target a leaf's LP may be solved. And the last floating-point value that was made exact.
        self.room, self.offered = fmpq(0), math.inf
        self.split_columns: set[int] = set()
        self.counts: Counter[str] = Counter()
        self.is_too_large = False
        # The floating-point search came to its end.
        self.is_explored = False

    @cached_property
    def rounded(self) -> RoundedDuals:
        return RoundedDuals(self.kkt)

    @cached_property
    def highs(self) -> Lp:
        return self.run.new_lp()

    def start_again(self) -> None:
        """Floating point is no guide, so the exact search starts from the root."""
        self.nodes = {0: Leaf(slack_basis(self.kkt.width, self.kkt.matrix.shape[0]))}
        self.replay, self.is_explored, self.is_too_large, self.least = None, False, False, None
        self.counts.clear()

    def take_rough_point(self) -> None:
        """Solve the pattern of the run's incumbent exactly."""
        value, pattern, integer_values, basis = self.run.incumbent
        if pattern is None or basis is None or value >= self.offered:
            return
        is_of_another_lp = self.replay or (basis == BASIC).sum() != len(self.exact.rows)
        if is_of_another_lp and (polished := self.run.polish()):
            basis = polished.basis
        levels = [] if integer_values is None else list(map(int, integer_values.tolist()))
        box = self.exact.box(pattern, dict(zip(self.kkt.integers.tolist(), zip(levels, levels))))
        if not box.is_empty():
            self.offer(self.exact.optimise(box, basis))
        self.offered = value

    def show_root_bounds(self, is_long: bool) -> None:
        if self.replay:
            self.replay.show_root_bounds(is_long)

    def root_bound_lines(self) -> Iterator[str]:
        return map(as_line, self.replay.root_bounds.nodes if self.replay else ())

    def tree(self) -> Iterator[str]:
        """Close every leaf exactly, and give the nodes as a certificate lists them, each as a line of JSON."""
        if self.is_too_large:
            raise LimitReached(TOO_LARGE)
        self.take_rough_point()
        self.show_root_bounds(len(self.nodes) > _FEW_NODES)
        yield from self.root_bound_lines()
        yield from map(str, self.subtree(0, None, lambda: None))

    def subtree(self, name: int, given: Subtree | None, pause: Callable[[], None]) -> Iterator[str | Hole]:
        """The same for one of `nodes`, which is the root or else has the case of `given`."""
        case = Case(self.kkt.undecided(), {})
        if given is not None:
            level = self.replay.exact_level if self.replay else lambda _, end: end
            ends = {k: tuple(None if end is None else level(k, end) for end in both) for k, both in given.ends.items()}
            case = Case(given.fixing, ends, given.splits)  # type: ignore[arg-type]
        if self.is_unbounded:
            return
        if self.replay:
            yield from self.replay.subtree(self.nodes.pop(name), case, pause)
            return
        pending = [(self.nodes.pop(name), case)]
        while pending and not self.is_unbounded:
            self.clock.check()
            pause()
            node, case = pending.pop()
            outcome = self.close(node, case) if isinstance(node, Leaf) else node
            if isinstance(outcome, Branching):
                yield self.branching(outcome)
                for side in (SLACK, MULTIPLIER):
                    child, below = outcome.children[side], case.below(outcome, side)
                    pending.append((child if isinstance(child, Leaf) else self.nodes.pop(child), below))
            else:
                yield outcome

    def branching(self, node: Branching) -> str:
        if node.split is None:
            return as_line({"branch": int(self.kkt.pair_rows[node.pair])})
        column, below, above = node.split
        self.split_columns.add(column)
        return as_line({"split": column, "below": number_of(below), "above": number_of(above)})

    def summary(self) -> dict[str, Any]:
        """What the claims and the head of a certificate need to know of the leaves so far, as JSON data."""
        least = None if self.least is None else str(self.least)
        return {"least": least, "leaves": dict(self.counts), "split": sorted(self.split_columns)}

    def take_summary(self, summary: dict[str, Any]) -> None:
        if summary["least"] is not None:
            self._note_bound(fmpq(summary["least"]))
        self.counts.update(summary["leaves"])
        self.split_columns.update(summary["split"])

    def _note_bound(self, bound: Rational) -> None:
        self.least = bound if self.least is None else min(self.least, bound)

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

    def in_floats(self, variables: list[Rational]) -> Triple:
        return self.run.plain.triple(np.array([to_float(value) for value in variables[: self.kkt.width]]))

    def offer(self, solution: ExactSolution) -> None:
        """Take the solution of an LP, if it is complementary and better."""
        if solution.status is LpStatus.INFEASIBLE:
            return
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
        self._aim_below(exact(bound) - self.offset, _ROOM_OF_A_BRACKET * (abs(exact(bound)) + 1))

    def tree_of_the_root(self) -> list[str] | None:
        """Give the search up, and prove only the bound of (CP)'s own LP. None if that has none."""
        self.run.polish()  # its basis may be of another LP
        self.start_again()
        root = self.highs.solve(self.kkt.lower, self.kkt.upper)
        if root.status is not LpStatus.OPTIMAL:
            return None
        self.settle_for(self.kkt.f(root.value))
        self.nodes = {0: Leaf(self.highs.basis())}
        return list(self.tree())

    def _aim_below(self, cost: Rational, room: Rational) -> None:
        if self.target is None or cost - room < self.target:
            self.target, self.room = cost - room, room

    def close(self, leaf: Leaf, case: Case) -> str | Branching:
        """Try the cheap ways first. The last one, the exact simplex method, always settles the leaf or splits it."""
        lower, upper = self.kkt.bounds(case.fixing)
        for k, (low, high) in case.ends.items():
            lower[k], upper[k] = (
                max(lower[k], -math.inf if low is None else low),
                min(upper[k], math.inf if high is None else high),
            )
        if (lower > upper).any() and self.exact.box(case.fixing, case.ends).is_empty():
            return self.empty_box()
        is_large = len(self.exact.rows) > _SMALL_LP
        if is_large and (entry := self.by_rounding(leaf, lower, upper)):
            return entry
        box = self.exact.box(case.fixing, case.ends)
        if box.is_empty():
            return self.empty_box()
        if entry := self.by_exact_duals(self.exact, leaf, box):
            return entry
        if is_large:
            leaf = self.solved_again(leaf, lower, upper)
            if entry := self.by_rounding(leaf, lower, upper) or self.by_exact_duals(self.exact, leaf, box):
                return entry
        return self.by_exact_pivots(self.exact, leaf, case.fixing, box)

    def has_aim(self, leaf: Leaf) -> bool:
        """A basis's multipliers need a witness to show a leaf empty, or a target to bound it by."""
        return leaf.witness != NO_WITNESS if leaf.is_empty else self.target is not None

    def by_rounding(self, leaf: Leaf, lower: Any, upper: Any) -> str | None:
        if not self.has_aim(leaf) or self.kkt.has_merged_bounds:
            return None
        if leaf.is_empty:
            found = self.rounded.find(leaf.basis, lower, upper, 0.0, leaf.witness)
        else:
            found = self.rounded.find(leaf.basis, lower, upper, self.rough_target(self.target), None)
        if found is None:
            return None
        return self.entry(found._replace(bound=to_fmpq(Fraction(found.bound))), leaf.is_empty, "rounded")

    def rough_target(self, target: Rational) -> float:
        return math.nextafter(int(target.p) / int(target.q), math.inf)

    def by_exact_duals(self, lp: ExactLp, leaf: Leaf, box: Box) -> str | None:
        if not self.has_aim(leaf):
            return None
        if (leaf.basis == BASIC).sum() != len(lp.rows):
            return None
        try:
            duals = lp.duals(leaf.basis.tolist(), {leaf.witness: fmpq(1)} if leaf.is_empty else lp.cost)
        except Singular:
            return None
        for candidate in (duals, {i: -dual for i, dual in duals.items()}) if leaf.is_empty else (duals,):
            bound = lp.bound(candidate, {} if leaf.is_empty else lp.cost, box)
            if bound is not None and (bound > 0 if leaf.is_empty else bound >= self.target):
                return self.entry(integer_weights(lp, candidate, bound), leaf.is_empty, "exact")
        return None

    def solved_again(self, leaf: Leaf, lower: Any, upper: Any) -> Leaf:
        """The search stops at its cutoff. The LP's own optimum has more room, and is nearer to the exact one."""
        self.highs.set_basis(leaf.basis)
        try:
            is_empty = self.highs.solve(lower, upper).status is LpStatus.INFEASIBLE
        except LpFailure:
            return leaf
        basis = self.highs.basis()
        return Leaf(
            basis, is_empty, find_witness(self.kkt.matrix, self.highs.farkas_ray() if is_empty else None, basis)
        )

    def by_exact_pivots(self, lp: ExactLp, leaf: Leaf, fixing: Fixing, box: Box) -> str | Branching:
        solution = lp.optimise(box, leaf.basis)
        if solution.status is LpStatus.INFEASIBLE:
            return self.entry(integer_weights(lp, solution.duals, None), True, "repaired")
        value = lp.value(solution.point)
        if solution.ray or self.target is None or value < self.target:
            pair = self.most_violated(lp, solution, fixing)
            child = Leaf(np.array(solution.basis, dtype=np.int8))
            if pair is not None:
                return Branching(pair, (child, child))
            for k in self.kkt.integers.tolist():
                if solution.point[k].q != 1:
                    return Branching(-1, (child, child), (k, (level := int(solution.point[k].floor())), level + 1))
            self.offer(solution)
        return self.entry(integer_weights(lp, solution.duals, value), False, "repaired")

    def most_violated(self, lp: ExactLp, solution: ExactSolution, fixing: Fixing) -> int | None:
        def size(pair: int, side: int) -> Rational:
            variable = lp.kkt.member[pair, side]
            along_ray = abs(solution.ray[variable]) if solution.ray else 0
            return abs(solution.point[variable] - lp.origin[pair][side]) + along_ray

        products = {pair: size(pair, 0) * size(pair, 1) for pair in np.flatnonzero(fixing == UNDECIDED).tolist()}
        return max(products, key=products.__getitem__) if any(products.values()) else None

    def empty_box(self) -> str:
        return self.entry(Weights([], [], 1, None), True, "empty box")

    def entry(self, found: Weights, is_empty: bool, how: str) -> str:
        self.counts[how] += 1
        entry = {"rows": found.rows, "weights": numbers_of(found.weights)}
        if is_empty:
            return as_line({"leaf": "empty", **entry})
        self._note_bound(found.bound)
        return as_line({"leaf": "bound", **entry, "denominator": number_of(found.denominator)})

    def point(self) -> Triple | None:
        if self.best is not None:
            return self.in_floats(self.best.point)
        try:
            polished = self.run.polish()
        except Unfinished:
            return None
        return polished.point if polished else None
