"""The feasibility check of a returned point, from the `Problem` alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import values
from ..lp import Lp, LpFailure, LpStatus
from ..problem import Problem
from ..residuals import (
    Check,
    check_dual,
    check_primal,
    check_triple,
    equilibrium_map,
    first_failure,
    outside,
    slacks,
    worst,
)
from ..result import Result, Triple
from ..values import Matrix, Vector, cone

# A ray is followed without end, so it gets far less room than a point.
_RAY_TOLERANCE = 1e-9
# Some solvers print a point to eight digits.
PRINTING_ERROR = 1e-7
_DROWNING = 100
_INEQUALITY = "the variational inequality"


class CheckedPoint(NamedTuple):
    """`triple` has recovered multipliers if the result had none. `size` is the sum of the objective's terms."""

    triple: Triple
    value: float
    size: float
    checks: list[Check]

    @property
    def failure(self) -> Check | None:
        return first_failure(self.checks)


def shape_error(problem: Problem, result: Result) -> str:
    if result.y is None and result.x is not None and len(result.x):
        return "x is given without y"
    sizes = {"x": problem.n, "y": problem.m, "multipliers": len(problem.b)}
    parts = {key: getattr(result, key) for key in sizes} if result.y is not None else {}
    parts |= {f"ray.{key}": part for key, part in (result.ray._asdict() if result.ray else {}).items()}
    for key, part in parts.items():
        if part is not None and len(part) != (size := sizes[key.removeprefix("ray.")]):
            return f"{key} has {len(part)} entries, and the problem needs {size}"
    return ""


def check_point(problem: Problem, result: Result, tolerance: float) -> CheckedPoint | None:
    """Every check of the result's point, if it has one. Its shapes must be right."""
    x, y, multipliers = result.x, result.y, result.multipliers
    if x is None or y is None:
        return None
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        checks = check_primal(problem, x, y, tolerance)
        inner = _check_inner_problem(problem, x, y, tolerance)
        if multipliers is None:
            multipliers = _recover_multipliers(problem, x, y, tolerance)
            checks += inner  # with no λ given, this is the plainer way to say what is wrong
            inner = []
        elif not first_failure(inner) and _drown_the_map(problem, x, y, multipliers):
            modest = Triple(x, y, _recover_multipliers(problem, x, y, tolerance))
            if failure := first_failure(check_dual(problem, modest, tolerance)):
                inner = [replace(failure, name=_INEQUALITY)]
        triple = Triple(x, y, multipliers)
        checks += check_dual(problem, triple, tolerance) + inner
        value, size = problem.value(x, y), float(np.abs(problem.c) @ np.abs(x) + np.abs(problem.d) @ np.abs(y))
        if result.objective is not None:
            error = np.array([abs(result.objective - value)])
            scale = max(abs(value), 1.0) + size * PRINTING_ERROR / tolerance
            checks.append(worst("the objective", error, error / scale, lambda _: "", tolerance))
    return CheckedPoint(triple, value, size, checks)


def _drown_the_map(problem: Problem, x: Vector, y: Vector, multipliers: Vector) -> bool:
    """Huge multipliers that cancel widen the scale of (5) until any F passes, so they alone prove nothing."""
    rows, columns, entries = values.triplets(problem.B)
    sizes = np.bincount(columns, np.abs(entries * multipliers[rows]), problem.m)
    return bool((sizes > _DROWNING * equilibrium_map(problem, x, y)[1]).any())


def _unit_rows(matrix: Matrix, column_factors: Vector) -> tuple[Matrix, Vector]:
    """The matrix with its columns multiplied and each row divided by its largest entry, and those divisors."""
    rows, columns, entries = values.triplets(matrix)
    entries, largest = entries * column_factors[columns], np.zeros(matrix.shape[0])
    np.maximum.at(largest, rows, np.abs(entries))
    largest[largest == 0] = 1.0
    return values.from_triplets(rows, columns, entries / largest[rows], matrix.shape), largest


def _check_inner_problem(problem: Problem, x: Vector, y: Vector, tolerance: float) -> list[Check]:
    """Minimise v·F(x, y) over v in C(x); y solves the inequality if no v does better than y itself.

    C(x) is convex, so it is enough to look in a box around y. That keeps the LP bounded when F is only nearly zero.
    """
    F, F_scale = equilibrium_map(problem, x, y)
    slack, slack_scale = slacks(problem, x, y)
    radius = np.maximum(np.abs(y), 1.0)
    room = np.where((slack > tolerance * slack_scale) & ~problem.is_equality, slack, 0.0)
    weight = F_scale * radius
    if not np.isfinite([weight.max(), slack_scale.max(initial=0.0)]).all():
        return []  # the other checks report the overflow
    matrix, divisor = _unit_rows(problem.B, radius)
    lower = np.concatenate([-np.ones(problem.m), -room / divisor])
    upper = np.concatenate([np.ones(problem.m), np.where(problem.is_equality, 0.0, np.inf)])
    try:
        solution = Lp(matrix, F * radius / np.exp(np.log(weight).mean())).solve(lower, upper)
    except LpFailure:
        return []  # no verdict from this test; (5) to (7) imply it
    if solution.status is not LpStatus.OPTIMAL:
        return []
    step = solution.variables[: problem.m]
    # HiGHS overlooks an entry that is tiny beside its row, so its step must be checked before it accuses anyone.
    if (outside(matrix @ step, lower[problem.m :], upper[problem.m :]) > 1e-9 * (abs(matrix) @ np.abs(step))).any():
        return []
    gain = np.array([max(-(F * radius) @ step, 0.0)])
    mover = problem.y_names[int((F * radius * step).argmin())]
    relative = gain / (weight @ np.abs(step) + weight.min())
    return [worst(_INEQUALITY, gain, relative, lambda _: mover, tolerance)]


def _recover_multipliers(problem: Problem, x: Vector, y: Vector, tolerance: float) -> Vector:
    """The λ that comes nearest to (5), among those that are zero on slack rows: an LP in the scaled errors."""
    m, size = problem.m, len(problem.b)
    F, F_scale = equilibrium_map(problem, x, y)
    slack, slack_scale = slacks(problem, x, y)
    if size == 0 or not np.isfinite(F_scale).all():
        return np.zeros(size)
    scaled, divisor = _unit_rows(problem.B, 1 / F_scale)
    errors = (0, size, values.diagonal(np.ones(m))), (0, size + m, values.diagonal(-np.ones(m)))
    matrix = values.assemble((m, size + 2 * m), (0, 0, scaled.T.tocsr()), *errors)
    may_act = problem.is_equality | (slack <= tolerance * slack_scale)
    lower = np.concatenate([np.where(problem.is_equality, -np.inf, 0.0), np.zeros(2 * m), F / F_scale])
    upper = np.concatenate([np.where(may_act, np.inf, 0.0), np.full(2 * m, np.inf), F / F_scale])
    try:
        solution = Lp(matrix, np.concatenate([np.zeros(size), np.ones(2 * m)])).solve(lower, upper)
    except LpFailure:
        return np.zeros(size)
    if solution.status is not LpStatus.OPTIMAL:
        return np.zeros(size)
    return np.clip(solution.variables, lower, upper)[:size] / divisor


def ray_error(problem: Problem, point: Triple, ray: Triple, tolerance: float) -> str:
    """Why the half-line from a feasible point does not show the problem unbounded, or nothing."""
    direction = np.concatenate([ray.x, ray.y])
    length, box = np.abs(direction).max(), cone(np.vstack([problem.x_bounds, problem.y_bounds]))
    terms = problem.sign * np.concatenate([problem.c, problem.d]) * np.clip(direction, box[:, 0], box[:, 1])
    if not terms.sum() < -_RAY_TOLERANCE * np.abs(terms).sum():
        return "it does not improve the objective within the bounds"
    rows = problem.constraints
    recession = replace(
        problem,
        x_bounds=cone(problem.x_bounds),
        y_bounds=cone(problem.y_bounds),
        constraints=replace(rows, lower=cone(rows.lower), upper=cone(rows.upper)),
        b=0 * problem.b,
        q=0 * problem.q,
    )
    unit = Triple(*(part / length for part in ray))
    reach = max(np.abs(np.concatenate([point.x, point.y])).max(), 1.0)
    moved = Triple(*(start + reach * part for start, part in zip(point, unit)))
    checks = check_triple(recession, unit, max(_RAY_TOLERANCE, tolerance / 10)) + check_triple(
        problem, moved, tolerance
    )
    return str(first_failure(checks) or "")
