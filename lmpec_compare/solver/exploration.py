"""One search of `tuned-tree` from its root to its end. The portfolio begins it, and a long one goes on as subtrees."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from functools import partial

from ..lp.status import LpFailure
from ..model.digests import content_digest
from ..model.options import PIECES
from ..runtime.clock import LimitReached, Unfinished
from ..runtime.worker_pool import WorkerPool
from .compiling import COMPILER
from .mode import Mode
from .parallel.coordinator import Coordinator
from .parallel.recipe import Recipe
from .parallel.store import Store
from .parallel.worker import Worker
from .portfolio import Portfolio
from .proving.search import ExactSearch
from .run import Run
from .search import Search, name_engine

# A bracket may overrun the limit by this share and this much more; and then the root's bound may take this much.
_SHARE_FOR_A_BRACKET, _SECONDS_FOR_A_BRACKET = 0.1, 1.0


class Exploration(contextlib.ExitStack):
    """`exact` makes the leaves exact, in every mode but that of floats."""

    def __init__(self, run: Run, engine: str, workers: WorkerPool, exact: ExactSearch | None = None) -> None:
        super().__init__()
        self.run = run
        self.workers = workers
        self.tuning = run.tuning
        self.exact = exact
        self.portfolio = Portfolio(run, engine)
        self.store: Store | None = None
        self.coordinator: Coordinator | None = None

    @property
    def bound(self) -> float:
        return max(self.portfolio.bound, self.coordinator.bound if self.coordinator else -math.inf)

    def explore(self) -> None:
        """Raises Unfinished unless the floating-point tree is closed. A proof's leaves may still have to be."""
        try:
            self._explore()
        except LpFailure:
            if self.exact is None:
                raise
            self.coordinator = None
            self.exact.start_again()

    def _explore(self) -> None:
        if self.portfolio.wants_compiled_code:
            self._start_processes()
        if self.run.options.checkpoint and self._resume():
            return self._go_on()
        try:
            closed = self.portfolio.explore(self.should_hand_over)
        except LimitReached:
            if self.portfolio.searches:
                self._hand_over_at_the_limit(self.portfolio.best_search)
            raise
        if closed and not self._must_search_again(closed):
            return self.exact.follow(closed) if self.exact else None
        search = closed or self.portfolio.best_search
        if self._searches_first and not closed:
            self._finish_in_floats(search)
        self._hand_over(search, is_closed=closed is not None)
        return self._go_on()

    def _go_on(self) -> None:
        assert self.coordinator is not None
        self.coordinator.explore()

    @property
    def _searches_first(self) -> bool:
        """No time goes into a proof before the search has ended, so that a limit leaves the point that `solve` has."""
        return self.run.mode is Mode.PROOF_OR_BRACKET and not self.run.is_shared

    def _finish_in_floats(self, search: Search) -> None:
        """For a search whose open nodes must go to disk. Its proof then begins again at the root."""
        try:
            self._hand_over(search, proves=False)
            self._go_on()
        except LimitReached:
            self._hand_over_at_the_limit(search)
            raise

    def _hand_over_at_the_limit(self, search: Search) -> None:
        """For a checkpoint or a bracket. If a proof's leaves take too long to close, or after Ctrl-C, there is none."""
        clock = self.run.clock
        if not (self.store or self.run.mode is Mode.PROOF_OR_BRACKET):
            return
        with contextlib.suppress(Unfinished):
            with clock.until(clock.elapsed + _SECONDS_FOR_A_BRACKET):
                self._hand_over(search)
            if self._searches_first:
                with clock.until((1 + _SHARE_FOR_A_BRACKET) * clock.limit):
                    self._go_on()

    def tree(self) -> Iterator[str]:
        """The nodes of the proof, as lines of JSON. Its claims are known once they have all been given."""
        assert self.exact is not None
        if self.coordinator is None or self.coordinator.exact is None:
            yield from self.exact.tree()
        elif self.run.mode.is_proof and not self.exact.is_unbounded:
            yield from self.exact.root_lines()
            yield from self.coordinator.store.tree()

    def tree_of_a_bracket(self) -> Iterable[str] | None:
        """After a limit, the tree of the bound that was reached, or failing that of the root's. None if neither."""
        coordinator, clock = self.coordinator, self.run.clock
        if (
            not (self.exact and self.run.mode is Mode.PROOF_OR_BRACKET and math.isfinite(self.bound))
            or clock.is_interrupted
        ):
            return None
        if coordinator and coordinator.exact and math.isfinite(coordinator.store.bound):
            with (
                contextlib.suppress(Unfinished, OverflowError),
                clock.until((1 + _SHARE_FOR_A_BRACKET) * clock.limit + _SECONDS_FOR_A_BRACKET),
            ):
                coordinator.close_at_the_bound()
                return self.tree()
        with contextlib.suppress(Unfinished, OverflowError), clock.until(clock.elapsed + _SECONDS_FOR_A_BRACKET):
            return self.exact.tree_of_the_root()
        return None

    def should_hand_over(self) -> bool:
        portfolio = self.portfolio
        if portfolio.turns == self.tuning.turns_before_processes:
            self._start_processes()
        if not portfolio.turns:
            return False
        search = portfolio.best_search
        if any(each.is_crowded for each in portfolio.searches):
            return True
        has_propagated = self.run.needs_every_leaf and search.log is not None and search.log.pruned_siblings > 0
        is_spared = has_propagated and portfolio.turns < self.tuning.turns_of_a_sparse_proof
        is_crowded = search.log is not None and search.log.is_crowded and not self._searches_first
        return portfolio.is_settled and ((self.run.is_shared and not is_spared) or is_crowded)

    def _must_search_again(self, search: Search) -> bool:
        """A log is proved by one process, all at once. If that is too much, the search is made anew in tasks."""
        if not (self.run.needs_every_leaf and search.log) or self.run.incumbent_value == -math.inf:
            return False
        affordable = (
            self.tuning.leaves_a_second * self.run.clock.remaining
            if self.run.mode is Mode.PROOF_OR_BRACKET
            else math.inf
        )
        most = self.tuning.few_leaves if self.run.is_shared else max(affordable, self.tuning.few_leaves)
        # A proof that is written in parts must close every pruned sibling on the way to each part.
        has_long_ways = search.log.is_overfull and (self.run.is_shared or self._has_many_pruned_siblings(search))
        return search.log.is_too_large or has_long_ways or search.log.cases > most

    def _has_many_pruned_siblings(self, search: Search) -> bool:
        """Most of its leaves come from propagation. Tasks that begin again at the root make no such leaves."""
        return self.run.needs_every_leaf and search.log is not None and search.log.pruned_siblings > search.log.cases

    def _start_processes(self) -> None:
        self.workers.start(partial(_prepare, self.portfolio.wants_compiled_code))

    def _limits(self) -> list[float]:
        options = self.run.options
        return [options.time_limit, math.inf if options.iteration_limit is None else options.iteration_limit]

    def _open_store(self) -> Store:
        options = self.run.options
        identity = options.checkpoint and {
            "problem": content_digest(self.run.kkt.problem),
            "command": "certify" if self.run.mode.is_proof else "solve",
            "gap": options.gap,
            "method": [self.portfolio.engine, self.exact is not None] + ["no responses"] * (not options.responses),
            "choice of options": [getattr(options, piece) for piece in PIECES if piece != "responses"],
        }
        self.store = self.enter_context(contextlib.closing(Store(options.checkpoint, identity or {})))
        return self.store

    def _resume(self) -> bool:
        store = self._open_store()
        if (stored := store.read("plan")) is None:
            return False
        # A run that a limit cut short had not yet found its best LP and search. One with more room starts again.
        if (limits := store.read("cut short by")) and any(new > 2 * old for new, old in zip(self._limits(), limits)):
            store.clear()
            return False
        self._start_processes()
        recipe = Recipe(**stored)
        search = recipe.build(self.run, self.exact)
        name_engine(self.run, search)
        worker = Worker(self.run, search, self.exact, recipe)
        self.coordinator = Coordinator(worker, store, self.workers)
        self.coordinator.resume()
        return True

    def _hand_over(self, search: Search, is_closed: bool = False, proves: bool = True) -> None:
        portfolio = self.portfolio
        exact = self.exact if proves else None
        has_left_its_log = self.coordinator is not None
        from_the_root = proves and (
            has_left_its_log or self._must_search_again(search) or self._has_many_pruned_siblings(search)
        )
        if has_left_its_log and self.store:
            self.store.clear()
            search.adopt([], self.run.new_log())
        if exact and not self.run.needs_every_leaf:
            exact.is_too_large = True
            exact.is_explored = True
            exact = None
        if exact:
            exact.follow(search)
            exact.take_incumbent()
            exact.leaves.show_root_bounds(is_long=True)
        recipe = Recipe.of(search, exact, portfolio.wants_compiled_code)
        worker = Worker(self.run, search, exact, recipe)
        store = self.store or self._open_store()
        self._start_processes()
        name_engine(self.run, search)
        coordinator = Coordinator(worker, store, self.workers)
        is_early = not (is_closed or portfolio.is_settled or search.is_crowded)
        coordinator.begin(portfolio.give_up(), from_the_root, {"cut short by": self._limits() if is_early else None})
        self.coordinator = coordinator


def _prepare(wants_compiled_code: bool) -> None:
    """In a new process. To unpickle this has imported all that a task needs."""
    if wants_compiled_code and COMPILER.is_due(is_long=True):
        COMPILER.load()
