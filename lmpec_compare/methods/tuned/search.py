"""The one search: reliability branching, short plunges, and best bound between them.

Python runs this file as it stands over HiGHS, and Numba compiles it over the kernel, so it keeps to loops over arrays.
"""

import math
from typing import Any

from ...kkt import UNDECIDED
from .nodes import CUT_OFF, DOUBT, INFEASIBLE, OPEN, export_basis, keep, load, read_members, solve_child
from .tree import (
    CUTOFF,
    DIVING,
    GAP,
    IDS,
    INCUMBENT,
    LIVE,
    LOGGED,
    NODES,
    OFFSET,
    ONE,
    SPARE,
    STORED,
    ZERO,
    Tree,
    close,
    close_stored,
    log,
    pop,
    release,
    store,
    store_live,
    take_slot,
)

# Why `search` returned.
FINISHED, PAUSED, DOUBTFUL = 0, 1, 2

_SLOTS_TO_BRANCH = 4
_LEAST_GAIN = 1e-6
# Trials after which a pseudo-cost is trusted, and candidates in a row that may fail to beat the best.
_RELIABLE = 2
_LOOKAHEAD = 4
# How far from the best bound towards the cutoff a live node may be.
_PLUNGE_SHARE = 0.5


def search(tree: Tree, lp: Any, work_limit: int, node_limit: int) -> int:
    """Go on until the tree is closed or a limit is met. DOUBTFUL leaves the node in doubt on top of the heap."""
    counts, reals = tree.counts, tree.reals
    while reals[INCUMBENT] > -math.inf and (counts[LIVE] or counts[STORED]):
        if lp.work[0] >= work_limit or counts[NODES] >= node_limit or 0 < len(tree.log) < counts[LOGGED] + 4:
            return PAUSED
        top = tree.stack[max(counts[LIVE] - 1, 0)]
        if counts[LIVE] == 0:
            if not _revive(tree, lp):
                return DOUBTFUL
        elif lp.value[top] >= reals[CUTOFF]:
            counts[LIVE] -= 1
            close(tree, lp, top, False)
        elif counts[SPARE] < _SLOTS_TO_BRANCH or (counts[DIVING] == 0 and _can_wait(tree, lp, top, math.inf)):
            store_live(tree, lp)
        else:
            _expand(tree, lp, work_limit)
    return FINISHED


def _can_wait(tree: Tree, lp: Any, slot: int, best: float) -> bool:
    """A dive runs to its end. Its siblings stay live only while they are nearly as good as the best open node."""
    if tree.counts[STORED]:
        best = min(best, tree.bound[tree.heap[0]])
    for position in range(tree.counts[LIVE]):
        best = min(best, lp.value[tree.stack[position]])
    if best > -math.inf and tree.reals[CUTOFF] < math.inf:
        best += _PLUNGE_SHARE * (tree.reals[CUTOFF] - best)
    return bool(lp.value[slot] > best)


def _revive(tree: Tree, lp: Any) -> bool:
    """Load the first stored node, or close it."""
    node, cutoff = tree.heap[0], tree.reals[CUTOFF]
    if tree.bound[node] >= cutoff:
        close_stored(tree)
        return True
    slot = take_slot(tree)
    status = load(lp, slot, tree.fixing[node], tree.basis[node], cutoff)
    if status == DOUBT:
        release(tree, slot)
        return False
    tree.slot_id[slot] = tree.node_id[node]
    pop(tree)
    if status == OPEN:
        _go_live(tree, slot)
    else:
        close(tree, lp, slot, status == INFEASIBLE)
    return True


def _go_live(tree: Tree, slot: int) -> None:
    tree.stack[tree.counts[LIVE]] = slot
    tree.counts[LIVE] += 1
    tree.counts[DIVING] = 1


def _expand(tree: Tree, lp: Any, work_limit: int) -> None:
    """Branch the top live node, or take it as the incumbent. It stays live until its children are in place."""
    counts = tree.counts
    slot = tree.stack[counts[LIVE] - 1]
    if not _score_pairs(tree, lp, slot):
        _take_incumbent(tree, lp, slot)
        counts[LIVE] -= 1
        counts[DIVING] = 0
        close(tree, lp, slot, False)
        return
    pair, children, statuses = _choose_pair(tree, lp, slot, work_limit)
    counts[LIVE] -= 1
    counts[NODES] += 1
    counts[DIVING] = 0
    log(tree, tree.slot_id[slot], pair, counts[IDS])
    worse = 1 if lp.value[children[1]] >= lp.value[children[0]] else 0
    for side in (worse, 1 - worse):
        child, status = children[side], statuses[side]
        tree.slot_id[child] = counts[IDS] + side
        if (
            status == OPEN
            and side == worse
            and statuses[1 - side] == OPEN
            and _can_wait(tree, lp, child, lp.value[slot])
        ):
            store(tree, lp, child, child)
        elif status == OPEN and keep(lp, child):
            _go_live(tree, child)
        elif status in (OPEN, DOUBT):
            store(tree, lp, child, slot)
        else:
            close(tree, lp, child, status == INFEASIBLE)
    counts[IDS] += 2
    release(tree, slot)


def _take_incumbent(tree: Tree, lp: Any, slot: int) -> None:
    reals, value = tree.reals, lp.value[slot]
    reals[INCUMBENT] = reals[CUTOFF] = value
    if value > -math.inf:
        reals[CUTOFF] -= reals[GAP] * (abs(value + reals[OFFSET]) + reals[ONE])
    for pair in range(len(tree.pattern)):
        nearest = 0 if tree.members[pair, 0] <= tree.members[pair, 1] else 1
        tree.pattern[pair] = nearest if lp.fixing[slot, pair] == UNDECIDED else lp.fixing[slot, pair]
    export_basis(lp, slot, tree.best_basis)


def _score_pairs(tree: Tree, lp: Any, slot: int) -> bool:
    """Score each violated pair by its pseudo-costs and the others by -1. False if none is violated."""
    members, pairs, violated = tree.members, len(tree.score), False
    read_members(lp, slot, members)
    for pair in range(pairs):
        tree.score[pair] = -1.0
        if lp.fixing[slot, pair] == UNDECIDED and min(members[pair, 0], members[pair, 1]) > tree.reals[ZERO]:
            score, violated = 1.0, True
            for side in range(2):
                # The last row holds the mean over all pairs, for those not yet tried.
                source = pair if tree.trials[pair, side] else pairs
                rate = tree.gain[source, side] / tree.trials[source, side] if tree.trials[source, side] else 1.0
                score *= max(rate * members[pair, side], _LEAST_GAIN)
            tree.score[pair] = score
    return violated


def _choose_pair(tree: Tree, lp: Any, slot: int, work_limit: int) -> tuple[int, tuple[int, int], tuple[int, int]]:
    """Try pairs in order of score by solving both children, and keep the best pair's children."""
    cutoff, pairs = tree.reals[CUTOFF], len(tree.score)
    best_pair, best_score, best_statuses = -1, -1.0, (OPEN, OPEN)
    best, trial = (take_slot(tree), take_slot(tree)), (take_slot(tree), take_slot(tree))
    failures = 0
    while failures < _LOOKAHEAD and (best_pair < 0 or lp.work[0] < work_limit + lp.work[1]):
        pair = 0
        for other in range(pairs):
            if tree.score[other] > tree.score[pair]:
                pair = other
        expected, tree.score[pair] = tree.score[pair], -1.0
        if expected < 0:
            break
        is_reliable = min(tree.trials[pair, 0], tree.trials[pair, 1]) >= _RELIABLE
        if is_reliable and expected <= best_score:
            failures += 1
            continue
        statuses = solve_child(lp, slot, trial[0], pair, 0, cutoff), solve_child(lp, slot, trial[1], pair, 1, cutoff)
        score, closes = 1.0, False
        for side in range(2):
            score *= _learn(tree, lp, slot, trial[side], pair, side, statuses[side])
            # Probing: with one child closed, the pair is fixed and the tree grows no wider.
            closes |= statuses[side] in (INFEASIBLE, CUT_OFF)
        if closes or score > best_score:
            best_pair, best_score, best_statuses, failures = pair, score, statuses, 0
            best, trial = trial, best
        else:
            failures += 1
        if closes:
            break
    release(tree, trial[0])
    release(tree, trial[1])
    return best_pair, best, best_statuses


def _learn(tree: Tree, lp: Any, parent: int, child: int, pair: int, side: int, status: int) -> float:
    """Give a child's gain over its parent, and add it to the pseudo-costs."""
    if status == DOUBT or lp.value[child] == -math.inf:
        return _LEAST_GAIN
    if lp.value[parent] == -math.inf:
        return 1.0
    reached = tree.reals[CUTOFF] if status == INFEASIBLE else lp.value[child]
    gain: float = max(reached - lp.value[parent], _LEAST_GAIN)
    if gain < math.inf:
        for row in (pair, len(tree.score)):
            tree.gain[row, side] += gain / tree.members[pair, side]
            tree.trials[row, side] += 1
    return gain
