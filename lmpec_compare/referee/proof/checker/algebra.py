"""Exact numbers, linear forms and rows."""

import math
from collections.abc import Iterable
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


def quotient(top: Number, bottom: Number) -> Number:
    return top * bottom if bottom in (1, -1) else plain(Fraction(top, bottom))


def next_above(value: Number, unit: Number) -> Number:
    return (value // unit + 1) * unit


def common_denominator(numbers: Iterable[Number]) -> int:
    return math.lcm(*(number.denominator for number in numbers))


def made_whole(number: Number, factor: int) -> int:
    """Times a multiple of its denominator."""
    return number.numerator * (factor // number.denominator)


def in_whole_units(numbers: list[Number]) -> tuple[list[int], Fraction]:
    """As multiples of the largest unit that makes them whole; and that unit."""
    bottom = common_denominator(numbers)
    whole = [made_whole(number, bottom) for number in numbers]
    top = math.gcd(*whole) or 1
    return [number // top for number in whole], Fraction(top, bottom)


def times(factor: Number, terms: Terms) -> Terms:
    return {k: factor * entry for k, entry in terms.items()}


def add_product(monomials: Monomials, first: Terms, second: Terms) -> None:
    for a, one in first.items():
        for b, other in second.items():
            key = (a, b) if a < b else (b, a)
            entry = one * other
            monomials[key] = monomials[key] + entry if key in monomials else entry
