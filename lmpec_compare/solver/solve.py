"""`tuned-tree`: the floating-point search, made exact wherever its numbers are doubtful."""

import contextlib
import time
from dataclasses import replace

import numpy as np

from ..feasibility.fragility import by_better_point
from ..feasibility.nearby import Obstacle
from ..lp.rational.simplex import to_float
from ..lp.status import LpFailure
from ..model.digits import is_rounded
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import CONCLUSIVE, Result, Status, Triple
from ..model.values import Vector
from ..relaxation.exact_lp import Rationals
from ..relaxation.kkt import Kkt
from ..runtime.clock import LimitReached, Unfinished
from ..runtime.crew import Crew
from . import portfolio
from .dense import tree as trees
from .dense.driver import DenseSearch
from .exploration import Exploration
from .mode import Mode
from .proving.fragility import find_fragility, nearest_feasible
from .proving.search import ExactSearch
from .run import Run

warm_up = portfolio.warm_up
# Up to this many pairs and integers, and this many rows, exact arithmetic costs about as much as floating point.
_SMALL = 12, 40
# Up to here it is cheap enough to use whenever the numbers as typed span a wide range.
_MEDIUM = 60, 200
_WIDE, _WIDE_WHEN_BALANCED = 1e6, 1e9
# The exact part may take this long, or this many times the search, before a warning takes its place.
_EXACT_SECONDS, _EXACT_TIMES = 5.0, 5.0
_TIE = 1e-10
_SPARSE, _FEW_ENTRIES = 10, 500
_WARNING = "floating point may mislead on these numbers, and exact arithmetic did not finish; `certify` can settle it"


def _span(*parts: Vector) -> float:
    """The widest ratio of two sizes within any one part."""
    sizes = [np.abs(part[np.isfinite(part) & (part != 0)]) for part in parts]
    return max((float(size.max()) / float(size.min()) for size in sizes if len(size)), default=1.0)


def _is_doubtful(problem: Problem) -> bool:
    rows = len(problem.constraints) + problem.m + len(problem.b)
    branchings = problem.pairs + len(problem.integers)
    if branchings <= _SMALL[0] and rows <= _SMALL[1]:
        return True
    D = problem.constraints
    entries = np.concatenate([part.data for part in (problem.A, problem.B, problem.P, problem.Q, D.x, D.y)])
    sides = np.concatenate([problem.b, problem.q, D.lower, D.upper, problem.x_bounds.ravel(), problem.y_bounds.ravel()])
    if _span(entries, problem.linear_cost, sides) <= _WIDE:
        return False
    if branchings <= _MEDIUM[0] and rows <= _MEDIUM[1]:
        return True
    kkt = Kkt.of(problem).balanced()
    return _span(kkt.matrix.data, kkt.cost) > _WIDE_WHEN_BALANCED


def _may_rest_on_rounding(problem: Problem, point: Triple) -> bool:
    """The data is computed and the vertex degenerate; at any other vertex, the exact one lies next to it.

    A large problem counts only if it is sparse and whole, like a network. On others the exact check would cost far more
    than the search.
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


def in_floats(run: Run, engine: str, crew: Crew) -> Result:
    for is_careful in (False, True):
        with Exploration(run, "highs" if is_careful else engine, crew) as exploration:
            if is_careful:
                run.forget_incumbent()
                run.stats["restarted"] = True
                exploration.portfolio.searches.append(search := DenseSearch(run, False))
                search.tree.reals[trees.ZERO] = 0.0
            try:
                exploration.explore()
            except LpFailure as failure:
                result = run.conclude(exploration.bound, failure)
            except LimitReached as limit:
                return run.conclude(exploration.bound, limit)
            else:
                result = run.conclude(exploration.bound)
        # Here `limit` means that the final check failed: search again with HiGHS alone, and exact zeros.
        if result.status is not Status.LIMIT:
            break
        run.options = replace(run.options, threads=1, scheduler=None, checkpoint=None)
    return result


def _exactly(problem: Problem, options: Options, engine: str, crew: Crew, rough: Result | None = None) -> Result:
    """`rough` is what a search in floating point alone came to. Its time is spent, and it has the checkpoint."""
    spent = rough.stats["seconds"] if rough else 0.0
    options = replace(options, checkpoint=None) if rough else options
    run = Run(problem, replace(options, time_limit=max(options.time_limit - spent, 0.0)), mode=Mode.EXACT)
    search = ExactSearch(run, Rationals())
    with Exploration(run, engine, crew, search) as exploration:
        try:
            exploration.explore()
        except Unfinished as limit:
            result = rough or _warned(run.conclude(exploration.bound, limit))
        else:
            result = _closed(search, exploration)
    return replace(result, stats={**result.stats, "seconds": spent + run.clock.elapsed})


def _closed(search: ExactSearch, exploration: Exploration) -> Result:
    run, problem, clock, rough_bound = search.run, search.kkt.problem, search.clock, exploration.bound
    try:
        with clock.until(min(clock.limit, clock.elapsed + max(_EXACT_SECONDS, _EXACT_TIMES * clock.elapsed))):
            for _ in exploration.tree():
                pass
            fragility = find_fragility(search)
    except (Unfinished, OverflowError):
        is_refuted = search.value < rough_bound - (run.options.gap + 1e-9) * (min(abs(search.value), 1e300) + 1)
        if is_refuted or not search.is_explored:
            return run.trouble("exact arithmetic did not finish", search.point())
        return _warned(run.conclude(rough_bound))
    if fragility and (result := run.conclude(min(rough_bound, fragility.value))).status in CONCLUSIVE:
        return replace(result, message=fragility.reason)
    run.stats["exact"] = True
    if search.best is None:
        return run.result(Status.INFEASIBLE)
    point, ray = search.in_floats(search.best.point), search.best.ray and search.in_floats(search.best.ray)
    if not np.isfinite(np.concatenate([*point, *(ray or ()), [0.0 if ray else search.value]])).all():
        return run.trouble("the exact answer is beyond the range of floats")
    if ray:
        return run.result(Status.UNBOUNDED, point, ray=ray)
    result = run.result(Status.OPTIMAL, point, to_float(search.bound))
    if not problem.products:
        return replace(result, objective=problem.sign * search.value + 0.0)
    # The objective as it was written has the last word over its linear form.
    written = problem.sign * problem.value(point.x, point.y)
    if abs(written - search.value) > run.options.tolerance * (abs(written) + 1):
        return run.trouble("the products miss their linear form", point)
    return result


def _warned(result: Result) -> Result:
    if result.status not in CONCLUSIVE:
        return result
    return replace(result, message=_WARNING)


def solve(problem: Problem, options: Options, engine: str) -> Result:
    with Crew(options.threads, options.scheduler) as crew:
        return _solve(problem, options, engine, crew)


def _solve(problem: Problem, options: Options, engine: str, crew: Crew) -> Result:
    if _is_doubtful(problem):
        return _exactly(problem, options, engine, crew)
    run = Run(problem, options)
    result = in_floats(run, engine, crew)
    if run.has_numerical_trouble:
        return _exactly(problem, options, engine, crew, result)
    if result.status is not Status.OPTIMAL:
        return result
    assert result.x is not None and result.y is not None and result.multipliers is not None  # noqa: PT018
    point, start = Triple(result.x, result.y, result.multipliers), time.perf_counter()
    if _may_rest_on_rounding(problem, point):
        with contextlib.suppress(Unfinished):
            found = nearest_feasible(problem, point)
            if isinstance(found, Obstacle):
                return _exactly(problem, options, engine, crew, _warned(result))
            if found.margin:
                value = problem.sign * problem.value(point.x, point.y)
                result = replace(result, message=by_better_point(problem, value, found, is_proved=False).reason)
    return replace(result, stats={**result.stats, "seconds": result.stats["seconds"] + time.perf_counter() - start})
