"""Reliability branching on pairs: try both children from the node's own factors, and put the LP back."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...lp.highs import AT_LOWER, AT_UPPER, BASIC, Basis
from ...lp.sparse.factor import MAX_ETAS
from ...lp.sparse.jit import entry, inner
from ...lp.sparse.simplex import CLEARLY_WRONG_SIGN, CUT_OFF, DOUBT, INFEASIBLE, dual
from ...lp.sparse.solves import undo
from ...lp.sparse.state import LOWER, RAY, REDUCED, UPPER, VALUE, WEIGHT, WORK, State, hold, settle
from ...model.values import Indices, Vector
from ...relaxation.kkt import Kkt
from ..propagation import Pairs, is_held

# The entries of `Probes.counts`.
CANDIDATES, TRIED = range(2)
# Trials after which a pseudo-cost is trusted, candidates in a row that may fail to beat the best, and pivots a trial.
_RELIABLE, _LOOKAHEAD, _MOST_PIVOTS = 2, 4, 30


class Probes(NamedTuple):
    gain: Vector  # (pair, side): the summed gains for each unit of the member; the last row is over all pairs
    trials: Vector  # (pair, side): how many gains that sum has
    members: Vector  # (pair, side) at the node
    candidates: Indices  # the violated pairs
    score: Vector  # by candidate
    counts: Indices  # by CANDIDATES and TRIED
    # Of the chosen pair, by side
    bound: Vector
    outcome: Indices
    basis: Basis  # of a child that closed
    # The node, while a child is tried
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
        counts=np.zeros(2, dtype=np.int64),
        bound=np.zeros(2),
        outcome=np.zeros(2, dtype=np.int64),
        basis=np.zeros(size, dtype=np.int8),
        lines=np.zeros((WEIGHT + 1, size)),
        status=np.zeros(size, dtype=np.int8),
    )


@entry
def list_violated(lp: State, pairs: Pairs, probes: Probes, along_ray: bool, zero: float) -> int:
    """A point and a ray share a pattern exactly when their sum is complementary."""
    members, count = probes.members, 0
    for pair in range(len(members)):
        for side in range(2):
            j = pairs.member[pair, side]
            value = lp.lines[VALUE, j] + (lp.lines[RAY, j] if along_ray else 0.0)
            members[pair, side] = pairs.direction[pair, side] * (value - pairs.origin[pair, side])
        if min(members[pair, 0], members[pair, 1]) > zero and not (
            is_held(lp, pairs, pair, 0) or is_held(lp, pairs, pair, 1)
        ):
            probes.candidates[count] = pair
            count += 1
    probes.counts[CANDIDATES] = count
    return count


@inner
def _copy(source: Any, target: Any) -> None:
    for k in range(len(target)):
        target[k] = source[k]


@inner
def _try(lp: State, pairs: Pairs, probes: Probes, pair: int, side: int, cutoff: float) -> tuple[int, float]:
    j, etas, before = pairs.member[pair, side], lp.etas.size[0], lp.objective[0]
    lower, upper, outcome = lp.lines[LOWER, j], lp.lines[UPPER, j], INFEASIBLE
    if hold(lp, j, pairs.direction[pair, side] > 0, pairs.origin[pair, side]):
        outcome = dual(lp, cutoff, min(etas + _MOST_PIVOTS, MAX_ETAS))
    if outcome == CUT_OFF and (settle(lp) > CLEARLY_WRONG_SIGN or lp.objective[0] < cutoff):
        outcome = DOUBT
    bound = before if outcome == DOUBT else math.inf if outcome == INFEASIBLE else lp.objective[0]
    if outcome in (CUT_OFF, INFEASIBLE):
        for k in range(len(lp.status)):
            is_fixed = lp.status[k] != BASIC and lp.lines[LOWER, k] == lp.lines[UPPER, k]
            probes.basis[k] = lp.status[k] if not is_fixed else AT_UPPER if lp.lines[REDUCED, k] < 0 else AT_LOWER
    undo(lp.factor, lp.etas, etas)
    for line in range(WEIGHT + 1):
        _copy(probes.lines[line], lp.lines[line])
    _copy(probes.status, lp.status)
    for w in range(len(lp.suspects)):
        lp.suspects[w] = 0
    lp.lines[LOWER, j], lp.lines[UPPER, j], lp.objective[0] = lower, upper, before
    lp.facts[WORK] += len(lp.status) // 2
    probes.counts[TRIED] += 1
    return outcome, bound


@inner
def _learn(probes: Probes, pair: int, side: int, gain: float) -> None:
    if gain < math.inf:
        for row in (pair, len(probes.members)):
            probes.gain[row, side] += gain / probes.members[pair, side]
            probes.trials[row, side] += 1


@inner
def _expected(probes: Probes, pair: int, side: int) -> float:
    source = pair if probes.trials[pair, side] else len(probes.members)
    rate = probes.gain[source, side] / probes.trials[source, side] if probes.trials[source, side] else 1.0
    return float(rate * probes.members[pair, side])


@entry
def choose_pair(lp: State, pairs: Pairs, probes: Probes, cutoff: float, least: float) -> tuple[int, float]:
    """The best violated pair at a solved node, and its score: the product of its gains, each raised by `least`.

    A pair of which one child closes is taken at once.
    """
    count, score, before = probes.counts[CANDIDATES], probes.score, lp.objective[0]
    for c in range(count):
        score[c] = (_expected(probes, probes.candidates[c], 0) + least) * (
            _expected(probes, probes.candidates[c], 1) + least
        )
    for line in range(WEIGHT + 1):
        _copy(lp.lines[line], probes.lines[line])
    _copy(lp.status, probes.status)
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
            first = 0 if _expected(probes, pair, 0) >= _expected(probes, pair, 1) else 1
            outcomes, bounds, product = (0, 0), (before, before), 1.0
            for side in (first, 1 - first):
                outcome, bound = _try(lp, pairs, probes, pair, side, cutoff)
                gain = max(min(bound, cutoff) - before, 0.0)
                _learn(probes, pair, side, gain)
                if outcome in (CUT_OFF, INFEASIBLE):
                    probes.outcome[side], probes.bound[side] = outcome, bound
                    probes.outcome[1 - side], probes.bound[1 - side] = DOUBT, before
                    return pair, math.inf
                outcomes = (outcomes[0], outcome) if side else (outcome, outcomes[1])
                bounds = (bounds[0], bound) if side else (bound, bounds[1])
                product *= gain + least
            failures = 0 if product > best_score else failures + 1
            if product > best_score:
                best_pair, best_score = pair, product
                probes.outcome[0], probes.outcome[1] = outcomes
                probes.bound[0], probes.bound[1] = bounds
        if failures >= _LOOKAHEAD:
            break
    return best_pair, best_score
