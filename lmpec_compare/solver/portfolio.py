"""`tuned-tree` in floating point: which searches run, and how they share the time.

A follower with integers has one search of its own. Where any other sees only whole decisions, the search over those
starts, and the searches over pairs get a small share. Elsewhere they run alone. All share the incumbent. Turns are
counted in work and not in time, so the same problem gives the same answer whenever compiled code comes into use at the
same turn.
"""

import math
from collections.abc import Callable

from ..lp.status import LpFailure
from ..model.problem import Problem
from ..relaxation.bilevel.levels import find_levels
from .compile_mode import compile_mode
from .compiling import COMPILER
from .integer.search import IntegerSearch
from .leader.search import LeaderSearch
from .pair_searches import AUTOMATIC, PairSearches
from .run import Run
from .search import Search, name_engine

# Up to this many pairs and integers, HiGHS finishes before Numba would have loaded.
MOST_PAIRS_WITHOUT_KERNEL = 12


def wants_compiled_code(problem: Problem, engine: str) -> bool:
    is_large = problem.pairs + len(problem.integers) > MOST_PAIRS_WITHOUT_KERNEL
    return engine in ("kernel", "sparse", "leader") or (engine in AUTOMATIC and is_large)


def _is_due(engine: str, is_long: bool) -> bool:
    """Whoever names a compiled engine waits for it."""
    return COMPILER.is_due(is_long) if engine in AUTOMATIC else compile_mode() != "never"


def warm_up(problem: Problem, engine: str = "auto") -> None:
    """Load the compiled code that this problem may use, if that means no unwanted wait for the compiler."""
    if wants_compiled_code(problem, engine) and _is_due(engine, is_long=True):
        COMPILER.load()


def ask_for_code(problem: Problem, engine: str = "auto") -> None:
    """Call this before a worker gets the problem. A compiler that the worker started would be ended with it."""
    if engine == "auto" and wants_compiled_code(problem, engine):
        COMPILER.ask()


class Portfolio:
    """`engine` is one that a user can name, or "dense", which is "auto" with the dense search alone."""

    def __init__(self, run: Run, engine: str) -> None:
        self.run = run
        self.engine = engine
        self.tuning = run.tuning
        self.wants_compiled_code = wants_compiled_code(run.kkt.problem, engine)
        self.pairs = PairSearches(run, engine, self.wants_compiled_code)
        self.leader: LeaderSearch | IntegerSearch | None = None
        self._leader_turns = 0
        # Turns that the leader's search may take before the others get one.
        self._credit = 1.0 + run.kkt.matrix.nnz // self.tuning.entries_for_a_turn
        self._proved = -math.inf

    @property
    def searches(self) -> list[Search]:
        return [self.leader, *self.pairs.searches] if self.leader else self.pairs.searches

    @property
    def turns(self) -> int:
        return self._leader_turns + self.pairs.turns

    @property
    def bound(self) -> float:
        return max(self._proved, self.pairs.bound, self.leader.bound if self.leader else -math.inf)

    @property
    def best_search(self) -> Search:
        return self.leader if self.leader and self._is_leader_ahead else self.pairs.best_search

    @property
    def _is_leader_ahead(self) -> bool:
        """Its bound may stand still until it ends, so another search must have a far better one to pass it."""
        assert self.leader is not None
        own, other = self.leader.bound, self.pairs.bound
        if not self.pairs.searches or other <= own or self.leader.is_promising or self.run.incumbent_value == math.inf:
            return True
        return self.tuning.narrower_gap * (self.run.incumbent_value - other) > self.run.incumbent_value - own

    @property
    def _awaits_code(self) -> bool:
        return self.wants_compiled_code and not self.pairs.is_compiled

    @property
    def is_settled(self) -> bool:
        is_contested = len(self.searches) > 1 and not (self.leader and self.leader.is_promising)
        is_due = bool(self.searches) and self.turns >= self.tuning.turns_to_settle[is_contested]
        return is_due and self.best_search.has_progressed

    def give_up(self) -> float:
        """Let go of the searches. Gives the bound that they have reached."""
        self._proved, self.leader = self.bound, None
        self.pairs.give_up()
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
            closed = self._take_turn()
            name_engine(self.run, closed or self.searches[0])
            self.run.report(self.bound)
            if closed:
                return closed
        return None

    def _change_over_if_due(self) -> bool:
        """The searches then start again with the incumbent and the bound, and soon make up for their trees."""
        if not (self._awaits_code and _is_due(self.engine, is_long=self.run.is_shared)):
            return False
        COMPILER.load(self.run.clock)
        self.give_up()
        self.pairs.change_over()
        self._leader_turns = 0
        return True

    def _start(self) -> None:
        run = self.run
        if run.kkt.problem.has_integer_follower:
            self.leader = IntegerSearch(run, self.pairs.is_compiled, run.new_log())
        else:
            self._start_on_a_continuous_follower()
        name_engine(run, self.searches[0])

    def _start_on_a_continuous_follower(self) -> None:
        run = self.run
        is_wanted = self.engine in ("auto", "leader") and self.wants_compiled_code and run.options.responses
        try:
            if is_wanted and (levels := find_levels(run.plain)):
                self.leader = LeaderSearch(run, levels, self.pairs.is_compiled, run.new_log())
        except LpFailure:
            run.count("abandoned_searches", 1)
        if not self.leader:
            self.pairs.start()

    def _take_turn(self) -> Search | None:
        if self.leader is None:
            return self.pairs.take_turn()
        if isinstance(self.leader, IntegerSearch):
            self._leader_turns += 1
            return self.leader if self.leader.step() else None
        if self._credit < 1 and self.engine == "auto":
            is_ahead = self._is_leader_ahead
            self._credit += self.tuning.turns_of_the_leader if is_ahead else 1 / self.tuning.turns_of_the_better
            return self._take_turn_on_pairs()
        self._credit -= 1
        self._leader_turns += 1
        try:
            return self.leader if self.leader.step() else None
        except LpFailure:
            self.run.count("abandoned_searches", 1)
            self.leader = None
            return self.pairs.take_turn()

    def _take_turn_on_pairs(self) -> Search | None:
        """Beside the leader's search, which goes on alone if they fail."""
        try:
            return self.pairs.take_turn()
        except LpFailure:
            self.run.count("abandoned_searches", 1)
            self.pairs.give_up()
            self._credit = math.inf
            return None
