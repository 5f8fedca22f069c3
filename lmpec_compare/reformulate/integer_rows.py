"""Rows on integers whose steps are too fine for floats: to them, weights of 500,000,000 fill 1,499,999,999 thrice."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..lp.rational.simplex import Rational, as_rational, to_float
from ..model import values
from ..model.blocks import Rows
from ..model.digits import is_rounded
from ..model.problem import Problem
from ..relaxation.bilevel.integer_levels import common_unit

# A row is resolved if its largest number is at most this many of its steps.
_MOST_STEPS = 5e6


def _has_only_small_integers(rows: Rows) -> bool:
    numbers = np.concatenate([rows.x.data, rows.y.data, rows.lower, rows.upper])
    numbers = numbers[np.isfinite(numbers)]
    return bool((numbers == numbers.round()).all() and np.abs(numbers).max(initial=0.0) <= _MOST_STEPS)


def _fine_rows(problem: Problem, rows: Rows) -> Iterator[tuple[int, list[int], list[Rational]]]:
    """Each with its columns and entries. A row with computed numbers is not meant exactly, so it is none of them.

    With a continuous follower, only rows on integers alone count: in any other, a near miss is made up for nearby.
    """
    if _has_only_small_integers(rows):
        return
    matrix = sparse.hstack([rows.x, rows.y], format="csr")
    sides = np.nan_to_num(np.column_stack([rows.lower, rows.upper]), posinf=0.0, neginf=0.0)
    owners, columns, entries = values.triplets(matrix)

    def any_entry(flags: values.Flags) -> values.Flags:
        return np.bincount(owners, flags, len(rows)) > 0

    largest = np.maximum(values.largest_entries(matrix), np.abs(sides).max(axis=1, initial=0.0))
    may_be_fine = any_entry(entries % 1 != 0) | (sides % 1 != 0).any(axis=1) | (largest > _MOST_STEPS)
    is_computed = any_entry(is_rounded(entries)) | is_rounded(sides).any(axis=1)
    is_integer = np.isin(columns, problem.integer_columns)
    counts = any_entry(is_integer) & (problem.has_integer_follower | ~any_entry(~is_integer))
    counts[[product.row for product in rows.products]] = False
    for row in np.flatnonzero(may_be_fine & ~is_computed & counts):
        span = slice(*matrix.indptr[row : row + 2])
        terms = list(map(as_rational, matrix.data[span].tolist()))
        if largest[row] > _MOST_STEPS * to_float(common_unit([*terms, *map(as_rational, sides[row].tolist())])):
            yield int(row), matrix.indices[span].tolist(), terms


def _blocks(problem: Problem) -> list[Rows]:
    """The leader's rows, and those of an integer follower."""
    followers = [problem.follower.constraints] if problem.follower and problem.has_integer_follower else []
    return [problem.constraints, *followers] if problem.integers else []


def has_fine_rows(problem: Problem) -> bool:
    """Whether floats may allow the leader a decision, or the follower a response, that it does not have."""
    return any(any(_fine_rows(problem, rows)) for rows in _blocks(problem))


def _rounded(problem: Problem, rows: Rows) -> Rows:
    if not (fine := list(_fine_rows(problem, rows))):
        return rows
    integers = set(problem.integer_columns.tolist())
    matrix = sparse.hstack([rows.x, rows.y], format="csr")
    lower, upper = rows.lower.copy(), rows.upper.copy()
    has_changed = False
    for row, columns, terms in fine:
        step = common_unit(terms)
        whole = [to_float(term / step) for term in terms]
        low = lower[row] if np.isinf(lower[row]) else float(int((as_rational(lower[row]) / step).ceil()))
        high = upper[row] if np.isinf(upper[row]) else float(int((as_rational(upper[row]) / step).floor()))
        if integers.issuperset(columns) and max(map(abs, whole)) <= _MOST_STEPS and low <= high:
            matrix.data[slice(*matrix.indptr[row : row + 2])] = whole
            lower[row], upper[row] = low, high
            has_changed = True
    n = problem.n
    return replace(rows, x=matrix[:, :n], y=matrix[:, n:], lower=lower, upper=upper) if has_changed else rows


def with_rounded_rows(problem: Problem) -> Problem:
    """The problem with the same integer points, in which each such row counts its own steps."""
    blocks = _blocks(problem)
    rounded = [_rounded(problem, rows) for rows in blocks]
    if all(new is old for new, old in zip(rounded, blocks)):
        return problem
    if len(rounded) == 1 or not problem.follower:
        return problem.with_parts(constraints=rounded[0])
    return problem.with_parts(constraints=rounded[0], follower=replace(problem.follower, constraints=rounded[1]))
