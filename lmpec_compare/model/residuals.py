"""How far a triple is from D and from conditions (5) to (7), one row at a time.

A triple that fails here is infeasible. One that passes may still be, since its rows must hold together; the referee
settles that by looking for an exactly feasible point nearby.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ..display import condition_in_words
from .digits import NOISE, ROUNDING
from .problem import Problem
from .result import Triple
from .values import Vector

DUALS, OBJECTIVE = "a named dual", "the objective"
PRODUCTS = "a row with products"
_MOST_FRACTION = 1e-3


@dataclass(frozen=True)
class Check:
    """One condition at its worst row. `residual` is `violation` divided by that row's scale."""

    name: str
    residual: float
    violation: float
    where: str
    passed: bool
    # Where an integer follower can do better: each y of such a response. `where` then describes it.
    better_response: dict[str, float] | None = field(default=None, hash=False)

    def __str__(self) -> str:
        if self.better_response is not None:
            return f"the follower has a better response, {self.where}"
        place = f" at {self.where}" if self.where else ""
        size = f" by {self.violation:.6g}" if np.isfinite(self.violation) else ""
        name = condition_in_words(self.name)
        return f"{name} holds" if self.passed else f"{name} is violated{size}{place}"

    def to_dict(self) -> dict[str, Any]:
        return {key: None if entry == np.inf else entry for key, entry in vars(self).items() if entry is not None}


def worst(name: str, violation: Vector, scale: Vector, allowed: Vector, label: Callable[[int], str]) -> Check:
    """The row that uses the most of what it is allowed."""
    # Overflow makes NaN, which must fail and not slip through a comparison.
    is_lost = ~np.isfinite(violation + allowed)
    if is_lost.any():
        return Check(name, np.inf, np.inf, label(int(is_lost.argmax())), False)
    if not (violation > 0).any():
        return Check(name, 0.0, 0.0, "", True)
    row = int(np.where(violation > 0, violation / allowed, 0.0).argmax())
    size = float(violation[row])
    return Check(name, float(violation[row] / scale[row]), size, label(row), bool(size <= allowed[row]))


class Residuals:
    """A row's scale is the size of its own terms and side, and of its smallest coefficient.

    It is allowed `tolerance` times that, the noise in its side, and the effect of moving each variable by `radius`.
    """

    def __init__(self, problem: Problem, triple: Triple, tolerance: float, radius: Vector) -> None:
        conditions, z = problem.conditions, np.concatenate(triple)
        self.problem = problem
        self.multipliers = triple.multipliers
        width = problem.n + problem.m
        self.tolerance, self.whole = tolerance, z[problem.integer_columns]
        self.units = conditions.multiplier_units(z[:width])
        activity, units = conditions.matrix @ z, np.concatenate([np.ones(width), self.units])
        radius = radius + ROUNDING * np.maximum(np.abs(z), units)
        sides = conditions.nearest_sides(activity)
        self.scale = conditions.sizes(z) + np.abs(sides) + conditions.smallest(units)
        self.allowed = tolerance * self.scale + conditions.sizes(radius) + NOISE * conditions.noisy_sides(sides)
        self.excess = np.maximum(np.maximum(conditions.lower - activity, activity - conditions.upper), 0.0)
        self.excess[conditions.rows_of_products] = 0.0  # `rows_as_written` checks them, and needs no multipliers
        self.slack = (activity - conditions.lower)[conditions.inner]
        self.negligible = tolerance * self.units + radius[width:]

    def _of_rows(self, name: str, rows: slice) -> Check:
        label = self.problem.conditions.label
        return worst(name, self.excess[rows], self.scale[rows], self.allowed[rows], lambda k: label(rows.start + k))

    def primal(self) -> list[Check]:
        """D, (6) and integrality, which need no multipliers."""
        inner = self.problem.conditions.inner
        checks = [self._of_rows("D", slice(0, inner.start)), self._of_rows("(6) y in C(x)", inner)]
        if names := self.problem.integers:
            # Printing leaves a whole number whole, so neither digits nor size excuse anything here.
            ones = np.ones(len(names))
            fractions = np.abs(self.whole - np.round(self.whole))
            allowed = self.tolerance + np.minimum(ROUNDING * np.abs(self.whole), _MOST_FRACTION)
            checks.append(worst("integrality", fractions, ones, allowed, names.__getitem__))
        return checks

    def dual(self) -> list[Check]:
        """(5), the two halves of (7), and the variables that are duals."""
        problem, conditions = self.problem, self.problem.conditions
        paired, slack = self.multipliers * ~problem.is_equality, np.abs(self.slack)
        product = np.abs(paired * slack)
        # One of the two must be negligible, so the product is measured by whichever is nearer to that.
        scale, allowed = (
            np.maximum(for_multiplier * slack, for_slack[conditions.inner] * np.abs(paired))
            for for_multiplier, for_slack in ((self.units, self.scale), (self.negligible, self.allowed))
        )
        return [
            self._of_rows("(5) stationarity", conditions.stationary),
            worst("(7) multiplier sign", -paired, self.units, self.negligible, problem.row_label),
            worst("(7) complementarity", product, scale, allowed, problem.row_label),
            *([self._of_rows(DUALS, conditions.linked)] if problem.duals else []),
        ]


def rows_as_written(problem: Problem, z: Vector, tolerance: float, radius: Vector) -> list[Check]:
    """One check of all the rows that have products, if there are any. Each is measured as in `Residuals`."""
    blocks = [problem.constraints, *([problem.follower.constraints] if problem.follower else [])]
    names = problem.constraints.label, lambda row: problem.follower.row_names[row] if problem.follower else ""
    labels, measures = list[str](), []
    for rows, label in zip(blocks, names):
        if not rows.products:
            continue
        row, first, second, entries = zip(*rows.products)
        a, b = ([problem.columns[name] for name in factors] for factors in (first, second))
        used, place = np.unique(row, return_inverse=True)
        matrix, coefficients = sparse.hstack([rows.x, rows.y], format="csr")[used], np.array(entries)
        activity = matrix @ z + np.bincount(place, coefficients * z[a] * z[b])
        size, reach = (
            abs(matrix) @ at + np.bincount(place, np.abs(coefficients) * at[a] * at[b])
            for at in (np.abs(z), np.abs(z) + radius)
        )
        smallest = np.full(len(used), np.inf)
        np.minimum.at(smallest, place, np.abs(coefficients))
        excess = np.maximum(np.maximum(rows.lower[used] - activity, activity - rows.upper[used]), 0.0)
        measures.append([excess, size + smallest, tolerance * (size + smallest) + reach - size])
        labels += map(label, used.tolist())
    if not labels:
        return []
    excess, scale, allowed = np.hstack(measures)
    return [worst(PRODUCTS, excess, scale, allowed, labels.__getitem__)]


def check_triple(problem: Problem, triple: Triple, tolerance: float) -> list[Check]:
    with np.errstate(all="ignore"):
        residuals = Residuals(problem, triple, tolerance, np.zeros(sum(map(len, triple))))
        z = np.concatenate(triple[:2])
        return rows_as_written(problem, z, tolerance, 0 * z) + residuals.primal() + residuals.dual()


def first_failure(checks: list[Check]) -> Check | None:
    return next((check for check in checks if not check.passed), None)
