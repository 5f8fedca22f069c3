"""The parts of a certificate, of which nothing is taken on trust."""

import math
import re
from fractions import Fraction
from typing import Any

from .algebra import Number, plain

MAX_DIGITS = 200_000
_SHORT = 600
_RATIONAL = re.compile(r"(-?)([0-9]+)(?:([/.])([0-9]+))?")
_SHORT_INTEGER = re.compile(rf"-?[0-9]{{1,{_SHORT}}}")
_LARGEST_SHORT = 10**_SHORT


class Malformed(Exception):
    """This is not a certificate. The arguments are the cause and the place."""


class Rejected(Exception):
    """The certificate does not prove its claim about this problem."""


def _digits(text: str) -> int:
    """int() refuses more than 4,300 digits, so long numbers are read in halves."""
    if len(text) <= _SHORT:
        return int(text)
    half = len(text) // 2
    return int(_digits(text[:-half]) * 10**half + _digits(text[-half:]))


def rational(value: Any, place: str) -> Fraction:
    if type(value) is int and value.bit_length() <= 3 * MAX_DIGITS:
        return Fraction(value)
    if isinstance(value, str) and len(value) > MAX_DIGITS:
        raise Malformed(f"a number is longer than the limit of {MAX_DIGITS:,} characters", place)
    match = _RATIONAL.fullmatch(value) if isinstance(value, str) else None
    if match is None:
        raise Malformed('expected an integer, or a string such as "-3/7" or "0.25"', place)
    minus, whole, mark, rest = match.groups()
    if mark == ".":
        top, bottom = _digits(whole + rest), 10 ** len(rest)
    else:
        top, bottom = _digits(whole), _digits(rest or "1")
    if bottom == 0:
        raise Malformed("division by zero", place)
    return Fraction(-top if minus else top, bottom)


def read_number(value: Any, place: str) -> Number:
    if type(value) is int and abs(value) < _LARGEST_SHORT:
        return value
    if type(value) is str and _SHORT_INTEGER.fullmatch(value):
        return int(value)
    return plain(rational(value, place))


def read_integer(value: Any, place: str) -> int:
    number = read_number(value, place)
    if not isinstance(number, int):
        raise Malformed("expected an integer", place)
    return number


def read_numbers(value: Any, place: str) -> list[Number]:
    numbers = [
        entry if type(entry) is int and abs(entry) < _LARGEST_SHORT else read_number(entry, place)
        for entry in read_list(value, place)
    ]
    check_denominators(numbers, place)
    return numbers


def check_denominators(numbers: list[Number], place: str) -> None:
    """Over one denominator, a few kilobytes of fractions could otherwise fill the memory."""
    common = 1
    for denominator in {number.denominator for number in numbers if type(number) is Fraction}:
        common = math.lcm(common, denominator)
        if common.bit_length() > 8 * MAX_DIGITS:
            raise Malformed("the denominators have no common multiple of a reasonable size", place)


def read_integers(value: Any, place: str) -> list[int]:
    if set(map(type, read_list(value, place))) == {int} and max(map(abs, value)) < _LARGEST_SHORT:
        return list(value)
    return [read_integer(entry, place) for entry in value]


def read_index(value: Any, size: int, place: str) -> int:
    index = read_integer(value, place)
    if not 0 <= index < size:
        raise Rejected(f"{place} names a row or a variable that the problem does not have")
    return index


def read_object(value: Any, place: str, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise Malformed("expected an object", place)
    for key in required:
        if key not in value:
            raise Malformed(f"the key {key!r} is missing", place)
    for key in value:
        if key not in required + optional:
            raise Malformed(f"unknown key {str(key)[:40]!r}", place)
    return value


def read_flag(holder: dict[str, Any], key: str, place: str) -> bool:
    """It is true, or else left out."""
    if holder.get(key, True) is not True:
        raise Malformed(f"expected true for {key!r}", place)
    return key in holder


def read_list(value: Any, place: str) -> list[Any]:
    if not isinstance(value, list):
        raise Malformed("expected a list", place)
    return value


def read_tuple(value: Any, size: int, place: str) -> list[Any]:
    if len(read_list(value, place)) != size:
        raise Malformed(f"expected {size} entries", place)
    return list(value)


def read_vectors(sizes: dict[str, int], value: Any, place: str) -> list[Number]:
    parts, z = read_object(value, place, tuple(sizes)), []
    for key, size in sizes.items():
        entries = read_list(parts[key], f"{place}.{key}")
        if len(entries) != size:
            raise Rejected(f"{place}.{key} has {len(entries)} entries, and the problem has {size}")
        z += [read_number(entry, f"{place}.{key}[{k}]") for k, entry in enumerate(entries)]
    return z
