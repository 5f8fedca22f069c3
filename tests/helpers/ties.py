"""Each decision's best and worst case by SciPy's MILP solver, with no code of the package."""

import itertools
import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from lmpec_compare import Problem, certify, check_certificate, evaluate, solve, verify


def _least(cost, rows, bounds, whole):
    given = {"constraints": rows, "bounds": Bounds(*bounds.T), "integrality": whole, "options": {"presolve": False}}
    if (bounds[:, 0] > bounds[:, 1]).any() or not milp(0 * cost, **given).success:
        return math.inf
    found = milp(cost, **given)
    return found.fun if found.success else -math.inf


def _at(rows, x):
    return LinearConstraint(rows.y.toarray(), rows.lower - rows.x @ x, rows.upper - rows.x @ x)


def cases_of(problem, x, both=True):
    """The best and the worst, as minima. None if the decision is infeasible."""
    follower, whole = problem.follower, np.isin(problem.y_names, problem.integers) * 1
    inner, outer = _at(follower.constraints, x), _at(problem.constraints, x)
    own = follower.objective * (1 if follower.sense == "min" else -1)
    if math.isinf(value := _least(own, [inner], follower.bounds, whole)):
        return None
    ties = [inner, LinearConstraint(own, -math.inf, value + 1e-10)]
    box = np.column_stack(
        [np.maximum(follower.bounds, problem.y_bounds)[:, 0], np.minimum(follower.bounds, problem.y_bounds)[:, 1]]
    )
    cost, offset = problem.sign * problem.d, problem.sign * (problem.c @ x + problem.constant)
    if (best := _least(cost, [*ties, outer], box, whole)) == math.inf:
        return None
    if not both:
        return (best + offset,)
    asked = [*zip(outer.A, outer.lb, outer.ub), *zip(np.eye(problem.m), *problem.y_bounds.T)]
    for terms, lower, upper in asked:
        for sign, side in ((1, lower), (-1, upper)):
            if math.isfinite(side) and _least(sign * terms, ties, follower.bounds, whole) < sign * side - 1e-5:
                return best + offset, math.inf
    return best + offset, offset - _least(-cost, ties, follower.bounds, whole)


def every_case(problem):
    ranges = [range(int(lower), int(upper) + 1) for lower, upper in problem.x_bounds]
    return {x: cases_of(problem, np.array(x, dtype=float)) for x in itertools.product(*ranges)}


def _agree(found, expected):
    return found is not None and (found == expected or abs(found - expected) <= 1e-5 * (abs(found) + 1) < math.inf)


def _status(least):
    return {math.inf: "infeasible", -math.inf: "unbounded"}.get(least, "optimal")


def _plan(result):
    return tuple(int(value) for value in result.x.round())


def _of_evaluate(problem, x, expected):
    found = evaluate(problem, x)
    if not found.proved or found.feasible != (expected is not None):
        yield f"evaluate at {x}: {found.message}"
    elif expected and not all(map(_agree, (found.optimistic, found.pessimistic), problem.sign * np.array(expected))):
        yield f"evaluate at {x} should give {expected}: {found.message}"
    elif expected and math.isfinite(expected[1]):
        worst = verify(problem.made_pessimistic(True), found.worst_response)
        if not (worst.feasible and _agree(worst.objective, found.pessimistic)):
            yield f"the worst response at {x}: {worst.reason}"


def _of_solve(problem, cases, side, count):
    values = sorted(each[side] for each in cases.values() if each and each[side] < math.inf)
    least = values[0] if values else math.inf
    result, proof = solve(problem, best=count), certify(problem, gap=0)
    if (result.status, proof.status) != (_status(least),) * 2 or not check_certificate(problem, proof):
        yield f"expected {least}; found {result.status} ({result.message}), and {proof.message}"
    elif math.isfinite(least):
        found = [problem.sign * each.objective for each in result.alternatives]
        if len(found) != len(values[:count]) or not all(
            map(_agree, [*found, problem.sign * proof.objective], [*values[:count], least])
        ):
            yield f"expected {values[:count]}; found {found}, and {proof.message}"
        if len({_plan(each) for each in result.alternatives}) < len(found):
            yield "a decision is listed twice"
        for each in result.alternatives:
            if not _agree(each.guaranteed, problem.sign * cases[_plan(each)][1]):
                yield f"{_plan(each)} guarantees {problem.sign * cases[_plan(each)][1]}, and not {each.guaranteed}"
        for point in (result, {"x": proof.point.x, "y": proof.point.y}):
            if not (check := verify(problem, point)).feasible:
                yield f"its point is refused: {check.reason}"


def with_idle_variables(problem, count=7):
    """So many that it is solved in floating point."""
    document = problem.to_dict()
    document.pop("names", None)
    follower = document["follower"]
    follower["objective"] = [*follower["objective"], *[0] * count]
    follower["bounds"] = [*problem.follower.bounds.tolist(), *[[0, 1]] * count]
    document["objective"]["y"] = [*problem.d, *[0] * count]
    document["bounds"] = {"x": problem.x_bounds, "y": [*problem.y_bounds.tolist(), *[None] * count]}
    document["names"] = {"x": problem.x_names, "y": [*problem.y_names, *(f"idle{k}" for k in range(count))]}
    for holder, rows in ((document, problem.constraints), (follower, problem.follower.constraints)):
        if len(rows):
            holder["constraints"]["y"] = np.pad(rows.y.toarray(), ((0, 0), (0, count)))
    return Problem.from_dict(document)


def disagreements(problem, draw):
    """With enumeration: of `evaluate`, `guaranteed`, both kinds of optimum and their runners-up."""
    cases = every_case(problem)
    x = draw(list(cases))
    yield from _of_evaluate(problem, x, cases[x])
    problem = draw([problem, with_idle_variables(problem)])
    yield from _of_solve(problem, cases, 0, draw([3, 1, 5]))
    yield from (f"pessimistic: {fault}" for fault in _of_solve(problem.made_pessimistic(True), cases, 1, 2))


def edited(problem, **changes):
    document = problem.to_dict()
    if "follower" in changes:
        changes["follower"] = document["follower"] | changes["follower"]
    return Problem.from_dict(document | changes)


# Customers buy four units and do not mind where. The extra decision binds three of them, and drives one away.
SHOPS = Problem.from_follower(
    [-1, -2],
    [5, 0],
    sense="max",
    names={"x": ["open", "extra"], "y": ["ours", "rival"]},
    bounds={"x": [[0, 1], [0, 1]]},
    integers=["open", "extra"],
    follower={
        "objective": [1, 1],
        "bounds": [[0, None], [0, None]],
        "constraints": {
            "x": [[-4, 0], [0, 0], [0, 1], [3, 3]],
            "y": [[1, 0], [1, 1], [1, 0], [0, 1]],
            "lower": [None, 4, None, None],
            "upper": [0, None, 4, 7],
        },
    },
)

# The leader's plant and one at cost 1 just meet the demand, so any price from 1 to 3 clears the market.
MARKET = Problem.from_follower(
    [0, 0, 1],
    [0, 0, 0],
    sense="max",
    names={"x": ["offered", "price", "profit"], "y": ["own", "cheap", "dear"]},
    bounds={"x": [[0, 60], None, None]},
    duals={"price": "demand"},
    constraints={"x": [[0, 0, 1]], "lower": [-10], "upper": [-10], "products": [(0, "price", "own", -1)]},
    follower={
        "objective": [0, 1, 3],
        "bounds": [[0, None], [0, 47], [0, 100]],
        "constraints": {
            "x": [[0, 0, 0], [-1, 0, 0]],
            "y": [[1, 1, 1], [1, 0, 0]],
            "lower": [100, None],
            "upper": [100, 0],
            "names": ["demand", "capacity"],
        },
    },
)
# A pack of three is bought twice as long as it costs at most 1.
PRICE = Problem.from_follower(
    [0],
    [0],
    sense="max",
    products=[("x1", "y1", 3)],
    bounds={"x": [[0, 1]]},
    follower={"objective": [-1], "P": [[3]], "bounds": [[0, 2]]},
)
