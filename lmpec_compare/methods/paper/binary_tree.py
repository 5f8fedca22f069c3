"""Algorithm 2 of Muu and Quy: branch on the sign of each multiplier, in index order."""

import bisect
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...lp.data import MULTIPLIER, SLACK, UNDECIDED, Fixing
from ...lp.highs import LpSolution
from ...lp.status import LpStatus
from ...model.options import Options
from ...model.problem import Problem
from ...model.result import Result
from ...solver.run import Run
from .best_first import branch_and_bound

# Bounds this close are one bound that was computed twice. It is far below the tolerance of the LPs.
_TIE = 1e-11


class PartitionSet(NamedTuple):
    """A node T. Its path has MULTIPLIER for each index of J₀(T) and SLACK for each of J₁(T).

    `alpha` is the value of (UCPT), which the root lacks. `zeros` marks the members that are zero at (RCPT)'s point.
    """

    beta: float
    path: tuple[int, ...]
    basis: Any
    zeros: NDArray[np.bool_]
    alpha: float | None = None


class BinaryTree:
    def __init__(self, run: Run) -> None:
        self.run, self.kkt = run, run.kkt
        # Two LPs, because each is warmest after a solve of its own kind.
        self.relaxed, self.upper = run.new_lp(), run.new_lp()
        self.off_path = SLACK if run.options.ucpt == "slacks" else MULTIPLIER
        self.levels: list[float] = []

    def fixing(self, path: tuple[int, ...], rest: int) -> Fixing:
        return np.array(path + (rest,) * (self.kkt.pairs - len(path)), dtype=np.int8)

    def rcpt(self, path: tuple[int, ...]) -> LpSolution:
        """(RCPT): complementarity is imposed along the path only."""
        return self.relaxed.solve(*self.kkt.bounds(self.fixing(path, UNDECIDED)))

    def ucpt(self, path: tuple[int, ...]) -> float:
        """(UCPT): off the path, the first form zeroes every slack and the second every multiplier."""
        pattern = self.fixing(path, self.off_path)
        alpha = self.kkt.f(self.upper.solve(*self.kkt.bounds(pattern)).value)
        self.run.offer(alpha, pattern)
        return alpha

    def level(self, beta: float) -> float:
        """Equal bounds are common, and the rule for ties must order them, not the rounding of their LPs."""
        if math.isinf(beta):
            return beta
        room = _TIE * (abs(beta) + min(self.kkt.cost_unit, 1.0))
        place = bisect.bisect_left(self.levels, beta - room)
        if place == len(self.levels) or self.levels[place] > beta + room:
            self.levels.insert(place, beta)
        return self.levels[place]

    def node(self, path: tuple[int, ...], solution: LpSolution) -> PartitionSet:
        zeros = np.zeros((self.kkt.pairs, 2), dtype=bool)
        if solution.status is LpStatus.OPTIMAL:
            zeros = self.kkt.members(solution.variables) == 0
        return PartitionSet(self.level(self.kkt.f(solution.value)), path, self.relaxed.snapshot(), zeros)

    def start(self) -> list[PartitionSet]:
        solution = self.rcpt(())
        beta = self.kkt.f(solution.value)
        if self.kkt.pairs == 0:
            self.run.offer(beta, self.kkt.undecided())
        elif solution.status is LpStatus.OPTIMAL and self.kkt.is_complementary(solution.variables):
            self.run.offer(beta, self.kkt.pattern(solution.variables))
        return [self.node((), solution)]

    def inherits(self, parent: PartitionSet, side: int) -> tuple[bool, bool]:
        """Whether a child's (RCPT) is solved by its parent's point, and whether its (UCPT) is its parent's."""
        return bool(parent.zeros[len(parent.path), side]), side == self.off_path and parent.alpha is not None

    def child(self, parent: PartitionSet, side: int) -> PartitionSet:
        path = (*parent.path, side)
        child, is_leaf = parent._replace(path=path), len(path) == self.kkt.pairs
        has_beta, has_alpha = self.inherits(parent, side)
        # At a leaf (RCPT) and (UCPT) are one LP.
        if is_leaf and has_alpha:
            assert parent.alpha is not None
            return child._replace(beta=parent.alpha)
        if not has_beta:
            self.relaxed.restore(parent.basis)
            child = self.node(path, self.rcpt(path))
        if is_leaf:
            self.run.offer(child.beta, self.fixing(path, UNDECIDED))
            return child._replace(alpha=child.beta)
        if has_alpha:
            return child._replace(alpha=parent.alpha)
        # (UCPT) lies inside (RCPT), so it is empty when that is.
        return child._replace(alpha=self.ucpt(path) if child.beta < math.inf else math.inf)

    def branch(self, node: PartitionSet) -> tuple[list[PartitionSet], dict[str, Any]]:
        children, sign = [self.child(node, side) for side in (MULTIPLIER, SLACK)], self.kkt.problem.sign
        shown = [{"beta": sign * child.beta, "alpha": child.alpha and sign * child.alpha} for child in children]
        return children, {"node": "".join("0+"[side] for side in node.path), "children": shown}


def solve(problem: Problem, options: Options, engine: str) -> Result:
    run = Run(problem, options)
    tree = BinaryTree(run)
    return branch_and_bound(run, tree.start, tree.branch)
