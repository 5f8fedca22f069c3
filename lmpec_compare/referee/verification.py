"""`verify`: judge one result, from anyone."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from ..display import Table, Tabular, listed
from ..errors import InputError
from ..feasibility.fragility import with_fragility
from ..lp.rational.simplex import rounded
from ..model.options import Options, make_options
from ..model.points import as_result, is_decision, located, with_own_multipliers
from ..model.problem import Problem
from ..model.residuals import Check
from ..model.result import FAULTS, WITH_A_POINT, Echo, Result, Status, Verdict
from ..modelling.big_m.limits import with_limits
from ..modelling.big_m.single_level import SingleLevel
from . import own_solution
from .feasibility import shape_error
from .proof.certificate import Proof
from .proof.prover import prove
from .ties.responding import with_a_response
from .verdicts import PROOF_GAP, cross_check


@dataclass(frozen=True, repr=False)
class Verification(Tabular):
    """True if `ok`. `feasible` and `optimal` are None unless they were settled, which takes a point."""

    verdict: Verdict
    reason: str
    feasible: bool | None
    optimal: bool | None
    objective: float | None
    checks: tuple[Check, ...]
    better: Result | None = None
    proof: Proof | None = None
    gap: float | None = None
    fragile: bool = False
    _is_in_doubt: bool = field(default=False, kw_only=True)

    @property
    def ok(self) -> bool:
        """Nothing was found wrong, and each check that was asked for reached its conclusion."""
        return self.verdict not in (*FAULTS, Verdict.INCONCLUSIVE) and not self._is_in_doubt

    @property
    def better_response(self) -> dict[str, float] | None:
        """Where an integer follower can do better at the point's x, each y of such a response."""
        return next((check.better_response for check in self.checks if check.better_response is not None), None)

    def __bool__(self) -> bool:
        return self.ok

    def _table(self) -> Table:
        facts = {"feasible": self.feasible, "optimal": self.optimal, "objective": self.objective, "gap": self.gap}
        facts["better objective"] = self.better.objective if self.better else None
        rows = [row for row in facts.items() if row[1] is not None]
        notes = [str(check) for check in self.checks if not check.passed]
        notes += ["The last digits of the data decide the answer."] * self.fragile
        return Table(f"{self.verdict}: {self.reason}", rows, notes=notes)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            **{key: getattr(self, key) for key in ("ok", "verdict", "reason", "feasible", "optimal", "objective")},
            "gap": self.gap,
            "fragile": self.fragile,
            "checks": [check.to_dict() for check in self.checks],
            "better": self.better and self.better.to_dict(),
            **({} if self.better_response is None else {"better_response": self.better_response}),
            "proof": None if self.proof is None else self.proof.to_dict(),
        }


def verify(
    problem: Problem, result: Any, options: Options | None = None, *, globally: bool = False,
    **changes: Any,
) -> Verification:  # fmt: skip
    """Check a solution from any solver.

    Args:
        problem: The problem.
        result: A `Result`, a dict with the same keys, or values by name. `x` and `y` are enough. A decision
            without `y` is judged at the best response that suits the leader most.
        options: An `Options` to start from.
        globally: Also prove the optimum, and judge whether the solution attains it.
        **changes: Fields of `Options`, such as `time_limit` or `gap`, which override `options`.

    Returns:
        An object with the `verdict` and its `reason`, `feasible`, `optimal`, and any `better` solution. It is
        true if the solution passed.

    Example:
        >>> from lmpec_compare import Problem, verify
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> check = verify(problem, {"x": [1], "y": [1]}, globally=True)
        >>> check.feasible, check.optimal, check.better.objective
        (True, False, -3.0)
    """
    options, problem = make_options(options, changes), problem.without_known()
    result = as_result(problem, result)
    if isinstance(problem, SingleLevel):
        outcome = _verify_own(problem, result, options, globally)
    else:
        outcome = _verify(problem, result, options, globally)
    return replace(outcome, reason=problem.with_remark(outcome.reason))


def _verify_own(problem: SingleLevel, result: Result, options: Options, globally: bool) -> Verification:
    """The verdict is on the pairs with no M. A solver that solved the model as written is not blamed for its M."""
    reading, tolerance = problem.reading, options.tolerance
    point = own_solution.model_point(reading, result)

    def judge(judged: Problem, options: Options, globally: bool) -> Verification:
        claim = result if point is None else own_solution.placed(problem, result, point, options.tolerance, judged)
        return _verify(judged, claim, options, globally)

    outcome = judge(problem, options, globally)
    reason, written = outcome.reason, [member.m for member in reading.members()]
    if outcome.feasible is False and (rounding := reading.rounded):
        # The file itself allows what its rounded sides let through, so that is not held against the solver.
        wider = tolerance + 2 * max(abs(float(m.floor.shift / m.floor.scale)) for m in reading.members())
        if judge(problem, replace(options, tolerance=wider), False).feasible is not False:
            sides = listed(rounding, len(rounding), 3)
            reason = f"its point misses the pairs by no more than the rounded right-hand side of {sides} could explain"
            return replace(outcome, verdict=Verdict.INCONCLUSIVE, reason=reason, feasible=None, optimal=None)
    if outcome.feasible is False:
        broken = "" if point is None else own_solution.broken_pair(reading, point, tolerance)
        return replace(outcome, reason=f"its point is infeasible: {broken}") if broken else outcome
    if outcome.verdict is Verdict.WRONG and globally and any(written):
        as_written = judge(with_limits(problem, written, is_exact=False)[0], options, globally)
        if as_written.verdict not in FAULTS:
            rows = own_solution.exceeded_rows(reading, outcome.better.values, tolerance) if outcome.better else []
            reason += "; that answer is " + ("right" if as_written.ok else "not refuted") + " for the model as written"
            reason += f", whose M in {listed(rows, len(rows), 3)} cuts the better point off" * bool(rows)
            return replace(outcome, verdict=Verdict.CUT_OFF, reason=reason)
    if point is not None and (unmet := own_solution.unmet_switch(reading, point, tolerance)):
        reason += f"; this is about the pairs with no M, and it is no solution of the model as written, since {unmet}"
    return replace(outcome, reason=reason)


def _verify(problem: Problem, result: Result, options: Options, globally: bool) -> Verification:
    was_a_decision = is_decision(located(problem, result))
    result, refusal = with_a_response(problem, result, options)
    if refusal:
        optimal = False if globally else None
        return Verification(Verdict.WRONG, f"the decision is infeasible: {refusal}", False, optimal, None, ())
    if was_a_decision and result.y is None:
        return Verification(Verdict.INCONCLUSIVE, result.message, None, None, None, ())
    if error := shape_error(problem, result):
        raise InputError(error)
    if result.status not in WITH_A_POINT:
        result = replace(result, x=None, y=None, multipliers=None)  # a leftover iterate is no part of such a claim
    if result.y is None and not globally:
        claim = "infeasible or unbounded" if result.no_optimum else result.status
        raise InputError(f"a result that says {claim} has no point to check; --global judges its status")
    is_bare_point = result.y is not None and result.status is Status.LIMIT
    if is_bare_point:
        result = replace(result, status=Status.OPTIMAL)  # the question is whether this point is optimal
    if result.status is Status.UNBOUNDED and not (result.ray or globally):
        result = replace(result, status=Status.LIMIT)  # only the point is examined
    gap = min(PROOF_GAP, options.gap)
    proof = (
        prove(problem, Options(gap=gap, time_limit=options.time_limit, threads=options.threads)) if globally else None
    )
    ruling = cross_check(problem, [result], options, proof)
    judgement, is_fragile = ruling.judgements[0], ruling.reference.fragile
    verdict, reason = judgement.verdict, judgement.reason
    if verdict not in FAULTS and not proof:
        if proof is not None:
            verdict, reason = Verdict.INCONCLUSIVE, f"nothing refutes the result, but it is {proof.message}"
        elif judgement.feasible and not is_fragile:
            verdict = Verdict.CONSISTENT
            remarks = (part for part in reason.split("; ") if part.startswith("rounding"))
            reason = "; ".join(["the point is feasible", *remarks, "whether it is optimal was not examined"])
    is_undecided = bool(judgement.checks) and judgement.feasible is None
    is_in_doubt = is_undecided or bool(proof and not (judgement.is_right or result.no_optimum))
    reason = with_fragility(reason, ruling.fragility)
    if is_bare_point:
        reason = reason.replace("it says optimal with", "the value is", 1)
    optimal, better = None, None
    if proof is not None and result.y is not None and result.status is Status.OPTIMAL:
        bare = Result(Status.OPTIMAL, x=result.x, y=result.y)
        of_point = cross_check(problem, [bare], options, proof).judgements[0] if judgement.fault else judgement
        is_sure = of_point.is_right and not (is_fragile and of_point.verdict is Verdict.CONSISTENT)
        optimal = False if of_point.fault else is_sure or None
        if of_point.fault == "not optimal" and proof.point and proof.status is not Status.UNBOUNDED and not is_fragile:
            x, y, multipliers = proof.point
            status, named = proof.status or Status.LIMIT, Echo(problem.by_name(x, y))
            better = with_own_multipliers(
                problem, Result(status, problem.value(x, y), x=x, y=y, multipliers=multipliers, values=named)
            )
    has_point = judgement.checks and result.x is not None and result.y is not None
    value = rounded(problem.exact_value(result.x, result.y)) if has_point else math.inf
    return Verification(
        verdict, reason, judgement.feasible, optimal, value if math.isfinite(value) else None, judgement.checks,
        better, proof, judgement.gap if globally else None, is_fragile, _is_in_doubt=is_in_doubt,
    )  # fmt: skip
