"""`tuned-tree` in floating point: when each search joins, and how they share their turns.

All share the incumbent. Turns are counted in work and not in time, so the same problem gives the same answer whenever
compiled code comes into use at the same turn.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from ..lp.status import LpFailure
from ..model.problem import Problem
from .compile_mode import compile_mode
from .compiling import COMPILER
from .lineup import Lineup, tableau_size
from .run import Run
from .search import DENSE, PLANS, SPARSE, Search, name_engine
from .solutions import RankedPool

AUTOMATIC = "auto", "dense"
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


class _Role(Enum):
    # Its bound may stand still until it ends, so another search must have a far better one to pass it.
    ON_DECISIONS = auto()
    ON_PAIRS = auto()


@dataclass(eq=False)
class _Entry:
    """The entry that is `due` first gets the next turn, unless one has turns of a `head_start` left."""

    search: Search
    role: _Role
    due: float
    head_start: int = 0


class Portfolio:
    """`engine` is one that a user can name, or "dense", which is "auto" with the dense search alone."""

    def __init__(self, run: Run, engine: str) -> None:
        self.run = run
        self.engine = engine
        self.tuning = run.tuning
        self.wants_compiled_code = wants_compiled_code(run.kkt.problem, engine)
        self.lineup = Lineup(run, engine, self.wants_compiled_code)
        self.turns = self._turns_on_pairs = 0
        self._entries: list[_Entry] = []
        # What is still to be done once enough turns have passed.
        self._events: list[Callable[[], bool]] = []
        self._reached = -math.inf

    def _in(self, role: _Role) -> list[Search]:
        return [entry.search for entry in self._entries if entry.role is role]

    @property
    def searches(self) -> list[Search]:
        return [entry.search for entry in self._entries]

    @property
    def bound(self) -> float:
        return max([self._reached, *(entry.search.bound for entry in self._entries)])

    @property
    def best_search(self) -> Search:
        on_pairs = max(reversed(self._in(_Role.ON_PAIRS)), key=lambda search: search.bound, default=None)
        best = self.run.incumbent_value
        for search in self._in(_Role.ON_DECISIONS):
            if search.kind == PLANS:
                return search
            if on_pairs is None or search.is_promising or best == math.inf or on_pairs.bound <= search.bound:
                return search
            if self.tuning.narrower_gap * (best - on_pairs.bound) > best - search.bound:
                return search
        assert on_pairs is not None
        return on_pairs

    @property
    def is_settled(self) -> bool:
        is_contested = len(self.searches) > 1 and not any(each.is_promising for each in self._in(_Role.ON_DECISIONS))
        is_due = bool(self.searches) and self.turns >= self.tuning.turns_to_settle[is_contested]
        awaits_each_plan = self._add_each_plan in self._events
        if is_due and awaits_each_plan and self.lineup.turns_for_each_plan < self.tuning.turns_worth_waiting:
            return False
        return is_due and self.best_search.has_progressed

    def give_up(self) -> float:
        """Let go of the searches. Gives the bound that they have reached."""
        self._reached, self._entries = self.bound, []
        return self._reached

    def explore(self, should_stop: Callable[[], bool]) -> Search | None:
        """Gives the search that closed its tree, or None if it was told to stop. Raises Unfinished."""
        self.run.check_limits()
        self._start_if_due()
        while not should_stop():
            self.run.check_limits()
            COMPILER.turns_on_highs += self._awaits_code
            self._start_if_due()
            for event in self._events.copy():
                if event():
                    self._events.remove(event)
            closed = self._take_turn()
            name_engine(self.run, closed or self.searches[0])
            self.run.report(self.bound)
            if closed:
                if isinstance(self.run.solutions, RankedPool):
                    self.run.solutions.is_complete = closed in self._in(_Role.ON_DECISIONS)
                return closed
        return None

    # Turns

    def _share(self, entry: _Entry) -> float:
        """Of all turns. The best search gets most, but one that has no bound yet has not shown what it can do."""
        tuning, best = self.tuning, self.best_search
        others = [search for search in self.searches if search is not best]
        is_patient = best in self._in(_Role.ON_DECISIONS)
        lead = tuning.turns_of_the_leader if is_patient else tuning.turns_of_the_better
        if not is_patient and any(search.bound == -math.inf for search in others):
            lead = 1
        rest = 1 / (lead + 1) if others else 0.0
        return 1 - rest if entry.search is best else rest / len(others)

    def _take_turn(self) -> Search | None:
        entry = min(self._entries, key=lambda entry: (not entry.head_start, entry.due))
        entry.head_start = max(entry.head_start - 1, 0)
        share = self._share(entry)
        # One turn on a slow tableau counts as several, so that presolve is not late.
        is_early = self.engine in AUTOMATIC and self._turns_on_pairs < self.tuning.head_start
        is_slow = (
            is_early and entry.search.engine == "kernel" and tableau_size(self.run.kkt) > self.tuning.modest_tableau
        )
        turns = self.tuning.slow_turn if is_slow else 1
        self.turns += turns
        self._turns_on_pairs += turns if entry.role is _Role.ON_PAIRS else 0
        work = entry.search.factory.work
        try:
            is_closed = entry.search.step()
        except LpFailure:
            if not self._go_on_without(entry):
                raise
            return None
        # One node may take far longer than a turn. The others get that back, but not a head start.
        if not entry.head_start:
            entry.due += max((entry.search.factory.work - work) / self.tuning.sparse_slice, 1.0) / share
        return entry.search if is_closed else None

    def _go_on_without(self, failed: _Entry) -> bool:
        """False if no other search can stand in for it."""
        is_last = self.searches == [failed.search]
        if is_last and (self.lineup.only or failed.search.kind == DENSE):
            return False
        self._entries.remove(failed)
        self.run.count("abandoned_searches", 1)
        if failed.search.kind == SPARSE and not (self.lineup.only or self._in(_Role.ON_PAIRS)):
            self._join(self.lineup.dense(), _Role.ON_PAIRS)
        elif is_last:
            self._join(self.lineup.on_pairs(), _Role.ON_PAIRS)
        return True

    # When searches join

    @property
    def _awaits_code(self) -> bool:
        return self.wants_compiled_code and not self.lineup.factory.is_compiled

    def _start_if_due(self) -> None:
        """On compiled code the searches start again, with the incumbent and the bound, and soon make up for that."""
        if self._awaits_code and _is_due(self.engine, is_long=self.run.is_shared):
            self.lineup.factory = COMPILER.factory(self.run.clock, True)
            self.give_up()
        if self._entries:
            return
        self.turns = self._turns_on_pairs = 0
        # Unlike pairs, a few integers can make a long search.
        may_be_long = self.engine in AUTOMATIC and (self.wants_compiled_code or len(self.run.kkt.integers) > 0)
        self._events = [self._add_cuts] if may_be_long and not self.lineup.cuts else []
        self._events += [self._add_pairs] if self.engine == "auto" and self.lineup.only in (None, SPARSE) else []
        self._events += [self._widen] if may_be_long and not self.lineup.only else []
        self._start()

    def _start(self) -> None:
        try:
            self._join(self.lineup.on_decisions(), _Role.ON_DECISIONS)
        except LpFailure:
            self.run.count("abandoned_searches", 1)
        if not self._entries or self._turns_on_pairs:
            self._join(self.lineup.on_pairs(), _Role.ON_PAIRS)
        if not self._in(_Role.ON_DECISIONS) and self._add_each_plan not in self._events:
            self._events.append(self._add_each_plan)
        name_engine(self.run, self.searches[0])

    def _join(self, search: Search | None, role: _Role, head_start: int = 0) -> None:
        if search:
            now = min((entry.due for entry in self._entries), default=0.0)
            self._entries.append(_Entry(search, role, now, head_start))

    def _add_cuts(self) -> bool:
        if self.turns < self.tuning.head_start:
            return False
        if self.lineup.find_cuts(self.bound):
            self.give_up()
            self._start()
        return True

    def _add_pairs(self) -> bool:
        if self.turns <= self.run.kkt.matrix.nnz // self.tuning.entries_for_a_turn:
            return False
        if not self._in(_Role.ON_PAIRS):
            self._join(self.lineup.on_pairs(), _Role.ON_PAIRS, head_start=1)
        return True

    def _add_each_plan(self) -> bool:
        """Once the other searches have had a part of the time that this takes."""
        tuning = self.tuning
        needed = self.lineup.turns_for_each_plan
        spent = max(self.turns, sum(search.factory.work for search in self.searches) / tuning.sparse_slice)
        if spent < max(min(needed / 2, tuning.head_start), tuning.share_before_each_plan * needed):
            return needed == math.inf
        self._join(self.lineup.each_plan(), _Role.ON_DECISIONS)
        return True

    def _widen(self) -> bool:
        if self._turns_on_pairs < self.tuning.head_start:
            return False
        for old in self._in(_Role.ON_PAIRS) if self.run.kkt.matrix.shape[0] else ():
            self._reached = self.bound
            first, *others = self.lineup.widened(old, self.bound)
            self._entries = [entry for entry in self._entries if entry.search is not old]
            self._join(first, _Role.ON_PAIRS)
            for search in others:
                self._join(search, _Role.ON_PAIRS, self.tuning.head_start)
        return True
