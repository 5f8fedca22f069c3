"""The cross-check. Evidence decides each verdict; the number of methods that agree never does."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from decimal import Decimal

from ..feasibility.fragility import with_fragility
from ..model.options import Options
from ..model.problem import Known, Problem
from ..model.result import CONCLUSIVE, Result, Status, Verdict
from .claims import Claim, Fault
from .evidence import Evidence, from_fragility, from_proof, from_witnesses
from .judgement import OPEN, FragileReference, Judgement, Reference, Ruling
from .proof.certificate import Proof

# The referee's own proof is tighter than the claims that it judges.
PROOF_GAP = 1e-7
_ORIGIN = re.compile(r" \(the (?:default|given) M")
_COARSEST_KNOWN = 1e-3
# A value that rounding has moved by more than this many tolerances is not wrong, but not shown right either.
_MOST_TOLERANCES = 50


class _Hearing:
    """Each claim is held to the evidence about the problem as given, unless rounding in the data excuses it."""

    def __init__(self, problem: Problem, claims: list[Claim], options: Options, proof: Proof | None) -> None:
        self.problem, self.why = problem, "no certificate was sought" if proof is None else proof.message
        searched = list(claims)
        if proof:
            self.evidence = from_proof(problem, proof)
        else:
            if proof is not None and proof.point is not None:
                found = Result(Status.LIMIT, x=proof.point.x, y=proof.point.y, method="the referee's search")
                searched.append(Claim(problem, found, options))
            self.evidence = from_witnesses(problem, [witness for claim in searched if (witness := claim.witness())])
        own = {claim: fragility for claim in searched if (fragility := claim.fragility(self.evidence))}
        fragilities = [*([proof.fragility] if proof and proof.fragility else []), *own.values()]
        self.rivals = [from_fragility(fragility, fragilities) for fragility in fragilities]
        self.best_rival = min(self.rivals, key=lambda rival: rival.upper, default=None)
        # One that names no rows is the answer of a whole search. Removing only some of the noise does not refute it.
        meant = proof.fragility if proof else None
        self.as_meant = from_fragility(meant, []) if meant and not meant.rows else None
        self.held_to: dict[Claim, Evidence] = {}
        self.faults: dict[Claim, Fault | None] = {}
        for claim in claims:
            choices = [self.evidence, *self.rivals]
            if claim in own:
                choices = [replace(from_fragility(own[claim], fragilities), lower=-math.inf)]
            self.held_to[claim], self.faults[claim] = self._hold(claim, choices)
        self.standing = [claim for claim in claims if claim.status in CONCLUSIVE and not self.faults[claim]]
        self.is_open = not self.evidence.proved and any(map(self.opponent, self.standing))

    def _hold(self, claim: Claim, choices: Sequence[Evidence]) -> tuple[Evidence, Fault | None]:
        """The evidence that the claim answers to, and its fault. The later choices can only excuse it."""
        first, *rivals = choices
        if claim.own_fault:
            return first, claim.own_fault
        fault = claim.refutation(first)
        if (fault or first.fragility) and self.as_meant and not claim.refutation(self.as_meant):
            return self.as_meant, None
        if fault and (excuses := [rival for rival in rivals if not claim.refutation(rival)]):
            return excuses[-1], None
        return first, fault

    def opponent(self, claim: Claim) -> Claim | None:
        """A standing claim that contradicts this one, where rounding in the data explains neither."""
        others = () if self.held_to[claim].fragility else (o for o in self.standing if not self.held_to[o].fragility)
        return next((other for other in others if claim.conflicts_with(other)), None)

    def judge(self, claim: Claim, is_known: bool) -> Judgement:
        point = claim.point
        evidence = self.held_to[claim]
        result = claim.result
        if fault := self.faults[claim]:
            reason = fault.reason
            if claim.own_fault and fault.verdict is Verdict.WRONG and self.evidence.proved:
                reason += f"; {self.evidence.description}"
            if fault.verdict is Verdict.CUT_OFF:
                reason += "; it assumed " + " and ".join(_ORIGIN.split(part)[0] for part in result.assumptions)
            judgement = Judgement(result, fault.verdict, reason, fault=fault.kind)
        else:
            verdict, reason, is_right = self._unrefuted(claim, evidence, is_known)
            judgement = Judgement(result, verdict, reason, is_right=is_right)
        if point is None:
            return replace(judgement, feasible=False) if claim.refusal else judgement
        gap, best = None, self._best_for(evidence).upper
        if point.is_feasible and claim.value is not None and math.isfinite(best):
            gap = abs(claim.value - best) / (abs(best) + 1)
        return replace(judgement, checks=tuple(point.checks), gap=gap, feasible=point.is_feasible)

    def _best_for(self, evidence: Evidence) -> Evidence:
        """An answer that needs rounding in the data is measured by the best such answer, unless it is the meant one."""
        if evidence is self.as_meant or not evidence.fragility:
            return evidence
        return self.best_rival or evidence

    def _unrefuted(self, claim: Claim, evidence: Evidence, is_known: bool) -> tuple[Verdict, str, bool]:
        point, says = claim.point, f"it says {claim}"
        agreement = f"and {self.evidence.description}" if self.evidence.proved else "and nothing refutes that"
        if claim.result.no_optimum:
            return Verdict.CONSISTENT, f"{says}, {agreement}", False
        if claim.status not in CONCLUSIVE:
            return Verdict.INCONCLUSIVE, (point and point.doubt) or claim.result.message or says, False
        if claim.status is Status.OPTIMAL and claim.value is None and not is_known:
            return Verdict.INCONCLUSIVE, "it says optimal, with no value and no point to check", False
        if point and point.doubt:
            return Verdict.CONSISTENT, f"{says}, but {point.doubt}", False
        if evidence.fragility:
            exact = f", although {self.evidence.description}" if self.evidence.proved else ""
            is_best = claim.miss(replace(self._best_for(evidence), lower=-math.inf)) <= _MOST_TOLERANCES
            is_right = bool(self.evidence.proved) and is_best
            return Verdict.CONSISTENT, f"{says}{exact}; {evidence.description}", is_right
        miss = 0.0 if is_known else claim.miss(evidence)
        is_right = bool(evidence.proved) and miss <= _MOST_TOLERANCES
        if claim.status is Status.OPTIMAL and point is None and not is_known:
            return Verdict.CONSISTENT, f"{says}, {agreement}; it gave no point to check", is_right
        rounding = point.rounding if point and claim.status is Status.OPTIMAL else ""
        if evidence.proved and not rounding and miss <= 1:
            return Verdict.CONFIRMED, evidence.description, True
        if evidence.proved:
            explained = f"rounding explains why {rounding}" if rounding else "rounding explains the difference"
            doubt = "" if is_right else ", but hides too much to call the point optimal"
            return Verdict.CONSISTENT, f"{says}, {agreement}; {explained}{doubt}", is_right
        if rival := self.opponent(claim):
            reason = f"{OPEN}{says}, {rival.result.method} says {rival}, and no point or ray settles it"
            return Verdict.CONSISTENT, reason, False
        support = evidence.description if evidence.upper == -math.inf else f"nothing refutes {claim}"
        explained = f"; rounding explains why {rounding}" if rounding else ""
        return Verdict.CONSISTENT, f"{support}{explained}; there is no certificate", False

    def reference(self) -> Reference:
        if self.best_rival is None:
            return self._reference(self.evidence)
        reference = self._reference(self.evidence if self.evidence.proved else self.best_rival)
        kind = FragileReference if self.evidence.proved else Reference
        return kind(*reference[:3], with_fragility(reference.reason, self.best_rival.description))

    def _reference(self, evidence: Evidence) -> Reference:
        why, value = self.why, self.problem.sign * evidence.upper + 0.0 if math.isfinite(evidence.upper) else None
        if evidence.proved:
            return Reference(evidence.proved, value, True, why)
        if evidence.upper == -math.inf:
            return Reference(Status.UNBOUNDED, None, False, f"{evidence.description}; {why}")
        if self.is_open:
            claims = ", ".join(f"{claim.result.method} says {claim}" for claim in self.standing)
            return Reference(None, value, False, f"{OPEN}{claims}; {why}")
        # A claim that rests on an unproved M, or a known value alone, settles nothing.
        for claim in self.standing:
            has_point = claim.point is not None and value is not None
            has_support = has_point or (claim.status is Status.INFEASIBLE and value is None)
            if has_support and not claim.result.assumptions and claim.result.method != "known":
                status = claim.status
                return Reference(status, value if status is Status.OPTIMAL else None, False, f"not refuted; {why}")
        return Reference(None, value, False, f"{evidence.description or 'no method reached a conclusion'}; {why}")


def _printed_precision(known: Known) -> float:
    """Half a unit in the last decimal place. A whole number is exact, and 0.1 does not stand for 0.14."""
    if known.objective is None or known.objective.is_integer():
        return 0.0
    half_unit = 0.5 * 10.0 ** int(Decimal(repr(known.objective)).as_tuple().exponent)
    return min(half_unit, _COARSEST_KNOWN * (abs(known.objective) + 1))


def cross_check(
    problem: Problem, results: Sequence[Result], options: Options, proof: Proof | None, ours: Collection[str] = ()
) -> Ruling:
    """`ours` names the methods that are built in. Only their default M is a guess that we excuse."""
    claims, known = [Claim(problem, result, options) for result in results], problem.known
    if known:
        claims.append(Claim(problem, Result(*known, method="known"), options, _printed_precision(known)))
    hearing = _Hearing(problem, claims, options, proof)
    judgements = [hearing.judge(claim, k >= len(results)) for k, claim in enumerate(claims)]
    for k, judgement in enumerate(judgements[: len(results)]):
        if judgement.verdict is Verdict.CUT_OFF and judgement.result.method in ours and options.big_m is None:
            judgements[k] = replace(judgement, excused=True)
    fragility = hearing.best_rival.description if hearing.best_rival else ""
    of_known = judgements[-1] if known else None
    return Ruling(hearing.reference(), judgements[: len(results)], of_known, hearing.is_open, fragility)
