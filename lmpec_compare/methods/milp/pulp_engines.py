"""How each engine behind PuLP is called, and how its own status is read.

PuLP's status is not enough: by version and engine it calls a time limit infeasible or optimal, and has one word for
"infeasible or unbounded" and for a failure.
"""

import contextlib
import math
import shutil
import subprocess
from collections.abc import Callable, Collection, Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import pulp

from .engine import SCIP_INFINITY, Outcome, last_count
from .model import Model

_STRICT = 1e-9
# GLPK counts milliseconds in 32 bits.
_GLPK_LONGEST = 2_000_000


class Call(NamedTuple):
    """`seconds` is None for no limit. `folder` is for the engine's files."""

    program: Any
    model: Model
    seconds: float | None
    gap: float
    strict: bool
    folder: Path

    @property
    def relative_gap(self) -> float:
        """Some engines divide by the larger of bound and value. This keeps them within `gap` of the value."""
        return self.gap / (1 + self.gap)

    @property
    def usual(self) -> dict[str, Any]:
        return {"msg": False, "timeLimit": self.seconds, "gapRel": self.relative_gap}


class Reading(NamedTuple):
    """`status` is the engine's own. With no `bound`, an optimum is good to the gap that was asked for."""

    outcome: Outcome
    status: object
    nodes: int | None
    may_have_point: bool = True
    bound: float | None = None


def _outcome(status: object, optimal: Collection[Any], no_optimum: Collection[Any], limit: Collection[Any]) -> Outcome:
    """A status that is not listed claims nothing."""
    listed = {Outcome.OPTIMAL: optimal, Outcome.INFEASIBLE_OR_UNBOUNDED: no_optimum, Outcome.LIMIT: limit}
    return next((outcome for outcome, statuses in listed.items() if status in statuses), Outcome.FAILED)


def _highs(call: Call) -> Reading:
    strict = {"mip_feasibility_tolerance": _STRICT} if call.strict else {}
    # HiGHS refuses a thread count that differs from the one its scheduler started with.
    highspy.Highs.resetGlobalScheduler(True)
    try:
        call.program.solve(pulp.HiGHS(threads=1, gapAbs=call.gap, **call.usual, **strict))
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    status, info = call.program.solverModel.getModelStatus().name, call.program.solverModel.getInfo()
    no_optimum = ("kInfeasible", "kUnboundedOrInfeasible", "kUnbounded")
    limit = ("kTimeLimit", "kIterationLimit", "kSolutionLimit", "kMemoryLimit", "kInterrupt")
    outcome = _outcome(status, ["kOptimal"], no_optimum, limit)
    has_point = outcome is Outcome.OPTIMAL or info.primal_solution_status == highspy.kSolutionStatusFeasible
    if not call.model.whole:
        return Reading(outcome, status, 0, has_point, info.objective_function_value if status == "kOptimal" else None)
    nodes = info.mip_node_count if info.mip_node_count >= 0 else None
    return Reading(outcome, status, nodes, has_point, info.mip_dual_bound if info.valid else -math.inf)


def _cbc_candidates() -> Iterator[str | None]:
    yield getattr(getattr(pulp, "PULP_CBC_CMD", None), "pulp_cbc_path", None)
    with contextlib.suppress(ImportError, AttributeError, OSError, RuntimeError):
        yield import_module("cbcbox").cbc_bin_path()
    yield shutil.which("cbc")


@cache
def cbc_path() -> str | None:
    """The first that runs of PuLP 3's own CBC, cbcbox's and the PATH's. PuLP's may be for another processor."""
    for path in filter(None, _cbc_candidates()):
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            subprocess.run([path, "-quit"], stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=30)
            return str(path)
    return None


def _cbc(call: Call) -> Reading:
    options, log = ["preprocess off", "increment 0"], call.folder / "cbc.log"
    options += ["integerTolerance 1e-10", "primalTolerance 1e-10"] if call.strict else []
    solver = pulp.COIN_CMD(path=cbc_path(), options=options, gapAbs=call.gap, logPath=str(log), **call.usual)
    solver.tmpDir = str(call.folder)
    solver.delete_tmp_files = lambda *_: None  # the solution's first line is CBC's own status
    # PuLP's MPS writer drops SOS sets without a word.
    call.program.solve(solver, use_mps=not call.model.sos1)
    with next(call.folder.glob("*.sol")).open(errors="replace") as solution:
        status = solution.readline().partition(" - objective")[0].strip()
    text = log.read_text(errors="replace")
    if status == "Status unknown" and "Bound tightening: infeasibility proved" in text:
        status = "Infeasible"  # the CBC of cbcbox says so in its log alone
    word = status.replace("Integer infeasible", "Infeasible").partition(" ")[0]
    outcome = _outcome(word, ["Optimal"], ("Infeasible", "Unbounded"), ["Stopped"])
    nodes = last_count(r"^Enumerated nodes: +(\d+)", text)
    return Reading(outcome, status, nodes, "no integer solution" not in status)


def _glpk(call: Call) -> Reading:
    """Its solution file has one status for infeasible and for stopped, so the log decides. It has no strict mode."""
    log = call.folder / "glpk.log"
    seconds = None if call.seconds is None else min(math.ceil(call.seconds), _GLPK_LONGEST)
    options = ["--mipgap", repr(call.relative_gap), "--log", str(log)]
    solver = pulp.GLPK_CMD(msg=False, timeLimit=seconds, options=options)
    solver.tmpDir = str(call.folder)
    try:
        call.program.solve(solver)
    except pulp.PulpSolverError:
        if not log.exists() or "Error detected in file npp" not in log.read_text(errors="replace"):
            raise
        # Its presolver fails an assertion on some models.
        solver.options += ["--nointopt", "--nopresol"]
        call.program.solve(solver)
    text = log.read_text(errors="replace")
    # Each phase ends on a line in capitals, and the last phase decides.
    endings = [line for line in text.splitlines() if line.isupper() and line[0].isalpha()]
    status = endings[-1] if endings else "missing"
    optimal = ["INTEGER OPTIMAL SOLUTION FOUND", "INTEGER OPTIMAL SOLUTION FOUND BY MIP PREPROCESSOR"]
    optimal += ["RELATIVE MIP GAP TOLERANCE REACHED; SEARCH TERMINATED"]
    if not call.model.whole:
        optimal = ["OPTIMAL LP SOLUTION FOUND", "OPTIMAL SOLUTION FOUND", "OPTIMAL SOLUTION FOUND BY LP PREPROCESSOR"]
    kinds = ("", "PRIMAL ", "DUAL ", "INTEGER ")
    no_optimum = [
        f"{what} HAS NO {kind}FEASIBLE SOLUTION" for what in ("PROBLEM", "LP", "LP RELAXATION") for kind in kinds
    ]
    no_optimum += ["LP HAS UNBOUNDED PRIMAL SOLUTION", "PROBLEM HAS UNBOUNDED SOLUTION"]
    outcome = _outcome(status, optimal, no_optimum, ["TIME LIMIT EXCEEDED; SEARCH TERMINATED"])
    # A line of progress ends with the numbers of open and of finished subproblems.
    nodes = last_count(r"^\+.*\(\d+; (\d+)\)\s*$", text)
    return Reading(outcome, status, nodes, outcome is Outcome.OPTIMAL or ">>>>>" in text)


def _scip(call: Call) -> Reading:
    options = ["numerics/feastol", _STRICT] if call.strict else []
    call.program.solve(pulp.SCIP_PY(gapAbs=call.gap, options=options, **call.usual))
    scip = call.program.solverModel
    status, bound = scip.getStatus(), scip.getDualbound()
    limit = ("timelimit", "memlimit", "nodelimit", "totalnodelimit", "userinterrupt")
    outcome = _outcome(status, ("optimal", "gaplimit"), ("infeasible", "unbounded", "inforunbd"), limit)
    bound = bound if abs(bound) < SCIP_INFINITY else None
    return Reading(outcome, status, scip.getNTotalNodes(), scip.getNSols() > 0, bound)


def _gurobi(call: Call) -> Reading:
    solver = pulp.GUROBI(Threads=1, **call.usual, **({"IntFeasTol": _STRICT} if call.strict else {}))
    call.program.solve(solver)
    gurobi = call.program.solverModel  # it lives only as long as `solver`
    outcome = _outcome(gurobi.Status, [2], (3, 4, 5), (7, 8, 9, 10, 11, 16, 17))
    return Reading(outcome, gurobi.Status, int(gurobi.NodeCount) if call.model.whole else 0)


def _cplex(call: Call) -> Reading:
    tolerances = {"absmipgap": call.gap} | ({"integrality": _STRICT} if call.strict else {})
    parameters = {f"mip.tolerances.{name}": value for name, value in tolerances.items()}
    call.program.solve(pulp.CPLEX_PY(threads=1, **call.usual, **parameters))
    solution = call.program.solverModel.solution
    # Above 100 they are a MILP's. CPLEX calls a limit with no point "infeasible" too: 106, 108, 112, 114 and 132.
    limit = (10, 11, 13, 25, 104, 105, 106, 107, 108, 111, 112, 113, 114, 131, 132)
    outcome = _outcome(solution.get_status(), (1, 101, 102), (2, 3, 4, 103, 118, 119), limit)
    nodes = solution.progress.get_num_nodes_processed() if call.model.whole else 0
    return Reading(outcome, solution.get_status(), nodes)


def _copt(call: Call) -> Reading:
    strict = {"IntTol": _STRICT} if call.strict else {}
    call.program.solve(pulp.COPT(Threads=1, AbsGap=call.gap, **call.usual, **strict))
    copt = call.program.solverModel
    outcome = _outcome(copt.status, [1], (2, 3, 4), (6, 8, 10))
    return Reading(outcome, copt.status, copt.getAttr("NodeCnt") if call.model.whole else 0)


def _xpress(call: Call) -> Reading:
    # The two cut-offs would discard better points, beyond the gap.
    options = ["THREADS=1", "MIPRELCUTOFF=0.0", "MIPADDCUTOFF=0.0"] + [f"MIPTOL={_STRICT}"] * call.strict
    if call.seconds is not None:
        options.append(f"TIMELIMIT={float(call.seconds)}")  # PuLP does not hand on its own `timeLimit`
    call.program.solve(pulp.XPRESS_PY(msg=False, gapRel=call.relative_gap, options=options))
    facts = call.program.solverModel.attributes
    # How the solve ended (1 stopped, 3 completed), and what it found.
    status = int(facts.solvestatus), int(facts.solstatus)
    outcome = _outcome(status, [(3, 1), (1, 1)], [(3, 3), (3, 4)], [(1, 0), (1, 2), (3, 2)])
    return Reading(outcome, status, facts.nodes if call.model.whole else 0, status[1] in (1, 2))


ROUTES: dict[str, Callable[[Call], Reading]] = {
    "highs": _highs,
    "cbc": _cbc,
    "GLPK_CMD": _glpk,
    "SCIP_PY": _scip,
    "GUROBI": _gurobi,
    "CPLEX_PY": _cplex,
    "COPT": _copt,
    "XPRESS_PY": _xpress,
}
