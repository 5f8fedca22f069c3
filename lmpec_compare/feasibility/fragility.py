"""Fragile problems: those whose answer changes with the last digits of their data."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from ..display import listed
from ..display import number as show
from ..model.problem import Problem
from ..reformulate.noise import Moved
from .nearby import Found

_FRAGILE, _PERHAPS = "the problem is fragile: ", "the problem may be fragile: "
_REMEDY = (
    "to mend the data, make those numbers agree exactly: round them to a few decimals and work out one from the "
    "others, scale them to integers, or leave an inequality some room"
)


class Fragility(NamedTuple):
    """The answer once the data of `rows` has changed by the share `margin`. As a minimum, `value` is +inf for
    infeasible and -inf for unbounded.
    """

    value: float
    margin: float
    rows: frozenset[int]
    reason: str

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"value": repr(self.value), "rows": sorted(self.rows)}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "Fragility":
        return cls(float(document["value"]), document["margin"], frozenset(document["rows"]), document["reason"])


def with_fragility(reason: str, fragility: str) -> str:
    """Add why the problem is fragile, unless it is not or the reason tells that already."""
    return f"{reason}; but {fragility}" if fragility and fragility[: fragility.index(":")] not in reason else reason


def _named(problem: Problem, rows: Collection[int]) -> str:
    conditions, owner = problem.conditions, "the follower's cost of" if problem.follower else "the entry of F for"
    is_cost = range(conditions.stationary.start, conditions.stationary.stop)
    return listed((f"{owner} " * (row in is_cost) + conditions.label(row) for row in sorted(rows)), len(rows), 8)


def by_better_point(problem: Problem, value: float, found: Found, is_proved: bool) -> Fragility:
    """A point, or with the value -inf a ray, that only rounding in the data keeps from being feasible.

    Unless it `is_proved` to beat every exactly feasible point, the answer may well be the same either way.
    """
    what = "an improving ray" if value == -np.inf else f"a point of value {show(problem.sign * value)}"
    if found.is_exact:
        change = f"the numbers in {_named(problem, found.rows)} change by a relative {found.margin:.2g} or so"
        cause = f"{what} is feasible once {change}, which is rounding"
    else:
        cause = f"{what} is feasible to the accuracy of floating point, and too large to find the rows at fault"
    return Fragility(value, found.margin, found.rows, f"{_FRAGILE if is_proved else _PERHAPS}{cause}; {_REMEDY}")


def _answer(problem: Problem, value: float) -> str:
    if np.isinf(value):
        return "it is infeasible" if value > 0 else "it is unbounded"
    return f"its optimum is {show(problem.sign * value)}"


def by_moves(meant: Moved, value: float) -> Fragility:
    """The problem as it was meant has another answer."""
    cause = f"{_answer(meant.problem, value)} with {meant}, a change of a relative {meant.margin:.2g} or so"
    return Fragility(value, meant.margin, frozenset(), f"{_FRAGILE}{cause}; {_REMEDY}")


def by_artefact(problem: Problem, value: float, rows: Collection[int], margin: float) -> Fragility:
    """The exact answer is the better one, but exists only because some computed numbers fail to cancel."""
    place = _named(problem, rows) or "the objective"
    cause = (
        f"its exact answer rests on numbers in {place} that cancel to a relative {margin:.2g} or so, which is rounding"
    )
    other = f"without that, {_answer(problem, value)}"
    return Fragility(value, margin, frozenset(rows), f"{_FRAGILE}{cause}; {other}; {_REMEDY}")
