"""The feasibility check of a returned point: it is feasible if an exactly feasible one lies within the tolerance."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..display import listed
from ..feasibility.nearby import Found, Neighbourhood, Obstacle
from ..feasibility.rays import find_half_line
from ..lp.rational.simplex import rounded
from ..model.digits import ROUNDING, Printing, printing_error, printing_errors
from ..model.options import Options
from ..model.problem import Problem
from ..model.residuals import DUALS, OBJECTIVE, Check, Residuals, first_failure, rows_as_written
from ..model.result import Result, Triple
from ..model.values import Vector
from ..runtime.clock import Unfinished
from .better_response import RESPONSE, compare_response
from .ties.cases import Unsettled
from .ties.worst_case import check_worst_case

_INEQUALITY = "the variational inequality"
# Without rounding to explain it, a coordinate gets more than the tolerance only where a float has no finer digits.
_LARGE = 1e6
_FINE = 1e-12
# Rounding that misses a row by more tolerances than these, of its side and its smallest coefficient, hides too much.
_SIDE_TOLERANCES, _COEFFICIENT_TOLERANCES = 10, 1000
# Some solvers print a point to eight digits, whatever they computed.
_EIGHT_DIGITS = 1e-7


def shape_error(problem: Problem, result: Result) -> str:
    sizes = {"x": problem.n, "y": problem.m, "multipliers": len(problem.b)}
    parts = {key: getattr(result, key) for key in sizes} if result.y is not None else {}
    if result.multipliers is not None and len(result.multipliers) == 0:
        parts.pop("multipliers", None)
    parts |= {f"ray.{key}": part for key, part in (result.ray._asdict() if result.ray else {}).items()}
    for key, part in parts.items():
        if problem.has_integer_follower and key.endswith("multipliers"):
            continue  # it has none, so they are never read
        if part is not None and len(part) != (size := sizes[key.removeprefix("ray.")]):
            return f"{key} has {len(part)} entries, and the problem needs {size}"
    return ""


@dataclass
class CheckedPoint:
    """`found` is the exactly feasible point nearby. A point that is not at `failure` is in one of three states:

    - within the tolerance, with no `rounding` and no `doubt`;
    - `rounding` says what only the rounding of its digits explains;
    - `doubt` says why it cannot be called feasible either: its digits hide too much, or the check was too hard.
    """

    written: Problem
    x: Vector
    y: Vector
    tolerance: float

    def __post_init__(self) -> None:
        self.value = rounded(self.written.exact_value(self.x, self.y))
        self.given = given = np.concatenate([self.x, self.y])
        self.printing = Printing.of(given)
        errors = self.printing.errors(given)
        # The furthest that an exactly feasible point may be: the relative tolerance, or half of the last digit.
        self._own_radius = radius = np.maximum(self.tolerance * np.maximum(np.abs(given), 1.0), errors)
        whole = self.written.integer_columns
        radius[whole] = np.maximum(self.tolerance + _FINE * np.abs(given), errors)[whole]
        # From here on all is in the variables of the lifted problem.
        self.problem = self.written.lifted
        self.z = self.written.auxiliaries.lifted(given)
        self.radius = self._spread(radius)
        self.gradient = self.problem.gradient(*np.split(self.z, [self.problem.n]))
        self._optimality = RESPONSE if self.problem.has_integer_follower else _INEQUALITY
        self.checks: list[Check] = []
        self.found: Found | None = None
        self.rounding = self.doubt = ""
        # An objective that is not this point's, but that of a feasible point which rounds to it.
        self.reported: float | None = None
        self._hidden: Check | None = None

    def _spread(self, errors: Vector) -> Vector:
        return self.written.auxiliaries.spread(self.given, errors)

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed and check is not self._hidden]

    @property
    def failure(self) -> Check | None:
        return first_failure(self.failures)

    @property
    def is_feasible(self) -> bool | None:
        if any(check.name != OBJECTIVE for check in self.failures):
            return False
        return None if self.doubt else True

    @cached_property
    def _widest(self) -> Neighbourhood:
        return Neighbourhood(self.problem.conditions, self.z, self.radius, self.gradient)

    def noise(self, other: Vector | None = None, relative: float = _EIGHT_DIGITS) -> float:
        """What a small relative error in each term does to the value. A coordinate counts as no larger than it is in
        `other`, a point that the answer did not choose.
        """
        size = np.abs(self.given) if other is None else np.minimum(np.abs(self.given), np.abs(other))
        return self._effect(relative * size)

    def _effect(self, errors: Vector) -> float:
        """The most that errors of these sizes do to the value."""
        errors = self._spread(errors)
        return float(np.abs(self.gradient) @ errors) + self._bend(errors)

    def _bend(self, errors: Vector) -> float:
        """The part of that which the gradient misses. At a smooth optimum it is all."""
        return self.problem.curvature(errors, is_worst=True) if self.problem.is_quadratic else 0.0

    @property
    def rise(self) -> float:
        """How much the value, as a minimum, is higher at the exactly feasible point."""
        assert self.found is not None
        step = self.found.triple[: len(self.z)] - self.z
        return self.found.rise + (self.problem.curvature(step) if self.problem.is_quadratic else 0.0)

    def blur(self, other: Vector | None = None) -> float:
        """What printing may have done to the value. Only with six digits does the point's own size count."""
        printing = self.printing
        if printing.is_short:
            return self._effect(printing.errors(self.given))
        relative = max(_EIGHT_DIGITS, 5 * 10.0**-printing.digits if printing.digits else 0.0)
        return self.noise(other, relative) + self._effect(np.full(len(self.given), printing.absolute_error))

    def reaches(self, most: float, least: float = -math.inf) -> bool:
        """Whether some feasible point that rounds to this one has a value, as a minimum, between these."""
        low, high = (end - self.problem.sign * self.value for end in (least, most))
        low, high = low - self._bend(self.radius), high + self._bend(self.radius)
        if self.found is None or low <= self.found.rise <= high:
            return True
        try:
            return isinstance(self._widest.find(low, high), Found)
        except Unfinished:
            return True

    def check(self, multipliers: Vector | None, objective: float | None) -> None:
        problem = self.problem
        has_multipliers = multipliers is not None and len(multipliers) == len(self.written.b)
        given = multipliers if has_multipliers and not problem.has_integer_follower else None
        multipliers = np.zeros(len(self.written.b)) if given is None else given
        errors = printing_errors(multipliers)
        if added := len(problem.b) - len(multipliers):
            multipliers = self.written.auxiliaries.lifted_multipliers(problem, self.z, multipliers)
            largest = errors.max(initial=0.0) * abs(problem.B).sum(axis=0).max() + self.radius.max()
            errors = np.append(errors, np.full(added, largest))
        radius = np.concatenate([self.radius, errors])
        x, y = np.split(self.z, [problem.n])
        residuals = Residuals(problem, Triple(x, y, multipliers), self.tolerance, radius)
        self.checks = rows_as_written(self.written, self.given, self.tolerance, self._own_radius) + residuals.primal()
        inner = [] if first_failure(self.checks) else self._look_nearby(residuals.scale)
        if given is None and self.found:
            # Nobody claimed these multipliers, so they are shown with the point that they belong to.
            found = np.split(self.found.triple, [problem.n, len(self.z)])
            residuals = Residuals(problem, Triple(*found), self.tolerance, radius)
        if problem.has_integer_follower:
            self.checks += self._check_response(inner) if inner else []
        else:
            self.checks += (residuals.dual() if given is not None or self.found else []) + inner
        if objective is not None:
            self._check_objective(objective)

    def _check_response(self, nearby: list[Check]) -> list[Check]:
        """`nearby` is from `_look_nearby`, which holds the follower only to its best for its present integers."""
        if any(check.name != RESPONSE for check in nearby):
            return nearby
        z = self.z if self.found is None else self.found.triple[: len(self.z)]
        answer = compare_response(self.problem, z, self.written.y_names, self.found is not None)
        if answer.is_rounding and self.found:
            rows = self.found.rows | answer.rows
            self.found = self.found._replace(margin=max(self.found.margin, ROUNDING), rows=rows)
        elif answer.check and self._outweighs_its_digits(answer.check.violation):
            self.found, self.doubt = None, ""
            return [answer.check]
        elif self.found and (answer.check or answer.doubt):
            self.found = None
            self.doubt = answer.doubt or f"{answer.check}; but it has too few digits to tell which integers are meant"
            return []
        return nearby

    def _outweighs_its_digits(self, gain: float) -> bool:
        """A large integer that was printed to few digits could stand for another, to which the response is the best."""
        problem = self.problem
        doubts = np.floor(self.radius)[problem.n + problem.follower_integers]
        is_plan_known = (self.radius[problem.A.indices] < 1).all()
        return bool(is_plan_known and gain > np.abs(problem.q[problem.follower_integers]) @ doubts)

    def _check_objective(self, objective: float) -> None:
        error, scale = abs(objective - self.value), max(abs(self.value), 1.0)
        if not math.isfinite(error):
            self.checks.append(Check(OBJECTIVE, math.inf, math.inf, "", False))
            return
        room, stated = self.tolerance * scale + self.noise() + printing_error(objective), self.problem.sign * objective
        passed = error <= room
        if not passed and error <= room + self.blur() and self.reaches(stated + room, stated - room):
            passed, self.reported = True, objective
        self.checks.append(Check(OBJECTIVE, error / scale, error, "", passed))
        if error > self.tolerance * scale:
            self.rounding = self.rounding or f"its objective differs from its point's by {error:.6g}"

    def _look_nearby(self, scale: Vector) -> list[Check]:
        """First within the tolerance itself, with the value kept too; then as far as rounding could explain."""
        if not np.isfinite([self.value, *scale]).all():
            return [Check(self._optimality, math.inf, math.inf, "", False)]
        room = self.tolerance * (abs(self.value) + 1)
        radius = self._spread(self.tolerance * np.maximum(np.abs(self.given) / _LARGE, 1.0))
        try:
            around = Neighbourhood(self.problem.conditions, self.z, radius, self.gradient)
            found = around.find(-room, room)
            is_close = isinstance(found, Found)
            if not isinstance(found, Found) or found.margin:
                wider = self._widest.find()
                if not (isinstance(found, Found) and (isinstance(wider, Obstacle) or wider.margin)):
                    around = self._widest
                    found = wider
                    is_close = False
        except Unfinished as limit:
            self.doubt = f"whether its point is feasible is not decided: {limit}"
            return []
        if isinstance(found, Obstacle):
            return self._blame(found, scale)
        self.found = found
        self._weigh_misses(around, found, is_close)
        is_hidden = self._hidden is not None and self._hidden.name == self._optimality
        return [self._hidden if self._hidden and is_hidden else Check(self._optimality, 0.0, 0.0, "", True)]

    def _weigh_misses(self, around: Neighbourhood, found: Found, is_close: bool) -> None:
        """A row's side and coefficients are the problem's, so no answer can loosen this by being large."""
        conditions, primal = self.problem.conditions, slice(self.problem.conditions.inner.stop)
        z = np.concatenate([self.z, np.zeros(len(self.problem.b))])
        sides = np.abs(conditions.nearest_sides(conditions.matrix @ z))
        smallest = conditions.smallest(np.repeat([1.0, 0.0], [len(self.z), len(self.problem.b)]))
        outside = around.misses(found._replace(active=frozenset()))
        if is_close and (outside <= self.tolerance * (sides + smallest))[primal].all():
            return
        misses = outside if is_close else around.misses(found)
        shares = np.where(misses > 0, misses / (_SIDE_TOLERANCES * sides + _COEFFICIENT_TOLERANCES * smallest), 0.0)
        row = int(shares.argmax())
        name = (
            "D"
            if row < conditions.inner.start
            else "(6) y in C(x)"
            if row < primal.stop and outside[row]
            else self._optimality
        )
        miss = Check(
            name, float(misses[row] / (sides[row] + smallest[row])), float(misses[row]), conditions.label(row), False
        )
        self.rounding = str(miss) if misses[row] else "the nearest feasible point is further than the tolerance"
        if shares[row] > self.tolerance:
            self.doubt = f"{miss}; rounding could explain that, but hides too much to call the point feasible"
            self._hidden = miss
            self.checks = [miss if check.name == name else check for check in self.checks]

    def _blame(self, obstacle: Obstacle, scale: Vector) -> list[Check]:
        """On the rows of (5), an obstacle's weights are a direction in which y can do better."""
        conditions, weights = self.problem.conditions, obstacle.weights
        rows = sorted(weights, key=lambda row: -weights[row])
        links = [row for row in rows if row >= conditions.linked.start]
        movers = links or [row for row in rows if row >= conditions.stationary.start]
        violation = obstacle.violation / weights[movers[0]] if movers else obstacle.violation
        residual = (
            obstacle.violation / sum(weight * scale[row] for row, weight in weights.items()) if rows else math.inf
        )
        where = listed(map(conditions.label, movers[:1] or rows), len(movers[:1] or rows))
        name = DUALS if links else self._optimality if movers or not rows else "D with C(x)"
        return [Check(name, float(residual), violation if rows else math.inf, where, False)]

    def half_line(self, ray: Triple) -> Found | str | None:
        """The exact point from which an exact ray near this one improves without end; or why there is none.
        None if that is not decided.
        """
        direction = np.concatenate([ray.x, ray.y])
        length = float(np.abs(direction).max())
        if length == 0:
            return "it is zero"
        spread = np.maximum(self.tolerance * length, np.minimum(printing_errors(direction), 1e-3 * length))
        try:
            with np.errstate(all="ignore"):
                direction, spread = self.written.auxiliaries.lifted(self.given, direction), self._spread(spread)
                found = find_half_line(self.problem, self.z, self.radius, direction, spread)
        except Unfinished:
            return None
        if isinstance(found, Found):
            return found
        rows = listed(map(self.problem.conditions.label, found.weights), len(found.weights))
        return f"no improving direction near it keeps the point's pattern{' and ' * bool(rows)}{rows}"


def _hold_to_the_worst_case(point: CheckedPoint, options: Options) -> None:
    try:
        point.checks.append(
            check_worst_case(point.written, point.x, point.value, point.blur() + point.noise(), options)
        )
    except Unsettled as cause:
        point.doubt = f"whether its response is the worst one is not decided: {cause}"
    if not point.is_feasible:
        point.found = None


def check_point(problem: Problem, result: Result, tolerance: float) -> CheckedPoint | None:
    """Every check of the result's point, if it has one. Its shapes must be right."""
    if result.x is None or result.y is None:
        return None
    with np.errstate(all="ignore"):
        point = CheckedPoint(problem.optimistic, result.x, result.y, tolerance)
        point.check(result.multipliers, result.objective)
    if problem.has_adversaries and point.is_feasible is not False:
        _hold_to_the_worst_case(point, Options(tolerance=tolerance))
    return point
