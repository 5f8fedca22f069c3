"""OR-Tools, through `MPModelRequest`: the one public route that carries SOS1 sets."""

import math
import tempfile
import threading
import time
from typing import Any

import numpy as np
import ortools
from ortools.linear_solver import linear_solver_pb2 as messages
from ortools.linear_solver import pywraplp

from ...model.options import Options
from ...model.problem import Problem
from ...model.result import Result
from ...relaxation.quadratic.columns import squares_of
from ...runtime.output import stdout_to
from . import driver
from .engine import SCIP_INFINITY, Answer, Handover, Outcome, Settings, bound_within, last_count
from .model import Model

_OUTCOMES = {
    messages.MPSOLVER_OPTIMAL: Outcome.OPTIMAL,
    messages.MPSOLVER_FEASIBLE: Outcome.LIMIT,
    messages.MPSOLVER_NOT_SOLVED: Outcome.LIMIT,
    messages.MPSOLVER_INFEASIBLE: Outcome.INFEASIBLE_OR_UNBOUNDED,
    messages.MPSOLVER_UNBOUNDED: Outcome.INFEASIBLE_OR_UNBOUNDED,
}
_COPYING = 2.0
_FAR = 1e4
# SCIP counts the nodes of its last run, and after a restart adds the total.
_NODES = {"SCIP": r"^Solving Nodes +: (?:\d+ \(total of )?(\d+)", "HiGHS": r"^ +Nodes +(\d+)\s*$"}
_REDIRECTING = threading.Lock()


class OrTools:
    searches_unbounded_relaxations = True

    def __init__(self, engine: str) -> None:
        self.name = {"scip": "SCIP", "highs": "HiGHS"}[engine]
        self.version = f"OR-Tools {ortools.__version__}"

    def solve(self, model: Model, settings: Settings) -> Answer:
        request, response = messages.MPModelRequest(), messages.MPSolutionResponse()
        handover = Handover(settings.seconds, _COPYING)
        _fill(request.model, model, handover)
        if math.isfinite(seconds := handover.seconds_left()):
            request.solver_time_limit_seconds = seconds
        if self.name == "SCIP":
            request.solver_type = request.SCIP_MIXED_INTEGER_PROGRAMMING
            parameters = {"limits/gap": settings.gap, "limits/absgap": settings.gap, "timing/clocktype": 2}
            parameters |= {"display/verblevel": 3, "display/freq": -1}
            strict = {"numerics/feastol": 1e-9}
        else:
            request.solver_type = request.HIGHS_MIXED_INTEGER_PROGRAMMING
            parameters = {"mip_rel_gap": settings.gap, "mip_abs_gap": settings.gap}
            strict = {"mip_feasibility_tolerance": 1e-9}
        parameters |= strict if settings.strict else {}
        request.solver_specific_parameters = "\n".join(f"{key} = {value}" for key, value in parameters.items())
        start = time.perf_counter()
        nodes = last_count(_NODES[self.name], _solve_with_log(request, response))
        outcome = _OUTCOMES.get(response.status, Outcome.FAILED)
        if outcome is Outcome.FAILED and time.perf_counter() - start >= seconds:
            outcome = Outcome.LIMIT  # HiGHS's time limit comes back as an unknown status
        if response.status not in (messages.MPSOLVER_OPTIMAL, messages.MPSOLVER_FEASIBLE):
            status = messages.MPSolverResponseStatus.Name(response.status)
            return Answer(outcome, message=f"{status} {response.status_str}".strip(), nodes=nodes)
        bound = bound_within(response.objective_value, settings.gap) if outcome is Outcome.OPTIMAL else -math.inf
        if self.name == "SCIP" and abs(response.best_objective_bound) < SCIP_INFINITY:
            bound = response.best_objective_bound
        return Answer(outcome, np.array(response.variable_value)[: model.width], bound, nodes=nodes)


def _solve_with_log(request: Any, response: Any) -> str:
    """The response has no node count, and the log goes only to standard output.

    OR-Tools holds the interpreter's lock while it solves, so other Python threads print nothing meanwhile.
    """
    request.enable_internal_solver_output = True
    with tempfile.TemporaryFile(prefix="lmpec-") as log:
        with _REDIRECTING, stdout_to(log.fileno()):
            pywraplp.Solver.SolveWithProto(request, response)
        log.seek(0)
        return log.read().decode(errors="replace")


def _fill(target: Any, model: Model, handover: Handover) -> None:
    target.objective_offset = model.offset
    for k, (cost, lower, upper) in handover.paced(enumerate(zip(model.cost, model.lower, model.upper))):
        target.variable.add(
            objective_coefficient=cost, lower_bound=lower, upper_bound=upper, is_integer=k in model.whole
        )
    for (first, second), entry in model.nonconvex.items():
        target.quadratic_objective.qvar1_index.append(first)
        target.quadratic_objective.qvar2_index.append(second)
        target.quadratic_objective.coefficient.append(entry)
    for i, (lower, upper) in handover.paced(enumerate(zip(model.row_lower, model.row_upper))):
        columns, entries = model.row(i)
        target.constraint.add(var_index=columns, coefficient=entries, lower_bound=lower, upper_bound=upper)
    for pair in handover.paced(model.pairs.tolist() if model.sos1 else []):
        target.general_constraint.add(sos_constraint={"type": "SOS1_DEFAULT", "var_index": pair, "weight": [1, 2]})
    for binary, value, column in handover.paced(model.indicators):
        row = {"var_index": [column], "coefficient": [1.0], "upper_bound": 0.0}
        target.general_constraint.add(indicator_constraint={"var_index": binary, "var_value": value, "constraint": row})
    if model.convex:
        _add_squares(target, model)


def _add_squares(target: Any, model: Model) -> None:
    """Each square gets a variable and two tangents. Without them SCIP's first LP is often unbounded, and it stalls."""
    forms = squares_of(model.convex, model.width).forms
    for i in range(forms.shape[0]):
        form, square = len(target.variable), len(target.variable) + 1
        target.variable.add(lower_bound=-math.inf, upper_bound=math.inf)
        target.variable.add(lower_bound=0.0, upper_bound=math.inf, objective_coefficient=1.0)
        span = slice(*forms.indptr[i : i + 2])
        terms = {"var_index": [*forms.indices[span].tolist(), form], "coefficient": [*forms.data[span].tolist(), -1.0]}
        target.constraint.add(**terms, lower_bound=0.0, upper_bound=0.0)
        parabola = {"qvar1_index": [form], "qvar2_index": [form], "qcoefficient": [1.0], "upper_bound": 0.0}
        target.general_constraint.add(quadratic_constraint=parabola | {"var_index": [square], "coefficient": [-1.0]})
        for at in (-_FAR, _FAR):
            target.constraint.add(var_index=[form, square], coefficient=[2 * at, -1.0], upper_bound=at * at)


def solve(problem: Problem, options: Options, engine: str, form: str, has_duality: bool = False) -> Result:
    return driver.solve(problem, options, form, OrTools(engine), has_duality)
