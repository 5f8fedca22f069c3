"""The follower's responses in rational numbers, in the problem's units."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ...lp.rational.linear_system import solve_any
from ...lp.rational.simplex import (
    Box,
    ExactSimplex,
    ExactSolution,
    Rational,
    Sparse,
    common_denominator,
    exact,
    exact_rows,
    to_float,
    to_fmpq,
)
from ...lp.status import LpFailure, LpStatus
from ...model.values import Vector, triplets
from ...relaxation.bilevel.repairs import cone_of_a_repair
from ...relaxation.exact_lp import number_of
from ..leader.lps import Lps
from .cases import numbers_of

# In balanced units: a variable this near to a bound is at it, one this small is zero, and the rest keep this many bits.
_TIGHT, _ZERO = 1e-9, 1e-11
_BITS = 40
_MOST_FILL = 300_000


class ExactResponse(NamedTuple):
    """y is `point` plus, for each linking decision, its slopes times that x. The same holds for the value."""

    point: Sparse
    value: Rational
    slopes: Mapping[int, Sparse] = MappingProxyType({})
    value_slopes: Mapping[int, Rational] = MappingProxyType({})

    def node(self, first_y: int, columns: list[int]) -> dict[str, Any]:
        """As a certificate has it."""
        moves = {(first_y + k, columns[at]): slope for at, each in self.slopes.items() for k, slope in each.items()}
        common = common_denominator(self.point).lcm(common_denominator(moves))  # type: ignore[arg-type]
        node = {
            "response": [first_y + k for k in self.point],
            "values": numbers_of([(value * common).p for value in self.point.values()]),
            "denominator": number_of(common),
        }
        slopes = [[*key, number_of(slope * common)] for key, slope in moves.items()]
        return node | ({"slopes": slopes} if slopes else {})


class ExactFollower:
    def __init__(self, lps: Lps) -> None:
        self.lps = lps
        self.levels = levels = lps.levels
        self.follower = follower = levels.follower
        self.problem = problem = levels.plain.problem
        cost = {k: to_fmpq(levels.weights[k]) * exact(problem.q[k]) for k in np.flatnonzero(problem.q).tolist()}
        self.lp = ExactSimplex(exact_rows(problem.B[follower.rows]), problem.m, cost, lps.clock)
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
        self._grids = [fmpq(2) ** (round(math.log2(unit)) - _BITS) for unit in self._units[: problem.m]]
        self._bounds: dict[tuple[int, float], Rational] = {}
        self._repairs: dict[int, Sparse | None] = {}

    def _level(self, side: int, box: Vector) -> Rational:
        row, direction, factor, _ = (part[side] for part in self.follower.sides)
        scale, steps = -int(direction) / exact(abs(factor)), self.levels.decisions.exact_steps
        terms = ((scale * entry * steps[k], box[:, k]) for k, entry in self._on_x[row].items())
        return scale * exact(self.problem.b[row]) + sum(slope * int(ends[int(slope > 0)]) for slope, ends in terms)

    def bound(self, end: int, box: Vector) -> Rational | None:
        """The tightest in this box."""
        level = max((self._level(side, box) for side in self._sides_at[end]), default=None)
        return level if level is None or end < self.follower.size else -level

    def _known_bound(self, box: Vector, end: int, rough: float) -> Rational | None:
        """An end has the same exact bound wherever it has the same one in floats."""
        if (end, rough) not in self._bounds:
            self._bounds[end, rough] = self.bound(end, box)
        return self._bounds[end, rough]

    def loosest_side(self, end: int) -> tuple[int, Rational]:
        """The side that bounds this end most tightly whatever the plan is, and that bound."""
        loose = self.levels.decisions.root[::-1]
        return max(self._sides_at[end], key=lambda side: self._level(side, loose)), self.bound(end, loose)

    def _value(self, point: Sparse) -> Rational:
        cost = self.lp.cost
        return sum((cost[k] * value for k, value in point.items() if k in cost), fmpq())

    def _near(self, values: Vector, bounds: Vector, exact_bound: Callable[[int, float], Rational]) -> Sparse | None:
        """A point within these bounds. What is at a bound is put there exactly, and the rest is rounded and mended."""
        follower, width = self.follower, self.follower.width
        gaps = np.abs(values - bounds)
        ends = np.arange(follower.size) + follower.size * gaps.argmin(axis=0)
        is_tight = gaps.min(axis=0) <= _TIGHT
        rough = np.where(is_tight, bounds.ravel()[ends], values * (np.abs(values) > _ZERO))
        is_used = rough != 0
        held, free = (np.flatnonzero(is_used[:width] & part[:width]) for part in (is_tight, ~is_tight))
        point = {
            k: exact_bound(end, at) for k, end, at in zip(held.tolist(), ends[held].tolist(), rough[held].tolist())
        }
        moved = {
            k: int(whole) * self._grids[k] for k, whole in zip(free.tolist(), np.ldexp(rough[free], _BITS).round())
        }
        point |= moved
        is_reached = self._sizes @ is_used[:width] > 0
        rows = width + np.flatnonzero(is_tight[width:] & (is_reached | is_used[width:]))
        equations, right = [], []
        for v, end, at in zip(rows.tolist(), ends[rows].tolist(), rough[rows].tolist()):
            terms = self.lp.rows[v - width]
            equations.append({k: entry for k, entry in terms.items() if k in moved})
            right.append(exact_bound(end, at) - sum(entry * point[k] for k, entry in terms.items() if k in point))
        if (change := solve_any(equations, right, self._pivot_scales, _MOST_FILL)) is None:
            return None
        for k, more in change.items():
            point[k] += more
            rough[k] = to_float(point[k]) / self._units[k]
        rough[width:] = follower.matrix @ rough[:width]
        room = np.minimum(rough - bounds[0], bounds[1] - rough)[~is_tight]
        return {k: value for k, value in point.items() if value} if (room > _TIGHT / 100).all() else None

    def near(self, values: Vector, box: Vector) -> ExactResponse | None:
        """A response that no plan in the box blocks, next to one in floats."""
        point = self._near(values, self.follower.tightest(box), partial(self._known_bound, box))
        return None if point is None else ExactResponse(point, self._value(point))

    def _repair(self, end: int) -> Sparse | None:
        """For one unit of the problem's."""
        if end not in self._repairs:
            cone = cone_of_a_repair(self.levels, end)
            unit = exact(self._units[end % self.follower.size])
            found = self.lps.best_within(cone)
            point = found and self._near(found.values, cone, lambda _, rough: int(rough) * unit)
            self._repairs[end] = point and {k: value / unit for k, value in point.items()}
        return self._repairs[end]

    def repaired(self, y: Vector, box: Vector) -> ExactResponse | None:
        """The response next to this y, which is repaired in proportion to x wherever a plan in the box blocks it."""
        follower = self.follower
        decisions = self.levels.decisions
        repairs = self.lps.repairs
        assert repairs is not None
        loose = decisions.root[::-1]
        values = np.append(y, follower.matrix @ y).clip(follower.lower, follower.upper)
        if (start := self.near(values, loose)) is None:
            return None
        point = defaultdict(fmpq, start.point)
        slopes: dict[int, Sparse] = defaultdict(lambda: defaultdict(fmpq))
        tight = follower.tightest(decisions.root).ravel()[repairs.ends]
        at = values[repairs.ends % follower.size]
        may_pass = np.where(repairs.ends < follower.size, tight - at, at - tight) > -_TIGHT
        may_pass &= (box.ravel()[repairs.places] != loose.ravel()[repairs.places]) & ((at != 0) | (tight != 0))
        for end, place, rough in zip(*(part[may_pass].tolist() for part in (repairs.ends, repairs.places, tight))):
            excess = self._activity(start.point, end % follower.size) - self._known_bound(decisions.root, end, rough)
            if (excess := excess if end >= follower.size else -excess) <= 0:
                continue
            if (repair := self._repair(end)) is None:
                return None
            k = place % len(decisions.columns)
            first, last = (int(ends.flat[place]) * decisions.exact_steps[k] for ends in (loose, decisions.root))
            for column, move in repair.items():
                slope = excess * move / (last - first)
                slopes[k][column] += slope
                point[column] -= slope * first
        used = {k: value for k, value in point.items() if value}
        return ExactResponse(used, self._value(used), slopes, {k: self._value(each) for k, each in slopes.items()})

    def _activity(self, point: Sparse, variable: int) -> Rational:
        if variable < self.follower.width:
            return point.get(variable, 0)
        return sum(entry * point.get(k, 0) for k, entry in self.lp.rows[variable - self.follower.width].items())

    def optimum(self, box: Vector) -> ExactSolution | None:
        """Over the responses that no plan in the box blocks. None if it has none, or no best one."""
        size = self.follower.size
        ends = [self._known_bound(box, *end) for end in enumerate(self.follower.tightest(box).ravel().tolist())]
        bounds = Box(ends[:size], ends[size:])
        if bounds.is_empty():
            return None
        with contextlib.suppress(LpFailure):
            self.lps.best_response(box)  # for its basis
        solution = self.lp.optimise(bounds, self.lps.follower.exported_basis())
        return solution if solution.status is LpStatus.OPTIMAL else None

    def as_response(self, solution: ExactSolution) -> ExactResponse:
        point = {k: value for k, value in enumerate(solution.point[: self.follower.width]) if value}
        return ExactResponse(point, self._value(point))

    def multipliers(self, solution: ExactSolution, plan: Vector) -> list[Rational]:
        """The λ of an optimum at this plan."""
        sides, B = self.follower.sides, self.problem.B
        found = [fmpq()] * len(self.problem.b)
        for variable, reduced in self.lp.reduced_costs(solution.duals, self.lp.cost).items():
            end = variable + self.follower.size * (reduced < 0)
            side = max(self._sides_at[end], key=lambda side: self._level(side, plan))
            weight = self.levels.weights[B.indices[B.indptr[sides.row[side]]]]
            found[sides.row[side]] = reduced / exact(sides.factor[side]) / to_fmpq(weight)
        return found
