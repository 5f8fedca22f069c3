"""Drive the tree of `search.py`: choose its node solver, and act on limits between slices of work."""

import contextlib
import math
from collections.abc import Iterator
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...lp.basis import slack_basis
from ...lp.data import UNDECIDED
from ...lp.dense.nodes import DONE, OVERTIME, PIVOTS
from ...lp.factory import LpFactory
from ...model.problem import Problem
from ...model.values import Indices, Vector
from ...relaxation.kkt import Kkt
from ...runtime.clock import LimitReached, Unfinished
from ..branching.split_columns import SplitColumns
from ..core.heuristic import Heuristic, Start, run_heuristics
from ..log import TOO_MANY_SPLITS, Branching, Leaf, SearchLog, Subtree
from ..prepared import PreparedLp
from ..run import Run
from ..search import DENSE
from . import tree as trees
from .highs_nodes import HighsNodes
from .neighbourhoods import Neighbourhoods
from .search import DOUBTFUL, FINISHED, FULL, PAUSED, UNSPLIT, search
from .splits import Splits

_NO_LIMIT = 2**62
# What Python adds to a node as it goes to disk.
_BYTES_ON_THE_WAY = 200
# One slice of the kernel, in the work of a `NodeLp`, by which heuristics get their share.
_WORK_OF_A_SLICE = 1_000_000


@cache
def load_kernel() -> Any:
    """Compile the search over the kernel, or load it from the cache. Gives its module."""
    from ...lp.cache import is_cacheable, notice_of_compiling
    from ...lp.dense import tableau
    from . import compiled

    kkt = Kkt.of(Problem.from_complementarity([], [1], q=[1]))
    with notice_of_compiling("the dense kernel", is_cacheable(compiled.run_search)):
        compiled.run_search(trees.new_tree(kkt, 0.0, 1, False, Splits(kkt, 1).owner), tableau.new_kernel(kkt, 1), 0, 0)
    return compiled


class DenseSearch:
    """Over the dense kernel where that is wanted and fits, and otherwise over HiGHS."""

    kind = DENSE
    split_columns: SplitColumns | None = None
    is_promising = False

    def __init__(self, run: Run, model: PreparedLp, factory: LpFactory, log: SearchLog | None) -> None:
        self.run = run
        self.model = model
        self.factory = factory
        self.log = log
        self.tuning = run.tuning
        self._handed = self._pivots = self._slices = 0
        self.heuristics: list[Heuristic] = []
        self._start(Splits(self.model.presolved.kkt, self.tuning.first_splits))
        self.first_basis = slack_basis(self.splits.kkt.width, self.splits.kkt.matrix.shape[0])
        self._adopted = 1

    def _start(self, splits: Splits, nodes: int = 0) -> None:
        self.splits = splits
        kkt = splits.kkt
        gap = max(self.run.working_gap, 1e-12)
        size = kkt.matrix.shape[0] * kkt.width
        self.slots = min(max(self.tuning.tableau_bytes // (8 * size), 8), 64, kkt.pairs + 6)
        self.tree = trees.new_tree(kkt, gap, self.slots, self.log is not None, splits.owner, nodes)
        self.tree.reals[trees.ZERO] = self.tuning.zero
        self._is_anchored = False
        self._near: Neighbourhoods | None = None
        self._highs: HighsNodes | None = None
        self.kernel: Any = None
        if self.factory.is_compiled and size <= self.tuning.largest_tableau and (kkt.lower <= kkt.upper).all():
            self._start_kernel()
        self.live: Any = self.kernel or self.highs

    def _split(self) -> None:
        """Give the live node the splits that it lacks. With no pair to spare, move the open nodes to a larger tree."""
        old = self.tree
        if not self.splits.add_at(old.unsplit.nonzero()[0], old.members):
            still_open, learned = dict(self.open_subtrees()), self.pseudo_costs
            self._grow(len(still_open))
            self._put(still_open)
            self.pseudo_costs = learned
            self.tree.reals[trees.CLOSED] = old.reals[trees.CLOSED]
            self.tree.counts[trees.IDS] = old.counts[trees.IDS]

    def _grow(self, nodes: int) -> None:
        if (splits := self.splits.grown()) is None:
            raise LimitReached(TOO_MANY_SPLITS)
        self._start(splits, nodes)

    def _start_kernel(self) -> None:
        with self.run.clock.paused():
            self.compiled = compiled = load_kernel()
        self.kernel = compiled.tableau.new_kernel(self.splits.kkt, self.slots)
        self.kernel.work[OVERTIME] = self.tuning.kernel_slice
        if self.tuning.uses("the horizon"):
            self.tree.counts[trees.HORIZON_WORK] = self.tuning.horizon_slices * self.tuning.kernel_slice
        self.run.stats.setdefault("handed_to_highs", 0)
        self._pivots = 0

    @property
    def engine(self) -> str:
        return "kernel" if self.kernel else "HiGHS"

    @property
    def highs(self) -> HighsNodes:
        if self._highs is None:
            kkt = self.splits.kkt
            self._highs = HighsNodes(kkt, self.run.new_lp(kkt.matrix, kkt.cost), self.slots, self.log is not None)
        return self._highs

    @property
    def decided(self) -> Indices:
        return np.zeros(0, dtype=np.int64)

    @property
    def bound(self) -> float:
        return self.splits.kkt.f(trees.least_bound(self.tree, self.live.value))

    @property
    def closed(self) -> float:
        return self.splits.kkt.f(float(self.tree.reals[trees.CLOSED]))

    @property
    def has_progressed(self) -> bool:
        counts = self.tree.counts
        return bool(counts[trees.IDS] > self._adopted or counts[trees.STORED] + counts[trees.LIVE] < self._adopted)

    @property
    def is_crowded(self) -> bool:
        size = int(self.tree.counts[trees.STORED]) * (self.splits.kkt.pairs + len(self.first_basis) + _BYTES_ON_THE_WAY)
        return size > self.tuning.open_bytes

    @property
    def pseudo_costs(self) -> Vector:
        """Of the problem's own pairs, and then over all. Each search numbers its splits as it likes."""
        return self.tree.costs.sums[:, np.r_[: self.run.kkt.pairs, -1]]

    @pseudo_costs.setter
    def pseudo_costs(self, learned: Vector) -> None:
        self.tree.costs.sums[:, np.r_[: self.run.kkt.pairs, -1]] = learned

    def open_subtrees(self) -> Iterator[tuple[int, Subtree]]:
        tree = self.tree
        splits = self.splits
        pairs = self.run.kkt.pairs
        trees.store_live(tree, self._as_python_sees_it(self.live))
        self._flush_log()
        for node in tree.heap[: tree.counts[trees.STORED]].tolist():
            fixing, ends = tree.fixing[node], dict[int, tuple[Any, Any]]()
            decided = np.flatnonzero(fixing[pairs:] != UNDECIDED).tolist() if splits.levels else []
            for (integer, level), side in sorted((splits.levels[k], fixing[pairs + k]) for k in decided):
                low, high = ends.get(column := int(self.run.kkt.integers[integer]), (None, None))
                ends[column] = (level + 1, high) if side else (low, level if high is None else high)
            bound, basis = splits.kkt.f(float(tree.bound[node])), tree.basis[node].copy()
            yield int(tree.node_id[node]), Subtree(bound, fixing[:pairs].copy(), ends, len(decided), basis)

    def _as_python_sees_it(self, solver: Any) -> Any:
        """The kernel's functions are bound to its arrays only in compiled code."""
        if solver is not self.kernel:
            return solver
        export_basis = partial(self.compiled.kernel_nodes.export_basis, solver)
        return SimpleNamespace(value=solver.value, fixing=solver.fixing, export_basis=export_basis)

    def adopt(self, subtrees: list[Subtree], log: SearchLog | None) -> None:
        self.log = log
        self._put(dict(enumerate(subtrees)))
        self.tree.counts[trees.IDS] = self._adopted = len(subtrees)

    def _put(self, subtrees: dict[int, Subtree]) -> None:
        """Make these the open nodes."""
        number = {column: integer for integer, column in enumerate(self.run.kkt.integers.tolist())}
        sides = {
            name: {
                (number[column], round(end) - side): side
                for column, ends in subtree.split_bounds.items()
                for side, end in zip((1, 0), ends)
                if end is not None
            }
            for name, subtree in subtrees.items()
        }
        while not self.splits.add_all({level for levels in sides.values() for level in levels}):
            self._grow(len(subtrees))
        if len(self.tree.heap) < len(subtrees) + 4 * self.slots:
            self._start(self.splits, len(subtrees))
        self._anchor()
        tree, kkt = self.tree, self.splits.kkt
        trees.clear(tree)
        for name, subtree in subtrees.items():
            depth = np.count_nonzero(subtree.fixing != UNDECIDED) + subtree.splits
            node = trees.push(tree, kkt.cost_of(subtree.bound), name, int(depth))
            tree.fixing[node], tree.basis[node] = UNDECIDED, subtree.basis
            tree.fixing[node, : len(subtree.fixing)] = subtree.fixing
            for level, side in sides[name].items():
                tree.fixing[node, self.splits.pair_at[level]] = side

    def _anchor(self) -> None:
        """Solve the root of a new tree, since the kernel reaches a stored node from the root's tableau."""
        tree, kernel = self.tree, self.kernel

        def doubts_the_root() -> bool:
            return bool(self.compiled.run_search(tree, kernel, kernel.work[DONE] + 1, _NO_LIMIT) == DOUBTFUL)

        # It only saves time, and no limit may come between the old tree's nodes and the new tree.
        with contextlib.suppress(Unfinished):
            if kernel and not self._is_anchored and doubts_the_root():
                search(tree, self.highs, self.highs.work[DONE] + 1, _NO_LIMIT)
                trees.store_live(tree, self.highs)
                doubts_the_root()
        self._is_anchored, self.live = True, kernel or self.highs

    def _set_window(self) -> None:
        """Under a poor incumbent dives would never end, and the bound would stand still. So for half of a long search
        they end one typical gain above the best bound. The other half finds points.
        """
        tree, self._slices = self.tree, self._slices + 1
        is_due = self._slices > self.tuning.horizon_slices and self._slices % 4 < 2 and tree.counts[trees.GAINS]
        is_narrow = is_due and self.tuning.uses("short dives")
        gain = tree.reals[trees.TOTAL_GAIN] / tree.counts[trees.GAINS] if is_narrow else math.inf
        tree.reals[trees.WINDOW] = max(gain, 0.0)

    def _offer(self, tree: trees.KernelTree) -> None:
        pattern, integer_values = tree.pattern[: self.run.kkt.pairs].copy(), self.splits.base + tree.integer_values
        self.model.offer(self.run, float(tree.reals[trees.INCUMBENT]), pattern, integer_values, tree.best_basis)

    def _look_near_the_incumbent(self) -> None:
        near = self._near = self._near or Neighbourhoods(self.run, self.splits, self.tree, self.kernel)
        if near.is_due and self.tuning.uses("neighbourhoods"):
            trees.store_live(self.tree, self._as_python_sees_it(self.live))
            if near.search(self.compiled.run_search, self.tuning.kernel_slice):
                self._offer(near.tree)

    def _look_for_points(self) -> None:
        """From the best open node. Unlike the neighbourhoods, these heuristics need no incumbent to start from."""
        tree = self.tree
        if self._slices < self.tuning.slices_before_heuristics or not tree.counts[trees.STORED]:
            return
        work = self._slices * _WORK_OF_A_SLICE
        start = Start(tree.basis[tree.heap[0]], fixing=tree.fixing[tree.heap[0], : self.run.kkt.pairs])
        run_heuristics([each for each in self.heuristics if each.is_due(work)], self.factory, start, work // 4)

    def step(self) -> bool:
        """One slice of work. True once the tree is closed."""
        run = self.run
        tree = self.tree
        kkt = self.splits.kkt
        self._is_anchored = True
        limit, nodes = run.iteration_limit(), int(tree.counts[trees.NODES])
        if (cutoff := run.cutoff(kkt)) < tree.reals[trees.CUTOFF]:
            tree.reals[[trees.INCUMBENT, trees.CUTOFF]] = kkt.cost_of(run.incumbent_value), cutoff
        before = tree.reals[trees.INCUMBENT]
        self._set_window()
        try:
            outcome = self._slice(int(min(nodes + limit - run.iterations, _NO_LIMIT)))
        finally:
            run.iterations += int(tree.counts[trees.NODES]) - nodes
            if tree.reals[trees.INCUMBENT] < before:
                self._offer(tree)
        self._flush_log()
        if outcome == UNSPLIT:
            self._split()
        if outcome == FULL:
            raise LimitReached("the memory for open nodes is full")
        if self.kernel and outcome == PAUSED and self._slices >= self.tuning.horizon_slices and run.options.heuristics:
            self._look_near_the_incumbent()
        if outcome != FINISHED:
            self._look_for_points()
        return outcome == FINISHED

    def _flush_log(self) -> None:
        tree, log = self.tree, self.log
        entries, tree.counts[trees.LOGGED] = tree.log[: tree.counts[trees.LOGGED]], 0
        if log is None:
            return
        for entry, (node, kind, detail) in enumerate(entries.tolist()):
            if kind < 0:
                log.add(node, Leaf(tree.log_basis[entry].copy(), kind == trees.EMPTY_LEAF, detail))
            elif split := self.splits.of_pair(kind):
                column = int(self.model.presolved.carrier[split[0]])
                log.add(node, Branching(-1, (detail, detail + 1), (column, split[1], split[1] + 1)))
            else:
                log.add(node, Branching(kind, (detail, detail + 1)))

    def _slice(self, node_limit: int) -> int:
        tree, kernel = self.tree, self.kernel
        if kernel is None:
            return search(tree, self.highs, self.highs.work[DONE] + self.tuning.highs_slice, node_limit)
        outcome: int = self.compiled.run_search(tree, kernel, kernel.work[DONE] + self.tuning.kernel_slice, node_limit)
        self.run.count("pivots", int(kernel.work[PIVOTS]) - self._pivots)
        self._pivots = int(kernel.work[PIVOTS])
        if outcome == DOUBTFUL:
            self._flush_log()
            return self._hand_to_highs()
        return outcome

    def _hand_to_highs(self) -> int:
        """HiGHS solves the node in doubt and branches it once. The root is only solved: it just lacked a basis."""
        tree = self.tree
        highs = self.highs
        counts = self.tree.counts
        is_first = self._handed == 0 and counts[trees.NODES] == 0
        self._handed += 1
        self.run.count("handed_to_highs", 1)
        self.live, outcome = highs, DOUBTFUL
        search(tree, highs, highs.work[DONE] + 1, _NO_LIMIT)
        # The kernel would doubt this node again, so it gets its splits now, if there is room for them.
        while counts[trees.LIVE] and not is_first and search(tree, highs, highs.work[DONE] + 1, _NO_LIMIT) == UNSPLIT:
            if not self.splits.add_at(tree.unsplit.nonzero()[0], tree.members):
                outcome = UNSPLIT
                break
        trees.store_live(tree, highs)
        self.live = self.kernel
        return outcome
