"""The follower's LP in rational numbers and in the problem's units, and an exact response next to one in floats."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...lp.rational.linear_system import solve_any
from ...lp.rational.simplex import (
    Box,
    ExactSimplex,
    Rational,
    Sparse,
    as_rational,
    exact_rows,
    to_float,
    to_fmpq,
)
from ...model.values import Vector, triplets
from ...relaxation.bilevel.integer_levels import IntegerLevels
from ...relaxation.bilevel.levels import Levels
from ...runtime.clock import Clock
from .steps import ResponseStep

# In scaled units: a variable this near to a bound is at it, one this small is zero, and the rest keep this many
# decimals. A vertex of decimal data is often a short decimal, and then needs no repair.
TIGHT, _ZERO = 1e-9, 1e-11
_DECIMALS = 12
_MOST_FILL = 300_000


class ExactResponse(NamedTuple):
    """y is `point` plus, for each linking decision, its slopes times that x. The same holds for the value."""

    point: Sparse
    value: Rational
    slopes: Mapping[int, Sparse] = MappingProxyType({})
    value_slopes: Mapping[int, Rational] = MappingProxyType({})
    # It is added to y.
    is_relative: bool = False
    # Each is a y, a binary x, and the value of that at which the y is zero instead. `value` counts them as slopes.
    drops: tuple[tuple[int, int, int], ...] = ()

    def step(self, identity: int, first_y: int, columns: Sequence[int]) -> ResponseStep:
        """`columns` has the column for each key of its slopes."""
        moves = {(first_y + k, columns[at]): slope for at, each in self.slopes.items() for k, slope in each.items()}
        point = {first_y + k: value for k, value in self.point.items()}
        drops = [(first_y + k, by, at) for k, by, at in self.drops]
        return ResponseStep(identity, point, moves, self.is_relative, drops)


class ExactFollowerLp:
    def __init__(self, levels: Levels | IntegerLevels, clock: Clock) -> None:
        self.levels = levels
        self.follower = follower = levels.follower
        self.problem = problem = levels.unscaled.problem
        cost = {k: to_fmpq(levels.weights[k]) * as_rational(problem.q[k]) for k in np.flatnonzero(problem.q).tolist()}
        self.lp = ExactSimplex(exact_rows(problem.B[follower.rows]), problem.m, cost, clock)
        self.costs = dict(cost)
        self._on_x = exact_rows(problem.A[:, levels.decisions.columns[: levels.decisions.linking]])
        self._sides_at: dict[int, list[int]] = defaultdict(list)
        for side, end in enumerate(follower.sides.end.tolist()):
            self._sides_at[end].append(side)
        self._sizes = abs(follower.matrix)
        # Dividing by 1 keeps numbers short, so columns with other entries are the last to be solved for.
        _, columns, entries = triplets(problem.B[follower.rows])
        scales = np.ones(problem.m)
        np.minimum.at(scales, columns, np.minimum(entries**2, entries**-2.0))
        self._pivot_scales = scales.tolist()
        self._units = follower.unit.tolist()
        powers = np.ceil(np.log10(follower.unit[: problem.m])).astype(np.int64) - _DECIMALS
        self._grids = [fmpq(10) ** power for power in powers.tolist()]
        self._steps_in_a_unit = follower.unit[: problem.m] / 10.0**powers
        self._bounds: dict[tuple[int, float], Rational] = {}

    def _level(self, side: int, box: Vector) -> Rational:
        row, direction, factor, _ = (part[side] for part in self.follower.sides)
        scale, steps = -int(direction) / as_rational(abs(factor)), self.levels.decisions.exact_steps
        terms = ((scale * entry * steps[k], box[:, k]) for k, entry in self._on_x[row].items())
        return scale * as_rational(self.problem.b[row]) + sum(
            slope * int(ends[int(slope > 0)]) for slope, ends in terms
        )

    def bound(self, end: int, box: Vector) -> Rational | None:
        """The tightest in this box."""
        level = max((self._level(side, box) for side in self._sides_at[end]), default=None)
        return level if level is None or end < self.follower.size else -level

    def _known_bound(self, box: Vector, end: int, approximate: float) -> Rational | None:
        """An end has the same exact bound wherever it has the same one in floats."""
        if (end, approximate) not in self._bounds:
            self._bounds[end, approximate] = self.bound(end, box)
        return self._bounds[end, approximate]

    def bounds(self, box: Vector) -> Box:
        """Those within which no plan in the box blocks a response."""
        ends = [self._known_bound(box, *end) for end in enumerate(self.follower.tightest(box).ravel().tolist())]
        return Box(ends[: self.follower.size], ends[self.follower.size :])

    def loosest_side(self, end: int) -> tuple[int, Rational]:
        """The side that bounds this end most tightly whatever the plan is, and that bound."""
        loose = self.levels.decisions.root[::-1]
        return max(self._sides_at[end], key=lambda side: self._level(side, loose)), self.bound(end, loose)

    def value(self, point: Sparse) -> Rational:
        cost = self.costs
        return sum((cost[k] * value for k, value in point.items() if k in cost), fmpq())

    def _near(self, values: Vector, bounds: Vector, exact_bound: Callable[[int, float], Rational]) -> Sparse | None:
        """A point within these bounds. What is at a bound is put there exactly, and the rest rounded and repaired."""
        follower, width = self.follower, self.follower.width
        widths = bounds[1] - bounds[0]
        for v in np.flatnonzero((widths <= TIGHT) & (widths != 0)).tolist():
            # A variable that is put at one end is held against no other, so its ends must not cross.
            if exact_bound(v, float(bounds[0, v])) > exact_bound(v + follower.size, float(bounds[1, v])):
                return None
        gaps = np.abs(values - bounds)
        ends = np.arange(follower.size) + follower.size * gaps.argmin(axis=0)
        is_tight = gaps.min(axis=0) <= TIGHT
        approximate = np.where(is_tight, bounds.ravel()[ends], values * (np.abs(values) > _ZERO))
        is_used = approximate != 0
        held, free = (np.flatnonzero(is_used[:width] & part[:width]) for part in (is_tight, ~is_tight))
        point = {
            k: exact_bound(end, at)
            for k, end, at in zip(held.tolist(), ends[held].tolist(), approximate[held].tolist())
        }
        steps = np.rint(approximate[free] * self._steps_in_a_unit[free])
        approximate[free] = steps / self._steps_in_a_unit[free]
        moved = {k: self._grids[k] * int(count) for k, count in zip(free.tolist(), steps.tolist())}
        point |= moved
        is_reached = self._sizes @ is_used[:width] > 0
        rows = width + np.flatnonzero(is_tight[width:] & (is_reached | is_used[width:]))
        right = dict(zip((rows - width).tolist(), map(exact_bound, ends[rows].tolist(), approximate[rows].tolist())))
        for k, value in point.items():
            for i, entry in self.lp.columns[k].items():
                if i in right:
                    right[i] -= entry * value
        change: Sparse | None = {}
        if any(right.values()):
            equations = [{k: entry for k, entry in self.lp.rows[i].items() if k in moved} for i in right]
            change = solve_any(equations, list(right.values()), self._pivot_scales, _MOST_FILL)
        if change is None:
            return None
        for k, more in change.items():
            point[k] += more
            approximate[k] = to_float(point[k]) / self._units[k]
        approximate[width:] = follower.matrix @ approximate[:width]
        room = np.minimum(approximate - bounds[0], bounds[1] - approximate)[~is_tight]
        return {k: value for k, value in point.items() if value} if (room > TIGHT / 100).all() else None

    def near(self, values: Vector, box: Vector) -> ExactResponse | None:
        """A response that no plan in the box blocks, next to one in floats."""
        point = self._near(values, self.follower.tightest(box), partial(self._known_bound, box))
        return None if point is None else ExactResponse(point, self.value(point))
