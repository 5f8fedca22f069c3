"""Methods: each is a callable from a `Problem` and `Options` to a `Result`."""

import time
import traceback
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError, brief
from ..model.options import Options
from ..model.points import is_decision, located, with_own_multipliers
from ..model.problem import Problem
from ..model.result import Echo, Result, Status
from ..runtime.clock import facts_of
from ..solver.compile_mode import compile_mode
from .external import ENTRY_POINTS, Command, Function, Imported
from .table import DEFAULT_METHOD, TABLE, BuiltIn, Method, is_built_in

MethodLike: TypeAlias = str | Callable[..., Any]


@cache
def plugins() -> dict[str, Method]:
    """Solvers that installed packages offer as entry points."""
    from importlib.metadata import entry_points

    found = entry_points(group=ENTRY_POINTS)
    return {point.name: Imported(point.name, point.value) for point in found if not is_built_in(point.name)}


def resolve(method: MethodLike) -> Method:
    if isinstance(method, BuiltIn | Function | Imported | Command):
        return method
    if callable(method):
        return Function(getattr(method, "__name__", type(method).__name__), method)
    if not isinstance(method, str):
        raise InputError(f"expected a method's name or a callable, found {brief(method)}")
    method = method.strip()
    if method in plugins():
        return plugins()[method]
    return BuiltIn.named(method)


def suitable_methods(problem: Problem) -> tuple[list[Method], dict[str, str]]:
    """Every available method that suits the problem's size, and why each of the others is left out."""
    problem = problem.lifted
    chosen: list[Method] = []
    left_out = {}
    for method in map(BuiltIn.named, TABLE):
        if obstacle := method.size_obstacle(problem) or method.obstacle(problem):
            left_out[method.name] = obstacle
        else:
            chosen.append(method)
    return [*chosen, *plugins().values()], left_out


def built_in(methods: Iterable[Method]) -> set[str]:
    return {method.name for method in methods if isinstance(method, BuiltIn)}


def own_methods(solvers: Iterable[str], commands: Iterable[str]) -> dict[str, Method]:
    """The methods of `NAME=module:function` and `NAME=program {problem} {result}`."""
    methods: dict[str, Method] = {}
    for is_command, specs in ((False, solvers), (True, commands)):
        for spec in specs:
            name, equals, rest = (part.strip() for part in spec.partition("="))
            if not (name and equals and rest) or "," in name:
                shape = "NAME=program {problem} {result}" if is_command else "NAME=module:function"
                raise InputError(f"expected {shape}, with no comma in NAME; found {brief(spec)}")
            if name in methods or is_built_in(name):
                raise InputError(f"the method name {brief(name)} is taken")
            methods[name] = Command.parse(name, rest) if is_command else Imported(name, rest)
            methods[name].identity()  # fails now, and not in every job, if it cannot be loaded
    return methods


def refuse_sharing(method: Method, options: Options) -> None:
    """Our other methods would ignore these options. A user's method is given them, and may not."""
    if isinstance(method, BuiltIn) and method.family != DEFAULT_METHOD:
        for key, is_set in (
            ("threads", options.threads > 1),
            ("scheduler", options.scheduler),
            ("checkpoint", options.checkpoint),
        ):
            if is_set:
                raise InputError(f"is for {DEFAULT_METHOD}, and {method.name} would ignore it", key)


def run_method(method: Method, problem: Problem, options: Options) -> Result:
    """Run a method that never sees `known`. A failure in it is this run's `error`."""
    start = time.perf_counter()
    if isinstance(method, BuiltIn) and method.family == DEFAULT_METHOD:
        compile_mode()  # a bad setting is the user's input, and no fault of the method
    try:
        result = method(problem.without_known(), options)
    except (Exception, SystemExit) as error:
        if options.callback is not None and isinstance(method, BuiltIn):
            raise  # it may be the caller's own, from the callback
        if isinstance(error, InputError) and isinstance(method, BuiltIn) and (options.checkpoint or options.scheduler):
            raise
        frame = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{type(error).__name__}: {str(error)[:500]}"
        result = Result(Status.ERROR, message=f"{cause} (in {frame.name}, line {frame.lineno})", stats=facts_of(error))
    try:
        result = located(problem, result)
    except InputError as error:
        result = Result(Status.ERROR, message=f"the result is malformed: {error}")
    result = with_own_multipliers(problem, result)
    stats = dict(result.stats)
    if type(stats.get("seconds")) not in (int, float) or stats["seconds"] < 0:
        stats["seconds"] = time.perf_counter() - start
    if is_decision(result):
        return replace(result, method=method.name, stats=stats, relaxed_integers=problem.relaxed_integers)
    named = Echo(problem.by_name(result.x, result.y))
    if named and result.objective is None and result.status in (Status.OPTIMAL, Status.LIMIT):
        with np.errstate(all="ignore"):
            value = problem.value(result.x, result.y)
        result = replace(result, objective=value if np.isfinite(value) else None)
    has_multipliers = named and result.multipliers is not None and len(result.multipliers) == len(problem.b)
    with np.errstate(all="ignore"):
        duals = problem.duals_at(result.multipliers) if has_multipliers else {}  # type: ignore[arg-type]
    return replace(
        result, method=method.name, stats=stats, values=named, duals=duals, relaxed_integers=problem.relaxed_integers
    )
