"""Close the tree of a problem with an integer follower exactly.

The recorded tree serves only to keep the places of the subtrees that are still open. Each part of it that has none is
searched again by `BilevelProof`, which states a response just before the first node that needs its row.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from flint import fmpq

from ...lp.rational.simplex import Box, ExactSolution, to_float, to_fmpq
from ...lp.status import LpFailure, LpStatus
from ...model.values import Vector
from ...relaxation.bilevel.integer_levels import IntegerLevels, with_free_rows
from ...relaxation.exact_lp import number_of
from ..follower.mixed_integer import MilpResponse, NoBestResponse, Pool
from ..integer.cut_rows import empty_rows
from ..integer.relaxed import MOST_CUTS, ROUNDS, Relaxed
from ..integer.search import IntegerSearch
from ..log import Branching, OpenSubtree
from .best_response import BestResponses
from .cases import Case, Weights, as_line
from .exact_follower import ExactResponse
from .implied_bounds import show_implied_bounds
from .integer_responses import IntegerResponses
from .leaves import Leaves
from .milp_proof import Again, Closed, MilpProof, Outcome
from .state import ProofState

_FORMAT = 6
_MOST_PLANS = 100_000


class BilevelProof(MilpProof):
    """The LP's last rows are the follower's value and the cuts. In a certificate each is the row of a response."""

    def __init__(self, proof_state: ProofState, levels: IntegerLevels, pool: Pool, is_compiled: bool) -> None:
        clock, problem = proof_state.run.clock, levels.plain.problem
        self.relaxed = relaxed = Relaxed(levels, pool, clock, is_compiled)
        plain = levels.relaxation
        if count := len(relaxed.rows.cuts):
            plain = with_free_rows(plain, empty_rows(count, relaxed.rows.support[:0], plain.width), 1.0)
        super().__init__(proof_state, plain, relaxed.kkt, relaxed.milp)
        implied_bounds, self._refutation = show_implied_bounds(self.exact)
        self.problem = problem
        self.decisions = levels.decisions
        self.responses = IntegerResponses(levels, clock)
        self._value_row = relaxed.value_row - self.lp.width
        self._value_terms = {problem.n + k: entry for k, entry in levels.value_terms.items()}
        self.exact.set_row(self._value_row, self._value_terms)
        for k, end in levels.dominated.items():
            self.exact.root.tighten(problem.n + k, end, end)
        dominance = [] if self._refutation else self.responses.dominance(levels.plain.row_count)
        self.root_nodes = implied_bounds + dominance
        self._first_number = levels.plain.row_count + bool(dominance)
        self._ceiling: ExactResponse | None = None
        # The responses on the path, by their identity, in the order of their rows.
        self._stated: dict[int, tuple[int, ExactResponse]] = {}
        self._cuts: WeakKeyDictionary[MilpResponse, ExactResponse | None] = WeakKeyDictionary()
        self._written: tuple[Any, ...] = relaxed.rows.cuts
        self._answered: set[bytes] = set()
        self._endless_gain: dict[str, Any] | None = None
        self._rounds = 0

    @cached_property
    def best(self) -> BestResponses:
        return BestResponses(self.problem, self.lp.clock, self.milp.is_compiled)

    def begin(self, ends: Iterable[tuple[int, tuple[Any, Any]]]) -> None:
        """Put the LP at the root, within these ends. Its cuts stay, since they hold everywhere."""
        lp, first = self.lp, self.relaxed.rows.first
        lp.box[:, :first] = self.relaxed.root[:, :first]
        for k, (low, high) in ends:
            lp.lower[k] = max(lp.lower[k], -math.inf if low is None else int(low))
            lp.upper[k] = min(lp.upper[k], math.inf if high is None else int(high))
        lp.touch()
        self._ceiling = None
        self._stated = {}
        self._rounds = 0

    def _state(self) -> Any:
        self._rounds = 0
        return *super()._state(), self.relaxed.rows.cuts, self._ceiling, self._stated.copy()

    def _restore(self, state: Any) -> None:
        cuts, self._ceiling, self._stated = state[2:]
        self.relaxed.rows.load(cuts)
        self._write_exact_cuts()
        self._rounds = 0
        super()._restore(state)

    def _response_of(self, row: int) -> ExactResponse | None:
        if row == self._value_row:
            return self._ceiling
        cut = self.relaxed.rows.cuts[row - self._value_row - 1]
        return None if cut is None else self._cuts[cut.response]

    def _number(self, row: int) -> int:
        if row < self._value_row:
            return super()._number(row)
        response = self._response_of(row)
        assert response is not None
        if id(response) not in self._stated:
            self._stated[id(response)] = self._first_number + len(self._stated), response
            self._lines.append(as_line(response.node(self.problem.n, range(self.problem.n))))
        return self._stated[id(response)][0]

    def _write_exact_cuts(self) -> None:
        cuts = self.relaxed.rows.cuts
        for row, (old, new) in enumerate(zip(self._written, cuts), self._value_row + 1):
            if old is not new:
                response = self._response_of(row)
                on_x = {k: -slope for k, slope in response.value_slopes.items() if slope} if response else {}
                self.exact.set_row(row, self._value_terms | on_x if response else {})
        self._written = cuts

    def exact_box(self) -> Box:
        box = super().exact_box()
        for row in range(self._value_row, len(self.exact.rows)):
            if response := self._response_of(row):
                box.upper[self.lp.width + row] = response.value
        return box

    def _visit(self) -> Outcome:
        if self._refutation:
            self._lines.append(self.proof_state.note_leaf(self._refutation, True, "no point"))
            return Closed
        if self._endless_gain:
            self._lines.append(as_line(self._endless_gain))
            weights = Weights([self._first_number + len(self._stated)], [-1], 1, None)
            self._lines.append(self.proof_state.note_leaf(weights, True, "no best response"))
            return Closed
        return super()._visit()

    def _go_on(self, cutoff: float) -> Outcome | None:
        relaxed = self.relaxed
        box = relaxed.box
        plan = relaxed.plan(box)
        if self._add_cut(box, plan is not None) or self._take_ceiling(box) or self._answer(plan, cutoff):
            return Again
        self._limit_by_reduced_costs()
        if self.decisions.is_plan(relaxed.box) and not self.decisions.is_plan(box):
            return Again
        return relaxed.choose(relaxed.box, plan, cutoff)

    def _add_cut(self, box: Vector, is_plan: bool) -> bool:
        relaxed = self.relaxed
        if not relaxed.interdiction or self._rounds >= MOST_CUTS:
            return False
        response = relaxed.interdiction.separate(relaxed.lp.values, relaxed.value, box, is_plan, self._rounds < ROUNDS)
        if response is None:
            return False
        if response not in self._cuts:
            self._cuts[response] = self.responses.interdicted(response)
        if (exact := self._cuts[response]) is None:
            return False
        # Its floats come from its exact numbers, so that the margins for their error hold.
        entries = np.zeros(self.lp.width)
        entries[list(exact.value_slopes)] = [-to_float(slope) for slope in exact.value_slopes.values()]
        is_added = relaxed.rows.add(relaxed.interdiction.cut_of(entries, to_float(exact.value), response)) is not None
        self._write_exact_cuts()
        self._rounds += 1
        return is_added

    def _take_ceiling(self, box: Vector) -> bool:
        """True if that cuts the LP's solution off."""
        relaxed = self.relaxed
        rough = relaxed.lower_ceiling(box)
        if rough is None or rough.value >= relaxed.clearly_below(relaxed.value):
            return False
        response = self.responses.within(rough, box)
        return response is not None and self._lower_ceiling(response)

    def _lower_ceiling(self, response: ExactResponse) -> bool:
        if self._ceiling is not None and response.value >= self._ceiling.value:
            return False
        self._ceiling = response
        self.lp.upper[self.relaxed.value_row] = to_float(response.value) / self.relaxed.value_unit
        self.lp.touch()
        return True

    def _answer(self, plan: Vector | None, cutoff: float) -> bool:
        """Have the follower answer a new plan in floats. True if that has given anything new."""
        relaxed = self.relaxed
        if plan is None or (key := plan[0, : self.decisions.linking].tobytes()) in self._answered:
            return False
        if len(self._answered) == _MOST_PLANS:
            self._answered.clear()
        self._answered.add(key)
        if relaxed.pool.best_within(plan, relaxed.clearly_below(relaxed.value)) and not self.decisions.is_plan(
            relaxed.box
        ):
            self._answered.discard(key)
            return False
        before = relaxed.pool.added
        try:
            relaxed.follower.answer(plan, relaxed.enough(plan, cutoff))
        except NoBestResponse:
            self._endless_gain = self.responses.endless_gain()
        except LpFailure:
            pass
        return relaxed.pool.added > before or self._endless_gain is not None

    def _take(self, solution: ExactSolution) -> Outcome:
        box = self.relaxed.box
        plan = [int(solution.point[k]) for k in self.decisions.columns[: self.decisions.linking].tolist()]
        if not self.decisions.is_plan(box):
            return self.relaxed.widest(box) or Again
        best = self.best.to(plan)
        assert best is not None  # the solution's own y is a response
        if best.ray:
            self._endless_gain = self.responses.endless_gain()
            return Again
        return Again if self._lower_ceiling(self.responses.of(best.y)) else super()._take(solution)

    def offer_point_with(self, integers: Vector, is_unbounded: bool) -> None:
        """The best exact point whose integers have these values, if its response is the follower's best."""
        levels = dict(zip(self.kkt.integers.tolist(), map(int, integers.tolist())))
        linking = self.decisions.columns[: self.decisions.linking].tolist()
        best = self.best.to([levels[k] for k in linking])
        if best is None or best.ray:
            return
        solutions = []
        for held in (levels, linking)[: 1 + is_unbounded]:
            self.begin((k, (levels[k], levels[k])) for k in held)
            self._lower_ceiling(self.responses.of(best.y))
            solutions.append(self.exact_optimum())
        if (point := solutions[0]) and point.status is not LpStatus.INFEASIBLE:
            self.offer(point._replace(ray=solutions[-1] and solutions[-1].ray))


class IntegerLeaves(Leaves):
    def __init__(self, proof_state: ProofState, found: IntegerSearch | None = None) -> None:
        super().__init__(proof_state, proof_state.kkt, proof_state.exact)
        self._found = found

    @cached_property
    def proof(self) -> BilevelProof:
        if found := self._found:
            return BilevelProof(self.proof_state, found.levels, found.pool, found.is_compiled)
        levels = IntegerLevels(self.proof_state.run.plain)
        return BilevelProof(self.proof_state, levels, Pool(levels), is_compiled=False)

    @property
    def exact_pivots(self) -> int:
        return self.proof.exact.pivots

    def lemmas(self) -> dict[str, Any]:
        weights = [number_of(to_fmpq(weight)) for weight in self.proof.relaxed.levels.weights]
        return {"format": _FORMAT, "follower_weights": {"y": weights}}

    def lemmas_of_the_point(self) -> dict[str, Any]:
        """Some process has made this proof in good time before, so it gets no limit."""
        if (best := self.proof_state.best) is None:
            return {}
        responses = self.proof.best
        with self.clock.until(math.inf):
            response = responses.to([int(best.point[k]) for k in responses.linking.tolist()])
        assert response is not None
        return {"format": _FORMAT, "follower_tree": response.tree}

    def root_lines(self) -> Iterable[str]:
        return map(as_line, self.proof.root_nodes)

    def exact_level(self, column: int, level: Any) -> Any:
        return fmpq(round(level))

    def subtree(
        self, nodes: dict[int, Any], name: int, case: Case, pause: Callable[[], None]
    ) -> Iterator[str | OpenSubtree]:
        above_holes = _above_holes(nodes, name)
        pending = [(name, case)]
        while pending and not self.proof_state.is_unbounded:
            name, case = pending.pop()
            node = nodes[name]
            if isinstance(node, OpenSubtree):
                yield node
            elif name in above_holes:
                yield self.proof_state.note_branching(node)
                pending += [(node.children[side], case.below(node, side)) for side in (1, 0)]
            else:
                self.proof.begin(case.ends.items())
                yield from self.proof.lines(pause)


def _above_holes(nodes: dict[int, Any], root: int) -> set[int]:
    """The nodes below this one, itself included, that have an open subtree at or below them."""
    names = [root]
    for name in names:
        if isinstance(node := nodes[name], Branching):
            names += node.children
    found: set[int] = set()
    for name in reversed(names):
        node = nodes[name]
        if isinstance(node, OpenSubtree) or (isinstance(node, Branching) and not found.isdisjoint(node.children)):
            found.add(name)
    return found
