"""Algorithm 1 of Muu and Quy: subdivide the unit simplex of multipliers. With (CP0) it solves (CP)."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...lp.data import MULTIPLIER, SLACK, UNDECIDED, Fixing
from ...lp.highs import LpSolution
from ...lp.status import LpStatus
from ...lp.tolerances import COMPLEMENTARITY
from ...model import values
from ...model.options import Options
from ...model.problem import Problem
from ...model.result import Result
from ...model.values import Vector
from ...runtime.clock import LimitReached
from ...solver.run import Run
from .best_first import branch_and_bound

# The algorithm converges only in the limit, so it needs an end even with no time limit.
DEFAULT_ITERATIONS = 20_000
# Closer vertices than this make an LP whose answer is rounding noise.
_SHORTEST_EDGE = 1e-7
_ZERO_COORDINATE = 1e-9


class Simplex(NamedTuple):
    """A simplex S, one vertex a row, with the solution of (RCPS): the index of λˢ and the LP's variables."""

    beta: float
    vertices: Vector
    depth: int
    vertex: int
    solution: LpSolution


def _active_on(support: Any, rest: int) -> Fixing:
    return np.where(support, SLACK, rest).astype(np.int8)


def _edge_lengths(vertices: Vector) -> Vector:
    return np.asarray(np.linalg.norm(vertices[:, None] - vertices[None], axis=2))


class _Cone:
    """(CP) without (7) and with z = Vt, t >= 0. The columns t and the rows z - Vt = 0 follow those of (CP)."""

    def __init__(self, run: Run) -> None:
        kkt = self.kkt = run.kkt
        size, height = kkt.pairs, kkt.matrix.shape[0]
        self.multiplier_unit = kkt.member_unit[:, MULTIPLIER]
        z = values.from_triplets(np.arange(size), kkt.member[:, MULTIPLIER], np.ones(size), (size, kkt.width))
        shape = (height + size, kkt.width + size)
        matrix = values.assemble(shape, (0, 0, kkt.matrix), (height, 0, z))
        self.cost = np.concatenate([kkt.cost, np.zeros(size)])
        self.lp = run.new_lp(matrix, self.cost)
        self.edges = np.zeros((size, size))

    def move_to(self, vertices: Vector) -> None:
        edges = vertices / self.multiplier_unit
        edges /= edges.max(axis=1)[:, None]
        for i, j in zip(*np.nonzero(edges != self.edges)):
            self.lp.set_entry(self.kkt.matrix.shape[0] + int(j), self.kkt.width + int(i), -edges[i, j])
        self.edges = edges

    def solve(self, fixing: Fixing) -> LpSolution:
        lower, upper = self.kkt.bounds(fixing)
        width, zeros = self.kkt.width, np.zeros(self.kkt.pairs)
        return self.lp.solve(
            np.concatenate([lower[:width], zeros, lower[width:], zeros]),
            np.concatenate([upper[:width], zeros + np.inf, upper[width:], zeros]),
        )

    def point(self, solution: LpSolution) -> Vector:
        """The variables of (CP), with z in the place of λ."""
        width, size = self.kkt.width, self.kkt.pairs
        return np.concatenate([solution.variables[:width], solution.variables[width + size : -size]])

    def weights(self, solution: LpSolution, vertices: Vector) -> Vector:
        """t / sum(t): the barycentric coordinates of π(z)."""
        t = solution.variables[self.kkt.width : self.kkt.width + self.kkt.pairs]
        t = np.where(t > _ZERO_COORDINATE * max(t.max(), 0.0), t, 0.0) / (vertices / self.multiplier_unit).max(axis=1)
        return np.asarray(t / (t.sum() or 1.0))

    def delta(self, vertices: Vector) -> float:
        """δ(S) of Remark 3, problem (10): one LP for each vertex, in the balanced model's units."""
        kkt, least = self.kkt, math.inf
        for vertex in vertices:
            weights = np.column_stack([0 * vertex, vertex * kkt.member_unit[:, SLACK]])
            weights /= weights.max()
            self.lp.set_cost(np.concatenate([kkt.cost_of_members(weights), np.zeros(kkt.pairs)]))
            least = min(least, self.solve(kkt.undecided()).value - (weights * kkt.direction * kkt.origin).sum())
        self.lp.set_cost(self.cost)
        return least


class _Simplicial:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.kkt = run.kkt
        self.options = run.options
        self.upper = run.new_lp()
        self.cone = _Cone(run)
        self.tried: set[bytes] = set()

    def start(self) -> list[Simplex]:
        # (CP0): the algorithm itself covers λ ≠ 0 only.
        self.solve_pattern(np.full(self.kkt.pairs, MULTIPLIER, dtype=np.int8))
        return [self.rcps(np.eye(self.kkt.pairs), depth=0)] if self.kkt.pairs else []

    def solve_pattern(self, pattern: Fixing, at_least: float = -math.inf) -> None:
        self.run.offer(max(self.kkt.f(self.upper.solve(*self.kkt.bounds(pattern)).value), at_least), pattern)

    def rcps(self, vertices: Vector, depth: int) -> Simplex:
        """β(S) by Lemma 1(iii): the least of one LP for each distinct support among the vertices."""
        self.cone.move_to(vertices)
        best = Simplex(math.inf, vertices, depth, 0, LpSolution(LpStatus.INFEASIBLE, math.inf, np.zeros(0)))
        if self.options.delta_test and self.cone.delta(vertices) > 100 * COMPLEMENTARITY:
            return best  # Remark 4
        supports, seen = vertices > 0, set()
        for index, support in enumerate(supports):
            if support.tobytes() in seen:
                continue
            seen.add(support.tobytes())
            solution = self.cone.solve(_active_on(support, UNDECIDED))
            if solution.status is LpStatus.UNBOUNDED and (support == supports.any(axis=0)).all():
                # No z of this cone is positive off the support, so every point of this LP is complementary.
                self.solve_pattern(_active_on(support, MULTIPLIER))
            if (beta := self.kkt.f(solution.value)) < best.beta:
                best = Simplex(beta, vertices, depth, index, solution)
        if best.solution.status is LpStatus.OPTIMAL:
            point = self.cone.point(best.solution)
            if self.kkt.is_complementary(point):
                # Condition (*) of Lemma 1(ii): β(S) is attained, and the ε rule then deletes S.
                # A thin cone's LP is inexact, so the point's own pattern must bear the value out.
                self.solve_pattern(self.kkt.pattern(point), at_least=best.beta)
        return best

    def ucps(self, simplex: Simplex) -> None:
        """(UCPS): λ is fixed at λˢ. Children share vertices, and the same LP cannot improve α twice."""
        vertex = simplex.vertices[simplex.vertex]
        if self.options.free_multipliers:
            members = self.kkt.members(self.cone.point(simplex.solution)) * self.kkt.member_unit
            pattern = _active_on(members[:, MULTIPLIER] > members[:, SLACK], MULTIPLIER)
            if self.is_new(pattern):
                self.solve_pattern(pattern)
        elif self.is_new(vertex):
            pattern = _active_on(vertex > 0, MULTIPLIER)
            lower, upper = self.kkt.bounds(pattern)
            columns = self.kkt.member[:, MULTIPLIER]
            lower[columns] = upper[columns] = vertex / self.cone.multiplier_unit
            self.run.offer(self.kkt.f(self.upper.solve(lower, upper).value), pattern)

    def is_new(self, key: Any) -> bool:
        known = len(self.tried)
        self.tried.add(key.tobytes())
        return len(self.tried) > known

    def stop_if_approximate(self, simplex: Simplex) -> None:
        """Remark 6. Its point is not feasible, so it goes into the statistics and the status is `limit`."""
        options, kkt = self.options, self.kkt
        if (
            self.run.incumbent_value < math.inf
            or simplex.beta == -math.inf
            or not (options.epsilon0 or options.epsilon1)
        ):
            return
        x, y, z = kkt.triple(self.cone.point(simplex.solution))
        problem, at_vertex = kkt.problem, z.copy()
        at_vertex[kkt.pair_rows] = simplex.vertices[simplex.vertex]
        product = z @ (problem.A @ x + problem.B @ y + problem.b)
        error = np.linalg.norm(problem.P @ x + problem.Q @ y + problem.q - problem.B.T @ at_vertex)
        for size, allowed, multipliers in ((product, options.epsilon0, z), (error, options.epsilon1, at_vertex)):
            if allowed and size <= allowed:
                self.run.stats["approximate"] = {"x": x, "y": y, "multipliers": multipliers, "residual": size}
                raise LimitReached(f"Remark 6: stopped at an approximate point with residual {size:.3g}")

    def subdivision_point(self, simplex: Simplex) -> Vector:
        """The barycentric coordinates of ω, by Rule 1."""
        vertices = simplex.vertices
        lengths = _edge_lengths(vertices)
        turn = simplex.depth + 1 if self.options.bisect_by == "depth" else self.run.iterations
        if turn % self.options.bisect_every and simplex.beta > -math.inf:
            weights = self.cone.weights(simplex.solution, vertices) / 2
            weights[simplex.vertex] += 0.5
            if np.count_nonzero(weights) > 1:
                return weights
        weights = np.zeros(len(vertices))
        weights[list(np.unravel_index(lengths.argmax(), lengths.shape))] = 0.5
        return weights

    def subdivide(self, simplex: Simplex) -> tuple[list[Simplex], dict[str, Any]]:
        """The radial subdivision: ω replaces each vertex that carries weight in it."""
        self.stop_if_approximate(simplex)
        if _edge_lengths(simplex.vertices).max() < _SHORTEST_EDGE:
            # Theorem 1(ii): the points have converged, so their pattern should give the α that deletes S.
            self.solve_pattern(self.kkt.pattern(self.cone.point(simplex.solution)))
            if self.run.keeps(simplex.beta):
                raise LimitReached("the simplex with the least bound is too small to subdivide")
            return [simplex], {"node": simplex.vertices.tolist(), "children": []}
        weights = self.subdivision_point(simplex)
        omega = weights @ simplex.vertices
        children = []
        for index in np.flatnonzero(weights):
            vertices = simplex.vertices.copy()
            vertices[index] = omega
            children.append(self.rcps(vertices, simplex.depth + 1))
        for child in children:
            if child.beta < math.inf:
                self.ucps(child)
        shown = [{"beta": self.kkt.problem.sign * child.beta} for child in children]
        return children, {"node": simplex.vertices.tolist(), "omega": omega.tolist(), "children": shown}


def solve(problem: Problem, options: Options, engine: str) -> Result:
    run = Run(problem, options)
    search = _Simplicial(run)
    return branch_and_bound(run, search.start, search.subdivide, DEFAULT_ITERATIONS)
