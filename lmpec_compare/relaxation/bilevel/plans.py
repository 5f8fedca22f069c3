"""The decisions of a leader whose follower is an LP once some bounded integers are fixed."""

import math
from typing import NamedTuple

import numpy as np

from ...lp.data import MULTIPLIER, SLACK, UNDECIDED, Fixing
from ...lp.tolerances import INFEASIBILITY, OPTIMALITY
from ...model.values import Matrix, Vector
from ..kkt import Kkt
from .decisions import Decisions
from .follower import FollowerLp


class Plans(NamedTuple):
    """At a plan, the follower's scaled cost is `cost` plus `slopes` times the linking decisions."""

    decisions: Decisions
    follower: FollowerLp
    cost: Vector
    slopes: Matrix
    # The pair of each of the follower's sides, or -1 for a side of an equation.
    pair_of_side: np.ndarray

    def optimal_face(self, plan: Vector, values: Vector, reduced: Vector, pairs: int) -> Fixing:
        """What holds of every best response and its multipliers, given the variables and reduced costs of one."""
        ends = self.follower.sides.end
        levels = self.follower.levels(plan)
        is_loose = np.append(values, -values)[ends] - levels > INFEASIBILITY
        # Two sides that differ by less than the tolerance cannot both be held tight.
        is_highest = levels >= (self.follower.tightest(plan) * [[1.0], [-1.0]]).ravel()[ends]
        is_pressed = is_highest & (np.append(reduced, -reduced)[ends] > 10 * OPTIMALITY)
        fixing = np.full(pairs + 1, UNDECIDED, dtype=np.int8)
        fixing[self.pair_of_side[is_loose]] = MULTIPLIER
        fixing[self.pair_of_side[is_pressed & ~is_loose]] = SLACK
        return fixing[:pairs]


def find_decisions(unscaled: Kkt) -> Decisions | None:
    """`unscaled` is (CP) in the problem's units."""
    problem = unscaled.problem
    if problem.Q.nnz or not (len(unscaled.integers) and unscaled.pairs):
        return None
    seen = np.union1d(problem.A.indices, problem.P.indices).astype(np.int64)
    is_whole = np.isin(seen, unscaled.integers).all()
    if not (len(seen) and is_whole) or (unscaled.lower > unscaled.upper).any():
        return None
    return Decisions(unscaled, seen, []) if math.isfinite((unscaled.upper - unscaled.lower)[seen].sum()) else None


def plans_of(unscaled: Kkt, decisions: Decisions) -> Plans:
    problem = unscaled.problem
    on_x = problem.P[:, decisions.columns[: decisions.linking]]
    largest = np.abs(problem.q) + abs(on_x) @ np.abs(decisions.root[:, : decisions.linking]).max(axis=0)
    follower = FollowerLp(problem, decisions, largest)
    scale = follower.unit[: problem.m] / follower.cost_unit
    pair_of_row = np.full(len(problem.b), -1)
    pair_of_row[unscaled.pair_rows] = np.arange(unscaled.pairs)
    return Plans(
        decisions, follower, scale * problem.q, (on_x * scale[:, None]).tocsr(), pair_of_row[follower.sides.row]
    )
