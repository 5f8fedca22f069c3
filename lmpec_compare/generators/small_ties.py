"""Small random problems whose follower is often indifferent, and whose leader has only a few integer decisions."""

from typing import Any

import numpy as np

from ..model.problem import Problem
from .small_problems import Draw


def _numbers(draw: Draw, options: tuple[float, ...], *shape: int) -> Any:
    return np.array([draw(options) for _ in range(int(np.prod(shape)))], dtype=float).reshape(shape)


def _rows(draw: Draw, height: int, n: int, m: int, rooms: list[tuple[Any, Any]]) -> dict[str, Any]:
    """Around a point, so that many decisions have a response."""
    on_y = _numbers(draw, (1, 0, 1, -1, 2), height, m)
    middle = on_y @ _numbers(draw, (1, 0, 2), m)
    ends = [[None if room is None else at + room for room in draw(rooms)] for at in middle]
    lower, upper = zip(*ends)
    return {"x": _numbers(draw, (0, 1, -1, 0, 2), height, n), "y": on_y, "lower": lower, "upper": upper}


def draw_tied(draw: Draw, has_coupling: bool, is_mixed_integer: bool) -> Problem:
    """With coupling, the leader has rows or bounds on y."""
    n, m = draw([2, 1, 3]), draw([2, 3, 1, 4])
    boxes = [(0, 3), (0, 1), (-1, 2)] + [(0, None), (None, 3)] * (not is_mixed_integer and draw([False, False, True]))
    follower = {
        "sense": draw(["min", "max"]),
        "objective": _numbers(draw, (0, 1, 1, 0, -1, 0.5), m),
        "bounds": [draw(boxes) for _ in range(m)],
        "constraints": _rows(draw, draw([1, 2, 3]), n, m, [(None, 1), (-1, None), (0, 0), (-2, 2), (None, 3)]),
    }
    bounds: dict[str, Any] = {"x": [draw([(0, 1), (0, 2), (-1, 1)]) for _ in range(n)]}
    rows = None
    if has_coupling:
        rows = _rows(draw, draw([1, 2]), n, m, [(None, 3), (-3, None), (-4, 4), (None, 1)])
        bounds["y"] = [draw([None, None, None, (None, 2), (0, None)]) for _ in range(m)]
    whole = [k for k in range(m) if is_mixed_integer and (follower["objective"][k] or draw([True, False]) or not k)]
    return Problem.from_follower(
        _numbers(draw, (0, 1, -1, 0.2), n),
        _numbers(draw, (1, -1, 2, 0, -3), m),
        follower=follower,
        sense=draw(["min", "max"]),
        bounds=bounds,
        constraints=rows,
        integers=[f"x{k + 1}" for k in range(n)] + [f"y{k + 1}" for k in whole],
    )
