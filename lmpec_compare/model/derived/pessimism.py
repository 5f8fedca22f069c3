"""A pessimistic problem as an ordinary one, in the form of Zeng. docs/certificates.md gives the order of its parts.

The leader also names a feasible response. Adversaries then choose among the responses that cost the follower no more:
one against the objective, and one against each side that the leader asks a response to keep. The leader does best to
name a best response, and the adversaries' choices are then exactly the follower's ties.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...display import listed
from ...errors import InputError
from ..data import ProblemData
from ..values import Matrix, Vector, exact
from .roles import coupling_bounds, has_parallel_costs, roles_of

_MOST_DECIMALS = 6
_LEADER = "a pessimistic leader"


class _Sides(NamedTuple):
    """on_x·x + on_y·y <= upper."""

    on_x: Matrix
    on_y: Matrix
    upper: Vector


def refuse_what_has_no_form(problem: ProblemData) -> None:
    """Give this the problem as it was written."""
    roles, names = roles_of(problem), problem.x_names + problem.y_names
    defined = [names[k] for k in np.flatnonzero(roles.responds[: problem.n]).tolist()]
    factors = {name for product in problem.products for name in product[:2]}
    if not problem.follower or problem.Q.nnz:
        cause = f"{_LEADER} needs a follower that is a linear or a mixed-integer linear program"
    elif problem.P.nnz or problem.duals:
        cause = (
            f"{_LEADER} is not supported with {'duals' if problem.duals else 'an x in the costs of the follower'}, "
            "since an optimum need not be attained: just below a price that makes a tie the leader may do ever better, "
            "and at that price much worse"
        )
    elif problem.constraints.products or not factors.isdisjoint(problem.y_names):
        cause = f"{_LEADER} may have no product in its rows, and none with a y in its objective"
    elif defined:
        cause = (
            f"{_LEADER} decides before the follower responds, but an equation makes {listed(defined, len(defined))} "
            "depend on the response; put the expression in its place, or write an inequality"
        )
    else:
        return
    raise InputError(cause, "pessimistic")


def _sides(problem: ProblemData) -> _Sides:
    """The leader's bounds on y that are tighter than the follower's, and its rows with a y. Lower sides come first."""
    D, n = problem.constraints, problem.n
    width = n + problem.m
    terms = sparse.vstack([sparse.eye_array(width), sparse.hstack([D.x, D.y])], format="csr")
    ends = np.vstack([problem.x_bounds, problem.y_bounds, np.column_stack([D.lower, D.upper])])
    of_rows = np.argwhere(np.isfinite(ends[width:]) & (np.diff(D.y.indptr) > 0)[:, None])
    rows, is_upper = np.vstack([coupling_bounds(problem, np.arange(width) >= n), of_rows + np.array([width, 0])]).T
    sign = 2.0 * is_upper - 1.0
    terms = sparse.csr_array(terms[rows] * sign[:, None])
    return _Sides(terms[:, :n], terms[:, n:], sign * ends[rows, is_upper])


def _unit_of_value(problem: ProblemData) -> float:
    """An integer follower's value is a whole multiple of this power of ten."""
    if not len(problem.follower_integers):
        return 1.0
    if not np.delete(problem.q, problem.follower_integers).any():
        for decimals in range(_MOST_DECIMALS + 1):
            if all(exact(cost) * 10**decimals % 1 == 0 for cost in problem.q.tolist()):
                return float(f"1e-{decimals}")
    cause = (
        f"with {_LEADER}, an integer follower may have costs only on its integers, with up to {_MOST_DECIMALS} decimals"
    )
    raise InputError(cause, "pessimistic")


def _names(problem: ProblemData, copies: int) -> tuple[list[str], list[str], list[str]]:
    """Those of x and of y, and the integers among them. The user's y is that of the first adversary."""
    mark = "@"
    while any(mark in name for name in problem.columns):
        mark += "@"
    endings = [f"{mark}named", "", *(f"{mark}{k}" for k in range(1, copies))]
    named, *others = ([name + ending for name in problem.y_names] for ending in endings)
    value = f"value{mark}"
    whole = [name for name in problem.integers if problem.columns[name] < problem.n]
    whole += [names[k] for names in (named, *others) for k in problem.follower_integers.tolist()]
    y_names = [name for names in others for name in names]
    return [*problem.x_names, *named, value], y_names, whole + [value] * (len(problem.follower_integers) > 0)


def adversarial_form(problem: ProblemData) -> dict[str, Any] | None:
    """The document of that form, for a problem with linear rows. None if no tie can matter."""
    follower, D = problem.follower, problem.constraints
    m = problem.m
    assert follower is not None
    sides, inner = _sides(problem), follower.constraints
    if not len(sides.upper) and has_parallel_costs(problem):
        return None
    # Where the follower has no optimum, a decision is infeasible. A copy of the follower itself sees to that.
    may_fall = np.isinf(follower.bounds[np.arange(m), (problem.q < 0) * 1][problem.q != 0]).any()
    costs = [-problem.sign * problem.d, *-sides.on_y.toarray(), *[problem.q] * bool(may_fall)]
    copies = len(costs)
    q = sparse.csr_array(problem.q[None])
    unit = sparse.csr_array([[_unit_of_value(problem)]])
    own = D.only(np.flatnonzero(np.diff(D.y.indptr) == 0))
    rows, columns, entries = sparse.find(sides.on_y)
    height = len(own) + len(sides.upper) + len(inner) + 1
    against = sparse.csr_array((entries, (len(own) + rows, m * (rows + 1) + columns)), shape=(height, m * copies))
    on_x = sparse.block_array(
        [[own.x, None, None], [sides.on_x, None, None], [inner.x, inner.y, None], [None, q, -unit]]
    )
    seen = sparse.block_array([[inner.x, 0 * inner.y, None], [None, None, -unit]])
    x_names, y_names, integers = _names(problem, copies)
    return {
        "name": problem.name,
        "sense": problem.sense,
        "objective": {
            "x": np.pad(problem.c, (0, m + 1)),
            "y": np.pad(problem.d, (0, m * (copies - 1))),
            "constant": problem.constant,
            "products": problem.products,
        },
        "names": {"x": x_names, "y": y_names},
        "bounds": {"x": np.vstack([problem.x_bounds, follower.bounds, [-np.inf, np.inf]])},
        "integers": integers,
        "constraints": {
            "x": on_x,
            "y": against,
            "lower": np.concatenate([own.lower, np.full(len(sides.upper), -np.inf), inner.lower, [0.0]]),
            "upper": np.concatenate([own.upper, sides.upper, inner.upper, [0.0]]),
        },
        "follower": {
            "objective": np.concatenate(costs),
            "bounds": np.tile(follower.bounds, (copies, 1)),
            "constraints": {
                "x": sparse.vstack([seen] * copies),
                "y": sparse.block_diag([sparse.vstack([inner.y, q])] * copies),
                "lower": np.tile(np.append(inner.lower, -np.inf), copies),
                "upper": np.tile(np.append(inner.upper, 0.0), copies),
            },
        },
    }
