"""`enumeration` for an integer follower: every plan and every response, with one LP for what is continuous in each.

It shares nothing with `tuned-tree` but the LP solver, so that each can check the other.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from operator import mul
from typing import Any

import numpy as np
from scipy import sparse

from ..lp.highs import Lp, highs_version
from ..lp.status import LpStatus
from ..model import values
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Result, Status, Triple
from ..model.values import Indices, Vector
from ..reformulate.integer_rows import has_fine_rows, with_rounded_rows
from ..runtime.clock import Clock, LimitReached, Unfinished

MAX_POINTS = 10_000
_ROOM = 1e-6
# Two values of the follower's are equal if they differ by less than this share of their continuous terms.
_TIE = 1e-11


class _TooMany(Exception):
    pass


class _Program:
    """An LP over (x, y), whose bounds are copied for each use."""

    def __init__(self, rows: list[values.Matrix], cost: Vector, box: Vector, clock: Clock) -> None:
        self.matrix = sparse.vstack(rows, format="csr")
        self.box = box
        self.lp = Lp(self.matrix, cost, clock)
        self._extremes = Lp(self.matrix, 0 * cost, clock)

    def with_values(self, box: Vector, columns: Indices, levels: Vector) -> Vector:
        held = box.copy()
        held[0, columns] = np.maximum(held[0, columns], levels)
        held[1, columns] = np.minimum(held[1, columns], levels)
        return held

    def ranges(self, box: Vector, columns: Indices) -> list[range]:
        """The whole values that the LP leaves each of these columns."""
        found = []
        for column in columns.tolist():
            ends = []
            for sign in (1.0, -1.0):
                self._extremes.set_cost(sign * np.eye(1, self.lp.width, column)[0])
                solution = self._extremes.solve(*box)
                if solution.status is LpStatus.UNBOUNDED:
                    raise _TooMany
                if solution.status is LpStatus.INFEASIBLE:
                    return [range(0)]
                ends.append(sign * solution.value)
            found.append(range(math.ceil(ends[0] - _ROOM), math.floor(ends[1] + _ROOM) + 1))
        return found


class _Enumeration:
    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
        self.options = options
        self.clock = Clock(options.time_limit)
        self.points_left = MAX_POINTS
        self.iterations = 0
        self.best = math.inf
        self.point: Vector | None = None
        self.ray: Vector | None = None
        D, width = problem.constraints, problem.n + problem.m
        inner = sparse.hstack([problem.A, problem.B], format="csr")
        sides = np.stack([-problem.b, np.where(problem.is_equality, -problem.b, np.inf)])
        # The part of the follower's value that the LPs see. That of its integers is summed exactly.
        self.value = np.append(0 * problem.c, problem.q)
        self.value[problem.n + problem.follower_integers] = 0.0
        self.own_costs = list(map(values.exact, problem.q[problem.follower_integers].tolist()))
        free = np.tile([[-np.inf], [np.inf]], width)
        self.follower = _Program([inner], self.value, np.hstack([free, sides]), self.clock)
        rows = [sparse.hstack([D.x, D.y]), inner, values.matrix([self.value], "", (1, width))]
        box = np.hstack([problem.x_bounds.T, problem.y_bounds.T, [D.lower, D.upper], sides, [[-np.inf], [np.inf]]])
        self.leader = _Program(rows, problem.sign * np.append(problem.c, problem.d), box, self.clock)
        self.linking = np.unique(problem.A.indices).astype(np.int64)
        self.own = problem.n + problem.follower_integers
        self.others = np.setdiff1d(problem.integer_columns, np.append(self.linking, self.own))

    def points(self, program: _Program, box: Vector, columns: Indices) -> Iterator[Vector]:
        ranges = program.ranges(box, columns)
        self.points_left -= math.prod(max(each.stop - each.start, 0) for each in ranges) * bool(len(columns))
        if self.points_left < 0:
            raise _TooMany
        for levels in itertools.product(*ranges):
            self.clock.check()
            if self.iterations == self.options.iteration_limit:
                raise LimitReached(f"the limit of {self.iterations} iterations was reached")
            self.iterations += 1
            yield np.array(levels, dtype=float)

    def best_responses(self, plan: Vector) -> list[tuple[Vector, float]]:
        """The integers of each, with the value of its other variables."""
        follower, found = self.follower, []
        box = follower.with_values(follower.box, self.linking, plan)
        for levels in self.points(follower, box, self.own):
            solution = follower.lp.solve(*follower.with_values(box, self.own, levels))
            if solution.status is LpStatus.UNBOUNDED:
                return []
            if solution.status is LpStatus.OPTIMAL:
                total = sum(map(mul, self.own_costs, map(int, levels.tolist())), Fraction(solution.value))
                error = Fraction(_TIE * float(np.abs(self.value * solution.variables[: len(self.value)]).sum()))
                found.append((levels, solution.value, total - error, total + error))
        least = min((most for *_, most in found), default=0)
        return [(levels, value) for levels, value, lowest, _ in found if lowest <= least]

    def run(self) -> None:
        leader = self.leader
        for plan in self.points(leader, leader.box, self.linking):
            for levels, value in self.best_responses(plan):
                box = leader.with_values(leader.box, np.append(self.linking, self.own), np.append(plan, levels))
                box[1, -1] = value
                for rest in self.points(leader, box, self.others):
                    held = leader.with_values(box, self.others, rest)
                    solution = leader.lp.solve(*held)
                    if solution.value < self.best:
                        self.best, self.point = solution.value, solution.variables.clip(*held)
                    if solution.status is LpStatus.UNBOUNDED:
                        self.ray = leader.lp.improving_ray(*held)
                        return

    def result(self, status: Status, message: str = "") -> Result:
        problem = self.problem
        stats = {"seconds": self.clock.elapsed, "iterations": self.iterations}
        facts: dict[str, Any] = {"message": message, "stats": stats, "engine": "HiGHS", "version": highs_version()}
        if self.point is None or status is Status.UNSUPPORTED:
            return Result(Status.INFEASIBLE if status is Status.OPTIMAL else status, **facts)
        x, y, _ = np.split(self.point, [problem.n, problem.n + problem.m])
        if self.best == -math.inf:
            ray = None if self.ray is None else Triple(self.ray[: len(x)], self.ray[len(x) :][: len(y)], np.zeros(0))
            return Result(Status.UNBOUNDED, x=x, y=y, ray=ray, **facts)
        value = problem.value(x, y)
        return Result(status, value, value if status is Status.OPTIMAL else None, x, y, **facts)


def solve(problem: Problem, options: Options, engine: str) -> Result:
    problem = with_rounded_rows(problem)
    if has_fine_rows(problem):
        return Result(Status.UNSUPPORTED, message="a row on integers has steps that are too fine for floating point")
    enumeration = _Enumeration(problem, options)
    try:
        enumeration.run()
    except _TooMany:
        return enumeration.result(Status.UNSUPPORTED, f"the plans and responses are more than {MAX_POINTS:,} points")
    except Unfinished as limit:
        return enumeration.result(Status.LIMIT, str(limit))
    return enumeration.result(Status.OPTIMAL)
