"""A response that is hard to block: one that passes the tightest bounds of a box as little as it can."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...lp.data import LpData, PlainLp
from ...lp.node_lp import NodeLp
from ...lp.status import LpStatus
from ...lp.tolerances import ARITHMETIC, RESPONSE
from ...model import values
from ...model.values import Matrix, Vector
from ...relaxation.bilevel.levels import Levels


def meets_its_rows(matrix: Matrix, variables: Vector) -> bool:
    """The simplex method lets an LP pass that is only just infeasible, by setting a variable to its bound."""
    width = matrix.shape[1]
    residual = np.abs(matrix @ variables[:width] - variables[width:]).max(initial=0.0)
    return bool(residual <= RESPONSE + ARITHMETIC / 10 * np.abs(variables).max())


class ElasticLp:
    """The follower's LP with a row for its value, and a column for the excess at each end that the leader can tighten.

    The cost is the sum of the excesses in the problem's units, so most of them are zero at an optimum.
    """

    def __init__(self, levels: Levels, new_lp: Callable[[LpData], NodeLp]) -> None:
        self.follower = follower = levels.follower
        root = levels.decisions.root
        self.ends = np.flatnonzero(follower.tightest(root) != follower.tightest(levels.decisions.resting(root)))
        self.variables = self.ends % follower.size
        self.signs = np.where(self.ends < follower.size, -1.0, 1.0)
        rows = sparse.vstack([follower.matrix, sparse.csr_array(follower.cost[None])], format="csr")
        height, width = rows.shape[0], follower.width + len(self.ends)
        columns = sparse.hstack([rows, -sparse.identity(height)], format="csc")[:, self.variables]
        excess = sparse.csr_array(columns @ values.diagonal(self.signs))
        self.matrix = values.assemble((height, width), (0, 0, rows), (0, follower.width, excess))
        self.excess = slice(follower.width, width)
        self.own = np.r_[: follower.width, width : width + height - 1]
        cost = np.zeros(width)
        cost[self.excess] = follower.unit[self.variables] / follower.unit[self.variables].max(initial=0.0)
        upper = np.full(width + height, np.inf)
        self.lp = new_lp(PlainLp(self.matrix, cost, -upper, upper))
        self.lp.lower[self.excess] = 0.0

    def solve(self, box: Vector, plan: Vector, most_value: float) -> Vector | None:
        """All of the follower's variables, for a response to the plan with at most this value. None if it has none."""
        follower, lp = self.follower, self.lp
        wide = follower.tightest(plan)
        if (wide[0] > wide[1]).any():
            return None
        tight = wide.copy()
        tight.ravel()[self.ends] = follower.tightest(box).ravel()[self.ends]
        tight = tight.clip(*wide)
        tight[0] = tight.min(axis=0)
        lp.box[:, self.own] = tight
        lp.upper[self.excess] = np.abs(wide.ravel()[self.ends] - tight.ravel()[self.ends])
        lp.upper[-1] = most_value / follower.cost_unit
        lp.touch()
        if lp.solve() is not LpStatus.OPTIMAL or not meets_its_rows(self.matrix, lp.values):
            return None
        moved = np.bincount(self.variables, self.signs * lp.values[self.excess], follower.size)
        return np.asarray(lp.values[self.own] + moved)
