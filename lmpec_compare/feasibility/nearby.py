"""Is there an exactly feasible point in a box? If not, how small a change of the data would put one there?

This is the one principle of the feasibility check. It works from the problem's `Conditions`, never from `kkt.py`.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from ..lp.basis import slack_basis
from ..lp.highs import Lp
from ..lp.rational.simplex import Box, ExactSimplex, Rational, Sparse, as_rational, to_float
from ..lp.status import LpFailure, LpStatus
from ..model import values
from ..model.conditions import Conditions
from ..model.digits import NOISE, ROUNDING
from ..model.values import Vector
from ..runtime.clock import Clock, LimitReached, Unfinished

# Past these, exact arithmetic is too dear and floating point decides.
MOST_EXACT_ENTRIES = 200_000
_LARGEST_CORE = 120
_EXACT_SECONDS = 3.0
_FLOAT_SECONDS = 120.0
_MOST_NODES = 2000
# A point cannot earn more room by being larger than this many times the problem's largest side.
_BEYOND_THE_SIDES = 100
_FLOAT_ZERO = 1e-8
_ZERO: Rational = as_rational(0.0)

# For each decided row of C(x): true if it is tight, false if its multiplier is zero.
_Pattern = dict[int, bool]
# For each integer column, the least and the greatest step from the centre that is left.
_Steps = dict[int, tuple[Rational, Rational]]


class Found(NamedTuple):
    """A triple that is feasible once the data of `rows` has changed by the share `margin`, which is 0 if it need not.

    `rise` is how much the objective, as a minimum, lies above the centre's. `tight` and `active` are the rows of C(x)
    with no slack, and with a multiplier.
    """

    triple: Vector
    rise: float
    margin: float
    rows: frozenset[int]
    tight: frozenset[int]
    active: frozenset[int]
    is_exact: bool


class Obstacle(NamedTuple):
    """Rows that cannot hold together anywhere in the box: at its centre, their weighted sum is off by `violation`."""

    weights: dict[int, float]
    violation: float


def _together(point: Found, ray: Found) -> Found:
    return point._replace(
        margin=max(point.margin, ray.margin),
        rows=point.rows | ray.rows,
        tight=point.tight & ray.tight,
        active=point.active | ray.active,
        is_exact=point.is_exact and ray.is_exact,
    )


class Neighbourhood:
    """The points within `radius` of `centre` in each of x and y, with any multipliers.

    The columns of its LP are the steps from the centre, then the multipliers of the rows that can be tight in the box.
    Its rows are the conditions that can matter there, then the objective's rise, whose slope is `gradient`. Only the
    rows of C(x) in `allowed`, if that is given, may have a multiplier.
    """

    def __init__(
        self, conditions: Conditions, centre: Vector, radius: Vector, gradient: Vector,
        allowed: Collection[int] | None = None,
    ) -> None:  # fmt: skip
        problem, width = conditions.problem, len(centre)
        self.conditions, self.centre = conditions, centre
        self.radius = np.array([float(f"{reach * 1.001:.4g}") for reach in radius.tolist()])  # short, for exact work
        z = np.concatenate([centre, np.zeros(len(problem.b))])
        activity = conditions.matrix @ z
        sides = conditions.nearest_sides(activity)
        side_weights = conditions.noisy_sides(sides)
        reach = conditions.sizes(np.concatenate([self.radius, z[width:]])) * 1.001
        reach += 2 * ROUNDING * (conditions.sizes(z) + np.abs(sides))
        reach += 2 * NOISE * (conditions.sizes(z, conditions.noisy_entries) + side_weights)
        matters = (activity - reach <= conditions.lower) | (activity + reach >= conditions.upper)
        matters[conditions.inner.stop :] = matters[conditions.rows_of_products] = True
        may_act = matters[conditions.inner].copy()
        if allowed is not None:
            may_act &= np.isin(np.arange(len(may_act)), list(allowed)) | problem.is_equality
        self.rows, self.acting = np.flatnonzero(matters), np.flatnonzero(may_act)
        self.columns = np.concatenate([np.arange(width), width + self.acting])
        position = np.cumsum(matters) - 1
        # Each pair's column and row, as variables of the LP.
        self.pairs = {
            j: (width + k, len(self.columns) + int(position[conditions.inner.start + j]))
            for k, (j, is_equality) in enumerate(zip(self.acting.tolist(), problem.is_equality[self.acting].tolist()))
            if not is_equality
        }
        # How far each row moves when its data changes by a share of 1. Typed numbers do not change.
        self._side_weights = side_weights
        ends = np.abs(np.concatenate([conditions.lower, conditions.upper]))
        self._largest = _BEYOND_THE_SIDES * ends[np.isfinite(ends)].max(initial=1.0)
        self._weigh(z)
        self._build(position, matters, np.concatenate([np.ones(width, dtype=bool), may_act]), gradient)

    def _weigh(self, z: Vector) -> None:
        width = len(self.centre)
        z = np.concatenate([np.minimum(np.abs(z[:width]), self._largest), z[width:]])
        weights = self._side_weights + self.conditions.sizes(z, self.conditions.noisy_entries)
        self.weights: list[float] = [*weights[self.rows].tolist(), 0.0]

    def _build(self, position: Any, matters: Any, is_used: Any, gradient: Vector) -> None:
        conditions = self.conditions
        width = len(self.centre)
        height = len(self.rows)
        rows, columns, entries = conditions.triplets
        kept = matters[rows] & is_used[columns]
        rows = np.concatenate([position[rows[kept]], np.full(width, height)])
        columns = np.concatenate([(np.cumsum(is_used) - 1)[columns[kept]], np.arange(width)])
        entries = np.concatenate([entries[kept], gradient])
        exact_rows: list[Sparse] = [{} for _ in range(height + 1)]
        for i, k, entry in zip(rows.tolist(), columns.tolist(), entries.tolist()):
            if entry:
                exact_rows[i][k] = as_rational(entry)
        self.is_exact = len(entries) <= MOST_EXACT_ENTRIES
        self._exact = ExactSimplex(exact_rows, len(self.columns), {}, Clock(), _LARGEST_CORE)
        # The sides are measured from the centre exactly, so floating point sees the box at its own scale.
        at = {k: as_rational(entry) for k, entry in enumerate(self.centre.tolist()) if entry}
        self.root = Box([-as_rational(r) for r in self.radius.tolist()], list(map(as_rational, self.radius.tolist())))
        self.root.lower.extend(_ZERO if j in self.pairs else None for j in self.acting.tolist())
        self.root.upper.extend([None] * len(self.acting))
        for row, *sides in zip(exact_rows, conditions.lower[self.rows].tolist(), conditions.upper[self.rows].tolist()):
            activity = sum((entry * at[k] for k, entry in row.items() if k in at), _ZERO)
            for ends, side in zip(self.root, map(as_rational, sides)):
                ends.append(None if side is None else side - activity)
        self._whole: _Steps = {}
        for k in conditions.integers.tolist():
            centre, reach = as_rational(self.centre[k]), as_rational(self.radius[k])
            self._whole[k] = (centre - reach).ceil() - centre, (centre + reach).floor() - centre
        unit = np.concatenate([self.radius, conditions.multiplier_units(self.centre)[self.acting]])
        unit[unit == 0] = 1.0
        row_unit = np.zeros(height + 1)
        np.maximum.at(row_unit, rows, np.abs(entries) * unit[columns])
        row_unit[row_unit == 0] = 1.0
        self._unit = np.concatenate([unit, row_unit])
        scaled = values.from_triplets(rows, columns, entries * unit[columns] / row_unit[rows], (height + 1, len(unit)))
        self._lp = Lp(scaled, np.zeros(len(unit)), Clock(_FLOAT_SECONDS, interruptible=False))
        self._has_weighed_multipliers = False

    def misses(self, found: Found) -> Vector:
        """How far the centre itself is from each row: outside it, or away from it where the row has a multiplier.

        Rows that hold a multiplier count as met, since the centre has none.
        """
        misses = np.zeros(len(self.conditions.lower))
        start = len(self.columns)
        width = len(self.centre)
        for i, row in enumerate(self.rows.tolist()):
            low, high = self.root.lower[start + i], self.root.upper[start + i]
            if row - self.conditions.inner.start in found.active:
                high = low
            if max(self._exact.rows[i], default=0) < width:
                misses[row] = to_float(max(_ZERO if low is None else low, _ZERO if high is None else -high, _ZERO))
        return misses

    def find(
        self, least_rise: Rational = -math.inf, most_rise: Rational = math.inf, ray: "Neighbourhood | None" = None
    ) -> Found | Obstacle:
        """The triple that needs the least change of the data, if that is rounding. Raises Unfinished if undecided.

        With `ray`, which has the same pairs and has been aimed, a direction there must share the triple's pattern.
        """
        self.aim(least_rise, most_rise)

        def solve(pattern: _Pattern, most_margin: float) -> Found | Obstacle:
            point = self._solve(pattern, most_margin)
            if ray is None or isinstance(point, Obstacle):
                return point
            along = ray._solve(pattern, most_margin)
            return along if isinstance(along, Obstacle) else _together(point, along)

        if empty := [k for k, (low, high) in self._whole.items() if low > high]:
            return Obstacle(dict.fromkeys(empty, 1.0), 0.0)
        # Nearly always every row that can be tight may be, and this one LP settles it.
        self._steps = {
            k: (step, step)
            for k in self._whole
            for step in [as_rational(round(self.centre[k])) - as_rational(self.centre[k])]
        }
        best = solve(dict.fromkeys(self.pairs, True), NOISE)
        is_only_case = not self.pairs and self._steps == self._whole
        if is_only_case or (isinstance(best, Found) and not best.margin):
            return best
        pending, obstacle = [(_Pattern(), self._whole)], None
        for _ in range(_MOST_NODES):
            pattern, self._steps = pending.pop()
            found = solve(pattern, best.margin / 2 if isinstance(best, Found) else NOISE)
            if isinstance(found, Obstacle):
                obstacle = obstacle or found
            elif unsettled := found.active & self.pairs.keys() - found.tight:
                pending += [(pattern | {min(unsettled): side}, self._steps) for side in (False, True)]
            elif halves := self._halves(found):
                pending += [(pattern, self._steps | half) for half in halves]
            elif not (best := found).margin:
                return best
            if not pending:
                return best if isinstance(best, Found) or obstacle is None else obstacle
        if isinstance(best, Found):
            return best
        raise LimitReached("too many rows are nearly tight to try their patterns")

    def shifts(self, found: Found) -> dict[int, float]:
        """By row: how far its side must move for the triple that was just found, where it must. Raises Unfinished."""
        pattern = {j: j in found.active for j in self.pairs}
        given, widened = self._box(pattern, 0.0), self._box(pattern, found.margin)
        box, start = self._box(pattern, 0.0), len(self.columns)
        self._roughly(box)
        basis = self._lp.basis()
        loose: set[int] = set()
        while (solution := self._exact.optimise(box, basis)).status is LpStatus.INFEASIBLE:
            if not (more := {start + i for i in solution.duals} - loose):
                raise LimitReached("no change within rounding makes the point feasible")
            loose |= more
            for variable in more:
                box.lower[variable], box.upper[variable] = widened.lower[variable], widened.upper[variable]
            basis = np.array(solution.basis, dtype=np.int8)
        shifts = {}
        for variable in loose:
            at = solution.point[variable]
            low, high = given.lower[variable], given.upper[variable]
            end = low if low is not None and at < low else high if high is not None and at > high else at
            if at != end:
                shifts[int(self.rows[variable - start])] = to_float(at - end)
        return shifts

    def aim(self, least_rise: Rational, most_rise: Rational) -> None:
        self._rise = [as_rational(end) if isinstance(end, float) else end for end in (least_rise, most_rise)]
        self._steps, self._exact.clock = self._whole, Clock(_EXACT_SECONDS, interruptible=False)

    def _halves(self, found: Found) -> list[_Steps]:
        """Where printing has left an integer several values, try the nearest by itself, and those on either side."""
        for k, (low, high) in self._steps.items():
            if low < high:
                step = min(max(as_rational(round(found.triple[k])) - as_rational(self.centre[k]), low), high)
                return [{k: ends} for ends in ((low, step - 1), (step + 1, high), (step, step)) if ends[0] <= ends[1]]
        return []

    def _box(self, pattern: _Pattern, margin: float) -> Box:
        lower, upper = ([*ends, end] for ends, end in zip(self.root, self._rise))
        for k, steps in self._steps.items():
            lower[k], upper[k] = steps
        for j, is_tight in pattern.items():
            variable = self.pairs[j][is_tight]
            upper[variable] = lower[variable]
        for variable, weight in enumerate(self.weights if margin else (), len(self.columns)):
            room = as_rational(margin * weight)
            lower[variable] = None if lower[variable] is None else lower[variable] - room
            upper[variable] = None if upper[variable] is None else upper[variable] + room
        return Box(lower, upper)

    def _roughly(self, box: Box) -> Vector | None:
        """A solution in floating point, which also leaves the basis that the exact method starts from."""
        lower, upper = (
            np.array([infinite if end is None else to_float(end) for end in ends]) / self._unit
            for ends, infinite in zip(box, (-math.inf, math.inf))
        )
        solution = self._lp.solve(lower, upper)
        if solution.status is not LpStatus.OPTIMAL:
            return None
        variables = np.asarray(np.clip(solution.variables, lower, upper) * self._unit)
        if not self._has_weighed_multipliers:
            # By our own multipliers, not the answer's, which could be as large as it likes.
            self._has_weighed_multipliers = True
            self._weigh(self._triple(variables))
        return variables

    def _triple(self, variables: Vector) -> Vector:
        triple = np.zeros(self.conditions.matrix.shape[1])
        triple[self.columns] = variables[: len(self.columns)]
        triple[: len(self.centre)] += self.centre
        return triple

    def _solve(self, pattern: _Pattern, most_margin: float) -> Found | Obstacle:
        if self.is_exact:
            try:
                return self._solve_exactly(pattern, most_margin)
            except Unfinished:
                self.is_exact = False
        box = self._box(pattern, NOISE)
        if (variables := self._roughly(box)) is None:
            ray = self._lp.farkas_ray()
            weights = np.abs(np.zeros(0) if ray is None else ray / self._unit[len(self.columns) :])[: len(self.rows)]
            used = np.flatnonzero(weights > _FLOAT_ZERO * weights.max(initial=0.0))
            return Obstacle(dict(zip(self.rows[used].tolist(), weights[used].tolist())), math.inf)
        members = {
            j: [(variables[k] - to_float(box.lower[k])) / self._unit[k] for k in pair] for j, pair in self.pairs.items()
        }
        tight = frozenset(j for j, (_, slack) in members.items() if pattern.get(j) or slack <= _FLOAT_ZERO)
        active = frozenset(j for j, (multiplier, _) in members.items() if multiplier > _FLOAT_ZERO)
        return Found(self._triple(variables), float(variables[-1]), 0.0, frozenset(), tight, active, False)

    def _solve_exactly(self, pattern: _Pattern, most_margin: float) -> Found | Obstacle:
        """Newton's method on the margin: each proof of infeasibility says how much room would undo that proof."""
        box = self._box(pattern, 0.0)
        margin = 0.0
        changed = set[int]()
        start = len(self.columns)
        try:
            self._roughly(box)
            basis = self._lp.basis()
        except LpFailure:
            basis = slack_basis(start, len(self.weights))
        while (solution := self._exact.optimise(box, basis)).status is LpStatus.INFEASIBLE:
            violation: Rational = self._exact.bound(solution.duals, {}, box)
            duals = {i: abs(dual) for i, dual in solution.duals.items() if i < len(self.rows)}
            give = sum((dual * as_rational(self.weights[i]) for i, dual in duals.items()), _ZERO)
            margin = (margin + to_float(violation / give)) * (1 + 1e-9) + 1e-300 if give else math.inf
            if margin > most_margin:
                largest = max(duals.values(), default=1)
                weights = {int(self.rows[i]): to_float(dual / largest) for i, dual in duals.items()}
                centre = Box(*([_ZERO] * len(self.centre) + ends[len(self.centre) :] for ends in box))
                at_centre: Rational = self._exact.bound(solution.duals, {}, centre)
                return Obstacle(weights, to_float(max(violation, at_centre) / largest))
            changed |= {int(self.rows[i]) for i in duals if self.weights[i]}
            box, basis = self._box(pattern, margin), np.array(solution.basis, dtype=np.int8)
        point, all_tight = solution.point, self._box(dict.fromkeys(self.pairs, True), margin)
        tight = frozenset(j for j, (_, slack) in self.pairs.items() if point[slack] <= all_tight.upper[slack])
        active = frozenset(j for j, (multiplier, _) in self.pairs.items() if point[multiplier])
        triple = self._triple(np.array(list(map(to_float, point[:start]))))
        return Found(triple, to_float(point[-1]), margin, frozenset(changed), tight, active, True)
