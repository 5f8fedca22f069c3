"""The loops of `pairs.py`, compiled: try both children from the node's own factors, and put the LP back."""

import math
from typing import Any

from ...lp.basis import AT_LOWER, AT_UPPER, BASIC
from ...lp.cache import compiled_copies
from ...lp.sparse.factor import MAX_ETAS
from ...lp.sparse.jit import entry, inner
from ...lp.sparse.simplex import CUT_OFF, DOUBT, INFEASIBLE, dual
from ...lp.sparse.solves import undo
from ...lp.sparse.state import LOWER, RAY, REDUCED, UPPER, VALUE, WEIGHT, WORK, State, settle, tighten
from ...lp.tolerances import WRONG_SIGN
from . import pairs as loops
from . import reliability
from .pairs import VIOLATED, Pairs, Probes

# Pivots in one trial.
_MOST_PIVOTS = 30


@inner
def is_held(lp: State, pairs: Pairs, pair: int, side: int) -> bool:
    """The LP's bounds keep this member at zero."""
    j, origin = pairs.member[pair, side], pairs.origin[pair, side]
    return bool(lp.lines[UPPER, j] <= origin if pairs.direction[pair, side] > 0 else lp.lines[LOWER, j] >= origin)


@entry
def mark_violated(lp: State, pairs: Pairs, probes: Probes, along_ray: bool, zero: float) -> int:
    members, count = probes.members, 0
    for pair in range(len(members)):
        for side in range(2):
            j = pairs.member[pair, side]
            value = lp.lines[VALUE, j] + (lp.lines[RAY, j] if along_ray else 0.0)
            members[pair, side] = pairs.direction[pair, side] * (value - pairs.origin[pair, side])
        if min(members[pair, 0], members[pair, 1]) > zero and not (
            is_held(lp, pairs, pair, 0) or is_held(lp, pairs, pair, 1)
        ):
            probes.costs.score[pair] = 0.0
            count += 1
        else:
            probes.costs.score[pair] = -1.0
    probes.counts[VIOLATED] = count
    return count


@inner
def _copy(source: Any, target: Any) -> None:
    for k in range(len(target)):
        target[k] = source[k]


@inner
def _begin_trials(lp: State, probes: Probes) -> float:
    for line in range(WEIGHT + 1):
        _copy(lp.lines[line], probes.lines[line])
    _copy(lp.status, probes.status)
    return float(lp.objective[0])


@inner
def _try_child(lp: State, pairs: Pairs, probes: Probes, pair: int, side: int, cutoff: float) -> tuple[bool, float]:
    j = pairs.member[pair, side]
    etas = lp.etas.size[0]
    before = lp.objective[0]
    lower = lp.lines[LOWER, j]
    upper = lp.lines[UPPER, j]
    outcome = INFEASIBLE
    if tighten(lp, j, pairs.direction[pair, side] > 0, pairs.origin[pair, side]):
        outcome = dual(lp, cutoff, min(etas + _MOST_PIVOTS, MAX_ETAS))
    if outcome == CUT_OFF and (settle(lp) > WRONG_SIGN or lp.objective[0] < cutoff):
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
    lp.lines[LOWER, j] = lower
    lp.lines[UPPER, j] = upper
    lp.objective[0] = before
    lp.facts[WORK] += len(lp.status) // 2
    return outcome in (CUT_OFF, INFEASIBLE), bound


_stand_ins = {loops.begin_trials: _begin_trials, loops.try_child: _try_child}
choose_pair = entry(compiled_copies((reliability, loops), inner, _stand_ins)[loops.choose_pair].py_func)
