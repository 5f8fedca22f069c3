"""Solve one pattern afresh with HiGHS, whatever search has found it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..lp.basis import Basis
from ..lp.data import Fixing
from ..lp.highs import Lp
from ..lp.highs_node import HighsLp
from ..lp.status import LpStatus
from ..lp.tolerances import FEASIBILITY, OPTIMALITY
from ..model.result import Triple
from ..model.values import Indices, Vector
from ..relaxation.kkt import Kkt
from ..relaxation.quadratic.columns import with_objective
from ..relaxation.quadratic.descent import Descent
from ..relaxation.scaling import in_units, scale_factors
from ..runtime.clock import Clock

# The error that the tangents may leave, as a share of the value.
_ACCURACY = 1e-16
# A local descent that starts this many times its point's size along a ray has little chance to end.
_FAR_OUT = 1e3


class Polished(NamedTuple):
    """With a quadratic objective, the basis and `variables` are those of the LP that has its columns."""

    point: Triple
    ray: Triple | None
    basis: Basis
    variables: Vector | None = None


def _has_open_integer(kkt: Kkt) -> bool:
    """A ray may move the integers too: some multiple of it keeps them integer."""
    return bool(np.isinf((kkt.upper - kkt.lower)[kkt.integers]).any())


def _followers_multipliers(kkt: Kkt, integer_values: Vector, clock: Clock) -> Vector | None:
    """Those of an integer follower's LP once all integers are held. None if that LP has no optimum."""
    problem = kkt.problem
    held = problem.follower_integers
    if len(held) == problem.m:
        return np.zeros(len(problem.b))
    z = np.zeros(kkt.width)
    z[kkt.integers] = integer_values
    sides = -problem.b - problem.A @ z[: problem.n]
    lower = np.append(np.full(problem.m, -np.inf), sides)
    upper = np.append(np.full(problem.m, np.inf), np.where(problem.is_equality, sides, np.inf))
    lower[held] = upper[held] = z[problem.n + held]
    cost = problem.q.copy()
    cost[held] = 0.0
    unit, cost_unit = scale_factors(problem.B, cost, lower, upper)
    lp = Lp(in_units(problem.B, unit), cost * unit[: problem.m] / cost_unit, clock)
    if lp.solve(lower / unit, upper / unit).status is not LpStatus.OPTIMAL:
        return None
    duals = lp.reduced_costs()[problem.m :]
    return np.asarray(np.where(np.abs(duals) > OPTIMALITY, duals, 0.0) * cost_unit / unit[problem.m :])


def _hold_at_their_sides(kkt: Kkt, rows: Indices, lower: Vector, upper: Vector) -> None:
    """These rows of C(x)."""
    numbers = len(kkt.problem.constraints) + kkt.problem.m + rows
    activities = kkt.width + np.flatnonzero(np.isin(kkt.rows, numbers))
    upper[activities] = lower[activities]
    for row, column, coefficient, side, _ in kkt.bound_rows:
        if row in numbers and column not in kkt.integers:
            at = side / coefficient / kkt.unit[column]
            nearest = min(max(at, lower[column]), upper[column])
            is_met = abs(nearest - at) <= FEASIBILITY * (abs(at) + 1)
            lower[column], upper[column] = (nearest, nearest) if is_met else (at + 1, at)


def _with_an_integer_follower(kkt: Kkt, integer_values: Vector, clock: Clock) -> Polished | None:
    """Its other variables are at their best where the rows with a multiplier are tight.

    Its response stays the best along any ray that keeps its value.
    """
    problem = kkt.problem
    if (multipliers := _followers_multipliers(kkt, integer_values, clock)) is None:
        return None
    lower, upper = kkt.bounds(kkt.undecided(), integer_values)
    _hold_at_their_sides(kkt, np.flatnonzero(multipliers * ~problem.is_equality), lower, upper)

    def find_ray(_: Lp) -> Vector | None:
        value = np.append(0 * problem.c, problem.q) * kkt.unit[: kkt.width]
        matrix = sparse.vstack([kkt.matrix, sparse.csr_array(value[None] / (np.abs(value).max() or 1.0))], format="csr")
        return Lp(matrix, kkt.cost, clock).improving_ray(np.append(kkt.lower, 0.0), np.append(kkt.upper, 0.0))

    found = _optimum_within(kkt, lower, upper, None, find_ray, clock)
    return found and found._replace(point=found.point._replace(multipliers=multipliers))


def _optimum_within(
    kkt: Kkt, lower: Vector, upper: Vector, basis: Basis | None, find_ray: Callable[[Lp], Vector | None], clock: Clock
) -> Polished | None:
    lp = Lp(kkt.matrix, kkt.cost, clock)
    if basis is not None:
        lp.set_basis(basis)
    solution = lp.solve(lower, upper)
    if solution.status is LpStatus.INFEASIBLE:
        return None
    point = kkt.triple(np.clip(solution.variables, lower, upper))
    basis = lp.basis()
    may_have_ray = solution.status is LpStatus.UNBOUNDED or _has_open_integer(kkt)
    if may_have_ray and (ray := find_ray(lp)) is not None:
        return Polished(point, kkt.triple(ray), basis)
    return Polished(point, None, basis) if solution.status is LpStatus.OPTIMAL else None


def linear_optimum(
    kkt: Kkt, pattern: Fixing, integer_values: Vector | None, basis: Basis | None, clock: Clock
) -> Polished | None:
    if not kkt.has_kkt_conditions and integer_values is not None:
        return _with_an_integer_follower(kkt, integer_values, clock)
    lower, upper = kkt.bounds(pattern, integer_values)
    return _optimum_within(kkt, lower, upper, basis, lambda lp: lp.improving_ray(*kkt.bounds(pattern)), clock)


def quadratic_optimum(
    unscaled: Kkt, pattern: Fixing, integer_values: Vector | None, near: Vector | None, clock: Clock
) -> Polished | None:
    """A local one, if the objective is not convex. `near` is where to start, as `QuadraticCost.coordinates` has it."""
    kkt, _, cost = with_objective(unscaled)
    lp = HighsLp(kkt, None, clock)
    descent = Descent(lp, cost, kkt.cost)
    factors = np.zeros(len(cost.factors))
    if near is not None and len(near) == len(cost.unit):
        forms, factors = np.split(near / cost.unit, [len(cost.weight)])
        descent.parabolas.gather_at(forms)

    def tolerance(value: float) -> float:
        return _ACCURACY * (abs(value) + 1 / kkt.cost_unit)

    lp.box[:] = box = np.stack(kkt.bounds(pattern, integer_values))
    if (found := descent.run(factors, tolerance)) is None:
        return None
    variables, ray = found.variables, found.ray
    if len(factors):
        # Exact arithmetic goes on from a basis.
        far = 0.0 if ray is None else _FAR_OUT * max(np.abs(variables).max(), 1.0) * ray
        if descent.solve_near((variables + far)[cost.factors], tolerance) is LpStatus.INFEASIBLE:
            return None
    basis, at_basis = lp.exported_basis(), lp.values * kkt.unit
    if ray is None and _has_open_integer(kkt):
        lp.box[:] = kkt.bounds(pattern)
        loose = descent.run(variables[cost.factors], tolerance)
        if loose and loose.cost == -math.inf and loose.ray is not None:
            ray = loose.ray if descent.slope_and_curvature(variables, loose.ray)[::-1] < (0, 0) else None
    return Polished(kkt.triple(variables.clip(*box)), None if ray is None else kkt.triple(ray), basis, at_basis)
