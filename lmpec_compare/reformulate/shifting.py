"""A problem in which some sides have moved by a last digit or so."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..model import values
from ..model.blocks import Rows
from ..model.problem import Problem
from ..model.values import Vector
from .noise import Move, Moved


def _at_least(number: float, shift: float) -> float:
    """The nearest float that lies this far from the number, or further."""
    moved, wanted = number + shift, values.exact(number) + values.exact(shift)
    while (values.exact(moved) - wanted) * values.exact(shift) < 0:
        moved = math.nextafter(moved, math.copysign(math.inf, shift))
    return moved


def _with_sides(rows: Rows, ends: Vector) -> Rows:
    return replace(rows, lower=ends[:, 0].copy(), upper=ends[:, 1].copy())


def shifted(problem: Problem, shifts: Mapping[int, float]) -> Moved:
    """`shifts` are by row of its conditions, which must be its own and not those of a lifted problem.

    A float can seldom hit a side exactly, so an equation becomes a narrow range where its block allows that.
    """
    conditions = problem.conditions
    follower = problem.follower
    leaders = np.column_stack([conditions.lower, conditions.upper])[: conditions.inner.start]
    followers = follower.ends() if follower else np.zeros((0, 2))
    b, q = problem.b.copy(), (follower.objective if follower else problem.q).copy()
    moves = []

    def move(row: int, numbers: Vector, place: Any, shift: float) -> None:
        moves.append(Move(conditions.label(row), float(numbers[place]), _at_least(float(numbers[place]), shift)))
        numbers[place] = moves[-1].taken

    for row, shift in sorted(shifts.items()):
        j = row - conditions.inner.start
        if row < conditions.inner.start:
            move(row, leaders, (row, int(shift > 0)), shift)
        elif row >= conditions.stationary.start:
            sign = -1 if follower and follower.sense == "max" else 1
            move(row, q, row - conditions.stationary.start, -sign * shift)
        elif follower:
            source, direction = (part[j] for part in follower.sides())
            is_upper = shift > 0 if j in problem.equalities else direction < 0
            move(row, followers, (source, int(is_upper)), float(direction * shift))
        else:
            move(row, b, j, -shift)
    x_bounds, y_bounds, ends = np.split(leaders, [problem.n, problem.n + problem.m])
    parts: dict[str, Any] = {
        "x_bounds": x_bounds,
        "y_bounds": y_bounds,
        "constraints": _with_sides(problem.constraints, ends),
    }
    if follower:
        bounds, ends = np.split(followers, [problem.m])
        rows = _with_sides(follower.constraints, ends)
        parts["follower"] = replace(follower, objective=q, bounds=bounds, constraints=rows)
    else:
        parts |= {"b": b, "q": q}
    return Moved(problem.with_parts(**parts), moves)
