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


def _definitions(problem: ProblemData, columns: list[list[int]], responds: Flags, is_missing: Flags) -> dict[int, int]:
    """The variable that each equation of the leader's defines. Those that come to respond are marked.

    It is the row's only one without a value, or else its only continuous one that the follower does not see. Where a
    row that responds has several of those, it is the only one with no bound.
    """
    D, is_seen = problem.constraints, seen_by_the_follower(problem)
    is_private = ~is_seen & (problem.x_bounds[:, 0] < problem.x_bounds[:, 1])
    is_private[problem.integer_columns[problem.integer_columns < problem.n]] = False
    is_free = is_private & np.isinf(problem.x_bounds).all(axis=1)
    kinds = [(is_missing, False), (is_missing | is_private, False), (is_free, True), (is_free, False)]
    equations = np.flatnonzero(D.lower == D.upper).tolist()
    is_open = ~responds[: problem.n]
    found: dict[int, int] = {}

    def define(is_of_the_kind: Flags, must_respond: bool) -> bool:
        before = len(found)
        for row in equations:
            linear = D.x.indices[slice(*D.x.indptr[row : row + 2])]
            candidates = linear[is_open[linear] & is_of_the_kind[linear]]
            if row not in found and len(candidates) == 1 and (responds[columns[row]].any() or not must_respond):
                found[row] = int(candidates[0])
                is_open[candidates] = False
        return len(found) > before

    while any(define(*kind) for kind in kinds):
        while more := [
            k for row, k in found.items() if responds[columns[row]].any() and not (responds[k] or is_seen[k])
        ]:
            responds[more] = True
    # What the follower sees cannot follow from its response.
    return {row: k for row, k in found.items() if responds[k] or not responds[columns[row]].any()}


def roles_of(problem: ProblemData, is_missing: Flags | None = None) -> Roles:
    """`is_missing` marks the x that have no value."""
    n = problem.n
    is_missing = np.zeros(n, dtype=bool) if is_missing is None else is_missing
    responds = np.arange(n + problem.m) >= n
    responds[[problem.columns[name] for name in problem.duals]] = True
    columns = _columns_by_row(problem)
    defined = _definitions(problem, columns, responds, is_missing)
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
