"""The solver that the factory of `pyomo.contrib.solver` makes."""

import io
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError

from ..errors import InputError
from ..model.result import Status
from .answers import VERSION, Answer, Request, answer

_ENDINGS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.LIMIT: TerminationCondition.unknown,
    Status.UNSUPPORTED: TerminationCondition.error,
    Status.ERROR: TerminationCondition.error,
}


class _Loader(SolutionLoader):  # type: ignore[misc]
    def __init__(self, found: Answer) -> None:
        self._found = found

    def _chosen(self, known: Any, wanted: Any) -> Any:
        if not self._found.has_point:
            raise NoSolutionError
        return known if wanted is None else ComponentMap((each, known[each]) for each in wanted)

    def get_number_of_solutions(self) -> int:
        return int(self._found.has_point)

    def get_vars(self, vars_to_load: Any = None) -> Any:
        return self._chosen(self._found.values(), vars_to_load)

    def get_duals(self, cons_to_load: Any = None) -> Any:
        return self._chosen(self._found.suffixes()["dual"], cons_to_load)

    def get_reduced_costs(self, vars_to_load: Any = None) -> Any:
        return self._chosen(self._found.suffixes()["rc"], vars_to_load)

    def load_import_suffixes(self) -> None:
        self._found.load_suffixes()


class ContribSolver(SolverBase):  # type: ignore[misc]
    """`extra_info` of its results has this package's own `result`, `proof` and `problem`."""

    CONFIG = BranchAndBoundConfig()

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(self, model: Any, **keywords: Any) -> Any:
        request = Request(**{key: keywords.pop(key) for key in Request._fields if key in keywords})
        config, written = self.config(value=keywords, preserve_implicit=True), io.StringIO()
        if config.abs_gap is not None:
            raise InputError("the only gap is rel_gap, as a share of |objective| + 1", "abs_gap")
        named = {"time_limit": config.time_limit, "threads": config.threads, "gap": config.rel_gap}
        options = {key: value for key, value in named.items() if value is not None} | dict(config.solver_options)

        def log(text: str) -> None:
            for stream in (written, *config.tee):
                stream.write(text)

        found = answer(model, request, options, log)
        results = _results(found)
        results.solver_config = config
        results.solver_log = written.getvalue()
        if config.raise_exception_on_nonoptimal_result and found.result.status is not Status.OPTIMAL:
            raise NoOptimalSolutionError
        if config.load_solutions:
            results.solution_loader.load_solution()
        return results


def _results(found: Answer) -> Any:
    result, results = found.result, Results()
    results.solver_name = "lmpec"
    results.solver_version = VERSION
    results.termination_condition = (
        TerminationCondition.maxTimeLimit if found.is_out_of_time else _ENDINGS[result.status]
    )
    if found.has_point:
        results.solution_status = SolutionStatus.optimal if result.status is Status.OPTIMAL else SolutionStatus.feasible
        results.incumbent_objective = result.objective
    results.objective_bound = result.bound
    results.solution_loader = _Loader(found)
    results.timing_info.wall_time = found.seconds
    results.extra_info.result = result
    results.extra_info.proof = found.proof
    results.extra_info.problem = found.problem
    return results
