"""Where to cut a factor of the objective's nonconvex products, once nothing else is left to branch on."""

import math

import numpy as np

from ...model.labels import column_label, needs_bounds
from ...model.problem import Problem
from ...model.values import Vector
from ...relaxation.quadratic.columns import QuadraticCost
from ...runtime.clock import LimitReached

# In scaled units. A factor that may lie beyond this has no bound that envelopes could use.
_FURTHEST = 1e6
_GROWTH = 8.0
# A cut leaves each side at least this share of the range.
_LEAST_SHARE = 0.2
_NARROWEST = 1e-10


def choose_cut(
    problem: Problem, cost: QuadraticCost, frame: Vector, variables: Vector, ray: Vector | None
) -> tuple[int, float] | None:
    """A place in `cost.factors` and a level, given the ends of those factors. None if no cut could help.

    Raises LimitReached where the cuts have run out along a factor that has no bound.
    """
    u, v = np.searchsorted(np.sort(cost.factors), [cost.u, cost.v])
    u, v = np.argsort(cost.factors)[[u, v]]
    at = variables[cost.factors].clip(*frame.T)
    width = frame[:, 1] - frame[:, 0]
    if ray is None:
        blame = cost.product_errors(variables).clip(min=0.0)
        is_open = width > _NARROWEST * np.maximum(np.abs(at), 1.0)
    else:
        blame = np.abs(ray[cost.w]) + np.abs(ray[cost.u]) + np.abs(ray[cost.v])
        is_open = np.isinf(width)
    blame *= is_open[u] | is_open[v]
    if not blame.max(initial=0.0) > 0:
        return None
    product = int(blame.argmax())
    # Of two that have no bound, the one that has been cut less far out.
    nearness = -np.where(np.isfinite(frame), np.abs(frame), 0.0).max(axis=1)
    k = max((int(u[product]), int(v[product])), key=lambda k: (is_open[k], width[k], nearness[k]))
    low, high = frame[k].tolist()
    if width[k] < math.inf:
        return k, min(max(float(at[k]), low + _LEAST_SHARE * width[k]), high - _LEAST_SHARE * width[k])
    if math.isinf(low) and math.isinf(high):
        return k, 0.0
    level = _GROWTH * max(-float(nearness[k]), 1.0)
    if level > _FURTHEST:
        names = [column_label(problem, problem.objective.factors[k]) for k in np.flatnonzero(np.isinf(width)).tolist()]
        raise LimitReached(needs_bounds(names))
    return k, level if math.isinf(high) else -level
