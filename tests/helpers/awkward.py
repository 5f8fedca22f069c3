"""Small problems whose numbers are hard on floating point, for the referee's own properties and soak."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lmpec_compare.generators.small_problems import Draw, Shape, draw_problem
from lmpec_compare.generators.transforms import scale_variables
from lmpec_compare.model.problem import Problem

_SMALL = Shape(2, 3, 4, 2, large_numbers=False)


def degenerate(draw: Draw) -> Problem:
    """Small integers, with repeated and opposite rows, ties, and multipliers in the millions."""
    return draw_problem(draw, Shape(2, 3, 4, 2))[0]


def _with_entries(problem: Problem, change: Callable[[float], float]) -> Problem:
    """Change the entries of the matrices one by one. A follower's Q stays, since it must be convex."""
    document = problem.to_dict()
    block = document[problem.block]
    for holder in (document.get("constraints", {}), block, block.get("constraints", {})):
        for key in ("x", "y", "A", "B", "P", "N", "M", *["Q"] * (problem.follower is None)):
            if key in holder:
                holder[key] = [[entry and change(entry) for entry in row] for row in holder[key]]
    return Problem.from_dict(document)


def wide_range(draw: Draw) -> Problem:
    """Entries that span twelve orders, and that no scaling of rows and columns evens out."""
    powers = [0] * 12 + [-6, -5, -4, 4, 5, 6]
    return _with_entries(draw_problem(draw, _SMALL)[0], lambda entry: float(f"{entry}e{draw(powers)}"))


def large_values(draw: Draw) -> Problem:
    """Variables in units that make their values run into the millions."""
    problem = draw_problem(draw, _SMALL)[0]
    return scale_variables(problem, [draw([1.0, 1e-3, 1e-6, 1e-8]) for _ in range(problem.n + problem.m)])


def penalty(draw: Draw) -> Problem:
    """A dispatch in which unmet demand costs millions, beside units that cost little or nothing."""
    units = draw([2, 3])
    costs = [*(draw([0, 1, 2, 5]) for _ in range(units)), draw([1e4, 1e7, 1e9])]
    bounds = [*([0, draw([None, 30, 100 / 8])] for _ in range(units)), [0, None]]
    on_y = [[1] * (units + 1), [draw([1, 3, 7])] + [0] * units]
    demand = draw([10, 100, 1e4])
    rows = {"x": [[0], [-1]], "y": on_y, "lower": [demand, None], "upper": [demand, 0]}
    wishes = [*(draw([0, 1, -1, 3]) for _ in range(units)), draw([0, 1, costs[-1]])]
    follower = {"objective": costs, "bounds": bounds, "constraints": rows}
    return Problem.from_follower([draw([0, 1, -1])], wishes, follower=follower, bounds={"x": [[0, draw([50, 1e4])]]})


def _transport(draw: Draw) -> Problem:
    """Supplies and demands are shares of one total, so they agree only up to rounding."""
    sources, sinks = 2, draw([2, 3])
    amounts = (np.array([draw(range(1, 20)) for _ in range(size)]) for size in (sources, sinks))
    sides = np.concatenate([part / part.sum() for part in amounts]) * draw([1, 1000])
    on_y = np.vstack([np.repeat(np.eye(sources), sinks, axis=1), np.tile(np.eye(sinks), sources)])
    costs = [[draw(range(1, 9)) * draw([1, 0.1]) for _ in range(sources * sinks)] for _ in range(2)]
    rows: dict[str, Any] = {"y": on_y, "lower": sides, "upper": sides}
    follower = {"objective": costs[0], "bounds": [[0, None]] * (sources * sinks), "constraints": rows}
    return Problem.from_follower([1], costs[1], follower=follower, bounds={"x": [[0, 1]]})


def computed(draw: Draw) -> Problem:
    """Data that floating point has worked out, so that what should tie or cancel misses by a last digit."""
    if draw([False, False, True]):
        return _transport(draw)
    problem = draw_problem(draw, _SMALL._replace(blocks=["equilibrium"]))[0]
    factors = [1.0, 0.1, 1 / 3, 1 / 7, 1.1]
    rows, columns = (np.array([draw(factors) for _ in range(size)]) for size in (len(problem.b), problem.m))
    document, scale = problem.to_dict(), draw(factors)
    document["equilibrium"] |= {
        "A": problem.A.toarray() * rows[:, None],
        "B": problem.B.toarray() * rows[:, None] * columns,
        "b": problem.b * rows,
        "P": problem.P.toarray() * columns[:, None] * scale,
        "Q": problem.Q.toarray() * columns[:, None] * columns * scale,
        "q": problem.q * columns * scale,
    }
    document["objective"]["y"] = problem.d * columns
    document["bounds"] = {"x": problem.x_bounds, "y": problem.y_bounds / columns[:, None]}
    if "constraints" in document:
        document["constraints"]["y"] = problem.constraints.y.toarray() * columns
    return Problem.from_dict(document)


KINDS: dict[str, Callable[[Draw], Problem]] = {
    "degenerate": degenerate,
    "wide-range": wide_range,
    "computed": computed,
    "large values": large_values,
    "penalty": penalty,
}
