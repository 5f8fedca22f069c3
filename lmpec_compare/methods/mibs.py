"""MibS, the open solver for mixed-integer bilevel programs, as a method. Its program `mibs` must be on the PATH."""

import math
import re
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..display import listed
from ..errors import InputError
from ..formats.mibs.writer import write_pair
from ..formats.solutions.mibs import read_mibs
from ..formats.solutions.reader import parse_solution
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Result, Status
from ..runtime.processes import facts_of_output, grace, run_program

_PROGRAM = "mibs"
_VERSION = re.compile(r"^Version: (\S+)", re.MULTILINE)
_NODES = re.compile(r"Number of nodes processed: +(\d{1,18})")
_LIMIT = re.compile(r"Reached (time|node) limit")
_COST = re.compile(r"^Cost = ([-+]?\d[\d.]*(?:e[-+]?\d{1,3})?)\s*$", re.MULTILINE)
_END_SHOWN = 300


def program() -> str | None:
    return shutil.which(_PROGRAM)


def obstacle(problem: Problem | None) -> str:
    """Why MibS cannot run here, or on this lifted problem; or nothing."""
    if program() is None:
        return f"the program {_PROGRAM} is not on the PATH"
    if problem is None:
        return ""
    if not problem.follower or problem.P.nnz or problem.Q.nnz:
        return "MibS takes only a follower with a linear objective"
    if problem.duals or problem.products or problem.has_row_products:
        return "MibS takes no duals and no products"
    if len(loose := np.setdiff1d(problem.A.indices, problem.integer_columns)):
        names = listed((problem.x_names[k] for k in loose.tolist()), len(loose), 3)
        return f"MibS needs the leader's variables in the follower's rows to be integers, unlike {names}"
    return ""


def run(model: Path, auxiliary: Path, options: Options, *more: str) -> tuple[str, str]:
    """Gives what went wrong, if anything, and all that MibS has printed."""
    words = [program() or _PROGRAM, "-Alps_instance", str(model), "-MibS_auxiliaryInfoFile", str(auxiliary)]
    # BLIS takes the relative gap as a percentage.
    words += ["-Blis_optimalRelGap", f"{100 * options.gap:.12g}", "-Blis_optimalAbsGap", repr(options.gap), *more]
    if options.time_limit < math.inf:
        words += ["-Alps_timeLimit", repr(options.time_limit)]
    with tempfile.TemporaryFile() as output:
        failure, tail = run_program(words, options.time_limit + grace(options.time_limit) / 2, output)
        output.seek(0)
        return failure, f"{output.read().decode(errors='replace')}\n{tail}".strip()


def read_answer(problem: Problem, failure: str, output: str) -> Result:
    """With the point alone, and no objective."""
    version, nodes, limit = (pattern.search(output) for pattern in (_VERSION, _NODES, _LIMIT))
    try:
        if failure:
            raise InputError(failure)
        has_nothing_yet = limit and not read_mibs(output).has_point
        result = Result(Status.LIMIT) if has_nothing_yet else parse_solution(output, problem)
        result = replace(result, message=f"MibS reached its {limit[1]} limit" if limit else "")
    except InputError as error:
        cause = failure or f"gave no answer that can be read ({error})"
        message = f"MibS {cause}; its output ends: {' '.join(output[-_END_SHOWN:].split())}"
        result = Result(Status.ERROR, message=message, stats=facts_of_output(output[-_END_SHOWN:]))
    stats = {**result.stats, **({"iterations": int(nodes[1])} if nodes else {})}
    return replace(result, stats=stats, engine="MibS", version=version[1] if version else "")


def solve(problem: Problem, options: Options, engine: str) -> Result:
    with tempfile.TemporaryDirectory(prefix="lmpec-") as folder:
        model = Path(folder, "problem.mps")
        write_pair(problem, model)
        failure, output = run(model, model.with_suffix(".aux"), options)
    result = read_answer(problem, failure, output)
    # The file minimises, and has the constant as a column.
    cost = _COST.search(output)
    return replace(result, objective=problem.sign * float(cost[1]) + 0.0) if cost and result.y is not None else result
