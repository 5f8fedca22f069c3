"""One result with its point checked, and what can be held against it."""

import math
from typing import NamedTuple

from ..display import apart
from ..display import number as show
from ..errors import InputError
from ..feasibility.fragility import Fragility, by_better_point
from ..feasibility.nearby import Found
from ..model.digits import printing_error
from ..model.options import Options
from ..model.problem import Problem
from ..model.residuals import OBJECTIVE
from ..model.result import WITH_A_POINT, Result, Status, Verdict
from .evidence import Evidence, Witness
from .feasibility import check_point, shape_error
from .ties.responding import with_a_response

# A miss of the value up to this share may be a matter of tolerances, so the reason points to them.
_NEAR_MISS = 1e-2


class Fault(NamedTuple):
    verdict: Verdict
    kind: str
    reason: str


class Claim:
    """`value` and `bound` are minima. `printed` is how far a value with no point may be off through its digits."""

    def __init__(self, problem: Problem, result: Result, options: Options, printed: float | None = None) -> None:
        # Why a decision that came without a response is infeasible.
        self.refusal = ""
        try:
            result, self.refusal = with_a_response(problem, result, options)
            self.malformed = shape_error(problem, result)
        except InputError as error:
            self.malformed = str(error)
        self.problem = problem
        self.result = result
        self.status = result.status
        self.options = options
        has_point = not self.malformed and self.status in WITH_A_POINT
        self.point = check_point(problem, result, options.tolerance) if has_point else None
        self.half_line: Found | str | None = None
        if self.status is Status.UNBOUNDED and self.point:
            # A ray of best responses says nothing of the worst ones.
            if result.ray and self.point.found and not problem.has_adversaries:
                self.half_line = self.point.half_line(result.ray)
            elif not result.ray and self.point.failure:
                self.point = None  # only a last iterate, which the claim does not rest on
        value = self.point.value if self.point else result.objective
        has_numbers = self.status in (Status.OPTIMAL, Status.LIMIT)
        self.value = problem.sign * value if has_numbers and value is not None else None
        self.bound = problem.sign * result.bound if has_numbers and result.bound is not None else None
        is_bare = self.point is None and self.value is not None and math.isfinite(self.value)
        self.printed = printed if printed is not None else printing_error(self.value or 0.0) if is_bare else 0.0
        self.own_fault = self._own_fault()

    def __str__(self) -> str:
        if self.result.no_optimum:
            return "infeasible or unbounded"
        return str(self.status) + ("" if self.value is None else f" with {show(self.problem.sign * self.value)}")

    def _attained(self) -> tuple[float, Found] | None:
        """The value that the claim shows to be attained, and the exact point that shows it."""
        point = self.point
        if point is None or point.found is None or point.is_feasible is False:
            return None
        if isinstance(self.half_line, Found):
            return -math.inf, self.half_line
        # Within the tolerance the point stands for itself. Further off, the exact one has the last word.
        rise = max(point.rise, 0.0) if point.rounding else 0.0
        return self.problem.sign * point.value + rise, point.found

    def witness(self) -> Witness | None:
        attained = self._attained()
        if self.point is None or attained is None or attained[1].margin:
            return None
        return Witness(self.result.method, attained[0], self.point.given)

    def fragility(self, evidence: Evidence) -> Fragility | None:
        """If the point beats all that is exactly feasible, and only rounding in the data keeps it from being so."""
        if self.point is None or (attained := self._attained()) is None:
            return None
        value, found = attained
        if not (found.margin or (evidence.proved and not found.is_exact)):
            return None
        own = value if self.value is None else self.value
        best = evidence.lower if evidence.proved else evidence.upper
        beats = own < best and (own == -math.inf or own < best - self.room(own) - self.blur(evidence))
        return by_better_point(self.point.problem, value, found, bool(evidence.proved)) if beats else None

    def room(self, value: float, with_gap: bool = False) -> float:
        """The tolerance, and the ε rule's share."""
        return (self.options.tolerance + with_gap * self.options.gap) * (abs(value) + 1)

    def blur(self, evidence: Evidence) -> float:
        """What printing may have done to the value."""
        return self.point.blur(evidence.point) if self.point else self.printed

    def _room_of_number(self, number: float, evidence: Evidence) -> float:
        """For a bound or an objective, which has digits of its own."""
        return self.room(number) + printing_error(number) + (self.point.noise(evidence.point) if self.point else 0.0)

    def miss(self, evidence: Evidence) -> float:
        """How far the value lies outside the evidence, as a multiple of the room that an optimum has."""
        if self.value is None:
            return 0.0
        return max(evidence.lower - self.value, self.value - evidence.upper, 0.0) / self.room(self.value, True)

    def _beyond_rounding(self) -> str:
        return f", which neither rounding nor --tolerance {self.options.tolerance:g} explains"

    def _own_fault(self) -> Fault | None:
        """What is wrong with the result in itself."""
        result, point = self.result, self.point
        if self.status is Status.ERROR:
            return Fault(Verdict.ERROR, "error", result.message or "the method failed")
        if self.malformed:
            return Fault(Verdict.ERROR, "malformed result", f"the result is malformed: {self.malformed}")
        if self.refusal:
            return Fault(Verdict.WRONG, "infeasible point", f"its decision is infeasible: {self.refusal}")
        if result.objective is not None and math.isinf(result.objective):
            return Fault(Verdict.WRONG, "misreported objective", f"it reports an optimal value of {result.objective}")
        if point and (failure := point.failure):
            if failure.name == OBJECTIVE and result.objective is not None:
                reported, computed = apart(result.objective, point.value)
                reason = f"it reports {reported}, but its point has the value {computed}"
                return Fault(Verdict.WRONG, "misreported objective", reason + self._beyond_rounding())
            reason = f"it says {self}, but its point is infeasible: {failure}"
            return Fault(Verdict.WRONG, "infeasible point", reason + self._beyond_rounding())
        if isinstance(self.half_line, str):
            return Fault(Verdict.WRONG, "false ray", f"its ray does not show the problem unbounded: {self.half_line}")
        if self.bound is not None and self.value is not None:
            room = self.room(self.value) + self.blur(Evidence()) + printing_error(self.bound)
            if self.bound > self.value + room:
                bound, value = apart(self.problem.sign * self.bound, self.problem.sign * self.value)
                return Fault(Verdict.WRONG, "invalid bound", f"its bound {bound} excludes its own value, {value}")
        return None

    def _is_beaten(self, evidence: Evidence) -> bool:
        """Rounding excuses a poor value only if a point that is good enough does round to this one."""
        if evidence.upper == -math.inf or self.value is None:
            return evidence.upper == -math.inf
        enough = evidence.upper + self.room(self.value, True)
        if self.value > enough + self.blur(evidence):
            return True
        return self.point is not None and enough < math.inf and not self.point.reaches(enough + self.room(self.value))

    def _against(self, evidence: Evidence) -> str:
        says = f"it says {self}, but {evidence.description}"
        if self.value is None or not (difference := abs(self.value - evidence.upper)) < _NEAR_MISS * (
            abs(self.value) + 1
        ):
            return says
        if difference <= self.room(self.value, True):
            return f"{says}; every feasible point within --tolerance {self.options.tolerance:g} of its own is worse"
        return f"{says}; they differ by {difference:.3g}{self._beyond_rounding()}"

    def refutation(self, evidence: Evidence) -> Fault | None:
        # Too small an M can hide good points, but it cannot invent any.
        too_poor, value = Verdict.CUT_OFF if self.result.assumptions else Verdict.WRONG, self.value
        has_optimum = -math.inf < evidence.lower <= evidence.upper < math.inf
        if (self.status is Status.INFEASIBLE and evidence.upper < math.inf) or (self.result.no_optimum and has_optimum):
            return Fault(too_poor, "false infeasible", self._against(evidence))
        if self.status is Status.UNBOUNDED and evidence.lower > -math.inf:
            return Fault(Verdict.WRONG, "false unbounded", self._against(evidence))
        if self.status is Status.OPTIMAL and evidence.lower == math.inf:
            return Fault(Verdict.WRONG, "impossible value", self._against(evidence))
        if value is not None and value < evidence.lower - self.room(value) - self.blur(evidence):
            return Fault(Verdict.WRONG, "impossible value", self._against(evidence))
        if self.status is Status.OPTIMAL and self._is_beaten(evidence):
            return Fault(too_poor, "not optimal", self._against(evidence))
        if self.bound is not None and self.bound > evidence.upper + self._room_of_number(self.bound, evidence):
            reason = f"its bound is {apart(self.problem.sign * self.bound, self.problem.sign * evidence.upper)[0]}"
            return Fault(too_poor, "invalid bound", f"{reason}, but {evidence.description}")
        if self.point and self.point.reported is not None and self.status is Status.OPTIMAL:
            # It is the value of the point before that was printed, so no printing of the point excuses it.
            reported = self.problem.sign * self.point.reported
            if reported > evidence.upper + self.options.gap * (abs(reported) + 1) + self._room_of_number(
                reported, evidence
            ):
                return Fault(
                    too_poor, "not optimal", f"it reports {show(self.point.reported)}, but {evidence.description}"
                )
        return None

    def conflicts_with(self, other: "Claim") -> bool:
        if self.status is not other.status or self.value is None or other.value is None:
            return self.status is not other.status
        rooms = (claim.room(self.value, True) + claim.blur(Evidence()) for claim in (self, other))
        return abs(self.value - other.value) > sum(rooms)
