"""Solvers with the faults that real ones have. The referee, the conformance suite and `hunt` must catch each."""

import itertools
import math
from dataclasses import replace

import numpy as np

from lmpec_compare import Problem, Result, solve
from lmpec_compare.lp.highs import Lp
from lmpec_compare.relaxation.kkt import Kkt


def _exactly(problem):
    return solve(problem, "tuned-tree:highs")


def _answer(kkt, solution):
    if math.isinf(solution.value):
        return Result(solution.status.value)
    x, y, _ = kkt.triple(solution.variables)
    return Result("optimal", kkt.problem.value(x, y), x=x, y=y)


def _patterns(kkt):
    return [np.array(choice, dtype=np.int8) for choice in itertools.product((0, 1), repeat=kkt.pairs)]


def _best_of(kkt, boxes):
    lp = Lp(kkt.matrix, kkt.cost)
    solutions = [lp.solve(*box) for box in boxes]
    return _answer(kkt, min(solutions, key=lambda solution: solution.value)) if solutions else Result("infeasible")


def _without_multipliers(result):
    return replace(result, multipliers=None, ray=None)


def ignores_complementarity(problem):
    kkt = Kkt.of(problem)
    return _best_of(kkt, [(kkt.lower, kkt.upper)])


def drops_follower_bounds(problem):
    document = problem.to_dict()
    document.get("follower", {}).pop("bounds", None)
    return _without_multipliers(_exactly(Problem.from_dict(document)))


def flips_follower_sense(problem):
    if problem.follower:
        problem = replace(problem, P=-problem.P, Q=-problem.Q, q=-problem.q)
    return _without_multipliers(_exactly(problem))


def small_m(problem):
    return replace(solve(problem, "bigm-pulp", big_m=1000), assumptions=())


def leaking_m(problem):
    """M = 1e5 times an integrality tolerance of 1e-6 lets 0.1 of each multiplier through."""
    kkt, boxes = Kkt.of(problem), []
    for pattern in _patterns(kkt):
        lower, upper = kkt.bounds(pattern)
        upper[kkt.member[pattern == 0, 0]] = 0.1
        boxes.append((lower, upper))
    return _best_of(kkt, boxes)


def local_optimum(problem):
    """From the first feasible pattern, flip one pair at a time while that helps."""
    kkt = Kkt.of(problem)
    lp = Lp(kkt.matrix, kkt.cost)
    solved = {tuple(pattern): lp.solve(*kkt.bounds(pattern)) for pattern in _patterns(kkt)}
    current = next((pattern for pattern in solved if solved[pattern].value < math.inf), next(iter(solved)))
    while True:
        near = [current, *(other for other in solved if sum(a != b for a, b in zip(current, other)) == 1)]
        best = min(near, key=lambda pattern: solved[pattern].value)
        if best == current:
            return _answer(kkt, solved[best])
        current = best


def forgets_cp0(problem):
    kkt = Kkt.of(problem)
    return _best_of(kkt, [kkt.bounds(pattern) for pattern in _patterns(kkt) if pattern.any() or not kkt.pairs])


def unbounded_relaxation_is_unbounded(problem):
    return Result("unbounded") if ignores_complementarity(problem).status == "unbounded" else _exactly(problem)


def unbounded_relaxation_is_infeasible(problem):
    return Result("infeasible") if ignores_complementarity(problem).status == "unbounded" else _exactly(problem)


def nonnegative_equality_multipliers(problem):
    kkt = Kkt.of(problem)
    kkt.lower[[problem.n + problem.m + row for row in problem.equalities]] = 0.0
    return _best_of(kkt, [kkt.bounds(pattern) for pattern in _patterns(kkt)])


def limit_is_optimal(problem):
    result = solve(problem, "binary-tree", iteration_limit=2)
    return replace(result, status="optimal") if result.status == "limit" and result.y is not None else result


def drops_constant(problem):
    return _exactly(replace(problem, constant=0.0))


def always_minimises(problem):
    return replace(_exactly(replace(problem, sense="min")), bound=None)


FAULTS = [
    ignores_complementarity,
    drops_follower_bounds,
    flips_follower_sense,
    small_m,
    leaking_m,
    local_optimum,
    forgets_cp0,
    unbounded_relaxation_is_unbounded,
    unbounded_relaxation_is_infeasible,
    nonnegative_equality_multipliers,
    limit_is_optimal,
    drops_constant,
    always_minimises,
]


def heuristic(problem):
    """No fault: some feasible point, with no claim that it is the best."""
    found = _exactly(replace(problem, c=0 * problem.c, d=0 * problem.d))
    return {"status": "feasible", "x": found.x, "y": found.y}
