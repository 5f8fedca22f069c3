"""The leader's integer decisions, and the bounds that its own rows put on them.

A *box* has the lower and the upper end of each decision, counted in its steps. The first decisions are the *linking*
ones, which the follower's rows see. A box that fixes all of those is a *plan*.
"""

import math
from typing import NamedTuple

import numpy as np

from ...lp.rational.simplex import Rational, to_fmpq
from ...lp.tolerances import SUM_MARGIN
from ...model.values import Flags, Indices, Vector, from_triplets, triplets
from ..kkt import Kkt
from ..scaling import in_units, largest_in_rows, power_of_two
from ..strengthen.networks import Network

# To count plans, the room of a row is cut into this many parts.
_PARTS = 200
_MOST_ROWS_COUNTED = 8


class LastStep(NamedTuple):
    """The side of a leader's row that has room for only one more step, and the least that a step spends of it."""

    side: int
    least_spending: float


class Decisions:
    """`unscaled` is (CP) in the problem's units. A column of one of the `networks` has its unit for a step."""

    def __init__(self, unscaled: Kkt, linking: Indices, networks: list[Network]) -> None:
        self.columns = np.append(linking, np.setdiff1d(unscaled.integers, linking))
        self.number_of_column: dict[int, int] = {column: k for k, column in enumerate(self.columns.tolist())}
        self.linking = len(linking)
        self.networks = networks
        units = {k: network.unit for network in networks for k in network.columns.tolist()}
        self.exact_steps: list[Rational] = [to_fmpq(units.get(k, 1)) for k in self.columns.tolist()]
        self.steps = np.array([float(units.get(k, 1)) for k in self.columns.tolist()])
        self.root = np.round(np.stack([unscaled.lower[self.columns], unscaled.upper[self.columns]]) / self.steps)
        self._take_rows(unscaled)

    def _take_rows(self, unscaled: Kkt) -> None:
        """Each side of a row that has only bounded decisions, as entries·steps <= limit."""
        is_other = np.ones(unscaled.width)
        is_other[self.columns[np.isfinite(self.root).all(axis=0)]] = 0.0
        limits = np.stack([-unscaled.lower[unscaled.width :], unscaled.upper[unscaled.width :]])
        is_upper, rows = np.nonzero(np.isfinite(limits) & (abs(unscaled.matrix) @ is_other == 0))
        # For a certificate: the row of each side, and the sign of the weight that uses it.
        self.side_rows: Indices = unscaled.rows[rows]
        self.side_signs: Indices = 1 - 2 * is_upper
        self._limits = limits[is_upper, rows]
        self._side, self._decision, entries = triplets(unscaled.matrix[rows][:, self.columns])
        self._entries = -self.side_signs[self._side] * entries * self.steps[self._decision]
        # For propagation, each in a unit that suits it.
        sides = from_triplets(self._side, self._decision, self._entries, (len(rows), len(self.columns)))
        unit = power_of_two(largest_in_rows(sides, np.ones(len(self.columns))))
        self.rows = in_units(sides, np.append(np.ones(len(self.columns)), unit)), self._limits / unit
        self._sizes = np.abs(self._entries)
        self._is_rising = self._entries > 0
        size = len(self.columns)
        # The end of its decision at which a term is least.
        self._near = self._decision + size * ~self._is_rising
        terms = self._sizes * np.abs(self.root[:, self._decision]).max(axis=0, initial=0.0)
        self._limits += SUM_MARGIN * (np.bincount(self._side, terms, len(rows)) + np.abs(self._limits))
        self.rests_at_upper = self._find_rest()

    def _room(self, box: Vector) -> Vector:
        least = np.bincount(self._side, self._entries * box.ravel()[self._near], len(self._limits))
        return np.asarray(self._limits - least)

    def _find_rest(self) -> Flags:
        """A decision rests at the end that spends none of the tightest budgets."""
        spans = self._sizes * np.diff(self.root[:, self._decision], axis=0)[0]
        integral = np.bincount(self._side, spans, len(self._limits))
        tightness = (1 - self._room(self.root) / np.where(integral > 0, integral, 1.0)).clip(0.0, 1.0)
        votes = np.where(self._is_rising, -1.0, 1.0) * tightness[self._side]
        return np.bincount(self._decision, votes, len(self.columns)) > 0

    def free(self, box: Vector) -> Indices:
        """The linking decisions that this box does not fix."""
        return np.flatnonzero(box[0, : self.linking] < box[1, : self.linking])

    def last_step(self, box: Vector) -> LastStep | None:
        """None unless each free decision has one step in this box, and some row lets no plan take two."""
        free = self.free(box)
        if not len(self._limits) or (box[1, free] - box[0, free] > 1).any():
            return None
        is_free = np.zeros(len(self.columns), dtype=bool)
        is_free[free] = True
        spends = is_free[self._decision] & (self._is_rising != self.rests_at_upper[self._decision])
        spends &= 2 * self._sizes > self._room(box)[self._side]
        counts = np.bincount(self._side, spends, len(self._limits))
        side = int(counts.argmax())
        if counts[side] < len(free):
            return None
        return LastStep(side, float(self._sizes[spends & (self._side == side)].min(initial=np.inf)))

    def count_plans(self) -> float:
        """Roughly, and under the one row of the leader's that leaves the fewest."""
        steps = np.diff(self.root[:, : self.linking], axis=0)[0]
        least = math.prod((steps + 1).tolist())
        for side, room in enumerate(self._room(self.root)[: _MOST_ROWS_COUNTED * (steps.max() < _PARTS)].tolist()):
            spending = np.bincount(self._decision, self._sizes * (self._side == side), len(self.columns))
            ways = np.ones(1)
            for parts, count in zip(spending * _PARTS / max(room, 1e-300), steps):
                spent = np.minimum(np.arange(count + 1) * min(parts, 2 * _PARTS), _PARTS + 1).astype(int)
                ways = np.convolve(ways, np.bincount(spent))[: _PARTS + 1]
            least = min(least, float(ways.sum()))
        return least

    def freeing(self, box: Vector, chosen: Indices) -> Vector:
        """The part of the box in which only these linking decisions leave their rest."""
        part = self.resting(box)
        part[:, chosen] = box[:, chosen]
        return part

    def is_plan(self, box: Vector) -> bool:
        return bool((box[0, : self.linking] == box[1, : self.linking]).all())

    def plan_at(self, box: Vector, levels: Vector) -> Vector:
        plan = box.copy()
        plan[:, : self.linking] = levels[: self.linking]
        return plan

    def resting(self, box: Vector) -> Vector:
        """The plan in this box that spends least."""
        return self.plan_at(box, np.where(self.rests_at_upper, box[1], box[0]))
