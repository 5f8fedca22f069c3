"""Importing this registers `SolverFactory("lmpec")` with Pyomo."""

import math
import time
from importlib.metadata import version
from typing import Any

try:
    from pyomo.environ import maximize, minimize
    from pyomo.opt import Solution, SolutionStatus, SolverFactory, SolverResults, SolverStatus, TerminationCondition
except ImportError as error:
    raise ImportError("lmpec_compare.pyomo needs Pyomo: pip install pyomo, or this package's extra `pyomo`") from error

from ..errors import InputError
from ..methods import run_method
from ..methods.external import Function
from ..methods.table import DEFAULT_METHOD
from ..model.labels import size_label
from ..model.loading_into import load_into, pyomo_variables
from ..model.options import Options, make_options
from ..model.problem import Problem
from ..model.result import Result, Status
from ..model.values import exact
from ..modelling.big_m.choices import Choices
from ..modelling.loading import reading_of
from ..modelling.pyomo_models import read_pyomo
from ..referee.proof.certificate import Proof
from ..referee.proof.noisy_data import certify_as_meant
from ..referee.proof.prover import DEFAULT_SECONDS
from ..referee.solving import solve

_ENDINGS = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.LIMIT: (SolverStatus.aborted, TerminationCondition.other),
    Status.UNSUPPORTED: (SolverStatus.error, TerminationCondition.invalidProblem),
    Status.ERROR: (SolverStatus.error, TerminationCondition.error),
}
# Pyomo's own solvers take these, and they mean nothing where no file is written.
_ABOUT_FILES = ("keepfiles", "symbolic_solver_labels")


@SolverFactory.register("lmpec", doc="Global optima of bilevel and complementarity problems, with proofs")
class _Solver:
    """After `solve`, `result` and `proof` hold this package's own answer, and `problem` is what they are about."""

    name = "lmpec"

    def __init__(self, options: Any = None) -> None:
        self.options: dict[str, Any] = dict(options or {})
        self.problem: Problem | None = None
        self.result: Result | None = None
        self.proof: Proof | None = None

    def __enter__(self) -> "_Solver":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("lmpec-compare").split(".") if part.isdigit())

    def solve(
        self, model: Any, *, follower: Any = None, follower_variables: Any = None, duals: Any = None,
        relax_integers: bool = False, keep: Any = (), drop: Any = (), prove: bool = True, tee: bool = False,
        timelimit: float | None = None, options: Any = None, load_solutions: bool = True, **others: Any,
    ) -> Any:  # fmt: skip
        for keyword in others.keys() - set(_ABOUT_FILES):
            raise InputError("SolverFactory('lmpec').solve has no such keyword", keyword)
        given = {"time_limit": DEFAULT_SECONDS} | self.options | dict(options or {})
        settings = make_options(None, given | ({} if timelimit is None else {"time_limit": timelimit}))
        choices = Choices.read(keep, drop)._replace(is_as_written=True)
        problem = read_pyomo(model, follower, follower_variables, duals, relax_integers=relax_integers, choices=choices)
        if tee:
            print(problem._table().title + f", with {size_label(problem)}")
        start = time.perf_counter()
        problem, self.proof = certify_as_meant(problem, settings) if prove else (problem, None)
        self.problem = problem
        self.result = result = solve(problem, options=settings) if self.proof is None else _proved(problem, self.proof)
        results = _results(problem, result, time.perf_counter() - start, settings)
        if tee:
            print(results.solver.message)
        if result.values and result.status is not Status.UNBOUNDED:
            named = _with_switches(problem, result)
            if load_solutions:
                load_into(named, model)
            else:
                results.solution.insert(_solution(model, named, result))
        return results


def _proved(problem: Problem, proof: Proof) -> Result:
    summary = proof.to_dict()
    point: Any = proof.point._asdict() if proof.point else {}
    claim = Result(proof.status or Status.LIMIT, summary["objective"], summary["bound"], message=proof.message, **point)
    return run_method(Function(DEFAULT_METHOD, lambda _: claim), problem, Options())


def _results(problem: Problem, result: Result, seconds: float, settings: Options) -> Any:
    results = SolverResults()
    results.solver.name = "lmpec"
    results.solver.status, results.solver.termination_condition = _ENDINGS[result.status]
    if result.status is Status.LIMIT and (seconds >= settings.time_limit or "time limit" in result.message):
        results.solver.termination_condition = TerminationCondition.maxTimeLimit
    results.solver.message = result.message or str(result.status)
    results.solver.time = seconds
    results.problem.name = problem.name
    results.problem.sense = minimize if problem.sense == "min" else maximize
    far = problem.sign * math.inf
    ends = -far if result.bound is None else result.bound, far if result.objective is None else result.objective
    results.problem.lower_bound, results.problem.upper_bound = ends[:: problem.sign]
    return results


def _with_switches(problem: Problem, result: Result) -> dict[str, float]:
    """The binaries of a big-M model are no variables of the problem. Each gets the value that its pair needs."""
    named = dict(result.values)
    if (reading := reading_of(problem)) is None:
        return named
    columns = reading.model.columns
    point = [exact(named.get(name, 0.0)) for name in columns]
    for pair in reading.pairs:
        sizes = [-math.inf if member.is_shut else float(member.slack.at(point)) for member in pair.members]
        for place, member in enumerate(pair.members):
            if member.switch and member.switch.binary in pair.binaries:
                is_on = place == int(sizes[1] > sizes[0])
                named[columns[member.switch.binary]] = float(abs(member.switch.off - is_on))
    return named


def _solution(model: Any, named: dict[str, float], result: Result) -> Any:
    """For `model.solutions.load_from`."""
    solution = Solution()
    solution._cuid = False
    solution.status = SolutionStatus.optimal if result.status is Status.OPTIMAL else SolutionStatus.feasible
    for variable in pyomo_variables(model):
        if variable.name in named:
            solution.variable[variable.name] = {"Value": named[variable.name]}
    return solution
