"""A first incumbent from the user's decision or point."""

import contextlib
from dataclasses import replace

import numpy as np

from ..model.problem import Problem
from ..model.values import Vector
from ..reformulate.fixed_decision import FixedDecision
from ..runtime.clock import Clock, Unfinished
from ..runtime.worker_pool import WorkerPool
from .exploration import Exploration
from .run import Run

# To complete a start may take this share of the time limit, or this long.
_SHARE, _SECONDS = 0.5, 1.0


def as_a_lifted_start(problem: Problem, start: Vector) -> Vector:
    """Both are (x, y), with NaN for each value that is not given."""
    helpers = problem.auxiliaries
    lifted = np.full(helpers.width, np.nan)
    given = slice(problem.n if problem.has_adversaries else None)
    lifted[helpers.own[given]] = start[given]
    lifted[[each.column for each in helpers.definitions]] = np.nan
    return lifted


def _held(problem: Problem, start: Vector, tolerance: float) -> list[Problem]:
    """The problem near the whole start, and then near its decision alone."""
    x, y = np.split(start, [problem.n])
    fixed = FixedDecision(problem, x)
    at_x = fixed.within(fixed.box(tolerance, is_wide=True))
    radius = tolerance * np.maximum(np.abs(y), 1.0)
    lower, upper = problem.y_bounds.T
    at_y = replace(at_x, y_bounds=np.column_stack([np.fmax(y - radius, lower), np.fmin(y + radius, upper)]))
    candidates = [at_x] if np.isnan(y).all() else [at_y, at_x]
    return [each for each in candidates if (np.diff(np.vstack([each.x_bounds, each.y_bounds])) >= 0).all()]


def take_start(run: Run, start: Vector | None) -> str:
    """Offer the best point that goes with it. Gives a remark if there is none."""
    if start is None:
        return ""
    options = replace(run.options, callback=None, iteration_limit=None, threads=1, scheduler=None, checkpoint=None)
    clock = Clock(max(_SHARE * run.clock.remaining, _SECONDS))
    for held in _held(run.kkt.problem, start, options.tolerance):
        near = Run(held, options, clock)
        with contextlib.suppress(Unfinished), WorkerPool(1) as workers, Exploration(near, "auto", workers) as search:
            search.explore()
        with contextlib.suppress(Unfinished):
            if near.solutions.best.pattern is not None and run.start_from(near.solutions.best):
                return ""
    return "the start was ignored, since " + (
        "it is infeasible" if clock.remaining else "no response to it was found in time"
    )
