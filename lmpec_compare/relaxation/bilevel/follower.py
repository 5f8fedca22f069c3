"""The follower's LP alone, in which the leader moves only bounds.

Its variables are y and the activities of its rows, where rows that differ only in sign or in their x are one. Each side
of a row of C(x) then bounds one variable. The *end* v is the lower bound of variable v, and the end size + v is its
upper bound. A side says that the variable, negated at an upper end, is at least the side's *level*.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...lp.tolerances import RESPONSE
from ...model import values
from ...model.digits import RESIDUE
from ...model.problem import Problem
from ...model.values import Flags, Indices, Matrix, Vector
from ..scaling import in_units, scale_factors
from .decisions import Decisions

# Slopes are kept in a dense matrix if there are this many, and they fill one place in so many.
_MANY_TERMS, _DENSE = 1000, 4


class Sides(NamedTuple):
    """Side s is direction[s]·(Ax + By + b)[row[s]] >= 0, where (By)[row[s]] is factor[s] times the end's variable."""

    row: Indices
    direction: Vector
    factor: Vector
    end: Indices


class Blocks(NamedTuple):
    """With these ends of a box moved in to these levels, no plan in it blocks a response. The strongest come first."""

    places: Indices
    levels: Vector


def _merge_rows(B: Matrix) -> tuple[Indices, Indices, Vector]:
    """The rows that stand for all longer ones; and for each row its variable, and its multiple of that."""
    lengths = np.diff(B.indptr)
    variable, factor = np.zeros(len(lengths), dtype=np.int64), np.zeros(len(lengths))
    short = np.flatnonzero(lengths == 1)
    variable[short], factor[short] = B.indices[B.indptr[short]], B.data[B.indptr[short]]
    kept: list[int] = []
    seen: dict[tuple[bytes, bytes], tuple[int, float]] = {}
    for j in np.flatnonzero(lengths > 1).tolist():
        span = slice(B.indptr[j], B.indptr[j + 1])
        sign = 1.0 if B.data[span.start] > 0 else -1.0
        number, first_sign = seen.setdefault(
            (B.indices[span].tobytes(), (sign * B.data[span]).tobytes()), (len(kept), sign)
        )
        if number == len(kept):
            kept.append(j)
        variable[j], factor[j] = B.shape[1] + number, sign * first_sign
    return np.array(kept, dtype=np.int64), variable, factor


class FollowerLp:
    """It is scaled: `unit` has the problem's units in one unit of each variable. `cost` is given in those."""

    def __init__(self, problem: Problem, decisions: Decisions, cost: Vector) -> None:
        self.rows, variable, factor = _merge_rows(problem.B)
        matrix = problem.B[self.rows]
        self.width = problem.m
        self.size = self.width + len(self.rows)
        with_y = np.flatnonzero(factor)
        row = np.append(with_y, with_y[problem.is_equality[with_y]])
        direction = np.where(np.arange(len(row)) < len(with_y), 1.0, -1.0)
        self.sides = Sides(row, direction, factor[row], variable[row] + self.size * (direction * factor[row] < 0))

        scale = -direction / np.abs(factor[row])
        forms = values.diagonal(scale) @ problem.A[row] if len(row) else problem.A[row]
        forms = sparse.csr_array(forms[:, decisions.columns[: decisions.linking]])
        self._set_levels(scale * problem.b[row], forms, decisions)
        sides = self.loosest(decisions.root)
        # A bound that has cancelled to rounding must not set a unit.
        sides[np.abs(sides) <= RESIDUE * np.abs(self._constants).max(initial=0.0)] = 0.0
        self.unit, self.cost_unit = scale_factors(matrix, cost, *sides)
        self.unit[problem.follower_integers] = 1.0
        self.matrix = in_units(matrix, self.unit)
        self.cost = cost * self.unit[: self.width] / self.cost_unit
        side_unit = self.unit[variable[row]]
        self._set_levels(scale * problem.b[row] / side_unit, values.diagonal(1 / side_unit) @ forms, decisions)
        self.lower, self.upper = self.loosest(decisions.root)

    def _set_levels(self, constants: Vector, forms: Matrix, decisions: Decisions) -> None:
        is_moving = np.diff(forms.indptr) > 0
        self.moving = np.flatnonzero(is_moving)
        self._constants = constants
        self._moving_constants = constants[self.moving]
        self._moving_ends = self.sides.end[self.moving]
        self._fixed_levels = np.full(2 * self.size, -np.inf)
        np.maximum.at(self._fixed_levels, self.sides.end[~is_moving], constants[~is_moving])
        # Term t adds slope[t] for each step of a decision to a moving side. It is greatest at one place of the box.
        self.term_side, decision, entries = values.triplets(forms[self.moving])
        self.term_slope = entries * decisions.steps[decision]
        self.term_place = decision + len(decisions.columns) * (entries > 0)
        self._linking = decisions.linking
        self._dense_slopes = None
        if len(entries) > _MANY_TERMS and _DENSE * len(entries) > len(self.moving) * decisions.linking:
            self._dense_slopes = np.zeros((len(self.moving), 2 * decisions.linking))
            self._dense_slopes[self.term_side, decision + decisions.linking * (entries > 0)] = self.term_slope

    def moving_levels(self, box: Vector) -> Vector:
        """Of each side that the leader moves, the highest in this box."""
        if self._dense_slopes is not None:
            return np.asarray(self._moving_constants + self._dense_slopes @ box[:, : self._linking].ravel())
        terms = self.term_slope * box.ravel()[self.term_place]
        return np.asarray(self._moving_constants + np.bincount(self.term_side, terms, len(self.moving)))

    def reach(self, response: Vector) -> Vector:
        """The highest level that it meets at each of those sides."""
        return np.append(response, -response)[self._moving_ends]

    def levels(self, box: Vector) -> Vector:
        """Of each side, the highest in this box."""
        levels = self._constants.copy()
        levels[self.moving] = self.moving_levels(box)
        return levels

    def tightest(self, box: Vector) -> Vector:
        """The bounds within which a response is feasible for every plan in the box."""
        levels = self._fixed_levels.copy()
        np.maximum.at(levels, self._moving_ends, self.moving_levels(box))
        levels[self.size :] *= -1.0
        return levels.reshape(2, -1)

    def loosest(self, box: Vector) -> Vector:
        return self.tightest(box[::-1])

    def ends_by_decision(self, size: int) -> tuple[Indices, Indices] | None:
        """Decision k moves ends[starts[k] : starts[k + 1]]. None if two decisions or sides can move the same end."""
        ends, decisions = self._moving_ends[self.term_side], self.term_place % size
        if len(np.unique(ends)) < len(ends):
            return None
        order = np.argsort(decisions, kind="stable")
        return decisions[order].searchsorted(np.arange(size + 1)), ends[order]

    def blocks(self, response: Vector, box: Vector, plan: Vector) -> Blocks:
        """The response is feasible at the plan. Where several decisions share a side, they share its slack evenly."""
        shortfall = self.moving_levels(box) - self.reach(response)
        reach = np.abs(np.subtract(plan[0], box, where=box != plan, out=np.zeros(box.shape))).ravel()
        terms = np.flatnonzero((shortfall[self.term_side] > RESPONSE) & (reach[self.term_place] > 0))
        side = self.term_side[terms]
        place = self.term_place[terms]
        slope = np.abs(self.term_slope[terms])
        slack = np.bincount(side, slope * reach[place])[side] - shortfall[side]
        allowed = np.floor((slack.clip(min=0.0) + RESPONSE) / np.bincount(side, slope)[side])
        least = reach.copy()
        np.minimum.at(least, place, allowed)
        places = np.flatnonzero(least < reach)
        strength = np.bincount(place, shortfall[side] * self.unit[self._moving_ends[side] % self.size], len(reach))
        places = places[np.argsort(-strength[places], kind="stable")]
        size = box.shape[1]
        return Blocks(places, plan[0, places % size] + np.where(places < size, -least[places], least[places]))

    def may_block(self, y: Vector, box: Vector) -> Flags:
        """The places of the box at which a side is not clearly met by a y whose zeros are exact."""
        response = np.append(y, self.matrix @ y)
        levels = self.moving_levels(box)
        have = self.reach(response)
        is_zero = (have == 0) & (levels == 0) & (self._moving_ends % self.size < self.width)
        is_doubtful = (levels - have > -RESPONSE) & ~is_zero
        return np.bincount(self.term_place, is_doubtful[self.term_side], box.size) > 0

    def pressed_sides(self, reduced: Vector, plan: Vector) -> Indices:
        """At an optimum for this plan, the sides that may have a multiplier: one for each end that the cost presses."""
        order = np.lexsort((-self.levels(plan), self.sides.end))
        highest = order[np.unique(self.sides.end[order], return_index=True)[1]]
        return highest[np.append(reduced, -reduced)[self.sides.end[highest]] > 0]
