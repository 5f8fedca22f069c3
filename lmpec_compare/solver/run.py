"""What every built-in method shares: the clock, the incumbent, the ε rule and the final result."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..feasibility.near_misses import is_refuted
from ..lp.basis import Basis
from ..lp.data import Fixing
from ..lp.highs import Lp, highs_version
from ..lp.status import LpFailure
from ..lp.tolerances import FEASIBILITY, SUM_MARGIN
from ..model.options import Iteration, Options
from ..model.problem import Problem
from ..model.residuals import check_triple, first_failure
from ..model.result import CONCLUSIVE, Result, Status, Triple
from ..model.values import Indices, Vector
from ..relaxation.kkt import Kkt
from ..runtime.clock import Clock, LimitReached, Unfinished, facts_of
from ..runtime.processes import grace
from .incumbent import Incumbent
from .log import SearchLog
from .mode import Mode
from .patterns import Polished, linear_optimum, quadratic_optimum
from .solutions import RankedPool, Ranking, SolutionPool
from .tuning import DEFAULT_TUNING, Tuning

_TRACE_POINTS = 64
# An incumbent found at the time limit is still worth its last LP. All such LPs together get this share of what a worker
# may overrun, and each gets at least this long.
_SHARE_OF_THE_GRACE = 0.5
_LEAST_POLISH_SECONDS = 0.5
_WIDEST_SPAN = 1e8


class Unbounded(Exception):
    """The LP of a complete pattern is unbounded, and therefore so is (CP)."""


def _passes(problem: Problem, found: Polished, tolerance: float) -> bool:
    return not first_failure(check_triple(problem, found.point, tolerance))


class Run:
    """One solve. Values here are minima in the problem's units; `result` gives them their own sense."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        clock: Clock | None = None,
        mode: Mode = Mode.FLOATS,
        tuning: Tuning = DEFAULT_TUNING,
    ) -> None:
        self.clock = clock or Clock(options.time_limit)
        self.options = options
        self.mode = mode
        self.tuning = tuning
        # Closing the last of a small gap takes almost no nodes, and makes the value good to more digits.
        self.working_gap = options.gap / 1000 if options.gap <= 1e-6 else options.gap / 2
        if problem.is_nonconvex:
            # Envelopes close in only at a limit, so every digit costs nodes.
            self.working_gap = max(options.gap, SUM_MARGIN) / 2
        self.unscaled = Kkt.of(problem)
        self.kkt = self.unscaled.scaled()
        self.solutions = SolutionPool(self.working_gap)
        self.ranking: Ranking | None = None
        self._checked: Polished | None = None
        self.iterations = 0
        # A limit below that of the options, at which the caller takes over.
        self.most_iterations = math.inf
        self.stats: dict[str, Any] = {}
        self.engine, self.version = "HiGHS", highs_version()
        # The last result was a limit only because floating point contradicted itself.
        self.has_numerical_trouble = False
        self._lps: list[Lp] = []
        self._trace: list[tuple[float, float, float]] = []
        self._stride, self._reports = 1, 0

    @property
    def is_shared(self) -> bool:
        """Its search is to go on as tasks, for other processes or for a checkpoint."""
        return bool(self.options.threads > 1 or self.options.scheduler or self.options.checkpoint)

    @property
    def needs_every_leaf(self) -> bool:
        """Tasks make their leaves exact. A solve that has merely grown large goes on in floating point."""
        return self.mode.is_proof or (self.mode is Mode.EXACT and self.is_shared)

    def start_ranking(self, decided: Indices) -> None:
        """If that is wanted, and a search has joined that settles each value of these columns by itself."""
        ranking, best = self.ranking, self.solutions.best
        if ranking and np.isin(ranking.columns, decided).all() and not isinstance(self.solutions, RankedPool):
            self.solutions = RankedPool(self.working_gap, ranking, self.kkt.integers)
            self.solutions.offer(best)

    def new_log(self) -> SearchLog | None:
        return None if self.mode is Mode.FLOATS else SearchLog(self.needs_every_leaf, self.tuning)

    def new_lp(self, matrix: Any = None, cost: Vector | None = None) -> Lp:
        lp = Lp(self.kkt.matrix if matrix is None else matrix, self.kkt.cost if cost is None else cost, self.clock)
        self._lps.append(lp)
        return lp

    @property
    def incumbent_value(self) -> float:
        """The paper's α."""
        return self.solutions.best.value

    def start_from(self, start: Incumbent) -> Triple | None:
        """Take the best point with its pattern and its integers, if that passes the check. Its value is not used."""
        assert start.pattern is not None
        found = self.solve_pattern(self.kkt, start.pattern, start.integer_values, near=start.near)
        if found is None or found.ray is not None:
            return found and found.point
        problem = self.kkt.problem
        value = problem.sign * problem.value(found.point.x, found.point.y)
        self.solutions.offer(start._replace(value=value, basis=None if problem.is_quadratic else found.basis))
        return found.point

    def offer(self, value: float, pattern: Fixing, integer_values: Vector | None = None) -> None:
        """Take the value of an LP whose points are all feasible for (CP). Raises Unbounded if it is -inf."""
        self.solutions.offer(Incumbent(value, pattern, integer_values))
        if value == -math.inf:
            raise Unbounded

    def cutoff(self, kkt: Kkt) -> float:
        """The pool's threshold, as a value of this LP."""
        return kkt.cost_of(self.solutions.threshold)

    def count(self, key: str, more: int) -> None:
        self.stats[key] = self.stats.get(key, 0) + more

    def keeps(self, beta: float) -> bool:
        """The ε rule. With no incumbent the printed test reads ∞ > ∞, so every feasible node is kept."""
        if self.incumbent_value == math.inf:
            return beta < math.inf
        return self.incumbent_value - beta > self.options.gap * (abs(self.incumbent_value) + 1)

    def iteration_limit(self, default: float = math.inf) -> float:
        limit = self.options.iteration_limit
        return min(default if limit is None else limit, self.most_iterations)

    def check_limits(self, default_iterations: float = math.inf) -> None:
        self.clock.check()
        if self.iterations >= (limit := self.iteration_limit(default_iterations)):
            raise LimitReached(f"the limit of {limit} iterations was reached")

    def report(self, beta: float, details: Mapping[str, Any] | None = None) -> None:
        sign, beta = self.kkt.problem.sign, min(beta, self.incumbent_value)
        if self._reports % self._stride == 0:
            self._trace.append((round(self.clock.elapsed, 6), sign * self.incumbent_value, sign * beta))
            if len(self._trace) == _TRACE_POINTS:
                self._trace, self._stride = self._trace[::2], 2 * self._stride
        self._reports += 1
        if self.options.callback:
            self.options.callback(Iteration(self.iterations, sign * self.incumbent_value, sign * beta, details or {}))

    def result(self, status: Status, point: Triple | None = None, bound: float = -math.inf, **more: Any) -> Result:
        problem = self.kkt.problem
        stats = {"iterations": self.iterations, "lps": sum(lp.solves for lp in self._lps)} | self.stats
        if point is not None:
            objective = None if status is Status.UNBOUNDED else problem.value(point.x, point.y)
            more |= point._asdict() | {"objective": objective}
        if self._trace:
            stats["trace"] = [*self._trace, (self.clock.elapsed, more.get("objective"), problem.sign * bound)]
        stats = {"seconds": self.clock.elapsed} | stats
        sizes = np.abs(self.kkt.matrix.data)
        is_approximate = status in CONCLUSIVE and not (more.get("message") or self.stats.get("exact"))
        if is_approximate and len(sizes) and sizes.max() > _WIDEST_SPAN * sizes.min():
            more["message"] = (
                "no scaling evens out these numbers, so floating point may mislead; `certify` can settle it"
            )
        return Result(status, bound=problem.sign * bound, stats=stats, engine=self.engine, version=self.version, **more)

    def trouble(self, cause: str, point: Triple | None = None, bound: float = -math.inf) -> Result:
        self.has_numerical_trouble = True
        return self.result(Status.LIMIT, point, bound, message=f"numerical trouble: {cause}")

    def _seconds_for_a_pattern(self) -> float:
        clock = self.clock
        if clock.is_interrupted:
            return _SHARE_OF_THE_GRACE * grace(0.0)
        deadline = clock.limit + _SHARE_OF_THE_GRACE * grace(clock.limit)
        return max(deadline - clock.elapsed, _LEAST_POLISH_SECONDS)

    def solve_pattern(
        self, kkt: Kkt, pattern: Fixing, integer_values: Vector | None, basis: Basis | None = None,
        near: Vector | None = None,
    ) -> Polished | None:  # fmt: skip
        """Solve a pattern afresh. None unless its point passes the check."""
        tolerance = self.options.tolerance
        found = self._optimum(kkt, pattern, integer_values, basis, near)
        if found is None or _passes(kkt.problem, found, min(tolerance, FEASIBILITY)):
            return found and self._unless_refuted(found)
        # In a large unit HiGHS forgives more. A miss that passes row by row can still be far from any feasible point.
        found = self._optimum(kkt.unscaled(), pattern, integer_values, found.basis, near)
        return self._unless_refuted(found) if found and _passes(kkt.problem, found, tolerance) else None

    def _unless_refuted(self, found: Polished) -> Polished | None:
        return None if is_refuted(self.kkt.problem, found.point, self.options.tolerance) else found

    def _optimum(
        self, kkt: Kkt, pattern: Fixing, integer_values: Vector | None, basis: Basis | None, near: Vector | None
    ) -> Polished | None:
        clock = Clock(self._seconds_for_a_pattern(), interruptible=not self.clock.is_interrupted)
        try:
            if kkt.problem.is_quadratic:
                return quadratic_optimum(kkt, pattern, integer_values, near, clock)
            return linear_optimum(kkt, pattern, integer_values, basis, clock)
        except LpFailure:
            return None

    def polish(self) -> Polished | None:
        """The incumbent's point, if there is one and it passes the check. The incumbent keeps the basis."""
        _, pattern, integer_values, basis, near = self.solutions.best
        if pattern is None:
            return None
        polished = self.solve_pattern(self.kkt, pattern, integer_values, basis, near)
        polished = polished or self.solve_pattern(self.unscaled, pattern, integer_values, near=near)
        if polished and not self.kkt.problem.is_quadratic:
            self.solutions.replace_best(self.solutions.best._replace(basis=polished.basis))
        return polished

    def best_checked(self) -> Polished | None:
        """The point of the best incumbent that passes the check, which is the incumbent from then on.

        Raises Unfinished if no time is left for that, and no point has passed before.
        """
        try:
            while (polished := self.polish()) is None and self.solutions.drop_best():
                if self.clock.elapsed > self.clock.limit + _SHARE_OF_THE_GRACE * grace(self.clock.limit):
                    raise self.clock.expired()
        except Unfinished:
            if self._checked is None:
                raise
            return self._checked
        if polished and polished.ray is None:
            value = self.kkt.problem.sign * self.kkt.problem.value(polished.point.x, polished.point.y)
            if value > self.incumbent_value + self.options.gap * (abs(value) + 1):
                self.solutions.replace_best(self.solutions.best._replace(value=value))
        self._checked = polished or self._checked
        return self._checked

    def conclude(self, bound: float, stopped: Unfinished | None = None) -> Result:
        """The result of a search that ended with this bound; `stopped` says why if nodes remain."""
        self.has_numerical_trouble = False
        self.stats |= facts_of(stopped) if stopped else {}
        if self.solutions.best.pattern is None:
            if stopped:
                return self.result(Status.LIMIT, bound=bound, message=str(stopped))
            return self.result(Status.INFEASIBLE)
        bound = min(bound, self.incumbent_value)
        try:
            polished = self.best_checked()
        except Unfinished:
            message = f"{stopped or self.clock.expired()}, and no time was left to check the best point that was found"
            return self.result(Status.LIMIT, bound=bound, message=message)
        if polished is None:
            return self.trouble("the best point failed the final check")
        point, ray = polished.point, polished.ray
        if ray is not None:
            return self.result(Status.UNBOUNDED, point, ray=ray)
        value = self.kkt.problem.sign * self.kkt.problem.value(point.x, point.y)
        room = (self.options.gap + SUM_MARGIN) * (abs(value) + 1)
        if value < bound - room:
            return self.trouble("the final point beats the bound", point)
        if value - bound <= room:
            return self.result(Status.OPTIMAL, point, min(bound, value))
        if stopped:
            return self.result(Status.LIMIT, point, bound, message=str(stopped))
        return self.trouble("the best point failed the final check, or lost value there", point, bound)
