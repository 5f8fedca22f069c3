"""`solve`, `methods` and `compile`."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from ..display import counted, duration, listed, number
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

_MOST_VALUES_SHOWN = 20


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
    everything: Annotated[bool, Option("--all", help="Print every variable and every dual.")] = False,
    start: flags.Start = None,
    best: Annotated[int | None, Option(metavar="K", min=1, help="List the K best integer decisions.")] = None,
    time_limit: flags.TimeLimit = 60.0,
    gap: flags.Gap = 1e-6,
    tolerance: flags.Tolerance = 1e-6,
    big_m: flags.BigM = None,
    relax_integers: flags.Relax = False,
    keep: flags.Keep = None,
    drop: flags.Drop = None,
    sense: flags.Sense = None,
    pessimistic: flags.Pessimistic = False,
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
    from ..referee.solving import judged_alone, solve_by, withdrawn
    from ..solver.resuming import as_stored

    where = {"threads": threads, "scheduler": scheduler, "checkpoint": checkpoint}
    options = flags.options(option, time_limit=time_limit, gap=gap, tolerance=tolerance, big_m=big_m, **where)
    flags.refuse_to_replace(file, out, content="result")
    with working("solving") as show:
        chosen = flags.one_method(method, solver, command, DEFAULT_METHOD)
        with flags.named_as_flags():
            refuse_sharing(chosen, options)
        problem = flags.problem(file, relax_integers, keep, drop, sense, pessimistic, options.big_m).without_known()
        problem = as_stored(problem, options)
        with flags.named_as_flags():
            result = solve_by(partial(_run, show=show), chosen, problem, options, start, best)
        judgement = judged_alone(problem, result, options)
        result = withdrawn(chosen, result, judgement)
    try:
        if out:
            with in_file(out):
                write_text(out, format_json(result.to_dict()) + "\n")
    finally:  # a file that cannot be written must not cost the answer
        if as_json:
            say_json(result.to_dict() | reading_entry(problem))
        else:
            _print(problem, result)
            _print_everything(result) if everything else _print_decisions(problem, result)
            _print_alternatives(problem, result)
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
    for line in filter(None, (result._about_ties(), result.message)):
        say(line)
    for assumption in result.assumptions:
        say(f"assumed: {assumption}")
    say_if_relaxed(problem)


def _print_values(title: tuple[str, str], values: Mapping[str, float], names: Iterable[str]) -> None:
    if rows := [(name, number(values[name])) for name in names]:
        say()
        say_table(title, rows)


def _print_everything(result: "Result") -> None:
    _print_values(("variable", "value"), result.values, result.values)
    _print_values(("follower's row", "dual"), result.duals, result.duals)


def _print_decisions(problem: "Problem", result: "Result") -> None:
    """The leader's variables, or all if there is no leader. Of many, only the first that are not zero."""
    from ..modelling.loading import reading_of

    values = result.values
    has_leader = problem.n and not reading_of(problem)
    names = [name for name in problem.x_names if name in values] if has_leader else list(values)
    if len(names) > _MOST_VALUES_SHOWN:
        names = [name for name in names if values[name]][:_MOST_VALUES_SHOWN]
    _print_values(("leader's variable" if has_leader else "variable", "value"), values, names)
    rest = [values[name] for name in values.keys() - names]
    counts = [f"{counted(len(rest), 'other variable')} ({sum(map(bool, rest)):,} nonzero)"] if rest else []
    counts += [counted(len(result.duals), "dual")] if result.duals else []
    if counts:
        say(f"Not shown: {' and '.join(counts)}. Add --all to print everything.")


def _print_alternatives(problem: "Problem", result: "Result") -> None:
    names = [name for name in problem.x_names if name in problem.integers]
    rows = []
    for rank, each in enumerate(result.alternatives, 1):
        taken = [f"{name} = {round(each.values[name])}" for name in names if round(each.values.get(name, 0))]
        decision = listed(taken, len(taken), _MOST_VALUES_SHOWN) or "none"
        rows.append((rank, number(each.objective), number(each.guaranteed), decision))
    if rows:
        say()
        say_table(("rank", "objective", "guaranteed", "integer decisions that are not 0"), rows)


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
    say_table(["method", "engines", "most pairs", "what it is", "available"], rows)
    say("METHOD:ENGINE picks an engine. The first engine is the default.")
    say("Without --methods, `compare` skips a method on problems that have more than its most pairs.")


def compile_solver(as_json: flags.Json = False) -> None:
    """Compile the solver now, and say where the code went. Use this in a container image or on a cluster."""
    from ..solver import compiling
    from ..solver.compile_mode import compile_mode

    if compile_mode() == "never":
        raise InputError("compiling is turned off by LMPEC_COMPILE=never or NUMBA_DISABLE_JIT")
    with working("compiling"):
        folder = compiling.compile_now()
    if folder is None:
        raise InputError("the compiled code cannot be kept; set NUMBA_CACHE_DIR to a folder that can be written")
    say_json({"format": 1, "folder": str(folder)}) if as_json else say(f"The compiled solver is in {folder}")
