"""The problems that are left once the leader has decided: its best and worst case, and how far a row can be broken."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.data import Product
from ..model.derived.roles import coupling_bounds, roles_of
from ..model.digits import CHANCE_OF_A_SIDE, NOISE, is_computed_side, shortened
from ..model.problem import Problem
from ..model.values import Vector


class Condition(NamedTuple):
    """terms·(x, y) + products <= side is what the leader asks of a response; or else a whole value."""

    label: str
    terms: Vector
    products: tuple[Product, ...]
    side: float
    is_integrality: bool = False


class FixedDecision:
    """`x` has NaN for each value that is not given. The values of variables that are worked out are ignored."""

    def __init__(self, problem: Problem, x: Vector) -> None:
        self.problem = problem = problem.optimistic
        lower, upper = problem.x_bounds.T
        x = np.where(np.isnan(x) & (lower == upper), lower, x)
        self.roles = roles_of(problem, np.isnan(x))
        self.is_decided = ~(self.roles.is_worked_out | np.isnan(x))
        self.is_whole = np.isin(np.arange(problem.n), problem.integer_columns)
        given = np.where(self.is_decided, x, 0.0)
        self.x = shortened(given, NOISE * np.maximum(np.abs(given), 1.0) * is_computed_side(given), CHANCE_OF_A_SIDE)
        self.missing = [problem.x_names[k] for k in np.flatnonzero(np.isnan(x) & ~self.roles.is_worked_out)]

    @cached_property
    def is_exact(self) -> bool:
        """Neither the decision nor the problem has a number that could have been rounded."""
        return not ((self.x % 1).any() or self.problem.conditions.has_computed(slice(None)))

    def box(self, tolerance: float, is_wide: bool = False) -> Vector:
        """The bounds of x, which cross where the decision breaks one.

        A computed number stands for all that differ from it by noise, since it may be meant to lie on a tie. With
        `is_wide`, each continuous decision may move by the tolerance.
        """
        x = np.where(self.is_whole & (np.abs(self.x - self.x.round()) <= tolerance), self.x.round(), self.x)
        radius = (tolerance if is_wide else NOISE * is_computed_side(x)) * np.maximum(np.abs(x), 1.0)
        radius = np.where(self.is_whole, 0.0, radius)
        lower, upper = self.problem.x_bounds.T
        held = np.column_stack([np.maximum(x - radius, lower), np.minimum(x + radius, upper)])
        held[self.is_whole] = np.column_stack([np.ceil(held[:, 0]), np.floor(held[:, 1])])[self.is_whole]
        return np.where(self.is_decided[:, None], held, self.problem.x_bounds)

    def within(self, box: Vector) -> Problem:
        """Its optimum is the best case."""
        return replace(self.problem, x_bounds=box, known=None)

    @cached_property
    def _wished_integers(self) -> list[int]:
        """Those that respond, and that the follower itself does not keep whole."""
        problem = self.problem
        columns = np.setdiff1d(problem.integer_columns, problem.n + problem.follower_integers)
        return list(columns[self.roles.responds[columns]].tolist())

    def responses(self, box: Vector) -> Problem:
        """Its points are all best responses, whatever the leader asks of them."""
        problem, roles = self.problem, self.roles
        bounds = np.where(roles.responds[:, None], [-np.inf, np.inf], np.vstack([box, problem.y_bounds]))
        return replace(
            problem,
            c=0 * problem.c,
            d=0 * problem.d,
            constant=0.0,
            products=(),
            x_bounds=bounds[: problem.n],
            y_bounds=bounds[problem.n :],
            constraints=problem.constraints.only(
                np.setdiff1d(np.arange(len(problem.constraints)), roles.coupling_rows)
            ),
            integers=tuple(name for name in problem.integers if problem.columns[name] not in self._wished_integers),
            known=None,
        )

    def conditions(self, point: Vector) -> Iterator[Condition]:
        """`point` is some (x, y) that keeps them all."""
        problem, D = self.problem, self.problem.constraints
        names, bounds = list(problem.columns), np.vstack([problem.x_bounds, problem.y_bounds])
        for column, is_upper in coupling_bounds(problem, self.roles.responds).tolist():
            sign, label = 2 * is_upper - 1, f"the {'upper' if is_upper else 'lower'} bound of {names[column]}"
            yield Condition(label, sign * np.eye(1, len(names), column)[0], (), sign * bounds[column, is_upper])
        for row in self.roles.coupling_rows.tolist():
            terms = np.append(D.x[[row]].toarray(), D.y[[row]].toarray())
            for sign, side in ((-1, D.lower[row]), (1, D.upper[row])):
                products = tuple(Product(a, b, sign * entry) for i, a, b, entry in D.products if i == row)
                if np.isfinite(side):
                    yield Condition(D.label(row), sign * terms, products, sign * side)
        for column, sign in ((column, sign) for column in self._wished_integers for sign in (-1, 1)):
            terms = sign * np.eye(1, len(names), column)[0]
            yield Condition(f"the integrality of {names[column]}", terms, (), sign * round(point[column]), True)


def pressed(responses: Problem, condition: Condition) -> Problem:
    """Its optimum is the most that the condition's left side can be."""
    c, d = np.split(condition.terms, [responses.n])
    return replace(responses, sense="max", c=c, d=d, products=condition.products)


def broken(responses: Problem, condition: Condition) -> Problem:
    """Its points are responses that are well beyond the side; for an integer, half a step beyond it."""
    beyond = condition.side + (0.5 if condition.is_integrality else max(abs(condition.side), 1.0))
    sides = beyond, beyond if condition.is_integrality else np.inf
    return replace(responses, constraints=responses.constraints.with_row(condition.terms, *sides, condition.products))
