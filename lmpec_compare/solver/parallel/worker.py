"""The unit of work: search some subtrees for a short while, prove what was closed, and give back what is still open."""

import json
import math
import time
import zlib
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.status import LpFailure
from ...model.options import Options
from ...model.problem import Problem
from ...model.values import Vector
from ...relaxation.exact_lp import Rationals
from ...runtime.clock import LimitReached, Unfinished
from ...runtime.worker_pool import Pause
from ..compiling import COMPILER
from ..incumbent import Incumbent
from ..log import TOO_LARGE, Leaf, OpenSubtree, Subtree
from ..mode import Mode
from ..proving.search import ExactSearch
from ..run import Run
from ..search import Search, name_engine
from ..tuning import Tuning
from .recipe import Recipe, exact_point_of
from .store import OPEN_SUBTREE, Packed, pack_part


class Task(NamedTuple):
    names: list[int]
    subtrees: list[Packed]
    incumbent: Incumbent
    # In a proof: the cost of the best exact point, and the last incumbent that was made exact, perhaps an older one.
    cost: str | None
    offered: float
    # With this the subtrees are not searched, only shown to reach that bound.
    bracket: float | None
    pseudo_costs: Vector
    # For the search, and for all of the task.
    seconds: float
    most_seconds: float
    most_nodes: int | None


class Outcome(NamedTuple):
    # The subtrees that were worked on, each with its part of a proof; and the open ones below them.
    done: dict[int, bytes | None]
    found: list[Packed]
    # The least bound of a closed node, and what was added to the pseudo-costs.
    closed: float
    learned: Vector | float
    seconds: float
    search_seconds: float
    stopped: Unfinished | None = None
    # What a worker in another process has to report besides.
    news: dict[str, Any] | None = None


def pack(subtree: Subtree) -> Packed:
    head = json.dumps(
        [len(subtree.fixing), subtree.splits, list(subtree.split_bounds.items()), subtree.derived_rows]
    ).encode()
    return Packed(subtree.bound, zlib.compress(head + b"\n" + subtree.fixing.tobytes() + subtree.basis.tobytes(), 1))


def unpack(packed: Packed, start: Any) -> Subtree:
    """A basis is only a hint. `start` takes the place of one that another release wrote for an LP of another size."""
    head, _, data = zlib.decompress(packed.subtree).partition(b"\n")
    pairs, splits, ends, *derived_rows = json.loads(head)
    codes = np.frombuffer(data, dtype=np.int8).copy()
    basis = codes[pairs:] if len(codes) - pairs == len(start) else start
    return Subtree(
        packed.bound, codes[:pairs], {column: tuple(sides) for column, sides in ends}, splits, basis, *derived_rows
    )


def _below_rows(packed: Packed, derived_rows: int, start: Any) -> Packed:
    return pack(unpack(packed, start)._replace(derived_rows=derived_rows)) if derived_rows else packed


class Worker:
    """With `exact` it makes the leaves exact."""

    def __init__(self, run: Run, search: Search, exact: ExactSearch | None, recipe: Recipe) -> None:
        self.run = run
        self.search = search
        self.exact = exact
        self.recipe = recipe

    @property
    def _awaits_code(self) -> bool:
        return self.recipe.wants_compiled_code and not self.search.factory.is_compiled

    def do(self, task: Task, pause: Pause) -> Outcome:
        if self._awaits_code and COMPILER.is_due(is_long=True):
            self.search = self.recipe.build(self.run, self.exact)
            name_engine(self.run, self.search)
        start, search = time.perf_counter(), self.search
        subtrees = [unpack(packed, search.first_basis) for packed in task.subtrees]
        searched, stopped = 0.0, None
        try:
            if task.bracket is not None:
                return Outcome(self._reach(task, subtrees, pause), [], math.inf, 0.0, time.perf_counter() - start, 0.0)
            search.adopt(subtrees, self.run.new_log() if self.exact else None)
            search.pseudo_costs = task.pseudo_costs
            stopped = self._search(time.perf_counter() + task.seconds, task.most_nodes, pause)
            searched, learned = time.perf_counter() - start, search.pseudo_costs - task.pseudo_costs
            done, found = self.finish(task.names, subtrees, pause)
        except Unfinished as limit:
            return Outcome({}, [], math.inf, 0.0, time.perf_counter() - start, searched, limit)
        return Outcome(done, found, search.closed, learned, time.perf_counter() - start, searched, stopped)

    def _search(self, end: float, most_nodes: int | None, pause: Pause) -> LimitReached | None:
        """Goes on until a subtree has been branched or closed, so that every task does something."""
        run, search = self.run, self.search
        run.most_iterations = math.inf if most_nodes is None else run.iterations + most_nodes
        try:
            while not search.step() and run.iterations < run.iteration_limit():
                pause()
                run.clock.check()
                COMPILER.turns_on_highs += self._awaits_code
                is_crowded = search.is_crowded or (search.log and search.log.is_crowded)
                if search.has_progressed and (time.perf_counter() >= end or is_crowded):
                    break
        except LimitReached as limit:
            return limit
        return None

    def finish(
        self, names: list[int], subtrees: list[Subtree], pause: Pause
    ) -> tuple[dict[int, bytes | None], list[Packed]]:
        """What the search has made of these subtrees, which it knows as 0, 1, 2 and so on."""
        search = self.search
        exact = self.exact
        below = dict[int, Packed]()
        for name, subtree in search.open_subtrees():
            below[name] = pack(subtree)
            pause()
        roots = [root for root in range(len(names)) if below.pop(root, None) is None]
        if exact is None or search.log is None:
            return {names[root]: None for root in roots}, list(below.values())
        if search.log.is_too_large:
            raise LimitReached(TOO_LARGE)
        exact.nodes = search.log.nodes
        exact.nodes |= {name: OpenSubtree(name) for name in below}
        exact.take_incumbent()
        if self.run.incumbent_value == -math.inf and not exact.is_unbounded:
            raise LpFailure("floating point found a ray that is none")
        done, found = dict[int, bytes | None](), list[Packed]()
        for root in roots:
            lines = []
            # A proof may leave a branching out, and with it the open subtrees below.
            for line in exact.subtree(root, subtrees[root], pause):
                lines.append(f"{OPEN_SUBTREE}{len(found)}" if isinstance(line, OpenSubtree) else line)
                if isinstance(line, OpenSubtree):
                    found.append(_below_rows(below[line.name], line.derived_rows, search.first_basis))
            done[names[root]] = pack_part(lines) if self.run.mode.is_proof else None
        return done, found

    def _reach(self, task: Task, subtrees: list[Subtree], pause: Pause) -> dict[int, bytes | None]:
        exact, done = self.exact, dict[int, bytes | None]()
        assert exact is not None and task.bracket is not None  # noqa: PT018
        exact.settle_for(task.bracket)
        for name, subtree in zip(task.names, subtrees):
            exact.nodes = {0: Leaf(subtree.basis)}
            done[name] = pack_part(map(str, exact.subtree(0, subtree, pause)))
        return done


class Job(NamedTuple):
    problem: Problem
    options: Options
    mode: Mode
    tuning: Tuning
    recipe: Recipe
    # None if the leaves are not to be made exact.
    given: Rationals | None


class RemoteWorker:
    """A worker with a run of its own, which it brings up to date before each task and reports on after it."""

    def __init__(self, job: Job) -> None:
        run = Run(
            job.problem,
            replace(job.options, time_limit=math.inf, iteration_limit=None),
            mode=job.mode,
            tuning=job.tuning,
        )
        exact = None if job.given is None else ExactSearch(run, job.given)
        self.worker = Worker(run, job.recipe.build(run, exact), exact, job.recipe)

    def do(self, task: Task, pause: Pause) -> Outcome:
        run, exact = self.worker.run, self.worker.exact
        run.clock.limit = run.clock.elapsed + task.most_seconds
        run.solutions.offer(task.incumbent)
        iterations, pivots = run.iterations, run.stats.get("pivots", 0)
        if exact:
            exact.counts, exact.offered = Counter(), min(exact.offered, task.offered)
            if task.cost is not None:
                exact.take_cost(fmpq(task.cost))
        outcome = self.worker.do(task, pause)
        news = {
            "incumbent": run.solutions.best,
            "iterations": run.iterations - iterations,
            "pivots": run.stats.get("pivots", 0) - pivots,
        }
        if exact:
            # An outcome may be lost, so whatever is better than the task knew of is sent again.
            is_new = exact.is_unbounded or (exact.best and (task.cost is None or exact.cost < fmpq(task.cost)))
            news |= {"point": exact_point_of(exact) if is_new else None, "proof": exact.summary()}
            news["offered"] = exact.offered
        return outcome._replace(news=news)
