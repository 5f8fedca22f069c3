"""The state of the search, as plain arrays that Python and compiled code both work on.

Open nodes are either *live*, on a stack of solver slots, or *stored*, with only a fixing and a basis, in a heap.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...lp.basis import NO_WITNESS, Basis, slack_basis
from ...lp.data import UNDECIDED, Fixing
from ...lp.dense.nodes import export_basis
from ...lp.tolerances import COMPLEMENTARITY
from ...model.values import Indices, Vector
from ...relaxation.kkt import Kkt
from ..branching.reliability import PseudoCosts, new_pseudo_costs

# Positions in `Tree.counts` and `Tree.reals`.
STORED, USED, RECYCLED, LIVE, SPARE, NODES, IDS, LOGGED, DIVING, HORIZON_WORK, FIRST_SPLIT, GAINS = range(12)
INCUMBENT, CUTOFF, CLOSED, ROOT, GAP, ONE, OFFSET, ZERO, TOTAL_GAIN, WINDOW = range(10)
# A log entry is (node, pair, first child) for a branching, and (node, one of these, witness) for a leaf.
BOUNDED_LEAF, EMPTY_LEAF = -1, -2

# Far more than a search keeps before its open nodes go to disk.
_STORE_BYTES = 300 * 2**20
_LOG_BYTES = 4 * 2**20


class KernelTree(NamedTuple):
    counts: Indices  # by STORED to GAINS
    reals: Vector  # by INCUMBENT to WINDOW
    # Stored nodes, by their index
    bound: Vector
    priority: Vector  # the bound; where there is none, a number that puts the deepest first
    node_id: Indices  # the node's name in the log
    fixing: Fixing  # (node, pair)
    basis: Basis  # (node, variable)
    heap: Indices  # the first STORED entries are a heap of indices, by priority
    recycled: Indices  # the first RECYCLED entries are indices that are free again
    # Live nodes, by the node solver's slots
    stack: Indices  # the first LIVE entries are slots, the newest last
    spare: Indices  # the first SPARE entries are slots that are free
    slot_id: Indices  # the name in the log of each slot's node
    # For choosing a pair
    costs: PseudoCosts
    members: Vector  # (pair, side) at the node that is being branched
    # Integers; see splits.py
    owner: Indices  # by pair: the integer that it splits, or -1
    unsplit: Indices  # by integer: 1 if it is fractional at that node, and has no split there yet
    # The incumbent
    pattern: Fixing  # by pair
    integer_values: Vector  # by integer: its value, less the level of its first split
    best_basis: Basis
    # What a certificate needs; empty unless one is wanted
    log: Indices  # (entry, 3); the first LOGGED are in use
    log_basis: Basis  # (entry, variable), for leaves


def new_tree(kkt: Kkt, gap: float, slots: int, logging: bool, owner: Indices, nodes: int = 0) -> KernelTree:
    """A tree whose root is stored, with room for `nodes` more than usual. Untouched pages cost no memory."""
    pairs, size = kkt.pairs, len(kkt.lower)
    capacity = min(_STORE_BYTES // (pairs + size + 40), 2 ** min(pairs + 1, 40)) + 8 * slots + nodes
    entries = max(min(_LOG_BYTES // size, 2 ** min(pairs + 2, 40)), 16) if logging else 0
    tree = KernelTree(
        counts=np.zeros(GAINS + 1, dtype=np.int64),
        reals=np.array(
            [math.inf] * 4 + [gap, 1 / kkt.cost_unit, kkt.offset / kkt.cost_unit, COMPLEMENTARITY, 0.0, math.inf]
        ),
        bound=np.empty(capacity),
        priority=np.empty(capacity),
        node_id=np.empty(capacity, dtype=np.int64),
        fixing=np.empty((capacity, pairs), dtype=np.int8),
        basis=np.empty((capacity, size), dtype=np.int8),
        heap=np.empty(capacity, dtype=np.int64),
        recycled=np.empty(capacity, dtype=np.int64),
        stack=np.zeros(slots, dtype=np.int64),
        spare=np.arange(slots - 1, -1, -1),
        slot_id=np.zeros(slots, dtype=np.int64),
        costs=new_pseudo_costs(pairs),
        members=np.zeros((pairs, 2)),
        owner=owner,
        unsplit=np.zeros(len(kkt.integers), dtype=np.int64),
        integer_values=np.zeros(len(kkt.integers)),
        pattern=np.zeros(pairs, dtype=np.int8),
        best_basis=np.zeros(size, dtype=np.int8),
        log=np.empty((entries, 3), dtype=np.int64),
        log_basis=np.empty((entries, size), dtype=np.int8),
    )
    tree.counts[[SPARE, IDS, FIRST_SPLIT]] = slots, 1, kkt.problem.pairs
    root = push(tree, -math.inf, 0, 0)
    tree.fixing[root], tree.basis[root] = UNDECIDED, slack_basis(kkt.width, size - kkt.width)
    return tree


def clear(tree: KernelTree) -> None:
    """Forget all nodes and the incumbent, and give up the horizon."""
    slots = len(tree.spare)
    tree.counts[[STORED, USED, RECYCLED, LIVE, LOGGED, DIVING, HORIZON_WORK]] = 0
    tree.counts[SPARE], tree.spare[:] = slots, np.arange(slots - 1, -1, -1)
    tree.reals[[INCUMBENT, CUTOFF, CLOSED]] = math.inf


def least_bound(tree: KernelTree, live_values: Any) -> float:
    stored = tree.bound[tree.heap[: tree.counts[STORED]]].min(initial=math.inf)
    live = live_values[tree.stack[: tree.counts[LIVE]]].min(initial=math.inf)
    return float(min(stored, live, tree.reals[CLOSED]))


# What follows is compiled too, so it keeps to loops over arrays.


def is_full(tree: KernelTree) -> bool:
    """There may be no room to store the live nodes and one more pair of children."""
    return bool(tree.counts[STORED] + len(tree.stack) + 2 > len(tree.heap))


def push(tree: KernelTree, bound: float, node_id: int, depth: int) -> int:
    """Make room for a stored node, and give its index."""
    counts = tree.counts
    heap = tree.heap
    priority = tree.priority
    if counts[RECYCLED]:
        counts[RECYCLED] -= 1
        node: int = tree.recycled[counts[RECYCLED]]
    else:
        node = counts[USED]
        counts[USED] += 1
    tree.bound[node], tree.node_id[node] = bound, node_id
    priority[node] = -1e200 * (depth + 1) if bound == -math.inf else bound
    position = counts[STORED]
    counts[STORED] += 1
    while position > 0 and priority[heap[(position - 1) // 2]] > priority[node]:
        heap[position] = heap[(position - 1) // 2]
        position = (position - 1) // 2
    heap[position] = node
    return node


def pop(tree: KernelTree) -> None:
    counts = tree.counts
    heap = tree.heap
    priority = tree.priority
    tree.recycled[counts[RECYCLED]] = heap[0]
    counts[RECYCLED] += 1
    counts[STORED] -= 1
    size, position = counts[STORED], 0
    last = heap[size]
    while 2 * position + 1 < size:
        child = 2 * position + 1
        if child + 1 < size and priority[heap[child + 1]] < priority[heap[child]]:
            child += 1
        if priority[heap[child]] >= priority[last]:
            break
        heap[position] = heap[child]
        position = child
    heap[position] = last


def take_slot(tree: KernelTree) -> int:
    tree.counts[SPARE] -= 1
    slot: int = tree.spare[tree.counts[SPARE]]
    return slot


def release(tree: KernelTree, slot: int) -> None:
    tree.spare[tree.counts[SPARE]] = slot
    tree.counts[SPARE] += 1


def store(tree: KernelTree, lp: Any, slot: int, solved: int) -> None:
    """Store the node in `slot` with the bound and basis of `solved`: itself, or its parent."""
    depth = 0
    for pair in range(len(tree.members)):
        depth += lp.fixing[slot, pair] != UNDECIDED
    node = push(tree, lp.value[solved], tree.slot_id[slot], depth)
    for pair in range(len(tree.members)):
        tree.fixing[node, pair] = lp.fixing[slot, pair]
    export_basis(lp, solved, tree.basis[node])
    release(tree, slot)


def store_live(tree: KernelTree, lp: Any) -> None:
    for position in range(tree.counts[LIVE]):
        store(tree, lp, tree.stack[position], tree.stack[position])
    tree.counts[LIVE] = 0


def log(tree: KernelTree, node_id: int, kind: int, detail: int) -> None:
    if len(tree.log):
        entry = tree.counts[LOGGED]
        tree.log[entry, 0] = node_id
        tree.log[entry, 1] = kind
        tree.log[entry, 2] = detail
        tree.counts[LOGGED] += 1


def close(tree: KernelTree, lp: Any, slot: int, is_empty: bool) -> None:
    if not is_empty:
        tree.reals[CLOSED] = min(tree.reals[CLOSED], lp.value[slot])
    if len(tree.log):
        witness = export_basis(lp, slot, tree.log_basis[tree.counts[LOGGED]])
        log(tree, tree.slot_id[slot], EMPTY_LEAF if is_empty else BOUNDED_LEAF, witness)
    release(tree, slot)


def close_stored(tree: KernelTree) -> None:
    node = tree.heap[0]
    tree.reals[CLOSED] = min(tree.reals[CLOSED], tree.bound[node])
    if len(tree.log):
        for variable in range(len(tree.best_basis)):
            tree.log_basis[tree.counts[LOGGED], variable] = tree.basis[node, variable]
        log(tree, tree.node_id[node], BOUNDED_LEAF, NO_WITNESS)
    pop(tree)
