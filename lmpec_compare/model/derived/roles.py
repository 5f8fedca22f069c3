"""Which of the leader's variables are decisions, and which follow from the decisions and the response."""

from typing import NamedTuple

import numpy as np

from ..data import ProblemData
from ..values import Flags, Indices, Vector, exact


class Roles(NamedTuple):
    """A variable or a row `responds` if its value may change with the follower's response."""

    # Over x.
    is_worked_out: Flags
    # Over (x, y).
    responds: Flags
    # The leader's rows that respond and define no variable, so that a response may break them.
    coupling_rows: Indices


def _columns_by_row(problem: ProblemData) -> list[list[int]]:
    D = problem.constraints
    on_x, on_y = (np.split(part.indices, part.indptr[1:-1])[: len(D)] for part in (D.x, D.y))
    columns = [[*x.tolist(), *(problem.n + y).tolist()] for x, y in zip(on_x, on_y)]
    for row, first, second, _ in D.products:
        columns[row] += problem.columns[first], problem.columns[second]
    return columns


def seen_by_the_follower(problem: ProblemData) -> Flags:
    is_seen = np.zeros(problem.n + problem.m, dtype=bool)
    is_seen[problem.A.indices] = is_seen[problem.P.indices] = True
    for _, first, second, _ in problem.follower.constraints.products if problem.follower else ():
        is_seen[[problem.columns[first], problem.columns[second]]] = True
    return is_seen[: problem.n]


def _definitions(problem: ProblemData, is_dual: Flags, is_missing: Flags) -> dict[int, int]:
    """The variable that each equation of the leader's defines, if it has just one of the likeliest kind.

    That is one without a value, or else a continuous one that the follower does not see. Among several of the second
    kind, it is the one with no bound.
    """
    D = problem.constraints
    is_private = ~seen_by_the_follower(problem) & (problem.x_bounds[:, 0] < problem.x_bounds[:, 1])
    is_private[problem.integer_columns[problem.integer_columns < problem.n]] = False
    kinds = is_missing, is_missing | is_private, is_private & np.isinf(problem.x_bounds).all(axis=1)
    equations = {
        row: D.x.indices[slice(*D.x.indptr[row : row + 2])] for row in np.flatnonzero(D.lower == D.upper).tolist()
    }
    is_open = ~is_dual
    found: dict[int, int] = {}
    kind = 0
    while kind < len(kinds):
        before = len(found)
        for row, columns in equations.items():
            if row not in found and len(candidates := columns[is_open[columns] & kinds[kind][columns]]) == 1:
                found[row] = int(candidates[0])
                is_open[candidates] = False
        kind = 0 if len(found) > before else kind + 1
    return found


def roles_of(problem: ProblemData, is_missing: Flags | None = None) -> Roles:
    """`is_missing` marks the x that have no value."""
    n = problem.n
    is_missing = np.zeros(n, dtype=bool) if is_missing is None else is_missing
    responds = np.arange(n + problem.m) >= n
    responds[[problem.columns[name] for name in problem.duals]] = True
    columns = _columns_by_row(problem)
    defined = _definitions(problem, responds[:n], is_missing)
    is_seen = seen_by_the_follower(problem)
    while more := [k for row, k in defined.items() if not (responds[k] or is_seen[k]) and responds[columns[row]].any()]:
        responds[more] = True
    # What the follower sees cannot follow from its response.
    defined = {row: k for row, k in defined.items() if responds[k] or not responds[columns[row]].any()}
    is_worked_out = responds[:n].copy()
    is_worked_out[[k for k in defined.values() if is_missing[k]]] = True
    coupling = [row for row, used in enumerate(columns) if row not in defined and responds[used].any()]
    return Roles(is_worked_out, responds, np.array(coupling, dtype=np.int64))


def own_bounds(problem: ProblemData) -> Vector:
    """Over (x, y), the bounds that every response keeps."""
    bounds = np.tile([-np.inf, np.inf], (problem.n + problem.m, 1))
    if problem.follower:
        bounds[problem.n :] = problem.follower.bounds
    elif problem.block == "complementarity":
        bounds[problem.n :, 0] = 0.0
    return bounds


def coupling_bounds(problem: ProblemData, responds: Flags) -> Indices:
    """The leader's bounds that a response may break, each as its column and 1 for the upper side."""
    bounds = np.vstack([problem.x_bounds, problem.y_bounds])
    return np.argwhere(responds[:, None] & (bounds * [1, -1] > own_bounds(problem) * [1, -1]))


def is_indifferent(problem: ProblemData, roles: Roles) -> bool:
    """Whether no tie can matter, since the leader cares for nothing of the response but the follower's own value."""
    if problem.P.nnz or problem.Q.nnz or len(roles.coupling_rows) or roles.responds[: problem.n].any():
        return False
    has_products = any(roles.responds[problem.columns[name]] for each in problem.products for name in each[:2])
    has_whole_y = not problem.follower and roles.responds[problem.integer_columns].any()
    if has_products or has_whole_y or len(coupling_bounds(problem, roles.responds)):
        return False
    return has_parallel_costs(problem)


def has_parallel_costs(problem: ProblemData) -> bool:
    """Whether the leader's costs of y are a multiple of the follower's."""
    if not problem.d.any():
        return True
    pairs = np.unique(np.column_stack([problem.d, problem.q])[(problem.d != 0) | (problem.q != 0)], axis=0)
    return bool(pairs.all()) and len({exact(d) / exact(q) for d, q in pairs.tolist()}) == 1
