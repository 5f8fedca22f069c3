"""What a careful user writes in a few lines for each kind of `larger/`. Each gives its value, and if it ended."""

import itertools
import math
import time
from collections.abc import Iterator

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lmpec_compare import Problem, Result, Status

Outcome = tuple[float, bool]


def _highs(matrix, cost, bounds, lower, upper, is_integer=False) -> highspy.Highs:
    highs, matrix = highspy.Highs(), sparse.csr_array(matrix)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.addVars(len(cost), *np.transpose(bounds))
    highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
    highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    if is_integer:
        highs.changeColsIntegrality(len(cost), np.arange(len(cost)), np.ones(len(cost), dtype=np.uint8))
    return highs


def _follower_at_each(problem: Problem, plans: Iterator[np.ndarray]) -> Iterator[tuple[np.ndarray, highspy.Highs]]:
    """One warm LP for each plan. It passes over those that leave the follower no optimum."""
    rows = problem.follower.constraints
    highs = _highs(rows.y, problem.q, problem.follower.bounds, rows.lower, rows.upper)
    moving = np.flatnonzero(np.diff(rows.x.indptr))
    for x in plans:
        shift = (rows.x @ x)[moving]
        highs.changeRowsBounds(len(moving), moving, rows.lower[moving] - shift, rows.upper[moving] - shift)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            yield x, highs


def every_design(problem: Problem, deadline: float) -> Outcome:
    """The prices are the duals that the LP happens to give."""
    count, names = len(problem.integers), problem.follower.constraints.names
    ranges = [range(int(low), int(high) + 1) for low, high in problem.x_bounds[:count]]
    designs = (np.pad(design, (0, problem.n - count)) * 1.0 for design in itertools.product(*ranges))
    priced = [names.index(problem.duals[first]) for first, _, _ in problem.products]
    traded = [problem.columns[second] - problem.n for _, second, _ in problem.products]
    shares, best = np.array([share for _, _, share in problem.products]), -math.inf
    for x, highs in _follower_at_each(problem, designs):
        solution = highs.getSolution()
        revenue = shares @ (np.array(solution.row_dual)[priced] * np.array(solution.col_value)[traded])
        best = max(best, problem.c @ x + revenue)
        if time.perf_counter() > deadline:
            return best, False
    return best, True


def every_plan(problem: Problem, deadline: float) -> Outcome:
    """A second LP finds the most product at the best growth. A binary is 1 for a reaction that is kept."""
    most = int(problem.n + problem.constraints.upper[0])
    deleted = (each for count in range(most + 1) for each in itertools.combinations(range(problem.n), count))
    plans = (1.0 - np.isin(np.arange(problem.n), each) for each in deleted)
    growth, columns, best = int(np.abs(problem.q).argmax()), np.arange(problem.m), -math.inf
    for _, highs in _follower_at_each(problem, plans):
        low, high = problem.follower.bounds[growth]
        highs.changeColBounds(growth, highs.getSolution().col_value[growth] * (1 - 1e-9), high)
        highs.changeColsCost(problem.m, columns, -problem.d)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            best = max(best, -highs.getObjectiveValue())
        highs.changeColBounds(growth, low, high)
        highs.changeColsCost(problem.m, columns, problem.q)
        if time.perf_counter() > deadline:
            return best, False
    return best, True


def every_clique(problem: Problem, deadline: float) -> Outcome:
    """The least size s such that the budget can break each clique of s + 1 vertices."""
    rows = problem.follower.constraints
    with_x = np.flatnonzero(np.diff(rows.x.indptr)).tolist()
    edges = {tuple(rows.y[[i]].indices.tolist()): int(rows.x[[i]].indices[0]) for i in with_x}
    cliques, budget = list(edges), problem.constraints.upper[0]
    while cliques:
        covering = np.zeros((len(cliques), problem.n))
        for i, clique in enumerate(cliques):
            covering[i, [edges[edge] for edge in itertools.combinations(clique, 2)]] = 1.0
        ones, sides = np.ones(problem.n), np.ones(len(cliques))
        highs = _highs(covering, ones, problem.x_bounds, sides, np.inf * sides, is_integer=True)
        highs.addRow(-np.inf, budget, problem.n, np.arange(problem.n), ones)
        highs.setOptionValue("objective_target", float(budget))
        highs.setOptionValue("time_limit", max(deadline - time.perf_counter(), 0.0))
        highs.run()
        size = len(cliques[0])
        if highs.getModelStatus() != highspy.HighsModelStatus.kInfeasible:
            return (1.0 - size, True) if highs.getSolution().value_valid else (-math.inf, False)
        larger = ((*clique, k) for clique in cliques for k in range(clique[-1] + 1, problem.m))
        cliques = [each for each in larger if all((k, each[-1]) in edges for k in each[:-1])]
    return -float(size), True


def every_tariff(problem: Problem, deadline: float) -> Outcome:
    """Against every schedule of each home, whose equations say for how many hours each appliance runs."""
    rows, prices = problem.follower.constraints, problem.P.toarray()
    matrix = rows.y.toarray()
    tariffs = np.array(list(itertools.product(*(np.arange(low, high + 1) for low, high in problem.x_bounds))))
    tariffs = tariffs[(problem.constraints.x @ tariffs.T <= problem.constraints.upper[:, None]).all(axis=0)]
    count, home_of = connected_components(sparse.csr_array(rows.y.T @ rows.y), directed=False)
    profits = np.zeros(len(tariffs))
    for home in range(count):
        runs = [i for i in np.flatnonzero(rows.lower == rows.upper) if home_of[matrix[i].argmax()] == home]
        hours = [itertools.combinations(np.flatnonzero(matrix[i]), int(rows.lower[i])) for i in runs]
        schedules = np.array([np.bincount(np.concatenate(each), None, problem.m) for each in itertools.product(*hours)])
        schedules = schedules[(schedules @ matrix.T <= rows.upper).all(axis=1)]
        for part in np.array_split(np.arange(len(tariffs)), len(tariffs) // 200 + 1):
            bills = tariffs[part] @ (schedules @ prices).T
            costs = bills + schedules @ problem.q
            is_best = costs <= costs.min(axis=1, keepdims=True) + 1e-9
            profits[part] += np.where(is_best, bills + schedules @ problem.d, -np.inf).max(axis=1)
    return float(profits.max()), True


PLAIN = {"merchant": every_design, "knockouts": every_plan, "clique": every_clique, "appliances": every_tariff}


def solve_plainly(kind: str, problem: Problem, limit: float) -> Result:
    start = time.perf_counter()
    value, has_ended = PLAIN[kind](problem, start + limit)
    status, seconds = Status.OPTIMAL if has_ended else Status.LIMIT, time.perf_counter() - start
    return Result(status, objective=value if math.isfinite(value) else None, stats={"seconds": seconds})
