"""The dense search: reliability branching, dives up to a horizon, and best bound between them.

Python runs this file as it stands over HiGHS, and Numba compiles it over the kernel, so it keeps to loops over arrays.
"""

import math
from typing import Any

from ...lp.data import UNDECIDED
from ...lp.dense.nodes import (
    CUT_OFF,
    DONE,
    DOUBT,
    INFEASIBLE,
    OPEN,
    OVERTIME,
    export_basis,
    inherit,
    keep,
    load,
    read_members,
    solve_child,
)
from ...lp.tolerances import COMPLEMENTARITY
from ..branching.reliability import NO_CANDIDATE, begin_choice, expected_gain, learn, next_trial, note_trial
from .tree import (
    CUTOFF,
    DIVING,
    FIRST_SPLIT,
    GAINS,
    GAP,
    HORIZON_WORK,
    IDS,
    INCUMBENT,
    LIVE,
    LOGGED,
    NODES,
    OFFSET,
    ONE,
    ROOT,
    SPARE,
    STORED,
    TOTAL_GAIN,
    WINDOW,
    ZERO,
    KernelTree,
    close,
    close_stored,
    is_full,
    log,
    pop,
    release,
    store,
    store_live,
    take_slot,
)

# Why `search` returned.
FINISHED, PAUSED, DOUBTFUL, FULL, UNSPLIT = range(5)

_Sides = tuple[int, int]
_SLOTS_TO_BRANCH = 4
_LEAST_GAIN = 1e-6
# How far from the best bound towards the cutoff a live node may be.
_PLUNGE_SHARE = 0.5
# The horizon lies beyond the best bound by a share of its rise since the root, or by a share of a typical gain.
_HORIZON_RISE = 0.25
_HORIZON_GAIN = 0.8


def search(tree: KernelTree, lp: Any, work_limit: int, node_limit: int) -> int:
    """Go on until the tree is closed or a limit is met. DOUBTFUL leaves the node in doubt on top of the heap, and
    UNSPLIT leaves a node live until its integers have splits.
    """
    counts, reals = tree.counts, tree.reals
    while reals[INCUMBENT] > -math.inf and (counts[LIVE] or counts[STORED]):
        if lp.work[DONE] >= work_limit or counts[NODES] >= node_limit or 0 < len(tree.log) < counts[LOGGED] + 4:
            return PAUSED
        if is_full(tree):
            return FULL
        top = tree.stack[max(counts[LIVE] - 1, 0)]
        if counts[LIVE] == 0:
            if not _revive(tree, lp):
                return DOUBTFUL
        elif lp.value[top] >= reals[CUTOFF]:
            counts[LIVE] -= 1
            close(tree, lp, top, False)
        elif counts[SPARE] < _SLOTS_TO_BRANCH or _can_wait(tree, lp.value[top], _best_open(tree, lp), counts[DIVING]):
            store_live(tree, lp)
        else:
            is_violated = _score_pairs(tree, lp, top)
            if len(tree.unsplit) and _lacks_splits(tree):
                return UNSPLIT
            _expand(tree, lp, is_violated, work_limit)
    return FINISHED


def _best_open(tree: KernelTree, lp: Any) -> float:
    best: float = tree.bound[tree.heap[0]] if tree.counts[STORED] else math.inf
    for position in range(tree.counts[LIVE]):
        best = min(best, lp.value[tree.stack[position]])
    return best


def _can_wait(tree: KernelTree, bound: float, best: float, diving: int) -> bool:
    """A dive's siblings keep their tableaux only while they are nearly as good as the best open node. The dive itself
    ends only at the window.
    """
    reals = tree.reals
    if best == -math.inf:
        return bound > best and not diving
    reach = math.inf if diving else _PLUNGE_SHARE * (reals[CUTOFF] - best) if reals[CUTOFF] < math.inf else 0.0
    return bool(bound > best + min(reach, reals[WINDOW]))


def _horizon(tree: KernelTree, lp: Any, bound: float, best: float) -> float:
    """Where a child's LP may stop. One that gets this far is stored unfinished, and most are never needed again.

    That saves what a good early incumbent would. A long search gives it up: full dives find points, and
    whole gains make better pseudo-costs.
    """
    counts, reals = tree.counts, tree.reals
    cutoff: float = reals[CUTOFF]
    if lp.work[DONE] >= counts[HORIZON_WORK] or counts[GAINS] == 0 or best == -math.inf:
        return cutoff
    reach = max(_HORIZON_RISE * (best - reals[ROOT]), _HORIZON_GAIN * reals[TOTAL_GAIN] / counts[GAINS], _LEAST_GAIN)
    return min(cutoff, best + reach) if bound < best + reach else cutoff


def _revive(tree: KernelTree, lp: Any) -> bool:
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
    if status == OPEN and lp.value[slot] > -math.inf:
        tree.reals[ROOT] = min(tree.reals[ROOT], lp.value[slot])
    pop(tree)
    if status == OPEN:
        _go_live(tree, slot)
    else:
        close(tree, lp, slot, status == INFEASIBLE)
    return True


def _go_live(tree: KernelTree, slot: int) -> None:
    tree.stack[tree.counts[LIVE]] = slot
    tree.counts[LIVE] += 1
    tree.counts[DIVING] = 1


def _expand(tree: KernelTree, lp: Any, is_violated: bool, work_limit: int) -> None:
    """Branch the top live node, or take it as the incumbent. It stays live until its children are in place."""
    counts = tree.counts
    slot = tree.stack[counts[LIVE] - 1]
    if not is_violated:
        _take_incumbent(tree, lp, slot)
        counts[LIVE] -= 1
        counts[DIVING] = 0
        close(tree, lp, slot, False)
        return
    best = _best_open(tree, lp)
    pair, children, statuses = _choose_pair(tree, lp, slot, _horizon(tree, lp, lp.value[slot], best), work_limit)
    counts[LIVE] -= 1
    counts[NODES] += 1
    counts[DIVING] = 0
    log(tree, tree.slot_id[slot], pair, counts[IDS])
    worse = 1 if lp.value[children[1]] >= lp.value[children[0]] else 0
    for side in (worse, 1 - worse):
        child, status = children[side], statuses[side]
        tree.slot_id[child] = counts[IDS] + side
        if status in (OPEN, CUT_OFF) and lp.value[slot] > -math.inf:
            tree.reals[TOTAL_GAIN] += lp.value[child] - lp.value[slot]
            counts[GAINS] += 1
        is_sibling = status == OPEN and side == worse and statuses[1 - side] == OPEN
        is_past_horizon = status == CUT_OFF and lp.value[child] < tree.reals[CUTOFF]
        if status == OPEN and not is_sibling:
            inherit(lp, slot, child)
        if is_past_horizon or (is_sibling and _can_wait(tree, lp.value[child], best, 0)):
            store(tree, lp, child, child)
        elif status == OPEN and keep(lp, child):
            _go_live(tree, child)
        elif status in (OPEN, DOUBT):
            store(tree, lp, child, slot)
        else:
            close(tree, lp, child, status == INFEASIBLE)
    counts[IDS] += 2
    release(tree, slot)


def _take_incumbent(tree: KernelTree, lp: Any, slot: int) -> None:
    reals, value = tree.reals, lp.value[slot]
    reals[INCUMBENT] = reals[CUTOFF] = value
    if value > -math.inf:
        reals[CUTOFF] -= reals[GAP] * (abs(value + reals[OFFSET]) + reals[ONE])
    for pair in range(len(tree.pattern)):
        nearest = 0 if tree.members[pair, 0] <= tree.members[pair, 1] else 1
        tree.pattern[pair] = nearest if lp.fixing[slot, pair] == UNDECIDED else lp.fixing[slot, pair]
    for integer in range(len(tree.integer_values)):
        tree.integer_values[integer] = math.floor(tree.members[tree.counts[FIRST_SPLIT] + integer, 0] + 0.5)
    export_basis(lp, slot, tree.best_basis)


def _lacks_splits(tree: KernelTree) -> bool:
    """Mark each integer whose value lies between two integers that no split parts yet."""
    members = tree.members
    unsplit = tree.unsplit
    first = tree.counts[FIRST_SPLIT]
    lacking = 0
    for integer in range(len(unsplit)):
        value = members[first + integer, 0]
        unsplit[integer] = 1 if abs(value - math.floor(value + 0.5)) > COMPLEMENTARITY else 0
        lacking += unsplit[integer]
    for pair in range(first, len(tree.owner)):
        if min(members[pair, 0], members[pair, 1]) > 0:
            lacking -= unsplit[tree.owner[pair]]
            unsplit[tree.owner[pair]] = 0
    return lacking > 0


def _score_pairs(tree: KernelTree, lp: Any, slot: int) -> bool:
    """Score each violated pair by its pseudo-costs and the others by -1. False if none is violated."""
    members = tree.members
    is_violated = False
    read_members(lp, slot, members)
    for pair in range(len(members)):
        score = -1.0
        if lp.fixing[slot, pair] == UNDECIDED and min(members[pair, 0], members[pair, 1]) > tree.reals[ZERO]:
            is_violated = True
            score = 1.0
            for side in range(2):
                score *= max(expected_gain(tree.costs, pair, side, members[pair, side]), _LEAST_GAIN)
        tree.costs.score[pair] = score
    return is_violated


def _choose_pair(tree: KernelTree, lp: Any, slot: int, cutoff: float, work_limit: int) -> tuple[int, _Sides, _Sides]:
    """Try pairs by solving both children, and keep the best pair's children."""
    best_pair = NO_CANDIDATE
    best_statuses = OPEN, OPEN
    best = take_slot(tree), take_slot(tree)
    trial = take_slot(tree), take_slot(tree)
    begin_choice(tree.costs, -1.0)
    while best_pair == NO_CANDIDATE or lp.work[DONE] < work_limit + lp.work[OVERTIME]:
        pair = next_trial(tree.costs)
        if pair == NO_CANDIDATE:
            break
        statuses = solve_child(lp, slot, trial[0], pair, 0, cutoff), solve_child(lp, slot, trial[1], pair, 1, cutoff)
        score, closes = 1.0, False
        for side in range(2):
            score *= _learn(tree, lp, slot, trial[side], pair, side, statuses[side])
            # Probing: with one child out of the way, the pair is as good as fixed.
            closes |= statuses[side] in (INFEASIBLE, CUT_OFF)
        if closes or note_trial(tree.costs, score):
            best_pair = pair
            best_statuses = statuses
            best, trial = trial, best
        # Under an unbounded node each LP is dear, and tells little.
        if closes or lp.value[slot] == -math.inf:
            break
    release(tree, trial[0])
    release(tree, trial[1])
    return best_pair, best, best_statuses


def _learn(tree: KernelTree, lp: Any, parent: int, child: int, pair: int, side: int, status: int) -> float:
    """Give a child's gain over its parent, and add it to the pseudo-costs."""
    if status == DOUBT or lp.value[child] == -math.inf:
        return _LEAST_GAIN
    if lp.value[parent] == -math.inf:
        return 1.0
    reached = tree.reals[CUTOFF] if status == INFEASIBLE else lp.value[child]
    gain: float = max(reached - lp.value[parent], _LEAST_GAIN)
    learn(tree.costs, pair, side, gain, tree.members[pair, side])
    return gain
