"""Small problems with the structures that single techniques look for, and their optima by trying every decision."""

import itertools
import math

import numpy as np

from lmpec_compare import Options, Problem, certify, check_certificate, solve, verify
from lmpec_compare.referee.proof import prover
from lmpec_compare.solver import solve as solver
from lmpec_compare.solver.solutions import RankedPool, Ranking
from lmpec_compare.solver.tuning import Tuning
from tests.helpers.ties import cases_of

# Cuts and heuristics come at once.
EAGER = Tuning(head_start=0)


def _numbers(draw, options, *shape):
    return np.array([draw(options) for _ in range(math.prod(shape))], dtype=float).reshape(shape)


def _names(letter, count):
    return [f"{letter}{k + 1}" for k in range(count)]


def _budget(draw, n):
    weights = _numbers(draw, [1, 1, 2, 3, 0.5, 0], 1, n)
    return {"x": weights, "upper": [draw([1, 2, 3, 4.5])]}


def network(draw):
    """Supplies, demands and arcs that the leader tightens, so that some plans leave no flow at all."""
    nodes, n = draw([3, 4, 5]), draw([2, 3, 4])
    if draw([True, False]):
        arcs = list(itertools.product(range(nodes // 2), range(nodes // 2, nodes)))
    else:
        arcs = [arc for arc in itertools.permutations(range(nodes), 2) if draw(range(3))] or [(0, 1)]
    m = len(arcs)
    rows = np.zeros((nodes, m))
    for k, (tail, head) in enumerate(arcs):
        rows[[tail, head], k] = -1, 1
    lower = np.where(
        np.arange(nodes) < nodes // 2, -_numbers(draw, [4, 6, 9, 12], nodes), _numbers(draw, [0, 1, 2], nodes)
    )
    upper = np.where(_numbers(draw, [0, 0, 0, 1], nodes) * (np.arange(nodes) >= n), lower, np.inf)
    on_x = -np.eye(nodes, n) * _numbers(draw, [1, 2, 3], n)
    signs = _numbers(draw, [1, -1], nodes)
    lower, upper = np.where(signs > 0, [lower, upper], [-upper, -lower])
    costs = _numbers(draw, [0, 1, 2, 5, 9, 0.3], m)
    follower = {
        "objective": costs,
        "bounds": [[0, draw([None, None, None, 3, 8])] for _ in arcs],
        "constraints": {"x": on_x * signs[:, None], "y": rows * signs[:, None], "lower": lower, "upper": upper},
    }
    d = costs if draw(range(3)) else _numbers(draw, [-1, 0, 1, 2], m)
    shared = {"bounds": {"x": [[0, 1]] * n}, "integers": _names("x", n), "constraints": _budget(draw, n)}
    return Problem.from_follower(_numbers(draw, [0, 0, -1], n), d, sense="max", follower=follower, **shared)


def closed_downwards(draw):
    """Each binary tightens some rows, at one of its values, and each row holds up to three variables."""
    n, m, height = draw([2, 3, 5]), draw([3, 4, 6]), draw([3, 5, 8])
    on_y = _numbers(draw, [0, 0, 1, 1, 2], height, m)
    on_x = np.eye(n)[[draw(range(n)) for _ in range(height)]] * _numbers(draw, [1, 1, 2, -1, 0], height, 1)
    upper = _numbers(draw, [0, 1, 2, 3], height) + on_x.clip(min=0).sum(axis=1)
    gains = _numbers(draw, [1, 1, 2, 3, 0, -1, 0.5], m)
    if draw([True, False]):
        # The last variable is a fixed charge, which cannot be dropped.
        on_y[:, -1], gains[-1] = 0, -1
        on_y = np.vstack([on_y, [*[1] * (m - 1), -m]])
        on_x, upper = np.vstack([on_x, np.zeros(n)]), np.append(upper, 0)
    bounds = [[0, draw([1, 1, 2])] for _ in range(m)]
    follower = {"objective": -gains, "bounds": bounds, "constraints": {"x": on_x, "y": on_y, "upper": upper}}
    integers = _names("x", n) + _names("y", draw([m, m, 1]))
    d = gains if draw(range(3)) else _numbers(draw, [-1, 0, 1, 2], m)
    shared = {"bounds": {"x": [[0, 1]] * n}, "integers": integers, "constraints": _budget(draw, n)}
    return Problem.from_follower(_numbers(draw, [0, 0, 0.25], n), d, follower=follower, **shared)


def packing(draw):
    """A ban is either value of its binary, and the budget is either side of its row."""
    n = draw([3, 5, 7])
    banned_at, prices = _numbers(draw, [1, 1, 0], n), _numbers(draw, [1, 2, 3, 5, 0, 1.5], n)
    spending, sign = prices * (2 * banned_at - 1), draw([1, -1])
    room = draw([1, 3, 4.5, 8]) - prices @ (1 - banned_at)
    budget = {"x": [sign * spending], "upper" if sign > 0 else "lower": [sign * room]}
    gains = _numbers(draw, [1, 2, 3, 7, 9, 0, -2, 2.5], n)
    rows = {
        "x": np.vstack([np.diag(2 * banned_at - 1), np.zeros(n)]),
        "y": np.vstack([np.eye(n), [2, 3, *_numbers(draw, [1, 2, 4, 6, 0, 0.5, 20], n - 2)]]),
        "upper": [*banned_at, draw([3, 6, 9.5])],
    }
    follower = {"objective": gains, "sense": "max", "bounds": [[0, 1]] * n, "constraints": rows}
    shared = {"bounds": {"x": [[0, 1]] * n}, "integers": _names("x", n) + _names("y", n), "constraints": budget}
    return Problem.from_follower(np.zeros(n), draw([1, 3]) * gains, follower=follower, **shared)


def _priced(draw, whole):
    n, m = draw([1, 2, 3]), draw([2, 3, 5])
    x_bounds = [draw([[0, 1], [0, 2], [1, 3], [-1, 2], [2, 2]]) for _ in range(n)]
    on_y = _numbers(draw, [0, 0, 1, 1, 2, -1], 2, m)
    rows = {"x": _numbers(draw, draw([[0], [0, 0, 1, -1]]), 2, n), "y": on_y, "upper": _numbers(draw, [1, 2, 4], 2)}
    follower = {
        "objective": _numbers(draw, [-5, -3, -2, 0, 1.5], m),
        "sense": draw(["min", "max"]),
        "P": _numbers(draw, [0, 0, 1, 2, -1, 0.5], m, n),
        "bounds": [draw([[0, 1], [0, 1], [0, 2], [-1, 1]]) for _ in range(m)],
        "constraints": rows,
    }
    factors = _names("x", n), _names("x", n) + _names("y", m) * 2
    products = [(*map(draw, factors), draw([1, 2, -1, 0.5])) for _ in range(draw([0, 1, 3]))]
    shared = {"bounds": {"x": x_bounds}, "integers": _names("x", n) + _names("y", min(whole, m)), "products": products}
    shared |= {"constraints": _budget(draw, n)} if draw([True, False]) else {}
    costs = _numbers(draw, [0, 1, -1], n), _numbers(draw, [0, 1, -1, -3], m)
    return Problem.from_follower(*costs, sense=draw(["min", "max"]), follower=follower, **shared)


def priced_choices(draw):
    return _priced(draw, draw([1, 2, 5]))


def priced_amounts(draw):
    return _priced(draw, 0)


def switched_bounds(draw):
    """Rows that imply the follower's own bounds, or nearly do."""
    n = draw([2, 3, 4])
    rows = {
        "x": np.vstack([np.diag(_numbers(draw, [1, 2, -1], n)), np.zeros(n)]),
        "y": np.vstack([np.diag(_numbers(draw, [1, 2], n)), _numbers(draw, [1, 2, 3], n)]),
        "upper": _numbers(draw, [1, 2, 2, 4], n + 1),
    }
    follower = {"objective": _numbers(draw, [-1, -2, -3, 1], n), "bounds": [[0, draw([1, 2])]] * n, "constraints": rows}
    shared = {"bounds": {"x": [[0, 1]] * n}, "integers": _names("x", n), "constraints": _budget(draw, n)}
    return Problem.from_follower(*_numbers(draw, [0, 1, 2, -1], 2, n), follower=follower, **shared)


def knapsack_rows(draw):
    """Both levels share rows of binaries with uneven entries."""
    n, m = draw([4, 6]), draw([2, 3])
    entries = _numbers(draw, [0, 2, 3, 5, 8, 13, -4, -7], 3, n + m)
    rows = {"x": entries[:, :n], "y": entries[:, n:], "upper": _numbers(draw, [4, 9, 14.5], 3)}
    follower = {"objective": _numbers(draw, [-1, -2, 1], m), "bounds": [[0, 1]] * m, "constraints": rows}
    shared = {"bounds": {"x": [[0, 1]] * n}, "integers": _names("x", n) + _names("y", draw([m, m, 0]))}
    return Problem.from_follower(*np.split(_numbers(draw, [-1, -3, -5, 2], n + m), [n]), follower=follower, **shared)


def clique(vertices):
    """The leader removes a quarter of the edges of a complete graph, to leave the smallest largest clique."""
    edges = list(itertools.combinations(range(vertices), 2))
    rows = {"x": np.eye(len(edges)), "y": np.eye(vertices)[np.array(edges)].sum(axis=1), "upper": [2] * len(edges)}
    return Problem.from_follower(
        np.zeros(len(edges)),
        np.ones(vertices),
        bounds={"x": [[0, 1]] * len(edges)},
        integers=_names("x", len(edges)) + _names("y", vertices),
        constraints={"x": np.ones((1, len(edges))), "upper": [len(edges) // 4]},
        follower={"objective": -np.ones(vertices), "bounds": [[0, 1]] * vertices, "constraints": rows},
    )


# Each with the engine that takes it to its technique.
KINDS = {
    "flows": (network, "leader"),
    "followers closed downwards": (closed_downwards, "sparse"),
    "bans against a knapsack": (packing, "sparse"),
    "prices against whole choices": (priced_choices, "sparse"),
    "prices against amounts": (priced_amounts, "leader"),
    "implied bounds": (switched_bounds, "sparse"),
    "knapsack rows": (knapsack_rows, "auto"),
}


def _at(problem, x):
    """The problem with its products and prices as they are at this decision."""
    document, values = problem.to_dict(), dict(zip(problem.x_names, x))
    costs, constant = problem.d.copy(), problem.constant
    for first, second, coefficient in problem.products:
        if second in values:
            constant += coefficient * values[first] * values[second]
        else:
            costs[problem.y_names.index(second)] += coefficient * values[first]
    document["objective"] = {"x": problem.c, "y": costs, "constant": constant}
    document["follower"] |= {"objective": problem.follower.objective + problem.follower.P @ x, "P": None}
    return Problem.from_dict(document)


def values_by_trying(problem):
    """Of each feasible decision, as minima, the best first."""
    plans = itertools.product(*(np.arange(low, high + 1) for low, high in problem.x_bounds))
    D, is_priced = problem.constraints, problem.products or problem.P.nnz
    plans = [x for x in map(np.array, plans) if ((D.lower <= D.x @ x) & (D.x @ x <= D.upper)).all()]
    cases = [cases_of(_at(problem, x) if is_priced else problem, x, both=False) for x in plans]
    return sorted(each[0] for each in cases if each)


def proved_by(problem, engine):
    return prover.prove(problem, Options(gap=1e-7 * problem.is_nonconvex), engine=engine, tuning=EAGER)


def _differs(problem, found, least):
    if math.isinf(least):
        return found.status != ("infeasible" if least > 0 else "unbounded")
    return found.status != "optimal" or abs(problem.sign * float(found.objective) - least) >= 1e-5


def disagreements(problem, engine):
    """With trying every decision: of the search in floats, of its proof and its ranking, and of the defaults."""
    values, proof = values_by_trying(problem), proved_by(problem, engine)
    least = min(values, default=math.inf)
    run = solver.Run(problem.lifted, Options(), tuning=EAGER)
    in_floats = solver.in_floats(run, engine, solver.WorkerPool())
    for name, found in {
        "floats": in_floats,
        "proof": proof,
        "solve": solve(problem),
        "certify": certify(problem),
    }.items():
        if _differs(problem, found, least):
            yield f"{name} should give {least}: {found.status} {found.objective} {found.message}"
        elif name == "solve" and math.isfinite(least) and not (check := verify(problem, found)).feasible:
            yield f"its point is refused: {check.reason}"
    run = solver.Run(problem.lifted, Options(), tuning=EAGER)
    run.ranking = Ranking(3, np.arange(problem.n))
    solver.in_floats(run, engine, solver.WorkerPool())
    if isinstance(run.solutions, RankedPool) and run.solutions.is_complete:
        found = [cases_of(_at(problem, x), x, both=False)[0] for x in map(np.array, run.solutions.decisions)]
        if len(found) != len(values[:3]) or not np.allclose(found, values[:3]):
            yield f"the ranking should be {values[:3]}, and not {found}"
    if proof and (proof.stats.get("restarted") or not check_certificate(problem, proof)):
        yield "the proof does not hold with its techniques"
