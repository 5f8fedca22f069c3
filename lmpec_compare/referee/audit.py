"""The big-M audit: which limits on slacks and multipliers keep a global optimum."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..formats import PathName
from ..model import values
from ..model.data import Product
from ..model.labels import members_label
from ..model.options import Options, make_options
from ..model.problem import Problem
from ..model.values import Vector
from ..modelling.big_m.limits import given_limits, with_room
from ..modelling.big_m.single_level import SingleLevel
from ..modelling.loading import load_for_an_audit
from ..relaxation.exact_lp import Rationals
from ..runtime.clock import Clock
from .audit_report import MEMBERS, Audit, Figure, compare_figures, exact_number, figure_of, keeps_answer
from .own_audit import audit_own
from .proof.certificate import Proof
from .proof.prover import DEFAULT_SECONDS, exact_point, prove_closely

# The columns that the lifted problem adds after (x, y, λ of the equality rows).
_SLACK, _MULTIPLIER, _LEVEL = range(3)
# With a quadratic objective, a least limit is proved by showing that this share less loses the optimum: if it is
# convex, and if it is not. So many optima are tried.
_NEARLY_LEAST = 1e-6, 1e-2
_MOST_OPTIMA = 4


class _Optimum(NamedTuple):
    """An optimal point's exact value, and at least those of its columns that the quadratic part depends on."""

    value: Fraction
    z: Mapping[int, Fraction]


def _lifted(problem: Problem) -> tuple[Problem, dict[tuple[int, int], Fraction]]:
    """(CP) as a complementarity problem in which λ is y, and three more variables limit the slacks, the multipliers
    and the objective. Every question of the audit is then an ordinary problem, which `prove` can settle.

    The objective's row comes exactly too, since products can give it entries that are no floats. Of a quadratic
    objective it has the linear part. Before the three variables comes a copy of each one that the rest depends on.
    """
    conditions = problem.conditions
    width = problem.n + problem.m
    is_equality = problem.is_equality
    inequalities, equalities = np.flatnonzero(~is_equality), np.flatnonzero(is_equality)
    # A problem needs one y, so with no pairs it gets a multiplier of the row 0 >= 0.
    pairs = len(inequalities)
    size = max(len(inequalities), 1)
    extra = width + len(problem.b)
    curved = np.array(problem.objective.curved_columns, dtype=np.int64)
    copies = extra + 4 + np.arange(len(curved))
    on_x = np.concatenate([np.arange(width), width + equalities, copies, extra + np.arange(3)])
    on_y = width + inequalities if pairs else np.array([extra + 3])
    slack_rows = conditions.inner.start + inequalities
    kept = np.setdiff1d(np.arange(width, len(conditions.lower)), slack_rows)
    tops = np.cumsum([0, len(kept) + len(curved), pairs, size, 1]).tolist()
    each, ones = np.arange(len(curved)), np.ones(len(curved))

    def minus_ones(height: int) -> Any:
        return values.matrix(-np.ones((height, 1)), "", (height, 1))

    matrix = values.assemble(
        (tops[-1], extra + 4 + len(curved)),
        (0, 0, conditions.matrix[kept]),
        (len(kept), 0, values.from_triplets(each, curved, ones, (len(curved), extra))),
        (len(kept), extra + 4, values.diagonal(-ones)),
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
        bounds={
            "x": [
                *problem.x_bounds,
                *problem.y_bounds,
                *free * (len(equalities) + len(curved)),
                *[[0, None]] * 2,
                *free,
            ]
        },
        constraints={
            "x": matrix[:, on_x],
            "y": matrix[:, on_y],
            "lower": np.concatenate([conditions.lower[kept], 0 * ones, np.full(pairs + size + 1, -np.inf)]),
            "upper": np.concatenate([conditions.upper[kept], 0 * ones, -problem.b[inequalities], np.zeros(size + 1)]),
        },
        integers=[f"x{k + 1}" for k in problem.integer_columns],
    )
    place = {column: k for k, column in enumerate([*on_x.tolist(), *on_y.tolist()])}
    entries = problem.exact_entries | {(tops[3], k): entry for k, entry in problem.objective.linear.items()}
    return lifted, {(row, place[k]): entry for (row, k), entry in entries.items()}


class _Auditor:
    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
        self.options = options
        self.clock = Clock(options.time_limit)
        self.lifted, self.entries = _lifted(problem)
        self.first = self.lifted.n - 3
        # For each column that a quadratic part depends on, the place of its copy, counted back from `first`.
        curved = problem.objective.curved_columns
        self.copies = dict(zip(curved, range(-len(curved), 0)))

    def prove(self, problem: Problem, given: Rationals | None) -> Proof:
        # Half of what is left, so that one hard question does not starve the rest.
        return prove_closely(problem, self.options, Clock(self.clock.remaining / 2), given)

    def restricted(self, cost: Any, limits: dict[int, Fraction]) -> tuple[Problem, Rationals]:
        """The floating-point search gets each limit with a little room; the proof gets it exactly."""
        bounds = self.lifted.x_bounds.copy()
        for column, limit in limits.items():
            bounds[self.first + column] = with_room(limit) if column >= 0 else float(limit)
        levels = {self.first + column: limit for column, limit in limits.items()}
        return replace(self.lifted, c=cost, x_bounds=bounds), Rationals(levels, self.entries)

    def with_big_m(self, limits: Vector) -> tuple[Figure, Proof]:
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
        name = {k: self.lifted.x_names[self.first + copy] for k, copy in self.copies.items()}
        products = (Product(name[a], name[b], problem.sign * c) for (a, b), c in problem.objective.monomials.items())
        changes: dict[str, Any] = {"sense": problem.sense, "constant": problem.constant, "products": tuple(products)}
        limited = replace(limited, constraints=replace(D, x=on_x, upper=upper), **changes)
        return figure_of(limited, proof := self.prove(limited, given)), proof

    def at_the_optimum(self, point: _Optimum) -> dict[int, Fraction]:
        """The limits that leave only points of its value. A quadratic part is held as it is there."""
        problem = self.problem
        value, z = point
        quadratic = sum(entry * z[a] * z[b] for (a, b), entry in problem.objective.monomials.items())
        level = problem.sign * (value - values.exact(problem.constant)) - quadratic
        return {_LEVEL: level} | {copy: z[k] for k, copy in self.copies.items()}

    def least(
        self, column: int, optimum: Figure, point: _Optimum, multiplier: Figure | None = None
    ) -> tuple[Figure, _Optimum]:
        """The least limit that keeps an optimum, within that on the multipliers. It is rounded up, to be safe.

        The search starts at `point`. Also gives the optimum that was used in the end.
        """
        if (multiplier and multiplier.value is None) or (self.copies and not optimum.proved):
            return Figure(None, None, None, False), point
        given = {_MULTIPLIER: exact_number(multiplier)} if multiplier else {}
        for _ in range(_MOST_OPTIMA):
            held = given | self.at_the_optimum(point)
            question, exactly = self.restricted(np.eye(1, self.lifted.n, self.first + column)[0], held)
            found = figure_of(question, self.prove(question, exactly), direction=1)
            if not all(figure.proved and figure.value is not None for figure in (optimum, found, multiplier) if figure):
                break
            if not (self.copies and found.value):
                return found, point
            # Another optimum, with another quadratic part, may need less.
            limits = np.full((self.problem.pairs, 2), np.nan)
            limits[:, _MULTIPLIER] = multiplier.value if multiplier else np.nan
            limits[:, column] = found.value * (1 - _NEARLY_LEAST[self.problem.is_nonconvex])
            lower, proof = self.with_big_m(limits)
            keeps = keeps_answer(self.problem.sign, optimum, lower)
            if not keeps or proof.objective is None:
                return found._replace(exact=None, proved=keeps is False), point
            z = exact_point(proof)
            point = _Optimum(proof.objective, {k: z[self.first + copy] for k, copy in self.copies.items()})
        return Figure(None, found.value, None, False), point


def audit(problem: Problem | PathName, big_m: Any = None, *, time_limit: float | None = DEFAULT_SECONDS) -> Audit:
    """Prove which big-M values keep a global optimum. Each figure is the optimum of a problem of its own.

    Args:
        problem: A problem, or the path of one. A big-M model in an LP or MPS file brings its own M values.
        big_m: The values to try: one M, a pair (slack, multiplier), or a dict with either for each row's name or
            pattern.
        time_limit: The time limit in seconds, or None for no limit.

    Returns:
        An object with `keeps_optimum` (None if that is not settled), `loss`, `optimum` and `with_big_m`. It also
        has the least M values that keep an optimum or, for your own model, the rows whose M is `exceeded`.

    Example:
        >>> from lmpec_compare import Problem, audit
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> report = audit(problem, big_m=2)
        >>> report.keeps_optimum, report.loss, report.least_slack.value
        (False, 1.0, 3.0)
    """
    options = make_options(None, {"big_m": big_m, "time_limit": time_limit})
    problem = problem if isinstance(problem, Problem) else load_for_an_audit(problem)
    if isinstance(problem, SingleLevel):
        return audit_own(problem, options)
    problem.require_kkt("big-M model to audit")
    problem = problem.lifted
    limits = given_limits(problem, options.big_m)
    auditor = _Auditor(problem, options)
    optimum = figure_of(problem, proof := auditor.prove(problem, None))
    report = Audit(optimum, options.big_m, bounded={member: members_label(problem, member) for member in MEMBERS})
    if options.big_m:
        limited, _ = auditor.with_big_m(limits)
        keeps_optimum, loss = compare_figures(problem, optimum, limited)
        report = replace(report, with_big_m=limited, keeps_optimum=keeps_optimum, loss=loss)
    if optimum.value is None:
        return report
    value = exact_number(optimum) if not proof or proof.objective is None else proof.objective
    point = _Optimum(value, dict(enumerate(exact_point(proof))) if auditor.copies and proof else {})
    slack, _ = auditor.least(_SLACK, optimum, point)
    multiplier, point = auditor.least(_MULTIPLIER, optimum, point)
    together = auditor.least(_SLACK, optimum, point, multiplier)[0], multiplier
    return replace(report, least_slack=slack, least_multiplier=multiplier, together=together)
