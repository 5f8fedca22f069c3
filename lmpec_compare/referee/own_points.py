"""Good points of a user's own model in floating point, with which an audit starts its proofs.

A point is (x, y). These problems all come from one reading, so they have the same pairs, in each of which B is ±1.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..formats.models.linear_model import LinearModel
from ..lp.data import MULTIPLIER, SLACK, PlainLp
from ..lp.highs_milp import points_found
from ..model import values
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Triple
from ..model.values import Flags, Matrix, Vector
from ..modelling.big_m.floors import Affine
from ..modelling.big_m.limits import extended
from ..modelling.big_m.single_level import SingleLevel
from ..runtime.clock import Clock, Unfinished
from ..runtime.worker_pool import WorkerPool
from ..solver.incumbent import Incumbent
from ..solver.run import Run
from ..solver.solve import in_floats

_ZERO = 1e-7
# A large M lets HiGHS take points that are not complementary, so those before its best are tried too.
_MOST_POINTS_TRIED = 20
# One look around a point gets this share of the time for all.
_SHARE_OF_A_LOOK = 0.34
_LEAST_GAIN = 1e-9


def _members(problem: Problem) -> tuple[Matrix, Vector]:
    """Each pair's slack, and then each pair's multiplier, as matrix·(x, y) + constants."""
    slacks = sparse.hstack([problem.A, problem.B])
    multipliers = problem.B @ sparse.hstack([problem.P, problem.Q])
    return sparse.vstack([slacks, multipliers], format="csr"), np.append(problem.b, problem.B @ problem.q)


def _sizes(problem: Problem, z: Vector) -> Vector:
    matrix, constants = _members(problem)
    return np.reshape(matrix @ z + constants, (2, -1))


def cost_at(problem: Problem, z: Vector | None) -> float:
    """The objective as a minimum."""
    return np.inf if z is None else problem.sign * problem.value(*np.split(z, [problem.n]))


def start_at(problem: Problem, z: Vector) -> Incumbent:
    lifted, whole = problem.lifted, problem.auxiliaries.lifted(z)
    slacks, multipliers = _sizes(lifted, whole)
    pattern = np.where(slacks < multipliers, SLACK, MULTIPLIER).astype(np.int8)
    return Incumbent(pattern=pattern, integer_values=np.round(whole[lifted.integer_columns]))


def held(problem: Problem, z: Vector, *, is_whole: bool) -> Problem:
    """With each member held at 0 whose partner is positive at z. If `is_whole`, every pair and integer is decided."""
    matrix, constants = _members(problem)
    slacks, multipliers = _sizes(problem, z)
    is_decided: Flags = is_whole | (np.maximum(slacks, multipliers) > _ZERO)
    chosen = np.flatnonzero(is_decided) + problem.pairs * (slacks >= multipliers)[is_decided]
    spans = ((slice(*matrix.indptr[row : row + 2]), row) for row in chosen.tolist())
    rows = [Affine(tuple(matrix.indices[span]), tuple(matrix.data[span]), -constants[row]) for span, row in spans]
    box = np.vstack([problem.x_bounds, problem.y_bounds])
    if is_whole:
        box[problem.integer_columns] = np.round(z[problem.integer_columns])[:, None]
    return extended(problem, rows, [], x_bounds=box[: problem.n], y_bounds=box[problem.n :])


def _own(problem: Problem, point: Triple) -> Vector:
    return np.concatenate(problem.restricted(point)[:2])


def _starts_from_highs(problem: SingleLevel, model: LinearModel, clock: Clock) -> Iterator[Incumbent]:
    reading = problem.reading
    lower, upper = np.vstack([model.bounds, model.sides]).T
    data = PlainLp(values.matrix(model.matrix, "rows", model.matrix.shape), problem.sign * model.cost, lower, upper)
    switches = [pair.members[0].switch for pair in reading.pairs] + reading.excesses
    integers = [reading.columns[k] for k in problem.integer_columns.tolist()]
    for columns in points_found(data, np.array(model.integers, dtype=np.int64), clock)[:_MOST_POINTS_TRIED]:
        whole = np.round(columns)
        pattern = [SLACK if switch and whole[switch.binary] == switch.off else MULTIPLIER for switch in switches]
        yield Incumbent(pattern=np.array(pattern or [SLACK], dtype=np.int8), integer_values=whole[integers])


def point_by_highs(
    problem: SingleLevel, model: LinearModel, limited: Problem, options: Options, clock: Clock
) -> Vector | None:
    """The best point of `model` that HiGHS finds, and that passes as one of `limited`."""
    if model.sos1 or model.indicators or model.products or model.row_products:
        return None
    run = Run(limited, options)
    with contextlib.suppress(Unfinished):
        for start in _starts_from_highs(problem, model, clock):
            if point := run.start_from(start):
                return _own(limited, point)
    return None


def better_points(problem: Problem, z: Vector, options: Options, clock: Clock) -> Iterator[Vector]:
    """Each is better than the one before, and differs from it only in pairs whose members were both 0."""
    options = replace(options, callback=None, iteration_limit=None, checkpoint=None)
    with WorkerPool(1, None) as workers, contextlib.suppress(Unfinished):
        while clock.remaining:
            near = held(problem, z, is_whole=False)
            run = Run(near.lifted, options, Clock(min(clock.remaining, _SHARE_OF_A_LOOK * clock.limit)))
            run.start_from(start_at(near, z))
            result = in_floats(run, "auto", workers)
            if result.x is None or result.y is None or result.multipliers is None:
                return
            found = _own(near, Triple(result.x, result.y, result.multipliers))
            if cost_at(problem, found) >= (cost := cost_at(problem, z)) - _LEAST_GAIN * (abs(cost) + 1):
                return
            yield (z := found)
