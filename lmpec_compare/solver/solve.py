"""`tuned-tree`: the floating-point search, made exact wherever its numbers are doubtful."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from ..feasibility.fragility import Fragility, by_artefact, by_better_point, by_moves
from ..feasibility.nearby import Obstacle
from ..lp.factory import LpFactory
from ..lp.rational.simplex import as_rational, to_float
from ..model.digits import ROUNDING, is_rounded
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import CONCLUSIVE, Result, Status, Triple
from ..model.values import Vector
from ..reformulate.flatness import is_nearly_flat, without_rounded_curvature
from ..reformulate.integer_rows import has_fine_rows, with_rounded_rows
from ..reformulate.noise import as_meant
from ..relaxation.bilevel.integer_levels import common_unit
from ..relaxation.exact_lp import Rationals
from ..relaxation.kkt import Kkt
from ..runtime.clock import LimitReached, Unfinished
from ..runtime.worker_pool import WorkerPool
from .exploration import Exploration
from .incumbent import Incumbent
from .mode import Mode
from .proving.best_response import BestResponses
from .proving.fragility import are_different, find_artefact, find_fragility, nearest_feasible
from .proving.search import ExactSearch
from .run import Run
from .solutions import RankedPool, Ranking
from .starting import take_start
from .tuning import DEFAULT_TUNING, Tuning

# Up to this many pairs and integers, and this many rows, exact arithmetic costs about as much as floating point.
_SMALL = 12, 40
# Up to here it is cheap enough to use whenever the numbers as typed span a wide range.
_MEDIUM = 60, 200
_WIDE, _WIDE_WHEN_SCALED = 1e6, 1e9
# A small problem is solved exactly in any case. Above this range, the answer in floats cannot stand in for that.
_WIDE_WHEN_SMALL = 1e5
# Where exact arithmetic is only a courtesy, it may take this long, or this many times the search.
_EXACT_SECONDS, _EXACT_TIMES = 5.0, 5.0
# A second search in floats gets this share of the time that is left, so that an exact one can follow.
_SHARE_OF_A_RESTART = 0.25
# A last check gets this long even at the time limit.
_SECONDS_FOR_A_CHECK = 1.0
_FINEST_GAP = 1e-8
_TIE = 1e-10
_SPARSE, _FEW_ENTRIES = 10, 500
_UNSETTLED = "floating point may mislead on these numbers, and exact arithmetic did not finish"
_AS_IF_FLAT = (
    "the problem may be fragile: in some direction its objective curves only through rounding, and it was solved as if "
    "it were flat there; to mend the data, give each squared sum a variable of its own"
)


def _span(*parts: Vector) -> float:
    """The widest ratio of two sizes within any one part."""
    sizes = [np.abs(part[np.isfinite(part) & (part != 0)]) for part in parts]
    return max((float(size.max()) / float(size.min()) for size in sizes if len(size)), default=1.0)


def _has_a_huge_m(problem: Problem) -> bool:
    """An integer's entry dwarfs the rest of its row. Scaling hides that, and the row's tolerance swallows the rest."""
    rows, columns, entries = problem.conditions.triplets
    is_integer = np.isin(columns, problem.integer_columns)
    largest = np.zeros((2, len(problem.conditions.lower)))
    np.maximum.at(largest, (is_integer * 1, rows), np.abs(entries))
    return bool(((largest[0] > 0) & (largest[1] > _WIDE * largest[0])).any())


def _size(problem: Problem) -> tuple[int, int]:
    return problem.pairs + len(problem.integers), len(problem.constraints) + problem.m + len(problem.b)


def _is_small(problem: Problem) -> bool:
    branchings, rows = _size(problem)
    return branchings <= _SMALL[0] and rows <= _SMALL[1]


def _is_doubtful(problem: Problem) -> bool:
    """Whether its numbers are such that only exact arithmetic can be believed."""
    branchings, rows = _size(problem)
    if is_nearly_flat(problem):
        return True
    D = problem.constraints
    entries = np.concatenate([part.data for part in (problem.A, problem.B, problem.P, problem.Q, D.x, D.y)])
    sides = np.concatenate([problem.b, problem.q, D.lower, D.upper, problem.x_bounds.ravel(), problem.y_bounds.ravel()])
    curvatures = np.array([product.coefficient for product in problem.products if problem.is_quadratic], dtype=float)
    if _span(entries, problem.linear_cost, sides, curvatures) <= (_WIDE_WHEN_SMALL if _is_small(problem) else _WIDE):
        return False
    if branchings <= _MEDIUM[0] and rows <= _MEDIUM[1]:
        return True
    kkt = Kkt.of(problem).scaled()
    return _span(kkt.matrix.data, kkt.cost) > _WIDE_WHEN_SCALED or _has_a_huge_m(problem)


def _may_rest_on_rounding(problem: Problem, point: Triple) -> bool:
    """The data is computed and the vertex degenerate; at any other vertex, the exact one lies next to it.

    A large problem counts only if it is sparse and integer, like a network. On others the exact check would cost far
    more than the search.
    """
    conditions, z = problem.conditions, np.concatenate(point)
    size = conditions.matrix.nnz
    if size > _FEW_ENTRIES and (size > _SPARSE * len(conditions.lower) or (conditions.matrix.data % 1).any()):
        return False
    activity = conditions.matrix @ z
    sides = conditions.nearest_sides(activity)
    is_tight = np.abs(activity - sides) <= _TIE * (conditions.sizes(z) + np.abs(sides))
    # A free variable that rests at zero counts too: it stands beside a row that the others imply.
    at_zero = np.abs(point.multipliers) <= _TIE * conditions.multiplier_units(z[: problem.n + problem.m])
    return bool(
        is_tight.sum() + at_zero.sum() + len(problem.integers) > len(z)
        and (is_rounded(sides).any() or conditions.rounded_entries.any())
    )


def _explored(run: Run, engine: str, workers: WorkerPool) -> tuple[float, Unfinished | None]:
    """The bound that was reached, and why the search stopped early if it did."""
    with Exploration(run, engine, workers) as exploration:
        try:
            exploration.explore()
        except Unfinished as stopped:
            return exploration.bound, stopped
        return exploration.bound, None


def in_floats(run: Run, engine: str, workers: WorkerPool) -> Result:
    bound, stopped = _explored(run, engine, workers)
    result = run.conclude(bound, stopped)
    if result.status is not Status.LIMIT or isinstance(stopped, LimitReached):
        return result
    # An LP or the final check has failed: search again with HiGHS alone, and with exact zeros.
    run.options = replace(run.options, threads=1, scheduler=None, checkpoint=None)
    run.tuning = replace(run.tuning, zero=0.0)
    run.stats["restarted"] = True
    with run.clock.until(run.clock.elapsed + _SHARE_OF_A_RESTART * run.clock.remaining):
        bound, stopped = _explored(run, "highs", workers)
    again = run.conclude(bound, stopped)
    if again.status is not Status.LIMIT:
        return again
    run.has_numerical_trouble = True
    return replace(again, message=result.message)


def _exactly(run: Run, engine: str, workers: WorkerPool, is_needed: bool) -> Result:
    """Unless exact arithmetic `is_needed`, the answer in floats stands where that does not finish."""
    search = ExactSearch(run, Rationals())
    with Exploration(run, engine, workers, search) as exploration:
        try:
            exploration.explore()
        except Unfinished as stopped:
            result = run.conclude(exploration.bound, stopped)
            return _unsettled(result) if is_needed else result
        return _closed(search, exploration, is_needed)


def _closed(search: ExactSearch, exploration: Exploration, is_needed: bool) -> Result:
    run = search.run
    problem = run.kkt.problem
    clock = run.clock
    float_bound = exploration.bound
    seconds = math.inf if is_needed else max(_EXACT_SECONDS, _EXACT_TIMES * clock.elapsed)
    try:
        with clock.until(min(clock.limit, clock.elapsed + seconds)):
            for _ in exploration.tree():
                pass
            fragility = find_fragility(search)
    except (Unfinished, OverflowError):
        is_refuted = search.value < float_bound - (run.options.gap + 1e-9) * (min(abs(search.value), 1e300) + 1)
        if is_refuted or not search.is_explored:
            return run.trouble("exact arithmetic did not finish", search.point())
        result = run.conclude(float_bound)
        return _unsettled(result) if is_needed else result
    if fragility and (result := run.conclude(min(float_bound, fragility.value))).status in CONCLUSIVE:
        return replace(result, message=fragility.reason)
    run.stats["exact"] = True
    if search.best is None:
        return run.result(Status.INFEASIBLE)
    point, ray = search.in_floats(search.best.point), search.best.ray and search.in_floats(search.best.ray)
    if not np.isfinite(np.concatenate([*point, *(ray or ()), [0.0 if ray else search.value]])).all():
        return run.trouble("the exact answer is beyond the range of floats")
    if ray:
        # The exact search stops at its first ray. If that rests on rounding, the one in floats is of more use.
        is_poor = run.kkt.has_kkt_conditions and find_artefact(search)
        if is_poor and (result := run.conclude(float_bound)).status is Status.UNBOUNDED:
            return result
        return run.result(Status.UNBOUNDED, point, ray=ray)
    result = run.result(Status.OPTIMAL, point, to_float(search.bound))
    if not problem.products:
        return replace(result, objective=problem.sign * search.value + 0.0)
    # The objective as it was written has the last word over the form in which it was solved.
    written = problem.sign * problem.value(point.x, point.y)
    if abs(written - search.value) > run.options.tolerance * (abs(written) + 1):
        return run.trouble("the products miss the form in which they were solved", point)
    return result


def _unsettled(result: Result) -> Result:
    """A conclusion in floats as a mere point."""
    if result.status not in CONCLUSIVE:
        return result
    return replace(result, status=Status.LIMIT, bound=None, ray=None, message=_UNSETTLED)


def _better(problem: Problem, approximate: Result, exact: Result) -> Result:
    """Where the exact search has not finished either, the result with the better point."""
    if exact.status in CONCLUSIVE or approximate.objective is None:
        return exact
    is_worse = exact.objective is None or problem.sign * (exact.objective - approximate.objective) > 0
    return approximate if is_worse else exact


def suits_floats(problem: Problem) -> bool:
    return not (_is_small(problem) or _is_doubtful(problem))


def solve(
    problem: Problem,
    options: Options,
    engine: str,
    tuning: Tuning = DEFAULT_TUNING,
    start: Vector | None = None,
    ranking: Ranking | None = None,
) -> Result:
    """`start` is (x, y), with NaN for each value that is not given.

    If the same search can complete the `ranking`, the result's stats have its decisions as "ranking".
    """
    # A checkpoint is tied to the rows as they are written.
    problem = problem if options.checkpoint else with_rounded_rows(problem)
    flattened = without_rounded_curvature(problem)
    is_exact = not (flattened or suits_floats(problem))
    run = Run(flattened or problem, options, mode=Mode.EXACT if is_exact else Mode.FLOATS, tuning=tuning)
    run.ranking = None if is_exact or run.is_shared else ranking
    remark = take_start(run, start)
    with WorkerPool(options.threads, options.scheduler) as workers:
        result = in_floats(run, engine, workers) if flattened else _settled(run, engine, workers)
    if isinstance(run.solutions, RankedPool) and run.solutions.is_complete and not result.stats.get("exact"):
        result = result._with(stats={**result.stats, "ranking": run.solutions.decisions})
    message = _AS_IF_FLAT if flattened and result.status in CONCLUSIVE else result.message
    return result._with(message="; ".join(filter(None, (message, remark))))


def _settled(run: Run, engine: str, workers: WorkerPool) -> Result:
    problem = run.kkt.problem
    is_exact = run.mode is Mode.EXACT
    is_too_fine = has_fine_rows(problem)
    if is_exact:
        result = _exactly(run, engine, workers, is_too_fine or _is_doubtful(problem))
    else:
        result = in_floats(run, engine, workers)
    if result.stats.get("exact") or (is_exact and result.status in CONCLUSIVE and result.message):
        return result
    result, is_in_doubt = _vetted(run, result, is_too_fine)
    if is_in_doubt and not is_exact:
        # The first search has spent its share of the clock, and has the checkpoint.
        again = Run(problem, replace(run.options, checkpoint=None), run.clock, Mode.EXACT, run.tuning)
        again.solutions.offer(run.solutions.best if result.objective is not None else Incumbent())
        exact = _vetted(again, _exactly(again, engine, workers, is_needed=True), is_too_fine)[0]
        result = _better(problem, result, exact)
    return result._with(stats={**result.stats, "seconds": run.clock.elapsed})


def _vetted(run: Run, result: Result, is_too_fine: bool) -> tuple[Result, bool]:
    """What can stand of a result in floats, and whether only an exact search can settle the rest."""
    problem, is_in_doubt = run.kkt.problem, run.has_numerical_trouble
    if result.stats.get("exact"):
        return result, False
    if result.status is Status.OPTIMAL:
        result, is_in_doubt = _held_against_rounding(problem, result)
    if not run.kkt.has_kkt_conditions:
        result, is_doubted = _held_against_the_follower(run, result, is_too_fine)
        is_in_doubt |= is_doubted
    if is_too_fine:
        return replace(_unsettled(result), bound=None), True
    return result, is_in_doubt


def _held_against_rounding(problem: Problem, result: Result) -> tuple[Result, bool]:
    """The result with a remark where it needs one, and whether only an exact search can settle it."""
    assert result.x is not None and result.y is not None and result.multipliers is not None  # noqa: PT018
    point = Triple(result.x, result.y, result.multipliers)
    if _may_rest_on_rounding(problem, point):
        with contextlib.suppress(Unfinished):
            found = nearest_feasible(problem, point)
            if isinstance(found, Obstacle):
                return _unsettled(result), True
            if found.margin:
                value = problem.sign * problem.value(point.x, point.y)
                return replace(result, message=by_better_point(problem, value, found, is_proved=False).reason), False
    return result, False


def _held_against_the_follower(run: Run, result: Result, is_too_fine: bool) -> tuple[Result, bool]:
    """The same for an integer follower. Floats cannot tell two responses apart whose values are large and close."""
    problem, clock = run.kkt.problem, run.clock
    if result.x is None or result.y is None:
        return result, False
    if result.status is Status.UNBOUNDED:
        return _unsettled(result), True
    unit = to_float(common_unit(map(as_rational, problem.q.tolist())))
    if not is_too_fine and np.abs(problem.q) @ np.maximum(np.abs(result.y), 1.0) <= _WIDE * unit:
        return result, False
    responses = BestResponses(problem, LpFactory(clock, run.engine != "HiGHS"))
    plan, integers = result.x[responses.linking], result.y[problem.follower_integers]
    try:
        with clock.until(max(clock.limit, clock.elapsed + _SECONDS_FOR_A_CHECK)):
            is_best = responses.is_best(*(list(map(round, part.tolist())) for part in (plan, integers)))
    except (Unfinished, OverflowError):
        return _unsettled(result), False
    if is_best:
        return result, False
    return run.trouble("the follower has a slightly better response to the best point"), True


def _other_answer(other: Problem, run: Run, proved: float) -> float | None:
    """That of a problem that differs in its last digits, unless it is the proved one. Both are minima."""
    seconds = max(run.clock.remaining, _SECONDS_FOR_A_CHECK)
    alone = replace(run.options, time_limit=seconds, threads=1, scheduler=None, checkpoint=None, callback=None)
    result = solve(other, replace(alone, gap=max(alone.gap, _FINEST_GAP)), "auto")
    if result.status not in CONCLUSIVE:
        return None
    no_optimum = math.inf if result.status is Status.INFEASIBLE else -math.inf
    value = no_optimum if result.objective is None else other.sign * result.objective
    return value if are_different(value, proved, alone.gap) else None


def fragility_of_curvature(run: Run, proved: float) -> Fragility | None:
    """The answer with no curvature that is mere rounding, if that is another. `proved` is the answer as a minimum."""
    problem = run.kkt.problem
    value = _other_answer(problem, run, proved) if without_rounded_curvature(problem) else None
    return None if value is None or value == math.inf else by_artefact(problem, value, (), ROUNDING)


def fragility_of_noise(problem: Problem, run: Run, proved: float) -> Fragility | None:
    """The same for the problem as it was meant."""
    meant = as_meant(problem)
    value = _other_answer(meant.problem.lifted, run, proved) if meant else None
    return None if meant is None or value is None else by_moves(meant, value)
