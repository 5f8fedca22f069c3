"""Small random problems whose follower has integers, with coupling rows, ties, mixed variables and interdiction."""

from typing import Any

import numpy as np

from ..model.problem import Problem
from ..model.result import Status
from .small_problems import Draw, Shape

_ENTRIES = (1, -1, 2, 0, -2, 3, -3, 0, 1, -1, 0.5)
# Few values, so that the follower is often indifferent.
_COSTS = (-1, 1, 0, -2, 2, -1, 3, -0.3)
_RANGES = ((0, 1), (0, 2), (0, 3), (-1, 2), (0, 4))
_OPEN_RANGES = ((0, None), (0, None), (None, 2), (0, 2.5))


def _vector(draw: Draw, size: int, entries: tuple[float, ...] = _ENTRIES) -> Any:
    return np.array([draw(entries) for _ in range(size)], dtype=float)


def _rows(draw: Draw, count: int, point: Any, n: int, may_have: Any) -> dict[str, Any]:
    """Around the point, which most of them allow."""
    matrix = _vector(draw, count * len(point)).reshape(count, len(point)) * may_have
    rooms = [
        draw([(None, 0), (-1, None), (None, 2), (0, None), (None, 4), (-2, 2.5), (0, 0), (1, None)]) for _ in matrix
    ]
    middle = matrix @ point
    sides = [[None if room is None else at + room for room in ends] for at, ends in zip(middle.tolist(), rooms)]
    return {"x": matrix[:, :n], "y": matrix[:, n:], "lower": [s[0] for s in sides], "upper": [s[1] for s in sides]}


def _interdiction(draw: Draw, n: int, m: int, count: int) -> dict[str, Any]:
    """A packing problem, of which each binary takes one item away or makes it available."""
    tops = _vector(draw, m, (1, 1, 2, 3))
    opens = _vector(draw, min(n, m), (0, 0, 0, 1))
    on_x = np.zeros((len(opens) + count, n))
    on_x[np.diag_indices(len(opens))] = tops[: len(opens)] * (1 - 2 * opens)
    weights = _vector(draw, count * m, (1, 2, 3, 0, 1.5)).reshape(count, m)
    upper = np.append(tops[: len(opens)] * (1 - opens), _vector(draw, count, (2, 3, 4, 5.5)))
    rows = {"x": on_x, "y": np.vstack([np.eye(len(opens), m), weights]), "upper": upper}
    return {
        "objective": _vector(draw, m, (-1, -2, -3, -5, 0, -0.3)),
        "bounds": [(0, top) for top in tops],
        "constraints": rows,
    }


def draw_integer_follower(draw: Draw, shape: Shape) -> Problem:
    """The follower has up to `max_pairs` rows beside its bounds. An unbounded leaning leaves more variables open."""
    n, m = draw(range(min(shape.max_x, 1), shape.max_x + 1)), draw(range(1, shape.max_y + 1))
    height = draw(range(min(shape.max_pairs, 1), min(shape.max_pairs, 4) + 1))
    is_interdiction = n > 0 and shape.max_pairs >= min(n, m) and draw([False, False, False, True])
    is_open = [False] * 8 + [True] * (16 if shape.leaning is Status.UNBOUNDED else 1)
    is_linking = [is_interdiction or not draw([*is_open[5:], False]) for _ in range(n)]
    is_whole = [linking or draw([False, True]) for linking in is_linking]
    is_whole += [k == 0 or draw([True, True, False]) for k in range(m)]
    ranges = [
        draw(_OPEN_RANGES if not linking and draw(is_open) else _RANGES) for linking in [*is_linking, *[False] * m]
    ]
    ranges[:n] = [(0, 1)] * n if is_interdiction else ranges[:n]
    point = np.array([draw([0, 1]) * (not is_interdiction) for _ in ranges], dtype=float)
    if is_interdiction:
        follower = _interdiction(draw, n, m, min(height, shape.max_pairs - min(n, m)))
    else:
        rows = _rows(draw, height, point, n, np.append(is_linking, np.ones(m)))
        follower = {"objective": _vector(draw, m, _COSTS), "bounds": ranges[n:], "constraints": rows}
    d = -follower["objective"] if draw([False, is_interdiction, True]) else _vector(draw, m)
    if draw([False, True]):
        follower |= {"sense": "max", "objective": -follower["objective"] + 0.0}
    if shape.large_numbers:
        follower["objective"] = np.round(follower["objective"] * draw([1] * 6 + [1000, 1_000_000]), 6)
    couples = np.append(np.ones(n), np.full(m, draw([0, 1])))
    sign = draw([1, -1])
    names = [f"x{k + 1}" for k in range(n)] + [f"y{k + 1}" for k in range(m)]
    return Problem.from_follower(
        sign * _vector(draw, n) * draw([1, 1, 0]) + 0.0,
        sign * d + 0.0,
        follower=follower,
        sense="min" if sign > 0 else "max",
        constraints=_rows(draw, draw(range(shape.max_constraints + 1)), point, n, couples),
        bounds={"x": ranges[:n], "y": [draw([(None, None)] * 7 + [(None, 1), (1, None)]) for _ in range(m)]},
        integers=[name for name, whole in zip(names, is_whole) if whole],
    )
