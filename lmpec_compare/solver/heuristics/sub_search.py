"""A short search of the same kind, with most pairs and integers held as the incumbent has them.

What is left free is what the node's LP differs in, as in the RINS of Danna, Rothberg and Le Pape, or else what lies
close together in the rows.
"""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...lp.data import UNDECIDED, Fixing
from ...lp.node_lp import SLICE
from ...lp.status import LpFailure
from ...lp.tolerances import NEARLY_ZERO
from ...model.values import Matrix, Vector, triplets
from ..core.branch_and_cut import BranchAndCut
from ..core.heuristic import Heuristic, Start
from ..log import Subtree
from .setting import Setting

_FIRST_WORK = 50 * SLICE
# One gets this much work, or this share of what the search has had.
_WORK, _SHARE_OF_ONE = 4 * SLICE, 0.02
# The search's work for each unit of theirs. It grows while they find nothing.
_FIRST_WAIT = 6.0
_SHORTEST_WAIT, _LONGEST_WAIT = 0.5, 10.0
_BACK_OFF, _REWARD = 1.1, 4.0
# The share that is left free grows if the last search came to its end, and shrinks otherwise.
_FIRST_SHARE, _GROWTH = 0.3, 1.15
_PREFERENCE = 10.0
_WIDE_GAP = 0.05


class SubSearch(Heuristic):
    def __init__(self, setting: Setting, new_search: Callable[[], BranchAndCut]) -> None:
        self.setting = setting
        self._new_search = new_search
        self._random = np.random.default_rng(0)
        self._wait = _FIRST_WAIT
        self._due = float(_FIRST_WORK)
        self._work_of_the_search = 0
        # With a follower, only its decisions are held, and the response is left to it.
        kkt, follower = setting.run.kkt, setting.follower
        self._pairs = 0 if follower else kkt.pairs
        self._is_held = np.isin(kkt.integers, setting.search.decided) if follower else kkt.integers >= 0
        self._columns = kkt.integers[self._is_held]
        # The ways to choose what is left free take turns. Each gives all a rank, and has a share of its own.
        self._ways = [self._by_differences, self._by_distance]
        if self._pairs and self._is_held.any():
            self._ways.append(self._with_all_pairs)
        self._shares = [_FIRST_SHARE] * len(self._ways)
        self._way = 0

    @classmethod
    def of(cls, setting: Setting) -> "SubSearch | None":
        """None if there is nothing to hold, as where the leader's decisions are the vertices of a network."""
        found = setting.new_search and cls(setting, setting.new_search)
        return found if found and found._pairs + len(found._columns) else None

    @cached_property
    def _search(self) -> BranchAndCut:
        search, split_columns = self._new_search(), self.setting.search.split_columns
        search.heuristics = [each for each in search.heuristics if each.suits_a_sub_search]
        if search.split_columns and split_columns:
            search.split_columns.root = split_columns.root
        return search

    def is_due(self, work_of_the_search: int) -> bool:
        self._work_of_the_search = work_of_the_search
        best = self.setting.run.incumbent_value
        return work_of_the_search >= self._due and best - self.setting.search.bound > _WIDE_GAP * abs(best)

    def search(self, start: Start, most_work: int) -> None:
        run, stats = self.setting.run, self.setting.stats
        if start.is_incumbent:
            return
        before, search = run.incumbent_value, self._search
        work, is_closed = search.factory.work, False
        with contextlib.suppress(LpFailure):
            is_closed = search.solve_subtree(
                self._neighbourhood(start), math.inf, max(_WORK, self._work_of_the_search * _SHARE_OF_ONE)
            )
        self.setting.factory.other_work += (work := search.factory.work - work)
        is_better = run.incumbent_value < before
        stats["calls"] += 1
        stats["improvements"] += is_better
        self._shares[self._way] = min(self._shares[self._way] * _GROWTH ** (1 if is_closed else -1), 0.9)
        self._way = (self._way + 1) % len(self._ways)
        self._wait = min(max(self._wait * (1 / _REWARD if is_better else _BACK_OFF), _SHORTEST_WAIT), _LONGEST_WAIT)
        self._due = self._work_of_the_search + self._wait * work

    def _by_differences(self, start: Start, pattern: Fixing, levels: Vector) -> Vector:
        """At random. Those on which the node's LP differs from the incumbent tend to come first."""
        draws = self._random.exponential(size=self._pairs + len(levels))
        if start.values is None or start.domain is None:
            return draws
        kkt, domain = self.setting.model.presolved.kkt, start.domain
        members = kkt.members(start.values)[np.arange(kkt.pairs), pattern] if self._pairs else np.zeros(0)
        columns = domain.columns[domain.integers]
        order = np.argsort(columns)
        at = start.values[domain.integers[order[columns[order].searchsorted(self._columns)]]]
        return draws / np.where(np.append(members, np.abs(at - levels)) > NEARLY_ZERO, _PREFERENCE, 1.0)

    def _with_all_pairs(self, start: Start, pattern: Fixing, levels: Vector) -> Vector:
        ranks = self._by_differences(start, pattern, levels)
        ranks[: self._pairs] = np.nan
        return ranks

    @cached_property
    def _graph(self) -> Matrix:
        """Over the variables of (CP). A long row is a long way round, and the members of a pair are neighbours."""
        kkt = self.setting.run.kkt
        rows, columns, _ = triplets(kkt.matrix)
        lengths = np.append(np.diff(kkt.matrix.indptr)[rows], np.ones(kkt.pairs))
        ends = np.append(columns, kkt.member[:, 0]), np.append(kkt.width + rows, kkt.member[:, 1])
        return sparse.csr_array((lengths, tuple(part.astype(np.int32) for part in ends)), shape=(len(kkt.lower),) * 2)

    def _by_distance(self, start: Start, pattern: Fixing, levels: Vector) -> Vector:
        """From one of them, along the rows, so that a part such as an hour or a region is left free as a whole."""
        variables = np.append(self.setting.run.kkt.member[: self._pairs, 0], self._columns)
        distances = dijkstra(self._graph, directed=False, indices=self._random.choice(variables))[variables]
        return np.asarray(distances.clip(max=1e9) + self._random.random(len(variables)))

    def _neighbourhood(self, start: Start) -> Subtree:
        run = self.setting.run
        _, pattern, integer_values, *_ = run.solutions.best
        assert pattern is not None
        levels = np.zeros(0) if integer_values is None else integer_values[self._is_held]
        ranks = self._ways[self._way](start, pattern, levels)
        is_held = ranks > np.nanquantile(ranks, self._shares[self._way])
        fixing = run.kkt.undecided()
        fixing[: self._pairs] = np.where(is_held[: self._pairs], pattern[: self._pairs], UNDECIDED)
        held = zip(self._columns.tolist(), levels.tolist(), is_held[self._pairs :].tolist())
        ends = {column: (level, level) for column, level, is_kept in held if is_kept}
        basis = start.basis if len(start.basis) == len(self._search.first_basis) else self._search.first_basis
        return Subtree(-math.inf, fixing, ends, 0, basis.copy())
