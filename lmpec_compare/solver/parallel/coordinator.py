"""Hand out the subtrees with the least bounds, and put what comes back into the store."""

import math
import zlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...lp.status import LpFailure
from ...runtime.clock import Unfinished
from ...runtime.worker_pool import WorkerPool
from ..incumbent import Incumbent
from ..log import Subtree
from ..mode import Mode
from .recipe import exact_point_of, take_exact_point
from .store import OPEN_SUBTREE, Packed, Store, pack_part
from .worker import Job, Outcome, RemoteWorker, Task, Worker, pack

# Subtrees for each runner, below which they are too few to go round.
_FEW = 4
# How long after the time limit running tasks are waited for.
_GRACE_SECONDS = 0.5
# The first guess at the cost of a leaf counts as much as this many that were timed.
_GUESSED_LEAVES = 20


class Coordinator:
    """`worker` is this process's own. It shares the run, and so the incumbent, with the coordinator."""

    def __init__(self, worker: Worker, store: Store, workers: WorkerPool) -> None:
        self.worker = worker
        self.recipe = worker.recipe
        self.store = store
        self.workers = workers
        self.run, self.exact = worker.run, worker.exact
        self.tuning = self.run.tuning
        self.closed = math.inf
        self.floor = -math.inf
        self._open_bound = -math.inf
        self.pseudo_costs = worker.search.pseudo_costs
        self.stats = self.run.stats["subtrees"] = {"tasks": 0, "workers": workers.size, "lost": 0, "earlier_nodes": 0}
        self._taken: set[int] = set()
        self._batch, self._nodes_given = self.tuning.first_batch, 0
        self._stopped: Unfinished | None = None
        self._saved_point: object = None
        self._reported = -math.inf
        # What the leaves have cost, from which the cost of a bracket is estimated.
        self._proving_seconds = 0.0
        self._bracket: float | None = None
        self._last_closed, self._again = 0, list[int]()

    @property
    def bound(self) -> float:
        return max(self.floor, min(self.closed, self._open_bound))

    def begin(self, floor: float, from_the_root: bool, facts: dict[str, Any]) -> None:
        """Take over from the worker's search, which has reached the bound `floor`."""
        search, start = self.worker.search, self.run.clock.elapsed
        root = Subtree(-math.inf, self.run.kkt.undecided(), {}, 0, search.first_basis)
        done, found = ({}, []) if from_the_root else self.worker.finish([0], [root], self.run.clock.check)
        self.floor, self.closed = floor, search.closed if done else math.inf
        if not done:
            done, found = {0: pack_part([f"{OPEN_SUBTREE}0"]) if self.run.mode.is_proof else None}, [pack(root)]
        self._proving_seconds = self.run.clock.elapsed - start
        self._save(done, found, facts | {"plan": self.recipe._asdict()})

    def resume(self) -> None:
        if (progress := self.store.read("progress")) is None:
            raise self.store.damaged()
        self.closed = progress["closed"]
        self.floor = progress["floor"]
        self.stats["earlier_nodes"] = progress["nodes"]
        self.run.solutions.offer(Incumbent.from_list(progress["incumbent"], len(self.run.kkt.lower)))
        if np.shape(progress["pseudo_costs"]) == self.pseudo_costs.shape:
            self.pseudo_costs = np.array(progress["pseudo_costs"])
        self._open_bound = self.store.bound
        if self.exact:
            take_exact_point(self.exact, self.store.read("point"))
            self.exact.take_summary(progress["proof"])
            self.exact.take_incumbent()
            self._proving_seconds = progress["proving_seconds"]

    def _save(self, done: dict[int, bytes | None], found: list[Packed], facts: dict[str, Any]) -> None:
        if self.store.path:
            facts["progress"] = {
                "closed": self.closed,
                "floor": self.floor,
                "nodes": self.stats["earlier_nodes"] + self.run.iterations,
                "incumbent": self.run.solutions.best.to_list(),
                "pseudo_costs": self.pseudo_costs.tolist(),
                "proving_seconds": self._proving_seconds,
                "proof": self.exact and self.exact.summary(),
            }
            if self.exact and self.exact.best is not self._saved_point:
                facts["point"] = exact_point_of(self.exact)
        self.store.change(done, found, facts)
        self._saved_point, self._open_bound = self.exact and self.exact.best, self.store.bound
        self.floor = self.bound

    def explore(self) -> None:
        """Until no subtree is left that could hold a better point. Raises Unfinished if that is not reached."""
        self._work()
        if not self._is_unbounded and self.store.best(1, self._highest_bound, ()):
            self.run.check_limits()
            raise self._stopped or self.run.clock.expired()

    def close_at_the_bound(self) -> None:
        """After a limit, prove for each open subtree that it reaches the least of their bounds."""
        clock = self.run.clock
        self._bracket = self._open_bound
        self._stopped = None
        self._batch = 16
        if self._seconds_of_a_bracket(self.workers.size) > 2 * clock.remaining:
            raise clock.expired()
        self._work()
        if self._stopped or self._again or self.store.after(self._last_closed, 1):
            raise self._stopped or clock.expired()

    def _work(self) -> None:
        run = self.run
        given = self.exact.given if self.exact else None
        job = Job(run.kkt.problem, replace(run.options, callback=None), run.mode, run.tuning, self.recipe, given)
        try:
            self.workers.work(self, lambda: self.worker, partial(RemoteWorker, job))
        except zlib.error:
            raise self.store.damaged() from None
        finally:
            self.stats["lost"], self.run.most_iterations = self.workers.lost, math.inf

    @property
    def _is_unbounded(self) -> bool:
        return self.exact.is_unbounded if self.exact else self.run.incumbent_value == -math.inf

    @property
    def _highest_bound(self) -> float:
        """A proof needs a leaf for every subtree. A search drops those that cannot beat the incumbent."""
        return math.inf if self.exact else math.nextafter(self.run.solutions.threshold, -math.inf)

    @property
    def _seconds_a_leaf(self) -> float:
        leaves = self.exact.counts.total() if self.exact else 0
        return (self._proving_seconds + _GUESSED_LEAVES * self.tuning.leaf_seconds) / (leaves + _GUESSED_LEAVES)

    def _seconds_of_a_bracket(self, runners: int) -> float:
        return 1.2 * self.store.count * self._seconds_a_leaf / runners

    def _seconds_left(self, runners: int) -> float:
        """Less what a bracket would take, unless all that is left is to close subtrees which are already beaten."""
        if self.stats["tasks"] >= self.run.tuning.most_tasks:
            return 0.0
        wants_bracket = self.exact and self.run.mode is Mode.PROOF_OR_BRACKET
        if not (wants_bracket and -math.inf < self._open_bound < self.run.solutions.threshold):
            return self.run.clock.remaining
        return self.run.clock.remaining - min(self._seconds_of_a_bracket(runners), self.run.clock.limit / 2)

    def next_task(self, runners: int) -> Task | None:
        run = self.run
        limit = self.run.options.iteration_limit
        nodes = None
        if self._stopped or self._is_unbounded or not run.clock.remaining:
            return None
        if self._bracket is not None:
            names, self._again = self._again or self.store.after(self._last_closed, self._batch), []
            self._last_closed, seconds = max([self._last_closed, *names]), 0.0
        else:
            if limit is not None:
                nodes = -((run.iterations + self._nodes_given - limit) // runners)
            if (left := self._seconds_left(runners)) <= 0 or (nodes is not None and nodes <= 0):
                return None
            names = self.store.best(max(self._batch, _FEW) * runners, self._highest_bound, self._taken)
            is_few = runners > 1 and len(names) < _FEW * runners
            seconds = min(self.tuning.task_seconds_when_few if is_few else self.tuning.task_seconds, left)
            if self.exact:
                # Proving may take far longer than searching, so each gets half.
                seconds /= 2
                affordable = math.ceil(seconds / self._seconds_a_leaf) or 1
                nodes = min(affordable, nodes or affordable)
            names = names[: min(self._batch, -(-len(names) // runners))]
        if not names:
            return None
        self._taken.update(names)
        self._nodes_given += nodes or 0
        cost = None if self.exact is None or self.exact.cost is None else str(self.exact.cost)
        known = (
            run.solutions.best,
            cost,
            self.exact.offered if self.exact else math.inf,
            self._bracket,
            self.pseudo_costs,
        )
        return Task(names, self.store.subtrees(names), *known, seconds, run.clock.remaining, nodes)

    def take(self, task: Task, outcome: Outcome | None) -> None:
        self._nodes_given -= task.most_nodes or 0
        if outcome is not None:
            self._take_news(outcome.news)
            self._learn(task, outcome)
            self.closed = min(self.closed, outcome.closed)
            if task.bracket is None:
                self._save(outcome.done, outcome.found, {})
            else:
                self.store.close_for_now(outcome.done)
            if isinstance(outcome.stopped, LpFailure):
                raise outcome.stopped
            if outcome.stopped:
                is_late = outcome.news and outcome.seconds >= task.most_seconds
                self._stopped = self._stopped or (self.run.clock.expired() if is_late else outcome.stopped)
        elif task.bracket is not None:
            self._again += task.names
        self._taken.difference_update(task.names)

    def _take_news(self, news: dict[str, Any] | None) -> None:
        if news is None:
            return
        self.run.solutions.offer(news["incumbent"])
        self.run.iterations += news["iterations"]
        self.run.count("pivots", news["pivots"])
        if self.exact:
            take_exact_point(self.exact, news["point"])
            self.exact.take_summary(news["proof"])
            self.exact.offered = min(self.exact.offered, news["offered"])

    def _learn(self, task: Task, outcome: Outcome) -> None:
        """Size the next task so that it takes about the intended time, and gets to most of its subtrees."""
        self.stats["tasks"] += 1
        self.stats["workers"] = max(self.stats["workers"], self.workers.size)
        self.pseudo_costs = self.pseudo_costs + outcome.learned
        self._proving_seconds += outcome.seconds - outcome.search_seconds
        if outcome.seconds > 3 * self.tuning.task_seconds:
            self._batch = max(len(outcome.done) // 2, 1)
        elif len(outcome.done) < len(task.names):
            self._batch = len(outcome.done) * 5 // 4 + 1
        elif len(task.names) >= self._batch and (
            task.bracket is None or outcome.seconds < self.tuning.task_seconds / 2
        ):
            self._batch = min(2 * self._batch, self.tuning.largest_batch)

    def check(self) -> None:
        clock = self.run.clock
        if clock.is_interrupted or clock.elapsed > clock.limit + _GRACE_SECONDS:
            raise clock.expired()
        if clock.elapsed >= self._reported + self.tuning.report_seconds:
            self._reported = clock.elapsed
            self.run.report(self.bound, {"open": self.store.count, "earlier_nodes": self.stats["earlier_nodes"]})
