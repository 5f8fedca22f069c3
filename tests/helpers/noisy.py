"""Small problems as a solver hands them on, with noise; and ones whose large integers miss a limit by 1."""

import itertools
from fractions import Fraction
from typing import Any

import numpy as np

from lmpec_compare.generators.small_problems import Draw
from lmpec_compare.model import values
from lmpec_compare.model.problem import Problem

_MOST_NOISE = 1e-11


def with_noise(problem: Problem, draw: Draw) -> Problem:
    """About half of its right-hand sides and bounds are off by up to 1e-11, and so look computed."""
    random = np.random.default_rng(draw(range(10**6)))

    def noisy(numbers: Any) -> Any:
        given = np.array(numbers, dtype=float)
        sizes = _MOST_NOISE * 10.0 ** -random.integers(0, 4, given.shape) * random.integers(0, 2, given.shape)
        moved = given + sizes * random.uniform(-1, 1, given.shape)
        return np.where(np.isnan(given), np.array(None), moved).tolist()

    document = problem.to_dict()
    block = document[problem.block]
    for holder, keys in (
        (document.get("bounds", {}), ("x", "y")),
        (document.get("constraints", {}), ("lower", "upper")),
        (block.get("constraints", {}), ("lower", "upper")),
        (block, ("bounds", "b", "q")),
    ):
        holder.update({key: noisy(holder[key]) for key in keys if key in holder})
    return Problem.from_dict(document)


def _near_misses(draw: Draw, matrix: Any, unit: int) -> dict[str, Any]:
    """Rows that some choice of the variables misses by 1, meets exactly, or meets with 1 to spare."""
    large = matrix * unit
    if draw([False, True]):
        # Such entries have no common factor to divide by.
        large += (matrix != 0) * np.reshape([draw([0, 0, 1, -1, 3]) for _ in matrix.flat], matrix.shape)
    chosen = np.reshape([draw([0, 1]) for _ in matrix.flat], matrix.shape)
    return {"entries": large, "upper": (large * chosen).sum(axis=1) + [draw([-1, -1, 0, 1]) for _ in matrix]}


def draw_near_miss(draw: Draw) -> Problem:
    """Binary decisions on both levels, or a continuous follower under the leader's budget. It has up to 16 of them."""
    n, m = draw(range(2, 7)), draw(range(2, 11))
    unit = draw([1, 2, 5]) * 10 ** draw(range(5, 12))
    is_continuous = draw([False, False, True])

    def small(height: int, width: int, entries: tuple[int, ...]) -> Any:
        return np.reshape([draw(entries) for _ in range(height * width)], (height, width))

    budget = _near_misses(draw, small(draw([1, 2]), n, (1, 1, 2, -1)), unit)
    if is_continuous:
        rows = {"x": np.eye(m, n), "y": np.eye(m), "upper": np.ones(m)}
    else:
        own = _near_misses(draw, np.hstack([small(2, n, (0, 0, 0, 1)), small(2, m, (1, 1, 2, 0, -1))]), unit)
        links = _near_misses(draw, np.hstack([np.eye(min(n, m), n, dtype=int), np.eye(min(n, m), m, dtype=int)]), unit)
        entries = np.vstack([own["entries"], links["entries"]])
        rows = {"x": entries[:, :n], "y": entries[:, n:], "upper": np.append(own["upper"], links["upper"].clip(unit))}
    worth = small(1, m, (1, 2, 3, 5, 8))[0]
    names = [f"x{k + 1}" for k in range(n)] + [f"y{k + 1}" for k in range(0 if is_continuous else m)]
    return Problem.from_follower(
        small(1, n, (0, 0, 1, -1))[0],
        worth if draw([True, False]) else small(1, m, (1, -1, 2, -3))[0],
        follower={"sense": "max", "objective": worth, "bounds": [[0, 1]] * m, "constraints": rows},
        constraints={"x": budget["entries"], "upper": budget["upper"]},
        bounds={"x": [[0, 1]] * n},
        integers=names,
    )


def by_brute_force(problem: Problem) -> Fraction | None:
    """The optimum of a problem from `draw_near_miss`, in integers alone. None if it is infeasible."""
    assert problem.follower is not None
    leader, rows = problem.constraints, problem.follower.constraints
    on_x, on_y, budget = (matrix.toarray().astype(np.int64) for matrix in (rows.x, rows.y, leader.x))
    responses = np.array(list(itertools.product((0, 1), repeat=problem.m)))
    used, worth = responses @ on_y.T, responses @ problem.follower.objective
    found = []
    for x in map(np.array, itertools.product((0, 1), repeat=problem.n)):
        fits = (used + on_x @ x <= rows.upper.astype(np.int64)).all(axis=1)
        if fits.any() and (budget @ x <= leader.upper.astype(np.int64)).all():
            found.append(problem.c @ x + (responses[fits & (worth == worth[fits].max())] @ problem.d).min())
    return values.exact(float(min(found))) if found else None
