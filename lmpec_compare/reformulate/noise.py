"""A problem as it was meant, where some of its numbers are a solver's output: 119.99999999999997 stands for 120."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..display import all_digits, counted, listed
from ..model import values
from ..model.blocks import Follower, Rows
from ..model.conditions import Conditions
from ..model.derived.lifting import known_bounds
from ..model.digits import (
    CHANCE_OF_A_SIDE,
    CHANCE_OF_AN_ENTRY,
    NOISE,
    is_computed_side,
    is_rounded,
    shortened,
    sizes_of_sides,
)
from ..model.problem import Problem
from ..model.result import Result
from ..model.values import Matrix, Vector

# How large a variable with no bound is taken to get.
_REACH = 1e4
# With a larger entry than this, a variable is in units so small that a tiny bound on it is no zero.
_LARGE_ENTRY = 1e3


class Move(NamedTuple):
    """A number of the problem, and what takes its place."""

    place: str
    given: float
    taken: float

    def __str__(self) -> str:
        return f"{all_digits(self.given)} to {all_digits(self.taken)} in {self.place}"


class Moved(NamedTuple):
    """A problem that differs from another by these moves."""

    problem: Problem
    moves: list[Move]

    def __str__(self) -> str:
        shown = listed(map(str, self.moves), len(self.moves), 3)
        return f"{counted(len(self.moves), 'number')} moved in the last digits ({shown})"

    @property
    def margin(self) -> float:
        """The largest move, as a share of its number or of 1."""
        return max(abs(move.taken - move.given) / max(abs(move.given), 1.0) for move in self.moves)


def _extremes(*matrices: Matrix) -> tuple[Vector, Vector]:
    """The sizes of the largest and of the smallest entry in each row of matrices that stand side by side."""
    beside = sparse.hstack(matrices, format="csr")
    return values.largest_entries(beside), values.smallest_entries(beside)


def _units_of_rows(conditions: Conditions) -> Vector:
    """A row whose numbers are all large is written in a large unit, unless its variables are in small ones.

    Only a side tells these apart. So a row with none has at most the largest unit of the rows that have one.
    """
    problem = conditions.problem
    entries = values.smallest_entries(conditions.matrix[:, : problem.n + problem.m])
    sides = np.abs([conditions.lower, conditions.upper])
    least_sides = np.where(sides > NOISE, sides, np.inf).min(axis=0)
    units = np.minimum(entries, least_sides)
    return np.asarray(units.clip(1.0, units[np.isfinite(entries + least_sides)].max(initial=1.0)))


class _Reader:
    """Each method gives a part of the problem as it was meant, and notes what it has moved."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.moves: list[Move] = []
        self.names = problem.x_names + problem.y_names
        self.x, self.y = slice(problem.n), slice(problem.n, None)
        # Products are often linear only because they match some coefficients exactly.
        self.moves_entries = not (problem.products or problem.has_row_products)

    def _noted(self, given: Vector, taken: Vector, label: Callable[..., str]) -> Vector:
        for place in np.argwhere(given != taken).tolist():
            self.moves.append(Move(label(place[0]), float(given[*place]), float(taken[*place])))
        return values.frozen(taken)

    def sides(
        self, sides: Vector, extremes: Callable[[], tuple[Vector, Vector]], label: Callable[[int], str]
    ) -> Vector:
        if not is_computed_side(sides).any():
            return sides
        room = NOISE * sizes_of_sides(sides, *extremes())
        return self._noted(sides, shortened(sides, room, CHANCE_OF_A_SIDE), label)

    @cached_property
    def _extremes_of_bounds(self) -> tuple[Vector, Vector]:
        """What stands for a row's entries in each variable's bounds. It is small where that is in small units."""
        problem = self.problem
        conditions = problem.conditions
        in_units = values.diagonal(1 / _units_of_rows(conditions)) @ conditions.matrix
        as_written = values.largest_entries(conditions.matrix.T.tocsr())[problem.auxiliaries.own]
        relative = values.largest_entries(in_units.T.tocsr())[problem.auxiliaries.own]
        costs = np.abs(np.append(problem.c, problem.d))
        return np.minimum(_LARGE_ENTRY / as_written, 1.0), 1 / np.maximum(relative, costs)

    def bounds(self, bounds: Vector, columns: slice) -> Vector:
        def extremes() -> tuple[Vector, Vector]:
            largest, smallest = self._extremes_of_bounds
            return largest[columns, None], smallest[columns, None]

        return self.sides(bounds, extremes, lambda k: f"the bounds of {self.names[columns][k]}")

    def entries(self, matrix: Matrix, columns: slice, label: Callable[[int, int], str], *beside: Matrix) -> Matrix:
        """`beside` has the rest of each row."""
        if not (self.moves_entries and (is_computed := is_rounded(matrix.data)).any()):
            return matrix
        rows, used, given = values.triplets(matrix)
        is_zero = np.abs(given) <= NOISE
        if is_zero.any():
            largest = _extremes(matrix, *beside)[0][rows].clip(max=1.0)
            is_zero = np.abs(given) * self._reach[columns][used] <= NOISE * largest
        room = np.abs(given) * np.where(is_zero, 1.0, NOISE) * is_computed
        taken = shortened(given, room, CHANCE_OF_AN_ENTRY)
        if np.array_equal(given, taken):
            return matrix
        self._noted(given, taken, lambda k: label(int(rows[k]), int(used[k])))
        kept = taken != 0
        return values.from_triplets(rows[kept], used[kept], taken[kept], matrix.shape)

    @cached_property
    def _reach(self) -> Vector:
        ends = np.abs(list(known_bounds(self.problem).values())).max(axis=1)
        return np.where(np.isfinite(ends), np.maximum(ends, 1.0), _REACH)

    def costs(self, costs: Vector, columns: slice, whose: str) -> Vector:
        if not is_rounded(costs).any():
            return costs
        row = self.entries(sparse.csr_array(costs[None]), columns, lambda _, k: f"{whose} {self.names[columns][k]}")
        return values.frozen(row.toarray()[0])

    def rows(self, rows: Rows, label: Callable[[int], str]) -> Rows:
        extremes = partial(_extremes, rows.x, rows.y)
        return replace(
            rows,
            x=self.entries(rows.x, self.x, lambda row, _: label(row), rows.y),
            y=self.entries(rows.y, self.y, lambda row, _: label(row), rows.x),
            lower=self.sides(rows.lower, extremes, label),
            upper=self.sides(rows.upper, extremes, label),
        )

    def follower(self, follower: Follower) -> Follower:
        return replace(
            follower,
            objective=self.costs(follower.objective, self.y, "the follower's cost of"),
            bounds=self.bounds(follower.bounds, self.y),
            constraints=self.rows(follower.constraints, follower.row_names.__getitem__),
        )

    def equilibrium(self) -> dict[str, Any]:
        problem = self.problem
        on_f = partial(_extremes, problem.P, problem.Q, problem.B.T.tocsr())
        return {
            "A": self.entries(problem.A, self.x, lambda row, _: problem.row_label(row), problem.B),
            "B": self.entries(problem.B, self.y, lambda row, _: problem.row_label(row), problem.A),
            "b": self.sides(problem.b, partial(_extremes, problem.A, problem.B), problem.row_label),
            "q": self.sides(problem.q, on_f, lambda k: f"the entry of F for {problem.y_names[k]}"),
        }


def as_meant(problem: Problem) -> Moved | None:
    """None if no number looks like a short one with noise. What is left of the noise is a matter of tolerances."""
    reader = _Reader(problem)
    parts: dict[str, Any] = {
        "x_bounds": reader.bounds(problem.x_bounds, reader.x),
        "y_bounds": reader.bounds(problem.y_bounds, reader.y),
        "constraints": reader.rows(problem.constraints, problem.constraints.label),
        **({"follower": reader.follower(problem.follower)} if problem.follower else reader.equilibrium()),
    }
    if not reader.moves:
        return None
    moves = list(dict.fromkeys(reader.moves))
    # The leader's costs decide no tie and no feasibility. They follow, so that they still match the follower's.
    parts |= {"c": reader.costs(problem.c, reader.x, ""), "d": reader.costs(problem.d, reader.y, "")}
    return Moved(problem.with_parts(**parts), moves)


def _for_the_given(problem: Problem, moved: Problem, result: Result) -> Result:
    """A result for the moved problem as one for the problem. Two sides that have met there share a multiplier."""

    def own(multipliers: Vector) -> Vector:
        if len(multipliers) != len(moved.b) or len(moved.b) == len(problem.b):
            return multipliers
        both = problem.named_duals.matrix.T @ (moved.named_duals.matrix @ multipliers)
        return np.asarray(np.where(problem.is_equality, both, both.clip(min=0.0)))

    multipliers = None if result.multipliers is None else own(result.multipliers)
    ray = result.ray and result.ray._replace(multipliers=own(result.ray.multipliers))
    return replace(result, multipliers=multipliers, ray=ray)


def solved_as_meant(problem: Problem, solve: Callable[[Problem], Result]) -> Result:
    """Its message says what moved, if anything did."""
    if (meant := as_meant(problem)) is None:
        return solve(problem)
    result = _for_the_given(problem, meant.problem, solve(meant.problem))
    message = "; ".join(filter(None, (result.message, f"the problem may be fragile: it was solved with {meant}")))
    return result._with(message=message)
