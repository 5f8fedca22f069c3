"""The loops over pairs of `handlers/complementarity.py`, and their arrays.

They run as plain Python over HiGHS, and `probing.py` compiles the choice over the sparse simplex method. That reaches
the LP only through `begin_trials` and `try_child`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...lp.basis import Basis
from ...lp.highs_node import HighsLp
from ...lp.status import LpFailure, LpStatus
from ...model.values import Indices, Vector
from ...relaxation.kkt import Kkt
from .reliability import (
    NO_CANDIDATE,
    PseudoCosts,
    begin_choice,
    expected_gain,
    learn,
    new_pseudo_costs,
    next_trial,
    note_trial,
)

# The entries of `Probes.counts`: the violated pairs, and the children that the last choice tried.
VIOLATED, TRIED = range(2)
# Values, reduced costs and pricing weights.
_LINES_OF_A_NODE = 3


class Probes(NamedTuple):
    costs: PseudoCosts
    members: Vector  # (pair, side) at the node
    counts: Indices  # by VIOLATED and TRIED
    # Of the chosen pair, by side
    bound: Vector
    basis: Basis  # of a child that closed
    # The node, while compiled code tries a child
    lines: Vector
    status: Basis


def new_probes(pairs: int, size: int) -> Probes:
    """For an LP with this many variables."""
    return Probes(
        costs=new_pseudo_costs(pairs),
        members=np.zeros((pairs, 2)),
        counts=np.zeros(2, dtype=np.int64),
        bound=np.zeros(2),
        basis=np.zeros(size, dtype=np.int8),
        lines=np.zeros((_LINES_OF_A_NODE, size)),
        status=np.zeros(size, dtype=np.int8),
    )


class Pairs(NamedTuple):
    """As in `Kkt`, and for each variable the members that it carries, as 2·pair + side."""

    member: Indices
    origin: Vector
    direction: Vector
    start: Indices
    carried: Indices


def pairs_of(kkt: Kkt) -> Pairs:
    order = np.argsort(kkt.member.ravel(), kind="stable")
    start = kkt.member.ravel()[order].searchsorted(np.arange(len(kkt.lower) + 1))
    member = np.ascontiguousarray(kkt.member, dtype=np.int64)
    origin, direction = np.ascontiguousarray(kkt.origin), np.ascontiguousarray(kkt.direction)
    return Pairs(member, origin, direction, start.astype(np.int64), order.astype(np.int64))


def mark_violated(lp: HighsLp, pairs: Pairs, probes: Probes, along_ray: bool, zero: float) -> int:
    """Give each violated pair the score 0 and the others -1, and count them.

    A point and a ray share a pattern exactly when their sum is complementary.
    """
    values = lp.values + lp.ray if along_ray else lp.values
    probes.members[:] = pairs.direction * (values[pairs.member] - pairs.origin)
    ends = np.where(pairs.direction > 0, lp.upper[pairs.member], lp.lower[pairs.member])
    is_held = pairs.direction * (ends - pairs.origin) <= 0
    is_violated = (probes.members.min(axis=1) > zero) & ~is_held.any(axis=1)
    probes.costs.score[:] = np.where(is_violated, 0.0, -1.0)
    probes.counts[VIOLATED] = is_violated.sum()
    return int(probes.counts[VIOLATED])


def begin_trials(lp: HighsLp, probes: Probes) -> float:
    """Gives the node's value."""
    return lp.value


def try_child(lp: HighsLp, pairs: Pairs, probes: Probes, pair: int, side: int, cutoff: float) -> tuple[bool, float]:
    """Whether the child closes, and its bound. The LP is left as it was."""
    at = pair, side
    try:
        status, bound, basis = lp.try_bound(pairs.member[at], bool(pairs.direction[at] > 0), pairs.origin[at], cutoff)
    except LpFailure:
        return False, lp.value
    probes.basis[:] = basis
    return status in (LpStatus.CUT_OFF, LpStatus.INFEASIBLE), max(bound, lp.value)


def choose_pair(lp: Any, pairs: Pairs, probes: Probes, cutoff: float, least: float) -> tuple[int, float]:
    """The best violated pair at a solved node, and its score: the product of its gains, each raised by `least`.

    A pair of which one child closes is taken at once.
    """
    costs = probes.costs
    members = probes.members
    before = begin_trials(lp, probes)
    for pair in range(len(members)):
        if costs.score[pair] >= 0:
            down = expected_gain(costs, pair, 0, members[pair, 0])
            up = expected_gain(costs, pair, 1, members[pair, 1])
            costs.score[pair] = (down + least) * (up + least)
    best_pair = NO_CANDIDATE
    best_score = -1.0
    probes.counts[TRIED] = 0
    begin_choice(costs, best_score)
    while True:
        pair = next_trial(costs)
        if pair == NO_CANDIDATE:
            return best_pair, best_score
        # The side that is likelier to close goes first, since the other is then not needed.
        down = expected_gain(costs, pair, 0, members[pair, 0])
        up = expected_gain(costs, pair, 1, members[pair, 1])
        first = 0 if down >= up else 1
        bounds = before, before
        score = 1.0
        for side in (first, 1 - first):
            is_closed, bound = try_child(lp, pairs, probes, pair, side, cutoff)
            probes.counts[TRIED] += 1
            gain = max(min(bound, cutoff) - before, 0.0)
            learn(costs, pair, side, gain, members[pair, side])
            if is_closed:
                probes.bound[side] = bound
                probes.bound[1 - side] = before
                return pair, math.inf
            bounds = (bounds[0], bound) if side else (bound, bounds[1])
            score *= gain + least
        if note_trial(costs, score):
            best_pair = pair
            best_score = score
            probes.bound[0], probes.bound[1] = bounds
