"""Small random games, in which a linear follower sees only whole decisions of the leader; and small neural networks."""

from typing import Any

import numpy as np

from lmpec_compare.generators.small_integer_followers import draw_integer_follower
from lmpec_compare.generators.small_problems import Draw, Shape
from lmpec_compare.generators.transforms import row_count, scale_rows, scale_variables
from lmpec_compare.model import values
from lmpec_compare.model.problem import Problem

_ENTRIES = (0, 1, -1, 0, 2, -2, 1, 0.5, 0.1)
_IDLE = 30


def _matrix(draw: Draw, height: int, width: int, entries: tuple[float, ...] = _ENTRIES) -> Any:
    return np.array([draw(entries) for _ in range(height * width)], dtype=float).reshape(height, width)


def _budgets(draw: Draw, n: int, m: int, is_simple: bool) -> dict[str, Any]:
    """Rows of the leader's. A simple one has a whole vertex set."""
    count = draw([1, 1, 0] if is_simple else [1, 1, 0, 2])
    on_x = _matrix(draw, count, n, (1, 1, 1, 0) if is_simple else (1, 1, 2, 0, -1, 1.5))
    sides = [draw([1, 2, 3]) for _ in range(count)]
    ends = [draw([(None, side), (None, side), (side, side), (side, None)]) for side in sides]
    rows = {"x": on_x, "y": np.zeros((count, m)), "lower": [end[0] for end in ends], "upper": [end[1] for end in ends]}
    return rows if count else {}


def _any_rows(draw: Draw, n: int, m: int) -> dict[str, Any]:
    """Around a point, so that many plans have a response. Some rows are repeated with their sign changed."""
    height = draw([1, 2, 3, 4])
    on_x, on_y = _matrix(draw, height, n, (0, 0, 1, -1, 0, 2, -3)), _matrix(draw, height, m)
    on_y[-1] = draw([on_y[-1], -on_y[0]])
    middle = np.round(on_y @ [draw([0, 1, 2]) for _ in range(m)], 6)
    rooms = [draw([(None, 0), (None, 2), (-1, None), (0, None), (-2, 3), (0, 0), (None, 5)]) for _ in range(height)]
    lower, upper = (
        [None if room is None else round(at + room, 6) for at, room in zip(middle, ends)] for ends in zip(*rooms)
    )
    bounds = [draw([(0, 4), (0, 4), (0, None), (-2, 3), (None, 2)]) for _ in range(m)]
    rows = {"x": on_x, "y": on_y, "lower": lower, "upper": upper}
    return {"objective": _matrix(draw, 1, m, (1, -1, 2, -3, 0, 0.3))[0], "bounds": bounds, "constraints": rows}


def _repairable_rows(draw: Draw, n: int, tops: list[int], big_m: float) -> dict[str, Any]:
    """Each decision takes from one activity. Demands can turn to dearer activities, and resources to nothing."""
    blocks = draw([1, 2])
    is_demand = draw([True, False])
    on_y = np.zeros((n + blocks, n + blocks))
    on_y[:n, :n] = np.eye(n)
    on_y[n + np.arange(n) % blocks, np.arange(n)] = [draw([1, 1, 2, 0.5]) for _ in range(n)]
    on_y[n:, n:] = np.eye(blocks)
    losses = [draw([1, 2, 0.3]) * big_m for _ in range(n)]
    on_x = np.vstack([np.diag(losses), np.zeros((blocks, n))])
    totals = [draw([1, 3, 2.5]) for _ in range(blocks)]
    upper = [round(loss * top + draw([0, 0, 1]), 6) for loss, top in zip(losses, tops)] + totals
    rows = {"x": on_x, "y": on_y, "lower": [None] * n + (totals if is_demand else [None] * blocks), "upper": upper}
    costs = [draw([1, 2, 5]) * (1 if is_demand else -1) for _ in range(n)] + [draw([4, 9]) for _ in range(blocks)]
    return {"objective": np.array(costs, dtype=float), "bounds": [(0, None)] * (n + blocks), "constraints": rows}


def draw_game(draw: Draw, big_m: float = 1.0, penalty: float = 1.0) -> Problem:
    """The leader is the follower's opponent or has aims of its own. An opponent's decisions may be continuous.

    `big_m` multiplies some capacities that the leader takes from, and `penalty` one of the follower's costs.
    """
    n = draw([2, 3, 4, 5])
    tops = [draw([1, 1, 1, 2, 3]) for _ in range(n)]
    follower = draw([_any_rows, None, _any_rows])
    block = follower(draw, n, draw([2, 3, 4])) if follower else _repairable_rows(draw, n, tops, big_m)
    m = len(block["objective"])
    block["objective"][-1] *= penalty
    kind = draw(["opponent", "own aims", "vertices", "own aims", "opponent"])
    rows = _budgets(draw, n, m, kind == "vertices")
    d = -draw([1, 1, 2]) * block["objective"]
    if not follower and draw([False, True]):
        d *= 1 + (block["constraints"]["y"][-1] != 0)
    if kind == "own aims":
        d = _matrix(draw, 1, m)[0]
        if draw([False, True]) and "y" in rows:
            rows["y"][0] = _matrix(draw, 1, m)[0]
    unseen = ~block["constraints"]["x"].any(axis=0)
    is_whole = [draw([True, False]) if unseen[k] or kind == "vertices" else True for k in range(n)]
    return Problem.from_follower(
        _matrix(draw, 1, n, (0, 0, 0, 1, -1, 0.2))[0],
        d,
        follower=block,
        constraints=rows or None,
        bounds={"x": [(draw([0, 0, 0, -1]), top) for top in tops]},
        integers=[f"x{k + 1}" for k in np.flatnonzero(is_whole)],
    )


def with_idle_variables(game: Problem) -> Problem:
    """With so many more y, in no row and at no cost, that `solve` treats it as it would a large problem."""
    document = game.to_dict()
    follower = document["follower"]
    for holder, key in ((document["objective"], "y"), (follower, "objective")):
        holder[key] = [*holder[key], *[0] * _IDLE]
    follower["bounds"] += [[0, 1]] * _IDLE
    if "y" in document.get("bounds", ()):
        document["bounds"]["y"] += [None] * _IDLE
    for rows in filter(None, (document.get("constraints"), follower.get("constraints"))):
        if "y" in rows:
            height = len(rows.get("lower") or rows["upper"])
            rows["y"] = values.assemble(
                (height, game.m + _IDLE), (0, 0, values.matrix(rows["y"], "y", (height, game.m)))
            )
    return Problem.from_dict(document)


def draw_large_game(draw: Draw) -> Problem:
    """A game with awkward numbers and idle variables."""
    game = draw_game(draw, draw([1.0, 1e4, 1.0, 1e7, 1e9]), draw([1.0, 1e4, 1e7]))
    large = with_idle_variables(game)
    units = [1.0] * game.n + [draw([1.0, 1e-3, 1e3]) for _ in range(game.m)] + [1.0] * _IDLE
    return scale_variables(large, units) if draw([False, False, True]) else large


def draw_network(draw: Draw) -> Problem:
    """Layers of units y = max(0, ·) in any order, whose LP has no bound. Whole inputs may share an uneven budget."""
    n = draw([2, 3])
    widths = draw([(5, 4, 4), (7, 7), (4, 3, 3, 3)])
    m = sum(widths)
    weights, starts = np.zeros((m, n + m)), np.cumsum([0, n, *widths])
    for first, last, end in zip(starts, starts[1:], starts[2:]):
        weights[last - n : end - n, first:last] = _matrix(draw, end - last, last - first)
    order = np.argsort([draw(range(m)) for _ in range(m)], kind="stable")
    is_whole = draw([False, True])
    budget = {"x": [[draw([2, 4, 0.6]) for _ in range(n)]], "y": np.zeros((1, m)), "upper": [draw([3, 5.5])]}
    return Problem.from_complementarity(
        _matrix(draw, 1, n)[0],
        _matrix(draw, 1, m)[0],
        N=-weights[order, :n],
        M=np.eye(m) - weights[:, n:][np.ix_(order, order)],
        q=_matrix(draw, 1, m)[0],
        bounds={"x": [(draw([-1, 0, -0.2]), draw([1, 3])) for _ in range(n)]},
        constraints=budget if draw([True, False]) else None,
        integers=[f"x{k + 1}" for k in range(n * is_whole)],
    )


def draw_large_integer_follower(draw: Draw) -> Problem:
    """With idle variables, and in other units."""
    large = with_idle_variables(draw_integer_follower(draw, Shape(5, 5, 6, 1, large_numbers=False)))
    units = (1.0, 0.01, 1.0, 10.0, 0.1, 100.0)
    large = scale_rows(large, [draw(units) for _ in range(row_count(large))])
    return scale_variables(large, [draw(units) for _ in range(large.n + large.m)])
