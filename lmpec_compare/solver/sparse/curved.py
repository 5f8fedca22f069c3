"""What the sparse search does for a quadratic objective: it moves the tangents, and cuts the factors of products."""

import math

import numpy as np

from ...lp.data import Fixing
from ...lp.node_lp import NodeLp
from ...lp.status import LpStatus
from ...model.values import Vector
from ...relaxation.kkt import Kkt
from ...relaxation.quadratic.columns import QuadraticCost
from ...relaxation.quadratic.parabolas import Parabolas
from ..branching.factors import choose_cut
from ..branching.rule import Proposal, SolvedNode
from ..branching.split_columns import SplitColumns
from ..run import Run

# The share of a node's gap that may be the error of the tangents.
_SHARE_OF_ERROR = 0.1


class CurvedCost:
    """Values are those of the search's LP."""

    def __init__(self, run: Run, kkt: Kkt, split: SplitColumns, quadratic: QuadraticCost, lp: NodeLp) -> None:
        self.run = run
        self.kkt = kkt
        self.split = split
        self.quadratic = quadratic
        self.lp = lp
        self.parabolas = Parabolas(lp, quadratic, kkt.cost)

    def solve(self, cutoff: float) -> LpStatus:
        """Closely enough to branch on."""

        def tolerance(value: float) -> float:
            room = cutoff - value if cutoff < math.inf else abs(value) + 1
            return max(_SHARE_OF_ERROR * room, self._negligible(value))

        return self.parabolas.solve(cutoff, tolerance)

    def _negligible(self, value: float) -> float:
        return max(self.run.working_gap, 1e-12) / 4 * (abs(self.kkt.f(value)) + 1) / self.kkt.cost_unit

    @property
    def _error_of_products(self) -> float:
        return float(self.quadratic.product_errors(self.lp.values).sum())

    def refine(self, value: float) -> bool:
        """At a feasible point. True if the tangents have moved, so that the LP must be solved again."""
        return self.parabolas.refine(max(self._negligible(value), _SHARE_OF_ERROR * self._error_of_products))

    def true_cost(self, value: float) -> float:
        """Of the LP's solution."""
        return value + self.parabolas.error + self._error_of_products

    def cost_of_a_descent(self, pattern: Fixing) -> float:
        """From the LP's solution, where envelopes lack bounds and its value says nothing. -inf if it finds a ray."""
        run, variables = self.run, self.lp.values
        near, integer_values = self.quadratic.coordinates(variables), np.round(variables[self.kkt.integers])
        if (found := run.solve_pattern(run.kkt, pattern, integer_values, near=near)) is None:
            return math.inf
        problem = self.kkt.problem
        return -math.inf if found.ray else self.kkt.cost_of(problem.sign * problem.value(*found.point[:2]))

    def cut(self, node: SolvedNode, ray: Vector | None) -> Proposal | None:
        """None if the envelopes are not to blame for the LP's value or its ray. Raises LimitReached if cuts run out."""
        places = self.split.of_the_objective
        if not len(places) or (ray is None and self._error_of_products <= self._negligible(node.value)):
            return None
        chosen = choose_cut(self.kkt.problem, self.quadratic, node.frame[places], self.lp.values, ray)
        if chosen is None:
            return None
        return Proposal(0.0, self.split.children_at(int(places[chosen[0]]), chosen[1], node, self.lp.exported_basis()))
