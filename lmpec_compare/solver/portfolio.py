"""`tuned-tree` in floating point: which searches run, and how they share the time.

The dense kernel does tens of thousands of nodes a second on a small LP. The sparse search does far fewer, but with
strong duality it often needs only a handful. The likelier one starts. If it has not finished soon, both run in turns
and share the incumbent, and the one with the better bound gets most of the turns. Turns are counted in work and not in
time, so the same problem gives the same answer whenever compiled code comes into use at the same turn.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Protocol

from ..lp.basis import Basis
from ..lp.highs import highs_version
from ..lp.status import LpFailure
from ..model.problem import Problem
from ..model.values import Vector
from ..relaxation.kkt import Kkt
from ..relaxation.strengthen.duality import Duality, find_duality
from ..relaxation.strengthen.strengthening import Root, Strengthening
from ..relaxation.strengthen.table import FOR_THE_DENSE_SEARCH, FOR_THE_SPARSE_SEARCH
from .compile_mode import compile_mode
from .compiling import COMPILER
from .dense.driver import DenseSearch
from .heuristics.heuristic import Heuristic
from .heuristics.table import new_heuristics
from .prepared import PreparedLp, prepare
from .record import Record, Subtree
from .run import Run
from .sparse.search import SparseSearch

# Up to this many pairs and integers, HiGHS finishes before Numba would have loaded.
MOST_PAIRS_WITHOUT_KERNEL = 12
_AUTOMATIC = "auto", "dense"


class Search(Protocol):
    """Bounds are on the objective as a minimum."""

    record: Record | None
    model: PreparedLp
    # Of its LP, with no column in it.
    first_basis: Basis
    heuristics: list[Heuristic]
    is_compiled: bool

    @property
    def engine(self) -> str: ...

    @property
    def bound(self) -> float: ...

    @property
    def closed(self) -> float:
        """The least bound of a node that it has closed."""

    @property
    def has_progressed(self) -> bool:
        """It has branched or closed one of the nodes that it began with."""

    @property
    def is_crowded(self) -> bool:
        """Its open nodes should go to disk."""

    @property
    def pseudo_costs(self) -> Vector:
        """Sums, so what several searches have added can be added up."""

    @pseudo_costs.setter
    def pseudo_costs(self, learned: Vector) -> None: ...

    def change_over(self) -> None:
        """Go from HiGHS to compiled code. This forgets the tree, so `adopt` must follow."""

    def step(self) -> bool:
        """Take a turn. True once the tree is closed."""

    def open_subtrees(self) -> Iterator[tuple[int, Subtree]]:
        """With their names in the record."""

    def adopt(self, subtrees: list[Subtree]) -> None:
        """Forget the tree, and go on with these, which are named 0, 1, 2 and so on."""


def wants_compiled_code(problem: Problem, engine: str) -> bool:
    is_large = problem.pairs + len(problem.integers) > MOST_PAIRS_WITHOUT_KERNEL
    return engine in ("kernel", "sparse") or (engine in _AUTOMATIC and is_large)


def _is_due(engine: str, is_long: bool) -> bool:
    """Whoever names a compiled engine waits for it."""
    return COMPILER.is_due(is_long) if engine in _AUTOMATIC else compile_mode() != "never"


def warm_up(problem: Problem, engine: str = "auto") -> None:
    """Load the compiled code that this problem may use, if that means no unwanted wait for the compiler."""
    if wants_compiled_code(problem, engine) and _is_due(engine, is_long=True):
        COMPILER.load()


def ask_for_code(problem: Problem, engine: str = "auto") -> None:
    """Call this before a worker gets the problem. A compiler that the worker started would be ended with it."""
    if engine == "auto" and wants_compiled_code(problem, engine):
        COMPILER.ask()


def name_engine(run: Run, search: Search) -> None:
    run.engine = search.engine
    run.version = highs_version()
    if search.engine != "HiGHS":
        import numba

        run.version = f"Numba {numba.__version__}, HiGHS {run.version}"


def _tableau(kkt: Kkt) -> int:
    """The kernel drops the column that each equality leaves."""
    equalities = int((kkt.lower == kkt.upper).sum())
    return int(kkt.matrix.shape[0] * max(kkt.width - equalities, 1))


class Portfolio:
    """`engine` is one that a user can name, or "dense", which is "auto" without the sparse search."""

    def __init__(self, run: Run, engine: str) -> None:
        self.run = run
        self.engine = engine
        self.tuning = run.tuning
        self.wants_compiled_code = wants_compiled_code(run.kkt.problem, engine)
        self.is_compiled = False
        self.searches: list[Search] = []
        self.turns = 0
        self._proved = -math.inf

    @property
    def bound(self) -> float:
        return max([self._proved, *(search.bound for search in self.searches)])

    @property
    def best_search(self) -> Search:
        return max(reversed(self.searches), key=lambda search: search.bound)

    @property
    def _awaits_code(self) -> bool:
        return self.wants_compiled_code and not self.is_compiled

    @property
    def is_settled(self) -> bool:
        is_due = bool(self.searches) and self.turns >= self.tuning.turns_to_settle[len(self.searches) > 1]
        return is_due and self.best_search.has_progressed

    def give_up(self) -> float:
        """Let go of the searches. Gives the bound that they have reached."""
        self._proved, self.searches = self.bound, []
        return self._proved

    def explore(self, should_stop: Callable[[], bool]) -> Search | None:
        """Gives the search that closed its tree, or None if it was told to stop. Raises Unfinished."""
        self.run.check_limits()
        self._change_over_if_due()
        if not self.searches:
            self._start()
        while not should_stop():
            self.run.check_limits()
            COMPILER.turns_on_highs += self._awaits_code
            if self._change_over_if_due():
                self._start()
            if self.turns == self.tuning.head_start and self.engine in _AUTOMATIC and self.wants_compiled_code:
                self._widen()
            search = self._next()
            self.turns = (
                min(self.turns + self.tuning.slow_turn, self.tuning.head_start)
                if self._is_slow(search)
                else self.turns + 1
            )
            try:
                is_closed = search.step()
            except LpFailure:
                if isinstance(search, DenseSearch) and len(self.searches) == 1:
                    raise
                self._drop(search)
                continue
            self.run.report(self.bound)
            if is_closed:
                name_engine(self.run, search)
                return search
        return None

    def _change_over_if_due(self) -> bool:
        """The searches then start again with the incumbent and the bound, and soon make up for their trees."""
        if not (self._awaits_code and _is_due(self.engine, is_long=self.run.is_shared)):
            return False
        with self.run.clock.paused():
            COMPILER.load()
        self.give_up()
        self.is_compiled = True
        self.turns = 0
        return True

    def _is_slow(self, search: Search) -> bool:
        is_first = self.engine in _AUTOMATIC and self.turns < self.tuning.head_start and search.engine == "kernel"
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

    def _start(self) -> None:
        matrix = self.run.kkt.matrix
        size = matrix.shape[0] * matrix.shape[1]
        if self.engine == "auto" and self.wants_compiled_code:
            is_dense = size <= self.tuning.tiny_tableau or (
                matrix.nnz >= self.tuning.dense_row * matrix.shape[0] and size <= self.tuning.largest_tableau
            )
            is_sparse = not is_dense and (size > self.tuning.modest_tableau or bool(self._sparse_strengthening))
        else:
            is_sparse = self.engine == "sparse"
        if not (is_sparse and self._add_sparse()):
            self._add_dense()

    def _add(self, search: Search) -> None:
        self.searches.append(search)
        name_engine(self.run, self.searches[0])

    def _add_sparse(self) -> bool:
        if not self.run.kkt.matrix.shape[0]:
            return False
        model = prepare(self.run, self._duality, self._sparse_strengthening, self.run.options.presolve)
        self._add(SparseSearch(self.run, model, self.is_compiled, self.run.new_record()))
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
        elif not model.strengthening:
            self.searches[0].heuristics = new_heuristics(self.run, model, self.is_compiled)

    def _add_dense(self, model: PreparedLp | None = None) -> None:
        self._add(DenseSearch(self.run, self.is_compiled, self.run.new_record(), model))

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
