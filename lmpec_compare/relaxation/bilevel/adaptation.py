"""How an integer follower can adapt any response to every plan, where each of its rows has at most one binary x."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...lp.tolerances import FEASIBILITY
from ...model.problem import Problem
from ...model.values import Indices, Vector, triplets
from .free_moves import free_ends


class Moves(NamedTuple):
    """Move i changes y[variable[i]] by change[x[by[i]], i]. Several moves of one variable each take all of it away."""

    variable: Indices
    by: Indices
    change: Vector


class _Rows:
    """Some rows of C(x), in the problem's units. `level` has b + Ax for each value of the row's binary."""

    def __init__(self, problem: Problem, rows: Indices) -> None:
        on_x = problem.A[rows]
        self.numbers = rows
        self.matrix = problem.B[rows]
        self.row, self.variable, self.entry = triplets(self.matrix)
        self.by = np.full(len(rows), -1)
        self.by[np.diff(on_x.indptr) > 0] = on_x.indices
        self.level = problem.b[rows] + np.outer([0.0, 1.0], on_x.sum(axis=1))


class Dropping(_Rows):
    """The follower's set is closed downwards in the variables of these rows, so it can do without what is blocked."""

    def __init__(self, problem: Problem, rows: Indices, gains: Vector) -> None:
        super().__init__(problem, rows)
        self.gains = gains
        self.closed_at = self.level.argmin(axis=0)
        self.is_one_for_one = bool(len(self.row) == len(rows) == len(np.unique(self.variable)))
        self._closed_level = self.level.min(axis=0)
        # Within a row, what costs least for the room that it makes is dropped first.
        order = np.lexsort((gains[self.variable] / -self.entry, self.row))
        self.variable, self.entry = self.variable[order], self.entry[order]

    def _dropped(self, y: Vector) -> Indices:
        """The entries whose variables go when their row's binary closes it."""
        room = -self.entry * y[self.variable]
        shortfall = -(self.matrix @ y + self._closed_level)
        made = room.cumsum() - room
        made -= made[self.matrix.indptr[self.row]]
        return np.flatnonzero((room > 0) & (shortfall[self.row] - made > FEASIBILITY * room))

    def moves(self, y: Vector) -> Moves | None:
        entries = self._dropped(y)
        variable, row = self.variable[entries], self.row[entries]
        keys = (variable * (self.by.max() + 1) + self.by[row]) * 2 + self.closed_at[row]
        once = np.unique(keys, return_index=True)[1]
        variable, row = variable[once], row[once]
        return Moves(variable, self.by[row], -y[variable] * (self.closed_at[row] == [[0], [1]]))

    def shares(self, x: Vector) -> Vector:
        """How much of each y these decisions leave, if each is taken by one row alone."""
        shares = np.ones(len(self.gains))
        shares[self.variable] = np.abs(x[self.by] - self.closed_at)[self.row]
        return shares

    def thinned(self, y: Vector, x: Vector) -> Vector:
        """Without those variables of the rows that lose more, at these decisions, by filling them than they gain."""
        y, closure = y.copy(), 1 - np.abs(x[self.by] - self.closed_at)
        while len(entries := self._dropped(y)):
            worth = self.gains * y
            losses = closure * np.bincount(self.row[entries], worth[self.variable[entries]], len(closure))
            saving = np.zeros(len(y))
            saving[self.variable] = (np.bincount(self.variable, losses[self.row], len(y)) * (y > 0) - worth)[
                self.variable
            ]
            if saving[k := saving.argmax()] <= FEASIBILITY:
                break
            y[k] = 0.0
        return y


class Following(_Rows):
    """Each of these rows has a continuous y that only one binary moves, such as its product with another y."""

    def __init__(self, problem: Problem, rows: Indices, follows: Indices, costs: Vector) -> None:
        super().__init__(problem, rows)
        self.columns = np.flatnonzero(follows >= 0)
        self.binaries = follows[self.columns]
        is_own = follows[self.variable] >= 0
        self._own, self._own_entry = self.variable[is_own], self.entry[is_own]
        self._place = self.columns.searchsorted(self._own)
        self._is_floor = (self._own_entry > 0) | problem.is_equality[rows]
        self._is_ceiling = (self._own_entry < 0) | problem.is_equality[rows]
        self._costs = costs[self.columns]

    @cached_property
    def rows_of(self) -> dict[int, list[int]]:
        return {k: np.flatnonzero(self._own == k).tolist() for k in self.columns.tolist()}

    def moves(self, y: Vector) -> Moves | None:
        """None if one of them has no value, or no best one, at one value of its binary."""
        limits = -(self.matrix @ y + self.level) / self._own_entry
        lower, upper = np.full((2, 2, len(self.columns)), [[[-np.inf]], [[np.inf]]])
        for at in range(2):
            np.maximum.at(lower[at], self._place[self._is_floor], limits[at, self._is_floor])
            np.minimum.at(upper[at], self._place[self._is_ceiling], limits[at, self._is_ceiling])
        change = np.where(self._costs > 0, lower, np.where(self._costs < 0, upper, np.clip(0.0, lower, upper)))
        is_possible = np.isfinite(change).all() and (lower <= upper + FEASIBILITY).all()
        return Moves(self.columns, self.binaries, change) if is_possible else None


def find_adaptation(problem: Problem, costs: Vector) -> Dropping | Following | None:
    """`costs` are the follower's, as it minimises them."""
    A, B = problem.A, problem.B
    rows = np.flatnonzero((np.diff(A.indptr) > 0) & (np.diff(B.indptr) > 0))
    if not len(rows) or (np.diff(A.indptr)[rows] > 1).any():
        return None
    moving = _Rows(problem, rows)
    if not (problem.implied_x_bounds[moving.by] == [0, 1]).all():
        return None
    floors = free_ends(problem, -1)
    if all(floors.get(k) == 0 for k in moving.variable.tolist()) and (moving.level >= 0).all():
        return Dropping(problem, rows, -costs)
    first, last = np.full(problem.m, problem.n), np.full(problem.m, -1)
    np.minimum.at(first, moving.variable, moving.by[moving.row])
    np.maximum.at(last, moving.variable, moving.by[moving.row])
    follows = np.where(first == last, first, -1)
    follows[problem.follower_integers] = -1
    # Of a product and its continuous factor, only the product is in each row of the other.
    uses = np.bincount(moving.variable, minlength=problem.m) * (follows >= 0)
    most = np.maximum.reduceat(uses[moving.variable], moving.matrix.indptr[:-1])
    follows[moving.variable[uses[moving.variable] < most[moving.row]]] = -1
    counts = abs(B).sign() @ (follows >= 0)
    is_separate = (counts[rows] == 1).all() and counts.max() == 1
    return Following(problem, np.flatnonzero(counts), follows, costs) if is_separate else None
