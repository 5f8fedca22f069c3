"""Can an integer follower do better than a given response?

A better response is tested here against the problem's own numbers. That there is none is shown by a tree, which the
certificate checker reads. So neither answer rests on the solver that looks for them.
"""

import contextlib
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..display import apart, listed, number
from ..lp.rational.simplex import as_rational, exact_rows, rounded, to_fmpq, to_fraction
from ..model import values
from ..model.digits import NOISE, ROUNDING, rounded_sizes
from ..model.problem import Problem
from ..model.residuals import Check
from ..model.values import Vector
from ..runtime.clock import Clock, Unfinished
from ..solver.compiling import COMPILER
from ..solver.portfolio import wants_compiled_code
from ..solver.proving.best_response import BestResponses
from .proof import checker
from .proof.fast_path import FastTree

RESPONSE = "the follower's optimality"
_SECONDS = 20.0
_VALUES_SHOWN = 8
# The most by which the float of an exact number misses it, as a share.
_FLOAT_ERROR = 1e-15


class Answer(NamedTuple):
    """With neither a `check` that has failed nor a `doubt`, the response is a best one.

    It `is_rounding` if the better one gains no more than rounding in the follower's costs, which are in `rows`.
    """

    check: Check | None = None
    doubt: str = ""
    is_rounding: bool = False
    rows: frozenset[int] = frozenset()


class _Found(NamedTuple):
    """A response, if there is one; a direction in which it gains without end; and why it may not be the best.

    `rival` is the best that has the given integers.
    """

    y: list[Fraction] | None
    ray: list[Fraction] | None = None
    doubt: str = ""
    rival: list[Fraction] | None = None


def _is_a_response(problem: Problem, x: Sequence[Fraction], y: Sequence[Fraction]) -> bool:
    if any(y[k].denominator != 1 for k in problem.follower_integers.tolist()):
        return False
    levels = list(map(as_rational, problem.b.tolist()))
    for matrix, point in ((problem.A, x), (problem.B, y)):
        used = {k: to_fmpq(value) for k, value in enumerate(point) if value}
        for j, row in enumerate(exact_rows(matrix)):
            levels[j] += sum(entry * used[k] for k, entry in row.items() if k in used)
    return all(level >= 0 for level in levels) and not any(levels[j] for j in problem.equalities)


def _value(problem: Problem, y: Sequence[Fraction]) -> Fraction:
    return sum((values.exact(cost) * at for cost, at in zip(problem.q.tolist(), y) if cost and at), Fraction())


def _fractions(numbers: Sequence[object] | None) -> list[Fraction] | None:
    return None if numbers is None else list(map(to_fraction, numbers))


@lru_cache(maxsize=8)
def _best_response(problem: Problem, x: tuple[Fraction, ...], integers: tuple[int, ...]) -> _Found:
    """Most claims about one problem have the same integers."""
    clock = Clock(_SECONDS, interruptible=False)
    is_due = wants_compiled_code(problem, "auto") and COMPILER.is_due(len(problem.follower_integers) > 30)
    responses = BestResponses(problem, COMPILER.factory(clock, is_due))
    plan = [int(x[k]) for k in responses.linking.tolist()]
    try:
        best, rival = responses.to(plan), responses.with_integers(plan, integers)
    except (Unfinished, OverflowError) as limit:
        return _Found(_fractions(responses.so_far()), doubt=str(limit))
    if best is None:
        return _Found(None, doubt="the follower's rows hold only to within rounding")
    y = list(map(to_fraction, best.y))
    if best.ray is None:
        with contextlib.suppress(checker.Rejected, checker.Malformed):
            checker.check_response(checker.System(problem.to_dict()), [*x, *y], best.tree, FastTree)
            return _Found(y, rival=_fractions(rival))
    return _Found(y, _fractions(best.ray), "the checker refused our proof of its best response")


def _undecided(cause: str) -> Answer:
    return Answer(doubt=f"whether the follower has a better response is not decided: {cause}")


def compare_response(problem: Problem, z: Vector, names: Sequence[str], is_at_its_best: bool) -> Answer:
    """`problem` is lifted, and the point z is feasible but for the follower's optimality. `names` are the user's y.

    With `is_at_its_best`, its continuous y are the floats of the best ones for its integers.
    """
    z, whole = z.copy(), problem.follower_integers
    z[problem.integer_columns] = z[problem.integer_columns].round()
    is_linking, at = np.isin(np.arange(problem.n), problem.A.indices), z[problem.n :]
    x, given = (list(map(values.exact, part.tolist())) for part in (z[: problem.n] * is_linking, at))
    integers = tuple(map(int, at[whole].tolist()))
    y, ray, doubt, rival = _best_response(problem.without_known(), tuple(x), integers)
    own, continuous = _value(problem, given), float(np.delete(np.abs(problem.q * at), whole).sum())
    if y is not None and ray is not None and (slope := _value(problem, ray)) < 0:
        stride = math.lcm(*(entry.denominator for entry in ray))
        steps = stride * (max((own - values.exact(continuous) - _value(problem, y)) // (stride * slope), 0) + 1)
        y = [level + steps * entry for level, entry in zip(y, ray)]
    if y is None or not _is_a_response(problem, x, y):
        return _undecided(doubt or "the one that we found is none")
    gain = own - _value(problem, y)
    if is_at_its_best and rival and tuple(rival[k] for k in whole.tolist()) == integers:
        if _is_a_response(problem, x, rival) and _value(problem, rival) == _value(problem, y):
            return Answer()
    elif is_at_its_best and not doubt and gain <= ROUNDING * continuous:
        return Answer()  # only rounding in the rows makes these integers a response, which the caller knows
    conditions = problem.conditions
    has_computed_rows = conditions.has_computed(conditions.inner)
    better = np.array(list(map(rounded, y)))
    # Noise in a side moves the continuous y of both responses, even those that are near 0.
    reach = float(np.delete(np.abs(problem.q) * np.maximum(np.abs([at, better]).max(axis=0), 1.0), whole).sum())
    if gain <= (NOISE * reach if has_computed_rows else _FLOAT_ERROR * continuous):
        return _undecided(doubt or "the best one gains too little for floating point to show")
    moved = rounded_sizes(problem.q) * np.abs(better - at)
    rows = frozenset((conditions.stationary.start + np.flatnonzero(moved)).tolist())
    is_rounding = not doubt and gain <= NOISE * float(moved.sum())
    return Answer(_failure(problem, dict(zip(names, better.tolist())), own, gain), "", is_rounding, rows)


def _failure(problem: Problem, better: dict[str, float], own: Fraction, gain: Fraction) -> Check:
    assert problem.follower is not None
    sign = 1 if problem.follower.sense == "min" else -1
    shown = better if len(better) <= _VALUES_SHOWN else {name: at for name, at in better.items() if at}
    point = listed((f"{name} = {number(at)}" for name, at in shown.items()), len(shown), _VALUES_SHOWN)
    if len(shown) < len(better):
        point = f"{point} (all others are 0)" if shown else "with every variable at 0"
    new, old = apart(rounded(sign * (own - gain)), rounded(sign * own))
    where = f"{point}, which gives it the value {new} in the place of {old}"
    return Check(RESPONSE, rounded(gain / (abs(own) + 1)), rounded(gain), where, False, better)
