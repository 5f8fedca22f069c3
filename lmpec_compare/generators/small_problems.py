"""Small random problems of the kinds that break solvers. Hypothesis and `hunt` draw them through one interface.

Every variable and row that the sizes allow is drawn in full, with a flag that says whether it is there. Dropping one
then changes a single draw and leaves the meaning of all the others, which is what lets examples shrink well.
"""

import random
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from ..model.problem import BLOCKS, Block, Problem
from ..model.result import Result, Status

T = TypeVar("T")
_ENTRIES = (0, 1, -1, 2, -2, 3, -3, 0, 1, -1)


class Draw(Protocol):
    def __call__(self, options: Sequence[T]) -> T:
        """One of the options. The first is the simplest."""


def seeded(seed: object) -> Draw:
    return random.Random(str(seed)).choice  # type: ignore[return-value]


class Shape(NamedTuple):
    """`leaning` makes one outcome likely; only a planted triple makes feasibility certain.

    With `is_full`, there is an x and a row of C(x), if the sizes allow them.
    """

    max_x: int = 3
    max_y: int = 3
    max_pairs: int = 5
    max_constraints: int = 2
    blocks: Sequence[Block] = BLOCKS
    leaning: Status | None = None
    large_numbers: bool = True
    many_equalities: bool = False
    is_full: bool = False


class _Variable(NamedTuple):
    """The last four serve a y: its row of F, and the bounds and multiplier that a follower may take."""

    value: int
    ends: tuple[int | None, int | None]
    cost: int
    entries: list[int]
    constant: int
    is_inner: tuple[bool, bool]
    multiplier: int


class _Row(NamedTuple):
    """entries·(x, y) + constant >= 0, with its multiplier at the planted point."""

    entries: list[int]
    constant: int
    multiplier: int = 0
    is_equality: bool = False


class _Builder:
    def __init__(self, draw: Draw, shape: Shape) -> None:
        self.draw = draw
        self.shape = shape
        self.block = draw(shape.blocks)
        self.is_planted = shape.leaning is not Status.INFEASIBLE and not (self.one_in(3) and shape.leaning is None)
        # Scaling F keeps the solutions and scales the multipliers, past any fixed M.
        self.factor = draw([1] * 5 + [100, 10_000, 1_000_000]) if shape.large_numbers else 1
        self.sense = draw(["min", "max"])
        self.offset = draw([0, 0, 1, -2])
        self.follower_sign = draw([1, -1])
        self.is_linear = not self.one_in(3 if self.block == "follower" else 2) and self.block != "complementarity"
        # In sixths, how often a bound is missing. Where only the inner problem holds y, the relaxation is often
        # unbounded and the problem is not.
        open_x, open_y = (5, 5) if shape.leaning is Status.UNBOUNDED else (draw([0, 0, 1, 3]), draw([0, 1, 3, 6, 6]))
        most_y = min(shape.max_y, shape.max_pairs) if self.block == "complementarity" else shape.max_y
        self.places = shape.max_x + most_y
        needs_x = shape.leaning is Status.UNBOUNDED or shape.is_full
        x = self.some(lambda: self.variable(open_x), shape.max_x, least=int(needs_x))
        y = self.some(lambda: self.variable(open_y), most_y, least=1)
        self.present = [*x, *(shape.max_x + place for place in y)]
        self.x = list(x.values())
        self.y = list(y.values())
        self.n = len(x)
        if self.block == "complementarity":
            self.y = [v._replace(value=max(v.value, 0), ends=(None, v.ends[1] and max(v.ends[1], 0))) for v in self.y]
        self.point = np.array([variable.value for variable in self.x + self.y])

    def one_in(self, times: int) -> bool:
        return self.draw([False] * (times - 1) + [True])

    def small(self, low: int, high: int) -> int:
        return self.draw(sorted(range(low, high + 1), key=lambda value: (abs(value), -value)))

    def some(self, element: Callable[[], T], most: int, least: int = 0) -> dict[int, T]:
        """The elements that are there, by place."""
        drawn = [(self.draw([False, True, True]), element()) for _ in range(most)]
        chosen = {place: entry for place, (is_there, entry) in enumerate(drawn) if is_there}
        return chosen or {place: entry for place, (_, entry) in enumerate(drawn[:least])}

    def entries(self) -> list[int]:
        return [self.draw(_ENTRIES) for _ in range(self.places)]

    def variable(self, openness: int) -> _Variable:
        value, reach = self.small(-2, 3), 100 if self.one_in(8) and self.shape.large_numbers else 1
        ends = [(self.small(0, 5) + openness > 5, value + sign * reach * self.small(0, 4)) for sign in (-1, 1)]
        lower, upper = (None if is_open else end for is_open, end in ends)
        is_inner = self.draw([False, True, True]), self.draw([False, True, True])
        cost = self.small(-3, 3)
        entries = self.entries()
        constant = self.small(-3, 3)
        return _Variable(value, (lower, upper), cost, entries, constant, is_inner, self.small(0, 3))

    def row(self, kinds: list[str]) -> _Row:
        """The planted point fixes the constant; without one, any small number will do."""
        kind = self.draw(kinds)
        drawn = self.entries()
        size = self.small(1, 3)
        free = self.small(-3, 3)
        entries = [drawn[place] for place in self.present]
        constant = size * (kind == "slack") - int(self.point @ entries) if self.is_planted else free
        return _Row(entries, constant, {"active": size, "equality": free}.get(kind, 0), kind == "equality")

    def inner_rows(self) -> list[_Row]:
        kinds = ["slack", "active", "degenerate", "slack", "active"]
        kinds += ["equality"] * (3 if self.shape.many_equalities else 1)
        twin = self.draw([0] * 6 + [1, -1])
        rows = list(self.some(lambda: self.row(kinds), self.shape.max_pairs, int(self.shape.is_full)).values())
        if twin and rows:
            # A duplicate, or the opposite of a tight row: either way the multipliers are not unique.
            sign = twin if rows[0].multiplier else 1
            rows.insert(1, _Row([sign * entry for entry in rows[0].entries], sign * rows[0].constant))
        return rows

    def unit(self, k: int, sign: int = 1) -> list[int]:
        return [sign * (j == self.n + k) for j in range(len(self.point))]

    def follower_bounds(self) -> tuple[list[_Row], list[list[int | None]]]:
        """Hand some of y's bounds to the follower, in the order in which they become rows of C(x)."""
        rows, bounds = list[_Row](), list[list[int | None]]()
        for k, variable in enumerate(self.y):
            ends: list[int | None] = [None, None]
            for side, (sign, end) in enumerate(zip((1, -1), variable.ends)):
                if end is not None and end != ends[0] and variable.is_inner[side] and len(rows) < self.shape.max_pairs:
                    rows.append(_Row(self.unit(k, sign), -sign * end, variable.multiplier * (end == variable.value)))
                    ends[side] = end
            lower, upper = (end if given is None else None for given, end in zip(ends, variable.ends))
            self.y[k] = variable._replace(ends=(lower, upper))
            bounds.append(ends)
        return rows, bounds

    def linear_part(self) -> Any:
        """[P Q]. A follower's Q must be convex."""
        matrix = np.array([variable.entries for variable in self.y], dtype=float)[:, self.present]
        if self.block == "follower":
            matrix[:, self.n :] = np.diag(np.abs(matrix[:, self.n :].diagonal()))
        return 0 * matrix if self.is_linear else matrix

    def matrix(self, rows: list[_Row]) -> Any:
        return np.array([row.entries for row in rows], dtype=float).reshape(len(rows), len(self.point))

    def two_sided(self, rows: list[_Row]) -> dict[str, Any]:
        on_x, on_y = np.hsplit(self.matrix(rows), [self.n])
        upper = [-row.constant if row.is_equality else None for row in rows]
        return {"x": on_x, "y": on_y, "lower": [-row.constant for row in rows], "upper": upper}

    def build(self) -> tuple[Problem, Result | None]:
        leader_kinds = ["slack"] * 5 + ["degenerate", "degenerate", "equality"]
        leader = list(self.some(lambda: self.row(leader_kinds), self.shape.max_constraints).values())
        on_bounds, follower_bounds = self.follower_bounds() if self.block == "follower" else ([], [])
        if self.block == "complementarity":
            own = [_Row(self.unit(k), 0, v.multiplier * (v.value == 0)) for k, v in enumerate(self.y)]
        else:
            own = self.inner_rows()[: self.shape.max_pairs - len(on_bounds)]
        rows, linear = on_bounds + own, self.linear_part()
        (A, B), multipliers = np.hsplit(self.matrix(rows), [self.n]), np.array([row.multiplier for row in rows])
        q = multipliers @ B - linear @ self.point if self.is_planted else np.array([v.constant for v in self.y])
        (P, Q) = np.hsplit(self.factor * linear, [self.n])
        q = self.factor * q
        sign = self.follower_sign
        if self.block == "follower":
            block = {"sense": "min" if sign > 0 else "max", "objective": sign * q, "P": sign * P, "Q": sign * Q}
            block |= {"bounds": follower_bounds, "constraints": self.two_sided(own)}
        elif self.block == "complementarity":
            block = {"N": P, "M": Q, "q": q}
        else:
            block = {"A": A, "B": B, "b": [row.constant for row in rows], "P": P, "Q": Q, "q": q}
            block["equalities"] = [j for j, row in enumerate(rows) if row.is_equality]
        groups = {"x": self.x, "y": self.y}
        costs = {key: [variable.cost for variable in group] for key, group in groups.items()}
        document = {
            "sense": self.sense,
            "objective": {**costs, "constant": self.offset},
            "bounds": {key: [variable.ends for variable in group] for key, group in groups.items()},
            "constraints": self.two_sided(leader),
        }
        problem, (x, y) = Problem.from_dict({**document, self.block: block}), np.split(self.point * 1.0, [self.n])
        planted = Result(Status.LIMIT, problem.value(x, y), x=x, y=y, multipliers=self.factor * multipliers)
        return problem, planted if self.is_planted else None


def draw_problem(draw: Draw, shape: Shape) -> tuple[Problem, Result | None]:
    """A problem and, if one was planted, a feasible triple of it."""
    return _Builder(draw, shape).build()
