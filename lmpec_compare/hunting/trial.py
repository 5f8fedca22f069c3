"""One method against the proved answer of one problem."""

from typing import NamedTuple

from ..campaign.jobs import SolveJob
from ..campaign.worker import Worker, default_memory_limit
from ..methods.table import Method
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import FAULTS, Result, Status
from ..referee.judgement import Judgement
from ..referee.proof.certificate import Proof
from ..referee.proof.prover import least_gap, prove
from ..referee.verdicts import PROOF_GAP, cross_check
from .requirement import Requirement, Shortfall

# Up to here the exact optimum costs no more than a bracket.
_MOST_PAIRS_FOR_EXACT = 12
_LEAST_PROOF_SECONDS = 60.0


class Trial(NamedTuple):
    problem: Problem
    judgement: Judgement
    proof: Proof
    requirement: Requirement | None = None

    @property
    def shortfall(self) -> Shortfall | None:
        return self.requirement and self.requirement.shortfall(self.judgement, self.proof)

    @property
    def fault(self) -> str:
        """The kind of fault, if there is one. A claim that M cut off is false too."""
        if self.judgement.verdict in FAULTS:
            return f"{self.judgement.verdict}: {self.judgement.fault}"
        is_declined = self.judgement.result.status is Status.UNSUPPORTED
        return self.shortfall.kind if self.proof and self.shortfall and not is_declined else ""

    @property
    def reason(self) -> str:
        if self.judgement.verdict not in FAULTS and self.shortfall:
            return self.shortfall.reason
        return f"{self.judgement.verdict}: {self.judgement.reason}"


def prove_for_trial(problem: Problem, options: Options) -> Proof:
    gap = least_gap(problem) if problem.pairs <= _MOST_PAIRS_FOR_EXACT else PROOF_GAP
    return prove(problem, Options(gap=gap, time_limit=max(options.time_limit, _LEAST_PROOF_SECONDS)))


def run_job(method: Method, problem: Problem, options: Options, worker: Worker | None) -> Result:
    """With a worker, a crash or a hang is just this run's `error`."""
    job = SolveJob(problem.without_known(), method, options)
    return Result.from_dict(worker.run(job, default_memory_limit(1)) if worker else job.run())


def run_trial(
    method: Method, problem: Problem, options: Options, worker: Worker | None, requirement: Requirement | None = None
) -> Trial:
    problem = problem.without_known()
    result, proof = run_job(method, problem, options, worker), prove_for_trial(problem, options)
    return Trial(problem, cross_check(problem, [result], options, proof).judgements[0], proof, requirement)
