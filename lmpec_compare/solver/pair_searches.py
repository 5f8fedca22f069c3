"""The two searches that branch on pairs, and how they share their turns.

The dense kernel does tens of thousands of nodes a second on a small LP. The sparse search does far fewer, but with
strong duality it often needs only a handful. The likelier one starts. If it has not finished soon, both run in turns,
and the one with the better bound gets most of the turns. Strong duality can also mislead a search, so one that lacks it
always has some turns.
"""

import math
from functools import cached_property

from ..lp.status import LpFailure
from ..relaxation.kkt import Kkt
from ..relaxation.strengthen.duality import Duality, find_duality
from ..relaxation.strengthen.strengthening import Root, Strengthening
from ..relaxation.strengthen.table import FOR_THE_DENSE_SEARCH, FOR_THE_SPARSE_SEARCH
from .dense.driver import DenseSearch
from .heuristics.table import new_heuristics
from .prepared import PreparedLp, prepare
from .run import Run
from .search import Search
from .sparse.search import SparseSearch

AUTOMATIC = "auto", "dense"


def _tableau(kkt: Kkt) -> int:
    """The kernel drops the column that each equality leaves."""
    equalities = int((kkt.lower == kkt.upper).sum())
    return int(kkt.matrix.shape[0] * max(kkt.width - equalities, 1))


class PairSearches:
    """`is_large` says that the problem is worth compiled code, and so a second search."""

    def __init__(self, run: Run, engine: str, is_large: bool) -> None:
        self.run = run
        self.engine = engine
        self.tuning = run.tuning
        self.is_large = is_large
        self.is_compiled = False
        # Only the sparse search has room for its tangents and envelopes.
        self._is_quadratic = run.kkt.problem.is_quadratic
        self.searches: list[Search] = []
        # The sparse search without strong duality, where all others have it. It is never the one to go on with.
        self._plain: SparseSearch | None = None
        self.turns = 0
        self._proved = -math.inf

    @property
    def bound(self) -> float:
        return max([self._proved, *(search.bound for search in (*self.searches, self._plain) if search)])

    @property
    def best_search(self) -> Search:
        return max(reversed(self.searches), key=lambda search: search.bound)

    def give_up(self) -> None:
        """Let go of the searches, but keep the bound that they have reached."""
        self._proved, self.searches = self.bound, []
        self._plain = None

    def change_over(self) -> None:
        self.give_up()
        self.is_compiled = True
        self.turns = 0

    def take_turn(self) -> Search | None:
        """Gives the search that closed its tree, if one did."""
        if not self.searches:
            self.start()
        # Unlike pairs, a few integers can make a long search.
        may_be_long = (self.is_large or len(self.run.kkt.integers) > 0) and not self._is_quadratic
        if self.turns == self.tuning.head_start and self.engine in AUTOMATIC and may_be_long:
            self._widen()
        if self._is_turn_of_the_plain:
            return self._take_plain_turn()
        search = self._next()
        is_slow = self._is_slow(search)
        self.turns = min(self.turns + self.tuning.slow_turn, self.tuning.head_start) if is_slow else self.turns + 1
        try:
            return search if search.step() else None
        except LpFailure:
            if (isinstance(search, DenseSearch) or self._is_quadratic) and len(self.searches) == 1:
                raise
            self._drop(search)
            return None

    @property
    def _is_turn_of_the_plain(self) -> bool:
        is_due = (self.turns + 1) % self.tuning.turns_for_a_plain_one == 0
        return is_due and all(
            isinstance(search, SparseSearch) and search.model.strengthening for search in self.searches
        )

    def _take_plain_turn(self) -> Search | None:
        run = self.run
        self.turns += 1
        if self._plain is None:
            # The statistics stay those of the main search.
            stats, run.stats = run.stats, {}
            model = prepare(run, self._duality, None, run.options.presolve)
            self._plain = SparseSearch(run, model, self.is_compiled, run.new_log())
            run.stats = stats
        try:
            return self._plain if self._plain.step() else None
        except LpFailure:
            self._plain = None
            return None

    def _is_slow(self, search: Search) -> bool:
        is_first = self.engine in AUTOMATIC and self.turns < self.tuning.head_start and search.engine == "kernel"
        return is_first and _tableau(self.run.kkt) > self.tuning.modest_tableau

    @cached_property
    def _duality(self) -> Duality | None:
        options = self.run.options
        is_wanted = options.strong_duality or options.heuristics
        return find_duality(self.run.kkt.problem, options.presolve) if is_wanted else None

    def _first_found(self, kinds: list[type[Strengthening]]) -> Strengthening | None:
        if not self.run.options.strong_duality:
            return None
        root = Root(self.run.kkt, self._duality, self.bound, self.run.clock)
        return next(filter(None, (kind.find(root) for kind in kinds)), None)

    @cached_property
    def _sparse_strengthening(self) -> Strengthening | None:
        return self._first_found(FOR_THE_SPARSE_SEARCH)

    def start(self) -> None:
        matrix = self.run.kkt.matrix
        size = matrix.shape[0] * matrix.shape[1]
        if self._is_quadratic:
            is_sparse = True
        elif self.engine == "auto" and self.is_large:
            has_long_rows = matrix.nnz >= self.tuning.dense_row * matrix.shape[0]
            is_dense = size <= self.tuning.tiny_tableau or (has_long_rows and size <= self.tuning.largest_tableau)
            is_sparse = not is_dense and (size > self.tuning.modest_tableau or bool(self._sparse_strengthening))
        else:
            is_sparse = self.engine == "sparse"
        if not (is_sparse and self._add_sparse()):
            self._add_dense()

    def _add_sparse(self) -> bool:
        if not self.run.kkt.matrix.shape[0]:
            return False
        model = prepare(self.run, self._duality, self._sparse_strengthening, self.run.options.presolve)
        self.searches.append(SparseSearch(self.run, model, self.is_compiled, self.run.new_log()))
        return True

    def _widen(self) -> None:
        """The search is going to be long enough to pay for presolve, heuristics and a second search."""
        run = self.run
        if not run.kkt.matrix.shape[0]:
            return
        earlier_stats = run.stats.copy()
        model = prepare(run, self._duality, None, run.options.presolve)
        size = _tableau(model.presolved.kkt)
        is_modest = size <= self.tuning.modest_tableau
        if is_modest and (strengthening := self._first_found(FOR_THE_DENSE_SEARCH)):
            model = prepare(run, self._duality, strengthening, run.options.presolve)
        if isinstance(self.searches[0], DenseSearch):
            self._widen_dense(model if model.strengthening or 2 * size <= _tableau(run.kkt) else None)
        elif is_modest and self.is_compiled:
            self._add_dense(model)
        elif "presolve" in earlier_stats:
            run.stats["presolve"] = earlier_stats["presolve"]

    def _widen_dense(self, model: PreparedLp | None) -> None:
        """`model` is an LP that is worth starting again on."""
        if model:
            self.give_up()
            self._add_dense(model)
        else:
            self.run.stats.pop("presolve", None)
            model = prepare(self.run, self._duality, None, False)
        if self._sparse_strengthening:
            self._add_sparse()
        elif model.full.width == self.run.kkt.width:
            self.searches[0].heuristics = new_heuristics(self.run, model, self.is_compiled)

    def _add_dense(self, model: PreparedLp | None = None) -> None:
        self.searches.append(DenseSearch(self.run, self.is_compiled, self.run.new_log(), model))

    def _next(self) -> Search:
        ahead, *others = sorted(self.searches, key=lambda search: -search.bound)
        if self.turns < 2 * self.tuning.head_start or not others:
            return self.searches[-1]
        # A search that has no bound yet has not shown what it can do.
        turns = self.tuning.turns_of_the_better if others[0].bound > -math.inf else 1
        return others[0] if self.turns % (turns + 1) == 0 else ahead

    def _drop(self, search: Search) -> None:
        self.searches.remove(search)
        self.run.count("abandoned_searches", 1)
        if not self.searches:
            self._add_dense()
