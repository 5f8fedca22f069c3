"""Exact numbers, linear forms and rows."""

import math
from fractions import Fraction
from typing import NamedTuple

Number = int | Fraction
Side = Number | None  # None is infinite
Terms = dict[int, Number]
Monomials = dict[tuple[int, int], Number]


class Row(NamedTuple):
    terms: Terms
    lower: Side
    upper: Side


FREE_ROW = Row({}, None, None)
# In the terms of a factor, this stands for the number 1.
ONE = -1


def plain(number: Number) -> Number:
    """An integer if it is whole."""
    return number.numerator if number.denominator == 1 else number


def next_above(value: Number, unit: Number) -> Number:
    return (value // unit + 1) * unit


def in_whole_units(numbers: list[Number]) -> tuple[list[int], Fraction]:
    """As multiples of the largest unit that makes them whole; and that unit."""
    tops, bottoms = zip(*(number.as_integer_ratio() for number in [*numbers, 0]))
    unit = Fraction(math.gcd(*tops) or 1, math.lcm(*bottoms))
    return [int(number / unit) for number in numbers], unit


def times(factor: Number, terms: Terms) -> Terms:
    return {k: factor * entry for k, entry in terms.items()}


def add_product(monomials: Monomials, first: Terms, second: Terms) -> None:
    for a, one in first.items():
        for b, other in second.items():
            key, entry = (a, b) if a < b else (b, a), other if one == 1 else one * other
            monomials[key] = monomials[key] + entry if key in monomials else entry
