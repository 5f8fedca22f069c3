"""A continuous follower's exact responses: those that are repaired as x moves, and its optimum with its multipliers."""

import contextlib
from collections import defaultdict
from typing import Any

import numpy as np
from flint import fmpq

from ...lp.rational.linear_system import dot
from ...lp.rational.simplex import (
    ExactSolution,
    Rational,
    Sparse,
    as_rational,
    to_fmpq,
)
from ...lp.status import LpFailure, LpStatus
from ...model.values import Vector
from ...relaxation.bilevel.repairs import cone_of_a_repair
from ...relaxation.exact_lp import number_of
from ..follower.linear import LinearFollower
from .exact_follower import TIGHT, ExactFollowerLp, ExactResponse


class ExactFollower(ExactFollowerLp):
    def __init__(self, floats: LinearFollower) -> None:
        super().__init__(floats.levels, floats.run.clock)
        self.floats = floats
        self._repairs: dict[int, Sparse | None] = {}
        # The price of an end in a network is the cost of a further y, which eases that end and nothing else.
        prices = floats.repairs.network_prices if floats.repairs else {}
        for k, (end, price) in enumerate(prices.items(), self.problem.m):
            self._repairs[end] = {k: fmpq(1)}
            self.costs[k] = as_rational(price)

    def prices(self) -> dict[str, Any]:
        """What the head of a certificate says of those."""
        repairs, follower = self.floats.repairs, self.follower
        if not (repairs and repairs.network):
            return {}
        sides = follower.sides
        variables, is_upper = sides.end % follower.size, sides.end >= follower.size
        is_long = (variables >= follower.width) & (sides.direction > 0)
        is_negated = np.append(np.zeros(follower.width, dtype=bool), repairs.network.is_negated)[variables] != is_upper
        row_of_end = dict(zip(sides.end[follower.moving].tolist(), sides.row[follower.moving].tolist()))
        rows = [[row_of_end[end], number_of(as_rational(price))] for end, price in repairs.network_prices.items()]
        return {"prices": {"rows": rows, "negated": sides.row[is_long & is_negated].tolist()}}

    def _repair(self, end: int) -> Sparse | None:
        """For one unit of the problem's."""
        if end not in self._repairs:
            cone = cone_of_a_repair(self.floats.levels, end)
            unit = as_rational(self._units[end % self.follower.size])
            found = self.floats.best_within(cone)
            point = self._near(found.variables, cone, lambda _, approximate: int(approximate) * unit) if found else None
            self._repairs[end] = point and {k: value / unit for k, value in point.items()}
        return self._repairs[end]

    def repaired(self, y: Vector, box: Vector) -> ExactResponse | None:
        """The response next to this y, which is repaired in proportion to x wherever a plan in the box blocks it."""
        follower = self.follower
        decisions = self.levels.decisions
        repairs = self.floats.repairs
        assert repairs is not None
        loose = decisions.root[::-1]
        values = np.append(y, follower.matrix @ y).clip(follower.lower, follower.upper)
        if (start := self.near(values, loose)) is None:
            return None
        point = defaultdict(fmpq, start.point)
        slopes: dict[int, Sparse] = defaultdict(lambda: defaultdict(fmpq))
        tight = follower.tightest(decisions.root).ravel()[repairs.ends]
        at = values[repairs.ends % follower.size]
        may_pass = np.where(repairs.ends < follower.size, tight - at, at - tight) > -TIGHT
        may_pass &= (box.ravel()[repairs.places] != loose.ravel()[repairs.places]) & ((at != 0) | (tight != 0))
        for end, place, approximate in zip(
            *(part[may_pass].tolist() for part in (repairs.ends, repairs.places, tight))
        ):
            excess = self._activity(start.point, end % follower.size) - self._known_bound(
                decisions.root, end, approximate
            )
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
        return ExactResponse(used, self.value(used), slopes, {k: self.value(each) for k, each in slopes.items()})

    def _activity(self, point: Sparse, variable: int) -> Rational:
        if variable < self.follower.width:
            return point.get(variable, 0)
        return dot(self.lp.rows[variable - self.follower.width], point)

    def optimum(self, box: Vector) -> ExactSolution | None:
        """Over the responses that no plan in the box blocks. None if it has none, or no best one."""
        bounds = self.bounds(box)
        if bounds.is_empty():
            return None
        with contextlib.suppress(LpFailure):
            self.floats.best_response(box)  # for its basis
        solution = self.lp.optimise(bounds, self.floats.lp.exported_basis())
        return solution if solution.status is LpStatus.OPTIMAL else None

    def as_response(self, solution: ExactSolution) -> ExactResponse:
        point = {k: value for k, value in enumerate(solution.point[: self.follower.width]) if value}
        return ExactResponse(point, self.value(point))

    def multipliers(self, solution: ExactSolution, plan: Vector) -> list[Rational]:
        """The λ of an optimum at this plan."""
        sides, B = self.follower.sides, self.problem.B
        found = [fmpq()] * len(self.problem.b)
        for variable, reduced in self.lp.reduced_costs(solution.duals, self.lp.cost).items():
            end = variable + self.follower.size * (reduced < 0)
            side = max(self._sides_at[end], key=lambda side: self._level(side, plan))
            weight = self.levels.weights[B.indices[B.indptr[sides.row[side]]]]
            found[sides.row[side]] = reduced / as_rational(sides.factor[side]) / to_fmpq(weight)
        return found
