"""Small random problems of the kinds that break solvers. Hypothesis and `hunt` draw them through one interface."""

import random
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from .problem import BLOCKS, Block, Problem
from .result import Result, Status

T = TypeVar("T")


class Draw(Protocol):
    """The simplest draw is the integer nearest 0, the first option and the shortest list."""

    def integer(self, low: int, high: int) -> int: ...

    def choice(self, options: Sequence[T]) -> T: ...

    def lists(self, element: Callable[["Draw"], T], least: int, most: int) -> list[T]: ...


class SeededDraw:
    def __init__(self, seed: object) -> None:
        self._random = random.Random(str(seed))

    def integer(self, low: int, high: int) -> int:
        return self._random.randint(low, high)

    def choice(self, options: Sequence[T]) -> T:
        return self._random.choice(options)

    def lists(self, element: Callable[[Draw], T], least: int, most: int) -> list[T]:
        return [element(self) for _ in range(max(self.integer(least, most), self.integer(least, most)))]


class Shape(NamedTuple):
    """`leaning` makes one outcome likely; only a planted triple makes feasibility certain."""

    max_x: int = 3
    max_y: int = 3
    max_pairs: int = 5
    max_constraints: int = 2
    blocks: Sequence[Block] = BLOCKS
    leaning: Status | None = None
    large_numbers: bool = True
    # Mostly free variables and many equality rows, whose multipliers are free too.
    is_loose: bool = False


def _one_in(draw: Draw, times: int) -> bool:
    return draw.choice([False] * (times - 1) + [True])


class _Variable(NamedTuple):
    value: int
    lower: int | None
    upper: int | None
    cost: int


class _Row(NamedTuple):
    """entries·(x, y) + constant >= 0, with its multiplier at the planted point."""

    entries: list[int]
    constant: int
    multiplier: int
    is_equality: bool = False


class _Builder:
    def __init__(self, draw: Draw, shape: Shape) -> None:
        self.draw, self.shape, self.block = draw, shape, draw.choice(shape.blocks)
        self.is_planted = shape.leaning is not Status.INFEASIBLE and (bool(shape.leaning) or not _one_in(draw, 4))
        self.open_ends = 0 if shape.leaning is Status.OPTIMAL and not _one_in(draw, 3) else draw.choice([0, 1, 3])
        self.open_ends = 5 if shape.leaning is Status.UNBOUNDED else 4 if shape.is_loose else self.open_ends
        most_y = min(shape.max_y, shape.max_pairs) if self.block == "complementarity" else shape.max_y
        self.x = draw.lists(self.variable, min(shape.max_x, shape.leaning is Status.UNBOUNDED), shape.max_x)
        if _one_in(draw, 4):
            # Where only the inner problem holds y, the relaxation is often unbounded and the problem is not.
            self.open_ends = 5
        self.y = draw.lists(self.variable, 1, most_y)
        if self.block == "complementarity":
            self.y = [v._replace(value=max(v.value, 0), lower=None, upper=v.upper and max(v.upper, 0)) for v in self.y]
        self.n, self.m = len(self.x), len(self.y)
        self.point = np.array([variable.value for variable in self.x + self.y])

    def variable(self, draw: Draw) -> _Variable:
        value = draw.integer(-2, 3)
        reach = draw.choice([1] * 7 + [100 if self.shape.large_numbers else 1])
        ends = [None if draw.integer(0, 5) > 5 - self.open_ends else reach * draw.integer(0, 4) for _ in range(2)]
        lower, upper = (None if end is None else value + sign * end for sign, end in zip((-1, 1), ends))
        return _Variable(value, lower, upper, draw.integer(-3, 3))

    def entries(self, draw: Draw) -> list[int]:
        return [draw.choice([0, 1, -1, 2, -2, 3, -3, 0, 1, -1]) for _ in self.point]

    def constant(self, draw: Draw, entries: list[int], value: int) -> int:
        """The constant that gives a row this value at the planted point; any small one if nothing is planted."""
        return value - int(self.point @ entries) if self.is_planted else draw.integer(-3, 3)

    def leader_row(self, draw: Draw) -> _Row:
        entries, is_equality = self.entries(draw), _one_in(draw, 8)
        return _Row(entries, self.constant(draw, entries, 0 if is_equality else draw.integer(0, 4)), 0, is_equality)

    def inner_row(self, draw: Draw) -> _Row:
        kinds = ["slack", "active", "degenerate", "slack", "active"] + ["equality"] * (3 if self.shape.is_loose else 1)
        entries, kind = self.entries(draw), draw.choice(kinds)
        constant = self.constant(draw, entries, draw.integer(1, 4) if kind == "slack" else 0)
        multiplier = {"active": (1, 3), "equality": (-3, 3)}.get(kind, (0, 0))
        return _Row(entries, constant, draw.integer(*multiplier), kind == "equality")

    def inner_rows(self, most: int) -> list[_Row]:
        rows = self.draw.lists(self.inner_row, 0, most)
        if 0 < len(rows) < most and _one_in(self.draw, 4):
            row = self.draw.choice(rows)
            sign = -1 if row.multiplier and _one_in(self.draw, 2) else 1
            # A duplicate, or the opposite of a tight row: either way the multipliers are not unique.
            rows.append(_Row([sign * entry for entry in row.entries], sign * row.constant, 0))
        return rows

    def follower_bounds(self) -> tuple[list[_Row], list[list[int | None]]]:
        """Hand some of y's bounds to the follower, in the order in which they become rows of C(x)."""
        rows, bounds = list[_Row](), list[list[int | None]]()
        for k, variable in enumerate(self.y):
            ends: list[int | None] = [None, None]
            for side, (sign, end) in enumerate(((1, variable.lower), (-1, variable.upper))):
                if end is not None and end != ends[0] and len(rows) < self.shape.max_pairs and self.draw.integer(0, 2):
                    entries = [sign * (j == self.n + k) for j in range(len(self.point))]
                    rows.append(_Row(entries, -sign * end, self.draw.integer(0, 3) * (end == variable.value)))
                    ends[side] = end
            kept = [None if given is not None else end for given, end in zip(ends, variable[1:3])]
            self.y[k] = variable._replace(lower=kept[0], upper=kept[1])
            bounds.append(ends)
        return rows, bounds

    def linear_part(self) -> Any:
        """[P Q]: often zero, as for a linear follower. A follower's Q must be convex."""
        if self.block != "complementarity" and not _one_in(self.draw, 3 if self.block == "follower" else 2):
            return np.zeros((self.m, len(self.point)))
        matrix = np.array([self.entries(self.draw) for _ in self.y], dtype=float)
        if self.block == "follower":
            matrix[:, self.n :] = np.diag(np.abs(matrix[:, self.n :].diagonal()))
        return matrix

    def two_sided(self, rows: list[_Row]) -> dict[str, Any]:
        matrix = self.matrix(rows)
        upper = [-row.constant if row.is_equality else None for row in rows]
        return {
            "x": matrix[:, : self.n],
            "y": matrix[:, self.n :],
            "lower": [-r.constant for r in rows],
            "upper": upper,
        }

    def matrix(self, rows: list[_Row]) -> Any:
        return np.array([row.entries for row in rows], dtype=float).reshape(len(rows), len(self.point))

    def build(self) -> tuple[Problem, Result | None]:
        draw, n = self.draw, self.n
        on_bounds, follower_bounds = self.follower_bounds() if self.block == "follower" else ([], [])
        if self.block == "complementarity":
            units = np.eye(len(self.point), dtype=int)[n:].tolist()
            own = [_Row(unit, 0, draw.integer(0, 3) * (v.value == 0)) for unit, v in zip(units, self.y)]
        else:
            own = self.inner_rows(self.shape.max_pairs - len(on_bounds))
        rows, linear = on_bounds + own, self.linear_part()
        inner, multipliers = self.matrix(rows), np.array([row.multiplier for row in rows], dtype=float)
        q = multipliers @ inner[:, n:] - linear @ self.point
        q = q if self.is_planted else np.array([draw.integer(-3, 3) for _ in self.y], dtype=float)
        # Scaling F keeps the solutions and scales the multipliers, past any fixed M.
        factor = draw.choice([1] * 9 + [100, 10_000, 1_000_000]) if self.shape.large_numbers else 1
        P, Q, q = factor * linear[:, :n], factor * linear[:, n:], factor * q
        if self.block == "follower":
            sign = draw.choice([1, -1])
            block = {"sense": "min" if sign > 0 else "max", "objective": sign * q, "P": sign * P, "Q": sign * Q}
            block |= {"bounds": follower_bounds, "constraints": self.two_sided(own)}
        elif self.block == "complementarity":
            block = {"N": P, "M": Q, "q": q}
        else:
            block = {"A": inner[:, :n], "B": inner[:, n:], "b": [row.constant for row in rows], "P": P, "Q": Q, "q": q}
            block["equalities"] = [j for j, row in enumerate(rows) if row.is_equality]
        groups = {"x": self.x, "y": self.y}
        objective = {key: [variable.cost for variable in group] for key, group in groups.items()}
        document = {
            "sense": draw.choice(["min", "max"]),
            "objective": {**objective, "constant": draw.choice([0, 0, 1, -2])},
            "bounds": {key: [variable[1:3] for variable in group] for key, group in groups.items()},
            "constraints": self.two_sided(draw.lists(self.leader_row, 0, self.shape.max_constraints)),
        }
        problem, (x, y) = Problem.from_dict({**document, self.block: block}), np.split(self.point * 1.0, [n])
        planted = Result(Status.LIMIT, problem.value(x, y), x=x, y=y, multipliers=factor * multipliers)
        return problem, planted if self.is_planted else None


def draw_problem(draw: Draw, shape: Shape) -> tuple[Problem, Result | None]:
    """A problem and, if one was planted, a feasible triple of it."""
    return _Builder(draw, shape).build()
