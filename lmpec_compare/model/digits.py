"""What the digits of a number tell about where it came from."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

# What printing does to a number, as a share: half a unit in the twelfth or thirteenth digit.
ROUNDING = 2e-12
# What one subtraction leaves of zero.
RESIDUE = 1e-14
# A number that looks computed may be off by this share of the size of its row's numbers, as a solver's output is.
NOISE = 1e-9
# A row counts as no larger than this for its coefficients' sake, or an M would excuse anything.
_LARGEST_ROW = 1e3
# A solver's noise does not shrink with a row. So a side with many digits counts as this size at least, unless that is
# more than this many times its row's smallest coefficient.
_LEAST_SIDE, _MOST_GROWTH = 1e-2, 1e3
# Nobody types a side or a bound that is smaller than this.
_LEAST_TYPED = 1e-12
# Nobody types a number with more digits than this, unless it is an integer that a float holds with room to spare.
_TYPED_DIGITS = 11
_TYPED_INTEGER = 1e15
# Up to this power of ten, dividing by it gives the same float as reading the decimal.
_EXACT_POWER = 22
# A number is taken for a short decimal only if it is nearer to that than this share of the decimal's last place. Any
# number has some chance of that, so coefficients, which are many, must be nearer.
CHANCE_OF_A_SIDE, CHANCE_OF_AN_ENTRY = 1e-4, 1e-7
# Of a short decimal with one digit, with two, and so on, as a share of its first place.
_LAST_PLACES = 10.0 ** -np.arange(9)[:, None]
# An answer that shows fewer digits is taken to have six: `%g` drops trailing zeros.
_PRINTED_DIGITS = range(6, 13)


def _has_few_digits(numbers: Vector) -> Any:
    places = _TYPED_DIGITS - 1 - np.floor(np.log10(np.abs(numbers)))
    scales = 10.0 ** places.clip(0, _EXACT_POWER)
    flags = np.round(numbers * scales) / scales == numbers
    others = (places < 0) | (places > _EXACT_POWER)
    flags[others] = [float(f"{value:.{_TYPED_DIGITS}g}") == value for value in numbers[others].tolist()]
    return flags


def is_rounded(numbers: Vector) -> Any:
    """Which of these look computed, and so stand for a number a rounding error away."""
    flags = np.isfinite(numbers) & ((numbers != np.round(numbers)) | (np.abs(numbers) > _TYPED_INTEGER))
    if flags.any():
        flags[flags] = ~_has_few_digits(numbers[flags])
    return flags


def rounded_sizes(numbers: Vector) -> Vector:
    """A number that looks computed may be off by the share `NOISE` of this size. A typed one has the size 0."""
    sizes = np.abs(numbers)
    return np.where(is_rounded(numbers), np.where(sizes < NOISE, 1.0, sizes), 0.0)


def is_computed_side(sides: Vector) -> Any:
    return is_rounded(sides) | ((sides != 0) & (np.abs(sides) < _LEAST_TYPED))


def sizes_of_sides(sides: Vector, largest_entries: Any, smallest_entries: Any) -> Vector:
    """The same for the sides of rows, each with the extremes of its row's coefficients."""
    rows = np.where(largest_entries > 0, np.minimum(largest_entries, _LARGEST_ROW), 1.0)
    least = np.minimum(_MOST_GROWTH * smallest_entries, _LEAST_SIDE) * is_rounded(sides)
    return np.where(is_computed_side(sides), np.maximum(np.abs(sides), np.maximum(rows, least)), 0.0)


def shortened(numbers: Vector, room: Vector, chance: float) -> Vector:
    """Each number as 0, or as the shortest decimal within its room, if one is too near for that to be an accident."""
    places = np.flatnonzero(room)
    given, room = numbers.flat[places], room.flat[places]
    taken = np.where(np.abs(given) <= room, 0.0, given)
    units = _LAST_PLACES * 10.0 ** np.floor(np.log10(np.abs(given))).clip(-290, 300)
    is_near = np.abs(given - np.rint(given / units) * units) <= np.minimum(room, chance * units)
    for digits, k in np.argwhere(is_near).tolist():
        taken[k] = float(f"{given[k]:.{digits}e}") if taken[k] == given[k] else taken[k]
    short = numbers.copy()
    short.flat[places] = taken
    return short


def sizes_of_entries(entries: Vector) -> Vector:
    """The same for coefficients. A large value multiplies their error, so only the noise that shows is allowed for."""
    sizes = rounded_sizes(entries)
    shown = np.abs(entries - shortened(entries, NOISE * sizes, CHANCE_OF_AN_ENTRY))
    return np.asarray(np.maximum(ROUNDING * sizes, 2 * shown) / NOISE)


def uncrossed(ends: Vector) -> Vector:
    """Each (lower, upper). Where noise alone puts them in the wrong order, the computed one gives way."""
    crossed = np.flatnonzero(ends[:, 0] > ends[:, 1])
    if not len(crossed):
        return ends
    ends = ends.copy()
    for k, room in zip(crossed, NOISE * sizes_of_sides(ends[crossed], 1.0, 1.0)):
        if ends[k, 0] - ends[k, 1] <= room.sum():
            ends[k] = ends[k, room.argmin()]
    return ends


class Printing(NamedTuple):
    """The coarsest `%.{digits}g` and `%.{decimals}f` that could have printed some numbers, if there are any."""

    digits: int | None
    decimals: int | None

    @classmethod
    def of(cls, numbers: Vector) -> "Printing":
        shown = numbers[numbers != 0].tolist()
        digits, decimals = (
            next((k for k in _PRINTED_DIGITS if all(float(f"{v:.{k}{style}}") == v for v in shown)), None)
            for style in "gf"
        )
        return cls(digits, decimals)

    @property
    def is_short(self) -> bool:
        return self.digits == _PRINTED_DIGITS[0]

    @property
    def absolute_error(self) -> float:
        return 0.0 if self.decimals is None else 0.5 * 10.0**-self.decimals

    def errors(self, numbers: Vector) -> Vector:
        """Half a unit in the last place of each."""
        errors = np.full(len(numbers), self.absolute_error)
        if self.digits is not None:
            with np.errstate(divide="ignore"):
                errors = np.maximum(errors, 5 * 10.0 ** (np.floor(np.log10(np.abs(numbers))) - self.digits))
        return errors


def printing_errors(numbers: Vector) -> Vector:
    """How far each number may be from the one that was printed as it."""
    return Printing.of(numbers).errors(numbers)


def printing_error(number: float) -> float:
    return float(printing_errors(np.array([number]))[0])
