"""What it costs at most to ease a bound of a follower whose rows are a network, wherever it has a response at all.

Each variable, y or a row's activity, is an arc, and a missing end is the root. A flow that breaks a bound differs from
a feasible one by cycles, and one of those eases that bound. The rest of that cycle is a path, which costs no more than
the dearest one does. It may also go on by arcs that have no capacity, as soon as that is cheaper.
"""

import math

import numpy as np

from ...model import values
from ...model.problem import Problem
from ...model.values import Flags, Vector
from ..strengthen.networks import components
from .follower import FollowerLp

_MOST_ROUNDS = 40
# A price of more than this many times the largest cost gives a bound too weak to be worth its LP.
_DEAREST = 8.0


class FlowNetwork:
    """Arc v raises variable v of the follower's LP, and arc size + v lowers it. Units are the problem's."""

    def __init__(self, problem: Problem, follower: FollowerLp, cost: Vector, is_negated: Flags) -> None:
        self.follower = follower
        self.is_negated = is_negated
        rows, columns, entries = values.triplets(problem.B[follower.rows])
        root = len(follower.rows)
        ends = np.full((2, follower.size), root)
        ends[((entries > 0) != is_negated[rows]) * 1, columns] = rows
        ends[is_negated * 1, follower.width + np.arange(root)] = np.arange(root)
        self.tail, self.head = np.append(ends[0], ends[1]), np.append(ends[1], ends[0])
        self.cost = np.outer([1, -1], np.pad(cost, (0, root))).ravel()
        self.nodes = root + 1
        self._is_free = np.isinf(np.append(follower.upper, follower.lower))
        fixed = follower.sides.end[problem.is_equality[follower.sides.row]]
        self._is_open = ~np.isin(np.arange(2 * follower.size), fixed)

    @classmethod
    def of(cls, problem: Problem, follower: FollowerLp, cost: Vector) -> "FlowNetwork | None":
        matrix = problem.B[follower.rows].tocsc()
        counts, height = np.diff(matrix.indptr), len(follower.rows)
        if (np.abs(matrix.data) != 1).any() or counts.max(initial=0) > 2:
            return None
        # Each row is here twice, as it is and negated. An arc joins the copies where its entries differ in sign.
        first = matrix.indptr[:-1][counts == 2]
        tail, head = matrix.indices[first], matrix.indices[first + 1]
        crossed = height * (matrix.data[first] == matrix.data[first + 1])
        parts = components(
            np.append(tail, tail + height), np.append(head + crossed, head + height - crossed), 2 * height
        )
        plain, negated = parts.reshape(2, height)
        return None if (plain == negated).any() else cls(problem, follower, cost, plain > negated)

    def price(self, end: int) -> float:
        """Of one unit, with few digits. It is infinite where no useful one is found."""
        start, target = self.head[end], self.tail[end]
        cap = np.full(self.nodes, np.abs(self.cost).sum() / 2)
        cheapest = self._paths(target, self._is_free, np.minimum, np.full(self.nodes, np.inf))
        if cheapest is None:
            return math.inf
        dearest = self._paths(target, self._is_open & (self.head != start), np.maximum, np.minimum(cap, cheapest))
        largest = float(np.abs(self.cost).max())
        price = math.inf if dearest is None else max(float(self.cost[end] + dearest[start]), 0.0)
        return float(f"{price + 1e-4 * largest:.7g}") if price <= _DEAREST * largest else math.inf

    def _paths(self, target: int, arcs: Flags, better: np.ufunc, most: Vector) -> Vector | None:
        """From each node to the target, by rounds of Bellman and Ford. None if those do not settle."""
        arcs = arcs & (self.tail != target)
        tail, head = self.tail[arcs], self.head[arcs]
        cost = self.cost[arcs]
        lengths = np.full(self.nodes, np.inf if better is np.minimum else -np.inf)
        lengths[target] = 0.0
        for _ in range(_MOST_ROUNDS):
            longer = lengths.copy()
            better.at(longer, tail, cost + lengths[head])
            longer = np.minimum(longer, most)
            if (longer == lengths).all():
                return lengths
            lengths = longer
        return None
