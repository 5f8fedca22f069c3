"""Reliability branching: try candidates in the order of their pseudo-costs, until those can be trusted.

A caller writes each candidate's expected score, calls `begin_choice`, and tries each candidate that `next_trial` gives.
This file is compiled too, so it allocates nothing after `new_pseudo_costs`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...model.values import Vector

NO_CANDIDATE = -1
# Trials after which a pseudo-cost is trusted, and candidates in a row that may fail to beat the best.
_RELIABLE = 2
_LOOKAHEAD = 4
_GAIN, _TRIALS = range(2)
_BEST_SCORE, _FAILURES = range(2)


class PseudoCosts(NamedTuple):
    # (gain or trials, candidate, side): the summed gains for each unit of distance, and how many the sum has. One more
    # candidate at the end stands for all. The sums of several searches can be added up.
    sums: Vector
    # The choice at hand: the expected score of each candidate that is yet to be tried, or -1; and how it stands.
    score: Vector
    standing: Vector


def new_pseudo_costs(candidates: int) -> PseudoCosts:
    return PseudoCosts(np.zeros((2, candidates + 1, 2)), np.zeros(candidates), np.zeros(2))


def learn(costs: PseudoCosts, candidate: int, side: int, gain: float, distance: float) -> None:
    if gain < math.inf:
        for row in (candidate, len(costs.score)):
            costs.sums[_GAIN, row, side] += gain / distance
            costs.sums[_TRIALS, row, side] += 1


def expected_gain(costs: PseudoCosts, candidate: Any, side: int, distance: Any) -> Any:
    """At the candidate's own rate, or else at that of all, or else at 1. It has no `if`, so it takes arrays too."""
    is_new = costs.sums[_TRIALS, candidate, side] == 0
    row = candidate + is_new * (len(costs.score) - candidate)
    trials = costs.sums[_TRIALS, row, side]
    rate = (costs.sums[_GAIN, row, side] + (trials == 0)) / (trials + (trials == 0))
    return rate * distance


def is_reliable(costs: PseudoCosts, candidate: int) -> bool:
    return bool(min(costs.sums[_TRIALS, candidate, 0], costs.sums[_TRIALS, candidate, 1]) >= _RELIABLE)


def begin_choice(costs: PseudoCosts, to_beat: float) -> None:
    costs.standing[_BEST_SCORE] = to_beat
    costs.standing[_FAILURES] = 0


def next_trial(costs: PseudoCosts) -> int:
    """The best candidate that is left, unless its pseudo-costs can be trusted to say that it loses."""
    while costs.standing[_FAILURES] < _LOOKAHEAD:
        candidate = int(costs.score.argmax())
        expected = costs.score[candidate]
        if expected < 0:
            break
        costs.score[candidate] = -1.0
        if not is_reliable(costs, candidate) or expected > costs.standing[_BEST_SCORE]:
            return candidate
        costs.standing[_FAILURES] += 1
    return NO_CANDIDATE


def note_trial(costs: PseudoCosts, score: float) -> bool:
    """True if this is the best score so far."""
    if score > costs.standing[_BEST_SCORE]:
        begin_choice(costs, score)
        return True
    costs.standing[_FAILURES] += 1
    return False
