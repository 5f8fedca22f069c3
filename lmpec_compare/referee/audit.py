"""The big-M audit: which limits on slacks and multipliers keep a global optimum."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..formats import PathName
from ..model import values
from ..model.labels import members_label
from ..model.options import Options, make_options
from ..model.problem import Problem
from ..model.values import Vector
from ..modelling.limits import given_limits, with_room
from ..modelling.loading import load
from ..modelling.single_level import SingleLevel
from ..relaxation.exact_lp import Rationals
from ..runtime.clock import Clock
from .audit_report import MEMBERS, Audit, Figure, compare_figures, figure_of
from .own_audit import audit_own
from .proof.prover import DEFAULT_SECONDS, prove

# The columns that the lifted problem adds after (x, y, λ of the equality rows).
_SLACK, _MULTIPLIER, _LEVEL = range(3)


def _lifted(problem: Problem) -> tuple[Problem, dict[tuple[int, int], Fraction]]:
    """(CP) as a complementarity problem in which λ is y, and three more variables limit the slacks, the multipliers
    and the objective. Every question of the audit is then an ordinary problem, which `prove` can settle.

    The objective's row comes exactly too, since products can give it entries that are no floats.
    """
    conditions = problem.conditions
    width = problem.n + problem.m
    is_equality = problem.is_equality
    inequalities, equalities = np.flatnonzero(~is_equality), np.flatnonzero(is_equality)
    # A problem needs one y, so with no pairs it gets a multiplier of the row 0 >= 0.
    pairs = len(inequalities)
    size = max(len(inequalities), 1)
    extra = width + len(problem.b)
    on_x = np.concatenate([np.arange(width), width + equalities, extra + np.arange(3)])
    on_y = width + inequalities if pairs else np.array([extra + 3])
    slack_rows = conditions.inner.start + inequalities
    kept = np.setdiff1d(np.arange(width, len(conditions.lower)), slack_rows)
    tops = np.cumsum([0, len(kept), pairs, size, 1]).tolist()

    def minus_ones(height: int) -> Any:
        return values.matrix(-np.ones((height, 1)), "", (height, 1))

    matrix = values.assemble(
        (tops[-1], extra + 4),
        (0, 0, conditions.matrix[kept]),
        (tops[1], 0, conditions.matrix[slack_rows]),
        (tops[1], extra + _SLACK, minus_ones(pairs)),
        (tops[2], 0, values.from_triplets(np.arange(size), on_y, np.ones(size), (size, extra + 4))),
        (tops[2], extra + _MULTIPLIER, minus_ones(size)),
        (tops[3], 0, values.matrix([problem.sign * problem.linear_cost], "", (1, extra))),
        (tops[3], extra + _LEVEL, minus_ones(1)),
    )
    free = [[-np.inf, np.inf]]
    lifted = Problem.from_complementarity(
        np.zeros(len(on_x)),
        np.zeros(size),
        N=values.assemble((size, len(on_x)), (0, 0, conditions.matrix[slack_rows][:, :width])),
        q=problem.b[inequalities] if pairs else None,
        bounds={"x": [*problem.x_bounds, *problem.y_bounds, *free * len(equalities), *[[0, None]] * 2, *free]},
        constraints={
            "x": matrix[:, on_x],
            "y": matrix[:, on_y],
            "lower": np.concatenate([conditions.lower[kept], np.full(pairs + size + 1, -np.inf)]),
            "upper": np.concatenate([conditions.upper[kept], -problem.b[inequalities], np.zeros(size + 1)]),
        },
        integers=[f"x{k + 1}" for k in problem.integer_columns],
    )
    place = {column: k for k, column in enumerate([*on_x.tolist(), *on_y.tolist()])}
    return lifted, {(tops[3], place[k]): problem.sign * entry for k, entry in problem.exact_cost.items()}


class _Auditor:
    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
        self.options = options
        self.clock = Clock(options.time_limit)
        self.lifted, self.entries = _lifted(problem)
        self.first = self.lifted.n - 3

    def figure(self, problem: Problem, given: Rationals | None, direction: int = 0) -> Figure:
        # Half of what is left, so that one hard question does not starve the rest.
        return figure_of(problem, prove(problem, self.options, Clock(self.clock.remaining / 2), given), direction)

    def restricted(self, cost: Any, limits: dict[int, Fraction]) -> tuple[Problem, Rationals]:
        """The floating-point search gets each limit with a little room; the proof gets it exactly."""
        bounds = self.lifted.x_bounds.copy()
        for column, limit in limits.items():
            bounds[self.first + column] = with_room(limit)
        levels = {self.first + column: limit for column, limit in limits.items()}
        return replace(self.lifted, c=cost, x_bounds=bounds), Rationals(levels, self.entries)

    def with_big_m(self, limits: Vector) -> Figure:
        """`limits` has a (slack, multiplier) for each pair, or NaN. Each multiplies a variable fixed at 1."""
        problem, D = self.problem, self.lifted.constraints
        # The last rows limit the slacks, the multipliers and the objective.
        limited_rows = len(D) - 1 - self.lifted.m - problem.pairs + np.arange(limits.size)
        factors, upper = np.ones(len(D)), D.upper.copy()
        factors[limited_rows] = np.nan_to_num(limits.T.ravel())
        upper[limited_rows[np.isnan(limits.T.ravel())]] = np.inf
        rows, columns, entries = values.triplets(D.x)
        on_x = values.from_triplets(
            rows, columns, entries * np.where(columns < self.first, 1.0, factors[rows]), D.x.shape
        )
        cost = problem.sign * np.eye(1, self.lifted.n, self.first + _LEVEL)[0]
        limited, given = self.restricted(cost, {_SLACK: Fraction(1), _MULTIPLIER: Fraction(1)})
        changes: dict[str, Any] = {"sense": problem.sense, "constant": problem.constant}
        return self.figure(replace(limited, constraints=replace(D, x=on_x, upper=upper), **changes), given)

    def least(self, column: int, given: dict[int, Figure]) -> Figure:
        """The least limit that leaves a point within the given figures. It is rounded up, so it is safe to use."""
        limits = {}
        for key, figure in given.items():
            if figure.value is None:
                return Figure(None, None, None, False)
            limits[key] = values.exact(figure.value) if figure.exact is None else figure.exact
        limits[_LEVEL] = self.problem.sign * (limits[_LEVEL] - values.exact(self.problem.constant))
        found = self.figure(*self.restricted(np.eye(1, self.lifted.n, self.first + column)[0], limits), direction=1)
        return found if all(figure.proved for figure in given.values()) else Figure(None, found.value, None, False)


def audit(problem: Problem | PathName, big_m: Any = None, *, time_limit: float | None = DEFAULT_SECONDS) -> Audit:
    """`big_m` is M, (slack, multiplier), or either for each row's name or pattern. A single-level model brings its own.

    Each figure is the exact optimum of a problem of its own.
    """
    options = make_options(None, {"big_m": big_m, "time_limit": time_limit, "gap": 0.0})
    problem = problem if isinstance(problem, Problem) else load(problem)
    if isinstance(problem, SingleLevel):
        return audit_own(problem, options)
    limits = given_limits(problem, options.big_m)
    auditor = _Auditor(problem, options)
    optimum = auditor.figure(problem, None)
    report = Audit(optimum, options.big_m, bounded={member: members_label(problem, member) for member in MEMBERS})
    if options.big_m:
        limited = auditor.with_big_m(limits)
        keeps_optimum, loss = compare_figures(problem, optimum, limited)
        report = replace(report, with_big_m=limited, keeps_optimum=keeps_optimum, loss=loss)
    if optimum.value is None:
        return report
    multiplier, slack = (auditor.least(column, {_LEVEL: optimum}) for column in (_MULTIPLIER, _SLACK))
    together = auditor.least(_SLACK, {_LEVEL: optimum, _MULTIPLIER: multiplier}), multiplier
    return replace(report, least_slack=slack, least_multiplier=multiplier, together=together)
