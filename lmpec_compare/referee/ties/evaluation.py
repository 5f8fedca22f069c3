"""`evaluate`: one decision under the best and the worst tie-break, with proofs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...display import Table, Tabular, number
from ...errors import InputError
from ...lp.rational.simplex import rounded
from ...model.options import Options
from ...model.problem import Problem
from ...model.result import json_number
from ...modelling.decisions import read_decision
from ...modelling.loading import reading_of
from ...reformulate.fixed_decision import FixedDecision
from ...runtime.clock import Clock
from ..proof.noisy_data import Certified, certify_as_meant
from ..proof.prover import DEFAULT_SECONDS, least_gap
from .cases import Case, Cases, Outcome, Unsettled

# With more pairs, and numbers that may have been rounded, the last digits would take most of the time.
_MOST_PAIRS_FOR_NO_GAP, _GAP = 200, 1e-7
NO_LEADER = "a single-level model does not say which of its variables are the leader's; give it as a bilevel problem"


@dataclass(frozen=True, repr=False)
class Evaluation(Tabular):
    """What is not proved is None. Each response has the values of all variables, by name.

    `proofs` has each problem that was solved on the way, with its checked proof.
    """

    feasible: bool | None = None
    optimistic: float | None = None
    pessimistic: float | None = None
    best_response: Mapping[str, float] | None = None
    worst_response: Mapping[str, float] | None = None
    proved: bool = False
    message: str = ""
    proofs: tuple[Certified, ...] = field(default=(), compare=False)

    def _table(self) -> Table:
        facts = {key: getattr(self, key) for key in ("feasible", "optimistic", "pessimistic", "proved")}
        return Table(self.message, [row for row in facts.items() if row[1] is not None])

    def to_dict(self) -> dict[str, Any]:
        """An infinite value is the text "inf" or "-inf"."""
        document = {key: getattr(self, key) for key in self.__dataclass_fields__ if key != "proofs"}
        return {"format": 1, **document} | {key: json_number(document[key]) for key in ("optimistic", "pessimistic")}


class ProvedCases(Cases):
    def __init__(self, fixed: FixedDecision, options: Options) -> None:
        super().__init__(fixed, self._certify, options.tolerance)
        self.clock = Clock(options.time_limit)
        self.proofs: list[Certified] = []

    def _certify(self, problem: Problem) -> Outcome:
        is_cheap = problem.pairs <= _MOST_PAIRS_FOR_NO_GAP
        gap = max(least_gap(problem), 0.0 if is_cheap or self.fixed.is_exact else _GAP)
        certified = certify_as_meant(problem, Options(gap=gap, time_limit=self.clock.remaining))
        proof = certified.proof
        self.proofs += [certified] if proof else []
        value = math.nan if proof.objective is None else rounded(proof.objective)
        return Outcome(proof.status, value, proof.point, proof.message.removeprefix("not proved: "))


def _by_name(problem: Problem, case: Case) -> dict[str, float] | None:
    return problem.by_name(case.point.x, case.point.y) if case.point else None


def _in_words(best: Case, worst: Case, room: float) -> str:
    if math.isclose(best.value, worst.value, rel_tol=room, abs_tol=room):
        return f"the decision has the value {number(best.value)}, however the follower breaks its ties"
    against = f"{number(worst.value)} if it breaks them against the leader"
    words = f"the decision has the value {number(best.value)} if the follower breaks ties in the leader's favour, and "
    return words + (against if math.isfinite(worst.value) else "no value is guaranteed")


def _evaluate(problem: Problem, cases: ProvedCases) -> Evaluation:
    try:
        best = cases.best()
    except Unsettled as cause:
        return Evaluation(message=f"not proved: {cause}")
    if best.point is None:
        return Evaluation(feasible=False, proved=True, message=f"the decision is infeasible: {best.reason}")
    found = Evaluation(feasible=True, optimistic=best.value, best_response=_by_name(problem, best))
    try:
        worst = cases.worst(best)
    except Unsettled as cause:
        found = replace(found, feasible=None) if problem.pessimistic else found
        return replace(found, message=f"the best case is {number(best.value)}, and the worst is not proved: {cause}")
    if problem.pessimistic and worst.value == cases.infinitely_bad:
        found = replace(found, feasible=False)
    room = 0.0 if cases.fixed.is_exact else _GAP
    message = "; ".join(filter(None, (_in_words(best, worst, room), best.reason, worst.reason)))
    return replace(
        found, pessimistic=worst.value, worst_response=_by_name(problem, worst), proved=True, message=message
    )


def evaluate(problem: Problem, decision: Any, *, time_limit: float | None = DEFAULT_SECONDS) -> Evaluation:
    """Prove what one decision of the leader's is worth, under the follower's best and worst way to break ties.

    Args:
        problem: The problem.
        decision: A mapping from names to values, a vector x, a `Result`, or the path of a solution file. Duals, and
            variables that a row defines, are worked out.
        time_limit: The time limit in seconds, or None for no limit.

    Returns:
        An object with `feasible`, the values `optimistic` and `pessimistic`, `best_response`, `worst_response`,
        `proved` and `message`. The pessimistic value is infinitely bad if a best response breaks a row of the leader's.

    Example:
        >>> from lmpec_compare import Problem, evaluate
        >>> follower = {"objective": [0], "bounds": [[0, 5]]}  # it does not mind which y it takes
        >>> found = evaluate(Problem.from_follower([1], [2], follower=follower), {"x1": 3})
        >>> found.optimistic, found.pessimistic, found.worst_response["y1"]
        (3.0, 13.0, 5.0)
    """
    if reading_of(problem):
        raise InputError(NO_LEADER)
    cases = ProvedCases(read_decision(problem, decision), Options(time_limit=time_limit))  # type: ignore[arg-type]
    found = _evaluate(problem, cases)
    fragile = "the last digits of the data decide this, and they were read as they were meant"
    is_fragile = any("fragile" in each.proof.message for each in cases.proofs)
    message = problem.with_remark(f"{found.message}; {fragile}" if is_fragile else found.message)
    return replace(found, message=message, proofs=tuple(cases.proofs))
