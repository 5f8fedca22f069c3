"""An integer follower's responses in rational numbers, and the steps that state them."""

import numpy as np
from flint import fmpq

from ...lp.basis import slack_basis
from ...lp.rational.linear_system import common_denominator
from ...lp.rational.simplex import Box, Rational
from ...lp.status import LpStatus
from ...lp.tolerances import FEASIBILITY
from ...model.values import Vector
from ...relaxation.bilevel.integer_levels import IntegerLevels
from ...runtime.clock import Clock
from ..follower.follower import Response
from .exact_follower import ExactFollowerLp, ExactResponse
from .steps import BoundsStep, ResponseStep, Weights


class IntegerResponses(ExactFollowerLp):
    def __init__(self, levels: IntegerLevels, clock: Clock) -> None:
        super().__init__(levels, clock)
        self.dominated = levels.dominated
        self._integers = levels.unscaled.problem.follower_integers

    def of(self, y: list[Rational]) -> ExactResponse:
        point = {k: value for k, value in enumerate(y) if value}
        return ExactResponse(point, self.value(point))

    def within(self, response: Response, box: Vector) -> ExactResponse | None:
        """One with the same integers that no plan in the box blocks."""
        follower, integral = self.follower, self._integers
        bounds, at = follower.tightest(box), response.variables[integral]
        inside = integral[np.minimum(at - bounds[0, integral], bounds[1, integral] - at) > FEASIBILITY]
        bounds[:, inside] = response.variables[inside]
        held = set(inside.tolist())

        def exact_bound(end: int, approximate: float) -> Rational:
            return fmpq(int(approximate)) if end % follower.size in held else self._known_bound(box, end, approximate)

        point = self._near(response.variables, bounds, exact_bound)
        if point is not None and all(point[k].q == 1 for k in integral.tolist() if k in point):
            return ExactResponse(point, self.value(point))
        exact_bounds = self.bounds(box)
        for k, level in zip(integral.tolist(), map(fmpq, map(int, at.tolist()))):
            exact_bounds.tighten(k, level, level)
        if exact_bounds.is_empty():
            return None
        solution = self.lp.optimise(exact_bounds, slack_basis(follower.width, len(follower.rows)))
        return None if solution.status is LpStatus.INFEASIBLE else self.of(solution.point[: follower.width])

    def endless_gain(self) -> ExactResponse | None:
        """A relative response that no row ever blocks and that gains, if there is one."""
        follower = self.follower
        cone = Box(
            *([None if end is None else fmpq() for end in ends] for ends in self.bounds(self.levels.decisions.root))
        )
        ray = self.lp.optimise(cone, slack_basis(follower.width, len(follower.rows))).ray
        if ray is None:
            return None
        step = self.of(ray[: follower.width]).point
        stretch = common_denominator(step)
        integral = {k: entry * stretch for k, entry in step.items()}
        return ExactResponse(integral, self.value(integral), is_relative=True)

    def dominance(self, identity: int) -> list[ResponseStep | BoundsStep]:
        """A relative response that takes each dominated y to its bound, and the bounds that its row then gives."""
        n, ends = self.problem.n, self.dominated
        slopes = {n + k: {k: fmpq(-1)} for k in ends}
        response = ExactResponse(ends, fmpq(), slopes, is_relative=True).step(identity, n, range(n + self.problem.m))
        bounds = [(n + k, int(self.problem.q[k] > 0), end) for k, end in ends.items()]
        return [response, BoundsStep(bounds, Weights([identity], [-1]))]
