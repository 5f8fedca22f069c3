"""The LP of `kkt.py` in rational numbers."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import fmpq

from ..lp.data import SLACK, UNDECIDED, Fixing
from ..lp.rational.simplex import Box, ExactSimplex, Rational, as_rational, exact_rows, to_fmpq
from ..runtime.clock import Clock
from .kkt import DERIVED, Kkt

# For each column that a split has narrowed, its lower and upper end; None where it has none.
SplitBounds: TypeAlias = Mapping[int, tuple[Rational | None, Rational | None]]
# Other JSON readers would round a number that is as long as this.
_LONG = 2**53
# Python can be set to refuse numbers of more than 640 digits.
_BITS_THAT_PYTHON_PRINTS = 2000


class Rationals(NamedTuple):
    """Numbers of a problem that a float cannot hold: the value at which some x are fixed, and entries of D's rows."""

    levels: Mapping[int, Fraction] = {}
    entries: Mapping[tuple[int, int], Fraction] = {}


def number_of(value: Any) -> int | str:
    """As a certificate has it: a string, unless it is a short integer."""
    if isinstance(value, fmpq) and value.q != 1:
        return str(value)
    integer = int(value)
    if abs(integer) < _LONG:
        return integer
    return str(integer if integer.bit_length() <= _BITS_THAT_PYTHON_PRINTS else fmpq(value))


def numbers_of(values: list[Any]) -> list[int | str]:
    return [value if type(value) is int and abs(value) < _LONG else number_of(value) for value in values]


class ExactLp(ExactSimplex):
    """`kkt` is unscaled, so its entries are the problem's own."""

    def __init__(self, kkt: Kkt, clock: Clock, given: Rationals) -> None:
        cost = {k: to_fmpq(kkt.problem.sign * entry) for k, entry in kkt.problem.exact_cost.items()}
        rows = exact_rows(kkt.matrix)
        for (row, column), entry in (kkt.problem.exact_entries | dict(given.entries)).items():
            rows[int(kkt.rows.searchsorted(row))][column] = to_fmpq(entry)
        for i in np.flatnonzero(kkt.rows >= DERIVED).tolist():
            rows[i] = dict(kkt.derived_terms[kkt.rows[i] - DERIVED])
        super().__init__(rows, kkt.width, cost, clock)
        self.kkt = kkt
        # The bounds that came from rows were rounded, so they are worked out again.
        problem = kkt.problem
        lower, upper = kkt.lower.tolist(), kkt.upper.tolist()
        for k, ends in enumerate(problem.x_bounds.tolist() + problem.y_bounds.tolist()):
            lower[k], upper[k] = ends
        self.root = Box(list(map(as_rational, lower)), list(map(as_rational, upper)))
        for k, level in given.levels.items():
            self.root.lower[k] = self.root.upper[k] = to_fmpq(level)
        self.origin = [list(map(as_rational, pair)) for pair in kkt.origin.tolist()]
        first_inner = len(problem.constraints) + problem.m
        pair_of = {first_inner + row: pair for pair, row in enumerate(kkt.pair_rows.tolist())}
        for row, column, coefficient, *sides in kkt.bound_rows:
            ends = [None if side is None else side / as_rational(coefficient) for side in map(as_rational, sides)]
            self.root.tighten(column, *(ends if coefficient > 0 else ends[::-1]))
            if row in pair_of:
                self.origin[pair_of[row]][SLACK] = ends[0]
        for k in kkt.integers.tolist():
            low, high = self.root.lower[k], self.root.upper[k]
            self.root.tighten(
                k, None if low is None else fmpq(low.ceil()), None if high is None else fmpq(high.floor())
            )

    def box(self, fixing: Fixing, ends: SplitBounds) -> Box:
        box = Box(self.root.lower.copy(), self.root.upper.copy())
        pairs = (fixing != UNDECIDED).nonzero()[0]
        sides = fixing[pairs]
        for pair, side, variable in zip(pairs.tolist(), sides.tolist(), self.kkt.member[pairs, sides].tolist()):
            box.tighten(variable, self.origin[pair][side], self.origin[pair][side])
        for k, sides in ends.items():
            box.tighten(k, *(None if side is None else fmpq(side) for side in sides))
        return box
