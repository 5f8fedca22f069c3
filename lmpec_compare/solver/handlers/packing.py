"""Interdiction against a knapsack: decide on the items in their order, and bound each node by its table and no LP."""

import math

from ...lp.rational.simplex import to_float
from ...model.values import Vector
from ...relaxation.bilevel.packing import Packing
from ..core.branch_and_cut import BranchAndCut
from ..core.handler import Child, Handler, Proposal
from ..integer.relaxation import IntegerRelaxation


class ItemByItem(Handler):
    def __init__(self, search: BranchAndCut, relaxation: IntegerRelaxation, packing: Packing) -> None:
        self.search = search
        self.relaxation = relaxation
        self.packing = packing
        self._unit = to_float(packing.unit) / relaxation.kkt.cost_unit

    def _bound(self, box: Vector) -> float:
        profit = self.packing.least_profit(box)
        return math.inf if profit is None else profit * self._unit

    def before_lp(self) -> bool:
        packing, box = self.packing, self.relaxation.box
        if (item := packing.fixed_items(box)) == len(packing.decisions):
            return False
        k = int(packing.decisions[item])
        children = []
        for level in (0.0, 1.0):
            box[:, k] = level
            children.append(Child(int(self.relaxation.decisions.columns[k]), not level, level, self._bound(box)))
        self.search.follow(Proposal(0.0, children))
        return True
