"""Reliability branching on pairs, for the sparse search.

The rule runs as plain Python over HiGHS, and `probing.py` compiles it over the sparse simplex method. It reaches the LP
only through `begin_trials` and `try_child`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...lp.basis import Basis
from ...lp.highs_node import HighsLp
from ...lp.status import LpFailure, LpStatus
from ...model.values import Indices, Vector
from ...relaxation.kkt import Kkt

# The entries of `Probes.counts`.
CANDIDATES, TRIED, CLOSED_SIDE = range(3)
# Trials after which a pseudo-cost is trusted, and candidates in a row that may fail to beat the best.
_RELIABLE, _LOOKAHEAD = 2, 4
# Values, reduced costs and pricing weights.
_LINES_OF_A_NODE = 3


class Probes(NamedTuple):
    gain: Vector  # (pair, side): the summed gains for each unit of the member; the last row is over all pairs
    trials: Vector  # (pair, side): how many gains that sum has
    members: Vector  # (pair, side) at the node
    candidates: Indices  # the violated pairs
    score: Vector  # by candidate
    counts: Indices  # by CANDIDATES to CLOSED_SIDE
    # Of the chosen pair, by side
    bound: Vector
    basis: Basis  # of a child that closed
    # The node, while compiled code tries a child
    lines: Vector
    status: Basis


def new_probes(kkt: Kkt) -> Probes:
    pairs, size = kkt.pairs, len(kkt.lower)
    return Probes(
        gain=np.zeros((pairs + 1, 2)),
        trials=np.zeros((pairs + 1, 2)),
        members=np.zeros((pairs, 2)),
        candidates=np.zeros(pairs, dtype=np.int64),
        score=np.zeros(pairs),
        counts=np.zeros(3, dtype=np.int64),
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


class Implied(NamedTuple):
    """What `propagation.py` keeps from node to node."""

    box: Vector  # (lower or upper, variable)
    queue: Indices  # a ring of rows
    is_queued: Indices  # by row
    ends: Indices  # where the ring begins and ends, and the number of decisions
    decisions: Indices  # the members that were found to be zero, as 2·pair + side, in order


def new_implied(kkt: Kkt) -> Implied:
    height = kkt.matrix.shape[0]
    box = np.repeat([[-np.inf], [np.inf]], len(kkt.lower), axis=1)
    return Implied(box, *(np.zeros(size, dtype=np.int64) for size in (height + 1, height, 3, 2 * kkt.pairs + 1)))


def list_violated(lp: HighsLp, pairs: Pairs, probes: Probes, along_ray: bool, zero: float) -> int:
    """A point and a ray share a pattern exactly when their sum is complementary."""
    values = lp.values + lp.ray if along_ray else lp.values
    probes.members[:] = pairs.direction * (values[pairs.member] - pairs.origin)
    ends = np.where(pairs.direction > 0, lp.upper[pairs.member], lp.lower[pairs.member])
    is_held = pairs.direction * (ends - pairs.origin) <= 0
    violated = np.flatnonzero((probes.members.min(axis=1) > zero) & ~is_held.any(axis=1))
    probes.candidates[: len(violated)] = violated
    probes.counts[CANDIDATES] = len(violated)
    return len(violated)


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


def learn(probes: Probes, pair: int, side: int, gain: float) -> None:
    if gain < math.inf:
        for row in (pair, len(probes.members)):
            probes.gain[row, side] += gain / probes.members[pair, side]
            probes.trials[row, side] += 1


def expected_gain(probes: Probes, pair: int, side: int) -> float:
    source = pair if probes.trials[pair, side] else len(probes.members)
    rate = probes.gain[source, side] / probes.trials[source, side] if probes.trials[source, side] else 1.0
    return float(rate * probes.members[pair, side])


def choose_pair(lp: Any, pairs: Pairs, probes: Probes, cutoff: float, least: float) -> tuple[int, float]:
    """The best violated pair at a solved node, and its score: the product of its gains, each raised by `least`.

    A pair of which one child closes is taken at once.
    """
    count, score = probes.counts[CANDIDATES], probes.score
    before = begin_trials(lp, probes)
    for c in range(count):
        score[c] = (expected_gain(probes, probes.candidates[c], 0) + least) * (
            expected_gain(probes, probes.candidates[c], 1) + least
        )
    best_pair, best_score, failures = -1, -1.0, 0
    for _ in range(count):
        c = 0
        for other in range(count):
            if score[other] > score[c]:
                c = other
        pair, expected, score[c] = probes.candidates[c], score[c], -1.0
        if min(probes.trials[pair, 0], probes.trials[pair, 1]) >= _RELIABLE and expected <= best_score:
            failures += 1
        else:
            # The side that is likelier to close goes first, since the other is then not needed.
            first = 0 if expected_gain(probes, pair, 0) >= expected_gain(probes, pair, 1) else 1
            bounds, product = (before, before), 1.0
            for side in (first, 1 - first):
                is_closed, bound = try_child(lp, pairs, probes, pair, side, cutoff)
                probes.counts[TRIED] += 1
                gain = max(min(bound, cutoff) - before, 0.0)
                learn(probes, pair, side, gain)
                if is_closed:
                    probes.counts[CLOSED_SIDE] = side
                    probes.bound[side], probes.bound[1 - side] = bound, before
                    return pair, math.inf
                bounds = (bounds[0], bound) if side else (bound, bounds[1])
                product *= gain + least
            failures = 0 if product > best_score else failures + 1
            if product > best_score:
                best_pair, best_score = pair, product
                probes.bound[0], probes.bound[1] = bounds
        if failures >= _LOOKAHEAD:
            break
    return best_pair, best_score
