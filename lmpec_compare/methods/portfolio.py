"""`tuned-tree` in floating point: which searches run, and how they share the time.

The dense kernel does tens of thousands of nodes a second on a small LP. The sparse search does far fewer, but with
strong duality it often needs only a handful. The likelier one starts. If it has not finished soon, both run in turns
and share the incumbent, and the one with the better bound gets most of the turns. Turns are counted in work and not in
time, so the same problem always gives the same answer.
"""

import math
from functools import cache, cached_property
from typing import Any, Protocol

from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Result, Status
from ..relaxation.curvature import find_curves
from ..relaxation.duality import Duality, find_duality
from ..relaxation.kkt import Kkt
from ..relaxation.lp import LpFailure
from ..relaxation.tangents import Tangents, place_tangents
from ..runtime.clock import LimitReached
from .prepared import Model, prepare
from .record import Record
from .run import Run
from .tuned import tree as trees
from .tuned.method import LARGEST_TABLEAU, TunedSearch, load_kernel

# Up to this many pairs and integers, HiGHS finishes before Numba would have loaded.
MOST_PAIRS_WITHOUT_KERNEL = 12
# Entries of a tableau: up to the first the kernel needs no setting up to speak of, and past the second it is slow.
_TINY_TABLEAU, _MODEST_TABLEAU = 10_000, 400_000
_DENSE_ROW = 8
# Turns, of about 20 ms, that the first search has to itself.
_HEAD_START = 10
_TURNS_OF_THE_LEADER, _TURNS_BEFORE_HELP = 5, 50
# How much longer the sparse simplex method takes than its count of work says, on an LP that suits the kernel.
_DENSE_SLOWNESS = 4


class Search(Protocol):
    record: Record | None
    model: Model

    @property
    def engine(self) -> str: ...

    @property
    def bound(self) -> float:
        """On the objective as a minimum."""

    def step(self) -> bool:
        """Take a turn. True once the tree is closed."""


def _is_compiled(problem: Problem, engine: str) -> bool:
    is_large = problem.pairs + len(problem.integers) > MOST_PAIRS_WITHOUT_KERNEL
    return engine in ("kernel", "sparse") or (engine == "auto" and is_large)


@cache
def load_sparse() -> Any:
    """The module of the sparse search, compiled; or None where the user has turned Numba off."""
    import numba

    if numba.config.DISABLE_JIT:
        return None
    from .sparse import search

    search.warm_up()
    return search


def warm_up(problem: Problem, engine: str = "auto") -> None:
    """Load the compiled code that this problem may use, or compile it the first time."""
    if _is_compiled(problem, engine) and engine != "sparse":
        load_kernel()
    if _is_compiled(problem, engine) and engine != "kernel":
        load_sparse()


def _tableau(kkt: Kkt) -> int:
    """The kernel drops the column that each equality leaves."""
    equalities = int((kkt.lower == kkt.upper).sum())
    return int(kkt.matrix.shape[0] * max(kkt.width - equalities, 1))


class Portfolio:
    """`keeps` is None for no record, or whether the record is needed. `is_plain` allows no change to the LP."""

    def __init__(self, run: Run, engine: str, keeps: bool | None = None, is_plain: bool = False) -> None:
        self.run, self.engine, self.keeps, self.is_plain = run, engine, keeps, is_plain
        self.is_compiled = _is_compiled(run.kkt.problem, engine)
        self.searches: list[Search] = []
        self._heuristics: Any = None
        self._turns = self._kernel_turns = 0
        self._proved, self._highs_version = -math.inf, run.version

    @property
    def bound(self) -> float:
        return max([self._proved, *(search.bound for search in self.searches)])

    def explore(self) -> Search:
        """Gives the search that closed its tree, or raises LimitReached."""
        self.run.check_limits()
        if not self.searches:
            self._start()
        while True:
            self.run.check_limits()
            if self._turns == _HEAD_START and self.engine == "auto" and self.is_compiled:
                self._widen()
            search = self._next()
            self._turns += 1
            try:
                is_closed = search.step()
            except LpFailure:
                if isinstance(search, TunedSearch) and len(self.searches) == 1:
                    raise
                self._drop(search)
                continue
            self.run.report(self.bound)
            if is_closed:
                self._name(search)
                return search
            if isinstance(search, TunedSearch):
                self._help(search)

    @cached_property
    def _duality(self) -> Duality | None:
        options = self.run.options
        is_wanted = options.strong_duality or options.heuristics
        return find_duality(self.run.kkt.problem, options.presolve) if is_wanted else None

    @property
    def _lifts(self) -> bool:
        return self.run.options.strong_duality and not self.is_plain and self._duality is not None

    @cached_property
    def _sparse(self) -> Any:
        with self.run.clock.paused():
            return load_sparse()

    def _record(self) -> Record | None:
        return None if self.keeps is None else Record(self.keeps)

    def _start(self) -> None:
        matrix = self.run.kkt.matrix
        size = matrix.shape[0] * matrix.shape[1]
        if self.engine == "auto" and self.is_compiled and not self.is_plain:
            is_dense = size <= _TINY_TABLEAU or (matrix.nnz >= _DENSE_ROW * matrix.shape[0] and size <= LARGEST_TABLEAU)
            is_sparse = not is_dense and (size > _MODEST_TABLEAU or self._lifts)
        else:
            is_sparse = self.engine == "sparse"
        if not (is_sparse and self._add_sparse()):
            self._add(TunedSearch(self.run, self.is_compiled, self._record()))

    def _add(self, search: Search) -> None:
        self.searches.append(search)
        self._name(self.searches[0])

    def _add_sparse(self) -> bool:
        if self._sparse is None or not self.run.kkt.matrix.shape[0]:
            return False
        model = prepare(self.run, self._duality, self._lifts, self.run.options.presolve)
        self._add(self._sparse.SparseSearch(self.run, model, self._record()))
        return True

    def _name(self, search: Search) -> None:
        self.run.engine, self.run.version = search.engine, self._highs_version
        if search.engine != "HiGHS":
            import numba

            self.run.version = f"Numba {numba.__version__}, HiGHS {self._highs_version}"

    def _widen(self) -> None:
        """The search is going to be long enough to pay for presolve, heuristics and a second search."""
        run, (first, *_) = self.run, self.searches
        if self._sparse is None or not run.kkt.matrix.shape[0]:
            return
        presolves, is_dense = run.options.presolve and not self.is_plain, isinstance(first, TunedSearch)
        model = prepare(run, self._duality, False, presolves)
        size = _tableau(model.presolved.kkt)
        if size > _MODEST_TABLEAU and not is_dense:
            return
        if tangents := self._tangents() if size <= _MODEST_TABLEAU else None:
            model = prepare(run, self._duality, False, presolves, tangents)
        if not is_dense:
            return self._add(TunedSearch(run, True, self._record(), model))
        if tangents or 2 * size <= _tableau(run.kkt):
            self._proved, self.searches = self.bound, []
            self._add(TunedSearch(run, True, self._record(), model))
        elif model.presolved.kkt is not run.kkt:
            run.stats.pop("presolve", None)
            model = prepare(run, self._duality, False, False)
        if self._lifts:
            self._add_sparse()
        elif run.options.heuristics and not tangents:
            self._heuristics = self._sparse.Heuristics(run, model)

    def _tangents(self) -> Tangents | None:
        """Only if they lift the root above all that the search has reached without them."""
        run = self.run
        curves = find_curves(run.kkt.problem) if run.options.strong_duality and not self.is_plain else []
        tangents = place_tangents(run.kkt, curves, self.bound, run.clock) if curves else None
        if tangents:
            run.stats["curvature"] = {"blocks": len(curves), "squares": len(tangents.centres)}
        return tangents

    def _next(self) -> Search:
        leader, *others = sorted(self.searches, key=lambda search: -search.bound)
        if self._turns < 2 * _HEAD_START or not others:
            return self.searches[-1]
        # A search that has no bound yet has not shown what it can do.
        turns = _TURNS_OF_THE_LEADER if others[0].bound > -math.inf else 1
        return others[0] if self._turns % (turns + 1) == 0 else leader

    def _drop(self, search: Search) -> None:
        self.searches.remove(search)
        self.run.count("abandoned_searches", 1)
        if not self.searches:
            self._add(TunedSearch(self.run, True, self._record()))

    def _help(self, search: TunedSearch) -> None:
        """The kernel has no heuristics of its own. The sparse ones are slow on its LPs, so they start late."""
        self._kernel_turns += 1
        work = self._kernel_turns * self._sparse.SLICE // _DENSE_SLOWNESS if self._heuristics else 0
        if work and self._kernel_turns >= _TURNS_BEFORE_HELP and self._heuristics.is_due(work):
            self._heuristics.allow(work // 4)
            self._heuristics.from_fixing(*search.best_node())


def solve(problem: Problem, options: Options, engine: str) -> Result:
    run = Run(problem, options)
    for is_careful in (False, True):
        portfolio = Portfolio(run, "highs" if is_careful else engine)
        if is_careful:
            run.alpha, run.pattern, run.basis, run.stats["restarted"] = math.inf, None, None, True
            portfolio.searches.append(search := TunedSearch(run, False))
            search.tree.reals[trees.ZERO] = 0.0
        try:
            portfolio.explore()
        except LpFailure as failure:
            result = run.conclude(portfolio.bound, str(failure))
        except LimitReached as limit:
            return run.conclude(portfolio.bound, str(limit))
        else:
            result = run.conclude(portfolio.bound)
        # Here `limit` means that the final check failed: search again with HiGHS alone, and exact zeros.
        if result.status is not Status.LIMIT:
            break
    return result
