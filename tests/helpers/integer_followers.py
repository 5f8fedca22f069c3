"""Problems with an integer follower, and their answers by trying everything in fractions."""

import itertools
import math
from fractions import Fraction

import numpy as np

from lmpec_compare import Problem
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.testing import conformance_suite

CASES = {
    problem.name.removeprefix("whole-"): problem for problem in conformance_suite(3) if problem.has_integer_follower
}


def edited(name, **changes):
    """One of `CASES` with these keys of its document changed, and those of its follower under `follower`."""
    document = CASES[name].without_known().to_dict()
    return Problem.from_dict(document | changes | {"follower": document["follower"] | changes.get("follower", {})})


def knapsack(items, seed=0):
    """A second row of the leader's, which says nothing, keeps it from being solved by its table."""
    problem = generate("knapsack-interdiction", Size(1, items, items, 1), seed)
    rows = problem.constraints.with_row(np.append(np.ones(items), np.zeros(items)), -np.inf, items)
    return problem.with_parts(constraints=rows)


def packing(seed, n=4, m=6, rows=6, whole=6, coupling=0):
    """Both levels share resources. The first `whole` of y are integers."""
    rng = np.random.default_rng(seed)

    def block(height, most):
        return {
            "x": rng.integers(0, 20, (height, n)),
            "y": rng.integers(1, 20, (height, m)),
            "upper": rng.integers(60, most, height),
        }

    return Problem.from_follower(
        rng.integers(-30, 5, n),
        rng.integers(-30, 31, m),
        follower={"objective": rng.integers(-30, 8, m), "bounds": [[0, None]] * m, "constraints": block(rows, 160)},
        constraints=block(coupling, 200) if coupling else None,
        bounds={"x": [[0, 10]] * n},
        integers=[f"x{k + 1}" for k in range(n)] + [f"y{k + 1}" for k in range(whole)],
    )


def _exact(numbers):
    return [Fraction(repr(number)) if math.isfinite(number) else number for number in np.ravel(numbers).tolist()]


def _rows(rows):
    matrix = np.hstack([rows.x.toarray(), rows.y.toarray()])
    return [(_exact(row), low, high) for row, low, high in zip(matrix, _exact(rows.lower), _exact(rows.upper))]


def _bounds(bounds, shift, width):
    return [([Fraction(k == shift + j) for k in range(width)], *_exact(ends)) for j, ends in enumerate(bounds)]


def _interval(rows, point, free):
    """What the rows leave of the one variable that may be continuous, which is 0 in the point. None if nothing."""
    low, high = (-math.inf, math.inf) if free is not None else (0, 0)
    for entries, *sides in rows:
        rest = sum(entry * at for entry, at in zip(entries, point))
        if free is not None and entries[free]:
            ends = sorted((side - rest) / entries[free] for side in sides)
            low, high = max(low, ends[0]), min(high, ends[1])
        elif not sides[0] <= rest <= sides[1]:
            return None
    return (low, high) if low <= high else None


def is_triable(problem):
    """Every variable has two bounds, and only one of the follower's may be continuous."""
    is_bounded = np.isfinite(np.vstack([problem.x_bounds, problem.follower.bounds])).all()
    return (
        is_bounded and set(problem.x_names) <= set(problem.integers) and problem.m - len(problem.follower_integers) <= 1
    )


def by_trying_everything(problem):
    """The optimum, or None if no point is feasible. It uses no solver, and no code of the package."""
    follower, n, width = problem.follower, problem.n, problem.n + problem.m
    free = next((n + k for k, name in enumerate(problem.y_names) if name not in problem.integers), None)
    inner = _rows(follower.constraints) + _bounds(follower.bounds, n, width)
    outer = _rows(problem.constraints) + _bounds(problem.y_bounds, n, width)
    own = [Fraction()] * n + _exact(follower.objective * (1 if follower.sense == "min" else -1))
    cost = _exact(problem.sign * np.append(problem.c, problem.d))
    box = np.vstack([problem.x_bounds, follower.bounds])
    ranges = [[0] if k == free else range(math.ceil(low), math.floor(high) + 1) for k, (low, high) in enumerate(box)]

    def value(weights, point, at):
        return sum(weight * level for weight, level in zip(weights, point)) + (
            weights[free] * at if free is not None else 0
        )

    found = []
    for x in itertools.product(*ranges[:n]):
        responses = []
        for point in (x + y for y in itertools.product(*ranges[n:])):
            if ends := _interval(inner, point, free):
                least = min(value(own, point, end) for end in ends)
                responses.append((least, point, [end for end in ends if value(own, point, end) == least]))
        for least, point, ends in responses:
            allowed = _interval(outer, point, free)
            if allowed and least == min(response[0] for response in responses):
                low, high = max(ends[0], allowed[0]), min(ends[-1], allowed[1])
                found += [value(cost, point, end) for end in (low, high) if low <= high]
    return problem.sign * min(found) + _exact(problem.constant)[0] if found else None
