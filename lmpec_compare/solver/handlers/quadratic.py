"""A quadratic objective: where the LP misjudges the cost of a feasible point, move tangents or split a factor."""

import math

from ...runtime.clock import LimitReached
from ..branching.factors import choose_cut
from ..core.branch_and_cut import BranchAndCut
from ..core.handler import Handler, Proposal
from ..core.tree import Node
from ..sparse.relaxation import SHARE_OF_ERROR
from .complementarity import Complementarity
from .splits import Splits

# At one node. New tangents never end by themselves if what they change is below the LP's tolerances.
_MOST_REFINEMENTS = 10


class QuadraticObjective(Handler):
    def __init__(self, search: BranchAndCut, pairs: Complementarity, splits: Splits) -> None:
        relaxation = pairs.relaxation
        assert relaxation.quadratic is not None
        assert relaxation.parabolas is not None
        self.search = search
        self.relaxation = relaxation
        self.quadratic = relaxation.quadratic
        self.parabolas = relaxation.parabolas
        self.pairs = pairs
        self.splits = splits
        self._refined: Node | None = None
        self._refinements = 0

    def enforce(self, is_violated: bool) -> bool:
        if is_violated:
            return False
        search, value = self.search, self.search.value
        if value > -math.inf:
            if self._refine():
                return True
            self.pairs.take_point(value + self.parabolas.error + self._error_of_products)
        split = self._split() if value < search.cutoff else None
        if value == -math.inf:
            self.pairs.take_point(self._cost_of_a_descent() if split else value)
        if split is None or search.cutoff == -math.inf:
            search.close(self.relaxation.kkt.f(value))
        else:
            search.node.basis = self.relaxation.basis()
            search.follow(self.splits.counted(split))
        return True

    @property
    def _error_of_products(self) -> float:
        return float(self.quadratic.product_errors(self.relaxation.lp.values).sum())

    def _refine(self) -> bool:
        """True if the tangents have moved, so that the LP must be solved again."""
        search = self.search
        self._refinements = self._refinements + 1 if search.node is self._refined else 1
        self._refined = search.node
        tolerance = max(self.relaxation.negligible_error(search.value), SHARE_OF_ERROR * self._error_of_products)
        return self._refinements <= _MOST_REFINEMENTS and self.parabolas.refine(tolerance)

    def _cost_of_a_descent(self) -> float:
        """From the LP's solution, where envelopes lack bounds and its value says nothing. -inf if it finds a ray."""
        run, kkt = self.search.run, self.relaxation.kkt
        values = self.relaxation.lp.values
        near = self.quadratic.coordinates(values)
        if (found := run.solve_pattern(run.kkt, self.pairs.pattern(), values[kkt.integers].round(), near=near)) is None:
            return math.inf
        return -math.inf if found.ray else kkt.cost_of(kkt.problem.sign * kkt.problem.value(*found.point[:2]))

    def _split(self) -> Proposal | None:
        """None if the envelopes are not to blame for the LP's value or ray. Raises LimitReached if splits run out."""
        search, relaxation = self.search, self.relaxation
        lp, places = relaxation.lp, relaxation.split_columns.of_the_objective
        ray = lp.ray if search.value == -math.inf else None
        if not len(places) or (ray is None and self._error_of_products <= relaxation.negligible_error(search.value)):
            return None
        try:
            chosen = choose_cut(relaxation.kkt.problem, self.quadratic, relaxation.frame[places], lp.values, ray)
        except LimitReached:
            # A factor that goes this far may well lead to a ray.
            self.pairs.take_point(self._cost_of_a_descent())
            if search.cutoff > -math.inf:
                raise
            return None
        return chosen and Proposal(0.0, self.splits.children_at(int(places[chosen[0]]), chosen[1]))
