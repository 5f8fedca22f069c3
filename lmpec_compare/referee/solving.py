"""`solve`: one method on one problem. No built-in method gets to call a point optimal that the referee rejects."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..methods import MethodLike, refuse_sharing, resolve, run_method
from ..methods.table import DEFAULT_METHOD, BuiltIn, Method
from ..model import values
from ..model.options import Options, make_options
from ..model.problem import Problem
from ..model.result import FAULTS, Result, Status
from ..modelling.decisions import read_start
from ..runtime.clock import Clock
from ..solver.solutions import Ranking
from .judgement import Judgement
from .ranking import integer_decisions, ranked
from .ties.guarantee import with_guarantee
from .verdicts import cross_check


def judged_alone(problem: Problem, result: Result, options: Options) -> Judgement:
    """With no proof, so only what is wrong with the result in itself counts."""
    return cross_check(problem.without_known(), [result], options, None).judgements[0]


def withdrawn(method: Method, result: Result, judgement: Judgement) -> Result:
    """The result, or an error in the place of a built-in method's optimum that is at fault."""
    if not (isinstance(method, BuiltIn) and result.status is Status.OPTIMAL and judgement.verdict in FAULTS):
        return result
    message = "; ".join(filter(None, (result.message, f"the referee rejects this: {judgement.reason}")))
    return Result(Status.ERROR, message=message, method=result.method, engine=result.engine, stats=result.stats)


def solve_by(
    run: Callable[[Method, Problem, Options], Result], method: Method, problem: Problem, options: Options,
    start: Any = None, best: Any = None,
) -> Result:  # fmt: skip
    """`run` gives a method's result, which gets its guarantee and its runners-up here."""
    refuse_sharing(method, options)
    problem = problem.without_known()
    clock = Clock(options.time_limit)
    first, ranking = method, None
    if best is not None:
        best = values.count(best, "best")
        ranking = Ranking(best, integer_decisions(problem))
        if best == 0 or options.checkpoint:
            raise InputError("must be above 0" if best == 0 else "cannot be used with a checkpoint", "best")
    if isinstance(method, BuiltIn) and method.family == DEFAULT_METHOD:
        first = replace(method, start=read_start(problem, start), ranking=ranking)
    elif start is not None:
        raise InputError(f"is for {DEFAULT_METHOD}, and {method.name} would ignore it", "start")

    def finished(result: Result) -> Result:
        return with_guarantee(problem, result, options) if isinstance(method, BuiltIn) else result

    result = finished(run(first, problem, options))
    if best is None:
        return result
    found, remark = ranked(
        problem, result, best, lambda part: run(method, part, replace(options, time_limit=clock.remaining))
    )
    return result._with(
        alternatives=(*found[:1], *map(finished, found[1:])),
        message="; ".join(filter(None, (result.message, remark))),
        stats={**result.stats, "seconds": clock.elapsed},
    )


def _run_and_judge(method: Method, problem: Problem, options: Options) -> Result:
    result = run_method(method, problem, options)
    # Our own solver puts its points to the same test, wherever they miss a row by more than arithmetic explains.
    if isinstance(method, BuiltIn) and method.family != DEFAULT_METHOD and result.status is Status.OPTIMAL:
        return withdrawn(method, result, judged_alone(problem, result, options))
    return result


def solve(
    problem: Problem, method: MethodLike = DEFAULT_METHOD, options: Options | None = None, *, start: Any = None,
    best: int | None = None, **changes: Any,
) -> Result:  # fmt: skip
    """Solve a problem by one method.

    Args:
        problem: The problem.
        method: The name of a method, such as "sos1-ortools" or "bigm-pulp:cbc", or your own solver function.
        options: An `Options` to start from.
        start: For tuned-tree, a decision or a whole point to begin with, in any form that `evaluate` takes. One that
            is infeasible is ignored, and the message says so.
        best: How many of the best integer decisions to list in `alternatives`.
        **changes: Fields of `Options`, such as `time_limit` or `gap`, which override `options`.

    Returns:
        A `Result`. It is the method's own claim, which `verify` can check. `guaranteed` is what its decision is
        worth if the follower breaks ties against the leader.

    Example:
        >>> from lmpec_compare import Problem, solve
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> result = solve(problem)
        >>> print(result.status, result.objective, result["x1"])
        optimal -3.0 3.0
    """
    return solve_by(_run_and_judge, resolve(method), problem, make_options(options, changes), start, best)
