"""The best and the worst case of one decision, by any way to settle the problems that they come to."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...display import all_digits, number
from ...errors import InputError
from ...model.digits import NOISE
from ...model.problem import Problem
from ...model.result import CONCLUSIVE, Status, Triple
from ...model.values import Vector
from ...reformulate.fixed_decision import Condition, FixedDecision, broken, pressed


class Case(NamedTuple):
    """A response and the leader's value there. The value is infinitely bad where the leader's rows are not kept."""

    value: float
    point: Triple | None = None
    reason: str = ""


class Outcome(NamedTuple):
    """Of one problem. Unless its status is conclusive, `message` says why."""

    status: Status | None
    value: float
    point: Triple | None
    message: str


class Unsettled(Exception):
    """A problem was not solved, or is of a kind that cannot be."""


class Cases:
    """Ask for `best` first. `box` is then what the decision was taken to mean."""

    def __init__(self, fixed: FixedDecision, solve: Callable[[Problem], Outcome], tolerance: float) -> None:
        self.fixed = fixed
        self.problem = fixed.problem
        self.tolerance = tolerance
        self.box = fixed.box(tolerance)
        self.infinitely_bad = self.problem.sign * math.inf
        self._solve = solve

    def _settle(self, problem: Problem) -> Outcome:
        try:
            problem.validate()
        except InputError as error:
            raise Unsettled(f"it leads to a problem that is not supported ({error})") from None
        if (outcome := self._solve(problem)).status not in CONCLUSIVE:
            raise Unsettled(outcome.message)
        return outcome

    def _best_within(self, box: Vector) -> Case | None:
        if (box[:, 0] > box[:, 1]).any():
            return None
        outcome = self._settle(self.fixed.within(box))
        if outcome.status is Status.UNBOUNDED:
            return Case(-self.infinitely_bad, outcome.point, "the best responses improve the objective without end")
        return Case(outcome.value, outcome.point) if outcome.status is Status.OPTIMAL else None

    def best(self) -> Case:
        if case := self._best_within(self.box):
            return case
        wide = self.fixed.box(self.tolerance, is_wide=True)
        if not np.array_equal(wide, self.box) and (case := self._best_within(wide)):
            assert case.point is not None
            # The worst case is that of the decision that was found, and not of any in the wide box.
            near = case.point.x[:, None] + NOISE * np.maximum(np.abs(case.point.x), 1.0)[:, None] * [-1, 1]
            self.box = np.where(self.fixed.is_decided[:, None], near.clip(wide[:, :1], wide[:, 1:]), wide)
            return case._replace(reason=case.reason or f"it is feasible only within the tolerance {self.tolerance:g}")
        return Case(self.infinitely_bad, None, self._why_infeasible(wide))

    def _why_infeasible(self, box: Vector) -> str:
        problem, fixed = self.problem, self.fixed
        D = problem.constraints
        for k in np.flatnonzero(box[:, 0] > box[:, 1]).tolist():
            lower, upper = problem.x_bounds[k]
            fault = (
                "not an integer"
                if lower <= fixed.x[k] <= upper
                else f"outside its bounds, {number(lower)} to {number(upper)}"
            )
            return f"{problem.x_names[k]} is {all_digits(fixed.x[k])}, which is {fault}"
        is_open = (abs(D.x) @ ~fixed.is_decided + np.diff(D.y.indptr)) > 0
        is_open[[product.row for product in D.products]] = True
        activity = D.x @ fixed.x
        misses = np.maximum(D.lower - activity, activity - D.upper)
        for row in np.flatnonzero(~is_open & (misses > abs(D.x) @ (box[:, 1] - box[:, 0]).clip(max=1e300))).tolist():
            return f"it breaks {D.label(row)} by {number(misses[row])}"
        if self._settle(fixed.responses(box)).status is Status.INFEASIBLE:
            return "the follower has no best response to it, or it breaks a row of the leader's"
        return "every best response breaks a row or a bound of the leader's"

    def _breach(self, responses: Problem, condition: Condition, point: Vector) -> Case | None:
        outcome = self._settle(pressed(responses, condition))
        size = np.abs(condition.terms) @ np.abs(point) + abs(condition.side) + 1
        room = 0.0 if self.fixed.is_exact else self.tolerance * size
        if outcome.status is Status.OPTIMAL and outcome.value <= condition.side + room:
            return None
        is_witness = outcome.status is Status.OPTIMAL and (
            not condition.is_integrality or abs(outcome.value - round(outcome.value)) > room
        )
        if not is_witness and (outcome := self._settle(broken(responses, condition))).status is Status.INFEASIBLE:
            raise Unsettled(f"it is not known whether every best response keeps {condition.label}")
        return Case(self.infinitely_bad, outcome.point, f"a best response breaks {condition.label}")

    def worst(self, best: Case) -> Case:
        assert best.point is not None
        point = np.concatenate(best.point[:2])
        responses = self.fixed.responses(self.box)
        for condition in self.fixed.conditions(point):
            if case := self._breach(responses, condition, point):
                return case
        outcome = self._settle(self.fixed.within(self.box).reversed())
        if outcome.status is Status.UNBOUNDED:
            return Case(self.infinitely_bad, None, "the best responses worsen the objective without end")
        if outcome.status is Status.INFEASIBLE:
            raise Unsettled("the last digits of the data decide whether it is feasible")
        return Case(outcome.value, outcome.point)
