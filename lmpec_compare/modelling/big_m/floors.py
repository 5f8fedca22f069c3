"""What makes an expression nonnegative: a bound or a row of the model, but for scale and rounding."""

import bisect
import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...formats.models.linear_model import LinearModel
from ...model import values
from ...model.digits import RESIDUE

# Writers print twelve digits or more, and a number that shows fewer than ten was typed.
_PRINTED_DIGITS, _LONG = 12, 10
# The share of itself that a few operations on floats may cost a number.
_ARITHMETIC = 1e-15
# Twelve printed digits can move the quotient of two numbers by this share.
QUOTIENT_ROUNDING = 2e-11
# A side that is off by more than this share is another side, however large the M that was added to it.
_MOST_ROUNDING = 1e-3
# An equality with more bounded columns of its own than this defines no slack variable.
_MOST_SLACKS = 4

exact = lru_cache(maxsize=4096)(values.exact)


class Affine(NamedTuple):
    """entries·z[columns] - side."""

    columns: tuple[int, ...]
    entries: tuple[float, ...]
    side: float

    def at(self, z: Sequence[Fraction]) -> Fraction:
        return sum((exact(entry) * z[k] for k, entry in zip(self.columns, self.entries)), -exact(self.side))


class Floor(NamedTuple):
    """`slack` is nonnegative by `rows` and the bounds. The expression asked about is scale·slack + shift."""

    slack: Affine
    scale: Fraction
    shift: Fraction
    rows: tuple[int, ...]


class _Question(NamedTuple):
    """Is factor·entries·z - side nonnegative? The side may be off by `error`."""

    columns: tuple[int, ...]
    entries: tuple[float, ...]
    factor: Fraction
    side: Fraction
    error: float
    rows: tuple[int, ...] = ()


@lru_cache(maxsize=4096)
def rounding_of(number: float, may_look_typed: bool = False) -> float:
    """How far a number may be from the one that was meant. A sum with a large M can lose all of its last digits."""
    decimal = Decimal(repr(number)).normalize()
    digits = len(decimal.as_tuple().digits)
    if not number or (digits < _LONG and not may_look_typed):
        return 0.0
    printing = 0.5 * 10.0 ** (decimal.adjusted() + 1 - max(digits, _PRINTED_DIGITS))
    return max(printing + _ARITHMETIC * abs(number), RESIDUE)


def _share(number: float) -> float:
    """A coefficient has no residue: a tiny one is as precise as any."""
    return min(rounding_of(number) / abs(number), 10.0 ** (1 - _PRINTED_DIGITS))


def _is_parallel(first: Sequence[float], second: Sequence[float]) -> bool:
    if first == second or all(a == -b for a, b in zip(first, second)):
        return True
    ratio, allowed = first[0] / second[0], 2 * _ARITHMETIC + _share(first[0]) + _share(second[0])
    return all(abs(a - ratio * b) <= (allowed + _share(a) + _share(b)) * abs(a) for a, b in zip(first, second))


def _is_rounding(floor: Floor, allowed: Fraction) -> bool:
    return abs(floor.shift) <= min(
        allowed, exact(_MOST_ROUNDING) * floor.scale * exact(max(abs(floor.slack.side), 1.0))
    )


def _signature(entries: Sequence[float]) -> float:
    """Nearly the same for parallel rows, so that those on one set of columns can be searched in order."""
    total = sum(entry * (1 + math.sin(k) / 2) for k, entry in enumerate(entries))
    return total / math.copysign(sum(map(abs, entries)), entries[0])


def without(columns: Sequence[int], entries: Sequence[float], column: int) -> tuple[tuple[int, ...], tuple[float, ...]]:
    at = columns.index(column)
    return (*columns[:at], *columns[at + 1 :]), (*entries[:at], *entries[at + 1 :])


class Floors:
    """The model's rows by their columns. Its matrix must be canonical."""

    def __init__(self, model: LinearModel) -> None:
        self.model = model
        self.bounds = model.bounds.tolist()
        self.sides = model.sides.tolist()
        is_ordinary = np.ones(len(model.rows), dtype=bool)
        is_ordinary[[row for _, _, row in model.indicators]] = False
        is_equality = is_ordinary & (model.sides[:, 0] == model.sides[:, 1])
        rows, columns, _ = values.triplets(model.matrix)
        rows, columns = rows[is_equality[rows]], columns[is_equality[rows]]
        is_own = np.bincount(columns, minlength=len(model.columns))[columns] == 1
        # The equality that a column appears in, if it is the only one, may be its definition.
        self.definitions = dict(zip(columns[is_own].tolist(), rows[is_own].tolist()))
        # Each entry is a row, and the slack variable that is left out of it or -1.
        self.by_columns: dict[tuple[int, ...], list[tuple[int, int]]] = {}
        self.ordered: dict[tuple[int, ...], list[tuple[float, int, int]]] = {}
        for row in np.flatnonzero(is_ordinary).tolist():
            support, entries = model.row(row)
            self.by_columns.setdefault(tuple(support), []).append((row, -1))
            own = [k for k in support if k in self.definitions] if is_equality[row] else []
            slacks = [k for k in own if any(map(math.isfinite, self.bounds[k]))]
            for column in slacks if len(slacks) <= _MOST_SLACKS else ():
                self.by_columns.setdefault(without(support, entries, column)[0], []).append((row, column))

    def find(
        self, columns: tuple[int, ...], entries: tuple[float, ...], side: Fraction, error: float = 0.0
    ) -> Floor | None:
        """Why entries·z >= side, where the side may be off by `error`. The floor nearest to that side is given."""
        if not columns:
            return None
        question = _Question(columns, entries, Fraction(1), side, error)
        best, is_above = None, None
        for asked in self._restated(question):
            for floor, allowed in self._candidates(asked):
                if not floor.shift:
                    return floor
                if _is_rounding(floor, allowed) and (best is None or abs(floor.shift) < abs(best.shift)):
                    best = floor
                elif floor.shift > allowed:  # or else a huge M may have swallowed this side
                    is_above = is_above or floor
        if best is None and is_above and len(columns) == 1 and not side:
            # A variable that another bound keeps away from 0 is still a member as it stands.
            slack = Affine(columns, (math.copysign(1.0, entries[0]),), 0.0)
            return Floor(slack, abs(exact(entries[0])), Fraction(0), is_above.rows)
        return best

    def ceiling(
        self, columns: tuple[int, ...], entries: tuple[float, ...], side: Fraction, error: float = 0.0
    ) -> tuple[Fraction, tuple[int, ...]] | None:
        """Why entries·z <= side always holds: what rounding has taken off that side, and the rows that say so."""
        if not columns:
            return None
        ends = [self.bounds[k][entry > 0] for k, entry in zip(columns, entries)]
        if all(map(math.isfinite, ends)) and sum(exact(a) * exact(end) for a, end in zip(entries, ends)) <= side:
            return Fraction(0), ()
        question = _Question(columns, tuple(-entry for entry in entries), Fraction(1), -side, error)
        candidates = (candidate for asked in self._restated(question) for candidate in self._candidates(asked))
        fitting = (floor for floor, allowed in candidates if floor.shift >= 0 or _is_rounding(floor, allowed))
        return min(((max(-floor.shift, Fraction(0)), floor.rows) for floor in fitting), default=None)

    def _entries(self, row: int, left_out: int) -> tuple[float, ...]:
        columns, entries = self.model.row(row)
        return tuple(entries) if left_out < 0 else without(columns, entries, left_out)[1]

    def _parallel(self, question: _Question) -> Iterator[tuple[int, int, tuple[float, ...]]]:
        found = self.by_columns.get(question.columns, [])
        if len(found) > 2:
            if question.columns not in self.ordered:
                self.ordered[question.columns] = sorted((_signature(self._entries(*line)), *line) for line in found)
            ordered, signature = self.ordered[question.columns], _signature(question.entries)
            first, last = (bisect.bisect_left(ordered, (signature + step,)) for step in (-1e-9, 1e-9))
            found = [line[1:] for line in ordered[first:last]]
        for row, left_out in found:
            if _is_parallel(question.entries, entries := self._entries(row, left_out)):
                yield row, left_out, entries

    def _restated(self, question: _Question) -> Iterator[_Question]:
        """The question itself; then through an equality, from an expression to its slack variable or back."""
        yield question
        lead = question.entries[0]

        def through(
            row: int, match: float, columns: tuple[int, ...], entries: tuple[float, ...]
        ) -> Iterator[_Question]:
            ratio, side = exact(lead) / exact(match), self.sides[row][0]
            error = question.error + abs(lead / match) * (
                rounding_of(side) + abs(side) * (_share(lead) + _share(match))
            )
            if columns:
                yield _Question(columns, entries, -ratio, question.side - ratio * exact(side), error, (row,))

        for row, column, rest in self._parallel(question):
            if column >= 0:
                yield from through(row, rest[0], (column,), (dict(zip(*self.model.row(row)))[column],))
        if len(question.columns) == 1 and (column := question.columns[0]) in self.definitions:
            columns, entries = self.model.row(row := self.definitions[column])
            yield from through(row, entries[columns.index(column)], *without(columns, entries, column))

    def _candidates(self, question: _Question) -> Iterator[tuple[Floor, Fraction]]:
        """Each bound or row that limits the expression from below, with the shift that rounding would explain."""
        columns, lead = question.columns, question.entries[0]

        def floor(entries: tuple[float, ...], sides: list[float], *rows: int) -> Iterator[tuple[Floor, Fraction]]:
            ratio = question.factor * exact(lead) / exact(entries[0])
            sign = 1.0 if ratio > 0 else -1.0
            if math.isfinite(side := sides[ratio < 0]):
                slack = Affine(columns, tuple(sign * entry for entry in entries), sign * side + 0.0)
                error = rounding_of(side) + abs(side) * (_share(lead) + _share(entries[0]))
                found = Floor(slack, abs(ratio), ratio * exact(side) - question.side, (*question.rows, *rows))
                yield found, exact(question.error) + abs(ratio) * exact(error)

        if len(columns) == 1:
            yield from floor((1.0,), self.bounds[columns[0]])
        for row, left_out, entries in self._parallel(question):
            if left_out < 0:
                yield from floor(entries, self.sides[row], row)
        if len(columns) > 1:
            ends = [self.bounds[k][(entry > 0) != (question.factor > 0)] for k, entry in zip(columns, question.entries)]
            if not any(ends):  # a sum of terms that are each nonnegative
                yield from floor(question.entries, [0.0, 0.0])
