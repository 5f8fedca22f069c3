"""A short search of the same kind, with most pairs and integers held as the incumbent has them.

Those on which the node's LP differs from the incumbent are the likeliest to be left free, as in the RINS of Danna,
Rothberg and Le Pape.
"""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...lp.data import UNDECIDED
from ...lp.node_lp import SLICE
from ...lp.status import LpFailure
from ...lp.tolerances import NEARLY_ZERO
from ...model.values import Vector
from ..core.branch_and_cut import BranchAndCut
from ..core.heuristic import Heuristic, Start
from ..log import Subtree
from .setting import Setting

_FIRST_WORK = 50 * SLICE
_WORK = 4 * SLICE
# The search's work for each unit of theirs. It grows while they find nothing.
_FIRST_WAIT, _SHORTEST_WAIT, _LONGEST_WAIT = 6.0, 0.5, 20.0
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
        self._share, self._wait = _FIRST_SHARE, _FIRST_WAIT
        self._due = float(_FIRST_WORK)
        self._work_of_the_search = 0
        # With a follower, only its decisions are held, and the response is left to it.
        kkt, follower = setting.run.kkt, setting.follower
        self._pairs = 0 if follower else kkt.pairs
        self._is_held = np.isin(kkt.integers, setting.search.decided) if follower else kkt.integers >= 0

    @classmethod
    def of(cls, setting: Setting) -> "SubSearch | None":
        return setting.new_search and cls(setting, setting.new_search)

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
            is_closed = search.solve_subtree(self._neighbourhood(start), math.inf, _WORK)
        self.setting.factory.other_work += (work := search.factory.work - work)
        is_better = run.incumbent_value < before
        stats["calls"] += 1
        stats["improvements"] += is_better
        self._share = min(self._share * _GROWTH ** (1 if is_closed else -1), 0.9)
        self._wait = min(max(self._wait * (1 / _REWARD if is_better else _BACK_OFF), _SHORTEST_WAIT), _LONGEST_WAIT)
        self._due = self._work_of_the_search + self._wait * work

    def _differences(self, start: Start, pattern: np.ndarray, levels: Vector) -> Vector:
        """By pair and then by held integer, how far the node's LP is from the incumbent."""
        columns = self.setting.run.kkt.integers[self._is_held]
        if start.values is None or start.domain is None:
            return np.zeros(self._pairs + len(columns))
        kkt, domain = self.setting.model.presolved.kkt, start.domain
        members = kkt.members(start.values)[np.arange(kkt.pairs), pattern] if self._pairs else np.zeros(0)
        order = np.argsort(domain.columns[domain.integers])
        at = domain.integers[order[domain.columns[domain.integers][order].searchsorted(columns)]]
        return np.append(members, np.abs(start.values[at] - levels))

    def _neighbourhood(self, start: Start) -> Subtree:
        run = self.setting.run
        _, pattern, integer_values, *_ = run.solutions.best
        assert pattern is not None
        levels = np.zeros(0) if integer_values is None else integer_values[self._is_held]
        chances = np.where(self._differences(start, pattern, levels) > NEARLY_ZERO, _PREFERENCE, 1.0)
        order = np.argsort(self._random.exponential(size=len(chances)) / chances)
        is_held = np.argsort(order) > self._share * len(chances)
        fixing = run.kkt.undecided()
        fixing[: self._pairs] = np.where(is_held[: self._pairs], pattern[: self._pairs], UNDECIDED)
        held = zip(run.kkt.integers[self._is_held].tolist(), levels.tolist(), is_held[self._pairs :].tolist())
        ends = {column: (level, level) for column, level, is_kept in held if is_kept}
        basis = start.basis if len(start.basis) == len(self._search.first_basis) else self._search.first_basis
        return Subtree(-math.inf, fixing, ends, 0, basis.copy())
