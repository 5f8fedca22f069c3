"""A pessimistic problem as an ordinary one."""

from fractions import Fraction
from typing import Any

from .algebra import FREE_ROW, Number, Row, Terms, times
from .document import SIGNS, decimal_of, names_of, read_box, read_follower, read_rows
from .reading import Rejected


def _as_block(rows: list[Row], n: int) -> dict[str, Any]:
    """The inverse of `read_rows`."""
    return {
        "x": [{k: entry for k, entry in row.terms.items() if k < n} for row in rows],
        "y": [{k - n: entry for k, entry in row.terms.items() if k >= n} for row in rows],
        "lower": [row.lower for row in rows],
        "upper": [row.upper for row in rows],
    }


def _sides_on_y(problem: dict[str, Any], n: int, m: int) -> list[Row]:
    """What the leader asks of a response, beyond the follower's own bounds. Each row has an upper side alone."""
    asked = read_box(problem.get("bounds", {}).get("y"), m, n) + read_rows(problem.get("constraints", {}), n)
    kept = read_box(problem["follower"].get("bounds"), m, n) + [FREE_ROW] * (len(asked) - m)
    sides = []
    for row, own in zip(asked, kept):
        for sign, side, own_side in ((-1, row.lower, own.lower), (1, row.upper, own.upper)):
            is_new = side is not None and (own_side is None or sign * side < sign * own_side)
            if is_new and any(k >= n for k in row.terms):
                sides.append(Row(times(sign, row.terms), None, sign * (side or 0)))
    return sides


def _is_a_multiple(d: list[Number], q: list[Number]) -> bool:
    ratios = {Fraction(mine) / theirs if theirs else None for mine, theirs in zip(d, q) if mine or theirs}
    return len(ratios) <= 1 and None not in ratios


def _unit_of_the_cost(q: list[Number], integers: list[int]) -> Fraction:
    """An integer follower's cost is a multiple of this. `integers` are the numbers of its integer variables."""
    unit = Fraction(1)
    if not integers:
        return unit
    if any(cost for k, cost in enumerate(q) if k not in integers):
        raise Rejected("with a pessimistic leader, an integer follower may have costs only on its integers")
    while any(cost % unit for cost in q):
        unit /= 10
    return unit


def _for_a_copy(row: Row, number: int, n: int, m: int) -> Row:
    """The columns are x, the named response, its cost, and then each adversary's copy of y."""
    shift = (number + 1) * m + 1
    return row._replace(terms={k + shift if n <= k < n + m else k: entry for k, entry in row.terms.items()})


def against_adversaries(problem: dict[str, Any]) -> dict[str, Any]:
    """A pessimistic problem as an ordinary one. The leader also names a feasible response, and its cost.

    The objective has no product with a y. Each adversary takes a response that costs no more: the first the worst
    for the objective, and the others for a side.
    """
    objective, follower = problem["objective"], problem["follower"]
    n, m = len(objective["x"]), len(objective["y"])
    x_names, y_names = names_of(problem, "x"), names_of(problem, "y")
    F, q, _ = read_follower(follower, n, m)
    if any(F) or problem.get("duals"):
        raise Rejected("a pessimistic leader needs a follower with a constant linear cost, and no duals")
    d = list(map(decimal_of, objective["y"]))
    sides = _sides_on_y(problem, n, m)
    if not sides and _is_a_multiple(d, q):
        return problem  # all best responses have the same value for the leader

    # What each adversary minimises.
    bounds = follower.get("bounds") or [(None, None)] * m
    costs = [[-SIGNS[problem.get("sense", "min")] * cost for cost in d]]
    costs += [[-side.terms.get(n + k, 0) for k in range(m)] for side in sides]
    if any(cost and ends[cost < 0] is None for cost, ends in zip(q, bounds)):
        costs.append(q)  # the follower itself must have an optimum

    # The named response takes the place of y, and is the leader's. Its cost, in units, comes next.
    integers = set(problem.get("integers", ()))
    whole = [k for k, name in enumerate(y_names) if name in integers]
    cost_terms: Terms = dict(enumerate([*q, -_unit_of_the_cost(q, whole)], n))
    inner = read_rows(follower.get("constraints", {}), n)
    leaders_rows = [row for row in read_rows(problem.get("constraints", {}), n) if all(k < n for k in row.terms)]
    leaders_rows += [_for_a_copy(side, number, n, m) for number, side in enumerate(sides, 1)]
    leaders_rows += [*inner, Row(cost_terms, 0, 0)]
    rows_of_a_copy = [*inner, Row(cost_terms, None, 0)]
    followers_rows = [_for_a_copy(row, number, n, m) for number in range(len(costs)) for row in rows_of_a_copy]

    added_x = [("named", k) for k in range(m + 1)]
    added_y = [(number, k) for number in range(len(costs)) for k in range(m)]
    added_integers = [name for name in added_x + added_y if name[1] in whole]
    if whole:
        added_integers.append(added_x[m])
    x_bounds = problem.get("bounds", {}).get("x") or [(None, None)] * n
    return {
        "sense": problem.get("sense", "min"),
        "objective": objective | {"x": [*objective["x"], *[0] * len(added_x)], "y": d + [0] * (len(added_y) - m)},
        "names": {"x": [*x_names, *added_x], "y": added_y},
        "bounds": {"x": [*x_bounds, *bounds, (None, None)]},
        "integers": [*integers.intersection(x_names), *added_integers],
        "constraints": _as_block(leaders_rows, n + len(added_x)),
        "follower": {
            "objective": [cost for each in costs for cost in each],
            "bounds": [*bounds] * len(costs),
            "constraints": _as_block(followers_rows, n + len(added_x)),
        },
    }
