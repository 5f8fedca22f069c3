"""Notice the numbers of a problem that change when they become floats, since a proof is about the floats."""

import math
import numbers
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Context, Decimal, Inexact
from fractions import Fraction
from os import PathLike
from typing import Any

from ..errors import InputError

EXACT_INTEGERS = 2.0**53  # every integer below this is a float


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that points at the user's own line."""
    package = __name__.partition(".")[0]
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in (package, "contextlib"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


class RoundingWarning(UserWarning):
    """A number of the input changed when it was read as a float. Answers and proofs are for the number as read.

    Example:
        >>> import warnings
        >>> from lmpec_compare import Problem, RoundingWarning
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     problem = Problem.from_complementarity([], [2**53 + 1], q=[1])
        >>> caught[0].category is RoundingWarning
        True
    """


class Rounded(float):
    """A float that is not the decimal it was read from."""

    __slots__ = ("typed",)
    typed: str


@dataclass
class Changes:
    """How many numbers changed, and the first of them."""

    count: int = 0
    place: str = ""
    typed: str = ""
    read: float = 0.0
    is_nearest: bool = True

    def add(self, count: int, place: str, typed: str, read: float, is_nearest: bool = True) -> None:
        if not self.count:
            self.place = place
            self.typed = typed
            self.read = read
            self.is_nearest = is_nearest
        self.count += count


_CHANGES: ContextVar[Changes | None] = ContextVar("changes", default=None)


@contextmanager
def watching(file: str | PathLike[str] = "") -> Iterator[Changes]:
    """Warn once about the numbers that change inside. With no file, an enclosing watch does it. Failure is silent."""
    outer, changes = _CHANGES.get(), Changes()
    token = _CHANGES.set(changes)
    try:
        yield changes
    finally:
        _CHANGES.reset(token)
    if changes.count and outer is not None and not file:
        outer.add(changes.count, changes.place, changes.typed, changes.read, changes.is_nearest)
    elif changes.count:
        typed = changes.typed if len(changes.typed) <= 60 else f"{changes.typed[:40]}...{changes.typed[-17:]}"
        others = "1 number changed" if changes.count == 1 else f"{changes.count:,} numbers changed"
        why = ", the nearest float" if changes.is_nearest else ", since only noise put it past the other bound"
        cause = f"{typed} was read as {repr(changes.read).removesuffix('.0')}{why} ({others} in all)"
        warn(
            f"{InputError(cause, changes.place, file)}; answers and proofs are for the numbers as read", RoundingWarning
        )


def read_decimal(text: str) -> float:
    """Like `float`, but a number that changes is a `Rounded`. Fifteen digits in a float's range never do."""
    parsed = float(text)
    if (len(text) < 16 and abs(parsed) > 1e-300) or not math.isfinite(parsed):
        return parsed
    if parsed == 0:  # the exponent may be too long for a Decimal
        is_kept = not text.lower().partition("e")[0].strip().strip("+-0.")
    else:
        shortest = repr(parsed)
        is_kept = text == shortest or Decimal(text) == Decimal(shortest)
    if is_kept:
        return parsed
    rounded = Rounded(parsed)
    rounded.typed = text.strip()
    return rounded


def note_uncrossed(place: str, typed: str, read: float) -> None:
    if (changes := _CHANGES.get()) is not None:
        changes.add(1, place, typed, read, is_nearest=False)


def note(value: Any, parsed: float, place: str) -> None:
    """Tell the watch, if there is one and `value` is not the exact value of `parsed`."""
    changes = _CHANGES.get()
    # Somebody's answer is a claim, and no number of the problem.
    if changes is None or not math.isfinite(parsed) or place.startswith("known."):
        return
    if isinstance(value, Rounded):
        changes.add(1, place, value.typed, parsed)
    elif isinstance(value, Decimal):
        if value != Decimal(repr(parsed)):
            changes.add(1, place, str(value), parsed)
    elif isinstance(value, numbers.Rational) and (value.denominator != 1 or abs(parsed) >= EXACT_INTEGERS):
        given = Fraction(int(value.numerator), int(value.denominator))
        if given != Fraction(Decimal(repr(parsed))):
            changes.add(1, place, _spelt(given), parsed)


def _spelt(value: Fraction) -> str:
    """As a decimal, where that is exact or the fraction is too long to print."""
    context = Context(prec=400)
    decimal = context.divide(Decimal(value.numerator), Decimal(value.denominator))
    return str(value) if context.flags[Inexact] and value.denominator.bit_length() < 200 else str(decimal)
