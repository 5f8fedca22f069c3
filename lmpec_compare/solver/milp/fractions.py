"""Reliability branching on the columns of an LP that must be multiples of a step."""

from typing import Any, NamedTuple

import numpy as np

from ...lp.factory import LpFactory
from ...lp.node_lp import NodeLp
from ...lp.tolerances import INTEGRALITY
from ...model.values import Indices, Vector
from ..branching.pairs import Pairs, choose_pair, new_probes
from .arrays import LEAST_GAIN

WORK_OF_A_CALL = 4_000


class Fraction(NamedTuple):
    """One child has the column with this number at most `below` steps, and the other above that."""

    number: int
    below: float
    score: float
    # By child: a bound on its cost, and how far it is from the LP's solution.
    bounds: list[float]
    distances: list[float]


class Fractions:
    def __init__(self, lp: NodeLp, factory: LpFactory, columns: Indices, steps: Vector | None = None) -> None:
        count, none = len(columns), np.zeros(0, dtype=np.int64)
        members = np.ascontiguousarray(np.column_stack([columns, columns]), dtype=np.int64)
        self.lp: Any = lp
        self.factory = factory
        self.columns = columns
        self.steps = np.ones(count) if steps is None else steps
        self.pairs = Pairs(members, np.zeros((count, 2)), np.tile([1.0, -1.0], (count, 1)), none, none)
        self.probes = new_probes(count, len(lp.lower))
        # The compiled loops, if the LP is compiled.
        self.kernel: Any = None
        if factory.is_compiled:
            from . import kernel

            self.kernel = kernel

    def exist(self) -> bool:
        at = self.lp.values[self.columns] / self.steps
        return bool(np.abs(at - at.round()).max(initial=0.0) > INTEGRALITY)

    def choose(self, count: int, cutoff: float) -> Fraction | None:
        """At a solved LP, among the first `count` columns. None if none of those is fractional."""
        lp, probes = self.lp, self.probes
        least = LEAST_GAIN * (abs(lp.value) + 1)
        if self.kernel and lp.has_factors:
            self.factory.other_work += WORK_OF_A_CALL
            k, score = self.kernel.choose_fraction(lp.state, self.pairs, probes, self.steps, count, cutoff, least)
        else:
            k, score = self._choose_in_python(count, cutoff, least)
        if k < 0:
            return None
        below = float(round(self.pairs.origin[k, 0] / self.steps[k]))
        return Fraction(k, below, score, probes.bound.tolist(), probes.members[k].tolist())

    def _choose_in_python(self, count: int, cutoff: float, least: float) -> tuple[int, float]:
        lp, probes = self.lp, self.probes
        at = lp.values[self.columns].clip(*lp.box[:, self.columns]) / self.steps
        levels = np.floor(at)[:, None] + [0.0, 1.0]
        self.pairs.origin[:] = levels * self.steps[:, None]
        probes.members[:] = np.abs(levels - at[:, None])
        distances = probes.members[:count].min(axis=1)
        if distances.max(initial=0.0) <= INTEGRALITY:
            return -1, -1.0
        if self.kernel:
            # HiGHS has rescued this LP, so there are no factors to probe from.
            probes.bound[:] = lp.value
            return int(distances.argmax()), 0.0
        probes.costs.score[:] = -1.0
        probes.costs.score[np.flatnonzero(distances > INTEGRALITY)] = 0.0
        return choose_pair(lp, self.pairs, probes, cutoff, least)
