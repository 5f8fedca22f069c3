"""`solve`, `methods` and `compile`."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from ..display import duration, number
from ..errors import InputError, in_file
from ..runtime import clock
from . import flags
from .reading import reading_entry, say_if_relaxed, say_reading
from .terminal import (
    FINDING,
    INTERRUPTED,
    NO_CONCLUSION,
    OK,
    ctrl_c_stops_the_clock,
    note,
    progress,
    say,
    say_json,
    say_table,
    working,
)

if TYPE_CHECKING:
    from ..methods.table import Method
    from ..model.options import Options
    from ..model.problem import Problem
    from ..model.result import Result

_MOST_VALUES_SHOWN, _MOST_DUALS_SHOWN = 40, 12
_NO_PRICE = 1e-9


def _run(method: "Method", problem: "Problem", options: "Options", show: Callable[[str], None]) -> "Result":
    """Our own searches run here and report progress. Other code may crash or hang, so it gets a worker."""
    from ..methods import run_method
    from ..methods.table import BuiltIn

    if not isinstance(method, BuiltIn) or method.entry.arguments:
        from ..campaign.worker import Worker
        from ..hunting.trial import run_job

        with contextlib.closing(Worker()) as worker:
            return run_job(method, problem, options, worker)

    with ctrl_c_stops_the_clock():
        return run_method(method, problem, replace(options, callback=lambda step: show(progress(step))))


def solve(
    file: flags.File,
    method: flags.OneMethod = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the result as JSON.")] = None,
    time_limit: flags.TimeLimit = 60.0,
    gap: flags.Gap = 1e-6,
    tolerance: flags.Tolerance = 1e-6,
    big_m: flags.BigM = None,
    relax_integers: flags.Relax = False,
    keep: flags.Keep = None,
    solver: flags.Solvers = None,
    command: flags.Commands = None,
    option: flags.Settings = None,
    threads: flags.Threads = 1,
    scheduler: flags.Scheduler = None,
    checkpoint: flags.Checkpoint = None,
    as_json: flags.Json = False,
) -> None:
    """Solve one problem by one method, tuned-tree by default."""
    from ..formats.json_text import format_json
    from ..formats.text import write_text
    from ..methods import refuse_sharing
    from ..methods.table import DEFAULT_METHOD
    from ..model.result import CONCLUSIVE, FAULTS
    from ..referee.verdicts import cross_check

    where = {"threads": threads, "scheduler": scheduler, "checkpoint": checkpoint}
    options = flags.options(option, time_limit=time_limit, gap=gap, tolerance=tolerance, big_m=big_m, **where)
    flags.refuse_to_replace(file, out)
    with working("solving") as show:
        chosen = flags.one_method(method, solver, command, DEFAULT_METHOD)
        with flags.named_as_flags():
            refuse_sharing(chosen, options)
        problem = flags.problem(file, relax_integers, keep, options.big_m).without_known()
        result = _run(chosen, problem, options, show)
        (judgement,) = cross_check(problem, [result], options, None).judgements
    try:
        if out:
            with in_file(out):
                write_text(out, format_json(result.to_dict()) + "\n")
    finally:  # a file that cannot be written must not cost the answer
        say_json(result.to_dict() | reading_entry(problem)) if as_json else _print(problem, result)
    if checkpoint and result.status not in CONCLUSIVE:
        note(f"The same command goes on from {checkpoint}.")
    if judgement.verdict in FAULTS:
        note(f"{judgement.verdict}: {judgement.reason}")
        raise Exit(FINDING)
    raise Exit(OK if result.status in CONCLUSIVE else INTERRUPTED if clock.INTERRUPTED.is_set() else NO_CONCLUSION)


def _print(problem: "Problem", result: "Result") -> None:

    say_reading(problem)
    say(f"{problem.name}: {result.status} ({result.method}, {duration(result.stats['seconds'])})")
    if result.objective is not None or result.bound is not None:
        say(f"objective {number(result.objective)}, bound {number(result.bound)}")
    if result.message:
        say(result.message)
    for assumption in result.assumptions:
        say(f"assumed: {assumption}")
    say_if_relaxed(problem)
    rows = [(name, number(value)) for name, value in result.values.items()]
    if rows:
        say_table(["variable", "value"], rows[:_MOST_VALUES_SHOWN])
    if len(rows) > _MOST_VALUES_SHOWN:
        say(f"and {len(rows) - _MOST_VALUES_SHOWN} more; --json prints all")
    duals = [(name, number(result.duals[name])) for name in _rows_that_matter(problem, result)]
    if duals:
        say()
        say_table(["follower's row", "dual"], duals[:_MOST_DUALS_SHOWN])
    if len(duals) > _MOST_DUALS_SHOWN:
        say(f"and {len(duals) - _MOST_DUALS_SHOWN} more; --json prints all")


def _rows_that_matter(problem: "Problem", result: "Result") -> list[str]:
    """Those that the problem's `duals` name, then those that the user named and that have a price."""
    named = problem.follower.constraints.names if problem.follower else problem.row_names
    priced = (name for name in named if abs(result.duals.get(name, 0.0)) > _NO_PRICE)
    return [name for name in dict.fromkeys([*problem.duals.values(), *priced]) if name in result.duals]


def methods(as_json: flags.Json = False) -> None:
    """List the methods, their engines, and what is missing."""
    from ..methods import plugins
    from ..methods.table import TABLE, BuiltIn

    with working("looking for engines"):
        entries: list[dict[str, Any]] = [
            {
                "name": name,
                "engines": entry.engines,
                "most_pairs": entry.most_pairs if math.isfinite(entry.most_pairs) else None,
                "summary": entry.summary,
                "available": not (obstacle := BuiltIn.named(name).obstacle()),
                "reason": obstacle,
            }
            for name, entry in TABLE.items()
        ]
        installed = {
            "engines": (),
            "most_pairs": None,
            "summary": "an installed solver",
            "available": True,
            "reason": "",
        }
        entries += [{"name": name, **installed} for name in plugins()]
    if as_json:
        say_json({"format": 1, "methods": entries})
        return
    rows = [
        (e["name"], ", ".join(e["engines"]), e["most_pairs"] or "any", e["summary"], e["reason"] or "yes")
        for e in entries
    ]
    say_table(["method", "engines", "pairs", "what it is", "available"], rows)
    say("NAME:ENGINE picks an engine; the first is the default. `compare` runs a method unasked up to its pairs.")


def compile_solver(as_json: flags.Json = False) -> None:
    """Compile the solver now, and say where the code went. This is for images and clusters."""
    from ..solver import compiling
    from ..solver.compile_mode import compile_mode

    if compile_mode() == "never":
        raise InputError("compiling is turned off by LMPEC_COMPILE=never or NUMBA_DISABLE_JIT")
    with working("compiling"):
        folder = compiling.compile_now()
    if folder is None:
        raise InputError("the compiled code cannot be kept; set NUMBA_CACHE_DIR to a folder that can be written")
    say_json({"format": 1, "folder": str(folder)}) if as_json else say(f"The compiled solver is in {folder}")
