"""The solver that `pyomo.environ.SolverFactory` makes."""

import json
import math
from collections.abc import Mapping
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.environ import maximize, minimize
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from ..errors import InputError, brief, in_file
from ..model.problem import Problem
from ..model.result import Result, Status
from ..referee.proof.certificate import Proof
from .answers import VERSION, Answer, Request, answer

_ENDINGS = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.LIMIT: (SolverStatus.aborted, TerminationCondition.other),
    Status.UNSUPPORTED: (SolverStatus.error, TerminationCondition.invalidProblem),
    Status.ERROR: (SolverStatus.error, TerminationCondition.error),
}
# Pyomo's own solvers take these. They mean nothing where no file is written and no other program is run.
_WITHOUT_EFFECT = {"keepfiles", "symbolic_solver_labels", "solver_io", "report_timing", "suffixes"}


class ClassicSolver:
    """After `solve`, `result` and `proof` hold this package's own answer, and `problem` is what they are about."""

    name = "lmpec"

    def __init__(self, options: Any = None, solver_io: str | None = None) -> None:
        self.options: Any = Bunch()
        self.set_options(options or {})
        self.problem: Problem | None = None
        self.result: Result | None = None
        self.proof: Proof | None = None

    def __enter__(self) -> "ClassicSolver":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return VERSION

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """A mapping, or text such as "time_limit=5 gap=0.01"."""
        self.options.update(_read_options(options))

    def solve(
        self, model: Any, *, tee: bool = False, logfile: Any = None, timelimit: float | None = None,
        options: Any = None, options_string: str = "", load_solutions: bool = True,
        **others: Any,
    ) -> Any:  # fmt: skip
        for keyword in others.keys() - _WITHOUT_EFFECT - set(Request._fields):
            raise InputError("SolverFactory('lmpec').solve has no such keyword", keyword)

        def log(text: str) -> None:
            if tee:
                print(text, end="")
            if logfile:
                with in_file(logfile), open(logfile, "a", encoding="utf-8") as file:
                    file.write(text)

        given = dict(self.options) | _read_options(options or {}) | _read_options(options_string)
        request = Request(**{key: value for key, value in others.items() if key in Request._fields})
        found = answer(model, request, given | ({} if timelimit is None else {"time_limit": timelimit}), log)
        self.problem = found.problem
        self.result = found.result
        self.proof = found.proof
        results = _results(found)
        if load_solutions:
            found.load()
            _keep_in_the_model(found)
        elif found.has_point:
            solution, results._smap = _solution(found)
            results.solution.insert(solution)
        return results


def _read_options(options: str | Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(options, str):
        return dict(options)
    found = {}
    for word in options.split():
        key, _, value = word.partition("=")
        try:
            found[key] = json.loads(value.lower())
        except ValueError:
            raise InputError(f"expected NAME=NUMBER, NAME=True or NAME=False, found {brief(word)}", "options") from None
    return found


def _results(found: Answer) -> Any:
    problem, result = found.problem, found.result
    results = SolverResults()
    results.solver.name = "lmpec"
    results.solver.status, results.solver.termination_condition = _ENDINGS[result.status]
    if found.is_out_of_time:
        results.solver.termination_condition = TerminationCondition.maxTimeLimit
    results.solver.message = found.message
    results.solver.time = found.seconds
    results.problem.name = problem.name
    results.problem.sense = minimize if problem.sense == "min" else maximize
    far = problem.sign * math.inf
    ends = -far if result.bound is None else result.bound, far if result.objective is None else result.objective
    results.problem.lower_bound, results.problem.upper_bound = ends[:: problem.sign]
    return results


def _solution(found: Answer) -> tuple[Any, Any]:
    """With the map from its names to the model's components."""
    solution, symbols = Solution(), SymbolMap()
    suffixes = found.suffixes()
    solution._cuid = False
    solution.status = SolutionStatus.optimal if found.result.status is Status.OPTIMAL else SolutionStatus.feasible
    for variable, value in found.values().items():
        symbols.addSymbol(variable, variable.name)
        solution.variable[variable.name] = {"Value": value}
    for variable, value in suffixes["rc"].items():
        solution.variable[variable.name]["Rc"] = value
    for constraint, value in suffixes["dual"].items():
        symbols.addSymbol(constraint, constraint.name)
        solution.constraint[constraint.name] = {"Dual": value}
    return solution, symbols


def _keep_in_the_model(found: Answer) -> None:
    """For `model.solutions.store_to`. A mere block has no `solutions`."""
    if (solutions := getattr(found.model, "solutions", None)) is None:
        return
    solutions.clear()
    if found.has_point:
        solution, symbols = _solution(found)
        solutions.add_symbol_map(symbols)
        solutions.add_solution(solution, id(symbols))
