"""The kinds of job, and what identifies their outcome."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..feasibility.fragility import Fragility
from ..methods import run_method
from ..methods.table import DEFAULT_METHOD, BuiltIn, Method
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Result, Status, Triple
from ..referee.audit import audit
from ..referee.audit_report import Audit, Figure
from ..referee.proof.certificate import Proof
from ..referee.proof.prover import prove
from ..referee.verdicts import PROOF_GAP
from ..solver.portfolio import ask_for_code, warm_up


@dataclass(frozen=True)
class SolveJob:
    """A job's record is plain JSON data, which travels between processes and goes into the store as it is."""

    problem: Problem
    method: Method
    options: Options

    @property
    def seconds(self) -> float:
        return self.options.time_limit

    def announce(self) -> None:
        """In the process that sends the job. `prepare` and `run` are called in the one that gets it."""
        if isinstance(self.method, BuiltIn) and self.method.family == DEFAULT_METHOD:
            ask_for_code(self.problem, self.method.engine)

    def prepare(self) -> None:
        self.method.prepare(self.problem)

    def run(self) -> dict[str, Any]:
        return run_method(self.method, self.problem, self.options).to_dict()

    def failed(self, cause: str, seconds: float) -> dict[str, Any]:
        return Result(Status.ERROR, message=cause, method=self.method.name, stats={"seconds": seconds}).to_dict()


@dataclass(frozen=True)
class ProveJob:
    problem: Problem
    budget: float
    keeps_certificate: bool = False

    @property
    def seconds(self) -> float:
        # The checker runs after the budget, and takes about as long as the rest.
        return 3 * self.budget

    def announce(self) -> None:
        ask_for_code(self.problem)

    def prepare(self) -> None:
        warm_up(self.problem)

    def run(self) -> dict[str, Any]:
        proof = prove(self.problem, Options(gap=PROOF_GAP, time_limit=self.budget))
        record = proof.to_dict()
        if proof.point and np.isfinite(np.concatenate(proof.point)).all():
            record["point"] = [part.tolist() for part in proof.point]
        if proof.fragility:
            record["fragility"] = proof.fragility.to_dict()
        if proof and self.keeps_certificate:
            record["certificate"] = proof._gzipped()
        return record

    def failed(self, cause: str, seconds: float) -> dict[str, Any]:
        return Proof(False, f"not proved: {cause}", stats={"seconds": seconds}).to_dict()


@dataclass(frozen=True)
class AuditJob(ProveJob):
    def run(self) -> dict[str, Any]:
        return audit(self.problem, time_limit=self.budget).to_dict()

    def failed(self, cause: str, seconds: float) -> dict[str, Any]:
        return Audit(Figure(None, None, None, False)).to_dict()


def read_proof(record: dict[str, Any]) -> Proof:
    """The summary of a proof, to the precision that verdicts need."""
    point = Triple(*map(np.array, record["point"])) if "point" in record else None
    proof = Proof(record["proved"], record["message"], record["status"] and Status(record["status"]), point=point)
    if "fragility" in record:
        proof = replace(proof, fragility=Fragility.from_dict(record["fragility"]))
    if record["objective"] is None:
        return proof
    if not math.isfinite(record["objective"] + record["bound"]):
        return Proof(False, "not proved: the optimum is beyond the range of floats")
    return replace(proof, objective=Fraction(record["objective"]), bound=Fraction(record["bound"]))


Job = SolveJob | ProveJob
