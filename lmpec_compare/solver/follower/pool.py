"""The responses that a follower has given, each of which bounds its value wherever no plan blocks it."""

import math

import numpy as np

from ...lp.tolerances import FEASIBILITY
from ...model.values import Vector
from ...relaxation.bilevel.follower import FollowerLp
from .follower import Response

# The most responses in a pool, and the most numbers. The oldest gives way.
_MOST_RESPONSES = 2000
_MOST_NUMBERS = 1_000_000


class ResponsePool:
    def __init__(self, follower: FollowerLp) -> None:
        self.follower = follower
        self.room = max(min(_MOST_RESPONSES, _MOST_NUMBERS // (follower.size + len(follower.moving))), 1)
        self.responses: list[Response] = []
        self.added = 0
        self.values = np.empty(self.room)
        # By response: the highest level that it meets at each moving side.
        self.reach = np.empty((self.room, len(follower.moving)))

    def add(self, y: Vector) -> Response:
        follower, line = self.follower, self.added % self.room
        variables = np.append(y, follower.matrix @ y)
        self.values[line] = follower.cost @ y * follower.cost_unit
        self.reach[line] = follower.reach(variables)
        self.responses[line : line + 1] = [response := Response(float(self.values[line]), variables)]
        self.added += 1
        return response

    def best_within(self, box: Vector, below: float = math.inf) -> Response | None:
        """The best that no plan in the box blocks, if its value is below this."""
        lines = np.flatnonzero(self.values[: len(self.responses)] < below)
        if len(lines):
            lines = lines[(self.reach[lines] >= self.follower.moving_levels(box) - FEASIBILITY).all(axis=1)]
        return self.responses[lines[self.values[lines].argmin()]] if len(lines) else None
