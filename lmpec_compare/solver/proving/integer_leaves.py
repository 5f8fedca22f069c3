"""Close the tree of a problem with an integer follower exactly.

The LP's last rows are the follower's value and the cuts. In a proof each is the row of a response, which is stated
where the search took it up, if any leaf below needs it.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.factory import LpFactory
from ...lp.rational.simplex import Box, ExactSolution, to_float, to_fmpq
from ...lp.status import LpFailure, LpStatus
from ...relaxation.bilevel.integer_levels import IntegerLevels, with_free_rows
from ...relaxation.exact_lp import number_of
from ...relaxation.quadratic.exact_qp import ExactQp
from ...runtime.clock import LimitReached
from ..core.branch_and_cut import BranchAndCut
from ..follower.follower import Response
from ..follower.mixed_integer import MixedIntegerFollower
from ..handlers.widest_range import halve_the_widest
from ..integer.cut_rows import Source, ValueCut, empty_rows
from ..integer.relaxation import IntegerRelaxation
from ..log import TOO_LARGE, Branching, Leaf, Round, SearchLog, Subtree
from ..prepared import unprepared
from ..searches import search_with_a_follower
from .adapted_responses import AdaptedResponses
from .best_response import BestResponses
from .exact_follower import ExactResponse
from .implied_bounds import show_implied_bounds
from .integer_responses import IntegerResponses
from .leaves import Case
from .milp_leaves import LpState, MilpLeaves
from .state import ProofState
from .steps import Closed, Inference, PackingStep, Weights

_MOST_CUTS_KEPT = 2000


class _Row(NamedTuple):
    """`source` is the search's response, if it had one. `cut` has the floats of the exact numbers."""

    source: Response | Source | None
    response: ExactResponse
    cut: ValueCut | None
    identity: int = -1


class _Rows(NamedTuple):
    """The value's row and then the cuts'. A case that `is_searched` lies in the tree of a sub-search."""

    rows: tuple[_Row | None, ...]
    is_searched: bool = False


class IntegerLeaves(MilpLeaves):
    """With no search that it has `found`, it closes the root by splits and exact responses alone."""

    def __init__(self, proof_state: ProofState, found: Any = None) -> None:
        run = proof_state.run
        self.model = found.model if found else unprepared(run)
        self.follower = follower = (
            found.relaxation.follower
            if found
            else MixedIntegerFollower(run, IntegerLevels(run.unscaled), LpFactory(run.clock))
        )
        self.relaxation = relaxation = IntegerRelaxation(self.model, follower)
        levels, count = follower.levels, len(relaxation.rows.cuts)
        self.problem = problem = levels.unscaled.problem
        unscaled = with_free_rows(
            levels.relaxation, empty_rows(count, relaxation.rows.support[:0], levels.unscaled.width), 1.0
        )
        super().__init__(proof_state, relaxation.kkt, ExactQp(unscaled, run.clock, proof_state.given), relaxation.milp)
        self.responses = IntegerResponses(levels, run.clock)
        self._may_search = found is not None
        self._value_row = len(self.rows)
        self._value_terms = {problem.n + k: entry for k, entry in levels.value_terms.items()}
        self._no_rows = self._derived = _Rows((None,) * (1 + count))
        self._cuts: dict[Source, _Row | None] = {}
        self._linking = follower.decisions.columns[: follower.decisions.linking]
        self.rows = np.append(self.rows, [-1] * (1 + count))
        self.exact.set_row(self._value_row, self._value_terms)
        implied_bounds, self._refutation = show_implied_bounds(self.exact)
        self._root_steps: list[Any] = [*implied_bounds]
        if levels.dominated and not self._refutation:
            self._root_steps += self.responses.dominance(self.writer.new_identity(is_at_the_root=True))
        for k, end in levels.dominated.items():
            self.exact.root.tighten(problem.n + k, end, end)
        self._terms_of_parts = [self._value_terms]
        if cuts := relaxation.cuts:
            self._adapted = AdaptedResponses(self.responses, cuts.adaptation)
            self._terms_of_parts[:0] = [
                {k: entry for k, entry in self._value_terms.items() if cuts.part_of[k - problem.n] == part}
                for part in range(cuts.parts)
            ]
        self._endless_gain: ExactResponse | None = None

    @cached_property
    def best(self) -> BestResponses:
        return BestResponses(self.problem, self.follower.factory.another())

    @cached_property
    def _sub_search(self) -> BranchAndCut:
        search = search_with_a_follower(self.model, self.follower, None)
        search.heuristics = []
        return search

    def lemmas(self) -> dict[str, Any]:
        weights = {"y": [number_of(to_fmpq(weight)) for weight in self.follower.levels.weights]}
        packing = self.follower.packing
        return {"follower_weights": weights, **({"packing": packing.lemma} if packing else {})}

    def lemmas_of_the_point(self) -> dict[str, Any]:
        """Some process has made this proof in good time before, so it gets no limit."""
        if (best := self.proof_state.best) is None:
            return {}
        with self.clock.until(math.inf):
            response = self.best.to([int(best.point[k]) for k in self._linking.tolist()])
        assert response is not None
        return {"follower_tree": response.tree}

    def root_nodes(self) -> Iterator[dict[str, Any]]:
        return map(self.writer.node, self._root_steps)

    def offer_incumbent(self) -> None:
        """The best exact point whose integers are the incumbent's, if its response is the follower's best."""
        value, _, integers, *_ = self.proof_state.run.solutions.best
        assert integers is not None
        levels = dict(zip(self.kkt.integers.tolist(), map(int, integers.tolist())))
        best = self.best.to([levels[k] for k in self._linking.tolist()])
        if best is None or best.ray:
            return
        solutions = []
        for held in (levels, self._linking.tolist())[: 2 if value == -math.inf else 1]:
            self.enter(Case(self.kkt.undecided(), {k: (levels[k], levels[k]) for k in held}))
            self._bound_the_value(None, self.responses.of(best.y))
            solutions.append(self.exact_optimum())
        if (point := solutions[0]) and point.status is not LpStatus.INFEASIBLE:
            self.proof_state.offer(point._replace(ray=solutions[-1] and solutions[-1].ray))

    # The rows of responses

    def _state(self) -> LpState:
        return LpState(self.lp.box.copy(), self._derived)

    def _restore(self, state: LpState) -> None:
        self._load(state.rows or self._no_rows)
        super()._restore(state)

    def _load(self, derived: _Rows) -> None:
        if derived.rows is not self._derived.rows:
            self.relaxation.rows.load(tuple(row and row.cut for row in derived.rows[1:]))
            for i, (old, new) in enumerate(zip(self._derived.rows, derived.rows), self._value_row):
                if old is not new and new is not None:
                    self.rows[i] = new.identity
                    on_x = {k: -slope for k, slope in new.response.value_slopes.items() if slope}
                    self.exact.set_row(i, self._terms_of_parts[new.cut.source.part if new.cut else -1] | on_x)
        self._derived = derived

    def _stated(self, slot: int, row: _Row, premises: np.ndarray) -> _Row:
        """With an identity, and with the inference that gives its row an upper side."""
        identity, n = self.writer.new_identity(), self.problem.n
        places = np.array([self._size + self.relaxation.value_row + slot])
        self._inferences.append(
            Inference(places, premises, lambda _: row.response.step(identity, n, range(self.lp.width)))
        )
        return row._replace(identity=identity)

    def _bound_the_value(self, source: Response | None, response: ExactResponse | None) -> bool:
        """By a response that no plan of the box blocks. False unless that is an improvement."""
        old, *cuts = self._derived.rows
        if response is None or (old and response.value >= old.response.value):
            return False
        row = self._stated(0, _Row(source, response, None), np.append(self._linking, self._linking + self._size))
        self._load(self._derived._replace(rows=(row, *cuts)))
        self.lp.upper[self.relaxation.value_row] = to_float(response.value) / self.follower.value_unit
        self.lp.touch()
        return True

    def _take_rows(self, logged: Round) -> None:
        first, *rows = self._derived.rows
        has_changed = False
        for slot, (row, cut) in enumerate(zip(rows, logged.cuts)):
            if (row and row.source) != (cut and cut.source):
                exact = cut and self._exact_cut(cut.source)
                rows[slot] = exact and self._stated(1 + slot, exact, self._linking[:0])
                has_changed = True
        if has_changed:
            self._load(self._derived._replace(rows=(first, *rows)))
        if logged.response and not (first and first.source is logged.response):
            self._bound_the_value(logged.response, self.responses.within(logged.response, self.relaxation.box))

    def _exact_cut(self, source: Source) -> _Row | None:
        if source not in self._cuts:
            if len(self._cuts) == _MOST_CUTS_KEPT:
                self._cuts.clear()
            self._cuts[source] = None
            cuts = self.relaxation.cuts
            if cuts and (response := self._adapted.of(source.response, cuts.part_of == source.part)):
                # Its floats come from its exact numbers, so that the margins for their error hold.
                slopes = np.array([to_float(response.value_slopes.get(k, fmpq())) for k in self._linking.tolist()])
                self._cuts[source] = _Row(source, response, cuts.cut_of(slopes, to_float(response.value), source))
        return self._cuts[source]

    def exact_box(self) -> Box:
        box = super().exact_box()
        for variable, row in enumerate(self._derived.rows, self.relaxation.value_row):
            box.upper[variable] = row and row.response.value
        return box

    # Leaves that their rounds do not close

    def _replay(self, node: Leaf | Branching) -> Closed | Branching:
        nothing = np.zeros(self.lp.box.size, dtype=bool)
        if self._refutation:
            return self._leaf(self._refutation, None, "no point", nothing)
        if self.follower.gains_without_end and not self._endless_gain:
            self._endless_gain = self.responses.endless_gain()
        if self._endless_gain:
            identity = self.writer.new_identity()
            leaf = self._closed(Weights([identity], [-1]), None, "no best response")
            return Closed((self._endless_gain.step(identity, self.problem.n, []), leaf.steps), nothing)
        return (isinstance(node, Leaf) and self._by_packing()) or super()._replay(node)

    def _by_packing(self) -> Closed | None:
        packing, aim = self.follower.packing, self._aim(self.proof_state.target)
        if packing is None or aim is None or (self.lp.lower > self.lp.upper).any():
            return None
        profit = packing.least_profit(self.relaxation.box)
        if profit is None or profit * packing.unit < aim.needed:
            return None
        identity = self.writer.new_identity()
        leaf = self._leaf(Weights([identity], [-1]), profit * packing.unit, "packing", self._integer_places)
        return leaf._replace(steps=(PackingStep(identity), leaf.steps))

    def _go_on(self) -> Closed | Branching:
        """An open subtree of a bracket has no log, and needs its cuts found. So a sub-search gives it one."""
        if self._low_value is None or self._derived.is_searched or not self._may_search:
            return super()._go_on()
        self._derived = self._derived._replace(is_searched=True)
        search, integers = self._sub_search, self.milp.integers
        ends = dict(zip(integers.tolist(), map(tuple, self.lp.box[:, integers].T.tolist())))
        log = SearchLog(True, search.run.tuning)
        try:
            subtree = Subtree(-math.inf, self.kkt.undecided(), ends, 0, search.first_basis)
            search.solve_subtree(subtree, self.proof_state.goal, math.inf, log)
        except LpFailure:
            return super()._go_on()
        if log.is_too_large:
            raise LimitReached(TOO_LARGE)
        return self._replay(log.as_one_node())

    def _take(self, solution: ExactSolution) -> Closed | Branching:
        if found := halve_the_widest(self.milp.domain):
            return self._split(*found)
        best = self.best.to([int(solution.point[k]) for k in self._linking.tolist()])
        assert best is not None  # the solution's own y is a response
        if best.ray:
            self._endless_gain = self.responses.endless_gain()
        if best.ray or self._bound_the_value(None, self.responses.of(best.y)):
            return self._replay(Leaf(self.lp.basis.copy()))
        return super()._take(solution)
