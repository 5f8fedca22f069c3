"""The assertions, and their failure messages."""

import math
import pprint
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..campaign.runner import resolve_all
from ..errors import InputError
from ..hunting.requirement import Requirement
from ..hunting.trial import Trial, prove_for_trial
from ..methods import MethodLike, built_in, run_method, suitable_methods
from ..model.options import Options, make_options
from ..model.points import as_result
from ..model.problem import Problem
from ..model.result import FAULTS, Result, Status, Verdict
from ..referee.feasibility import check_point, shape_error
from ..referee.solving import solve
from ..referee.ties.responding import with_a_response
from ..referee.verdicts import cross_check

Answer = Result | Mapping[str, Any] | Sequence[float] | str | Callable[..., Any]
_LONGEST_CODE = 20_000


def failure(problem: Problem, lines: Iterable[str]) -> AssertionError:
    """The findings, then the problem as code to paste."""
    code = pprint.pformat(problem.to_dict(), width=100, compact=True, sort_dicts=False)
    code = f"from lmpec_compare import Problem\nproblem = Problem.from_dict(\n{code}\n)"
    if len(code) > _LONGEST_CODE:
        code = f"{problem!r} is too large to print; lmpec_compare.save(problem, path) keeps it."
    return AssertionError("\n".join([*lines, "", code]))


def _result(problem: Problem, answer: Answer, options: Options) -> Result:
    if isinstance(answer, str) or callable(answer):
        answer = solve(problem, answer, options)
    try:
        result, refusal = with_a_response(problem, as_result(problem, answer), options)
    except InputError as error:
        raise failure(problem, [f"the result is malformed: {error}"]) from None
    if refusal:
        raise failure(problem, [f"its decision is infeasible: {refusal}"])
    return result


def assert_feasible(problem: Problem, result: Answer, **options: Any) -> None:
    """Assert that the result has a solution, and that it passes every check.

    Args:
        problem: The problem.
        result: A `Result`, a dict with the same keys, a decision, or a method, which is then run.
        **options: Fields of `Options`, such as `time_limit` or `tolerance`.

    Example:
        >>> from lmpec_compare import Problem
        >>> from lmpec_compare.testing import assert_feasible
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> assert_feasible(problem, {"status": "feasible", "x": [1], "y": [1]})
    """
    __tracebackhide__ = True
    settings = make_options(None, options)
    result = _result(problem, result, settings)
    if error := shape_error(problem, result):
        raise failure(problem, [f"the result is malformed: {error}"])
    point = check_point(problem, result, settings.tolerance)
    if point is None:
        raise failure(problem, [f"the result has no point; its status is {result.status}. {result.message}".strip()])
    if result.objective is not None and math.isinf(result.objective):
        raise failure(problem, [f"it reports an optimal value of {result.objective}"])
    if point.failure:
        limit = f"above the tolerance {settings.tolerance:g}"
        raise failure(problem, (f"{check} (scaled: {check.residual:.3g}, {limit})" for check in point.failures))
    if point.doubt:
        raise failure(problem, [f"{point.doubt}; print more digits, or raise the tolerance"])


def require_right(trial: Trial) -> None:
    __tracebackhide__ = True
    if trial.judgement.verdict in FAULTS or trial.shortfall:
        raise failure(trial.problem, [trial.reason])


def assert_meets(problem: Problem, result: Answer, require: str | float, **options: Any) -> None:
    """Assert that the result claims nothing false, and is as good as you require.

    Args:
        problem: The problem.
        result: A `Result`, a dict with the same keys, a decision, or a method, which is then run.
        require: "optimal", "feasible", or a gap to the optimum such as 0.05 or "5%". On an infeasible problem,
            giving no solution meets the last two.
        **options: Fields of `Options`, such as `time_limit` or `tolerance`.

    Example:
        >>> from lmpec_compare import Problem
        >>> from lmpec_compare.testing import assert_meets
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> assert_meets(problem, {"status": "feasible", "x": [2.9], "y": [2.9]}, "5%")
    """
    __tracebackhide__ = True
    settings, requirement = make_options(None, options), Requirement.read(require)
    has_no_status = not (
        isinstance(result, Result | str) or callable(result) or (isinstance(result, Mapping) and "status" in result)
    )
    result = _result(problem, result, settings)
    if has_no_status and require == "optimal" and result.y is not None:
        result = replace(result, status=Status.OPTIMAL)  # the question is whether it is
    proof = prove_for_trial(problem, settings)
    require_right(Trial(problem, cross_check(problem, [result], settings, proof).judgements[0], proof, requirement))


def assert_globally_optimal(problem: Problem, result: Answer, **options: Any) -> None:
    """Assert that the result is the proved answer: a global optimum, or rightly `infeasible` or `unbounded`.

    Args:
        problem: The problem.
        result: A `Result`, a dict with the same keys, a decision, or a method, which is then run.
        **options: Fields of `Options`, such as `time_limit` or `tolerance`.

    Example:
        >>> from lmpec_compare import Problem
        >>> from lmpec_compare.testing import assert_globally_optimal
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> assert_globally_optimal(problem, {"status": "optimal", "x": [3], "y": [3]})
    """
    __tracebackhide__ = True
    assert_meets(problem, result, "optimal", **options)


def assert_methods_agree(
    problem: Problem, methods: Iterable[MethodLike] | Mapping[str, MethodLike] | None = None, **options: Any
) -> None:
    """Assert that no method and no `known` value is at fault or in conflict, and that some method concludes.

    Args:
        problem: The problem.
        methods: The methods, as for `compare`. By default all that suit the problem run, and being cut off by our
            default M is no failure.
        **options: Fields of `Options`, such as `time_limit` or `tolerance`.

    Example:
        >>> from lmpec_compare import Problem
        >>> from lmpec_compare.testing import assert_methods_agree
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> assert_methods_agree(problem, ["binary-tree", "enumeration"])
    """
    __tracebackhide__ = True
    settings = make_options(None, options)
    chosen = suitable_methods(problem)[0] if methods is None else resolve_all(methods)
    results = [run_method(method, problem, settings) for method in chosen]
    proof = prove_for_trial(problem, settings)
    ruling = cross_check(problem, results, settings, proof, built_in(chosen) if methods is None else ())
    claims = [*ruling.judgements, *([ruling.known] if ruling.known else [])]
    lines = [f"{claim.result.method}: {claim.verdict}: {claim.reason}" for claim in claims]
    if ruling.is_open or any(claim.verdict in FAULTS and not claim.excused for claim in claims):
        raise failure(problem, ["the methods do not agree", *lines])
    standing = [claim for claim in ruling.judgements if claim.verdict in (Verdict.CONFIRMED, Verdict.CONSISTENT)]
    if not any(claim.is_right or not proof for claim in standing):
        raise failure(problem, ["no method reached a conclusion", *lines])
