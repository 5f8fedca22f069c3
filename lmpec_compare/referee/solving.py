"""`solve`: one method on one problem. No built-in method gets to call a point optimal that the referee rejects."""

from typing import Any

from ..methods import MethodLike, refuse_sharing, resolve, run_method
from ..methods.table import DEFAULT_METHOD, BuiltIn, Method
from ..model.options import Options, make_options
from ..model.problem import Problem
from ..model.result import FAULTS, Result, Status
from .judgement import Judgement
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


def solve(
    problem: Problem, method: MethodLike = DEFAULT_METHOD, options: Options | None = None, **changes: Any
) -> Result:
    """Solve a problem by one method.

    Args:
        problem: The problem.
        method: The name of a method, such as "sos1-ortools" or "bigm-pulp:cbc", or your own solver function.
        options: An `Options` to start from.
        **changes: Fields of `Options`, such as `time_limit` or `gap`, which override `options`.

    Returns:
        A `Result`. It is the method's own claim, which `verify` can check.

    Example:
        >>> from lmpec_compare import Problem, solve
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> result = solve(problem)
        >>> print(result.status, result.objective, result["x1"])
        optimal -3.0 3.0
    """
    chosen, options = resolve(method), make_options(options, changes)
    refuse_sharing(chosen, options)
    result = run_method(chosen, problem, options)
    # Our own solver puts its points to the same test, wherever they miss a row by more than arithmetic explains.
    if isinstance(chosen, BuiltIn) and chosen.family != DEFAULT_METHOD and result.status is Status.OPTIMAL:
        return withdrawn(chosen, result, judged_alone(problem, result, options))
    return result
