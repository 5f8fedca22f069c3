"""The two levels of a problem whose follower has integers, and its high-point relaxation with a row for the value."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import reduce

import numpy as np
from flint import fmpq
from scipy import sparse

from ...lp.rational.simplex import Rational, Sparse, as_rational, to_float, to_fmpq
from ...model import values
from ...model.problem import Problem
from ...model.values import Indices, Matrix
from ..kkt import Kkt
from .adaptation import find_adaptation
from .decisions import Decisions
from .follower import FollowerLp
from .free_moves import dominated
from .levels import block_weights, is_an_opponent


def common_unit(numbers: Iterable[Rational]) -> Rational:
    """The largest number of which each of these is a multiple; 0 if all are 0."""
    return reduce(lambda a, b: fmpq((a.p * b.q).gcd(b.p * a.q), a.q * b.q), set(numbers), fmpq())


def unit_on_integers(cost: Sparse, integers: Indices) -> Rational:
    """What each value of this cost is a multiple of; 0 if it has a continuous variable."""
    return common_unit(cost.values()) if cost.keys() <= set(integers.tolist()) else fmpq()


def linking_columns(problem: Problem) -> Indices:
    """The x that are in the follower's rows."""
    return np.unique(problem.A.indices).astype(np.int64)


def with_free_rows(kkt: Kkt, rows: Matrix, unit: float) -> Kkt:
    """More rows, which have no sides yet, and no number in a certificate."""
    count = rows.shape[0]
    return replace(
        kkt,
        matrix=sparse.vstack([kkt.matrix, rows], format="csr"),
        lower=np.pad(kkt.lower, (0, count), constant_values=-np.inf),
        upper=np.pad(kkt.upper, (0, count), constant_values=np.inf),
        unit=np.pad(kkt.unit, (0, count), constant_values=unit),
    )


def followers_own(problem: Problem) -> Problem:
    """The follower's MILP as the leader's part of a problem, in which x is still to be fixed."""
    none = {"x": np.zeros((0, problem.n)), "y": np.zeros((0, problem.m)), "lower": []}
    is_linking = np.isin(np.arange(problem.n), linking_columns(problem))
    return replace(
        problem,
        x_bounds=np.where(is_linking[:, None], problem.implied_x_bounds, 0.0),
        sense="min",
        c=0 * problem.c,
        d=problem.q,
        constant=0.0,
        y_bounds=np.tile([-np.inf, np.inf], (problem.m, 1)),
        constraints=problem.constraints.read(none, "constraints", problem.n, problem.columns),
    )


class IntegerLevels:
    """`unscaled` is (CP) in the problem's units. The follower's *value* is the sum of weights[k]·q[k]·y[k]."""

    def __init__(self, unscaled: Kkt) -> None:
        problem = unscaled.problem
        self.unscaled = unscaled
        self.decisions = Decisions(unscaled, linking_columns(problem), [])
        self.weights: list[Fraction] = block_weights(problem)
        self.value_terms: Sparse = {
            k: to_fmpq(self.weights[k]) * as_rational(problem.q[k]) for k in np.flatnonzero(problem.q).tolist()
        }
        approximate = np.zeros(problem.m)
        approximate[list(self.value_terms)] = list(map(to_float, self.value_terms.values()))
        self.follower = FollowerLp(problem, self.decisions, approximate)
        self.dominated = dominated(problem)
        self.adaptation = find_adaptation(problem, approximate)
        self.costs = approximate
        moving = {k: entry for k, entry in self.value_terms.items() if k not in self.dominated}
        self.value_unit = to_float(unit_on_integers(moving, problem.follower_integers))
        # The leader's cost is that of its linking decisions, less the value.
        others = np.delete(problem.c, self.decisions.columns[: self.decisions.linking])
        self.is_opponent = is_an_opponent(problem, self.weights) and not others.any()
        # The last row of the relaxation is the value.
        row = values.matrix([np.append(0 * problem.c, approximate)], "", (1, problem.n + problem.m))
        self.relaxation = with_free_rows(unscaled, row, 1.0)
