"""PuLP 3.3 and PuLP 4: the model as PuLP's objects, and which engines may get it."""

import math
import tempfile
import warnings
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from ...errors import InputError
from ...lp.highs import highs_version
from ...model.options import Options
from ...model.problem import Problem
from ...model.result import Result
from . import driver, pulp_engines
from .engine import Answer, Handover, Outcome, Settings, bound_within
from .model import Model
from .pulp_engines import ROUTES, Call

_IS_PULP_4 = hasattr(pulp, "LpSolveStats")
# They round or drop continuous or integer variables, and call the outcome optimal.
_NOT_MILP_SOLVERS = ("CPSAT", "GLOP", "CLARABEL")
_ALIASES = {"highs": "highs", "cbc": "cbc", "pulp_cbc_cmd": "cbc", "coin_cmd": "cbc", "glpk": "GLPK_CMD"}
# PuLP takes a gap of 0 for "not given" with some engines, which then keep their default of 1e-4.
_LEAST_GAP = 1e-10
# GLPK discards a node that is within 1e-7·(|α| + 1) of its incumbent, whatever it is told.
_LEAST_GLPK_GAP = 2e-7
_COPYING = 2.5


def resolve(engine: str) -> str:
    """Our name for one of PuLP's solvers."""
    known = {name.lower(): name for name in pulp.listSolvers() if name not in _NOT_MILP_SOLVERS} | _ALIASES
    if engine.lower() not in known:
        raise InputError(f"PuLP has no MILP solver {engine!r}; installed: {', '.join(_installed())}")
    return str(known[engine.lower()])


@cache
def _installed() -> list[str]:
    with warnings.catch_warnings(action="ignore"):
        found = pulp.listSolvers(onlyAvailable=True)
    return sorted({resolve(name) for name in found if name not in _NOT_MILP_SOLVERS} & ROUTES.keys())


def missing(engine: str) -> str:
    """Why this engine cannot run, or nothing."""
    if engine == "cbc":
        return "" if pulp_engines.cbc_path() else "no CBC that runs here is installed; get one with: pip install cbcbox"
    if engine not in ROUTES:
        return f"the statuses of {engine} cannot be read safely through PuLP; those of {', '.join(ROUTES)} can"
    if engine == "highs" or engine in _installed():
        return ""
    return f"PuLP does not find {engine}; installed: {', '.join(_installed())}"


class Pulp:
    searches_unbounded_relaxations = False

    def __init__(self, engine: str) -> None:
        self.route, self.least_gap = ROUTES[engine], _LEAST_GLPK_GAP if engine == "GLPK_CMD" else _LEAST_GAP
        self.name = {"highs": "HiGHS", "cbc": "CBC"}.get(engine, engine)
        self.version = f"PuLP {version('pulp')}" + (f", HiGHS {highs_version()}" if engine == "highs" else "")

    def solve(self, model: Model, settings: Settings) -> Answer:
        if _has_violated_empty_row(model):
            return Answer(Outcome.INFEASIBLE_OR_UNBOUNDED, nodes=0)
        handover = Handover(settings.seconds, _COPYING)
        program, variables = _build(model, handover)
        gap, seconds = max(settings.gap, self.least_gap), handover.seconds_left()
        with tempfile.TemporaryDirectory(prefix="lmpec-") as folder:
            limit = seconds if math.isfinite(seconds) else None
            try:
                reading = self.route(Call(program, model, limit, gap, settings.strict, Path(folder)))
            except Exception as error:  # each engine has its own, for a licence that is too small for instance
                return Answer(Outcome.FAILED, message=f"{type(error).__name__}: {error}")
        outcome = reading.outcome
        columns = None
        bound = -math.inf
        if outcome not in (Outcome.OPTIMAL, Outcome.LIMIT):
            return Answer(outcome, message=f"its status is {reading.status}", nodes=reading.nodes)
        found = [variable.varValue for variable in variables] if reading.may_have_point else []
        if any(value is not None for value in found):
            # PuLP leaves out a variable that no row and no cost mentions.
            columns = np.clip([value or 0.0 for value in found], model.lower, model.upper)
        if outcome is Outcome.OPTIMAL:
            if columns is None:
                return Answer(Outcome.FAILED, message="it says optimal, but gives no point", nodes=reading.nodes)
            bound = bound_within(float(model.cost @ columns) + model.offset, gap)
        return Answer(outcome, columns, bound if reading.bound is None else reading.bound, nodes=reading.nodes)


def _has_violated_empty_row(model: Model) -> bool:
    """PuLP's writers lose a row that has no entry."""
    empty = np.diff(model.matrix.indptr) == 0
    return bool((empty & ((model.row_lower > 0) | (model.row_upper < 0))).any() or (model.lower > model.upper).any())


def _build(model: Model, handover: Handover) -> tuple[Any, list[Any]]:
    program = pulp.LpProblem("cp", pulp.LpMinimize)
    variables = [
        program.add_variable(
            f"z{k}",
            lower if math.isfinite(lower) else None,
            upper if math.isfinite(upper) else None,
            pulp.LpInteger if k in model.whole else pulp.LpContinuous,
        )
        for k, (lower, upper) in handover.paced(enumerate(zip(model.lower.tolist(), model.upper.tolist())))
    ]

    def linear(columns: Any, entries: list[float]) -> Any:
        terms = [(variables[k], entry) for k, entry in zip(columns, entries)]
        return pulp.lpSum_vars_coefs(terms) if _IS_PULP_4 else pulp.LpAffineExpression(terms)

    objective = linear(range(model.width), model.cost.tolist())
    if model.offset:
        # PuLP's routes drop a constant, and the engine's relative gap must be of the whole value.
        objective += model.offset * program.add_variable("one", 1, 1)
    program.setObjective(objective)
    for i, (lower, upper) in handover.paced(enumerate(zip(model.row_lower.tolist(), model.row_upper.tolist()))):
        columns, entries = model.row(i)
        if columns and lower == upper:
            program += linear(columns, entries) == lower
        elif columns:
            if math.isfinite(lower):
                program += linear(columns, entries) >= lower
            if math.isfinite(upper):
                program += linear(columns, entries) <= upper
    # A row that always holds, because a file reader may not know a column that only a set mentions.
    unseen = np.setdiff1d(model.pairs, model.matrix.indices).tolist()
    if unseen or not model.matrix.nnz:
        spare = program.add_variable("spare", 0, None)
        program += linear(unseen, [1.0] * len(unseen)) + spare >= 0
    for j, (first, second) in handover.paced(enumerate(model.pairs.tolist() if model.sos1 else [])):
        members = {variables[first]: 1, variables[second]: 2}
        if _IS_PULP_4:
            program.add_sos_group(pulp._rustcore.SosKind.Sos1, f"pair{j}", members)
        else:
            program.sos1[j] = members
    return program, variables


def solve(problem: Problem, options: Options, engine: str, form: str, has_duality: bool = False) -> Result:
    return driver.solve(problem, options, form, Pulp(engine), has_duality)
