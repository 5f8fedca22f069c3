"""An integer follower's best response to one plan, in rational numbers and with the tree that proves it best."""

import contextlib
import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import fmpq

from ...lp.factory import LpFactory
from ...lp.rational.simplex import ExactSolution, Rational, to_float
from ...lp.status import LpFailure, LpStatus
from ...model.options import Options
from ...model.problem import Problem
from ...relaxation.bilevel.integer_levels import followers_own, linking_columns, unit_on_integers
from ...relaxation.exact_lp import Rationals
from ..log import Leaf
from ..milp.milp import Milp, cost_step
from ..mode import Mode
from ..run import Run
from .leaves import Case
from .milp_leaves import MilpLeaves
from .state import ProofState

_MOST_KEPT = 8


class BestResponse(NamedTuple):
    """With a `ray` there is no best one: y can go on along it, and gain without end."""

    y: list[Rational]
    ray: list[Rational] | None
    lines: list[str]

    @property
    def tree(self) -> list[Any]:
        return list(map(json.loads, self.lines))


class BestResponses:
    def __init__(self, problem: Problem, factory: LpFactory) -> None:
        self.linking = linking_columns(problem)
        self._own = slice(problem.n, problem.n + problem.m)
        run = Run(followers_own(problem), Options(gap=0), factory.clock, Mode.PROOF)
        state = ProofState(run, Rationals())
        self._milp = Milp(run.kkt, problem.n + problem.follower_integers, factory, run.tuning.milp_work)
        self._proof = MilpLeaves(state, run.kkt, state.exact, self._milp)
        # The follower's tree counts only the rows of C(x).
        self._proof.rows = run.kkt.rows - problem.m
        self._kept: dict[tuple[int, ...], BestResponse | None] = {}

    def to(self, plan: Sequence[int]) -> BestResponse | None:
        """The plan has a value for each of `linking`. None if it leaves the follower no response."""
        if (key := tuple(plan)) not in self._kept:
            if len(self._kept) == _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = self._prove(key)
        return self._kept[key]

    def so_far(self) -> list[Rational] | None:
        """After a limit, the best response that was found to the last plan."""
        best = self._proof.proof_state.best
        return best and best.point[self._own]

    def with_integers(self, plan: Sequence[int], integers: Sequence[int]) -> list[Rational] | None:
        """The best response among those whose integers have these values. None if there is no best one."""
        self._hold_plan(plan)
        solution = self._rest(integers)
        return solution.point[self._own] if solution and solution.status is LpStatus.OPTIMAL else None

    def is_best(self, plan: Sequence[int], integers: Sequence[int]) -> bool:
        """Whether some best response has these values for its integers."""
        best, own = self.to(plan), self.with_integers(plan, integers)
        if best is None or best.ray or own is None:
            return False
        first, cost = self._own.start, self._proof.exact.cost
        return bool(sum(entry * (own[k - first] - best.y[k - first]) for k, entry in cost.items()) == 0)

    def _hold_plan(self, plan: Sequence[int]) -> None:
        proof = self._proof
        for column, level in zip(self.linking.tolist(), plan):
            proof.exact.root.lower[column] = proof.exact.root.upper[column] = fmpq(level)
        proof.root[:, self.linking] = plan
        proof.enter(Case(proof.kkt.undecided(), {}))

    def _rest(self, integers: Any) -> ExactSolution | None:
        lp = self._milp.lp
        lp.box[:, self._milp.integers] = integers
        lp.touch()
        return self._proof.exact_optimum()

    def _prove(self, plan: tuple[int, ...]) -> BestResponse | None:
        proof, milp = self._proof, self._milp
        proof.proof_state.forget()
        self._hold_plan(plan)
        unit = to_float(unit_on_integers(proof.exact.cost, milp.integers)) / proof.kkt.cost_unit
        with contextlib.suppress(LpFailure):
            found = milp.minimise(math.inf, cost_step(unit))
            if found and found.columns is not None and (solution := self._rest(found.columns[milp.integers])):
                proof.proof_state.offer(solution)
        steps = proof.subtree({}, Leaf(milp.lp.basis.copy()), Case(proof.kkt.undecided(), {}))
        lines = list(map(str, proof.writer.lines(steps)))
        best = proof.proof_state.best
        return best and BestResponse(best.point[self._own], best.ray and best.ray[self._own], lines)
