"""Better points from the kernel: hold most pairs as the incumbent has them, and search the others for a few nodes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...lp.data import UNDECIDED, Fixing
from ...lp.dense.nodes import DONE
from ...lp.tolerances import COMPLEMENTARITY
from ..run import Run
from . import tree as trees
from .search import FINISHED
from .splits import Splits

# A neighbourhood gets this many nodes. The next one has more pairs if they were enough, and otherwise fewer.
_NODES = 100
_FIRST_SIZE = 12.0
_GROWTH = 1.15
# A pair on which the main tree's last LP differs from the incumbent is this much likelier to be set free.
_PREFERENCE = 3.0
# The main tree's work for each unit of theirs, at first. It grows while they find nothing.
_FIRST_WAIT = 2.0
_BACK_OFF = 1.3
_REWARD = 3.0
# The kernel's slot for the root's tableau, whose basis is dual feasible in every neighbourhood.
_ANCHOR = -2


class Neighbourhoods:
    """A second tree on the main tree's kernel. The main tree must have no live node while this one runs."""

    def __init__(self, run: Run, splits: Splits, main: trees.KernelTree, kernel: Any) -> None:
        self.run = run
        self.splits = splits
        self.main = main
        self.kernel = kernel
        self.tree = trees.new_tree(splits.kkt, main.reals[trees.GAP], len(main.stack), False, splits.owner)
        self.stats = run.stats.setdefault("neighbourhoods", {"searched": 0, "improvements": 0})
        # Workers begin at different counts, and so try different neighbourhoods.
        self._random = np.random.default_rng(int(main.counts[trees.NODES]))
        self._size = _FIRST_SIZE
        self._wait = _FIRST_WAIT
        self._due = 0.0
        self._nodes = 0

    @property
    def is_due(self) -> bool:
        """The main tree must have branched since, or it might only ever load the node that it then has to store."""
        has_waited = self.kernel.work[DONE] >= self._due and self.main.counts[trees.NODES] > self._nodes
        return bool(math.isfinite(self.run.incumbent_value) and has_waited)

    def search(self, run_search: Callable[..., int], work: int) -> bool:
        """For about this much work. True if `tree` then has a better incumbent than the run."""
        tree = self.tree
        main = self.main
        done = self.kernel.work
        run = self.run
        start = int(done[DONE])
        pattern = self._sides()
        is_better = False
        tree.costs.sums[:] = main.costs.sums
        chances = np.where(main.members[np.arange(len(pattern)), pattern] > COMPLEMENTARITY, _PREFERENCE, 1.0)
        incumbent = self.splits.kkt.cost_of(run.incumbent_value)
        while done[DONE] < start + work and not is_better:
            trees.clear(tree)
            tree.reals[[trees.INCUMBENT, trees.CUTOFF]] = incumbent, run.cutoff(self.splits.kkt)
            held = np.argsort(self._random.exponential(size=len(pattern)) / chances)[round(self._size) :]
            root = trees.push(tree, -math.inf, 0, 0)
            tree.fixing[root], tree.basis[root] = UNDECIDED, self.kernel.status[_ANCHOR]
            tree.fixing[root, held] = pattern[held]
            is_closed = (
                run_search(tree, self.kernel, done[DONE] + 2 * work, tree.counts[trees.NODES] + _NODES) == FINISHED
            )
            self._size = float(np.clip(self._size * _GROWTH ** (1 if is_closed else -1), 1, len(pattern) - 1))
            is_better = bool(tree.reals[trees.INCUMBENT] < incumbent)
            self.stats["searched"] += 1
            done[DONE] += work // 100  # Python's share, which also ends this loop where a neighbourhood costs nothing
        self.stats["improvements"] += is_better
        self._wait = (
            max(self._wait / _REWARD, 0.5) if is_better else min(self._wait * _BACK_OFF, run.tuning.longest_wait)
        )
        self._due, self._nodes = done[DONE] + self._wait * (done[DONE] - start), int(main.counts[trees.NODES])
        return is_better

    def _sides(self) -> Fixing:
        """The incumbent's side of each pair, and then of each split."""
        _, pattern, integer_values, *_ = self.run.solutions.best
        assert pattern is not None
        values = () if integer_values is None else integer_values
        return np.append(pattern, [values[integer] > level for integer, level in self.splits.levels]).astype(np.int8)
